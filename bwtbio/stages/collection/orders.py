"""Orders of the reads that make runs in the collection's BWT (Cox, Bauer, Jakobi and Rosone 2012).

Reads that end alike fill one SAP interval for each shared suffix, with the letters that come before it.
Both orders group those letters, by a stable radix sort from the reads' ends. `rlo` puts the groups in
alphabetical order, which sorts the reads by their reversals; `sap` keeps the order in which they first
appear.
"""

import numpy as np

from bwtbio.choices import check_read_order
from bwtbio.native import I64, Bytes, kernel
from bwtbio.native.intrinsics import move, prefetch

AHEAD = 16  # reads, for prefetching


@kernel
def _group(
    letters: Bytes, bounds: I64, alphabetical: int, order: I64, spare: I64, stack: I64, groups: I64
) -> None:
    """Rearrange `order`, the numbers of the reads that lie between `bounds` in `letters`, into SAP intervals.

    `stack` holds the start, the end and the depth of each interval that is still to be grouped. `spare` holds
    an interval's reads, each above the nine bits of its symbol. `groups` has each symbol's count or place,
    then the symbols that are present.
    """
    places, present = groups[:257], groups[257:]
    stack[0], stack[1], stack[2], top = 0, len(order), 0, 3
    while top:
        top -= 3
        start, stop, depth, distinct = stack[top], stack[top + 1], stack[top + 2] + 1, 0
        for i in range(start, stop):
            prefetch(letters, bounds[order[min(i + AHEAD, stop - 1)] + 1] - depth)
            at = bounds[order[i] + 1] - depth
            symbol = letters[at] + 1 if at >= bounds[order[i]] else 0
            spare[i] = (order[i] << 9) | symbol
            if not places[symbol]:
                place, distinct = distinct, distinct + 1
                while alphabetical and place and present[place - 1] > symbol:
                    present[place], place = present[place - 1], place - 1
                present[place] = symbol
            places[symbol] += 1
        at = start
        for group in range(distinct):
            symbol, count = present[group], places[present[group]]
            if symbol and count > 1:
                stack[top], stack[top + 1], stack[top + 2], top = at, at + count, depth, top + 3
            places[symbol], at = at, at + count
        for i in range(start, stop):
            order[places[spare[i] & 511]] = spare[i] >> 9
            places[spare[i] & 511] += 1
        for group in range(distinct):
            places[present[group]] = 0


def read_order(letters: Bytes, ends: I64, name: str) -> I64:
    """The numbers of the reads, in the order called `name`."""
    check_read_order(name)
    order = np.arange(len(ends))
    if name != "input":
        stack, groups = np.empty(3 * (len(ends) // 2 + 1), np.int64), np.zeros(2 * 257, np.int64)
        _group(letters, np.append(0, ends), name == "rlo", order, np.empty_like(order), stack, groups)
    return order


@kernel
def _rearrange(letters: Bytes, bounds: I64, order: I64, arranged: Bytes) -> None:
    """Copy the reads that lie between `bounds` in `letters` to `arranged`, in `order`."""
    at = 0
    for i in range(len(order)):
        length = bounds[order[i] + 1] - bounds[order[i]]
        move(arranged, at, letters, bounds[order[i]], length)
        at += length


def rearranged(letters: Bytes, ends: I64, order: I64) -> tuple[Bytes, I64]:
    """The reads in `order`, and their ends."""
    arranged, bounds = np.empty_like(letters), np.append(0, ends)
    _rearrange(letters, bounds, order, arranged)
    return arranged, np.cumsum(np.diff(bounds)[order])
