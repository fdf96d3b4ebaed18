"""Writes a window's matches as streams. `matches` reads them."""

import numpy as np

from bwtbio.native import I64, Bytes, kernel
from bwtbio.native.intrinsics import local_words
from bwtbio.native.memory import recycled
from bwtbio.native.numbers import bit_length
from bwtbio.parallel import Mapper
from bwtbio.stages.base import Block
from bwtbio.stages.bases.buckets import WIDE_BUCKETS, to_buckets
from bwtbio.stages.bases.diagonals import source_of
from bwtbio.stages.bases.rows import DIAGONAL, END, FIELDS, START, gather_literals
from bwtbio.stages.bases.store import SHARE, predicted_word, word_at
from bwtbio.stages.history.alignment import next_mismatch
from bwtbio.stages.history.matches import (
    FLIPPED,
    JUMPED,
    LONG_SPAN,
    MOVES,
    NUMBER_STREAMS,
    RECENT,
    SAME,
    SHIFTED,
    promote,
)

LONGEST_SHIFT = 1024  # zigzagged; a diagonal that is further off leaves the old one in the list


@kernel
def _describe(words: I64, rows: I64, runs: I64, changes: Bytes) -> int:
    """Cut the matches `rows` at their substitutions. Returns how many `runs`, or -1 if they do not fit.

    `runs` gets twice the length of each exact run, plus one if it ends its match. `changes` gets the xor of
    each substitute and the base that it replaces, less one.
    """
    count = 0
    for row in range(0, len(rows), FIELDS):
        at, end, diagonal = rows[row + START], rows[row + END], rows[row + DIAGONAL]
        while at <= end:
            if count == len(runs):
                return -1
            stop = next_mismatch(words, diagonal, at, end)
            runs[count] = 2 * (stop - at) + (stop == end)
            if stop < end:
                change = (word_at(words, stop) ^ predicted_word(words, diagonal, stop)) & 3
                changes[count - row // FIELDS] = change - 1
            at, count = stop + 1, count + 1
    return count


@kernel
def _locate(rows: I64, moves: Bytes, offsets: I64) -> None:
    """Give each of `rows` as a move from the recent diagonal that is cheapest, and its zigzagged offset."""
    recent = local_words(RECENT)
    for i in range(len(moves)):
        start, diagonal = rows[FIELDS * i + START], rows[FIELDS * i + DIAGONAL]
        least = 1 << 30
        for rank in range(RECENT):
            apart = source_of(diagonal, start) - source_of(recent[rank], start)
            zigzag = 2 * abs(apart) - (apart < 0)
            if (diagonal ^ recent[rank]) & 1:
                kind = FLIPPED
            else:
                kind = JUMPED if zigzag > LONGEST_SHIFT else SHIFTED if zigzag else SAME
            price = bit_length(zigzag) + bit_length(rank) + 4 * (kind >= JUMPED)
            if price < least:
                least, moves[i], offsets[i] = price, MOVES * rank + kind, zigzag
        promote(recent, moves[i], diagonal)


def literals_of(residues: Bytes, place: int, rows: I64) -> Bytes:
    if not len(rows):
        return residues
    literals = recycled(len(residues) - int((rows[:, END] - rows[:, START]).sum()))
    gather_literals(residues, place, place + len(residues), rows.ravel(), place, literals)
    return literals


def source_ranges(rows: I64) -> tuple[I64, I64]:
    """The lowest and the highest position that each match copies."""
    origins, is_reverse = rows[:, DIAGONAL] >> 1, rows[:, DIAGONAL] & 1
    lowest = np.where(is_reverse, origins - (rows[:, END] - 1), origins + rows[:, START])
    return lowest, lowest + rows[:, END] - rows[:, START] - 1


def substitutions(words: I64, rows: I64, mapper: Mapper) -> list[tuple[I64, Bytes]]:
    """The runs and changes of the matches `rows`, a share at a time. Nothing else needs the history."""

    def describe(some: I64) -> tuple[I64, Bytes]:
        room, count = 8 * len(some) + (1 << 15), -1
        while count < 0:
            runs, changes = np.empty(room, np.int64), np.empty(room, np.uint8)
            room, count = 4 * room, _describe(words, some.ravel(), runs, changes)
        return runs[:count], changes[: count - len(some)]

    return mapper(describe, np.split(rows, np.flatnonzero(np.diff(rows[:, START] // SHARE)) + 1))


def to_streams(place: int, stop: int, rows: I64, described: list[tuple[I64, Bytes]]) -> dict[str, Block]:
    """Every stream but the literals, for the matches `rows` of the window from `place` to `stop`."""
    runs, changes = (np.concatenate(arrays) for arrays in zip(*described, strict=True))
    lengths = runs >> 1
    moves, offsets = np.empty(len(rows), np.uint8), np.empty(len(rows), np.int64)
    _locate(rows.ravel(), moves, offsets)
    numbers = [
        np.append(rows[:, START], stop) - np.append(place, rows[:, END]),
        offsets[moves % MOVES == SHIFTED],
        offsets[moves % MOVES >= JUMPED],
        lengths[lengths >= LONG_SPAN] - LONG_SPAN,
    ]
    buckets, bits = to_buckets(np.concatenate(numbers))
    pieces = np.split(buckets, np.cumsum([len(group) for group in numbers[:-1]]))
    return {name: Block(piece, WIDE_BUCKETS) for name, piece in zip(NUMBER_STREAMS, pieces, strict=True)} | {
        "moves": Block(moves, MOVES * RECENT),
        "spans": Block((2 * np.minimum(lengths, LONG_SPAN) + (runs & 1)).astype(np.uint8)),
        "changes": Block(changes, 3),
        "extra bits": Block(bits),
    }
