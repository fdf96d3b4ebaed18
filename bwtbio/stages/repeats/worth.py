"""What a position would cost as a literal, and so what a match over it is worth.

A context model of the window stands in for the coder of the literals. Without it, the plain stretches of
an AT-rich genome would attract matches that cost more than they save.
"""

from typing import NamedTuple

import numpy as np

from bwtbio.native import I32, I64, Bytes, unchecked_kernel
from bwtbio.stages.repeats.candidates import END, FIELDS, START

SAMPLE_PIECES, SAMPLE_PIECE = 256, 4096
NUCLEOTIDE_ORDER = 6
PRIOR = 4  # added to every count
DISCOUNT, CHEAPEST = 2, 4  # the real coder does a little better than this model, and no literal is free
# The ratios at which a price, in sixteenths of a bit, rounds up to the next. Each is scaled by 2**16.
THRESHOLDS = np.array([round(2 ** (16 + (price + 0.5) / 16)) for price in range(255)])


class Model(NamedTuple):
    prices: Bytes  #: for the last few symbols as one number, the newest lowest
    symbol_bits: int
    mean: int


@unchecked_kernel
def _count(text: Bytes, step: int, symbol_bits: int, counts: I64) -> None:
    history = 0
    for piece in range(0, len(text), step):
        for at in range(piece, min(piece + SAMPLE_PIECE, len(text))):
            history = (history << symbol_bits | text[at]) & len(counts) - 1
            counts[history] += 1


def learn(text: Bytes, is_dna: bool) -> Model:
    symbol_bits, order = (2, NUCLEOTIDE_ORDER) if is_dna else (8, 0)
    counts = np.zeros((1 << symbol_bits * order, 1 << symbol_bits), np.int64)
    _count(text, max(len(text) // SAMPLE_PIECES, SAMPLE_PIECE), symbol_bits, counts.ravel())
    smoothed = counts + (PRIOR if is_dna else 1)
    prices = THRESHOLDS.searchsorted((smoothed.sum(axis=1, keepdims=True) << 16) // smoothed)
    prices = np.maximum(prices - DISCOUNT, CHEAPEST)
    return Model(prices.astype(np.uint8).ravel(), symbol_bits, int((prices * counts).sum() // counts.sum()))


@unchecked_kernel
def _add_up(text: Bytes, start: int, rows: I64, prices: Bytes, symbol_bits: int, worth: I32) -> None:
    done = total = history = 0
    for row in range(0, len(rows), FIELDS):
        if rows[row + START] >= done:
            done = rows[row + START]
            worth[done - start] = total
            for at in range(done - 8, done):
                history = (history << symbol_bits | text[at]) & len(prices) - 1
        for at in range(done, rows[row + END]):
            history = (history << symbol_bits | text[at]) & len(prices) - 1
            total += prices[history]
            worth[at + 1 - start] = total
        done = max(done, rows[row + END])


def totals(text: Bytes, start: int, stop: int, rows: I64, model: Model) -> I32:
    """Within any of the sorted `rows`, `totals[b - start] - totals[a - start]` is the price of `a` to `b`."""
    worth = np.empty(stop - start + 1, np.int32)
    _add_up(text, start, rows, model.prices, model.symbol_bits, worth)
    return worth
