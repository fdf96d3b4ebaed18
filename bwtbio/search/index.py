"""An FM-index of an archive's distinct sequence. It replaces the scan, and hits are carried as ever."""

import dataclasses
import functools
import itertools
from collections.abc import Callable, Iterator
from typing import IO, Any, NamedTuple

import numpy as np

from bwtbio.archive.selection import Selection
from bwtbio.errors import InputError, OptionError
from bwtbio.native import I64, Bytes, kernel
from bwtbio.parallel import Workers
from bwtbio.search.archive import SearchedArchive, open_archive
from bwtbio.search.copies import Carrier, distinct_ranges, unpack_ranges
from bwtbio.search.fm_index import FMIndex
from bwtbio.search.hits import Batch, Hit
from bwtbio.search.patterns import Patterns, rows_of
from bwtbio.search.probes import LABEL_BITS, LONGEST_PROBE, Probes, TooMany, sorted_set
from bwtbio.search.queries import NUCLEOTIDES
from bwtbio.search.scanner import around
from bwtbio.search.windows import Passage, Read, Seams, Window, merged, read_from
from bwtbio.sorters.base import LONGEST_BLOCK
from bwtbio.sorters.registry import find_sorter

OTHER = 4  # the symbol for all that is no nucleotide, and between stretches
SYMBOLS = np.where(NUCLEOTIDES.bits, NUCLEOTIDES.classes, OTHER).astype(np.uint8)
MOST_HITS = 1 << 20  # a scan takes over beyond that, since it streams them
NOTHING = np.empty(0, np.uint8)


@kernel
def _lay_out(source: Bytes, firsts: I64, sizes: I64, symbols: Bytes, text: Bytes) -> None:
    """Fill `text` with the `symbols` of these ranges of `source`, and OTHER after each."""
    at = 0
    for stretch in range(len(sizes)):
        for i in range(sizes[stretch]):
            text[at + i] = symbols[source[firsts[stretch] + i]]
        at += sizes[stretch] + 1
        text[at - 1] = OTHER


class _Indexed(NamedTuple):
    passage: Passage  #: whose window has no letters
    changes: list[int]  #: the group of each change that its window's copies list
    group: int  #: that of the ranges that were taken from its letters


def _matching_runs(window: Window, others: I64) -> I64:
    """Those runs of letters outside the history that can match all the same, as U can beside T."""
    letters, firsts = window.read(*others)
    return others[:, np.minimum.reduceat(SYMBOLS[letters], firsts) < OTHER]


class SearchIndex:
    """For exact patterns of A, C, G and T that have at most `longest` letters.

    Its text is a row of stretches. They come in *groups*, one for each set of ranges that a scan would read.
    """

    def __init__(self, archive: SearchedArchive, workers: Workers, longest: int, sorter: str) -> None:
        if not 1 <= longest <= LONGEST_PROBE:
            raise OptionError(
                f"the longest pattern must have from 1 to {LONGEST_PROBE:,} letters, not {longest:,}"
            )
        find_sorter(sorter)
        self._longest, self._has_proteins, self._text = longest, False, bytearray()
        self._ranges: list[I64] = []  # of each group
        # For each stretch: where it is in the text, its group, and its position.
        self._stretches = [np.empty((3, 0), np.int64)]
        self._volumes = [
            list(map(self._take, Seams(longest).passages_of(windows))) for windows in archive.volumes(workers)
        ]
        self._members, self._others = archive.members, archive.passed_over
        self._places, self._groups, self._positions = np.hstack(self._stretches)
        self._index = FMIndex(self._text, sorter)
        del self._text, self._stretches

    def _add_group(self, read: Read, length: int, ranges: I64, symbols: Bytes) -> int:
        """Add those of `length` letters that a pattern can reach from `ranges`, as a new group."""
        starts, ends, _ = merged(ranges[::2], np.minimum(ranges[1::2] + self._longest - 1, length))
        sizes, group = ends - starts, len(self._ranges)
        if len(self._text) + (size := int(sizes.sum()) + len(sizes)) >= LONGEST_BLOCK:
            raise InputError(
                f"an index holds fewer than {LONGEST_BLOCK:,} distinct letters; search without one"
            )
        _lay_out(*read(starts, ends), sizes, symbols, text := np.empty(size, np.uint8))
        places = len(self._text) + np.cumsum(sizes + 1) - sizes - 1
        self._stretches.append(np.stack([places, np.full_like(places, group), starts]))
        self._ranges.append(ranges)
        self._text += text.data
        return group

    def _take(self, passage: Passage) -> _Indexed:
        window, start, stop = passage
        ranges, changes = np.array([start, stop] * (start < stop), np.int64), []
        if copies := window.copies:
            read, bases = functools.partial(unpack_ranges, copies.words), np.arange(OTHER, dtype=np.uint8)
            for change in copies.changes:
                changes.append(
                    self._add_group(read, copies.filled, distinct_ranges(change, self._longest), bases)
                )
            others = _matching_runs(window, copies.others)
            ranges = np.column_stack(around(others, start, stop, self._longest)).ravel()
            copies = dataclasses.replace(copies, words=np.empty(0, np.int64))
        group = self._add_group(window.read, window.length, ranges, SYMBOLS)
        window.header(0)  # the headers are decoded while the archive is open
        bare = dataclasses.replace(window, read=read_from(NOTHING), copies=copies)
        bare.is_protein = window.is_protein
        self._has_proteins |= bool(window.is_protein.any())
        return _Indexed(Passage(bare, start, stop), changes, group)

    def _serves(self, patterns: Patterns) -> bool:
        return (
            patterns.reads_nucleotides
            and (patterns.kind == "nucleotide" or not self._has_proteins)
            and not patterns.mismatches
            and patterns.context <= self._longest
            and not "".join(patterns.sequences).upper().strip("ACGTU")
        )

    def _located(self, probes: Probes) -> Callable[[int], I64]:
        """What gives the keys that begin in a group's ranges."""
        symbols, bounds = SYMBOLS[probes.letters].tobytes(), probes.bounds.tolist()
        words = [symbols[start:stop] for start, stop in itertools.pairwise(bounds)]
        if sum(map(self._index.count, words)) > MOST_HITS:
            raise TooMany
        found = [self._index.locate(word) for word in words]
        places = np.fromiter(itertools.chain.from_iterable(found), np.int64)
        stretches = self._places.searchsorted(places, "right") - 1
        positions = self._positions[stretches] + places - self._places[stretches]
        keys, groups = (
            (positions << LABEL_BITS) + np.repeat(bounds[:-1], list(map(len, found))),
            self._groups[stretches],
        )

        def keys_of(group: int) -> I64:
            some = np.sort(keys[groups == group])
            return some[self._ranges[group].searchsorted(some >> LABEL_BITS, "right") & 1 == 1]

        return keys_of

    def _batches(self, patterns: Patterns) -> Iterator[Batch]:
        probes = patterns.unseeded()
        keys_of = self._located(probes)
        for volume in self._volumes:
            carrier = Carrier(probes.lengths, len(probes.letters), self._longest, MOST_HITS)
            for (window, start, stop), changes, group in volume:
                keys = keys_of(group)
                if copies := window.copies:
                    for change, number in zip(copies.changes, changes, strict=True):
                        carrier.follow(change, copies.filled, keys_of(number))
                    keys = sorted_set(
                        np.concatenate([keys, carrier.in_window(copies, start, stop, MOST_HITS)])
                    )
                if len(keys):
                    rows, _ = rows_of(window, probes, keys, ~window.is_protein)
                    yield Batch(window, rows.ordered())

    def search(self, patterns: Patterns, selection: Selection) -> Iterator[Hit] | None:
        """None if these patterns need a scan."""
        if not self._serves(patterns):
            return None
        try:
            batches = list(self._batches(patterns))
        except TooMany:
            return None
        hits = itertools.chain.from_iterable(batch.hits(patterns.names, self._members) for batch in batches)
        if selection.is_all:
            return hits
        names = [*self._members, *self._others]
        chosen = {names[place] for place in selection.places(names)}
        return (hit for hit in hits if hit.member in chosen)


def build_index(path: str | IO[bytes], longest: int, sorter: str, **reading: Any) -> SearchIndex:
    with open_archive(path, Selection(), **reading) as (archive, workers):
        return SearchIndex(archive, workers, longest, sorter)
