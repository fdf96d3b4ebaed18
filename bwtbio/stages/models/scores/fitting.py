"""The encoder's choice of a model for a block."""

import math

import numpy as np

from bwtbio.native import I64, U16, Bytes
from bwtbio.stages.models.scores.clusters import classes_of, coded_cost, spread
from bwtbio.stages.models.scores.contexts import (
    COLUMNS,
    LANES,
    LEVELS,
    LINE_FEED,
    Model,
    count_apart,
    count_together,
    tables_by_column,
)
from bwtbio.stages.models.symbol_tree import count_symbols

MOST_COLUMN_CLASSES, MOST_HISTORY_CLASSES = 32, 64
# What columns tell is partly told by histories too, so their classes are also limited by the block's length.
SCORES_PER_WEIGHT, TABLES_PER_COLUMN_CLASS = 400, 6
SPARSENESS = 3  # a history class lacks most of its symbols in most column classes


def heights_of(symbols: Bytes, counts: I64) -> Bytes:
    """Scores by their quantiles, which suit any scale and any binning. A line feed is neutral."""
    counts = np.where(symbols == LINE_FEED, 0, counts)
    quantiles = np.where(symbols == LINE_FEED, counts.sum(), 2 * np.cumsum(counts) - counts)
    quantiles -= quantiles.min()
    return (quantiles * 255 // max(quantiles.max(), 1)).astype(np.uint8)


def indices_of(symbols: Bytes) -> Bytes:
    indices = np.zeros(256, np.uint8)
    indices[symbols] = np.arange(len(symbols))
    return indices


def fit(block: Bytes) -> tuple[Model, U16]:
    """A model, and the table of each symbol under it. The block's length is a multiple of LANES."""
    totals = count_symbols(block)
    symbols = np.flatnonzero(totals).astype(np.uint8)
    width, indices, heights = len(symbols), indices_of(symbols), heights_of(symbols, totals[symbols])
    by_column, by_history = np.zeros((COLUMNS, width), np.int64), np.zeros((width * LEVELS, width), np.int64)
    first_columns, tables = np.empty(LANES, np.int32), np.empty(len(block), np.uint16)
    count_apart(block, indices, heights, first_columns, by_column.ravel(), by_history.ravel())

    most = min(math.isqrt(len(block) // (width * SCORES_PER_WEIGHT)) + 1, MOST_COLUMN_CLASSES)
    columns = classes_of(by_column, most, TABLES_PER_COLUMN_CLASS)
    column_count = int(columns.max()) + 1
    histories = classes_of(by_history, MOST_HISTORY_CLASSES, column_count // SPARSENESS + 1)
    counts = np.zeros((column_count, histories.max() + 1, width), np.int64)
    count_together(block, indices, heights, columns * counts.shape[1], histories, tables, counts.ravel())
    # Where scores do not depend on each other, every column is better off with a table of its own.
    used = by_column[by_column.any(axis=1)]
    if coded_cost(used) < coded_cost(counts.reshape(-1, width)):
        columns, histories = spread(np.arange(len(used), dtype=np.int32), by_column), np.zeros_like(histories)
        counts = used[:, None]
        tables_by_column(block, columns, tables)
    weights = np.rint(np.sqrt(counts)).astype(np.int32)  # a square root is rounded alike on every CPU
    return Model(symbols, heights, first_columns, columns, histories, weights), tables
