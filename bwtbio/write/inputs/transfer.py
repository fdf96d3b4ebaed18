"""Holds the files that are packed against the lists of MD5s that came with them."""

import functools
import os
import warnings
from collections import defaultdict
from collections.abc import Iterable, Sequence

from bwtbio.errors import InputError, InputWarning
from bwtbio.sequences.checksums import Matcher, read_checksums, seems_a_list
from bwtbio.sequences.wrappers.source import WRAPPERS, without_suffix
from bwtbio.write.inputs.feed import Packed
from bwtbio.write.inputs.files import Input

MOST_NAMED = 20


def _bare(name: str) -> str:
    return without_suffix(name, WRAPPERS)


class Transfer:
    """If it `is_binding`, a fault is an error, and otherwise a warning.

    A listed file that is gone is no fault if it is among the members that were `archived` earlier.
    """

    def __init__(self, inputs: Sequence[Input], is_binding: bool, archived: Iterable[str] = ()) -> None:
        self._is_binding, self._faults = is_binding, list[str]()
        #: The files that each line of a list may mean, its MD5, and the list.
        self._claims: list[tuple[list[str], str, str]] = []
        self._paths = {os.path.abspath(item.path): item.path for item in inputs if os.path.isfile(item.path)}
        self._present, self._archived = Matcher(self._paths), Matcher(map(_bare, archived))
        for item in inputs:
            if os.path.abspath(item.path) in self._paths and seems_a_list(item.path):
                self._read(item)
        self._report()

    def _read(self, item: Input) -> None:
        folder = os.path.dirname(os.path.abspath(item.path))
        try:
            checksums = read_checksums(item.path)
        except InputError as error:
            self._faults.append(str(error))
            return
        unchecked = []
        for name, md5 in checksums:
            path = os.path.normpath(os.path.join(folder, name))
            if path not in self._paths and os.path.lexists(path) and not os.path.isabs(name):
                continue  # it is there, but is not being packed
            found = self._present.find(name, folder)
            if paths := [self._paths[one] for one in found if self._paths[one] != item.path]:
                self._claims.append((paths, md5, item.path))
            elif found or self._archived.find(_bare(name)):
                continue  # a list cannot hold its own checksum
            elif self._present_bare.find(_bare(name), folder):
                unchecked.append(name)
            elif item.is_found:
                self._faults.append(f"{name} is listed in {item.path}, but is missing")
            else:
                _warn(f"{name} is listed in {item.path}, but is not there")
        if unchecked:
            names = unchecked[0] + f" and {len(unchecked) - 1:,} more" * (len(unchecked) > 1)
            _warn(
                f"{item.path} lists {names}, but only a compressed or decompressed copy is there to be packed"
            )

    @functools.cached_property
    def _present_bare(self) -> Matcher:
        return Matcher(map(_bare, self._paths))

    def marked(self, inputs: Iterable[Input]) -> list[Input]:
        """Each with the MD5s that the lists give for it."""
        listed = defaultdict[str, set[str]](set)
        for paths, md5, _ in self._claims:
            for path in paths:
                listed[path].add(md5)
        return [item._replace(listed=frozenset(listed[item.path])) for item in inputs]

    def check(self, packed: Iterable[Packed]) -> None:
        """Once all have been read."""
        read = {item.path: item.md5 for item in packed}
        for paths, md5, source in self._claims:
            if all(path in read for path in paths) and md5 not in map(read.get, paths):
                self._faults.append(f"{paths[0]} has the MD5 {read.get(paths[0])}, but {source} gives {md5}")
        self._report()

    def _report(self) -> None:
        faults, self._faults = list(dict.fromkeys(self._faults)), []
        if faults and self._is_binding:
            more = [f"and {len(faults) - MOST_NAMED:,} more"] * (len(faults) > MOST_NAMED)
            advice = (
                "the transfer seems to be bad, so nothing is archived or removed;"
                " fetch the files again, or move the list away if it does not apply"
            )
            raise InputError("; ".join([*faults[:MOST_NAMED], *more, advice]))
        for fault in faults:
            _warn(fault)


def _warn(message: str) -> None:
    warnings.warn(message, InputWarning, stacklevel=2)
