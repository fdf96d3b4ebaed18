"""`range`: a fast adaptive range coder for up to four symbols, made for the BWT of DNA.

Neighbouring rows of the sorted matrix share a context, so the place in the block is the context, and the
frequencies drift along it. A slow estimate follows that drift and a quick one catches tandem repeats.
Each holds three cumulative frequencies in the lanes of one word, so a few operations update them all:

    62         42 41         21 20          0
    [ symbols 0-2 | symbols 0-1 |  symbol 0  ]
"""

import numpy as np

from bwtbio.native import Bytes, Symbols, kernel
from bwtbio.native.intrinsics import load32, select, store32
from bwtbio.stages.base import Block, Stage

LANE = 21
LANE_MASK = (1 << LANE) - 1
ONES = 1 | (1 << LANE) | (1 << (2 * LANE))
STEPS = 1 | (2 << LANE) | (3 << (2 * LANE))
SCALE = 19  # each estimate counts up to 2**SCALE, and their sum is used
EVEN = STEPS << (SCALE - 2)
QUICK, SLOW = 6, 9  # an estimate moves 2**-rate of the way at each symbol
TOP, BOTTOM = 62, 30  # the extent of the range stays above 2**BOTTOM and at most 2**TOP


def _adapted(estimate: int, symbol: int, rate: int) -> int:
    """Move towards `symbol` by 2**-rate. STEPS keeps every frequency above zero."""
    decay = (estimate >> rate) & (ONES * (LANE_MASK >> rate))
    return estimate - decay + STEPS + ((ONES * ((1 << (SCALE - rate)) - 4)) & (-1 << (LANE * symbol)))


def _bounds(both: int, extent: int) -> tuple[int, int, int]:
    """Where the shares of symbols 1, 2 and 3 begin within `extent`."""
    unit = extent >> (SCALE + 1)
    return unit * (both & LANE_MASK), unit * ((both >> LANE) & LANE_MASK), unit * (both >> (2 * LANE))


def _share(
    past1: bool, past2: bool, past3: bool, one: int, two: int, three: int, extent: int
) -> tuple[int, int]:
    """The start and the width of a symbol's share, given which of the `_bounds` it lies past."""
    start = select(past2, select(past3, three, two), select(past1, one, 0))
    return start, select(past2, select(past3, extent, three), select(past1, two, one)) - start


def _put_word(coded: Bytes, at: int, low: int) -> None:
    """Write the top 32 bits of `low`, and carry what lies above them into the words before."""
    store32(coded, at, low >> BOTTOM)
    carry = low >> TOP
    while carry:
        at -= 4
        word = load32(coded, at) + 1
        store32(coded, at, word)
        carry = word >> 32


@kernel
def _encode(block: Bytes, coded: Bytes) -> int:
    """Code `block`, whose symbols are below 4, as 32-bit words in `coded`. Returns the count of bytes."""
    quick = slow = EVEN
    low, extent, at = 0, 1 << TOP, 0
    for i in range(len(block)):
        symbol = block[i] & 3
        one, two, three = _bounds(quick + slow, extent)
        start, extent = _share(symbol > 0, symbol > 1, symbol > 2, one, two, three, extent)
        low += start
        quick, slow = _adapted(quick, symbol, QUICK), _adapted(slow, symbol, SLOW)
        if extent <= (1 << BOTTOM):
            _put_word(coded, at, low)
            low, extent, at = (low & ((1 << BOTTOM) - 1)) << 32, extent << 32, at + 4
    _put_word(coded, at, low + (1 << BOTTOM) - 1)
    store32(coded, at + 4, 0)
    return at + 8


@kernel
def _decode(coded: Bytes, block: Bytes) -> None:
    """Fill `block` from the words that `_encode` left in `coded`."""
    quick = slow = EVEN
    # `offset` is the coded value less the low end. Words straddle it by two bits, which wait in `word`.
    word = load32(coded, 4)
    offset, extent, at = (load32(coded, 0) << BOTTOM) | (word >> 2), 1 << TOP, 8
    for i in range(len(block)):
        one, two, three = _bounds(quick + slow, extent)
        past1, past2, past3 = offset >= one, offset >= two, offset >= three
        symbol = past1 + past2 + past3
        start, extent = _share(past1, past2, past3, one, two, three, extent)
        offset -= start
        block[i] = symbol
        quick, slow = _adapted(quick, symbol, QUICK), _adapted(slow, symbol, SLOW)
        if extent <= (1 << BOTTOM):
            spare, word = word & 3, load32(coded, at)
            offset, extent, at = (offset << 32) | (spare << BOTTOM) | (word >> 2), extent << 32, at + 4


class Range(Stage):
    """A fast adaptive range coder for up to four symbols."""

    name = "range"
    is_coder = True
    widest = 4

    def encode(self, block: Block) -> tuple[Block, bytes]:
        coded = np.empty(2 * len(block.symbols) + 16, np.uint8)
        return Block(coded[: _encode(block.symbols, coded)]), b""

    def decode(self, coded: Block, side: bytes, length: int, alphabet: int) -> Symbols:
        block = np.empty(length, np.uint8)
        _decode(coded.symbols, block)
        return block
