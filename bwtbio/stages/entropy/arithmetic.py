"""The arithmetic coder under the adaptive models, written once for both directions.

A model is one kernel that calls `code_bit` at each decision. When encoding it passes the bit in; when
decoding the argument is ignored. Either way it goes on with the bit that comes back, so the two
directions cannot drift apart.
"""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from bwtbio.native import I64, Bytes, unchecked_kernel
from bwtbio.native.intrinsics import leading_zeros, select, shift_right

PROBABILITY_BITS = 16
INTERVAL_BYTES = 7
REFILL_BYTES = 3
REFILL_BITS = 8 * REFILL_BYTES
NARROWEST_BITS = 8 * INTERVAL_BYTES - REFILL_BITS
NARROWEST = 1 << NARROWEST_BITS
WIDEST = 1 << (8 * INTERVAL_BYTES)
# The registers. LOW is the interval's start when encoding, and the code's distance from it when decoding.
LOW, WIDTH, AT = range(3)
REGISTERS = 3

# The registers, the coded bytes, and whether they are being read.
Coder: TypeAlias = tuple[I64, Bytes, int]


@unchecked_kernel
def _read(stream: Bytes, at: int, count: int) -> int:
    """The big-endian number in `count` bytes of `stream`.

    Bytes past the end are zeros, which the encoder therefore leaves off.
    """
    number = 0
    while count:
        number = (number << 8) | (stream[at] if at < len(stream) else 0)
        at, count = at + 1, count - 1
    return number


@unchecked_kernel
def _add(stream: Bytes, end: int, number: int) -> None:
    """Add to the big-endian number that ends at `end` in `stream`.

    Once the stream is full, bytes are only counted.
    """
    while number and 0 < end <= len(stream):
        end -= 1
        number += stream[end]
        stream[end] = number
        number >>= 8


def start_coder(registers: I64, stream: Bytes, decoding: int) -> Coder:
    """A coder at the start of `stream`. The registers are zero."""
    registers[WIDTH] = WIDEST
    if decoding:
        registers[LOW], registers[AT] = _read(stream, 0, INTERVAL_BYTES), INTERVAL_BYTES
    return registers, stream, decoding


def narrow(coder: Coder, start: int, width: int) -> None:
    """Keep the part of the interval that is `width` wide and begins `start` into it."""
    registers, stream, decoding = coder
    low = registers[LOW] + (-start if decoding else start)
    if width < NARROWEST:
        at = registers[AT]
        if decoding:
            low = (low << REFILL_BITS) | _read(stream, at, REFILL_BYTES)
        else:
            _add(stream, at + REFILL_BYTES, low >> NARROWEST_BITS)
            low = (low & (NARROWEST - 1)) << REFILL_BITS
        registers[AT], width = at + REFILL_BYTES, width << REFILL_BITS
    registers[LOW], registers[WIDTH] = low, width


def code_bit(coder: Coder, probability: int, bit: bool) -> int:
    """Code a bit that is 1 with `probability` / 65,536, which is neither 0 nor 1."""
    registers, _, decoding = coder
    split = (registers[WIDTH] >> PROBABILITY_BITS) * probability
    if decoding:
        bit = registers[LOW] < split
    narrow(coder, select(bit, 0, split), select(bit, split, registers[WIDTH] - split))
    return select(bit, 1, 0)


def finish_coder(coder: Coder) -> int:
    """End the code on a round number in the interval, and return the count of bytes."""
    registers, stream, decoding = coder
    end = registers[AT] + REFILL_BYTES
    if not decoding:
        zeros = shift_right(-1, leading_zeros(registers[WIDTH]) + 1)
        _add(stream, end, ((registers[LOW] + zeros) & ~zeros) >> NARROWEST_BITS)
    return end


def written(encode: Callable[[Bytes], int], room: int) -> Bytes:
    """The code that `encode` puts into a zeroed stream. It returns the length, even beyond `room`."""
    while True:
        stream = np.zeros(room, np.uint8)
        if (room := encode(stream)) <= len(stream):
            return stream[:room].copy()
