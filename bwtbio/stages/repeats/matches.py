"""Reads the streams of `repeats` and rebuilds the whole text."""

from collections.abc import Mapping

import numpy as np

from bwtbio.errors import DamageError
from bwtbio.native import I32, I64, Bytes, kernel
from bwtbio.native.intrinsics import (
    VECTOR_BYTES,
    load_vector,
    local_words,
    move,
    prefetch,
    reverse_lanes,
    store_vector,
)
from bwtbio.native.memory import recycled
from bwtbio.stages.bases.buckets import BUCKETS, from_buckets
from bwtbio.stages.bases.diagonals import COMPLEMENT, diagonal_of, predicted, source_of
from bwtbio.stages.bases.rows import DIAGONAL, END, LITERALS, ROW, START, SUBSTITUTIONS
from bwtbio.stages.window import Covering, Inverse, Past, Shape

LONG_RUN = 127
STRANDS, RECENT = 2, 4  # an origin is a strand, or STRANDS plus the rank of a recent diagonal
NUMBER_STREAMS = ("spacings", "distances", "shifts", "long runs")  # in the order of their extra bits


def promote(recent: I64, origin: int, diagonal: int) -> None:
    """Put `diagonal` first, in place of the one that it was shifted from or else of the oldest."""
    for rank in range(origin - STRANDS if origin >= STRANDS else RECENT - 1, 0, -1):
        recent[rank] = recent[rank - 1]
    recent[0] = diagonal


@kernel
def _lay_out(
    origins: Bytes,
    runs: Bytes,
    spacings: I64,
    distances: I64,
    shifts: I64,
    long_runs: I64,
    table: I64,
    places: I32,
) -> None:
    """Fill the table and the places of the substitutions. Every source lies before its match."""
    recent = local_words(RECENT)
    at = literals = far = run = long_run = 0
    for i in range(len(origins)):
        row, origin = table[ROW * i :], origins[i]
        at += spacings[i]
        literals += spacings[i]
        if origin < STRANDS:
            diagonal = diagonal_of(at, at - 1 - distances[far], origin)
            far += 1
        else:
            folded = shifts[i - far]
            diagonal = recent[origin - STRANDS] + 2 * (folded >> 1 ^ -(folded & 1))
        promote(recent, origin, diagonal)
        row[START], row[DIAGONAL], row[LITERALS], row[SUBSTITUTIONS] = at, diagonal, literals, run - i
        while True:
            token = runs[run]
            at += token >> 1
            if token >> 1 == LONG_RUN:
                at += long_runs[long_run]
                long_run += 1
            run += 1
            if token & 1:
                break
            places[run - i - 1] = at
            at += 1
        row[END] = at
        first, last = source_of(diagonal, row[START]), source_of(diagonal, at - 1)
        if at == row[START] or min(first, last) < 0 or first >= row[START] or at >> 31:
            raise ValueError
    if run != len(runs):
        raise ValueError


def _copy(text: Bytes, diagonal: int, at: int, stop: int) -> None:
    """Copy `at` to `stop`. It may write a vector beyond, where the literals or the next match will follow."""
    source = source_of(diagonal, at)
    if diagonal & 1:
        while at < stop and source >= VECTOR_BYTES and at + VECTOR_BYTES <= len(text):
            store_vector(text, at, reverse_lanes(load_vector(text, source - VECTOR_BYTES + 1)) ^ COMPLEMENT)
            at, source = at + VECTOR_BYTES, source - VECTOR_BYTES
    elif at - source >= VECTOR_BYTES:
        while at < stop and at + VECTOR_BYTES <= len(text):
            store_vector(text, at, load_vector(text, source))
            at, source = at + VECTOR_BYTES, source + VECTOR_BYTES
    for position in range(at, stop):
        text[position] = predicted(text, diagonal, position)


@kernel
def _expand(
    table: I64, places: I32, substitutes: Bytes, ranking: Bytes, alphabet: int, literals: Bytes, text: Bytes
) -> None:
    """Fill `text`. `places` has the position of each substitution, and `ranking` its symbol by rank."""
    at = 0
    for i in range(0, len(table), ROW):
        row, ahead = table[i : i + ROW], table[min(i + 8 * ROW, len(table) - ROW) :]
        prefetch(text, source_of(ahead[DIAGONAL], ahead[START]))
        move(text, at, literals, row[LITERALS] - (row[START] - at), row[START] - at)
        at, diagonal = row[START], row[DIAGONAL]
        # A match that overlaps its source must see its own substitutions; any other is copied whole.
        overlaps = not diagonal & 1 and source_of(diagonal, row[END]) > at
        for substitution in range(
            row[SUBSTITUTIONS], table[min(i + ROW, len(table) - ROW) + SUBSTITUTIONS] + 1
        ):
            is_inside = substitution < len(places) and places[substitution] < row[END]
            stop = places[substitution] + 1 if is_inside and overlaps else row[END]
            if at < stop:
                _copy(text, diagonal, at, stop)
                at = stop
            if is_inside:
                place = places[substitution]
                text[place] = ranking[text[place] * alphabet + substitutes[substitution]]


class Matches(Inverse):
    """The matches of one window, checked against each other and against its `length`."""

    def __init__(self, streams: Mapping[str, Bytes], length: int, alphabet: int) -> None:
        groups = [streams[name] for name in NUMBER_STREAMS]
        numbers = from_buckets(np.concatenate(groups) % BUCKETS, streams["bits"])
        spacings, distances, shifts, long_runs = np.split(
            numbers, np.cumsum([len(group) for group in groups[:-1]])
        )
        origins, runs, substitutes = streams["origins"], streams["runs"], streams["substitutes"]
        if len(runs) != len(origins) + len(substitutes) or len(runs) > length:
            raise DamageError("its repeats do not add up")
        table, places = np.zeros((len(origins) + 1, ROW), np.int64), np.empty(len(substitutes), np.int32)
        _lay_out(origins, runs, spacings, distances, shifts, long_runs, table.ravel(), places)
        if table[:, END].max() > length:
            raise DamageError("its repeats do not add up")
        self.main = Shape(length - int((table[:, END] - table[:, START]).sum()), alphabet)
        table[-1] = length, length, 0, self.main.length, len(places)
        self.length, self.table = length, table.ravel()
        #: What a kernel needs to rebuild text, besides the literals.
        self.arguments: tuple[I64, I32, Bytes, Bytes, int] = (
            self.table,
            places,
            substitutes,
            streams["ranking"],
            alphabet,
        )
        self.nbytes = table.nbytes + places.nbytes + substitutes.nbytes + length + length // 4

    def join(self, main: Bytes) -> Bytes:
        text = recycled(self.length)
        _expand(*self.arguments, main, text)
        return text

    def partial(self, main: Covering, past: Past) -> Covering:
        from bwtbio.stages.repeats.partial import PartialText

        return PartialText(self, main).covering
