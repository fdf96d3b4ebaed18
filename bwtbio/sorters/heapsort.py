"""Heapsort over pointers into the block: no memory but the pointers, and a cache miss at every level."""

import numpy as np

from bwtbio.native import I32, I64, Symbols, kernel
from bwtbio.sorters.base import BUDGET, Sorter, check_length, over_budget
from bwtbio.sorters.compare import precedes

LONGEST = 1 << 23


@kernel
def _sift_down(text: Symbols, heap: I32, parent: int, budget: I64) -> None:
    """Sink `heap[parent]` until neither child is a greater suffix of `text`.

    The work is charged to `budget[0]`.
    """
    sinking = heap[parent]
    while 2 * parent + 1 < len(heap):
        child = 2 * parent + 1
        if child + 1 < len(heap) and precedes(text, heap[child], heap[child + 1], budget):
            child += 1
        if precedes(text, heap[child], sinking, budget):
            break
        heap[parent] = heap[child]
        parent = child
    heap[parent] = sinking


@kernel
def _heapsort(text: Symbols, starts: I32, budget: I64) -> None:
    """Sort `starts` by their suffixes of `text`, or stop once `budget[0]` is below zero."""
    for parent in range(len(starts) // 2 - 1, -1, -1):
        _sift_down(text, starts, parent, budget)
        if budget[0] < 0:
            return
    for end in range(len(starts) - 1, 0, -1):
        starts[0], starts[end] = starts[end], starts[0]
        _sift_down(text, starts[:end], 0, budget)
        if budget[0] < 0:
            return


class Heapsort(Sorter):
    """Heapsort over pointers, comparing whole suffixes."""

    name = "heapsort"

    def suffix_array(self, block: Symbols, alphabet: int) -> I32:
        check_length(self.name, len(block), LONGEST)
        starts, budget = np.arange(len(block), dtype=np.int32), np.array([BUDGET], np.int64)
        _heapsort(block, starts, budget)
        if budget[0] < 0:
            raise over_budget(self.name, len(block))
        return starts
