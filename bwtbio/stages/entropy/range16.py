"""`range16`: the model of `range` in sixteen lanes, which vector instructions code side by side.

The block is cut into LANES equal parts. Each has its own estimates, its own coder and its own 16-bit words.
Only the words are moved lane by lane, about one for every eight symbols. That loop ends unpredictably, so it
runs once for STEPS symbols of each lane. Symbols pass through a tile, STEPS of a lane to a word, so that
lanes a power of two apart do not evict each other from the cache.
"""

import numpy as np

from bwtbio import varint
from bwtbio.errors import DamageError
from bwtbio.native import I64, U16, U32, Symbols, kernel
from bwtbio.native.intrinsics import (
    Vector,
    lane_bits,
    load_vector,
    store_vector,
    trailing_zeros,
    unchecked,
    wrapping_add,
)
from bwtbio.stages.base import Block
from bwtbio.stages.entropy.range import Range

LANES, VECTOR_LANES = 16, 8
SHORTEST = 1 << 17  # on fewer symbols, starting and ending every lane would cost too much
TILE, STEPS = 16, 4  # words of each lane, and symbols in a word
# `state` has a word for each lane in each of these rows. CODE is the low end of the range when encoding, and
# the code's distance from it when decoding. WORD is the word that is next to come, or 0 once it is used; when
# encoding, it has a row for the words that left in each step.
# The estimates are cumulative: of symbol 0, of symbols 0 to 1, and of symbols 0 to 2.
CODE, EXTENT, WORD, QUICK, SLOW, STATE = (LANES * row for row in (0, 1, 2, 6, 9, 12))
SCALE, PRECISION = 22, 10  # bits of an estimate, and of the bounds that come from a blend of both
QUICK_RATE, SLOW_RATE = 5, 9  # with a blend of 1 to 3, fitted on the BWTs of five genomes
CERTAIN = (1 << SCALE) - (4 << (SCALE - PRECISION))  # which leaves each symbol a share
TOP, BOTTOM = 31, 15  # the extent stays at least 2**BOTTOM and at most 2**TOP


def _bounds(state: U32) -> tuple[Vector, Vector, Vector]:
    """Where the shares of symbols 1, 2 and 3 begin within the extent."""
    unit = load_vector(state, EXTENT) >> PRECISION
    return _bound(state, 0) * unit, _bound(state, 1) * unit, _bound(state, 2) * unit


def _bound(state: U32, last: int) -> Vector:
    quick, slow = load_vector(state, QUICK + LANES * last), load_vector(state, SLOW + LANES * last)
    return ((quick + slow * 3) >> (SCALE + 2 - PRECISION)) + (last + 1)


def _adapt(state: U32, last: int, is_within: Vector) -> None:
    """Move both estimates for the symbols up to `last` towards whether the symbol was among them."""
    quick, slow = load_vector(state, QUICK + LANES * last), load_vector(state, SLOW + LANES * last)
    store_vector(
        state, QUICK + LANES * last, quick - (quick >> QUICK_RATE) + (is_within & (CERTAIN >> QUICK_RATE))
    )
    store_vector(
        state, SLOW + LANES * last, slow - (slow >> SLOW_RATE) + (is_within & (CERTAIN >> SLOW_RATE))
    )


def _narrow(
    state: U32, bounds: tuple[Vector, Vector, Vector], below: tuple[Vector, Vector, Vector]
) -> tuple[Vector, Vector]:
    """Take the share of each lane's symbol, which is `below` some of the bounds, and learn from it.

    Returns the start of that share, and the lanes whose extent is now too small. That extent is widened.
    """
    (one, two, three), (below_one, below_two, below_three) = bounds, below
    first, second, third = one, two - one, three - two
    start = three - (first & below_one) - (second & below_two) - (third & below_three)
    whole = load_vector(state, EXTENT)
    extent = whole - (second & below_one) - (third & below_two) - ((whole - three) & below_three) - start
    _adapt(state, 0, below_one)
    _adapt(state, 1, below_two)
    _adapt(state, 2, below_three)
    is_small = extent < (1 << BOTTOM)
    store_vector(state, EXTENT, extent << (is_small & 16))
    return start, is_small


def _encode_step(state: U32, symbols: Vector, step: int) -> int:
    """Code a symbol in each lane of one vector. Returns a bit for each lane that has a WORD to write."""
    start, is_small = _narrow(state, _bounds(state), (symbols < 1, symbols < 2, symbols < 3))
    low = load_vector(state, CODE) + start
    store_vector(state, WORD + LANES * step, low >> BOTTOM)
    store_vector(state, CODE, (low - (low & is_small & -(1 << BOTTOM))) << (is_small & 16))
    return lane_bits(is_small)


def _put_word(words: U16, at: int, word: int) -> None:
    """Write `word` at `at`, and carry its 17th bit into the words before."""
    words[at] = word
    while True:  # a carry is too common for a branch, but it seldom goes further than one word
        at -= 1
        word = words[at] = words[at] + (word >> 16)
        if not word >> 16:
            break


@kernel
def _encode(block: U32, state: U32, tile: U32, ends: I64, words: U16) -> None:
    """Code `block`, four symbols to a word. Each lane writes `words` from its entry in `ends` on."""
    size, lanes, tile = len(block) // LANES, unchecked(state), unchecked(tile)
    for first in range(0, size, TILE):
        count = min(TILE, size - first)
        for lane in range(LANES):
            for i in range(count):
                tile[LANES * i + lane] = block[lane * size + first + i]
        for i in range(count):
            pending = 0
            for step in range(STEPS):
                for lane in range(0, LANES, VECTOR_LANES):
                    symbols = (load_vector(tile, LANES * i + lane) >> (8 * step)) & 3
                    pending |= _encode_step(lanes[lane:], symbols, step) << (LANES * step + lane)
            while pending:
                slot, pending = trailing_zeros(pending), pending & wrapping_add(pending, -1)
                _put_word(words, ends[slot & (LANES - 1)], lanes[WORD + slot])
                ends[slot & (LANES - 1)] += 1
    for lane in range(LANES):  # the first round number in the range
        _put_word(words, ends[lane], (state[CODE + lane] + (1 << BOTTOM) - 1) >> BOTTOM)
        ends[lane] += 1


def _decode_step(state: U32) -> tuple[Vector, int]:
    """The symbol in each lane of one vector, and a bit for each lane that has used its WORD."""
    bounds, code = _bounds(state), load_vector(state, CODE)
    below = code < bounds[0], code < bounds[1], code < bounds[2]
    start, is_small = _narrow(state, bounds, below)
    word = load_vector(state, WORD)
    store_vector(state, CODE, ((code - start) << (is_small & 16)) | (word & is_small))
    store_vector(state, WORD, word - (word & is_small))
    return below[0] + below[1] + below[2] + 3, lane_bits(is_small)  # a comparison that holds is -1


def _decode_lanes(state: U32, row: U32) -> int:
    """Shift a symbol of every lane into its word of `row`. Returns a bit for each that has used its WORD."""
    used = 0
    for lane in range(0, LANES, VECTOR_LANES):
        symbols, bits = _decode_step(state[lane:])
        store_vector(row, lane, (load_vector(row, lane) >> 8) | (symbols << 24))
        used |= bits << lane
    return used


def _take_word(words: U16, places: I64, ends: I64, lane: int) -> int:
    """The 16 bits that begin with the last of the word before a lane's place. Beyond its end, zeros."""
    at, end = places[lane], ends[lane]
    places[lane] = at + 1
    return ((words[min(at - 1, end)] * (at <= end) & 1) << BOTTOM) | ((words[min(at, end)] * (at < end)) >> 1)


@kernel
def _decode(words: U16, places: I64, ends: I64, state: U32, tile: U32, block: U32) -> None:
    """Fill `block`, four symbols to a word. Each lane reads `words` from its entry in `places` to `ends`."""
    size, lanes, tile = len(block) // LANES, unchecked(state), unchecked(tile)
    for lane in range(LANES):
        high, places[lane] = words[places[lane]] << BOTTOM, places[lane] + 1
        state[CODE + lane] = high | (_take_word(words, places, ends, lane) & ((1 << BOTTOM) - 1))
        state[WORD + lane] = _take_word(words, places, ends, lane)
    for first in range(0, size, TILE):
        count = min(TILE, size - first)
        for i in range(count):
            pending = 0
            for _ in range(STEPS):
                used = _decode_lanes(lanes, tile[LANES * i :])
                again, pending = used & pending, used | pending
                while again:  # rarely, a lane needs a second word, and has been given zeros
                    lane, again = trailing_zeros(again), again & (again - 1)
                    lanes[CODE + lane] |= _take_word(words, places, ends, lane)
            while pending:
                lane, pending = trailing_zeros(pending), pending & (pending - 1)
                lanes[WORD + lane] = _take_word(words, places, ends, lane)
        for lane in range(LANES):
            for i in range(count):
                block[lane * size + first + i] = tile[LANES * i + lane]


def _new_state() -> tuple[U32, U32]:
    """The state at the start, and a tile."""
    state = np.zeros(STATE, np.uint32)
    state[EXTENT : EXTENT + LANES] = 1 << TOP
    state[QUICK:] = np.repeat(np.tile([1, 2, 3], 2) * (CERTAIN // 4), LANES)
    return state, np.zeros(LANES * TILE, np.uint32)


def _padded(length: int) -> int:
    return length + -length % (STEPS * LANES)


class Range16(Range):
    """The same model in 16 lanes, several times as fast. A short block is coded as by `range`."""

    name = "range16"

    def encode(self, block: Block) -> tuple[Block, bytes]:
        length = len(block.symbols)
        if length < SHORTEST:
            return super().encode(block)
        symbols = np.zeros(_padded(length), np.uint8)
        symbols[:length] = block.symbols
        room = len(symbols) // LANES + 34  # words of a lane: a symbol takes at most PRECISION bits
        # A lane's first word carries nothing, into a spare word before it.
        words, starts = np.empty(LANES * room, np.uint16), room * np.arange(LANES) + 1
        ends = starts.copy()
        _encode(symbols.view(np.uint32), *_new_state(), ends, words)
        coded = np.concatenate([words[start:end] for start, end in zip(starts, ends, strict=True)])
        return Block(coded.view(np.uint8)), varint.pack(*(ends - starts))

    def decode(self, coded: Block, side: bytes, length: int, alphabet: int) -> Symbols:
        if length < SHORTEST:
            return super().decode(coded, side, length, alphabet)
        fields = varint.Cursor(side)
        counts = np.array([fields.number(length) for _ in range(LANES)])
        fields.finish()
        if 2 * counts.sum() != len(coded.symbols) or not counts.all():
            raise DamageError("the lanes do not add up")
        words, ends = np.append(coded.symbols, np.zeros(2, np.uint8)).view(np.uint16), np.cumsum(counts)
        block = np.empty(_padded(length), np.uint8)
        _decode(words, ends - counts, ends, *_new_state(), block.view(np.uint32))
        return block[:length]
