"""Finds earlier places that the last k bases came before, on either strand.

A seed carries the bases before its k-mer, so most chance hits are refused without a visit to the cells:

    63                      33    32    31      0
    [ the cell after the k-mer | reverse | flank  ]

The *index* has a sample of the seeds of earlier rounds. A lane's *recent* seeds are shorter and not sampled.
"""

from typing import TypeAlias

from bwtbio.native import I64, Bytes, unchecked_kernel
from bwtbio.native.intrinsics import popcount, prefetch, shift_right, wrapping_multiply
from bwtbio.stages.experts.cells import COMPLEMENT, Planes, earlier, followed_by, newest, preceded_by
from bwtbio.stages.experts.layout import BUCKET

FLANK, FLANK_MISSES = 16, 7  # bases, and how many of them may differ
RECENT_K = 8
RECENT_SLOTS = 1 << (2 * RECENT_K)
HASH_MULTIPLIER = 0x2545F4914F6CDD1D
AHEAD = 24  # seeds, for prefetching

#: The buckets, then `k`, `sample_bits` and `bucket_bits` of the layout.
Index: TypeAlias = tuple[I64, int, int, int]


def new_seed(planes: Planes, k: int, source: int, is_reverse: int) -> int:
    return (source << 33) | (is_reverse << 32) | newest(earlier(planes, k), FLANK)


def step_of(seed: int) -> int:
    return 1 - 2 * ((seed >> 32) & 1)


def source_of(seed: int, age: int) -> int:
    """Where a copy has got to that began at `seed`, `age` bases ago."""
    return shift_right(seed, 33) + age * step_of(seed)


def is_alike(seed: int, planes: Planes, k: int) -> bool:
    differences = seed ^ newest(earlier(planes, k), FLANK)
    return (popcount((differences | (differences >> FLANK)) & ((1 << FLANK) - 1)) <= FLANK_MISSES) & (
        seed != 0
    )


def bucket_of(index: Index, planes: Planes) -> int:
    """The offset of the last k-mer's bucket. It lies beyond the buckets unless the k-mer is sampled."""
    _, k, sample_bits, bucket_bits = index
    return BUCKET * shift_right(
        wrapping_multiply(newest(planes, k), HASH_MULTIPLIER), 64 - sample_bits - bucket_bits
    )


def _enqueue(index: Index, planes: Planes, source: int, is_reverse: int, queue: I64) -> int:
    """Write a bucket and a seed. Returns 2 if the k-mer is sampled, and else 0."""
    queue[0], queue[1] = bucket_of(index, planes), new_seed(planes, index[1], source, is_reverse)
    return 2 * (queue[0] < len(index[0]))


@unchecked_kernel
def list_seeds(
    cells: Bytes, start: int, stop: int, queue: I64,
    buckets: I64, k: int, sample_bits: int, bucket_bits: int,
) -> int:  # fmt: skip
    """Fill `queue` with a bucket and a seed for each sampled k-mer of these cells. Returns its words in use.

    It has four words for each cell.
    """
    index, length, used = (buckets, k, sample_bits, bucket_bits), k + FLANK, 0
    forward = reverse = 0, 0
    for at in range(start, stop):
        forward = followed_by(forward, cells[at] & 3)
        reverse = preceded_by(reverse, (cells[at] & 3) ^ COMPLEMENT, length)
        if at + 1 - start >= length:
            used += _enqueue(index, forward, at + 1, 0, queue[used:])
            used += _enqueue(index, reverse, at - length, 1, queue[used:])
    return used


@unchecked_kernel
def enter_seeds(queue: I64, half: int, buckets: I64, own: I64) -> None:
    """Put the seeds from `list_seeds` first in their buckets, in one `half` of the index.

    `own` is scratch as long as `queue`, with AHEAD pairs to spare.
    """
    used = 0
    for i in range(0, len(queue), 2):
        own[used], own[used + 1] = queue[i], queue[i + 1]
        used += 2 * ((2 * queue[i] >= len(buckets)) == half)
    for i in range(0, used, 2):
        prefetch(buckets, own[i + 2 * AHEAD])
        bucket, seed = buckets[own[i] :], own[i + 1]
        for slot in range(BUCKET):
            bucket[slot], seed = seed, bucket[slot]
