"""Orders the entries that the radix passes leave tied. `packed` describes an entry."""

from bwtbio.native import I32, I64, Bytes, unchecked_kernel
from bwtbio.native.intrinsics import leading_zeros, select, shift_right
from bwtbio.sorters.compare import common_prefix, pick_pivot
from bwtbio.sorters.packed import WINDOW_LETTERS, start_of, window, with_key

FEW = 8  # entries, which insertion sorts faster than partitioning
VISIT_COST = 8  # of giving an entry a new key, where comparing 32 letters costs 1


@unchecked_kernel
def _sort_entries(entries: I64, low: int, high: int, pending: I32) -> None:
    """Quicksort without branches on the data. Entries are distinct, as their starts are."""
    top = 0
    while True:
        while high - low > FEW:
            chosen = pick_pivot(low, high)
            pivot = entries[chosen]
            entries[chosen] = entries[high - 1]
            split = low
            for i in range(low, high - 1):
                entry = entries[i]
                entries[i] = entries[split]
                entries[split] = entry
                split += select(entry < pivot, 1, 0)
            entries[high - 1] = entries[split]
            entries[split] = pivot
            if high - split > 2:
                pending[top], pending[top + 1] = split + 1, high
                top += 2
            high = split
        for i in range(low + 1, high):
            carried = entries[i]
            for j in range(low, i):
                entry = entries[j]
                entries[j], carried = min(entry, carried), max(entry, carried)
            entries[i] = carried
        if top == 0:
            return
        top -= 2
        low, high = pending[top], pending[top + 1]


def _shared(text: Bytes, packed: Bytes, a: int, b: int, depth: int) -> int:
    """The length of the common prefix of two suffixes, which is at least `depth`."""
    limit = len(text) - max(a, b)
    matched = depth + (leading_zeros(window(packed, a + depth) ^ window(packed, b + depth)) >> 1)
    if matched >= depth + WINDOW_LETTERS and depth + WINDOW_LETTERS < limit:
        depth += WINDOW_LETTERS
        return depth + common_prefix(text, a + depth, b + depth, limit - depth)
    return min(matched, limit)


def _precedes(text: Bytes, packed: Bytes, a: int, b: int, shared: int) -> bool:
    """Is suffix `a` less than suffix `b`, given the length of their common prefix?"""
    by_letter = shift_right(window(packed, a + shared), 62) < shift_right(window(packed, b + shared), 62)
    return select(max(a, b) + shared == len(text), a > b, by_letter) != 0


@unchecked_kernel
def _key_by_pivot(text: Bytes, packed: Bytes, group: I64, depth: int, key_shift: int, budget: int) -> int:
    """Key each suffix by where it parts from one of them, the pivot, and by the letters from there on.

    Below the pivot a longer common prefix means a greater suffix, and above it a lesser one. So one round
    skips all that a repeat's copies share, and orders the suffixes inside a tandem repeat.
    """
    middle = 1 << key_shift - 2  # more than any length
    pivot = start_of(group[pick_pivot(depth, depth + len(group)) - depth], key_shift)
    for i in range(len(group)):
        start = start_of(group[i], key_shift)
        key = middle << 65 - key_shift
        if start != pivot:
            shared = _shared(text, packed, start, pivot, depth)
            place = select(_precedes(text, packed, start, pivot, shared), shared, 2 * middle - 1 - shared)
            key = place << 65 - key_shift | shift_right(window(packed, start + shared), key_shift - 1)
            budget -= VISIT_COST + (shared - depth >> 5)
            if budget < 0:
                break
        group[i] = with_key(group[i], key, key_shift)
    return budget


def _depth_of(entry: int, key_shift: int) -> int:
    """The common prefix that `_key_by_pivot` found."""
    place = entry >> 64 - key_shift
    return min(place, (1 << key_shift - 1) - 1 - place)


@unchecked_kernel
def sort_ties(text: Bytes, packed: Bytes, entries: I64, key_shift: int, stack: I32, budget: int) -> int:
    """Put `entries` in the order of their suffixes. Return the budget left; below zero, it failed.

    The stack holds the ranges that wait for new keys; it needs two slots for each entry.
    """
    low, high, top = 0, len(entries), 0
    by_pivot = False
    while True:
        budget -= (high - low) * (63 - leading_zeros(high - low))
        if budget < 0:
            return budget
        _sort_entries(entries, low, high, stack[top:])
        while low + 1 < high and budget >= 0:
            end = low + 1
            while end < high and (entries[end] ^ entries[low]) >> key_shift == 0:
                end += 1
            depth = _depth_of(entries[low], key_shift) if by_pivot else 0
            if end - low == 2:
                first, second = entries[low], entries[low + 1]
                a, b = start_of(first, key_shift), start_of(second, key_shift)
                shared = _shared(text, packed, a, b, depth)
                budget -= shared - depth >> 5
                in_order = _precedes(text, packed, a, b, shared)
                entries[low], entries[low + 1] = (
                    select(in_order, first, second),
                    select(in_order, second, first),
                )
            elif end - low > 2:
                stack[top], stack[top + 1], stack[top + 2] = low, end, depth
                top += 3
            low = end
        if top == 0 or budget < 0:
            return budget
        top -= 3
        low, high = stack[top], stack[top + 1]
        budget = _key_by_pivot(text, packed, entries[low:high], stack[top + 2], key_shift, budget)
        by_pivot = True
