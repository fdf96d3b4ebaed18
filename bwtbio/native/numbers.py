"""Numbers inside kernels: their bits and digits, varints (see `bwtbio.varint`), and whole arrays of them."""

import numpy as np

from bwtbio.native.arrays import I64, Bytes
from bwtbio.native.decorator import kernel
from bwtbio.native.intrinsics import leading_zeros

ZERO = ord("0")


def put_number(target: Bytes, at: int, number: int) -> int:
    """Write `number` as a varint at `at` in the bytes of `target`, and return where it ends."""
    while number >= 0x80:
        target[at] = number | 0x80
        number >>= 7
        at += 1
    target[at] = number
    return at + 1


def get_number(source: Bytes, at: int) -> tuple[int, int]:
    """The varint at `at` in the bytes of `source`, and where it ends.

    It is below 2**42, so sums of a window's numbers cannot wrap.
    """
    number = shift = 0
    while source[at] >= 0x80:
        number |= (source[at] & 0x7F) << shift
        shift += 7
        at += 1
        if shift > 35:
            raise ValueError
    return number | (source[at] << shift), at + 1


def put_decimal(target: Bytes, at: int, number: int) -> int:
    """Write `number` in ASCII digits at `at` in the text `target`, and return where it ends."""
    end, rest = at + 1, number
    while rest >= 10:
        end, rest = end + 1, rest // 10
    for place in range(end - 1, at - 1, -1):
        target[place], number = ZERO + number % 10, number // 10
    return end


@kernel
def _pack(numbers: I64, packed: Bytes) -> int:
    """Write `numbers`, none negative, to `packed` as one varint after another. Return the bytes used."""
    at = 0
    for i in range(len(numbers)):
        at = put_number(packed, at, numbers[i])
    return at


@kernel
def _unpack(packed: Bytes, numbers: I64, bits: int) -> None:
    """Fill `numbers` from `packed`, which must hold exactly that many varints, each below 2**`bits`."""
    at = 0
    for i in range(len(numbers)):
        numbers[i], at = get_number(packed, at)
        if numbers[i] >> bits:
            raise ValueError
    if at != len(packed):
        raise ValueError


def pack_numbers(numbers: I64) -> Bytes:
    """The varints of `numbers`, which lie in [0, 2**42), end to end."""
    packed = np.empty(len(numbers) * 6, np.uint8)
    return packed[: _pack(np.ascontiguousarray(numbers, np.int64), packed)].copy()


def unpack_numbers(packed: Bytes, bits: int = 32) -> I64:
    """The inverse of `pack_numbers`, for numbers below 2**`bits`. Anything else is a KernelFault."""
    numbers = np.empty(np.count_nonzero(packed < 0x80), np.int64)
    _unpack(packed, numbers, bits)
    return numbers


def bit_length(number: int) -> int:
    """As `int.bit_length`, for a number that is not negative."""
    return 64 - leading_zeros(number)
