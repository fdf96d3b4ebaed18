"""What a score is predicted from: its column, and the scores before it.

A column is a place in a line, with lines taken in twos so that the mates of a pair keep apart. A history
is the last score with the level, a moving average of the scores so far. A block's `Model` sorts each into
classes, and has a table for every pair of classes.
"""

from typing import NamedTuple

from bwtbio.native import I32, I64, U16, Bytes, unchecked_kernel
from bwtbio.native.intrinsics import select

LINE_FEED = 10
LANES = 4
POSITIONS = 512  # the rest of a longer line shares the last
COLUMNS = 2 * POSITIONS
LEVELS, LEVEL_SHIFT = 32, 11  # a level has 16 bits, of which a history keeps the top five
LEVEL_RATE = 3
MOST_TABLES = 1 << 12


class Model(NamedTuple):
    """Symbols are known by their index in `symbols`."""

    symbols: Bytes  #: those that the block has, rising
    heights: Bytes  #: by index, the top byte of the level that a symbol draws toward
    first_columns: I32  #: by lane
    column_classes: I32  #: by column
    history_classes: I32  #: by history
    weights: I32  #: by column class, history class and index: the square root of a count


def next_column(column: int, symbol: int) -> int:
    onward = column + ((column & (POSITIONS - 1)) != POSITIONS - 1)
    return select(symbol == LINE_FEED, ~column & POSITIONS, onward)


def next_level(level: int, height: int) -> int:
    return level + (((height << 8) - level) >> LEVEL_RATE)


def history_of(index: int, level: int) -> int:
    return index * LEVELS + (level >> LEVEL_SHIFT)


@unchecked_kernel
def count_apart(
    block: Bytes, indices: Bytes, heights: Bytes, first_columns: I32, by_column: I64, by_history: I64
) -> None:
    """Tally each symbol's index under its column and under its history, and note each lane's first column."""
    size, width, column = len(block) // LANES, len(heights), 0
    for lane in range(LANES):
        first_columns[lane] = column
        history = level = 0
        for at in range(lane * size, (lane + 1) * size):
            symbol = block[at]
            index = indices[symbol]
            by_column[column * width + index] += 1
            by_history[history * width + index] += 1
            column, level = next_column(column, symbol), next_level(level, heights[index])
            history = history_of(index, level)


@unchecked_kernel
def tables_by_column(block: Bytes, by_column: I32, tables: U16) -> None:
    """Note each symbol's table, where that depends on its column alone."""
    column = 0
    for at in range(len(block)):
        tables[at], column = by_column[column], next_column(column, block[at])


@unchecked_kernel
def count_together(
    block: Bytes, indices: Bytes, heights: Bytes, by_column: I32, by_history: I32, tables: U16, counts: I64
) -> None:
    """Note each symbol's table, the sum of its entries in the two maps, and tally its index there."""
    size, width, column = len(block) // LANES, len(heights), 0
    for lane in range(LANES):
        history = level = 0
        for at in range(lane * size, (lane + 1) * size):
            symbol, table = block[at], by_column[column] + by_history[history]
            index = indices[symbol]
            tables[at] = table
            counts[table * width + index] += 1
            column, level = next_column(column, symbol), next_level(level, heights[index])
            history = history_of(index, level)
