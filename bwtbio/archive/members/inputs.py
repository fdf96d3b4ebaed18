"""The files that go into an archive, and their names as members."""

import os
import stat
import warnings
from collections import defaultdict
from collections.abc import Container, Iterable, Iterator
from typing import NamedTuple

from bwtbio.archive.members.listing import LONGEST_NAME
from bwtbio.archive.reference import Path
from bwtbio.errors import InputError, InputWarning
from bwtbio.outputs import STANDARD, identity
from bwtbio.sequences.wrappers.parts import Wrapper
from bwtbio.sequences.wrappers.source import WRAPPERS, Source

_BY_SUFFIX = {suffix: wrapper for wrapper in WRAPPERS for suffix in wrapper.suffixes}


class Input(NamedTuple):
    path: str
    name: str  #: with the suffix of its wrapper, if it has one

    def name_without(self, wrappers: Container[Wrapper | None]) -> str:
        stem, dot, suffix = self.name.rpartition(".")
        wrapper = _BY_SUFFIX.get(dot + suffix.lower())
        return stem if wrapper and wrapper in wrappers and os.path.basename(stem).strip(".") else self.name

    @property
    def seems_wrapped(self) -> bool:
        return self.name_without(WRAPPERS) != self.name


def _below(folder: str, prefix: str, archive: tuple[int, int] | None) -> Iterator[Input]:
    with os.scandir(folder) as found:
        entries = sorted(found, key=lambda entry: os.fsencode(entry.name))
    for entry in entries:
        if entry.is_dir(follow_symlinks=False):
            yield from _below(entry.path, f"{prefix}{entry.name}/", archive)
        elif not entry.is_file():
            what = "a link that leads to no file" if entry.is_symlink() else "no regular file"
            warnings.warn(f"{entry.path} is {what}, and is left out", InputWarning, stacklevel=2)
        elif not archive or identity(entry.path) != archive:
            yield Input(entry.path, prefix + entry.name)


def find_inputs(paths: Iterable[Path], archive: str) -> list[Input]:
    """Files in the order given, and those of a folder by name. The archive is never among them."""
    inputs, own = list[Input](), identity(1 if archive == STANDARD else archive)
    for path in (os.fspath(given) for given in paths):
        if path != STANDARD and stat.S_ISDIR(os.stat(path).st_mode):
            inputs += _below(path, "", own)
        elif own and identity(0 if path == STANDARD else path) == own:
            raise InputError(f"{path} is the archive, and cannot be a member of it")
        else:
            inputs.append(Input(path, "stdin" if path == STANDARD else os.path.basename(path)))
    if not inputs:
        raise InputError("there are no files to pack")
    return inputs


class Names:
    """The names that are taken, so that every member can be unpacked beside all the others."""

    def __init__(self, earlier: Iterable[str] = ()) -> None:
        self._files: dict[str, str] = {}
        self._folders: dict[str, str] = {}
        for name in earlier:
            self.take(name, f"the archive's member {name}")

    def take(self, name: str, owner: str) -> None:
        if len(os.fsencode(name)) > LONGEST_NAME:
            raise InputError(f"the name of {owner} is longer than {LONGEST_NAME:,} bytes")
        if name in self._files:
            raise InputError(f"{self._files[name]} and {owner} would both be named {name}")
        if name in self._folders:
            raise InputError(f"{owner} would be named {name}, which is a folder of {self._folders[name]}")
        folder = name
        while (folder := folder.rpartition("/")[0]) and folder not in self._folders:
            if folder in self._files:
                raise InputError(f"{self._files[folder]} would be named {folder}, a folder of {owner}")
            self._folders[folder] = owner
        self._files[name] = owner


def check_names(inputs: Iterable[Input], earlier: list[str], unwrap: bool) -> None:
    """Find a clash before any work is done. Only a file whose wrapper would decide it is looked into."""
    alike: defaultdict[str, list[Input]] = defaultdict(list)
    for item in inputs:
        alike[item.name_without(WRAPPERS)].append(item)
    names, taken = Names(earlier), set(earlier)
    for bare, items in alike.items():
        for item in items:
            name = item.name
            if unwrap and name != bare and (len(items) > 1 or bare in taken or name in taken):
                if not os.path.isfile(item.path):  # a pipe can be read only once
                    continue
                with open(item.path, "rb") as file:
                    name = item.name_without([Source(file).wrapper])
            names.take(name, item.path)
