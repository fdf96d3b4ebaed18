"""The definition of the transform: write down the rotations and sort them, here by merging."""

import numpy as np

from bwtbio.native import I32, I64, Symbols, kernel
from bwtbio.native.intrinsics import move
from bwtbio.sorters.base import BUDGET, Sorter, check_length, column_of, over_budget
from bwtbio.sorters.compare import precedes

LONGEST = 1 << 24


@kernel
def _merge_sort(text: Symbols, starts: I32, merged: I32, budget: I64) -> None:
    """Sort `starts` by their suffixes of `text`, or stop once `budget[0]` is below zero.

    Each round merges neighbouring sorted runs of `width` starts, by way of `merged`.
    """
    n, width = len(starts), 1
    while width < n:
        for low in range(0, n, 2 * width):
            middle, high = min(low + width, n), min(low + 2 * width, n)
            left, right = low, middle
            for i in range(low, high):
                if right == high or (left < middle and precedes(text, starts[left], starts[right], budget)):
                    merged[i] = starts[left]
                    left += 1
                else:
                    merged[i] = starts[right]
                    right += 1
                if budget[0] < 0:
                    return
        move(starts, 0, merged, 0, n)
        width *= 2


class Naive(Sorter):
    """Compares whole rotations, or whole suffixes, with no short cut."""

    name = "naive"

    def suffix_array(self, block: Symbols, alphabet: int) -> I32:
        return self._sort(block, len(block))

    def last_column(self, word: Symbols, alphabet: int, origin: int, stride: int) -> tuple[Symbols, I64]:
        # The word written twice holds every rotation in full.
        return column_of(word, self._sort(np.tile(word, 2), len(word)), origin, stride)

    def _sort(self, text: Symbols, count: int) -> I32:
        check_length(self.name, count, LONGEST)
        starts, budget = np.arange(count, dtype=np.int32), np.array([BUDGET], np.int64)
        _merge_sort(text, starts, np.empty_like(starts), budget)
        if budget[0] < 0:
            raise over_budget(self.name, count)
        return starts
