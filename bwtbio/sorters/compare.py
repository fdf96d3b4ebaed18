"""Comparing suffixes, a vector of symbols at a time."""

from typing import Any, TypeAlias

import numpy as np

from bwtbio.native import I64, unchecked_kernel
from bwtbio.native.intrinsics import VECTOR_BYTES, lane_bits, load_vector, popcount, trailing_zeros
from bwtbio.sorters.base import comparison_cost

Text: TypeAlias = np.ndarray[Any, np.dtype[np.uint8 | np.uint16 | np.int32]]
HASH_MULTIPLIER = 0x9E3779B1


@unchecked_kernel
def common_prefix(text: Text, a: int, b: int, limit: int) -> int:
    """How many symbols agree from `a` and from `b`, up to `limit`, which must stay inside the text."""
    matched = 0
    room = len(text) - max(a, b) - VECTOR_BYTES
    while matched < limit and matched <= room:
        vector = load_vector(text, a + matched)
        every_lane = lane_bits(vector == vector)
        unequal = lane_bits(vector == load_vector(text, b + matched)) ^ every_lane
        if unequal:
            return min(matched + trailing_zeros(unequal), limit)
        matched += popcount(every_lane)
    while matched < limit and text[a + matched] == text[b + matched]:
        matched += 1
    return min(matched, limit)


def precedes(text: Text, a: int, b: int, budget: I64) -> bool:
    """Is suffix `a` less than suffix `b`? A long comparison is charged to `budget[0]`."""
    if text[a] != text[b]:
        return text[a] < text[b]
    limit = len(text) - max(a, b)
    shared = common_prefix(text, a, b, limit)
    budget[0] -= comparison_cost(shared)
    return a > b if shared == limit else text[a + shared] < text[b + shared]


def pick_pivot(low: int, high: int) -> int:
    """An index in range(low, high) that no ordinary pattern in the data follows."""
    return low + (((((low + high) * HASH_MULTIPLIER) & 0xFFFFFFFF) * (high - low)) >> 32)
