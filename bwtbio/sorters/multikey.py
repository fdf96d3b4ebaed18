"""Multikey quicksort (Bentley and Sedgewick 1997), with a stack of its own in place of recursion."""

import numpy as np

from bwtbio.native import I32, I64, Symbols, kernel
from bwtbio.sorters.base import BUDGET, Sorter, check_length, over_budget
from bwtbio.sorters.compare import pick_pivot, precedes

LONGEST = 1 << 24
FEW = 8  # suffixes, which are left to insertion sort
VISIT_COST = 2


def _symbol(text: Symbols, at: int) -> int:
    """The end of the text is less than any symbol."""
    return text[at] if at < len(text) else -1


def _insertion_sort(text: Symbols, starts: I32, budget: I64) -> None:
    for i in range(1, len(starts)):
        start, j = starts[i], i
        while j > 0 and precedes(text, start, starts[j - 1], budget):
            starts[j] = starts[j - 1]
            j -= 1
        starts[j] = start


def _partition(text: Symbols, starts: I32, low: int, high: int, depth: int) -> tuple[int, int]:
    """Split three ways by the symbol at `depth`, and return the range that equals the pivot."""
    pivot = _symbol(text, starts[pick_pivot(low, high)] + depth)
    i = low
    while i < high:
        symbol = _symbol(text, starts[i] + depth)
        if symbol > pivot:
            high -= 1
            starts[i], starts[high] = starts[high], starts[i]
        else:
            if symbol < pivot:
                starts[i], starts[low] = starts[low], starts[i]
                low += 1
            i += 1
    return low, high


def _push(stack: I32, top: int, low: int, high: int, depth: int) -> int:
    if high - low < 2:
        return top
    stack[top], stack[top + 1], stack[top + 2] = low, high, depth
    return top + 3


@kernel
def _multikey_sort(text: Symbols, starts: I32, stack: I32, budget: I64) -> None:
    """Sort `starts` by their suffixes of `text`, or stop once `budget[0]` is below zero.

    `stack` holds disjoint ranges of suffixes that agree in their first `depth` symbols.
    """
    top = _push(stack, 0, 0, len(starts), 0)
    while top and budget[0] >= 0:
        top -= 3
        low, high, depth = stack[top], stack[top + 1], stack[top + 2]
        if high - low <= FEW:
            _insertion_sort(text, starts[low:high], budget)
            continue
        budget[0] -= VISIT_COST * (high - low)
        first, end = _partition(text, starts, low, high, depth)
        top = _push(stack, top, low, first, depth)
        top = _push(stack, top, end, high, depth)
        top = _push(stack, top, first, end, depth + 1)


class Multikey(Sorter):
    """Three-way quicksort, a symbol at a time."""

    name = "multikey"

    def suffix_array(self, block: Symbols, alphabet: int) -> I32:
        n = len(block)
        check_length(self.name, n, LONGEST)
        starts, budget = np.arange(n, dtype=np.int32), np.array([BUDGET], np.int64)
        _multikey_sort(block, starts, np.empty(n // 2 * 3, np.int32), budget)
        if budget[0] < 0:
            raise over_budget(self.name, n)
        return starts
