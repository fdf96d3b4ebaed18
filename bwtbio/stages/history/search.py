"""Finds the cheapest way to code a window from the history, by a Viterbi search over a beam of diagonals.

Each open diagonal carries the best path that ends on it, and one more path ends in literals. The sweep goes
from mismatch to mismatch, so it passes a close relative a word at a time. Only where the best path pays, for
a substitution or for literals, are seeds looked up and added. Their diagonals join the beam, and may replace
the end of the best path. So the search moves on to ever closer relatives, without trying them all.
"""

from collections.abc import Mapping
from typing import TypeAlias

import numpy as np

from bwtbio.native import I64, unchecked_kernel
from bwtbio.native.intrinsics import move, prefetch, shift_right
from bwtbio.native.numbers import bit_length
from bwtbio.stages.bases.diagonals import diagonal_of, source_of
from bwtbio.stages.bases.rows import DIAGONAL, END, FIELDS, START
from bwtbio.stages.bases.seeds import (
    BATCH,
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
    conditions_for,
    insert,
    sample,
)
from bwtbio.stages.bases.store import MARGIN, WORD_BASES, WORD_SHIFT, differences
from bwtbio.stages.history.alignment import (
    SUSPICIOUS,
    UNRELATED,
    find_indel,
    is_close,
    mismatches_after,
    next_mismatch,
    reach,
    run_start,
    shifted,
)

# Ways to code a stretch of a window, as chains of nodes, and what they cost in sixteenths of a bit.
#
# A node says that from POSITION on the path follows NODE_DIAGONAL, or writes literals, and what it has cost
# up to there. A substitution starts a new node on the same diagonal, so a path has a known cost wherever it
# is cut. Nodes lie in one array, whose first word is its length in use; a node is named by its offset.
POSITION, COST, NODE_DIAGONAL, PARENT, NODE = range(5)
LITERALS = 0  # in place of a diagonal; that one would copy each base from itself
# The prices were checked against the coded sizes of real E. coli assemblies and of simulated collections.
LITERAL = 31
SUBSTITUTION, RUN_SLOPE = 48, 12
NEAR, SHIFT_SLOPE, FAR = 16 * 13, 20, 16 * 36


def substitution_price(run: int) -> int:
    """Of a substitution after `run` bases that match."""
    return SUBSTITUTION + RUN_SLOPE * bit_length(run)


def shift_price(shift: int) -> int:
    """Of a new match, this far beside a recent one."""
    return min(NEAR + SHIFT_SLOPE * bit_length(shift), FAR)


def add_node(nodes: I64, position: int, cost: int, diagonal: int, parent: int) -> int:
    node = nodes[0]
    nodes[node + POSITION], nodes[node + COST] = position, cost
    nodes[node + NODE_DIAGONAL], nodes[node + PARENT] = diagonal, parent
    nodes[0] = node + NODE
    return node


def cut_at(nodes: I64, node: int, position: int) -> int:
    """The node that holds at `position`, on the path that ends in `node`."""
    while nodes[node + POSITION] > position:
        node = nodes[node + PARENT]
    return node


def cost_at(nodes: I64, node: int, position: int) -> int:
    """The cost of a path up to a `position` at which `node` holds."""
    literals = (position - nodes[node + POSITION]) * (nodes[node + NODE_DIAGONAL] == LITERALS)
    return nodes[node + COST] + LITERAL * literals


@unchecked_kernel
def write_path(nodes: I64, node: int, stop: int, rows: I64) -> int:
    """Write the matches of the path that ends in `node` at `stop` to the end of `rows`. Returns the first."""
    first = len(rows)
    while node:
        start, diagonal = nodes[node + POSITION], nodes[node + NODE_DIAGONAL]
        if diagonal != LITERALS and start < stop:
            if first == len(rows) or rows[first + DIAGONAL] != diagonal or rows[first + START] != stop:
                first -= FIELDS
                rows[first + END], rows[first + DIAGONAL] = stop, diagonal
            rows[first + START] = start
        node, stop = nodes[node + PARENT], min(start, stop)
    return first


# The state of the search: the open diagonals, each with the best path that ends on it.
# An open diagonal: its next mismatch or its LIMIT, its path with that path's cost and last position, the
# price of switching to it, and what it has lost to the best path since it last was that.
ALONG, STOP, LIMIT, PATH, PAID, SINCE, PRICE, DEBT, OPEN = range(9)
# The slots of `state`. First the window and the history's end; the settings beam, indel, patience and margin;
# the conditions for seeds at a variant and in new sequence; how many may be added; the setting divergence;
# the end of the segment; and whether the table is frozen, so that seeds are only noted down for it.
FIRST, LAST, FILLED, WIDTH, INDEL, PATIENCE, TOLL, DENSE, SPARSE, ROOM, DIVERGENCE, UNTIL, FROZEN = range(13)
# Then where the paths begin; where the sweep and the sampling stand; the beam's words in use; the path in
# literals; the seeds added; the leaders so far; the credit and its next trial; the last leaders' diagonals.
FLOOR, NOW, SAMPLED, USED, IN_LITERALS, ADDED, LED, CREDIT, TRIAL, RECENT = range(13, 23)
RECENT_COUNT = 8
STATE = RECENT + RECENT_COUNT
NEVER = 1 << 60
NOTES = SEED * (BATCH + 1)  # where the noted seeds begin in `found`, after the scratch of `sample`

# The history's words, the seed table, the seeds that are found, the open diagonals, the nodes and the state.
Search: TypeAlias = tuple[I64, I64, I64, I64, I64, I64]


def follow(words: I64, nodes: I64, this: I64, position: int, cost: int, parent: int) -> None:
    """Let the open diagonal `this` go on from `position`, on the path `parent`."""
    this[PATH], this[PAID], this[SINCE] = add_node(nodes, position, cost, this[ALONG], parent), cost, position
    this[STOP] = next_mismatch(words, this[ALONG], position, this[LIMIT])


def is_open(opened: I64, used: int, diagonal: int) -> bool:
    found = False
    for slot in range(0, used, OPEN):
        found |= opened[slot + ALONG] == diagonal
    return found


def close(opened: I64, state: I64, slot: int) -> None:
    state[USED] -= OPEN
    move(opened, slot, opened, state[USED], OPEN)


def best_path(opened: I64, nodes: I64, state: I64, at: int) -> tuple[int, int, int]:
    """The cheapest path up to `at`: its node, its cost, and its open diagonal or -1 for the literals."""
    best, least, leader = state[IN_LITERALS], cost_at(nodes, state[IN_LITERALS], at), -1
    for slot in range(0, state[USED], OPEN):
        paid = opened[slot + PAID]
        if paid < least or (paid == least and opened[slot + STOP] > at):
            best, least, leader = opened[slot + PATH], paid, slot
    return best, least, leader


def note_leader(this: I64, state: I64) -> None:
    this[DEBT] = 0
    if this[PRICE] != NEAR:
        this[PRICE] = NEAR
        state[RECENT + (state[LED] & (RECENT_COUNT - 1))] = this[ALONG]
        state[LED] += 1


# Looks up seeds, and lets their diagonals join the beam where that is cheapest.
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
    this[ALONG], this[LIMIT], this[PRICE], this[DEBT] = diagonal, min(high, state[UNTIL]), price, 0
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
        if state[FROZEN]:
            note = found[NOTES + SEED * state[ADDED] :]
            note[HASH], note[PLACE], state[ADDED] = hashed, place, state[ADDED] + 1
        else:
            state[ADDED] += insert(table, hashed, place)
        if was_empty and state[USED]:
            state[SAMPLED] = (place >> 1) + 1
            return


# The sweep.
NODES = 1 << 18
FIRST_BATCH = 64
# CREDIT rises by one for each base that a match covers, and falls by LITERAL_DEBIT for any other. Below 0 the
# window is taken for a new genome, whose families of diverged repeats `repeats` finds better and in parallel.
LITERAL_DEBIT, LEAST_CREDIT, MOST_CREDIT = 2, -(1 << 16), 1 << 19
# A distant relative would never get in that way, so now and then the search is given some credit on trial.
TRIAL_CREDIT, TRIAL_PERIOD = 1 << 12, 1 << 16


def _pass_mismatch(search: Search, this: I64) -> bool:
    """Take an open diagonal past its mismatch, by a substitution or an indel. False if it ends there."""
    words, _, _, opened, nodes, state = search
    at, diagonal = this[STOP], this[ALONG]
    if at == this[LIMIT]:
        return False
    cost = this[PAID] + substitution_price(at - this[SINCE])
    has_room = at + 2 * WORD_BASES + state[INDEL] < this[LIMIT]
    wrong = mismatches_after(words, diagonal, at + 1)
    if wrong >= SUSPICIOUS and has_room:
        deleted = find_indel(words, diagonal, at, state[INDEL])
        other, resumed = shifted(diagonal, deleted), at + max(-deleted, 0)
        low, high = reach(other, resumed, state[FIRST], state[LAST], state[FILLED])
        high = min(high, state[UNTIL])
        if deleted and low <= resumed < high:
            if is_open(opened, state[USED], other):
                return False
            parent = add_node(nodes, at, this[PAID], LITERALS, this[PATH]) if deleted < 0 else this[PATH]
            price = shift_price(abs(deleted))
            this[ALONG], this[LIMIT], this[PRICE] = other, high, max(this[PRICE], price)
            follow(words, nodes, this, resumed, this[PAID] + price + LITERAL * (resumed - at), parent)
            return True
        if min(wrong, mismatches_after(words, diagonal, at + 1 + WORD_BASES)) >= UNRELATED:
            return False
    follow(words, nodes, this, at + 1, cost, this[PATH])
    return True


def _advance(state: I64, to: int, is_covered: bool) -> None:
    change = (to - state[NOW]) * (1 if is_covered else -LITERAL_DEBIT)
    state[NOW], state[CREDIT] = to, min(max(state[CREDIT] + change, LEAST_CREDIT), MOST_CREDIT)
    if state[CREDIT] < 0 and to >= state[TRIAL]:
        state[CREDIT], state[TRIAL] = TRIAL_CREDIT, to + min(to - state[FIRST] + TRIAL_CREDIT, TRIAL_PERIOD)


def _step(search: Search, at: int) -> None:
    """Take every diagonal whose mismatch is at `at` past it."""
    words, table, found, opened, nodes, state = search
    best, before, leader = best_path(opened, nodes, state, at)
    _advance(state, at, leader >= 0)
    if leader >= 0:
        note_leader(opened[leader:], state)
        if opened[leader + STOP] == at:
            state[IN_LITERALS] = add_node(nodes, at, before, LITERALS, cut_at(nodes, best, at))
    fresh = nodes[0]
    for slot in range(state[USED] - OPEN, -1, -OPEN):
        if opened[slot + STOP] == at and not _pass_mismatch(search, opened[slot:]):
            close(opened, state, slot)
    best, after, leader = best_path(opened, nodes, state, at + 1)
    for slot in range(state[USED] - OPEN, -1, -OPEN):
        this = opened[slot:]
        if this[PATH] >= fresh and slot != leader:
            # Would this run do better as a new match, straight from the best path?
            start, toll = this[SINCE], state[TOLL] if leader < 0 and this[PRICE] == FAR else 0
            switched = after + this[PRICE] + toll + LITERAL * max(start - at - 1, 0)
            this[DEBT] += max(this[PAID] - switched, 0)
            if start == at + 1 and switched < this[PAID]:
                node = nodes[this[PATH] :]
                this[PAID], node[COST], node[PARENT] = switched, switched, cut_at(nodes, best, start)
            if this[DEBT] > state[PATIENCE]:
                close(opened, state, slot)
    if after > before and state[USED]:
        state[SAMPLED] = max(state[SAMPLED], at - K + 1)
        if state[SAMPLED] <= at:
            conditions = state[SPARSE if state[CREDIT] < 0 else DENSE]
            look_up(words, table, found, opened, nodes, state, at + 1, conditions, best)


def _resume(opened: I64, nodes: I64, state: I64) -> None:
    """Start new paths from FLOOR, where the last ones were settled."""
    floor = state[FLOOR] = state[NOW]
    nodes[0] = NODE
    root = state[IN_LITERALS] = add_node(nodes, floor, 0, LITERALS, 0)
    for slot in range(0, state[USED], OPEN):
        this = opened[slot:]
        this[SINCE] = max(this[SINCE], floor)
        this[PATH] = add_node(nodes, this[SINCE], this[PAID], this[ALONG], root)


@unchecked_kernel
def sweep(words: I64, table: I64, found: I64, opened: I64, nodes: I64, state: I64, rows: I64) -> int:
    """Go on from NOW until the segment, the nodes or the room for seeds runs out, and settle the best path.

    Its matches are written to the end of `rows`; returns where they begin. The other arrays are a `Search`.
    """
    search, batch = (words, table, found, opened, nodes, state), FIRST_BATCH
    _resume(opened, nodes, state)
    while state[NOW] < state[UNTIL] and 2 * nodes[0] < len(nodes) and state[ADDED] < state[ROOM]:
        if state[USED]:
            at, batch = NEVER, FIRST_BATCH
            for slot in range(0, state[USED], OPEN):
                at = min(at, opened[slot + STOP])
            if at < state[UNTIL]:
                _step(search, at)
            state[NOW] = at
        else:
            state[SAMPLED] = max(state[SAMPLED], state[NOW] - K + 1)
            stop = min(state[SAMPLED] + batch, state[UNTIL])
            conditions = state[DENSE if batch < 256 and state[CREDIT] >= 0 else SPARSE]
            look_up(words, table, found, opened, nodes, state, stop, conditions, state[IN_LITERALS])
            _advance(state, max(state[NOW], state[SAMPLED]), False)
            batch = min(2 * batch, BATCH)
    best, least, _ = best_path(opened, nodes, state, state[NOW])
    for slot in range(0, state[USED], OPEN):
        opened[slot + PAID] = min(opened[slot + PAID] - least, opened[slot + PRICE] + state[TOLL])
    return write_path(nodes, best, state[NOW], rows)


def first_state(start: int, stop: int, filled: int, settings: Mapping[str, int]) -> I64:
    """What all sweeps share of the window from `start` to `stop`, in a history of `filled` bases."""
    state = np.zeros(STATE, np.int64)
    state[[FIRST, LAST, FILLED]] = start, stop, filled
    state[[WIDTH, INDEL, DIVERGENCE]] = settings["beam"], settings["indel"], settings["divergence"]
    state[[PATIENCE, TOLL]] = 16 * settings["patience"], 16 * settings["margin"]
    state[DENSE] = conditions_for(settings["step"])
    return state
