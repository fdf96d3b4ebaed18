"""Picks the cheapest way through overlapping candidates, by dynamic programming.

A path's *gain* is the bits it saves over leaving everything as literals. The sweep goes from one
substitution to the next among the open candidates. That is enough: a path does best to enter a
candidate where one of its exact runs begins, and to leave it for literals where one ends.

Where prices depend on the path, it is a heuristic: a candidate keeps only its best path, and a new match
follows only the best path among literals or the *leader*, the open candidate with the most gain.
"""

import numpy as np

from bwtbio.native import I32, I64, Bytes, unchecked_kernel
from bwtbio.native.intrinsics import move, select, trailing_zeros
from bwtbio.native.numbers import bit_length
from bwtbio.stages.bases.diagonals import SPAN, differences, source_of
from bwtbio.stages.bases.rows import DIAGONAL, END, FIELDS, START

# The slots of `prices`, in sixteenths of a bit. The slopes apply to the bit length of a number.
SUBSTITUTION, RUN_SLOPE, FAR, NEAR, SHIFT_SLOPE, SPACING_SLOPE = range(6)
BIT = 16
# A node is a match of a path, and through its parent stands for the whole path up to there:
#   MATCH_START, MATCH_END, MATCH_DIAGONAL
#   PARENT      the offset in `nodes` of the match before; node 0 is the empty path
MATCH_START, MATCH_END, MATCH_DIAGONAL, PARENT, NODE = range(5)
# A state is the best path that is inside one open candidate. It is a node that ends where the candidate
# does, followed by:
#   GAIN        at position p of the present exact run, the path has gained GAIN + literal_costs[p - start]
#   RUN_START, RUN_END
#   SPARE_NODE  a node that no other path refers to, or 0; most entries lead nowhere, and so reuse one node
#   MISMATCHES  a bit for each substitution not yet passed in the span that ends at COMPARED
GAIN, RUN_START, RUN_END, SPARE_NODE, MISMATCHES, COMPARED, STATE = range(NODE, NODE + 7)
STATE_BITS = 6  # fewer than 2**STATE_BITS candidates are open at once
NO_PATH = -(1 << 60)  # the gain in a candidate that no path has entered


def _near_price(diagonal: int, recent: int, prices: I64) -> int:
    """The price of `diagonal` as a shift from `recent`. One on the other strand is priced out."""
    shift = abs(diagonal - recent)
    return prices[NEAR] + prices[SHIFT_SLOPE] * (bit_length(shift) + 32 * (shift & 1))


def _match_price(diagonal: int, at: int, before: I64, end: int, nodes: I64, prices: I64) -> int:
    """What a match costs at `at`, after the match `before` that ended at `end`."""
    far = prices[FAR] + BIT * bit_length(at - source_of(diagonal, at))
    near = _near_price(diagonal, before[MATCH_DIAGONAL], prices)
    second = _near_price(diagonal, nodes[before[PARENT] + MATCH_DIAGONAL], prices) + 2 * BIT
    return min(far, near, second) + prices[SPACING_SLOPE] * bit_length(at - end)


def _substitution_price(run: int, prices: I64) -> int:
    """What a substitution costs after an exact run of this length."""
    return prices[SUBSTITUTION] + prices[RUN_SLOPE] * bit_length(run >> 3)


def _pack_event(offset: int, number: int) -> int:
    """Where a run ends and its state's number, in one word, so that the least event is the next."""
    return (offset << STATE_BITS) | number


def _next_event(events: I32) -> tuple[int, int]:
    """The offset and the number of the least event. With none, the offset is beyond any segment."""
    least = (1 << 31) - 1
    for i in range(len(events)):
        least = min(least, events[i])
    return least >> STATE_BITS, least & ((1 << STATE_BITS) - 1)


def _find_leader(states: I64) -> int:
    """The offset of the open candidate with the most gain, or 0 if there is none."""
    leader, most = 0, NO_PATH
    for slot in range(STATE, len(states), STATE):
        leader, most = select(states[slot + GAIN] > most, slot, leader), max(most, states[slot + GAIN])
    return leader


def _open(state: I64, candidate: I64, at: int) -> None:
    state[MATCH_END], state[MATCH_DIAGONAL], state[GAIN] = candidate[END], candidate[DIAGONAL], NO_PATH
    state[SPARE_NODE], state[MISMATCHES], state[COMPARED] = 0, 0, at


def _close(state: I64, number: int, states: I64, events: I32, last: int) -> None:
    """Drop a state, by moving the last one into its place."""
    move(state, 0, states, STATE * last, STATE)
    events[number] = events[last] - last + number


def _run_end(text: Bytes, state: I64) -> int:
    """The candidate's next substitution, or its end."""
    mismatches = state[MISMATCHES] & (state[MISMATCHES] - 1)
    while not mismatches and state[COMPARED] < state[MATCH_END]:
        mismatches = differences(text, state[MATCH_DIAGONAL], state[COMPARED])
        state[COMPARED] += SPAN
    state[MISMATCHES] = mismatches
    return min(state[COMPARED] - SPAN + trailing_zeros(mismatches), state[MATCH_END])


def _try_leaving(state: I64, at: int, gain: int, outside: I64) -> None:
    """If ending the match at `at` beats the best path that is among literals, it becomes that path."""
    if gain > outside[GAIN]:
        move(outside, 0, state, 0, NODE)
        outside[MATCH_END], outside[GAIN], state[SPARE_NODE] = at, gain, 0


def _best_before(
    at: int, outside: I64, states: I64, leader: int, start: int, literal_costs: I32
) -> tuple[I64, int, int]:
    """The path with the most gain at `at`: its state, where its last match ends, and that gain."""
    before, end, gain = states[leader:], min(at, states[leader + RUN_END]), NO_PATH
    if leader:
        gain = before[GAIN] + literal_costs[end - start]
    if gain <= outside[GAIN]:
        before, end, gain = outside, outside[MATCH_END], outside[GAIN]
    return before, end, gain


def _save_parent(state: I64, before: I64, end: int, nodes: I64, free: int) -> int:
    """Copy the match `before`, cut at `end`, to the spare node of `state`. Returns the first free node."""
    before[SPARE_NODE] = 0
    if not state[SPARE_NODE]:
        state[SPARE_NODE], free = free, free + NODE
    move(nodes, state[SPARE_NODE], before, 0, NODE)
    nodes[state[SPARE_NODE] + MATCH_END] = end
    return free


def _trace_back(match: I64, nodes: I64, chosen: I64) -> int:
    """Write the path that ends in `match` to the end of `chosen`. Returns where it begins."""
    first = len(chosen)
    while match[MATCH_DIAGONAL]:
        first -= FIELDS
        row = chosen[first:]
        row[START], row[END], row[DIAGONAL] = match[MATCH_START], match[MATCH_END], match[MATCH_DIAGONAL]
        match = nodes[match[PARENT] :]
    return first


@unchecked_kernel
def _choose(
    text: Bytes,
    start: int,
    rows: I64,
    literal_costs: I32,
    prices: I64,
    states: I64,
    events: I32,
    nodes: I64,
    chosen: I64,
) -> int:
    """Write the best path through the candidates `rows` to the end of `chosen`. Returns where it begins.

    `rows` are sorted by start, and `literal_costs` is a running total from `start`. The first of `states` is
    the best path that has left its last match, and the open candidates follow. `events` has the end of each
    one's run. `nodes` holds the matches that paths have behind them.
    """
    outside = states[:STATE]
    outside[MATCH_END] = start
    count, row, free, leader, now = 1, 0, NODE, 0, start
    while count > 1 or row < len(rows):
        offset, number = _next_event(events[1:count])
        at = start + offset
        # While every state is taken, a candidate waits, and then opens from where the sweep has got to.
        if row < len(rows) and rows[row + START] <= at and count < len(events):
            candidate, row = rows[row:], row + FIELDS
            now = max(candidate[START], now)
            if now >= candidate[END]:
                continue
            at, number, count = now, count, count + 1
            state = states[STATE * number :]
            _open(state, candidate, at)
        else:
            state, now = states[STATE * number :], at
            _try_leaving(state, at, state[GAIN] + literal_costs[at - start], outside)
            if at == state[MATCH_END]:
                count -= 1
                _close(state, number, states, events, count)
                leader = _find_leader(states[: STATE * count])
                continue
            state[GAIN] -= _substitution_price(at - state[RUN_START], prices)
            at += 1
            if leader == STATE * number:
                leader = _find_leader(states[: STATE * count])
        state[RUN_START], state[RUN_END] = at, _run_end(text, state)
        events[number] = _pack_event(state[RUN_END] - start, number)

        # Would this run do better as the start of a new match? None is cheaper than NEAR.
        before, end, gain_before = _best_before(at, outside, states, leader, start, literal_costs)
        gain = gain_before - literal_costs[at - start]
        if gain - prices[NEAR] > state[GAIN] and free + NODE <= len(nodes):
            gain -= _match_price(state[MATCH_DIAGONAL], at, before, end, nodes, prices)
            if gain > state[GAIN]:
                free = _save_parent(state, before, end, nodes, free)
                parent = state[SPARE_NODE] if gain_before else 0
                state[MATCH_START], state[PARENT], state[GAIN] = at, parent, gain
                leader = leader if leader and states[leader + GAIN] >= gain else STATE * number
    return _trace_back(outside, nodes, chosen)


def token_prices(literal: int, is_dna: bool) -> I64:
    """The slots of `prices`, fitted to the coded sizes of genomes, strains, genes and proteins.

    `literal` is the mean cost of a literal.
    """
    prices = np.empty(SPACING_SLOPE + 1, np.int64)
    prices[[SUBSTITUTION, RUN_SLOPE]] = 76 if is_dna else literal + 20, BIT // 2
    prices[[FAR, NEAR, SHIFT_SLOPE, SPACING_SLOPE]] = 12 * BIT, 12 * BIT, 22, BIT
    return prices


def best_path(text: Bytes, start: int, rows: I64, literal_costs: I32, prices: I64) -> I64:
    """The matches to write, as rows that do not overlap. Each is a part of one of the candidates `rows`."""
    events, states = np.empty(1 << STATE_BITS, np.int32), np.zeros(STATE << STATE_BITS, np.int64)
    nodes = np.empty(NODE * (len(literal_costs) + len(rows) // FIELDS), np.int64)
    nodes[:NODE] = 0
    chosen = np.empty(FIELDS * (len(literal_costs) // 2 + 1), np.int64)  # a match of one symbol never pays
    return chosen[_choose(text, start, rows, literal_costs, prices, states, events, nodes, chosen) :].copy()
