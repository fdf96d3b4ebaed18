"""Writes chosen matches as streams. `matches` reads them."""

from typing import NamedTuple

import numpy as np

from bwtbio.native import I64, U16, Bytes, kernel, unchecked_kernel
from bwtbio.native.intrinsics import local_words, prefetch, trailing_zeros
from bwtbio.native.memory import recycled
from bwtbio.native.numbers import bit_length
from bwtbio.parallel import Mapper
from bwtbio.stages.base import Block
from bwtbio.stages.bases.buckets import BUCKETS, to_buckets
from bwtbio.stages.bases.diagonals import SPAN, differences, predicted, source_of
from bwtbio.stages.bases.rows import DIAGONAL, END, FIELDS, START, gather_literals
from bwtbio.stages.repeats.matches import LONG_RUN, NUMBER_STREAMS, RECENT, STRANDS, promote

RUNS, LONG_RUNS = range(2)  # the slots of `counts`


class Segment(NamedTuple):
    """The chosen matches of a segment, and all that they leave to be coded."""

    start: int
    stop: int
    rows: I64
    runs: Bytes  #: twice the length of each exact run, up to LONG_RUN, plus one if it ends its match
    long_runs: I64  #: what each run of LONG_RUN or more has beyond that
    pairs: U16  #: for each substitution, the predicted symbol times the alphabet, plus the actual one
    pair_counts: I64


def _put_run(length: int, is_last: int, runs: Bytes, long_runs: I64, counts: I64) -> None:
    runs[counts[RUNS]] = 2 * min(length, LONG_RUN) + is_last
    long_runs[counts[LONG_RUNS]] = length - LONG_RUN
    counts[RUNS] += 1
    counts[LONG_RUNS] += length >= LONG_RUN


@unchecked_kernel
def _describe(
    text: Bytes,
    alphabet: int,
    rows: I64,
    runs: Bytes,
    long_runs: I64,
    pairs: U16,
    counts: I64,
) -> None:
    """Fill the arrays of a `Segment` for the matches `rows`.

    `counts` gets the lengths of `runs` and `long_runs`.
    """
    substituted = 0
    for row in range(0, len(rows), FIELDS):
        ahead = min(row + 4 * FIELDS, len(rows) - FIELDS)
        prefetch(text, source_of(rows[ahead + DIAGONAL], rows[ahead + START]))
        start, end, diagonal = rows[row + START], rows[row + END], rows[row + DIAGONAL]
        at = start
        for span in range(start, end, SPAN):
            mismatches = differences(text, diagonal, span) & ((1 << min(end - span, SPAN)) - 1)
            while mismatches:
                position = span + trailing_zeros(mismatches)
                _put_run(position - at, 0, runs, long_runs, counts)
                pairs[substituted] = predicted(text, diagonal, position) * alphabet + text[position]
                substituted, at, mismatches = substituted + 1, position + 1, mismatches & (mismatches - 1)
        _put_run(end - at, 1, runs, long_runs, counts)


def describe(block: Block, start: int, stop: int, rows: I64) -> Segment:
    """Cut the matches `rows`, which lie from `start` to `stop`, into exact runs and substitutions."""
    size, counts = stop - start, np.zeros(2, np.int64)
    runs, pairs = np.empty(2 * size, np.uint8), np.empty(size, np.uint16)
    long_runs = np.empty(size // LONG_RUN + 1, np.int64)
    _describe(*block, rows, runs, long_runs, pairs, counts)
    pairs = pairs[: counts[RUNS] - len(rows) // FIELDS].copy()
    pair_counts = np.bincount(pairs, minlength=block.alphabet**2)
    return Segment(
        start,
        stop,
        rows,
        runs[: counts[RUNS]].copy(),
        long_runs[: counts[LONG_RUNS]].copy(),
        pairs,
        pair_counts,
    )


def literals_of(text: Bytes, segments: list[Segment], mapper: Mapper) -> Bytes:
    counts = [s.stop - s.start - int((s.rows[END::FIELDS] - s.rows[START::FIELDS]).sum()) for s in segments]
    literals, firsts = recycled(sum(counts)), np.cumsum([0, *counts])

    def gather(number: int) -> None:
        start, stop, rows = segments[number][:3]
        gather_literals(text, start, stop, rows, 0, literals[firsts[number] :])

    mapper(gather, range(len(segments)))
    return literals


def _shift_price(zigzag: int, rank: int) -> int:
    """About the bits that a shift takes, from the recent diagonal of this rank."""
    return 3 * bit_length(zigzag) // 2 + rank


@kernel
def _locate_matches(rows: I64, spacings: I64, origins: Bytes, offsets: I64) -> None:
    """Give each match as a distance on one of the strands, or as a shift from a recent diagonal.

    For each of `rows`, `spacings` gets the literals before it, `origins` the strand or STRANDS plus the
    diagonal's rank, and `offsets` the distance or the zigzagged shift.
    """
    recent, end = local_words(RECENT), 0
    for i in range(len(origins)):
        start, diagonal = rows[FIELDS * i + START], rows[FIELDS * i + DIAGONAL]
        spacings[i], end = start - end, rows[FIELDS * i + END]
        origin, offset = diagonal & 1, start - source_of(diagonal, start) - 1
        price = bit_length(offset) + 2
        for rank in range(RECENT):
            shift = (diagonal - recent[rank]) >> 1
            zigzag = 2 * abs(shift) - (shift < 0)
            if not (diagonal ^ recent[rank]) & 1 and _shift_price(zigzag, rank) < price:
                origin, offset, price = STRANDS + rank, zigzag, _shift_price(zigzag, rank)
        origins[i], offsets[i] = origin, offset
        promote(recent, origin, diagonal)


def to_streams(segments: list[Segment], alphabet: int) -> dict[str, Block]:
    """Every stream but the literals."""
    rows = np.concatenate([segment.rows for segment in segments])
    spacings, offsets = np.empty((2, len(rows) // FIELDS), np.int64)
    origins = np.empty(len(spacings), np.uint8)
    _locate_matches(rows, spacings, origins, offsets)
    long_runs = np.concatenate([segment.long_runs for segment in segments])
    numbers = [spacings, offsets[origins < STRANDS], offsets[origins >= STRANDS], long_runs]
    buckets, bits = to_buckets(np.concatenate(numbers))
    pieces = np.split(buckets, np.cumsum([len(group) for group in numbers[:-1]]))

    # A substitute is coded by its rank among what replaces the predicted symbol, commonest first.
    counts = np.sum([segment.pair_counts for segment in segments], axis=0).reshape(alphabet, alphabet)
    ranking = np.argsort(-counts, axis=1, kind="stable").astype(np.uint8)
    ranks = np.argsort(ranking, axis=1).astype(np.uint8).ravel()
    # Ranks that are never used would otherwise fill 64 KiB for plain bytes.
    ranking[np.take_along_axis(counts, ranking, axis=1) == 0] = 0
    return {name: Block(piece, BUCKETS) for name, piece in zip(NUMBER_STREAMS, pieces, strict=True)} | {
        "origins": Block(origins, STRANDS + RECENT),
        "bits": Block(bits),
        "runs": Block(np.concatenate([segment.runs for segment in segments])),
        "ranking": Block(ranking.ravel(), alphabet),
        "substitutes": Block(np.concatenate([ranks.take(segment.pairs) for segment in segments]), alphabet),
    }
