"""The order of a block's rotations, from a sorter of suffixes.

The least rotation of a block is a power of a Lyndon word, and the suffixes of a Lyndon word sort as its
rotations do.
"""

import numpy as np

from bwtbio.errors import SorterError
from bwtbio.native import I64, Symbols, unchecked_kernel
from bwtbio.native.intrinsics import lane_bits, load_vector, popcount, trailing_zeros
from bwtbio.sorters.base import LONGEST_BLOCK, Sorter
from bwtbio.sorters.compare import common_prefix

SCREENED = 6  # symbols by which a vector of rotations is screened
SCREEN_ROOM = 32 + SCREENED


def _next_candidate(block: Symbols, best: int, candidate: int) -> int:
    """Skip rotations from `candidate` on whose first few symbols are greater than those at `best`."""
    while max(best, candidate) + SCREEN_ROOM <= len(block):
        vector = load_vector(block, candidate)
        tied = vector == vector
        lanes = popcount(lane_bits(tied))
        less = tied ^ tied
        for k in range(SCREENED):
            vector = load_vector(block, candidate + k)
            less = less | (tied & (vector < block[best + k]))
            tied = tied & (vector == block[best + k])
        survivors = lane_bits(less | tied)
        if survivors:
            return candidate + trailing_zeros(survivors)
        candidate += lanes
    return candidate


def _wrapped(position: int, n: int) -> int:
    return position - n if position >= n else position


@unchecked_kernel
def _least_rotation(block: Symbols, found: I64) -> None:
    """Put in `found` where the least rotation first starts, and the length of the block's root.

    No start before `candidate` but `best` can be the least. When the two agree for k symbols and then differ,
    the greater one is out, and so are the k starts after it; so the time is linear.
    """
    n = len(block)
    best, candidate, period = 0, 1, n
    while candidate < n:
        k = 0
        a, b = best, candidate
        while k < n and block[a] == block[b]:
            k += common_prefix(block, a, b, min(n - max(a, b), n - k))
            a, b = _wrapped(best + k, n), _wrapped(candidate + k, n)
        if k == n:
            period = candidate - best
            break
        if block[a] < block[b]:
            candidate += k + 1
        else:
            best = max(best + k + 1, candidate)
            candidate = best + 1
        candidate = _next_candidate(block, best, candidate)
    found[0], found[1] = best, period


def lyndon_root(block: Symbols) -> tuple[Symbols, int]:
    """The word whose power is the block's least rotation, and where in it the block starts."""
    found = np.empty(2, np.int64)
    _least_rotation(block, found)
    start, period = found.tolist()
    return np.concatenate((block[start:period], block[:start])), -start % period


def last_column(block: Symbols, alphabet: int, sorter: Sorter, stride: int) -> tuple[Symbols, I64]:
    """The last column of the sorted rotations, and the rows of those that start at multiples of `stride`.

    `stride` is a power of two, or at least the block's length for one row. Of equal rows the lowest is given.
    """
    n = len(block)
    if n == 0:
        return block.copy(), np.zeros(0, np.int64)
    if n > LONGEST_BLOCK:
        raise SorterError(f"a block of {n:,} symbols is too long to sort; the limit is {LONGEST_BLOCK:,}")
    if stride >= n:
        stride = LONGEST_BLOCK
    elif stride < 1 or stride & (stride - 1):
        raise ValueError(f"the stride must be a power of two, not {stride}")
    word, origin = lyndon_root(block)
    period = len(word)
    if period == n:
        return sorter.last_column(word, alphabet, origin, stride)
    # Each row of the root's matrix stands for n / period equal rows.
    last, rows = sorter.last_column(word, alphabet, origin, 1)
    return np.repeat(last, n // period), rows[np.arange(0, n, stride) % period] * (n // period)
