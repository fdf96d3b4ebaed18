"""A range coder for four symbols in sixteen lanes, which vector instructions code side by side.

The block is cut into LANES equal parts. Each has its own coder, its own 16-bit words and its own model.
Only the words are moved lane by lane, about one for every eight symbols. That loop ends unpredictably, so it
runs once for STEPS symbols of each lane. Symbols pass through a tile, STEPS of a lane to a word, so that
lanes a power of two apart do not evict each other from the cache.

A model is two functions that a kernel passes in. Both take `state` and the first lane of a vector:

    predict(state, lane)         where the shares of symbols 1, 2 and 3 begin, out of 2**PRECISION
    learn(state, lane, below)    given the lanes whose symbol was below 1, below 2 and below 3
"""

from abc import abstractmethod
from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from bwtbio import varint
from bwtbio.errors import DamageError
from bwtbio.native import I64, U16, U32, Symbols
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
# The model's own words follow.
CODE, EXTENT, WORD, MODEL = (LANES * row for row in (0, 1, 2, 6))
PRECISION = 10
TOP, BOTTOM = 31, 15  # the extent stays at least 2**BOTTOM and at most 2**TOP

Triple: TypeAlias = tuple[Vector, Vector, Vector]
Predict: TypeAlias = Callable[[U32, int], Triple]
Learn: TypeAlias = Callable[[U32, int, Triple], None]


def _bounds(state: U32, predicted: Triple) -> Triple:
    """Where the shares of symbols 1, 2 and 3 begin within the extent."""
    unit = load_vector(state, EXTENT) >> PRECISION
    return predicted[0] * unit, predicted[1] * unit, predicted[2] * unit


def _narrow(state: U32, bounds: Triple, below: Triple) -> tuple[Vector, Vector]:
    """Take the share of each lane's symbol, which is `below` some of the bounds.

    Returns the start of that share, and the lanes whose extent is now too small. That extent is widened.
    """
    (one, two, three), (below_one, below_two, below_three) = bounds, below
    first, second, third = one, two - one, three - two
    start = three - (first & below_one) - (second & below_two) - (third & below_three)
    whole = load_vector(state, EXTENT)
    extent = whole - (second & below_one) - (third & below_two) - ((whole - three) & below_three) - start
    is_small = extent < (1 << BOTTOM)
    store_vector(state, EXTENT, extent << (is_small & 16))
    return start, is_small


def _encode_step(state: U32, predicted: Triple, below: Triple, step: int) -> int:
    """Code a symbol in each lane of one vector. Returns a bit for each lane that has a WORD to write."""
    start, is_small = _narrow(state, _bounds(state, predicted), below)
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


def encode_lanes(
    predict: Predict, learn: Learn, block: U32, state: U32, tile: U32, ends: I64, words: U16
) -> None:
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
                    below = symbols < 1, symbols < 2, symbols < 3
                    full = _encode_step(lanes[lane:], predict(lanes, lane), below, step)
                    pending |= full << (LANES * step + lane)
                    learn(lanes, lane, below)
            while pending:
                slot, pending = trailing_zeros(pending), pending & wrapping_add(pending, -1)
                _put_word(words, ends[slot & (LANES - 1)], lanes[WORD + slot])
                ends[slot & (LANES - 1)] += 1
    for lane in range(LANES):  # the first round number in the range
        _put_word(words, ends[lane], (state[CODE + lane] + (1 << BOTTOM) - 1) >> BOTTOM)
        ends[lane] += 1


def symbols_of(below: Triple) -> Vector:
    return below[0] + below[1] + below[2] + 3  # a comparison that holds is -1


def _decode_step(state: U32, predicted: Triple) -> tuple[Triple, int]:
    """Which bounds the symbol of each lane of a vector is below, and a bit for each that used its WORD."""
    bounds, code = _bounds(state, predicted), load_vector(state, CODE)
    below = code < bounds[0], code < bounds[1], code < bounds[2]
    start, is_small = _narrow(state, bounds, below)
    word = load_vector(state, WORD)
    store_vector(state, CODE, ((code - start) << (is_small & 16)) | (word & is_small))
    store_vector(state, WORD, word - (word & is_small))
    return below, lane_bits(is_small)


def _decode_row(predict: Predict, learn: Learn, state: U32, row: U32) -> int:
    """Shift a symbol of every lane into its word of `row`. Returns a bit for each that has used its WORD."""
    used = 0
    for lane in range(0, LANES, VECTOR_LANES):
        below, bits = _decode_step(state[lane:], predict(state, lane))
        learn(state, lane, below)
        store_vector(row, lane, (load_vector(row, lane) >> 8) | (symbols_of(below) << 24))
        used |= bits << lane
    return used


def _take_word(words: U16, places: I64, ends: I64, lane: int) -> int:
    """The 16 bits that begin with the last of the word before a lane's place. Beyond its end, zeros."""
    at, end = places[lane], ends[lane]
    places[lane] = at + 1
    return ((words[min(at - 1, end)] * (at <= end) & 1) << BOTTOM) | ((words[min(at, end)] * (at < end)) >> 1)


def decode_lanes(
    predict: Predict, learn: Learn, words: U16, places: I64, ends: I64, state: U32, tile: U32, block: U32
) -> None:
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
                used = _decode_row(predict, learn, lanes, tile[LANES * i :])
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


def _new_state(model: U32) -> tuple[U32, U32]:
    """The state at the start, and a tile."""
    state = np.concatenate([np.zeros(MODEL, np.uint32), model])
    state[EXTENT : EXTENT + LANES] = 1 << TOP
    return state, np.zeros(LANES * TILE, np.uint32)


def _padded(length: int) -> int:
    return length + -length % (STEPS * LANES)


class LaneCoder(Range):
    """A block shorter than SHORTEST is coded as by `range`."""

    #: The kernels that call `encode_lanes` and `decode_lanes` with the model.
    _encoder: Callable[..., None]
    _decoder: Callable[..., None]

    def _fit(self, symbols: Symbols) -> bytes:
        """What the side data must tell the decoder's model."""
        return b""

    @abstractmethod
    def _model(self, fitted: bytes) -> U32:
        """The model's words of the state, at the start. `fitted` may be forged."""

    def encode(self, block: Block) -> tuple[Block, bytes]:
        length = len(block.symbols)
        if length < SHORTEST:
            return super().encode(block)
        symbols = np.zeros(_padded(length), np.uint8)
        symbols[:length] = block.symbols
        room = len(symbols) // LANES + 34  # words of a lane: a symbol takes at most PRECISION bits
        # A lane's first word carries nothing, into a spare word before it.
        words, starts = np.empty(LANES * room, np.uint16), room * np.arange(LANES) + 1
        ends, fitted = starts.copy(), self._fit(block.symbols)
        self._encoder(symbols.view(np.uint32), *_new_state(self._model(fitted)), ends, words)
        coded = np.concatenate([words[start:end] for start, end in zip(starts, ends, strict=True)])
        return Block(coded.view(np.uint8)), varint.pack(*(ends - starts)) + fitted

    def decode(self, coded: Block, side: bytes, length: int, alphabet: int) -> Symbols:
        if length < SHORTEST:
            return super().decode(coded, side, length, alphabet)
        fields = varint.Cursor(side)
        counts = np.array([fields.number(length) for _ in range(LANES)])
        model = self._model(bytes(fields.rest()))
        if 2 * counts.sum() != len(coded.symbols) or not counts.all():
            raise DamageError("the lanes do not add up")
        words, ends = np.append(coded.symbols, np.zeros(2, np.uint8)).view(np.uint16), np.cumsum(counts)
        block = np.empty(_padded(length), np.uint8)
        self._decoder(words, ends - counts, ends, *_new_state(model), block.view(np.uint32))
        return block[:length]
