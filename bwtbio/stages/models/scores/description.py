"""A `Model` as side data."""

import numpy as np

from bwtbio import varint
from bwtbio.errors import DamageError
from bwtbio.native import I16, I32, Bytes, kernel
from bwtbio.native.intrinsics import local_words
from bwtbio.native.numbers import bit_length
from bwtbio.stages.entropy.arithmetic import REGISTERS, Coder, finish_coder, start_coder
from bwtbio.stages.models.predictors import NUMBER_SLOTS, code_counted, code_number, logistic_tables
from bwtbio.stages.models.scores.contexts import COLUMNS, LANES, LEVELS, MOST_TABLES, Model

HEAVIEST = (1 << 16) - 1
SIZES = 8  # a weight is coded under the sizes of two others, each below this
# The counters, in sets of NUMBER_SLOTS: for the weights, then two sets for each map.
COLUMN_SETS, HISTORY_SETS, SETS = SIZES * SIZES, SIZES * SIZES + 2, SIZES * SIZES + 4
NO_MAP = np.empty(0, np.int32)


def _code_classes(coder: Coder, counters: I32, tables: I16, first_set: int, classes: I32, count: int) -> None:
    """Each class is the one before it, or else a number below `count`."""
    slots, last, was_same = first_set * NUMBER_SLOTS, 0, 0
    for i in range(len(classes)):
        was_same = code_counted(coder, counters, tables, slots + was_same, classes[i] == last)
        if not was_same:
            last = code_number(coder, counters, tables, slots + NUMBER_SLOTS, classes[i] + 1) - 1
        if last >= count:
            raise ValueError
        classes[i] = last


def _size(weight: int) -> int:
    return min(bit_length(weight), SIZES - 1)


@kernel
def _code_model(
    stream: Bytes, decoding: int, columns: I32, column_count: int, histories: I32, history_count: int,
    weights: I32, counters: I32, tables: I16,
) -> int:  # fmt: skip
    """Code the two maps and the weights to `stream`, or the reverse, and return the code's length."""
    coder = start_coder(local_words(REGISTERS), stream, decoding)
    _code_classes(coder, counters, tables, COLUMN_SETS, columns, column_count)
    _code_classes(coder, counters, tables, HISTORY_SETS, histories, history_count)
    stride, last = len(weights) // column_count, 0
    for i in range(len(weights)):
        above = weights[i - stride] if i >= stride else 0
        slots = (_size(above) * SIZES + _size(last)) * NUMBER_SLOTS
        last = code_number(coder, counters, tables, slots, weights[i] + 1) - 1
        if last > HEAVIEST:
            raise ValueError
        weights[i] = last
    return finish_coder(coder)


def code_weights(
    weights: I32, stream: Bytes, decoding: bool, columns: I32 = NO_MAP, histories: I32 = NO_MAP
) -> int:
    """With the maps of classes before them, if there are any."""
    maps = columns, weights.shape[0], histories, weights.shape[1]
    counters = np.zeros(SETS * NUMBER_SLOTS, np.int32)
    return _code_model(stream, decoding, *maps, weights.ravel(), counters, logistic_tables())


def describe(model: Model) -> bytes:
    numbers = model.weights.size + len(model.column_classes) + len(model.history_classes)
    stream = np.zeros(8 * numbers, np.uint8)
    size = code_weights(model.weights, stream, False, model.column_classes, model.history_classes)
    fields = varint.pack(*(count - 1 for count in model.weights.shape), *model.first_columns.tolist())
    return fields + model.symbols.tobytes() + model.heights.tobytes() + stream[:size].tobytes()


def read_model(fields: varint.Cursor, length: int) -> Model:
    """That of a block of `length` symbols, which cannot need more tables than that."""
    columns, histories, width = (fields.number(most - 1) + 1 for most in (MOST_TABLES, MOST_TABLES, 256))
    if columns * histories > min(MOST_TABLES, length):
        raise DamageError("its model of the scores has too many tables")
    first_columns = np.array([fields.number(COLUMNS - 1) for _ in range(LANES)], np.int32)
    symbols, heights = (np.frombuffer(fields.take(width), np.uint8) for _ in range(2))
    maps = np.zeros(COLUMNS, np.int32), np.zeros(width * LEVELS, np.int32)
    model = Model(symbols, heights, first_columns, *maps, np.zeros((columns, histories, width), np.int32))
    code_weights(model.weights, np.frombuffer(fields.rest(), np.uint8), True, *maps)
    return model
