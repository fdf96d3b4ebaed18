"""Zero runs as numbers in bijective base 2.

The symbols 0 and 1 are the digits one and two, lowest first, and every other value moves up by one. The
digits of a run of n are then the bits of n + 1 without the highest.
"""

import numpy as np

from bwtbio.errors import DamageError
from bwtbio.native import Symbols, kernel, unchecked_kernel
from bwtbio.native.intrinsics import leading_zeros, select, store64
from bwtbio.stages.base import WIDEST_ALPHABET, Block, Stage, symbol_type
from bwtbio.varint import Cursor

SLACK = 8  # symbols after the last, since the digits of a run are written a word at a time

EAGER_DIGITS = 4  # as many as the lanes of a word of 16-bit symbols


def _put_digits(coded: Symbols, at: int, bits: int, count: int) -> None:
    for digit in range(count):
        coded[at + digit] = (bits >> digit) & 1


@unchecked_kernel
def _encode(values: Symbols, coded: Symbols, width: int) -> int:
    """Code `values` into `coded`, whose symbols have `width` bits, and return their count.

    Each step writes as if a run ended there, and advances only if one does: short runs need no branch.
    """
    spread = lowest_bits = 0  # a product with `spread` has bit k at the bottom of lane k
    for lane in range(EAGER_DIGITS):
        spread |= 1 << (lane * (width - 1))
        lowest_bits |= 1 << (lane * width)
    at = 0
    bits = 1  # the length of the current run, plus one
    for i in range(len(values)):
        value = values[i]
        digits = 63 - leading_zeros(bits)
        store64(coded, at, ((bits & ((1 << EAGER_DIGITS) - 1)) * spread) & lowest_bits)
        if select(value != 0, digits, 0) > EAGER_DIGITS:
            _put_digits(coded, at, bits, digits)
        coded[at + digits] = value + 1
        at += select(value != 0, digits + 1, 0)
        bits = select(value != 0, 1, bits + 1)
    digits = 63 - leading_zeros(bits)
    _put_digits(coded, at, bits, digits)
    return at + digits


@kernel
def _decode(coded: Symbols, values: Symbols) -> int:
    """Fill `values` from `coded`, and return their count.

    `values` starts as zeros, so a digit only skips ahead. Its bounds check also keeps `weight` small.
    """
    at = 0
    weight = 1
    for i in range(len(coded)):
        symbol = coded[i]
        is_digit = symbol < 2
        at += select(is_digit, (symbol + 1) * weight, 0)
        values[at] = select(is_digit, 0, symbol - 1)
        at += select(is_digit, 0, 1)
        weight = select(is_digit, 2 * weight, 1)
    return at


def fold_zeros(values: Symbols, alphabet: int) -> Symbols:
    """Code the zero runs of `values`, as symbols of the type that `alphabet` has."""
    coded = np.empty(len(values) + SLACK, symbol_type(alphabet))
    return coded[: _encode(values, coded, 8 * coded.itemsize)]


def unfold_zeros(coded: Symbols, most: int, alphabet: int) -> Symbols:
    """Undo `fold_zeros`, into at most `most` values below `alphabet`."""
    if coded.max(initial=0) > alphabet:
        raise DamageError("a symbol lies beyond its alphabet")
    values = np.zeros(most + 1, symbol_type(alphabet))
    length = _decode(coded, values)
    if length > most:
        raise DamageError("the runs are longer than their block")
    return values[:length]


class Rle0(Stage):
    """Runs of zeros as numbers in bijective base 2."""

    name = "rle0"
    widest = WIDEST_ALPHABET - 1

    def output_alphabet(self, alphabet: int) -> int:
        return alphabet + 1

    def encode(self, block: Block) -> tuple[Block, bytes]:
        alphabet = self.output_alphabet(block.alphabet)
        return Block(fold_zeros(block.symbols, alphabet), alphabet), b""

    def decode(self, coded: Block, side: bytes, length: int, alphabet: int) -> Symbols:
        Cursor(side).finish()
        return unfold_zeros(coded.symbols, length, alphabet)
