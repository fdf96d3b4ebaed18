"""Searches a window on all threads, with a result that does not depend on how many there are.

The window is cut into segments, and a *wave* searches several at once while the seed table is frozen. Their
seeds are then added in order. So a segment can copy any base before it, but no seed leads it to the other
segments of its wave. What that loses shows in *duplicates*, the seeds that two of them both took for new.
A segment with many is searched again in the next wave, when it will find its relative. Waves grow while
duplicates are few and shrink when they are many, which makes a wave a few genomes long. A wave of one
segment adds its seeds at once, as the short genomes of viruses need.
"""

import itertools
import threading
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bwtbio.native import I64, unchecked_kernel
from bwtbio.native.intrinsics import prefetch
from bwtbio.parallel import Mapper
from bwtbio.stages.bases.room import IndexedHistory
from bwtbio.stages.bases.rows import DIAGONAL, END, FIELDS, START
from bwtbio.stages.bases.seeds import (
    HASH,
    HASH_BITS,
    PLACE,
    SEED,
    bucket_of,
    conditions_for,
    insert,
)
from bwtbio.stages.history import search

SEGMENT = 1 << 19  # bases; starting afresh costs some tens of bytes
WIDEST = 64  # segments in a wave
SMALL = 1 << 26  # bases; a history of no more is searched as one segment, which takes little time
# A wave shrinks if more than one of its seeds in MANY is a duplicate, and grows if at most one in FEW is.
MANY, FEW = 12, 24
# A segment is searched again if more than one of its seeds in MOSTLY is, unless those are only so many.
MOSTLY, TOLERATED = 4, 128
# Duplicates within a segment are short genomes, which need a wave of one, or only a genome's own repeats.
OWN_DISCOUNT = 4
SEEN = 1 << 18  # seeds of a wave that are remembered
REFUSALS = 8  # a wave also shrinks if more than one of its segments in this many is searched again
MOST_NOTES = 1 << 15  # seeds that one sweep notes down
AHEAD = 16  # seeds, for prefetching
FILLED_SLOTS, DUPLICATES = range(2)  # the slots of `counts`


@dataclass
class Pace:
    """What the search carries from wave to wave, and from window to window."""

    width: int = 1  #: the segments of the next wave
    credit: int = 0
    wait: int = 1  #: the waves of one segment before a wider one is tried
    patience: int = 1  #: what `wait` was set to last

    def adapt(self, seeds: int, duplicates: int, refused: int) -> None:
        if self.width == 1:
            self.wait -= 1
            self.width += not self.wait
        elif duplicates * MANY > seeds or refused * REFUSALS > self.width:
            self.width = min(self.width * 3 // 4, self.width - refused)
            if self.width == 1:
                self.wait = self.patience = min(2 * self.patience, WIDEST)
        elif duplicates * FEW <= seeds and not refused:
            self.width, self.patience = min(self.width + self.width // 4 + 1, WIDEST), 1


class _Found(NamedTuple):
    rows: list[I64]
    seeds: I64  #: that are yet to be added
    credit: int


@unchecked_kernel
def _add_seeds(table: I64, seeds: I64, seen: I64, stamp: int, most: int, counts: I64) -> int:
    """Add the `seeds` of a segment, unless more than `most` are duplicates. Returns whether it did.

    `seen` has the hashes of the wave so far, under its `stamp`. `counts` gets the slots that were filled,
    and is raised by the duplicates.
    """
    duplicates = repeated = filled = 0
    for seed in range(0, len(seeds), SEED):
        hashed = seeds[seed + HASH]
        duplicates += seen[hashed & (SEEN - 1)] == hashed | stamp
    if duplicates > most:
        return 0
    for seed in range(0, len(seeds), SEED):
        prefetch(table, bucket_of(table, seeds[min(seed + AHEAD * SEED, len(seeds) - SEED) + HASH]))
        hashed = seeds[seed + HASH]
        repeated += seen[hashed & (SEEN - 1)] == hashed | stamp
        seen[hashed & (SEEN - 1)] = hashed | stamp
        filled += insert(table, hashed, seeds[seed + PLACE])
    counts[FILLED_SLOTS] = filled
    counts[DUPLICATES] += duplicates + (repeated - duplicates) // OWN_DISCOUNT
    return 1


class _Scratch(threading.local):
    """Each thread has its own."""

    def __init__(self, beam: int) -> None:
        self.found = np.empty(2 * search.NOTES + SEED * MOST_NOTES, np.int64)
        self.opened = np.zeros(search.OPEN * beam, np.int64)
        self.nodes = np.empty(search.NODE * search.NODES, np.int64)
        self.rows = np.empty(FIELDS * search.NODES, np.int64)


class _Window:
    def __init__(self, history: IndexedHistory, start: int, stop: int, settings: Mapping[str, int]) -> None:
        self._words, self._index, self._step = history.words, history.seeds, settings["step"]
        self.pace: Pace = history.guides.setdefault(Pace, Pace())
        self._state = search.first_state(start, stop, history.filled, settings)
        self._scratch = _Scratch(settings["beam"])
        self._seen, self._stamp = np.zeros(SEEN, np.int64), 0
        self.rows: dict[tuple[int, int], list[I64]] = {}  #: of each segment that is done

    def _search(self, segment: tuple[int, int]) -> _Found:
        state, own, index = self._state.copy(), self._scratch, self._index
        state[search.NOW] = state[search.SAMPLED] = segment[0]
        state[search.UNTIL], is_frozen, rows, seeds = segment[1], state[search.FROZEN], [], []
        while state[search.NOW] < segment[1]:
            state[search.ADDED], state[search.ROOM] = 0, MOST_NOTES if is_frozen else index.make_room()
            state[search.SPARSE] = conditions_for(index.thinned(self._step))
            first = search.sweep(self._words, index.table, own.found, own.opened, own.nodes, state, own.rows)
            rows.append(own.rows[first:].copy())
            if is_frozen:
                seeds.append(own.found[search.NOTES :][: SEED * state[search.ADDED]].copy())
            else:
                index.count += int(state[search.ADDED])
        return _Found(rows, np.concatenate(seeds) if seeds else own.found[:0], int(state[search.CREDIT]))

    def wave(self, segments: list[tuple[int, int]], mapper: Mapper) -> list[tuple[int, int]]:
        """Search these at once. Returns those that must be searched again, which the first never is."""
        pace, index, state = self.pace, self._index, self._state
        state[search.CREDIT], state[search.FROZEN] = pace.credit, len(segments) > 1
        counts, total, refused = np.zeros(2, np.int64), 0, []
        self._stamp += 1 << HASH_BITS
        for segment, found in zip(segments, mapper(self._search, segments), strict=True):
            count = len(found.seeds) // SEED
            index.make_room(count)
            most = max(count // MOSTLY, TOLERATED)
            if _add_seeds(index.table, found.seeds, self._seen, self._stamp, most, counts):
                index.count, total = index.count + int(counts[FILLED_SLOTS]), total + count
                self.rows[segment], pace.credit = found.rows, found.credit
            else:
                refused.append(segment)
        if len(segments) == pace.width:
            # Among identical genomes there are hardly any seeds, and a duplicate or two says nothing.
            pace.adapt(max(total, TOLERATED * pace.width), int(counts[DUPLICATES]), len(refused))
        return refused


def _segments(start: int, ends: I64, stop: int) -> list[tuple[int, int]]:
    """Each is cut at the end of a record if one is near, since a match ends there anyway."""
    even = np.arange(start + SEGMENT, stop - SEGMENT // 2, SEGMENT)
    after = np.append(ends, stop)[ends.searchsorted(even)]
    return list(
        itertools.pairwise([start, *np.where(after < even + SEGMENT // 2, after, even).tolist(), stop])
    )


def _joined(rows: I64) -> I64:
    """The rows, with those merged that only the end of a sweep has parted."""
    is_first = np.ones(len(rows), np.bool_)
    is_first[1:] = (rows[1:, DIAGONAL] != rows[:-1, DIAGONAL]) | (rows[1:, START] != rows[:-1, END])
    joined = rows[is_first]
    joined[:, END] = rows[np.roll(is_first, -1), END]
    return joined


def find_matches(
    history: IndexedHistory, start: int, stop: int, ends: I64, settings: Mapping[str, int], mapper: Mapper
) -> I64:
    """The start, end and diagonal of each match, for the window that has entered from `start` to `stop`.

    Its records have these `ends`, counted from its start.
    """
    window = _Window(history, start, stop, settings)
    waiting = _segments(start, start + ends, stop) if history.filled > SMALL else [(start, stop)]
    while waiting:
        width = window.pace.width
        waiting[:width] = window.wave(waiting[:width], mapper)
    rows = [some for segment in sorted(window.rows) for some in window.rows[segment]]
    return _joined(np.concatenate(rows).reshape(-1, FIELDS))
