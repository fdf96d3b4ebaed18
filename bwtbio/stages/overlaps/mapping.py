"""Covers a read with segments.

The index has one place for each of a sample of k-mers, with no check. Short k-mers match by chance, so a seed
counts only once another lies near its diagonal.
"""

from typing import NamedTuple

import numpy as np

from bwtbio.native import I32, I64, Bytes, kernel
from bwtbio.native.intrinsics import local_words, move, prefetch, shift_right, wrapping_multiply
from bwtbio.stages.overlaps.alignment import (
    ALIGNMENT,
    COLUMN,
    FIRST_STEP,
    LAST_STEP,
    LONGEST,
    READ_START,
    READ_STOP,
    SAVING,
    START,
    align,
)
from bwtbio.stages.overlaps.segments import FIRST, LENGTH, SEGMENT, SOURCE, STEPS, STRAND

GOLDEN = 0x1E3779B97F4A7C15
SPARSENESS = 4  # k-mers to each seed
PLACE_BITS = 16  # a seed is | slot | position in its read | strand |
SEGMENT_COST = 128  # in halves of a bit
DIAGONAL_BITS, RECENT = 6, 1 << 8  # of a band of diagonals, and the bands whose last hit is remembered
REACH, RETRY = 1000, 24  # bases: between two hits, and after a seed that failed
SMALL = 1 << 23  # bases of a template for which shorter seeds will do
AHEAD = 8  # seeds, for prefetching
SEGMENT_WORDS, SCRIPT_BYTES, USED = range(3)  # what has been written


class Index(NamedTuple):
    table: I32  #: twice a position plus a strand, or 0
    k: int


class Scratch(NamedTuple):
    seeds: I64
    hits: I64
    turned: Bytes
    columns: I64
    steps: Bytes


def empty_index(bases: int) -> Index:
    """For a template of up to so many bases."""
    return Index(np.zeros(1 << (bases // SPARSENESS).bit_length(), np.int32), 13 if bases < SMALL else 14)


def new_scratch() -> Scratch:
    seeds, columns = np.empty(LONGEST + 1, np.int64), np.empty(COLUMN * LONGEST, np.int64)
    turned, steps = np.empty(LONGEST, np.uint8), np.empty(2 * LONGEST, np.uint8)
    return Scratch(seeds, np.empty(2 * RECENT, np.int64), turned, columns, steps)


@kernel
def find_seeds(read: Bytes, k: int, slots: int, seeds: I64) -> int:
    """List the k-mers whose hashes, on the lesser strand, are in the sample, by where they end."""
    forward = reverse = count = 0
    for at in range(len(read)):
        forward, reverse = (
            (4 * forward + read[at]) & ((1 << 2 * k) - 1),
            reverse >> 2 | (3 - read[at]) << 2 * k - 2,
        )
        hashed = wrapping_multiply(min(forward, reverse) + 1, GOLDEN)
        seeds[count] = ((hashed >> 32) & (slots - 1)) << PLACE_BITS + 1 | (at + 1) << 1 | (reverse < forward)
        count += (shift_right(hashed, 58) < 64 // SPARSENESS) & (at + 1 >= k)
    return count


def _parts_of(seed: int) -> tuple[int, int, int]:
    return seed >> PLACE_BITS + 1, (seed >> 1) & ((1 << PLACE_BITS) - 1), seed & 1


@kernel
def add_seeds(template: Bytes, start: int, stop: int, table: I32, k: int, seeds: I64) -> None:
    """Index the template from `start` to `stop`. A slot keeps its first seed."""
    for first in range(start, stop, LONGEST):
        count = find_seeds(template[first : min(first + LONGEST, stop)], k, len(table), seeds)
        for i in range(count):
            prefetch(table, _parts_of(seeds[min(i + AHEAD, count - 1)])[0])
            slot, at, strand = _parts_of(seeds[i])
            table[slot] = table[slot] or 2 * (first + at) + strand


def _is_second_hit(hits: I64, at: int, diagonal: int) -> bool:
    """Note a hit, and say whether another came shortly before it on about the same diagonal."""
    band, is_second = diagonal >> DIAGONAL_BITS, False
    for near in range(band - 1, band + 2):
        hit = hits[2 * (near & (RECENT - 1)) :]
        is_second |= 0 < at - hit[0] < REACH and abs(diagonal - hit[1]) < 8 + (at - hit[0]) // 8
    hit = hits[2 * (band & (RECENT - 1)) :]
    hit[0], hit[1] = at, diagonal
    return is_second


@kernel
def cover(
    bases: Bytes, first: int, last: int, template: Bytes, table: I32, k: int,
    seeds: I64, hits: I64, turned: Bytes, columns: I64, steps: Bytes, segments: I64, script: Bytes, used: I64,
) -> None:  # fmt: skip
    """Append to `segments` and `script` those of the read from `first` to `last`, in its order."""
    read, found = bases[first:last], local_words(ALIGNMENT)
    count, length, covered, resume = find_seeds(read, k, len(table), seeds), len(read), 0, 0
    for i in range(length):
        turned[i] = 3 - read[length - 1 - i]
    for i in range(0, len(hits), 2):
        hits[i] = -REACH
    for i in range(count):
        slot, at, strand = _parts_of(seeds[i])
        if at - k < resume:
            continue
        prefetch(table, _parts_of(seeds[min(i + AHEAD, count - 1)])[0])
        origin, strand = table[slot] >> 1, (table[slot] ^ strand) & 1
        if not origin or not _is_second_hit(hits, at, -origin - at if strand else origin - at + LONGEST):
            continue
        if strand:
            align(turned[: length - covered], length - at + k, template, origin, columns, steps, found)
        else:
            align(read[covered:], at - covered, template, origin, columns, steps, found)
        resume, size = at + RETRY, found[LAST_STEP] - found[FIRST_STEP]
        if found[SAVING] > SEGMENT_COST:
            segment = segments[used[SEGMENT_WORDS] :]
            start = length - found[READ_STOP] if strand else covered + found[READ_START]
            segment[FIRST], segment[LENGTH] = first + start, found[READ_STOP] - found[READ_START]
            segment[SOURCE], segment[STRAND], segment[STEPS] = found[START], strand, size
            move(script, used[SCRIPT_BYTES], steps, found[FIRST_STEP], size)
            used[SEGMENT_WORDS] += SEGMENT
            used[SCRIPT_BYTES] += size
            covered = resume = start + segment[LENGTH]


@kernel
def _cover_all(
    bases: Bytes, bounds: I64, template: Bytes, table: I32, k: int,
    seeds: I64, hits: I64, turned: Bytes, columns: I64, steps: Bytes, segments: I64, script: Bytes, used: I64,
) -> None:  # fmt: skip
    """`cover` each read between `bounds`."""
    for i in range(len(bounds) - 1):
        first, last = bounds[i], bounds[i + 1]
        cover(
            bases,
            first,
            last,
            template,
            table,
            k,
            seeds,
            hits,
            turned,
            columns,
            steps,
            segments,
            script,
            used,
        )


class Covered(NamedTuple):
    segments: I64
    script: Bytes  #: those of the segments, end to end


def room_for(length: int) -> tuple[I64, Bytes, I64]:
    """For the segments and the script of so many bases. A segment pays, so it is mostly matches."""
    most = length // (SEGMENT_COST // 4) + 1
    return np.empty(SEGMENT * most, np.int64), np.empty(2 * length, np.uint8), np.zeros(USED, np.int64)


def cover_all(bases: Bytes, bounds: I64, template: Bytes, index: Index) -> Covered:
    segments, script, used = room_for(int(bounds[-1] - bounds[0]))
    _cover_all(bases, bounds, template, index.table, index.k, *new_scratch(), segments, script, used)
    return Covered(segments[: used[SEGMENT_WORDS]].reshape(-1, SEGMENT).copy(), script[: used[SCRIPT_BYTES]])


def index_of(template: Bytes) -> Index:
    index = empty_index(2 * len(template))
    add_seeds(template, 0, len(template), *index, np.empty(LONGEST + 1, np.int64))
    return index
