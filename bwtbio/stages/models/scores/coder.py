"""rANS under a `Model`. The block is cut into lanes with a state each, so the CPU works on several at once.

A table is a row of where each symbol's slots start, filled up with TOTAL to a whole number of vectors.
The decoder finds a symbol by comparing its slot with them all, which needs no division and no branch.
"""

import numpy as np

from bwtbio.native import I32, U16, Bytes, kernel, unchecked_kernel
from bwtbio.native.intrinsics import (
    divide,
    lane_bits,
    load32,
    load64,
    load_vector,
    local_words,
    popcount,
    select,
    store32,
    store64,
    unchecked,
)
from bwtbio.stages.models.scores.contexts import LANES, Model, history_of, next_column, next_level

PRECISION = 15
TOTAL = 1 << PRECISION
LOWEST_STATE = 1 << 31  # far above TOTAL, so that rounding costs nothing
STATE_BYTES, WORD_BYTES = 8, 4
VECTOR = 16


def table_starts(weights: I32) -> U16:
    """The tables. Every symbol with a weight gets a slot, and the heaviest gets what rounding leaves over."""
    counts = weights.reshape(-1, weights.shape[-1]).astype(np.int64) ** 2
    tables, width = counts.shape
    frequencies = (counts > 0) + counts * (TOTAL - width) // np.maximum(counts.sum(axis=1, keepdims=True), 1)
    frequencies[np.arange(tables), counts.argmax(axis=1)] += TOTAL - frequencies.sum(axis=1)
    starts = np.full((tables, (width // VECTOR + 1) * VECTOR), TOTAL, np.uint16)
    starts[:, :width] = np.cumsum(frequencies, axis=1) - frequencies
    return starts


def _slots_of(starts: U16, at: int) -> tuple[int, int]:
    """The start at `at`, and how far it is from the next."""
    both = load32(starts, at)
    return both & 0xFFFF, (both >> 16) - (both & 0xFFFF)


@unchecked_kernel
def _encode(block: Bytes, indices: Bytes, tables: U16, starts: U16, stride: int, coded: Bytes) -> int:
    """Code `block` from the last symbol to the first, filling `coded` from its end. Returns where it begins.

    `tables` has each symbol's row in `starts`, whose rows are `stride` long.
    """
    states, size, at = local_words(LANES), len(block) // LANES, len(coded)
    for lane in range(LANES):
        states[lane] = LOWEST_STATE
    for i in range(size - 1, -1, -1):
        for lane in range(LANES - 1, -1, -1):
            here, state = lane * size + i, states[lane]
            start, frequency = _slots_of(starts, tables[here] * stride + indices[block[here]])
            full = (state >> (63 - PRECISION)) >= frequency
            store32(coded, at - WORD_BYTES, state)
            at -= WORD_BYTES * full
            state = select(full, state >> 32, state)
            states[lane] = state + divide(state, frequency) * (TOTAL - frequency) + start
    for lane in range(LANES - 1, -1, -1):
        at -= STATE_BYTES
        store64(coded, at, states[lane])
    return at


def _find(starts: U16, row: int, stride: int, slot: int) -> int:
    """The index of the last start in a row that is at most `slot`. The first is 0 and the last is TOTAL."""
    index = stride - 1 - popcount(lane_bits(load_vector(starts, row) > slot))
    at = VECTOR
    while at < stride:
        index -= popcount(lane_bits(load_vector(starts, row + at) > slot))
        at += VECTOR
    return index


def first_state(coded: Bytes, lane: int) -> int:
    state = load64(coded, STATE_BYTES * lane)
    if state < LOWEST_STATE:
        raise ValueError
    return state


def take_symbol(
    coded: Bytes, at: int, state: int, starts: U16, row: int, stride: int
) -> tuple[int, int, int]:
    """The index of a lane's next symbol, its new state and the new `at`. `coded` has a word left there."""
    slot = state & (TOTAL - 1)
    index = _find(unchecked(starts), row, stride, slot)
    start, frequency = _slots_of(unchecked(starts), row + index)
    state = frequency * (state >> PRECISION) + slot - start
    low = state < LOWEST_STATE
    return index, select(low, (state << 32) | load32(unchecked(coded), at), state), at + WORD_BYTES * low


def _decode_lanes(
    coded: Bytes, model: tuple[Bytes, Bytes, I32, I32, I32], starts: U16, stride: int, block: Bytes
) -> None:
    symbols, heights, first_columns, by_column, by_history = model
    states, rows = local_words(LANES), local_words(LANES)
    columns, levels = local_words(LANES), local_words(LANES)
    for lane in range(LANES):
        states[lane], columns[lane] = first_state(coded, lane), first_columns[lane]
        rows[lane] = by_column[columns[lane]] + by_history[0]
    size, at = len(block) // LANES, STATE_BYTES * LANES
    for i in range(size):
        if at + WORD_BYTES * LANES > len(coded):
            raise ValueError
        for lane in range(LANES):
            index, states[lane], at = take_symbol(coded, at, states[lane], starts, rows[lane], stride)
            unchecked(block)[lane * size + i] = symbol = unchecked(symbols)[index]
            columns[lane] = column = next_column(columns[lane], symbol)
            levels[lane] = level = next_level(levels[lane], unchecked(heights)[index])
            rows[lane] = unchecked(by_column)[column] + unchecked(by_history)[history_of(index, level)]


@kernel
def _decode(
    coded: Bytes, symbols: Bytes, heights: Bytes, first_columns: I32, by_column: I32, by_history: I32,
    starts: U16, stride: int, block: Bytes,
) -> None:  # fmt: skip
    """Fill `block` from `coded`. A symbol's row in `starts` begins at the sum of its entries in the maps."""
    model = symbols, heights, first_columns, by_column, by_history
    # With a constant stride the loops unroll. These are for binned scores, and for Illumina's full range.
    if stride == VECTOR:
        _decode_lanes(coded, model, starts, VECTOR, block)
    elif stride == 3 * VECTOR:
        _decode_lanes(coded, model, starts, 3 * VECTOR, block)
    else:
        _decode_lanes(coded, model, starts, stride, block)


def encode_scores(weights: I32, indices: Bytes, block: Bytes, tables: U16) -> Bytes:
    starts = table_starts(weights)
    coded = np.zeros(2 * len(block) + (STATE_BYTES + 2 * WORD_BYTES) * LANES, np.uint8)
    # The last bytes stay zero, since the decoder looks a word ahead for every lane.
    return coded[
        _encode(block, indices, tables, starts.ravel(), starts.shape[1], coded[: -WORD_BYTES * LANES]) :
    ]


def decode_scores(model: Model, coded: Bytes, block: Bytes) -> None:
    starts = table_starts(model.weights)
    stride = starts.shape[1]
    maps = model.column_classes * (model.weights.shape[1] * stride), model.history_classes * stride
    _decode(coded, model.symbols, model.heights, model.first_columns, *maps, starts.ravel(), stride, block)
