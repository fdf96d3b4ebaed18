"""Comparing suffixes, a vector of symbols at a time."""

from typing import Any, TypeAlias

import numpy as np

from bwtbio.native import unchecked_kernel
from bwtbio.native.intrinsics import VECTOR_BYTES, lane_bits, load_vector, popcount, trailing_zeros

Text: TypeAlias = np.ndarray[Any, np.dtype[np.uint8 | np.uint16 | np.int32]]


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
