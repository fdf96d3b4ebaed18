"""Move-to-front: a symbol becomes its rank in a list of the letters, most recently used first.

The front of the list, as many letters as fit a word, stays in a register. There a letter is found and
moved without a branch, which matters for DNA, whose ranks are small but close to random.
"""

import numpy as np

from bwtbio.errors import DamageError
from bwtbio.native import Symbols, kernel
from bwtbio.native.intrinsics import (
    VECTOR_BYTES,
    divide,
    lane_bits,
    load64,
    load_vector,
    move,
    shift_right,
    store64,
    trailing_zeros,
    wrapping_add,
    wrapping_multiply,
)
from bwtbio.stages.base import Block, Stage, symbol_type
from bwtbio.stages.transforms.letters import find_letters, pack_letters, read_letters
from bwtbio.varint import Cursor


def _promote_in_word(front: int, letter: int, passed: int, width: int) -> int:
    """Put `letter` in the lowest lane. The mask `passed` covers the lanes up to its old one."""
    return (((front << width) | letter) & passed) | (front & ~passed)


def _promote_in_memory(recent: Symbols, rank: int) -> int:
    """Move the letter of `rank` to the front, and return the list's first word."""
    letter = recent[rank]
    move(recent, 1, recent, 0, rank)
    recent[0] = letter
    return load64(recent, 0)


def _find(recent: Symbols, letter: int, width: int) -> int:
    """The rank of `letter`, which is in the list."""
    start = 0
    matches = lane_bits(load_vector(recent, 0) == letter)
    while matches == 0:
        start += divide(8 * VECTOR_BYTES, width)
        matches = lane_bits(load_vector(recent, start) == letter)
    return start + trailing_zeros(matches)


@kernel
def _encode(symbols: Symbols, ranks: Symbols, recent: Symbols, width: int) -> None:
    """Give each of `symbols` its place in the list `recent` as its entry in `ranks`, and move it to the
    front.

    `width` is the bits in a symbol.
    """
    lowest_bits = divide(-1, (1 << width) - 1)
    highest_bits = lowest_bits << (width - 1)
    log_width = trailing_zeros(width)
    front = load64(recent, 0)
    for i in range(len(symbols)):
        letter = symbols[i]
        difference = front ^ wrapping_multiply(letter, lowest_bits)
        # Subtracting one from each lane borrows first in the lowest lane that is zero.
        match = wrapping_add(difference, -lowest_bits) & ~difference & highest_bits
        if match:
            rank = trailing_zeros(match) >> log_width
            front = _promote_in_word(front, letter, match ^ wrapping_add(match, -1), width)
        else:
            store64(recent, 0, front)
            rank = _find(recent, letter, width)
            front = _promote_in_memory(recent, rank)
        ranks[i] = rank


@kernel
def _decode(ranks: Symbols, symbols: Symbols, recent: Symbols, width: int) -> None:
    """Undo `_encode`: fill `symbols` from `ranks`, given the list `recent` as it started."""
    lane = (1 << width) - 1
    front = load64(recent, 0)
    for i in range(len(ranks)):
        offset = ranks[i] * width
        if offset < 64:
            passed = shift_right(-1, 64 - width - offset)
            front = _promote_in_word(front, (front >> offset) & lane, passed, width)
        else:
            store64(recent, 0, front)
            front = _promote_in_memory(recent, ranks[i])
        symbols[i] = front & lane


def _first_list(letters: Symbols) -> Symbols:
    """The letters, with room to load a vector at any of them."""
    return np.concatenate((letters, np.zeros(VECTOR_BYTES, letters.dtype)))


def to_ranks(symbols: Symbols, letters: Symbols) -> Symbols:
    """The ranks of `symbols` in a list that starts as `letters`, which has their type and holds them all."""
    ranks = np.empty_like(symbols)
    _encode(symbols, ranks, _first_list(letters), 8 * letters.itemsize)
    return ranks.astype(symbol_type(len(letters)), copy=False)


def from_ranks(ranks: Symbols, letters: Symbols) -> Symbols:
    if ranks.max(initial=0) >= len(letters):
        raise DamageError("a rank lies beyond the list of letters")
    symbols = np.empty(len(ranks), letters.dtype)
    _decode(ranks, symbols, _first_list(letters), 8 * letters.itemsize)
    return symbols


class Mtf(Stage):
    """Move-to-front ranks, starting from the block's own letters in rising order."""

    name = "mtf"

    def encode(self, block: Block) -> tuple[Block, bytes]:
        letters = find_letters(block)
        return Block(to_ranks(block.symbols, letters), len(letters)), pack_letters(letters)

    def decode(self, coded: Block, side: bytes, length: int, alphabet: int) -> Symbols:
        cursor = Cursor(side)
        letters = read_letters(cursor, alphabet)
        cursor.finish()
        return from_ranks(coded.symbols, letters)
