"""Sorts rows of counts into classes that can share a table: k-means, with the length of the code as distance.

Costs are whole numbers of 2**-16 bits, so that every CPU makes the same choice.
"""

import numpy as np

from bwtbio.native import I32, I64, kernel, unchecked_kernel
from bwtbio.native.numbers import bit_length

FRACTION_BITS = 16
BIT = 1 << FRACTION_BITS
WEIGHT_COST = 6 * BIT  # about what a table's description takes for each symbol in it
SMOOTHING = 4  # a symbol that a class lacks is priced as if it had 2**-SMOOTHING of a count
ROUNDS = 4


def _log2(number: int) -> int:
    """Of a positive number. Squaring the mantissa doubles its logarithm, which brings out the next bit."""
    log = bit_length(number) - 1
    mantissa = number << (30 - log) if log < 30 else number >> (log - 30)
    for _ in range(FRACTION_BITS):
        mantissa = (mantissa * mantissa) >> 30
        carry = mantissa >> 31
        log, mantissa = 2 * log + carry, mantissa >> carry
    return log


@kernel
def _price(counts: I64, symbols: int, prices: I64) -> None:
    """The cost of each symbol under the tables that are made from `counts`, each of so many `symbols`."""
    for first in range(0, len(counts), symbols):
        total = 0
        for i in range(first, first + symbols):
            total += counts[i]
        whole = _log2((total << SMOOTHING) + symbols)
        for i in range(first, first + symbols):
            prices[i] = whole - (_log2((counts[i] << SMOOTHING) + 1) if counts[i] else 0)


def _cost(counts: I64, prices: I64) -> int:
    cost = 0
    for i in range(len(counts)):
        cost += counts[i] * prices[i]
    return cost


@unchecked_kernel
def _own_costs(rows: I64, symbols: int, prices: I64, costs: I64) -> None:
    """The cost of each row under a table of its own. `prices` is scratch, as wide as a row."""
    for row in range(len(costs)):
        counts = rows[row * len(prices) : (row + 1) * len(prices)]
        _price(counts, symbols, prices)
        costs[row] = _cost(counts, prices)


@unchecked_kernel
def _offer(rows: I64, centre: I64, symbols: int, number: int, prices: I64, costs: I64, classes: I32) -> int:
    """Move to class `number` the rows that cost less under the counts of `centre`. Returns the saving."""
    _price(centre, symbols, prices)
    saving = 0
    for row in range(len(costs)):
        cost = _cost(rows[row * len(prices) : (row + 1) * len(prices)], prices)
        if cost < costs[row]:
            saving += costs[row] - cost
            costs[row], classes[row] = cost, number
    return saving


@kernel
def _pool(rows: I64, classes: I32, width: int, pooled: I64) -> None:
    """Add each row to the row of its class in `pooled`."""
    for row in range(len(classes)):
        for i in range(width):
            pooled[classes[row] * width + i] += rows[row * width + i]


def _costs_alone(rows: I64) -> I64:
    costs = np.empty(len(rows), np.int64)
    _own_costs(rows.ravel(), rows.shape[-1], np.empty(rows[0].size, np.int64), costs)
    return costs


def coded_cost(rows: I64) -> int:
    """What the symbols and the tables would take, with a table for each row."""
    return int(_costs_alone(rows).sum()) + WEIGHT_COST * int(np.count_nonzero(rows))


def _cluster(rows: I64, most: int, tables: int) -> I32:
    symbols, flat, alone = rows.shape[-1], rows.ravel(), _costs_alone(rows)
    rows = rows.reshape(len(rows), -1)
    width = rows.shape[1]
    prices, classes = np.empty(width, np.int64), np.zeros(len(rows), np.int32)
    costs, count = np.full(len(rows), 1 << 62), 1
    _offer(flat, rows.sum(axis=0), symbols, 0, prices, costs, classes)
    while count < most:
        # The row that is served worst founds a class, whose centre is then the rows that it attracts.
        worst, attracted = np.argmax(costs - alone), np.zeros(len(rows), np.int32)
        attracted[worst] = 1
        _offer(flat, rows[worst], symbols, 1, prices, costs.copy(), attracted)
        centre, moved = rows[attracted == 1].sum(axis=0), classes.copy()
        saving = _offer(flat, centre, symbols, count, prices, costs, moved)
        if saving <= tables * WEIGHT_COST * np.count_nonzero(centre):
            break
        classes, count = moved, count + 1
    for _ in range(ROUNDS):
        centres = np.zeros((count, width), np.int64)
        _pool(flat, classes, width, centres.ravel())
        costs[:] = 1 << 62
        for number, centre in enumerate(centres[centres.any(axis=1)]):
            _offer(flat, centre, symbols, number, prices, costs, classes)
    return classes


def classes_of(rows: I64, most: int, tables: int) -> I32:
    """A class below `most` for each row. Every class must repay the description of so many `tables`.

    The last axis is that of the symbols. Along a middle one, if there is any, lie contexts that are known.
    """
    flat = rows.reshape(len(rows), -1)
    return spread(_cluster(rows[flat.any(axis=1)], most, tables), flat)


def spread(classes: I32, rows: I64) -> I32:
    """The `classes` of the rows that have counts, for all. An empty row takes the class before it."""
    return classes[np.maximum(np.cumsum(rows.any(axis=1)) - 1, 0)]
