"""The state of the search: the open diagonals, each with the best path that ends on it."""

from typing import TypeAlias

from bwtbio.native import I64
from bwtbio.native.intrinsics import move
from bwtbio.stages.history.alignment import (
    next_mismatch,
)
from bwtbio.stages.history.paths import (
    NEAR,
    add_node,
    cost_at,
)

# An open diagonal: its next mismatch or its LIMIT, its path with that path's cost and last position, the
# price of switching to it, and what it has lost to the best path since it last was that.
ALONG, STOP, LIMIT, PATH, PAID, SINCE, PRICE, DEBT, OPEN = range(9)
# The slots of `state`. First the window and the history's end; the settings beam, indel, patience and margin;
# the conditions for seeds at a variant and in new sequence; how many may be added; the setting divergence.
FIRST, LAST, FILLED, WIDTH, INDEL, PATIENCE, TOLL, DENSE, SPARSE, ROOM, DIVERGENCE = range(11)
# Then where the paths begin; where the sweep and the sampling stand; the beam's words in use; the path in
# literals; the seeds added; the leaders so far; the credit and its next trial; the last leaders' diagonals.
FLOOR, NOW, SAMPLED, USED, IN_LITERALS, ADDED, LED, CREDIT, TRIAL, RECENT = range(11, 21)
RECENT_COUNT = 8
STATE = RECENT + RECENT_COUNT
NEVER = 1 << 60

# The history's words, the seed table, the scratch of `sample`, the open diagonals, the nodes and the state.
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
