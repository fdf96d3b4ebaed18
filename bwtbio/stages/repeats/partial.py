"""Rebuilds only the parts of a text that a query needs, by following matches back to their literals.

Sets of positions are bitmaps. `busy` has a byte for each page of `wanted`, so that a small query
does not pay for sweeping the whole window.
"""

from typing import Protocol

import numpy as np

from bwtbio.native import I32, I64, Bytes, kernel
from bwtbio.native.intrinsics import leading_zeros, trailing_zeros
from bwtbio.native.memory import sparse
from bwtbio.stages.bases.diagonals import predicted, source_of
from bwtbio.stages.bases.rows import DIAGONAL, END, LITERALS, ROW, START, SUBSTITUTIONS
from bwtbio.stages.window import Covering, Shape

PAGE = 64  # words
GRAIN = 1 << 12  # literals that are asked for together
# Following a position costs about this many times as much as copying it with the rest of its match.
TRACE_COST = 16


@kernel
def _row_at(table: I64, position: int) -> int:
    """The offset of the first row that ends after `position`."""
    low, high = 0, len(table) // ROW - 1
    while low < high:
        middle = (low + high) >> 1
        if table[ROW * middle + END] > position:
            high = middle
        else:
            low = middle + 1
    return ROW * low


def _want(position: int, count: int, known: I64, wanted: I64, busy: Bytes) -> None:
    bits = (1 << count) - 1 << (position & 63) & ~known[position >> 6]
    wanted[position >> 6] |= bits
    busy[(position >> 6) // PAGE] |= bits != 0


def _literal_at(row: I64, position: int) -> int:
    return row[LITERALS] - (row[START] - position)


@kernel
def _trace(
    table: I64,
    starts: I64,
    stops: I64,
    known: I64,
    wanted: I64,
    busy: Bytes,
    budget: int,
    grain: int,
    grains: Bytes,
) -> int:
    """Want the ranges and the source of all that is wanted, and flag the grains where the chains end.

    Sources lie earlier, so one sweep from the end visits each position once. Returns what is left of
    `budget`, which counts the copied positions; the sweep stops when that is negative.
    """
    for i in range(len(starts)):
        at = starts[i]
        while at < stops[i]:
            count = min(stops[i] - at, 32 - (at & 31))
            _want(at, count, known, wanted, busy)
            at += count
    row, floor = table, 1 << 62  # `row` serves down to `floor`
    for page in range(len(busy) - 1, -1, -1):
        for word in range(PAGE * (page + busy[page]) - 1, PAGE * page - 1, -1):
            pending = wanted[word]
            while pending and budget >= 0:
                position = 64 * word + 63 - leading_zeros(pending)
                if position < floor:
                    i = _row_at(table, position)
                    row, floor = table[i:], table[i - ROW + END] if i else 0
                if position < row[START]:
                    grains[_literal_at(row, position) // grain] = 1
                    position = max(floor, 64 * word + trailing_zeros(pending))
                    grains[_literal_at(row, position) // grain] = 1
                else:
                    _want(source_of(row[DIAGONAL], position), 1, known, wanted, busy)
                    budget -= 1
                pending = wanted[word] & ~(-1 << (position & 63))
    return budget


@kernel
def _fill(
    table: I64,
    places: I32,
    substitutes: Bytes,
    ranking: Bytes,
    alphabet: int,
    literals: Bytes,
    text: Bytes,
    known: I64,
    wanted: I64,
    busy: Bytes,
) -> None:
    """Write the wanted positions in order, and move them from `wanted` to `known`."""
    row, ceiling, substitution = table, 0, 0
    for page in range(len(busy)):
        for word in range(PAGE * page, PAGE * (page + busy[page])):
            pending = wanted[word]
            known[word], wanted[word] = known[word] | pending, 0
            while pending:
                position = 64 * word + trailing_zeros(pending)
                pending ^= 1 << (position & 63)
                if position >= ceiling:
                    row = table[_row_at(table, position) :]
                    ceiling, substitution = row[END], row[SUBSTITUTIONS]
                if position < row[START]:
                    text[position] = literals[_literal_at(row, position)]
                    continue
                symbol = predicted(text, row[DIAGONAL], position)
                while substitution < len(places) and places[substitution] < position:
                    substitution += 1
                if substitution < len(places) and places[substitution] == position:
                    symbol = ranking[symbol * alphabet + substitutes[substitution]]
                text[position] = symbol
        busy[page] = 0


class Whole(Protocol):
    """A window's matches, as `matches` has read them."""

    main: Shape
    length: int
    table: I64
    arguments: tuple[I64, I32, Bytes, Bytes, int]

    def join(self, main: Bytes) -> Bytes: ...


class PartialText:
    """`literals` gives the stream of that name, valid in the ranges that it is asked for."""

    def __init__(self, matches: Whole, literals: Covering) -> None:
        self._matches, self._literals, self._text = matches, literals, sparse(matches.length)
        self._busy = np.zeros(matches.length // (64 * PAGE) + 1, np.uint8)
        self._known, self._wanted = np.zeros((2, PAGE * len(self._busy)), np.int64)
        self._budget = matches.length // TRACE_COST
        self._is_whole = False

    def covering(self, starts: I64, stops: I64) -> Bytes:
        """The text, valid at least in these ranges.

        Once following chains has cost as much as copying every match would, the whole text is built instead.
        """
        if self._is_whole:
            return self._text
        matches, bitmaps = self._matches, (self._known, self._wanted, self._busy)
        count = matches.main.length
        grains = np.zeros(count // GRAIN + 1, np.uint8)
        self._budget = _trace(matches.table, starts, stops, *bitmaps, self._budget, GRAIN, grains)
        if self._budget < 0:
            self._text, self._is_whole = matches.join(self._literals(np.array([0]), np.array([count]))), True
        else:
            firsts = GRAIN * np.flatnonzero(grains)
            literals = self._literals(firsts, np.minimum(firsts + GRAIN, count))
            _fill(*matches.arguments, literals, self._text, *bitmaps)
        return self._text
