"""Looks up seeds, and lets their diagonals join the beam where that is cheapest."""

from bwtbio.native import I64, unchecked_kernel
from bwtbio.native.intrinsics import prefetch, shift_right
from bwtbio.stages.history.alignment import (
    is_close,
    reach,
    run_start,
)
from bwtbio.stages.history.beam import (
    ADDED,
    ALONG,
    CREDIT,
    DEBT,
    DIVERGENCE,
    FILLED,
    FIRST,
    FLOOR,
    LAST,
    LIMIT,
    NEVER,
    OPEN,
    PAID,
    PATH,
    PRICE,
    RECENT,
    SAMPLED,
    SINCE,
    STATE,
    STOP,
    TOLL,
    USED,
    WIDTH,
    Search,
    follow,
    is_open,
)
from bwtbio.stages.history.paths import DIAGONAL as NODE_DIAGONAL
from bwtbio.stages.history.paths import (
    FAR,
    LITERALS,
    PARENT,
    cost_at,
    cut_at,
    shift_price,
    substitution_price,
)
from bwtbio.stages.history.seeds import (
    CHECK_SHIFT,
    HASH,
    K_MASK,
    PLACE,
    PLACE_MASK,
    SEED,
    SLOTS,
    K,
    bucket_of,
    check_of,
    insert,
    sample,
)
from bwtbio.stages.history.store import MARGIN, WORD_SHIFT, differences
from bwtbio.stages.repeats.diagonals import diagonal_of, source_of

MOST_STEPS_BACK = 6  # mismatches that a new diagonal is followed back without a gain
NEARBY = 255  # a diagonal this close to a recent one goes on with the same relative


def _switch_price(state: I64, diagonal: int) -> int:
    nearest = NEVER
    for recent in range(RECENT, STATE):
        apart = abs(diagonal - state[recent])
        nearest = min(nearest, NEVER if apart & 1 else apart >> 1)
    return shift_price(nearest)


def _free_slot(opened: I64, state: I64) -> int:
    """A slot for one more diagonal: a new one, or that of the most indebted; -1 if none has a debt."""
    if state[USED] < OPEN * state[WIDTH]:
        return state[USED]
    slot, debt = -1, 0
    for other in range(0, state[USED], OPEN):
        if opened[other + DEBT] > debt:
            slot, debt = other, opened[other + DEBT]
    return slot


def _best_entry(
    search: Search, diagonal: int, anchor: int, floor: int, price: int, best: int
) -> tuple[int, int, int]:
    """Where at or before `anchor` to leave the path `best` for `diagonal`: the position, cost and node."""
    words, _, _, _, nodes, state = search
    # A copy within the window must gain more, since `repeats` may find a better one.
    is_inside = state[FIRST] <= source_of(diagonal, anchor) < state[LAST]
    toll = state[TOLL] if is_inside and price == FAR else 0
    least, entry, entry_cost, parent = NEVER, anchor, 0, best
    at, substitutions, steps = anchor, 0, 0
    while steps < MOST_STEPS_BACK:
        start = run_start(words, diagonal, at, floor)
        best = cut_at(nodes, best, start)
        cost = cost_at(nodes, best, start) + price + toll * (nodes[best + NODE_DIAGONAL] == LITERALS)
        steps += 1
        if cost + substitutions < least:
            least, entry, entry_cost, parent, steps = cost + substitutions, start, cost, best, 0
        if start == floor:
            break
        substitutions += substitution_price(at - start)
        at = start - 1
    return entry, entry_cost, parent


@unchecked_kernel
def _open(
    words: I64,
    table: I64,
    found: I64,
    opened: I64,
    nodes: I64,
    state: I64,
    diagonal: int,
    anchor: int,
    best: int,
) -> None:
    """Let the diagonal of a seed at `anchor` join the beam. The arrays are those of a `Search`."""
    low, high = reach(diagonal, anchor, state[FIRST], state[LAST], state[FILLED])
    if anchor < low or anchor + K > high or is_open(opened, state[USED], diagonal):
        return
    slot = _free_slot(opened, state)
    if slot < 0 or differences(words, diagonal, anchor) & K_MASK:
        return
    price, floor = _switch_price(state, diagonal), max(low, state[FLOOR])
    if (
        state[CREDIT] < 0
        and price > shift_price(NEARBY)
        and not is_close(words, diagonal, anchor, low, high, state[DIVERGENCE])
    ):
        return
    search = words, table, found, opened, nodes, state
    entry, cost, parent = _best_entry(search, diagonal, max(anchor, floor), floor, price, best)
    this = opened[slot:]
    this[ALONG], this[LIMIT], this[PRICE], this[DEBT] = diagonal, high, price, 0
    state[USED] = max(state[USED], slot + OPEN)
    follow(words, nodes, this, entry, cost, parent)
    while this[STOP] < anchor:
        cost = this[PAID] + substitution_price(this[STOP] - this[SINCE])
        # A long way back must not use up the nodes: the last one then stands for several substitutions.
        parent = this[PATH]
        if 2 * nodes[0] > len(nodes) and this[SINCE] > entry:
            nodes[0], parent = this[PATH], nodes[this[PATH] + PARENT]
        follow(words, nodes, this, this[STOP] + 1, cost, parent)


@unchecked_kernel
def look_up(
    words: I64,
    table: I64,
    found: I64,
    opened: I64,
    nodes: I64,
    state: I64,
    stop: int,
    conditions: int,
    best: int,
) -> None:
    """Look up and add the seeds from SAMPLED to `stop`. An empty beam stops at the first that opens."""
    was_empty = state[USED] == 0
    used = sample(words, state[SAMPLED], min(stop, state[LAST] - K + 1), conditions, table, found)
    state[SAMPLED] = stop
    for seed in range(0, used, SEED):
        hashed, place = found[seed + HASH], found[seed + PLACE]
        bucket, check, copies = table[bucket_of(table, hashed) :], check_of(hashed), 0
        for slot in range(SLOTS):
            copies |= (shift_right(bucket[slot], CHECK_SHIFT) == check) << slot
        for slot in range(SLOTS if copies else 0):
            if (copies >> slot) & 1:
                prefetch(words, MARGIN + ((bucket[slot] & PLACE_MASK) >> (WORD_SHIFT + 1)))
        for slot in range(SLOTS if copies else 0):
            if (copies >> slot) & 1 and 4 * nodes[0] < 3 * len(nodes):
                other = bucket[slot] & PLACE_MASK
                is_reverse = (other ^ place) & 1
                diagonal = diagonal_of(place >> 1, (other >> 1) + is_reverse * (K - 1), is_reverse)
                _open(words, table, found, opened, nodes, state, diagonal, place >> 1, best)
        state[ADDED] += insert(table, hashed, place)
        if was_empty and state[USED]:
            state[SAMPLED] = (place >> 1) + 1
            return
