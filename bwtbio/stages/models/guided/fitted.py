"""Static tables, as in `scores`, with classes of situations where that has classes of columns."""

from typing import NamedTuple

import numpy as np

from bwtbio import varint
from bwtbio.errors import DamageError
from bwtbio.native import I32, I64, U16, Bytes, kernel, unchecked_kernel
from bwtbio.native.intrinsics import local_words, unchecked
from bwtbio.stages.base import Block
from bwtbio.stages.models.guided.situations import (
    MOST_BASES,
    MOST_SITUATIONS,
    SPECIAL,
    Neighbours,
    padded,
    situate,
    situation_count,
)
from bwtbio.stages.models.mix import Mix
from bwtbio.stages.models.scores.clusters import BIT, classes_of, coded_cost
from bwtbio.stages.models.scores.coder import (
    STATE_BYTES,
    VECTOR,
    WORD_BYTES,
    encode_scores,
    first_state,
    table_starts,
    take_symbol,
)
from bwtbio.stages.models.scores.contexts import (
    COLUMNS,
    LANES,
    LEVELS,
    LINE_FEED,
    MOST_TABLES,
    POSITIONS,
    history_of,
    next_level,
)
from bwtbio.stages.models.scores.description import code_weights
from bwtbio.stages.models.scores.fitting import SPARSENESS, heights_of, indices_of
from bwtbio.stages.models.symbol_tree import count_symbols

MOST_CLASSES, MOST_HISTORY_CLASSES = 48, 64
NO_BASES = Neighbours(0, 0)
# Places and situations are sorted by what they tell beyond the history, of which this many classes are kept.
COARSE_CLASSES = 4
PLACE_TABLES, SITUATION_TABLES = 2, 4  # about how many of those a class must pay for
BINNED = 8  # symbols; fewer leave more scores to each, and so repay finer situations
SCORES_PER_SITUATION = 400
STRETCH, SAMPLED = 1 << 12, 1 << 21  # the first classes are drawn from stretches of about so many in all


class Model(NamedTuple):
    """As that of `scores`."""

    symbols: Bytes
    heights: Bytes
    bases: Neighbours
    place_classes: I32
    history_classes: I32
    situation_classes: I32
    weights: I32  #: by situation class, history class and index


@unchecked_kernel
def _tally(
    block: Bytes, indices: Bytes, heights: Bytes, situations: U16, by_situation: I32, by_history: I32,
    step: int, rows: U16, counts: I64,
) -> None:  # fmt: skip
    """Note each symbol's row, the sum of its entries in the two maps, and tally its index there.

    Only one STRETCH in each `step` of them is looked at.
    """
    size, width = len(block) // LANES, len(heights)
    for lane in range(LANES):
        history = level = 0
        for start in range(lane * size, (lane + 1) * size, step * STRETCH):
            for at in range(start, min(start + STRETCH, (lane + 1) * size)):
                index, row = indices[block[at]], by_situation[situations[at]] + by_history[history]
                rows[at] = row
                counts[row * width + index] += 1
                level = next_level(level, heights[index])
                history = history_of(index, level)


def _numbers(count: int) -> I32:
    return np.arange(count, dtype=np.int32)


def _shape(totals: I64) -> tuple[int, Neighbours]:
    """The most classes of places, and the bases to go with them, for a block with these counts of symbols."""
    length = int(totals.sum())
    if length > POSITIONS * totals[LINE_FEED]:
        places, count = 4, 5
    else:
        places, count = (8, 5) if np.count_nonzero(totals) <= BINNED else (16, 4)
    while count > 2 and SCORES_PER_SITUATION * places * 4**count > 2 * length:
        count -= 1
    return places, Neighbours(count, count // 2 if places == 4 else int(count == 5))


def _do_bases_pay(counts: I64, classes: I32, places: int) -> bool:
    """Whether these `classes` of the situations, with their map, take less than those of places alone."""
    width, count = counts.shape[-1], int(classes.max()) + 1
    pooled = np.array([counts[classes == number].sum(axis=0) for number in range(count)])
    listing = BIT * count.bit_length() * int(np.count_nonzero(counts.any(axis=(1, 2))))
    plain = counts.reshape(places, -1, *counts.shape[1:]).sum(axis=1)
    return coded_cost(pooled.reshape(-1, width)) + listing < coded_cost(plain.reshape(-1, width))


def _fit(block: Bytes, guide: Bytes) -> tuple[Model, U16]:
    """A model, and the table of each symbol under it."""
    totals = count_symbols(block)
    symbols = np.flatnonzero(totals).astype(np.uint8)
    width, indices, heights = len(symbols), indices_of(symbols), heights_of(symbols, totals[symbols])
    situations, rows = np.empty((2, len(block)), np.uint16)

    def counted(by_situation: I32, by_history: I32, step: int = 1) -> I64:
        counts = np.zeros((by_situation.max() + 1, by_history.max() + 1, width), np.int64)
        maps = by_situation * counts.shape[1], by_history
        _tally(block, indices, heights, situations, *maps, step, rows, counts.ravel())
        return counts

    step, (most_places, bases) = len(block) // SAMPLED + 1, _shape(totals)
    situate(guide, _numbers(COLUMNS), NO_BASES, situations)
    by_history = counted(np.zeros(SPECIAL + COLUMNS, np.int32), _numbers(width * LEVELS))[0]
    coarse = classes_of(by_history, COARSE_CLASSES, 1)
    by_place = counted(_numbers(SPECIAL + COLUMNS), coarse, step)[SPECIAL:]
    places = (
        classes_of(by_place, most_places, PLACE_TABLES) if by_place.any() else np.zeros(COLUMNS, np.int32)
    )
    situate(guide, places, bases, situations)
    by_situation = counted(_numbers(situation_count(places, bases)), coarse)
    classes = classes_of(by_situation, MOST_CLASSES, SITUATION_TABLES)
    if not _do_bases_pay(by_situation[SPECIAL:], classes[SPECIAL:], places.max() + 1):
        bases = NO_BASES
        situate(guide, places, bases, situations)
        classes = _numbers(situation_count(places, bases))
    histories = classes_of(by_history, MOST_HISTORY_CLASSES, int(classes.max()) // SPARSENESS + 1)
    counts, alone = counted(classes, histories), by_place.sum(axis=1)
    # Where scores depend on nothing else, as simulated ones do, places are better off with many tables.
    whole = alone * len(block) // max(alone.sum(), 1)
    if len(block) > COLUMNS and alone.any() and coded_cost(whole) < coded_cost(counts.reshape(-1, width)):
        places, bases, histories = (
            classes_of(alone, 256 - SPECIAL, 0),
            NO_BASES,
            np.zeros_like(histories),
        )
        situate(guide, places, bases, situations)
        classes = _numbers(situation_count(places, bases))
        counts = counted(classes, histories)
    weights = np.rint(np.sqrt(counts)).astype(np.int32)
    return Model(symbols, heights, bases, places, histories, classes, weights), rows


def _describe(model: Model) -> bytes:
    maps = np.concatenate([model.place_classes, model.history_classes, model.situation_classes])
    coded, side = Mix(effort=2).encode(Block(maps.astype(np.uint8)))
    stream = np.zeros(8 * model.weights.size + 8, np.uint8)
    size = code_weights(model.weights, stream, False)
    counts = (count - 1 for count in (*model.weights.shape, int(model.place_classes.max()) + 1))
    fields = varint.pack(*counts, *model.bases, len(side), len(coded.symbols))
    return b"".join([fields, side, *(part.data for part in (coded.symbols, *model[:2], stream[:size]))])


def _read_model(fields: varint.Cursor, length: int) -> Model:
    """That of a block of `length` symbols, which cannot need more tables than that."""
    classes, histories, width, places = (fields.number(255) + 1 for _ in range(4))
    count = fields.number(MOST_BASES)
    bases, situations = Neighbours(count, fields.number(count)), SPECIAL + (places << 2 * count)
    if classes * histories > min(MOST_TABLES, length) or situations > MOST_SITUATIONS:
        raise DamageError("its model of the scores has too many tables")
    sizes = fields.number(), fields.number(), width, width
    side, coded, symbols, heights = (np.frombuffer(fields.take(size), np.uint8) for size in sizes)
    ends = np.cumsum([COLUMNS, width * LEVELS, situations])
    maps = np.split(Mix().decode(Block(coded), side.tobytes(), int(ends[-1]), 256).astype(np.int32), ends[:2])
    if maps[0].max() != places - 1 or maps[1].max() >= histories or maps[2].max() >= classes:
        raise DamageError("its model of the scores has a class without a table")
    weights = np.zeros((classes, histories, width), np.int32)
    code_weights(weights, np.frombuffer(fields.rest(), np.uint8), True)
    return Model(symbols, heights, bases, maps[0], maps[1], maps[2], weights)


def _decode_lanes(
    coded: Bytes, model: tuple[Bytes, Bytes, U16, I32, I32], starts: U16, stride: int, block: Bytes
) -> None:
    symbols, heights, situations, by_situation, by_history = model
    states, rows, levels = local_words(LANES), local_words(LANES), local_words(LANES)
    for lane in range(LANES):
        states[lane], rows[lane] = first_state(coded, lane), by_history[0]
    size, at = len(block) // LANES, STATE_BYTES * LANES
    for i in range(size):
        if at + WORD_BYTES * LANES > len(coded):
            raise ValueError
        for lane in range(LANES):
            row = rows[lane] + unchecked(by_situation)[unchecked(situations)[lane * size + i]]
            index, states[lane], at = take_symbol(coded, at, states[lane], starts, row, stride)
            unchecked(block)[lane * size + i] = unchecked(symbols)[index]
            levels[lane] = level = next_level(levels[lane], unchecked(heights)[index])
            rows[lane] = unchecked(by_history)[history_of(index, level)]


@kernel
def _decode(
    coded: Bytes, symbols: Bytes, heights: Bytes, situations: U16, by_situation: I32, by_history: I32,
    starts: U16, stride: int, block: Bytes,
) -> None:  # fmt: skip
    """Fill `block` from `coded`. A symbol's row in `starts` begins at the sum of its entries in the maps."""
    model = symbols, heights, situations, by_situation, by_history
    if stride == VECTOR:  # with a constant stride the search unrolls
        _decode_lanes(coded, model, starts, VECTOR, block)
    elif stride == 3 * VECTOR:
        _decode_lanes(coded, model, starts, 3 * VECTOR, block)
    else:
        _decode_lanes(coded, model, starts, stride, block)


def encode_fitted(scores: Bytes, guide: Bytes) -> tuple[Block, bytes]:
    block = np.pad(scores, (0, -len(scores) % LANES), "edge") if len(scores) % LANES else scores
    model, tables = _fit(block, padded(guide))
    return Block(encode_scores(model.weights, indices_of(model.symbols), block, tables)), _describe(model)


def decode_fitted(coded: Bytes, fields: varint.Cursor, guide: Bytes) -> Bytes:
    block = np.empty(len(guide) + -len(guide) % LANES, np.uint8)
    model = _read_model(fields, len(block))
    situations, starts = np.empty(len(block), np.uint16), table_starts(model.weights)
    situate(padded(guide), model.place_classes, model.bases, situations)
    stride = starts.shape[1]
    maps = model.situation_classes * (model.weights.shape[1] * stride), model.history_classes * stride
    _decode(coded, model.symbols, model.heights, situations, *maps, starts.ravel(), stride, block)
    return block[: len(guide)]
