"""Picks the cheapest way through overlapping candidates, by dynamic programming.

A path's *gain* is the bits it saves over leaving everything as literals. The sweep goes from one
substitution to the next among the open candidates. That is enough: a path does best to enter a
candidate where one of its exact runs begins, and to leave it for literals where one ends.
"""

from bwtbio.native import I64, Bytes, unchecked_kernel
from bwtbio.native.intrinsics import leading_zeros, move, trailing_zeros
from bwtbio.stages.repeats.candidates import DIAGONAL, END, FIELDS, START
from bwtbio.stages.repeats.diagonals import SPAN, differences, source_of

# The slots of `prices`, in sixteenths of a bit. The slopes apply to the bit length of a number.
LITERAL, SUBSTITUTION, RUN_SLOPE, FAR, NEAR, SHIFT_SLOPE, SPACING_SLOPE = range(7)
# An open candidate. Its path entered it at ENTRY, after match PARENT, and has gained BASE + LITERAL * p at p.
# A finished match has the first four of these.
ENTRY, LIMIT, ALONG, PARENT, BASE, RUN_START, RUN_END, SLOTS = range(8)
NODE = 4
HOPELESS = -(1 << 60)


def bit_length(number: int) -> int:
    return 64 - leading_zeros(number)


def _exact_until(text: Bytes, diagonal: int, at: int, limit: int) -> int:
    while at < limit:
        wrong = differences(text, diagonal, at)
        if wrong:
            return min(at + trailing_zeros(wrong), limit)
        at += SPAN
    return limit


def _near_price(diagonal: int, recent: int, prices: I64) -> int:
    shift = abs(diagonal - recent)
    return prices[NEAR] + prices[SHIFT_SLOPE] * (bit_length(shift) + 32 * (shift & 1))


def _entry_price(diagonal: int, at: int, before: I64, end: int, nodes: I64, prices: I64) -> int:
    """What a match costs at `at`, after the match `before` that ended at `end`."""
    far = prices[FAR] + 16 * bit_length(at - source_of(diagonal, at))
    near = _near_price(diagonal, before[ALONG], prices)
    second = _near_price(diagonal, nodes[before[PARENT] + ALONG], prices) + 32
    return min(far, near, second) + prices[SPACING_SLOPE] * bit_length(at - end)


@unchecked_kernel
def choose(text: Bytes, start: int, rows: I64, prices: I64, opened: I64, nodes: I64, chosen: I64) -> int:
    """Write the best path through `rows`, sorted by start, to the end of `chosen`. Returns where it begins.

    The first slots of `opened` hold the best path that has left its last match; candidates follow.
    Node 0 is the empty path.
    """
    closed, literal = opened[:SLOTS], prices[LITERAL]
    closed[LIMIT] = start
    used, row, free = SLOTS, 0, NODE
    while used > SLOTS or row < len(rows):
        earliest, at = 0, 1 << 40
        for slot in range(SLOTS, used, SLOTS):
            earliest = slot if opened[slot + RUN_END] < at else earliest
            at = min(at, opened[slot + RUN_END])
        if row < len(rows) and rows[row + START] <= at:
            at, row = rows[row + START], row + FIELDS
            if used == len(opened):
                continue
            this, used = opened[used : used + SLOTS], used + SLOTS
            this[LIMIT], this[ALONG], this[BASE] = (
                rows[row - FIELDS + END],
                rows[row - FIELDS + DIAGONAL],
                HOPELESS,
            )
        else:
            this = opened[earliest : earliest + SLOTS]
            run_price = prices[RUN_SLOPE] * bit_length((at - this[RUN_START]) >> 3)
            if this[BASE] + literal * at > closed[BASE]:
                move(closed, 0, this, 0, NODE)
                closed[LIMIT], closed[BASE] = at, this[BASE] + literal * at
            if at == this[LIMIT]:
                used -= SLOTS
                move(this, 0, opened, used, SLOTS)
                continue
            this[BASE] -= prices[SUBSTITUTION] + run_price
            at += 1
        this[RUN_START], this[RUN_END] = at, _exact_until(text, this[ALONG], at, this[LIMIT])

        # Would this run do better as the start of a new match?
        before, end, gain = closed, closed[LIMIT], closed[BASE]
        for slot in range(SLOTS, used, SLOTS):
            reached = min(at, opened[slot + RUN_END])
            if opened[slot + BASE] + literal * reached > gain:
                before, end, gain = (
                    opened[slot : slot + SLOTS],
                    reached,
                    opened[slot + BASE] + literal * reached,
                )
        if gain - literal * at - prices[NEAR] > this[BASE] and free + NODE <= len(nodes):
            base = gain - literal * at - _entry_price(this[ALONG], at, before, end, nodes, prices)
            if base > this[BASE]:
                move(nodes, free, before, 0, NODE)
                nodes[free + LIMIT] = end
                this[ENTRY], this[PARENT], this[BASE] = at, free if gain else 0, base
                free += NODE

    first, match = len(chosen), closed
    while match[ALONG]:
        first -= FIELDS
        chosen[first + START], chosen[first + END], chosen[first + DIAGONAL] = (
            match[ENTRY],
            match[LIMIT],
            match[ALONG],
        )
        match = nodes[match[PARENT] :]
    return first
