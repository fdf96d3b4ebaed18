"""Queries for one record at a time, as a loop over names makes them.

A query of `Records` decodes no more than it needs, at a fixed cost that only a batch spreads thin. Here, once
such queries have cost about as much as a shortcut does, the shortcut is made and cached: an index of all
names, or all the letters or qualities of a window.
"""

import bisect
import functools
import math
from collections import defaultdict
from collections.abc import Callable, Hashable
from typing import Self, TypeVar

import numpy as np

from bwtbio.archive.query.records import Records, Slice
from bwtbio.errors import DamageError
from bwtbio.sequences.fastx.headers import name_of
from bwtbio.sequences.fastx.kinds import Kind

T = TypeVar("T")
# What a shortcut costs, in queries: at least so many, and one more for so many names or letters.
LEAST_PRICE, NAMES_A_QUERY, LETTERS_A_QUERY = 16, 64, 1 << 16


class _NameIndex:
    """The places of names, by their sorted hashes. A dict would take ten times the memory."""

    def __init__(self, records: Records) -> None:
        hashes = np.fromiter(map(hash, records.names()), np.int64, len(records))
        order = np.argsort(hashes, kind="stable")
        self._hashes, self._places = hashes[order].data, order.data
        self.nbytes = hashes.nbytes + order.nbytes

    def candidates(self, name: bytes) -> memoryview:
        """The places, in order, of the records that may have this name."""
        wanted = hash(name)
        first = stop = bisect.bisect_left(self._hashes, wanted)
        while stop < len(self._hashes) and self._hashes[stop] == wanted:
            stop += 1
        return self._places[first:stop]


class Lookup(Records):
    _view: str | None = None  # the member whose names it finds

    @functools.cached_property
    def _spent(self) -> defaultdict[Hashable, float]:
        """For each shortcut, the queries that have had to do without it."""
        return defaultdict(float)

    def of_member(self, name: str) -> Self:
        view = super().of_member(name)
        view._view, view._spent = name, self._spent
        return view

    def _earned(self, key: Hashable, price: int, make: Callable[[], T]) -> T | None:
        """Count a query that lacked the shortcut `key`, and make that if it is now due."""
        self._spent[key] += 1
        if self._spent[key] < LEAST_PRICE + price:
            return None
        self._spent[key] = 0
        try:
            return self.windows.cache.get(key, make)
        except DamageError:  # it must not fail a query that does not need the damaged part
            self._spent[key] = -math.inf
            self.windows.cache.clear()
            return None

    def _place(self, record: int) -> tuple[int, int] | None:
        """The window and entry of a record, unless it is its window's last and so may run on."""
        number = self._window_of(record)
        return None if record + 1 == self._firsts[number + 1] else (number, record - self._firsts[number] + 1)

    def header(self, record: int) -> bytes:
        place = self._place(record)
        return self.windows.headers(place[0])[place[1]] if place else super().header(record)

    def named(self, name: bytes) -> list[int]:
        """The records that have this name."""
        key = "names", self._view
        if (index := self.windows.cache.find(key)) is None:
            price = len(self) // (
                NAMES_A_QUERY * max(len(self.windows.stored), 1)
            )  # `find` visits each window
            if (index := self._earned(key, price, lambda: _NameIndex(self))) is None:
                return self.find({name}).get(name, [])
        likely = map(self.number, index.candidates(name))
        return [record for record in likely if name_of(self.header(record)) == name]

    def _decode(self, stream: str, number: int) -> memoryview:
        table, start = self.windows.stored[number].table, np.array([0])
        with self.windows.located(number):
            if stream == "letters":
                return self.windows.letters(number).joined(start, np.array([table.letters])).data
            return (
                self.windows.qualities(number).covering(start, np.array([table.letters + table.records])).data
            )

    def _whole(self, stream: str, number: int) -> memoryview | None:
        """All of a window's letters or qualities, once they have been asked for often enough."""
        key = "whole", stream, number
        if (whole := self.windows.cache.find(key)) is not None:
            return whole
        price = self.windows.stored[number].table.letters // LETTERS_A_QUERY
        return self._earned(key, price, lambda: self._decode(stream, number))

    def letters_of(self, record: int, start: int, stop: int) -> bytes:
        if (place := self._place(record)) and (whole := self._whole("letters", place[0])) is not None:
            bounds, entry = self.windows.bounds(place[0]), place[1]
            return bytes(whole[bounds.item(entry) : bounds.item(entry + 1)][start:stop])
        return self.letters([Slice(record, start, stop)])[0]

    def outline(self, record: int) -> tuple[bytes, int, bytes | None]:
        """A record's header and length, and its qualities if it has any."""
        if not (place := self._place(record)):
            header, length, is_fastq = self.header(record), self.length(record), self.is_fastq(record)
        else:
            number, entry = place
            header, bounds = self.windows.headers(number)[entry], self.windows.bounds(number)
            length = bounds.item(entry + 1) - bounds.item(entry)
            is_fastq = self.windows.kind(number) == Kind.FASTQ
            if is_fastq and (whole := self._whole("qualities", number)) is not None:
                start = bounds.item(entry) + entry - 1  # a line feed follows each record's qualities
                return header, length, bytes(whole[start : start + length])
        return header, length, self.qualities([Slice(record, 0, length)])[0] if is_fastq else None
