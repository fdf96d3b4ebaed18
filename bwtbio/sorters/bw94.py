"""The sorter of Burrows and Wheeler's 1994 report: buckets by two symbols, then quicksort on packed words.

words[i] packs as many symbols from position i on as fit, each raised by one so that zero marks the end.
"""

import numpy as np

from bwtbio.native import I32, I64, Symbols, kernel
from bwtbio.sorters.base import BUDGET, Sorter, check_length, over_budget
from bwtbio.sorters.compare import pick_pivot

LONGEST = 1 << 24
WORD_BITS = 63
MOST_BUCKET_BITS = 18  # two bytes; wider symbols are bucketed by what fits
WORD_COST = 8  # of each word after the first, which lies in another cache line


@kernel
def _pack_words(block: Symbols, symbol_bits: int, words: I64) -> None:
    """Fill `words`, which has a zero after its last, from `block`. The first symbol of each is on top."""
    for i in range(len(block) - 1, -1, -1):
        word = ((block[i] + 1) << (WORD_BITS - symbol_bits)) | (words[i + 1] >> symbol_bits)
        words[i] = word & (-1 << (WORD_BITS % symbol_bits))


@kernel
def _fill_buckets(words: I64, shift: int, ends: I32, starts: I32) -> None:
    """Counting sort of the suffixes into `starts`, by their `words` above `shift`.

    `ends` gets each bucket's end.
    """
    for i in range(len(starts)):
        ends[words[i] >> shift] += 1
    total = 0
    for bucket in range(len(ends)):
        ends[bucket], total = total, total + ends[bucket]
    for i in range(len(starts)):
        starts[ends[words[i] >> shift]] = i
        ends[words[i] >> shift] += 1


def _precedes(words: I64, step: int, a: int, b: int, budget: I64) -> bool:
    """Two suffixes differ, at the latest, in the word where the shorter ends."""
    cost = 1
    while words[a] == words[b]:
        a += step
        b += step
        cost += WORD_COST
    budget[0] -= cost
    return words[a] < words[b]


@kernel
def _quicksort(words: I64, step: int, starts: I32, stack: I32, budget: I64) -> None:
    """Sort one bucket's `starts`.

    `stack` holds the upper ends of the ranges that wait, each after its pivot.
    """
    low, high, top = 0, len(starts), 0
    while high - low > 1 or top:
        if high - low <= 1:
            top -= 1
            low, high = high + 1, stack[top]
            continue
        chosen = pick_pivot(low, high)
        pivot = starts[chosen]
        starts[chosen] = starts[high - 1]
        split = low
        for i in range(low, high - 1):
            if _precedes(words, step, starts[i], pivot, budget):
                starts[i], starts[split] = starts[split], starts[i]
                split += 1
            if budget[0] < 0:
                return
        starts[high - 1] = starts[split]
        starts[split] = pivot
        stack[top] = high
        top += 1
        high = split


@kernel
def _sort_buckets(words: I64, step: int, ends: I32, starts: I32, stack: I32, budget: I64) -> None:
    """Sort `starts` within each bucket that `ends` marks off, or stop once `budget[0]` is below zero.

    `step` is the number of symbols in one of `words`.
    """
    low = 0
    for bucket in range(len(ends)):
        if ends[bucket] - low > 1 and budget[0] >= 0:
            _quicksort(words, step, starts[low : ends[bucket]], stack, budget)
        low = ends[bucket]


class Bw94(Sorter):
    """Two-symbol buckets, then quicksort on packed words."""

    name = "bw94"

    def suffix_array(self, block: Symbols, alphabet: int) -> I32:
        n, symbol_bits = len(block), alphabet.bit_length()
        check_length(self.name, n, LONGEST)
        words = np.zeros(n + 1, np.int64)
        _pack_words(block, symbol_bits, words)
        bucket_bits = min(2 * symbol_bits, MOST_BUCKET_BITS)
        ends, starts = np.zeros(1 << bucket_bits, np.int32), np.empty(n, np.int32)
        _fill_buckets(words, WORD_BITS - bucket_bits, ends, starts)
        budget = np.array([BUDGET], np.int64)
        _sort_buckets(words, WORD_BITS // symbol_bits, ends, starts, np.empty_like(starts), budget)
        if budget[0] < 0:
            raise over_budget(self.name, n)
        return starts
