"""Some of the records of members, as text: a shard of them, a random sample, the first few.

Only the windows and blocks that hold those records are decoded. The two reads of a pair go together.
"""

import itertools
import warnings
from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from bwtbio.archive.directory import Placed, Stored
from bwtbio.archive.interleaved import is_in_step
from bwtbio.archive.query.members import entries_text, sequence_members
from bwtbio.archive.query.windows import Windows
from bwtbio.errors import InputError, InputWarning, OptionError
from bwtbio.native import I64, Bytes, kernel
from bwtbio.sequences.fastx.layout import append

GOLDEN, WORD = 0x9E3779B97F4A7C15, 1 << 64


class Portion(NamedTuple):
    """Of the shard a sample is drawn, and of that the head is taken."""

    head: int | None = None  #: records, or pairs
    sample: float | None = None  #: the chance that each has
    seed: int = 0
    shard: tuple[int, int] | None = None  #: which one, from 1, and of how many

    @property
    def is_all(self) -> bool:
        return (self.head, self.sample, self.shard) == (None, None, None)

    def check(self) -> None:
        if self.head is not None and self.head < 0:
            raise OptionError(f"the head is a number of records from 0 up, not {self.head}")
        if self.sample is not None and not 0 <= self.sample <= 1:
            raise OptionError(f"the sample is a fraction from 0 to 1, such as 0.1, not {self.sample}")
        if self.shard and not 1 <= self.shard[0] <= self.shard[1]:
            raise OptionError(
                f"shards are counted from 1 to their number, so {self.shard[0]}/{self.shard[1]} is none"
            )


def _mixed(words: Any) -> Any:
    """The output function of SplitMix64, on an array of unsigned words."""
    words = (words ^ (words >> 30)) * np.uint64(0xBF58476D1CE4E5B9)
    words = (words ^ (words >> 27)) * np.uint64(0x94D049BB133111EB)
    return words ^ (words >> 31)


def _drawn(portion: Portion, stored: Stored, ordinals: I64) -> I64:
    """Which of a member's records are in the sample. That depends on nothing else, and mates agree."""
    assert portion.sample is not None
    number = max(stored.member.leader, 0)
    key = _mixed(_mixed(np.array([(portion.seed + GOLDEN) % WORD], np.uint64)) + np.uint64(number))
    draws = _mixed(key + ordinals.astype(np.uint64) * np.uint64(GOLDEN)) >> 1
    return np.flatnonzero(draws < np.uint64(int(Fraction(portion.sample) * (WORD >> 1))))


@kernel
def _gather(text: Bytes, starts: I64, stops: I64, gathered: Bytes) -> None:
    """Write these ranges of `text` into `gathered`, end to end."""
    at = 0
    for i in range(len(starts)):
        at = append(gathered, at, text[starts[i] : stops[i]])


def _text_of(windows: Windows, number: int, entries: I64) -> Bytes:
    span, starts = range(int(entries[0]), int(entries[-1]) + 1), windows.excerpts(number).starts
    with windows.located(number):
        text = entries_text(windows, number, span, int(starts[span.stop] - starts[span.start]))
    if len(entries) == len(span):
        return text
    firsts, stops = starts[entries] - starts[span.start], starts[entries + 1] - starts[span.start]
    _gather(text, firsts, stops, gathered := np.empty(int((stops - firsts).sum()), np.uint8))
    return gathered


def _extent(placed: Placed, is_pair: bool) -> int:
    """Shards divide the members' text evenly. A pair's unpaired rest counts for nothing, and stays whole."""
    return placed.listing.paired_size if placed.piece.is_interleaved else 0 if is_pair else placed.room


class _Cut(NamedTuple):
    """What is asked of one member."""

    windows: Windows
    portion: Portion
    start: int  #: the shard has the records that begin from here in the member's text
    stop: int

    def _records(self, placed: Placed) -> I64:
        """The entries that begin a record, or a pair."""
        entries = self.windows.entries_of(placed)
        return np.arange(max(entries.start, 1), entries.stop, 1 + placed.piece.is_interleaved)

    def entries(self, stored: Stored, most: int | None) -> Iterator[tuple[Placed, I64]]:
        """For each piece, its entries to give. Entry 0 is the rest of the record before."""
        at = ordinal = 0
        is_open, is_pair = False, stored.member.is_paired
        pieces = [placed for placed in stored.pieces if placed.room]
        size = sum(_extent(placed, is_pair) for placed in pieces)
        for place, placed in enumerate(pieces):
            first, at = at, at + (extent := _extent(placed, is_pair))
            if not extent:  # it goes with the last pair
                first = max(size - 1, 0)
            if not is_open and (first >= self.stop or most == 0):
                return
            if not is_open and max(at, first + 1) <= self.start:
                if self.portion.sample is not None and self.start < size:
                    ordinal += len(self._records(placed))
                continue
            records, starts = self._records(placed), self.windows.excerpts(placed.window).starts
            offset = 0 if placed.piece.is_interleaved else placed.offset
            places = first + (starts[records] - offset) * bool(extent)
            taken = np.flatnonzero((self.start <= places) & (places < self.stop))
            if self.portion.sample is not None:
                taken = taken[_drawn(self.portion, stored, ordinal + taken)]
            taken, ordinal = taken[:most], ordinal + len(records)
            most = most and most - len(taken)
            goes_on = is_open and not placed.offset and starts[1] > 0
            yield placed, np.append(np.zeros(int(goes_on), np.int64), records[taken])
            if len(records):
                is_open = len(taken) > 0 and taken[-1] == len(records) - 1 and place + 1 < len(pieces)
                is_open = is_open and not placed.piece.is_interleaved


def _are_a_pair(first: Stored, second: Stored) -> bool:
    return (first.member.mate, second.member.mate, second.member.number) == (1, 2, first.member.number + 1)


def _with_mates(windows: Windows, members: Sequence[Stored]) -> list[Stored]:
    """Any file of a sample stands for its pair, without the index reads."""
    everyone = windows.directory.members
    places, chosen = {id(stored): place for place, stored in enumerate(everyone)}, dict[int, Stored]()
    for stored in members:
        first = places[id(stored)] - stored.member.mate + 1 if stored.member.mate else 0
        chosen |= {id(one): one for one in (everyone[first : first + 2] if stored.member.mate else [stored])}
    return list(chosen.values())


def _groups(members: Sequence[Stored], interleave: bool) -> list[Sequence[Stored]]:
    groups: list[Sequence[Stored]] = []
    for stored in members:
        if groups and len(groups[-1]) == 1 and _are_a_pair(groups[-1][0], stored):
            groups[-1] = (*groups[-1], stored)
        else:
            groups.append((stored,))
    for alone, *others in groups if interleave else ():
        if not others and alone.member.number >= 0:
            raise InputError(f"its member {alone.member.name} has no mate; 'pack --paired' makes pairs")
    return groups


def _texts(
    cut: _Cut, group: Sequence[Stored], most: int | None, interleave: bool
) -> Iterator[tuple[Bytes, int]]:
    """Each text, and how many records or pairs of the group have been given with it."""
    seems_in_step, rests, given = True, list[int](), 0
    for stored in group:
        count = 0
        for placed, entries in cut.entries(stored, most):
            count += int(np.count_nonzero(entries))
            given, is_interleaved = max(given, count), placed.piece.is_interleaved
            if not len(entries) or (is_interleaved and interleave and stored.member.mate == 2):
                continue
            if is_interleaved:
                entries = np.add.outer(entries, [0, 1] if interleave else [stored.member.mate - 1]).ravel()
            elif stored.member.is_paired:
                rests.append(len(entries))
            text = _text_of(cut.windows, placed.window, entries)
            if is_interleaved and interleave:
                seems_in_step = seems_in_step and is_in_step(placed.listing, text)
            yield text, given
            del text
    if interleave and rests not in ([], [1, 1]):  # the last pair, if a newline was missing
        message = f"the last reads of {group[-1].member.name} or its mate are not in pairs"
        warnings.warn(message, InputWarning, stacklevel=2)


def portion_of(
    windows: Windows, members: Sequence[Stored], portion: Portion, interleave: bool
) -> Iterator[Bytes]:
    """Text that stands before a member's first record is left out, and a missing last newline is supplied."""
    if interleave:
        members = _with_mates(windows, members)
    groups = _groups(sequence_members(windows, members), interleave)
    sizes = [max(sum(_extent(p, first.member.is_paired) for p in first.pieces), 1) for first, *_ in groups]
    (shard, shards), total = portion.shard or (1, 1), sum(sizes)
    start, stop, left = total * (shard - 1) // shards, total * shard // shards, portion.head
    windows.expected = stop - start if left is None else 0
    for group, at in zip(groups, itertools.accumulate(sizes, initial=0), strict=False):
        given = 0
        for text, given in _texts(_Cut(windows, portion, start - at, stop - at), group, left, interleave):  # noqa: B007
            yield text
            del text
        left = left and left - given
