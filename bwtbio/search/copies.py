"""Carries the occurrences of probes through the copies of a history, so that only what is new is scanned.

An occurrence that lies within an exact run of a copy is also in what was copied, where it is already known.
All others begin in the *distinct* ranges: among the literals, or shortly before a change.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bwtbio.native import I64, U16, Bytes, kernel
from bwtbio.native.intrinsics import load64, select
from bwtbio.search.probes import LABEL_BITS, LABELS, TooMany, length_of
from bwtbio.stages.bases.diagonals import source_of
from bwtbio.stages.bases.rows import DIAGONAL, END, ROW, START, SUBSTITUTIONS
from bwtbio.stages.bases.store import copy_ranges, new_words, unpack

BIN_BITS = 12
FURTHEST = 1 << (62 - LABEL_BITS)  # the positions that a key can hold


class Change(NamedTuple):
    """The bases from `start` to `stop` of the history were written, in part as copies."""

    start: int
    stop: int
    matches: I64  #: a decoder's table, flat; none if it is not known what was copied
    substitutions: I64  #: their positions

    @classmethod
    def unknown(cls, start: int, stop: int) -> "Change":
        return cls(start, stop, np.empty(0, np.int64), np.empty(0, np.int64))


@dataclass
class Copies:
    """How a window's nucleotides came into the history. Its other letters are left out or have stand-ins."""

    changes: list[Change]  #: since the last window that had copies; this one's is the last
    words: I64  #: the history, until the next window changes it
    filled: int
    others: I64  #: the runs of other letters: a row of starts and a row of stops, in the window
    missing: I64  #: how many letters of each run are left out

    def __post_init__(self) -> None:
        starts, stops = self.others
        # For the bases before each run, and after the last: where they end in the window, what takes them
        # from there to the history, and where they end in that.
        self._starts, self._ends = np.append(0, stops), np.append(starts, FURTHEST)
        self._shifts = self.changes[-1].start - np.append(0, np.cumsum(self.missing))
        self._entered_ends = self._ends + self._shifts

    def in_history(self, positions: I64) -> I64:
        """Where each of these letters of the window lies in the history; for a run, where that begins."""
        run = self.others[1].searchsorted(positions)
        return np.minimum(positions, self._ends[run]) + self._shifts[run]

    def in_window(self, keys: I64, lengths: U16) -> I64:
        """The same occurrences by their letters in the window, but for those that other letters interrupt."""
        positions = keys >> LABEL_BITS
        run = self._entered_ends.searchsorted(positions, "right")
        is_whole = positions + lengths.take(keys & LABELS, mode="clip") <= self._entered_ends[run]
        is_whole &= positions >= self._starts[run] + self._shifts[run]
        return (keys - (self._shifts[run] << LABEL_BITS))[is_whole]


def unpack_ranges(words: I64, starts: I64, stops: I64) -> tuple[Bytes, I64]:
    """The bases of these ranges of a history end to end, and where each begins there."""
    firsts = np.append(0, np.cumsum(stops - starts))
    copy_ranges(gathered := new_words(firsts.item(-1)), firsts[:-1], firsts[1:], words, starts)
    return unpack(gathered, 0, firsts.item(-1)), firsts[:-1]


def _exact_run(row: I64, following: I64, substitutions: I64, number: int) -> tuple[int, int]:
    """The run of the match `row` that ends at substitution `number`, or after the last at its own end."""
    start = row[START] if number == row[SUBSTITUTIONS] else substitutions[number - 1] + 1
    return start, row[END] if number == following[SUBSTITUTIONS] else substitutions[number]


@kernel
def _list_distinct(matches: I64, substitutions: I64, at: int, stop: int, reach: int, ranges: I64) -> int:
    """Write the `ranges` from `at` to `stop` where `reach` bases lie in no exact run. Returns their size."""
    used = 0
    for i in range(0, len(matches) - ROW, ROW):
        row, following = matches[i : i + ROW], matches[i + ROW : i + 2 * ROW]
        for number in range(row[SUBSTITUTIONS], following[SUBSTITUTIONS] + 1):
            start, end = _exact_run(row, following, substitutions, number)
            if end - start >= reach:
                ranges[used], ranges[used + 1] = at, start
                at, used = end - reach + 1, used + 2
    ranges[used], ranges[used + 1] = at, stop
    return used + 2


def distinct_ranges(change: Change, reach: int) -> I64:
    """Starts and stops by turns: where `reach` bases begin that the change touched and did not copy."""
    ranges = np.empty(2 * (len(change.matches) // ROW + len(change.substitutions) + 1), np.int64)
    first = max(change.start - reach + 1, 0)
    return ranges[: _list_distinct(change.matches, change.substitutions, first, change.stop, reach, ranges)]


def _first_from(keys: I64, position: int) -> int:
    low, high = 0, len(keys)
    while low < high:
        middle = (low + high) >> 1
        if keys[middle] >> LABEL_BITS < position:
            low = middle + 1
        else:
            high = middle
    return low


def _insert(keys: I64, count: int, key: int, occupied: Bytes) -> int:
    """Keys come nearly in order: only a reversed copy of probes of several lengths upsets it."""
    occupied[key >> (LABEL_BITS + BIN_BITS)] = 1
    at = count
    while at and keys[at - 1] > key:
        keys[at], at = keys[at - 1], at - 1
    keys[at] = key
    return count + 1


def _may_copy_any(diagonal: int, start: int, end: int, occupied: Bytes) -> bool:
    """It reads eight bins at a time, so that the usual short copy takes no branch that is hard to predict."""
    first = select(diagonal & 1 == 1, (diagonal >> 1) - end + 1, (diagonal >> 1) + start)
    at, last, found = first >> BIN_BITS, (first + end - start - 1) >> BIN_BITS, 0
    while last - at >= 8:
        found, at = found | load64(occupied, at), at + 8
    return found | (load64(occupied, at) << (8 * (7 - last + at))) != 0


@kernel
def _carry(
    matches: I64, substitutions: I64, stop: int, scanned: I64, beyond: I64, lengths: U16, total: int,
    reach: int, occupied: Bytes, keys: I64, count: int,
) -> int:  # fmt: skip
    """After the first `count` of `keys`, put those of a change that ends at `stop`. -1 if they do not fit.

    `scanned` are the keys of its distinct ranges, and `beyond` those from `stop` on. `occupied` marks each
    bin of positions that may have a key. The probes have these `lengths`, and `total` letters in all.
    """
    taken, room = 0, len(keys) - len(scanned)
    for i in range(0, len(matches) - ROW, ROW):
        row, following = matches[i : i + ROW], matches[i + ROW : i + 2 * ROW]
        diagonal = row[DIAGONAL]
        if not _may_copy_any(diagonal, row[START], row[END], occupied):
            continue
        for number in range(row[SUBSTITUTIONS], following[SUBSTITUTIONS] + 1):
            start, end = _exact_run(row, following, substitutions, number)
            if end - start < reach or not _may_copy_any(diagonal, start, end, occupied):
                continue
            while taken < len(scanned) and scanned[taken] >> LABEL_BITS < start:
                count, taken = _insert(keys, count, scanned[taken], occupied), taken + 1
            is_beyond, is_reverse = source_of(diagonal, start) >= stop, diagonal & 1
            sources = beyond if is_beyond else keys
            at = _first_from(beyond if is_beyond else keys[:count], source_of(diagonal, start) + is_reverse)
            at -= is_reverse
            while 0 <= at < (len(beyond) if is_beyond else count):  # a copy may overlap its own source
                source, label = sources[at] >> LABEL_BITS, sources[at] & LABELS
                position = (diagonal >> 1) - source if is_reverse else source - (diagonal >> 1)
                if position >= end:
                    break
                if is_reverse:
                    length = length_of(lengths, label)
                    position, label = position - length + 1, total - label - length
                if start <= position <= end - reach:
                    if count - taken >= room:
                        return -1
                    count = _insert(keys, count, (position << LABEL_BITS) | label, occupied)
                at += 1 - 2 * is_reverse
    for rest in range(taken, len(scanned)):
        count = _insert(keys, count, scanned[rest], occupied)
    return count


class Carrier:
    """Keeps `keys` equal to the occurrences in a history, of probes that are at most `reach` long.

    Raises TooMany once there are more than `room`.
    """

    def __init__(self, lengths: U16, total: int, reach: int, room: int) -> None:
        self._probes, self._reach, self._room = (lengths, total, reach), reach, room
        self._occupied = np.zeros(0, np.uint8)
        self.keys = np.empty(0, np.int64)

    def follow(self, change: Change, filled: int, scanned: I64) -> None:
        """`scanned` are the keys in the change's distinct ranges. The history now has `filled` bases."""
        if filled >= FURTHEST:
            raise TooMany
        self._occupied.resize(max((filled >> BIN_BITS) + 8, len(self._occupied)), refcheck=False)
        self._occupied[scanned >> (LABEL_BITS + BIN_BITS)] = 1
        ends = np.array([change.start - self._reach + 1, change.stop]) << LABEL_BITS
        first, last = self.keys.searchsorted(ends).tolist()
        beyond, least = self.keys[last:], first + len(scanned) + len(self.keys) - last
        size, count = least, -1
        while count < 0:
            if size >= self._room:
                raise TooMany
            size = min(8 * size + (1 << 14), self._room)
            keys = np.empty(size, np.int64)
            keys[:first] = self.keys[:first]
            count = _carry(
                change.matches, change.substitutions, change.stop, scanned, beyond, *self._probes,
                self._occupied, keys[: size - len(beyond)], first,
            )  # fmt: skip
        keys[count : count + len(beyond)] = beyond
        self.keys = keys[: count + len(beyond)]

    def in_window(self, copies: Copies, start: int, stop: int, room: int) -> I64:
        """The keys from `start` to `stop` of the window that was followed last, which has these `copies`."""
        first, last = self.keys.searchsorted(
            copies.in_history(np.array([start, stop])) << LABEL_BITS
        ).tolist()
        if last - first > room:
            raise TooMany
        return copies.in_window(self.keys[first:last], self._probes[0])
