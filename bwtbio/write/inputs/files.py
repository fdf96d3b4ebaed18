"""The files that go into an archive, and their names as members."""

import functools
import os
import stat
import warnings
from collections import Counter, defaultdict
from collections.abc import Container, Iterable, Iterator, Sequence
from typing import NamedTuple

from bwtbio.archive.source import Path
from bwtbio.errors import InputError, InputWarning
from bwtbio.format.listing import LONGEST_NAME
from bwtbio.format.originals import Form
from bwtbio.outputs import STANDARD, identity, is_working_file
from bwtbio.sequences.wrappers.parts import Wrapper
from bwtbio.sequences.wrappers.source import WRAPPERS, Source, without_suffix


class Input(NamedTuple):
    path: str
    name: str  #: with the suffix of its wrapper, if it has one
    is_found: bool = False  #: in a folder, not named by itself
    listed: frozenset[str] = frozenset()  #: the MD5s that lists among the inputs give for it
    form: Form | None = None  #: EXACT or KEPT, if it is to be stored so whatever the options and its content

    def name_without(self, wrappers: Container[Wrapper | None]) -> str:
        return without_suffix(self.name, wrappers)

    @property
    def seems_wrapped(self) -> bool:
        return self.name_without(WRAPPERS) != self.name


def _entries(folder: str) -> list[os.DirEntry[str]]:
    """The last by name comes first."""
    with os.scandir(folder) as found:
        return sorted(found, key=lambda entry: os.fsencode(entry.name), reverse=True)


def files_below(folder: str, archive: tuple[int, int] | None = None) -> Iterator[Input]:
    waiting = [("", entry) for entry in _entries(folder)]
    while waiting:
        prefix, entry = waiting.pop()
        if is_working_file(entry.name):
            continue
        if entry.is_dir(follow_symlinks=False):
            waiting += [(f"{prefix}{entry.name}/", inner) for inner in _entries(entry.path)]
        elif not (os.path.isfile(entry.path) if entry.is_symlink() else entry.is_file()):
            what = "a link that leads to no file" if entry.is_symlink() else "no regular file"
            warnings.warn(f"{entry.path} is {what}, and is left out", InputWarning, stacklevel=2)
        elif not archive or identity(entry.path) != archive:
            yield Input(entry.path, prefix + entry.name, is_found=True)


def _without_repeats(given: list[list[Input]], paired: bool) -> list[list[Input]]:
    """Drop a file, or a whole pair, that an earlier path has reached. A link is a file of its own."""
    real_folder = functools.cache(os.path.realpath)
    places = [
        (real_folder(folder), name)
        for items in given
        for folder, name in (os.path.split(i.path) for i in items)
    ]
    step, first, is_new = 1 + paired, dict[object, int](), list[bool]()
    for at in range(0, len(places), step):
        is_new += [first.setdefault(tuple(places[at : at + step]), at) == at] * step
    verdicts = iter(is_new)
    return [[item for item in items if next(verdicts)] for items in given]


def _member_names(inputs: Sequence[Input], earlier: Iterable[str], unwrap: bool) -> list[str | None]:
    """Good enough to find clashes: only a file whose wrapper would decide one is looked into.

    A pipe can be read only once, and then has None.
    """
    counts = Counter([*earlier, *(item.name_without(WRAPPERS) for item in inputs)])
    names: list[str | None] = []
    for item in inputs:
        bare = item.name_without(WRAPPERS)
        if not unwrap or bare == item.name or (counts[bare] == 1 and not counts[item.name]):
            names.append(item.name)
        elif os.path.isfile(item.path):
            with open(item.path, "rb") as file:
                names.append(item.name_without([Source(file).wrapper]))
        else:
            names.append(None)
    return names


def folders_of(name: str) -> Iterator[str]:
    while name := name.rpartition("/")[0]:
        yield name


def _clashing(given: list[list[Input]], unwrap: bool) -> set[int]:
    """Which of the paths given have a file whose name is also that of another file, or of a folder."""
    origins = [origin for origin, items in enumerate(given) for _ in items]
    names = _member_names([item for items in given for item in items], (), unwrap)
    owners: defaultdict[str, set[int]] = defaultdict(set)
    for origin, name in zip(origins, names, strict=True):
        if name is not None:
            owners[name].add(origin)
    clashing = {origin for found in owners.values() if len(found) > 1 for origin in found}
    for name, found in owners.items():
        for folder in filter(owners.__contains__, folders_of(name)):
            clashing |= found | owners[folder]
    return clashing


def _named_apart(given: list[list[Input]], unwrap: bool) -> list[list[Input]]:
    """The files of the paths that clash are named by their paths below the folder that those share."""
    renamed: set[int] = set()
    while more := {at for at in _clashing(given, unwrap) - renamed if given[at][0].path != STANDARD}:
        renamed |= more
        paths = {at: [os.path.abspath(item.path) for item in given[at]] for at in renamed}
        shared = os.path.commonpath([os.path.dirname(path) for some in paths.values() for path in some])
        start = len(os.path.join(shared, ""))
        for at, some in paths.items():
            given[at] = [item._replace(name=path[start:]) for item, path in zip(given[at], some, strict=True)]
    return given


def find_inputs(
    paths: Iterable[Path],
    archive: str,
    *,
    unwrap: bool = True,
    paired: bool = False,
    may_be_gone: bool = False,
) -> list[Input]:
    """Files in the order given, and those of a folder by name. The archive is never among them.

    Files `may_be_gone` where an earlier run of the command may have removed them. It removes no folder.
    """
    given, own = list[list[Input]](), identity(1 if archive == STANDARD else archive)
    for path in (os.fspath(one) for one in paths):
        is_gone = (
            may_be_gone and not os.path.lexists(path) and os.path.isdir(os.path.dirname(path) or os.curdir)
        )
        if path != STANDARD and not is_gone and stat.S_ISDIR(os.stat(path).st_mode):
            given.append(list(files_below(path, own)))
        elif own and identity(0 if path == STANDARD else path) == own:
            raise InputError(f"{path} is the archive, and cannot be a member of it")
        else:
            given.append([Input(path, "stdin" if path == STANDARD else os.path.basename(path))])
    if not any(given) and not may_be_gone:
        raise InputError("there are no files to pack")
    in_twos = paired and not any(item.is_found for items in given for item in items)
    return [item for items in _named_apart(_without_repeats(given, in_twos), unwrap) for item in items]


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


def check_names(inputs: Sequence[Input], earlier: list[str], unwrap: bool) -> None:
    """Find a clash before any work is done."""
    names = Names(earlier)
    for item, name in zip(inputs, _member_names(inputs, earlier, unwrap), strict=True):
        if name is not None:
            names.take(name, item.path)
