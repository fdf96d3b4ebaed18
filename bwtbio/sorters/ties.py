"""Orders the entries that the radix passes leave tied. `packed` describes an entry.

A tied group gets new keys, is sorted by them, and falls into smaller groups, until none is left. A new key
says where a suffix parts from one of its group, the pivot:

    63      65 - key_shift                          0
    [    rank    |  the letters from that point on  ]

A suffix that shares n letters with the pivot has the rank n if it is less, and `_top_rank - n` if it is
greater. The pivot's own rank lies between those.
"""

from bwtbio.native import I32, I64, Bytes, unchecked_kernel
from bwtbio.native.intrinsics import leading_zeros, select, shift_right
from bwtbio.sorters.base import comparison_cost
from bwtbio.sorters.compare import common_prefix, pick_pivot
from bwtbio.sorters.packed import SURE_LETTERS, first_letter, letters_at, start_of, with_key

FEW = 8  # entries, which insertion sorts faster than partitioning
VISIT_COST = 8  # of giving an entry a new key, where comparing 32 letters costs 1
GROUP_SLOTS = 3  # on the stack: a group's first entry, its end and the letters that it shares


def _partition(entries: I64, low: int, high: int) -> int:
    """Lomuto's partition, without branches on the data. Returns where the pivot ends up."""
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
    return split


def _insertion_sort(entries: I64, low: int, high: int) -> None:
    """Each entry passes all before it, by min and max, so that no branch depends on the data."""
    for i in range(low + 1, high):
        carried = entries[i]
        for j in range(low, i):
            entry = entries[j]
            entries[j], carried = min(entry, carried), max(entry, carried)
        entries[i] = carried


@unchecked_kernel
def _sort_entries(entries: I64, low: int, high: int, pending: I32) -> None:
    """Quicksort `entries[low:high]`, which are distinct as their starts are. `pending` stacks ranges."""
    top = 0
    while True:
        while high - low > FEW:
            split = _partition(entries, low, high)
            if high - split > 2:
                pending[top], pending[top + 1] = split + 1, high
                top += 2
            high = split
        _insertion_sort(entries, low, high)
        if top == 0:
            return
        top -= 2
        low, high = pending[top], pending[top + 1]


def _common_prefix_from(text: Bytes, packed: Bytes, a: int, b: int, depth: int) -> int:
    """The length of the common prefix of two suffixes, which is at least `depth`."""
    limit = len(text) - max(a, b)
    matched = depth + (leading_zeros(letters_at(packed, a + depth) ^ letters_at(packed, b + depth)) >> 1)
    if matched >= depth + SURE_LETTERS and depth + SURE_LETTERS < limit:
        depth += SURE_LETTERS
        return depth + common_prefix(text, a + depth, b + depth, limit - depth)
    return min(matched, limit)


def _precedes(text: Bytes, packed: Bytes, a: int, b: int, shared: int) -> bool:
    """Is suffix `a` less than suffix `b`, given the length of their common prefix?"""
    by_letter = first_letter(letters_at(packed, a + shared)) < first_letter(letters_at(packed, b + shared))
    return select(max(a, b) + shared == len(text), a > b, by_letter) != 0


def _top_rank(key_shift: int) -> int:
    """The greatest rank. Half of it is more than any length."""
    return (1 << (key_shift - 1)) - 1


def _pack_key(rank: int, letters: int, key_shift: int) -> int:
    return (rank << (65 - key_shift)) | shift_right(letters, key_shift - 1)


def _depth_of(entry: int, key_shift: int) -> int:
    """The letters that an entry shares with its pivot, from the rank in its key."""
    rank = entry >> (64 - key_shift)
    return min(rank, _top_rank(key_shift) - rank)


@unchecked_kernel
def _key_by_pivot(text: Bytes, packed: Bytes, group: I64, depth: int, key_shift: int, budget: int) -> int:
    """Give new keys to the entries of `group`, whose suffixes share `depth` letters. Return the budget left.

    Below the pivot a longer common prefix means a greater suffix, and above it a lesser one. So one round
    skips all that a repeat's copies share, and orders the suffixes inside a tandem repeat.
    """
    pivot_rank = 1 << (key_shift - 2)
    pivot = start_of(group[pick_pivot(depth, depth + len(group)) - depth], key_shift)
    for i in range(len(group)):
        start = start_of(group[i], key_shift)
        key = _pack_key(pivot_rank, 0, key_shift)
        if start != pivot:
            shared = _common_prefix_from(text, packed, start, pivot, depth)
            is_less = _precedes(text, packed, start, pivot, shared)
            rank = select(is_less, shared, _top_rank(key_shift) - shared)
            key = _pack_key(rank, letters_at(packed, start + shared), key_shift)
            budget -= VISIT_COST + comparison_cost(shared - depth)
            if budget < 0:
                break
        group[i] = with_key(group[i], key, key_shift)
    return budget


def _group_end(entries: I64, low: int, high: int, key_shift: int) -> int:
    """The end of the run of entries that have the key of the one at `low`."""
    end = low + 1
    while end < high and ((entries[end] ^ entries[low]) >> key_shift) == 0:
        end += 1
    return end


def _order_pair(text: Bytes, packed: Bytes, entries: I64, low: int, depth: int, key_shift: int) -> int:
    """Put the two entries at `low` in order by comparing their suffixes, and return what that cost."""
    first, second = entries[low], entries[low + 1]
    a, b = start_of(first, key_shift), start_of(second, key_shift)
    shared = _common_prefix_from(text, packed, a, b, depth)
    in_order = _precedes(text, packed, a, b, shared)
    entries[low], entries[low + 1] = select(in_order, first, second), select(in_order, second, first)
    return comparison_cost(shared - depth)


@unchecked_kernel
def sort_ties(text: Bytes, packed: Bytes, entries: I64, key_shift: int, stack: I32, budget: int) -> int:
    """Put `entries` in the order of their suffixes. Return the budget left; below zero, it failed.

    `text` has a letter to a byte and `packed` four. `stack` holds the groups that wait for new keys; it needs
    two slots for each entry.
    """
    low, high, top = 0, len(entries), 0
    by_pivot = False
    while True:
        budget -= (high - low) * (63 - leading_zeros(high - low))  # n log n, for the sort
        if budget < 0:
            return budget
        _sort_entries(entries, low, high, stack[top:])
        while low + 1 < high and budget >= 0:
            end = _group_end(entries, low, high, key_shift)
            depth = _depth_of(entries[low], key_shift) if by_pivot else 0
            if end - low == 2:
                budget -= _order_pair(text, packed, entries, low, depth, key_shift)
            elif end - low > 2:
                stack[top], stack[top + 1], stack[top + 2] = low, end, depth
                top += GROUP_SLOTS
            low = end
        if top == 0 or budget < 0:
            return budget
        top -= GROUP_SLOTS
        low, high, depth = stack[top], stack[top + 1], stack[top + 2]
        budget = _key_by_pivot(text, packed, entries[low:high], depth, key_shift, budget)
        by_pivot = True
