"""What is known of the bases so far: a cell for each, and the latest as planes of bits.

A cell also keeps what the model expected there. That is a consensus of the copies which it had then, so
whatever copies from the cell later hears their vote as well.

       7     6   5        4 3        2 1    0
    [ filled | 0 | confidence | expected | base ]
"""

from typing import TypeAlias

from bwtbio.native import Bytes
from bwtbio.native.intrinsics import VECTOR_BYTES, lane_bits, load_vector, reverse_lanes, shift_right

FILLED = 0x80
C, G = 1, 2
COMPLEMENT = 3
SPAN = VECTOR_BYTES
WHOLE_SPAN = (1 << SPAN) - 1

#: The low bits of the last 64 bases and their high bits, the newest in bit 0.
Planes: TypeAlias = tuple[int, int]


def new_cell(base: int, expected: int, confidence: int) -> int:
    return FILLED | (confidence << 4) | (expected << 2) | base


def followed_by(planes: Planes, base: int) -> Planes:
    return (planes[0] << 1) | (base & 1), (planes[1] << 1) | (base >> 1)


def preceded_by(planes: Planes, base: int, length: int) -> Planes:
    """For planes of only `length` bases. The newest drops out."""
    return (planes[0] >> 1) | ((base & 1) << (length - 1)), (planes[1] >> 1) | ((base >> 1) << (length - 1))


def earlier(planes: Planes, count: int) -> Planes:
    """The planes as they were `count` bases ago."""
    return shift_right(planes[0], count), shift_right(planes[1], count)


def newest(planes: Planes, count: int) -> int:
    """The last `count` bases as one number."""
    mask = (1 << count) - 1
    return (planes[0] & mask) | ((planes[1] & mask) << count)


def misses_before(cells: Bytes, source: int, step: int, planes: Planes) -> int:
    """Bit i is set where a copy that has reached `source` missed, i + 1 bases ago. It goes back a span."""
    if step > 0:
        copied = reverse_lanes(load_vector(cells, source - SPAN))
    else:
        copied = load_vector(cells, source + 1) ^ COMPLEMENT
    return ((lane_bits(copied << 7) ^ planes[0]) | (lane_bits(copied << 6) ^ planes[1])) & WHOLE_SPAN
