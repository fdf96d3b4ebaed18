"""What a position would cost as a literal, and so what a match over it saves.

A context model of the window stands in for the coder of the literals. Without it, the plain stretches of
an AT-rich genome would attract matches that cost more than they save.
"""

from typing import NamedTuple

import numpy as np

from bwtbio.native import I32, I64, Bytes, unchecked_kernel
from bwtbio.stages.bases.rows import END, FIELDS, START

SAMPLE_PIECES, SAMPLE_PIECE = 256, 4096
NUCLEOTIDE_ORDER = 6  # bases of context
PRIOR = 4  # added to every count
DISCOUNT, CHEAPEST = 2, 4  # the real coder does a little better than this model, and no literal is free
# The ratios at which a cost, in sixteenths of a bit, rounds up to the next. Each is scaled by 2**16.
THRESHOLDS = np.array([round(2 ** (16 + (cost + 0.5) / 16)) for cost in range(255)])


class LiteralModel(NamedTuple):
    """Costs are in sixteenths of a bit."""

    costs: Bytes  #: for the last few symbols as one number, the newest lowest
    symbol_bits: int
    mean: int


@unchecked_kernel
def _count_contexts(text: Bytes, step: int, symbol_bits: int, counts: I64) -> None:
    """Sample a piece of `text` every `step`. `counts` is indexed by a context and the symbol after it."""
    context = 0
    for piece in range(0, len(text), step):
        for at in range(piece, min(piece + SAMPLE_PIECE, len(text))):
            context = ((context << symbol_bits) | text[at]) & (len(counts) - 1)
            counts[context] += 1


def learn_model(text: Bytes, is_dna: bool) -> LiteralModel:
    """Order NUCLEOTIDE_ORDER for nucleotides and order 0 for other letters, from a sample of `text`."""
    symbol_bits, order = (2, NUCLEOTIDE_ORDER) if is_dna else (8, 0)
    counts = np.zeros((1 << (symbol_bits * order), 1 << symbol_bits), np.int64)
    _count_contexts(text, max(len(text) // SAMPLE_PIECES, SAMPLE_PIECE), symbol_bits, counts.ravel())
    smoothed = counts + (PRIOR if is_dna else 1)
    costs = THRESHOLDS.searchsorted((smoothed.sum(axis=1, keepdims=True) << 16) // smoothed)
    costs = np.maximum(costs - DISCOUNT, CHEAPEST)
    return LiteralModel(
        costs.astype(np.uint8).ravel(), symbol_bits, int((costs * counts).sum() // counts.sum())
    )


@unchecked_kernel
def _add_up(text: Bytes, start: int, rows: I64, costs: Bytes, symbol_bits: int, totals: I32) -> None:
    """Fill `totals`, which begins at `start`, with the running sum of `costs`, but only under the `rows`.

    `costs` is that of a LiteralModel. The context is read anew after each gap between the rows.
    """
    done = total = context = 0
    for row in range(0, len(rows), FIELDS):
        if rows[row + START] >= done:
            done = rows[row + START]
            totals[done - start] = total
            for at in range(done - 8, done):
                context = ((context << symbol_bits) | text[at]) & (len(costs) - 1)
        for at in range(done, rows[row + END]):
            context = ((context << symbol_bits) | text[at]) & (len(costs) - 1)
            total += costs[context]
            totals[at + 1 - start] = total
        done = max(done, rows[row + END])


def running_totals(text: Bytes, start: int, stop: int, rows: I64, model: LiteralModel) -> I32:
    """Within any of the sorted `rows`, `totals[b - start] - totals[a - start]` is the cost of `a` to `b`."""
    totals = np.empty(stop - start + 1, np.int32)
    _add_up(text, start, rows, model.costs, model.symbol_bits, totals)
    return totals
