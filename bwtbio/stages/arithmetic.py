"""The arithmetic coder under the adaptive models, written once for both directions.

A model is one kernel that calls `code_bit` at each decision. When encoding it passes the bit in; when
decoding the argument is ignored. Either way it goes on with the bit that comes back, so the two
directions cannot drift apart.
"""

from abc import abstractmethod
from typing import TypeAlias

import numpy as np

from bwtbio.errors import DamageError
from bwtbio.native import I64, Bytes, Symbols
from bwtbio.native.intrinsics import select
from bwtbio.stages.base import Block, Stage

PROBABILITY_BITS = 16
WINDOW_BYTES = 7
REFILL_BYTES = 3
NARROWEST = 1 << 8 * (WINDOW_BYTES - REFILL_BYTES)
WIDEST = 1 << 8 * WINDOW_BYTES
# The registers. LOW is the interval's start when encoding, and the code's distance from it when decoding.
LOW, WIDTH, AT = range(3)
REGISTERS = 3

# The registers, the coded bytes, and whether they are being read.
Coder: TypeAlias = tuple[I64, Bytes, int]


def start_coder(registers: I64, stream: Bytes, decoding: int) -> Coder:
    """A coder at the start of `stream`. The registers are zero."""
    registers[WIDTH] = WIDEST
    if decoding:
        _read(registers, stream, WINDOW_BYTES)
    return registers, stream, decoding


def _read(registers: I64, stream: Bytes, count: int) -> None:
    """Bytes past the end are zeros, which the encoder therefore leaves off."""
    for at in range(registers[AT], registers[AT] + count):
        registers[LOW] = registers[LOW] << 8 | (stream[at] if at < len(stream) else 0)
    registers[AT] += count


def _write(registers: I64, stream: Bytes) -> None:
    """Move the top of the window out. Once the stream is full, bytes are only counted."""
    at = registers[AT] + REFILL_BYTES
    registers[AT] = at
    carry = registers[LOW] // NARROWEST
    registers[LOW] = (registers[LOW] & NARROWEST - 1) << 8 * REFILL_BYTES
    while carry and 0 < at <= len(stream):
        at -= 1
        carry += stream[at]
        stream[at] = carry
        carry >>= 8


def narrow(coder: Coder, start: int, width: int) -> None:
    """Keep the part of the interval that is `width` wide and begins `start` into it."""
    registers, stream, decoding = coder
    registers[LOW] += -start if decoding else start
    registers[WIDTH] = width
    if width < NARROWEST:
        registers[WIDTH] = width << 8 * REFILL_BYTES
        if decoding:
            _read(registers, stream, REFILL_BYTES)
        else:
            _write(registers, stream)


def code_bit(coder: Coder, probability: int, bit: int) -> int:
    """Code a bit that is 1 with `probability` / 65,536, which is neither 0 nor 1."""
    registers, _, decoding = coder
    split = (registers[WIDTH] >> PROBABILITY_BITS) * probability
    if decoding:
        bit = select(registers[LOW] < split, 1, 0)
    narrow(coder, split & bit - 1, select(bit != 0, split, registers[WIDTH] - split))
    return bit


def finish_coder(coder: Coder) -> int:
    """End the code on the roundest number in the interval, and return the count of bytes."""
    registers, stream, decoding = coder
    if not decoding:
        zeros = WIDEST - 1
        while zeros >= registers[WIDTH]:
            zeros >>= 1
        registers[LOW] = registers[LOW] + zeros & ~zeros
        _write(registers, stream)
    return registers[AT]


class ModelCoder(Stage):
    """A coder that runs an adaptive model. A block that it cannot shrink is stored, with no side data."""

    is_coder = True
    widest = 256

    @abstractmethod
    def describe(self, block: Block) -> bytes:
        """The side data, never empty: all that `run` needs to set the model up."""

    @abstractmethod
    def run(self, side: bytes, symbols: Bytes, stream: Bytes, decoding: bool) -> int:
        """Fill `stream`, which is zeroed, from `symbols`, or the reverse. Return the length of the code."""

    def encode(self, block: Block) -> tuple[Block, bytes]:
        symbols = np.ascontiguousarray(block.symbols, np.uint8)
        side = self.describe(Block(symbols, block.alphabet))
        stream = np.zeros(len(symbols) + REFILL_BYTES, np.uint8)
        size = self.run(side, symbols, stream, False)
        if size <= len(stream):
            while size > 1 and stream[size - 1] == 0:
                size -= 1
        if size + len(side) >= len(symbols):
            return Block(symbols), b""
        return Block(stream[:size].copy()), side

    def decode(self, coded: Block, side: bytes, length: int, alphabet: int) -> Symbols:
        if coded.symbols.dtype != np.uint8:
            raise DamageError(f"stage {self.name} was given symbols that are not bytes")
        stream = np.ascontiguousarray(coded.symbols, np.uint8)
        if not side:
            if len(stream) != length:
                raise DamageError("a stored block has the wrong length")
            return stream
        symbols = np.zeros(length, np.uint8)
        self.run(bytes(side), symbols, stream, True)
        return symbols
