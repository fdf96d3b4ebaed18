"""Reads the streams of `history`, and rebuilds a window from them."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from bwtbio.errors import DamageError
from bwtbio.native import I64, Bytes, kernel
from bwtbio.native.intrinsics import local_words, prefetch
from bwtbio.native.memory import sparse
from bwtbio.parallel import Mapper, serial_map
from bwtbio.stages.bases.buckets import WIDE_BUCKETS, from_buckets
from bwtbio.stages.bases.diagonals import diagonal_of, source_of
from bwtbio.stages.bases.rows import DIAGONAL, END, LITERALS, ROW, START, SUBSTITUTIONS, literals_before
from bwtbio.stages.bases.store import (
    MARGIN,
    WORD_BASES,
    WORD_SHIFT,
    History,
    change_base,
    copy_bases,
    pack,
    shares,
    unpack,
)
from bwtbio.stages.window import Covering, Entry, Inverse, Past, Shape

if TYPE_CHECKING:
    from bwtbio.stages.bases.room import IndexedHistory

# A move is MOVES times the rank of a recent diagonal, plus how the new one differs from it.
RECENT, MOVES = 32, 4
SAME, SHIFTED, JUMPED, FLIPPED = range(4)
LONG_SPAN = 127
NUMBER_STREAMS = ("gaps", "steps", "jumps", "long spans")  # in the order of their extra bits
AHEAD = 4  # matches, for prefetching


def promote(recent: I64, move: int, diagonal: int) -> None:
    """Put `diagonal` first, in place of the one that it lies close to or else of the oldest."""
    for rank in range(move // MOVES if move % MOVES < JUMPED else RECENT - 1, 0, -1):
        recent[rank] = recent[rank - 1]
    recent[0] = diagonal


def _is_known(row: I64, stop: int) -> bool:
    """Whether a match copies only from before itself, or only from beyond the window that ends at `stop`."""
    first, last = source_of(row[DIAGONAL], row[START]), source_of(row[DIAGONAL], row[END] - 1)
    return min(first, last) >= stop or (min(first, last) >= 0 and first + WORD_BASES <= row[START])


@kernel
def _lay_out(
    moves: Bytes, spans: Bytes, gaps: I64, steps: I64, jumps: I64, long_spans: I64,
    at: int, stop: int, table: I64, places: I64,
) -> int:  # fmt: skip
    """Fill the table, and `places` with the position of each substitution, for a window from `at` to `stop`.

    The other arrays are the streams. Returns the end of the furthest source.
    """
    recent = local_words(RECENT)
    literals = stepped = jumped = span = long_span = furthest = 0
    for i in range(len(moves)):
        row, kind, zigzag = table[ROW * i :], moves[i] % MOVES, 0
        at, literals = at + gaps[i], literals + gaps[i]
        if kind == SHIFTED:
            zigzag, stepped = steps[stepped], stepped + 1
        elif kind != SAME:
            zigzag, jumped = jumps[jumped], jumped + 1
        before = recent[moves[i] // MOVES]
        source = source_of(before, at) + ((zigzag >> 1) ^ -(zigzag & 1))
        diagonal = diagonal_of(at, source, (before & 1) ^ (kind == FLIPPED))
        promote(recent, moves[i], diagonal)
        row[START], row[DIAGONAL], row[LITERALS], row[SUBSTITUTIONS] = at, diagonal, literals, span - i
        while at <= stop:
            token, span = spans[span], span + 1
            at += token >> 1
            if token >> 1 == LONG_SPAN:
                at, long_span = at + long_spans[long_span], long_span + 1
            if token & 1:
                break
            places[span - i - 1], at = at, at + 1
        row[END] = at
        if not row[START] < at <= stop or source >> 42 or not _is_known(row, stop):
            raise ValueError
        furthest = max(furthest, source + 1, source_of(diagonal, at))
    last, gap = table[ROW * len(moves) :], gaps[len(moves)]
    if span != len(spans) or at + gap != stop:
        raise ValueError
    last[START], last[END], last[LITERALS], last[SUBSTITUTIONS] = stop, stop, literals + gap, len(places)
    return furthest


def _is_inner(row: I64, place: int) -> bool:
    """Whether a match copies anything of its own window, which begins at `place`."""
    first, last = source_of(row[DIAGONAL], row[START]), source_of(row[DIAGONAL], row[END] - 1)
    return max(first, last) >= place and first < row[START]


@kernel
def _expand(
    table: I64, places: I64, changes: Bytes, literals: I64,
    place: int, inner: int, at: int, stop: int, words: I64,
) -> None:  # fmt: skip
    """Write part of the window that begins at `place`, from `at` to `stop`, into the history's `words`.

    With `inner` that is the matches which copy from the window itself, and without it all else. `table`
    begins with the first row that ends after `at`. `literals` are packed as `words` are.
    """
    for i in range(0, len(table), ROW):
        row, ahead = table[i : i + ROW], table[min(i + AHEAD * ROW, len(table) - ROW) :]
        prefetch(words, MARGIN + (source_of(ahead[DIAGONAL], ahead[START]) >> WORD_SHIFT))
        if not inner and at < row[START]:
            copy_bases(words, at, min(row[START], stop), literals, diagonal_of(row[START], row[LITERALS], 0))
        at, end = max(at, row[START]), min(row[END], stop)
        if at >= stop:
            return
        if _is_inner(row, place) == (inner != 0):
            # A match may overlap its source, so each substitution is made before the copy goes on.
            for substitution in range(row[SUBSTITUTIONS], table[i + ROW + SUBSTITUTIONS]):
                changed = places[substitution]
                if at <= changed < end:
                    copy_bases(words, at, changed + 1, words, row[DIAGONAL])
                    change_base(words, changed, (changes[substitution] + 1) & 3)
                    at = changed + 1
            copy_bases(words, at, end, words, row[DIAGONAL])
        at = end


class Matches(Inverse):
    """The matches of one window, checked against each other and against its entry."""

    def __init__(
        self, streams: Mapping[str, Bytes], shape: Shape, entry: Entry, mapper: Mapper = serial_map
    ) -> None:
        self._mapper, self._is_joined = mapper, False
        groups = [streams[name] for name in NUMBER_STREAMS]
        buckets, moves, spans = np.concatenate(groups), streams["moves"], streams["spans"]
        self._changes, self._entry = streams["changes"], entry
        if (
            entry.length != shape.length
            or buckets.max(initial=0) >= WIDE_BUCKETS
            or len(spans) != len(moves) + len(self._changes)
        ):
            raise DamageError("its matches do not add up")
        numbers = np.split(
            from_buckets(buckets, streams["extra bits"]), np.cumsum([len(group) for group in groups[:-1]])
        )
        table, self.places = (
            np.zeros((len(moves) + 1, ROW), np.int64),
            np.empty(len(self._changes), np.int64),
        )
        gaps, steps, jumps, long_spans = numbers
        self._furthest = _lay_out(
            moves, spans, gaps, steps, jumps, long_spans, entry.place, entry.stop, table.ravel(), self.places
        )
        self.table, ends = table, shape.ends
        self.main = Shape(
            int(table[-1, LITERALS]), 4, ends and (lambda: literals_before(table[:-1], entry.place, ends()))
        )
        self.nbytes = table.nbytes + 9 * len(self._changes)

    def prepare(self) -> None:
        self._is_joined = True

    def replay(self, main: Bytes, history: History) -> None:
        place, stop = self._entry.place, self._entry.stop
        history.extend(stop)
        if self._furthest > history.filled:
            raise DamageError("it copies from beyond the history")
        literals, words, ends = pack(main), history.words, self.table[:, END].copy()

        def expand(share: tuple[int, int], inner: bool = False) -> None:
            rows = self.table[ends.searchsorted(share[0], "right") :].ravel()
            _expand(rows, self.places, self._changes, literals, place, inner, *share, words)

        self._mapper(expand, shares(place, stop))
        expand((place, stop), inner=True)
        if self._is_joined:  # a later window may overwrite these bases, so they are taken out now
            self._residues = unpack(words, place, stop, self._mapper)

    def join(self, main: Bytes) -> Bytes:
        return self._residues

    def reindex(self, history: "IndexedHistory") -> None:
        from bwtbio.stages.bases.seeds import DEFAULT_STEP, K

        place, stop = self._entry.place, self._entry.stop
        gap_starts = np.append(place, self.table[:-1, END])
        starts = np.concatenate([gap_starts, self.places]) - (K - 1)
        stops = np.concatenate([self.table[:, START], self.places]) + 1
        history.seeds.add(
            history.words, np.maximum(starts, place), np.minimum(stops, stop - K + 1), DEFAULT_STEP
        )
        history.note_entry(place, self._entry.length, self.main.length)

    def trace(self, parcels: I64, bases: Bytes, main: Covering) -> I64:
        from bwtbio.stages.bases.parcels import trace_matches

        return trace_matches(self.table, self.places, self._changes, parcels, bases, main)

    def partial(self, main: Covering, past: Past) -> Covering:
        from bwtbio.stages.bases.parcels import merged_parcels

        residues = sparse(self._entry.length)

        def covering(starts: I64, stops: I64) -> Bytes:
            past(merged_parcels(starts, stops, self._entry.place), residues)
            return residues

        return covering
