"""Bit fields inside kernels, highest bit first. A position counts bits from the start of an array.

Both directions touch a whole word at a time, so an array needs SLACK bytes after its last field.
"""

from typing import TypeAlias

import numpy as np

from bwtbio.errors import DamageError
from bwtbio.native import Bytes, Symbols
from bwtbio.native.intrinsics import load64, shift_right, store64, swap_bytes

SLACK = 8
PEEK_BITS = 57
# The position, and the bits last written, of which the lowest belong to the unfinished byte.
Writer: TypeAlias = tuple[int, int]


def writer_at(target: Bytes, position: int) -> Writer:
    return position, target[position >> 3] >> (8 - (position & 7))


def put_bits(target: Bytes, writer: Writer, value: int, count: int) -> Writer:
    """Append a field of 1 to PEEK_BITS bits. The rest of its last byte becomes zero."""
    position, recent = writer
    recent = (recent << count) | value
    store64(target, position >> 3, swap_bytes(recent << (64 - (position & 7) - count)))
    return position + count, recent


def peek_bits(source: Bytes, position: int) -> int:
    """A word whose highest PEEK_BITS bits are those from `position` on."""
    return swap_bytes(load64(source, position >> 3)) << (position & 7)


def get_bits(source: Bytes, position: int, count: int) -> int:
    return shift_right(peek_bits(source, position), 64 - count)


def with_slack(packed: Symbols) -> Bytes:
    """A coder's output, ready for reading."""
    return np.concatenate((packed, np.zeros(SLACK, np.uint8)), dtype=np.uint8)


def whole_bytes(position: int) -> int:
    return (position + 7) >> 3


def check_end(packed: Symbols, position: int) -> None:
    """Insist that `position` lies in the last byte, and that only zero bits follow."""
    if whole_bytes(position) != len(packed) or packed[-1] & ((1 << (-position & 7)) - 1):
        raise DamageError("the codes do not end where their data does")
