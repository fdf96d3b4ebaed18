"""Picks the cheapest way through overlapping candidates, by dynamic programming.

A path's *gain* is the bits it saves over leaving everything as literals. The sweep goes from one
substitution to the next among the open candidates. That is enough: a path does best to enter a
candidate where one of its exact runs begins, and to leave it for literals where one ends.
"""

import numpy as np

from bwtbio.native import I32, I64, Bytes, unchecked_kernel
from bwtbio.native.intrinsics import leading_zeros, move, select, trailing_zeros
from bwtbio.stages.repeats.candidates import DIAGONAL, END, FIELDS, START
from bwtbio.stages.repeats.diagonals import SPAN, differences, source_of

# The slots of `prices`, in sixteenths of a bit. The slopes apply to the bit length of a number.
SUBSTITUTION, RUN_SLOPE, FAR, NEAR, SHIFT_SLOPE, SPACING_SLOPE = range(6)
# An open candidate. Its path entered it at ENTRY, after the match PARENT, and at position p of its
# present run has gained BASE + worth[p]. A finished match, or node, has the first four of these.
# OWN is a node that no other path refers to, or 0; most entries lead nowhere, and so reuse one node.
# WRONG has the substitutions not yet passed in the span that ends at COMPARED.
ENTRY, LIMIT, ALONG, PARENT, BASE, RUN_START, RUN_END, OWN, WRONG, COMPARED, SLOTS = range(11)
NODE = 4
OPEN_BITS = 6  # fewer than 2**OPEN_BITS candidates are open at once
HOPELESS = -(1 << 60)


def bit_length(number: int) -> int:
    return 64 - leading_zeros(number)


def _next_stop(text: Bytes, candidate: I64) -> int:
    """The candidate's next substitution, or its limit."""
    wrong = candidate[WRONG] & candidate[WRONG] - 1
    while not wrong and candidate[COMPARED] < candidate[LIMIT]:
        wrong = differences(text, candidate[ALONG], candidate[COMPARED])
        candidate[COMPARED] += SPAN
    candidate[WRONG] = wrong
    return min(candidate[COMPARED] - SPAN + trailing_zeros(wrong), candidate[LIMIT])


def _near_price(diagonal: int, recent: int, prices: I64) -> int:
    shift = abs(diagonal - recent)
    return prices[NEAR] + prices[SHIFT_SLOPE] * (bit_length(shift) + 32 * (shift & 1))


def _entry_price(diagonal: int, at: int, before: I64, end: int, nodes: I64, prices: I64) -> int:
    """What a match costs at `at`, after the match `before` that ended at `end`."""
    far = prices[FAR] + 16 * bit_length(at - source_of(diagonal, at))
    near = _near_price(diagonal, before[ALONG], prices)
    second = _near_price(diagonal, nodes[before[PARENT] + ALONG], prices) + 32
    return min(far, near, second) + prices[SPACING_SLOPE] * bit_length(at - end)


def _least(events: I32) -> int:
    least = (1 << 31) - 1
    for i in range(len(events)):
        least = min(least, events[i])
    return least


def _leader(opened: I64) -> int:
    """The offset of the open candidate with the most gain, or 0 if there is none."""
    leader, most = 0, HOPELESS
    for slot in range(SLOTS, len(opened), SLOTS):
        leader, most = select(opened[slot + BASE] > most, slot, leader), max(most, opened[slot + BASE])
    return leader


@unchecked_kernel
def _choose(
    text: Bytes,
    start: int,
    rows: I64,
    worth: I32,
    prices: I64,
    opened: I64,
    events: I32,
    nodes: I64,
    chosen: I64,
) -> int:
    """Write the best path through `rows`, sorted by start, to the end of `chosen`. Returns where it begins.

    The first slots of `opened` hold the best path that has left its last match, and candidates follow.
    `events` has each one's RUN_END and number in one word. Node 0 is the empty path.
    """
    closed = opened[:SLOTS]
    closed[LIMIT] = start
    count, row, free, leader, now = 1, 0, NODE, 0, start
    while count > 1 or row < len(rows):
        event = _least(events[1:count])
        at, number = start + (event >> OPEN_BITS), event & (1 << OPEN_BITS) - 1
        # While every place is taken, a candidate waits, and then opens from where the sweep has got to.
        if row < len(rows) and rows[row + START] <= at and count < len(events):
            candidate, row = rows[row:], row + FIELDS
            now = max(candidate[START], now)
            if now >= candidate[END]:
                continue
            at, number, count = now, count, count + 1
            this = opened[SLOTS * number :]
            this[LIMIT], this[ALONG], this[BASE] = candidate[END], candidate[DIAGONAL], HOPELESS
            this[OWN], this[WRONG], this[COMPARED] = 0, 0, at
        else:
            this, now = opened[SLOTS * number :], at
            if this[BASE] + worth[at - start] > closed[BASE]:
                move(closed, 0, this, 0, NODE)
                closed[LIMIT], closed[BASE], this[OWN] = at, this[BASE] + worth[at - start], 0
            if at == this[LIMIT]:
                count -= 1
                move(this, 0, opened, SLOTS * count, SLOTS)
                events[number] = events[count] - count + number
                leader = _leader(opened[: SLOTS * count])
                continue
            this[BASE] -= prices[SUBSTITUTION] + prices[RUN_SLOPE] * bit_length((at - this[RUN_START]) >> 3)
            at += 1
            if leader == SLOTS * number:
                leader = _leader(opened[: SLOTS * count])
        this[RUN_START], this[RUN_END] = at, _next_stop(text, this)
        events[number] = this[RUN_END] - start << OPEN_BITS | number

        # Would this run do better as the start of a new match?
        before, end, gain = opened[leader:], min(at, opened[leader + RUN_END]), HOPELESS
        if leader:
            gain = before[BASE] + worth[end - start]
        if gain <= closed[BASE]:
            before, end, gain = closed, closed[LIMIT], closed[BASE]
        base = gain - worth[at - start]
        if base - prices[NEAR] > this[BASE] and free + NODE <= len(nodes):
            base -= _entry_price(this[ALONG], at, before, end, nodes, prices)
            if base > this[BASE]:
                before[OWN] = 0
                if not this[OWN]:
                    this[OWN], free = free, free + NODE
                move(nodes, this[OWN], before, 0, NODE)
                nodes[this[OWN] + LIMIT] = end
                this[ENTRY], this[PARENT], this[BASE] = at, this[OWN] if gain else 0, base
                leader = leader if leader and opened[leader + BASE] >= base else SLOTS * number

    first, match = len(chosen), closed
    while match[ALONG]:
        first -= FIELDS
        picked = chosen[first:]
        picked[START], picked[END], picked[DIAGONAL] = match[ENTRY], match[LIMIT], match[ALONG]
        match = nodes[match[PARENT] :]
    return first


def token_prices(literal: int, is_dna: bool) -> I64:
    """The slots of `prices`, fitted to the coded sizes of genomes, strains, genes and proteins."""
    return np.array([76 if is_dna else literal + 20, 8, 16 * 12, 16 * 12, 22, 16])


def best_path(text: Bytes, start: int, rows: I64, worth: I32, prices: I64) -> I64:
    events, opened = np.empty(1 << OPEN_BITS, np.int32), np.zeros(SLOTS << OPEN_BITS, np.int64)
    nodes = np.empty(NODE * (len(worth) + len(rows) // FIELDS), np.int64)
    nodes[:NODE] = 0
    chosen = np.empty(FIELDS * (len(worth) // 2 + 1), np.int64)  # a match of one symbol never pays
    return chosen[_choose(text, start, rows, worth, prices, opened, events, nodes, chosen) :].copy()
