"""Chooses several Huffman tables for a block, and one of them for each group of symbols.

This is Lloyd's clustering: each group goes to the table that codes it in the fewest bits, each table is
rebuilt from its groups, and so on for a few rounds.
"""

from math import isqrt
from typing import NamedTuple

import numpy as np

from bwtbio.native import I64, U16, Bytes, Symbols, unchecked_kernel
from bwtbio.native.intrinsics import VECTOR_BYTES, load_vector, select, store_vector
from bwtbio.stages.huffman.prefix_codes import code_lengths
from bwtbio.stages.transforms.mtf import to_ranks

GROUP = 50
MOST_TABLES = VECTOR_BYTES // 2  # a group's cost under each table takes one 16-bit lane
LENGTH_LIMIT = 17
ROUNDS = 6
SWITCH_BITS = 2  # about what a selector costs more when it names another table than the last
SAMPLE_PER_LETTER = 100  # groups that the early rounds look at, for each letter
SYMBOLS_PER_ENTRY = 6  # t tables need t * t times so many symbols for each letter


class Choice(NamedTuple):
    lengths: Bytes  # a row for each table; every symbol has a code in every table
    selectors: Bytes  # each group's table


@unchecked_kernel
def _assign(symbols: Symbols, costs: U16, tables: int, selectors: Bytes, totals: U16) -> None:
    """Give each group of `symbols` its cheapest table in `selectors`.

    `costs` holds a vector for each symbol, with a lane for each table, and `totals` is one vector of scratch.
    """
    chosen = 0
    for group in range(len(selectors)):
        members = symbols[group * GROUP : min((group + 1) * GROUP, len(symbols))]
        total = load_vector(costs, members[0] * MOST_TABLES)
        for i in range(1, len(members)):
            total = total + load_vector(costs, members[i] * MOST_TABLES)
        store_vector(totals, 0, total)
        best = totals[chosen] * MOST_TABLES + chosen
        for table in range(tables):
            offer = (totals[table] + SWITCH_BITS) * MOST_TABLES + table
            best = select(offer < best, offer, best)
        chosen = best & (MOST_TABLES - 1)
        selectors[group] = chosen


@unchecked_kernel
def _count(symbols: Symbols, selectors: Bytes, alphabet: int, counts: I64) -> None:
    """Tally `symbols` in `counts`, which has a row of `alphabet` for each table that `selectors` names."""
    for group in range(len(selectors)):
        members = symbols[group * GROUP : min((group + 1) * GROUP, len(symbols))]
        row = counts[selectors[group] * alphabet :]
        for i in range(len(members)):
            row[members[i]] += 1


def group_count(length: int) -> int:
    return -(-length // GROUP)


def _counts(symbols: Symbols, alphabet: int, selectors: Bytes) -> I64:
    counts = np.zeros((int(selectors.max()) + 1, alphabet), np.int64)
    _count(symbols, selectors, alphabet, counts.ravel())
    return counts


def _fit_tables(counts: I64) -> Bytes:
    # An absent symbol counts as half a one: it needs a code, and jagged lengths are dear to store.
    return np.array([code_lengths(row, LENGTH_LIMIT) for row in np.maximum(2 * counts, 1)])


def _fit_selectors(symbols: Symbols, lengths: Bytes) -> Bytes:
    """Each group's cheapest table, numbered anew without the tables that no group takes."""
    tables, alphabet = lengths.shape
    costs = np.zeros((alphabet, MOST_TABLES), np.uint16)
    costs[:, :tables] = lengths.T
    selectors = np.empty(group_count(len(symbols)), np.uint8)
    _assign(symbols, costs.ravel(), tables, selectors, np.empty(MOST_TABLES, np.uint16))
    numbers = np.cumsum(np.bincount(selectors) > 0) - 1
    return numbers.astype(np.uint8).take(selectors)


def _sample(symbols: Symbols, alphabet: int) -> Symbols:
    """Whole groups, evenly spread."""
    groups = symbols[: len(symbols) // GROUP * GROUP].reshape(-1, GROUP)
    return groups[:: max(1, len(groups) // (SAMPLE_PER_LETTER * alphabet))].ravel()


def _first_selectors(sample: Symbols, tables: int) -> Bytes:
    """Equal shares of the groups, by the sum of their symbols: for ranks, from calm to noisy."""
    order = np.argsort(sample.reshape(-1, GROUP).sum(axis=1, dtype=np.int32), kind="stable")
    selectors = np.empty(len(order), np.uint8)
    selectors[order] = np.arange(len(order)) * tables // len(order)
    return selectors


def _cluster(symbols: Symbols, alphabet: int, tables: int) -> Bytes:
    """The selectors for up to so many tables."""
    if tables <= 1:
        return np.zeros(group_count(len(symbols)), np.uint8)
    sample = _sample(symbols, alphabet)
    lengths = _fit_tables(_counts(sample, alphabet, _first_selectors(sample, tables)))
    for _ in range(ROUNDS):
        before, lengths = lengths, _fit_tables(_counts(sample, alphabet, _fit_selectors(sample, lengths)))
        if np.array_equal(before, lengths):
            break
    return _fit_selectors(symbols, lengths)


def _stored_bits(choice: Choice, counts: I64) -> int:
    """About what `grouped_codes` makes of this choice."""
    lengths = choice.lengths.astype(np.int64)
    bits = (counts * lengths).sum() + lengths.size + 2 * np.abs(np.diff(lengths)).sum()
    if len(lengths) > 1:
        ranks = to_ranks(choice.selectors, np.arange(len(lengths), dtype=np.uint8))
        bits += len(ranks) + ranks.sum(dtype=np.int64)
    return int(bits)


def choose_tables(symbols: Symbols, alphabet: int, fewest: int, most: int) -> Choice:
    """From `fewest` to `most` tables, as many as pay. There are symbols, and all are below `alphabet`."""
    tables = min(most, isqrt(len(symbols) // (SYMBOLS_PER_ENTRY * alphabet)), len(symbols) // GROUP)
    selectors = _cluster(symbols, alphabet, tables)
    counts = _counts(symbols, alphabet, selectors)
    several = Choice(_fit_tables(counts), selectors)
    total = counts.sum(axis=0, keepdims=True)
    single = Choice(np.repeat(_fit_tables(total), fewest, axis=0), np.zeros_like(selectors))
    single_bits = _stored_bits(single, np.pad(total, ((0, fewest - 1), (0, 0))))
    return several if len(counts) >= fewest and _stored_bits(several, counts) < single_bits else single
