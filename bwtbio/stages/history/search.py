"""Finds the cheapest way to code a window from the history, by a Viterbi search over a beam of diagonals.

Each open diagonal carries the best path that ends on it, and one more path ends in literals. The sweep goes
from mismatch to mismatch, so it passes a close relative a word at a time. Only where the best path pays, for
a substitution or for literals, are seeds looked up and added. Their diagonals join the beam, and may replace
the end of the best path. So the search moves on to ever closer relatives, without trying them all.
"""

from collections.abc import Mapping

import numpy as np

from bwtbio.native import I64, unchecked_kernel
from bwtbio.stages.history import seeds
from bwtbio.stages.history.alignment import (
    SUSPICIOUS,
    UNRELATED,
    find_indel,
    mismatches_after,
    reach,
    shifted,
)
from bwtbio.stages.history.beam import (
    ADDED,
    ALONG,
    CREDIT,
    DEBT,
    DENSE,
    DIVERGENCE,
    FILLED,
    FIRST,
    FLOOR,
    IN_LITERALS,
    INDEL,
    LAST,
    LIMIT,
    NEVER,
    NOW,
    OPEN,
    PAID,
    PATH,
    PATIENCE,
    PRICE,
    ROOM,
    SAMPLED,
    SINCE,
    SPARSE,
    STATE,
    STOP,
    TOLL,
    TRIAL,
    USED,
    WIDTH,
    Search,
    best_path,
    close,
    follow,
    is_open,
    note_leader,
)
from bwtbio.stages.history.candidates import look_up
from bwtbio.stages.history.paths import (
    COST,
    FAR,
    LITERAL,
    LITERALS,
    NODE,
    PARENT,
    add_node,
    cut_at,
    shift_price,
    substitution_price,
    write_path,
)
from bwtbio.stages.history.room import IndexedHistory
from bwtbio.stages.history.seeds import (
    BATCH,
    K,
)
from bwtbio.stages.history.store import WORD_BASES
from bwtbio.stages.repeats.candidates import DIAGONAL, END, FIELDS, START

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
def _sweep(words: I64, table: I64, found: I64, opened: I64, nodes: I64, state: I64, rows: I64) -> int:
    """Go on from NOW until the window, the nodes or the room for seeds runs out, and settle the best path.

    Its matches are written to the end of `rows`; returns where they begin. The other arrays are a `Search`.
    """
    search, batch = (words, table, found, opened, nodes, state), FIRST_BATCH
    _resume(opened, nodes, state)
    while state[NOW] < state[LAST] and 2 * nodes[0] < len(nodes) and state[ADDED] < state[ROOM]:
        if state[USED]:
            at, batch = NEVER, FIRST_BATCH
            for slot in range(0, state[USED], OPEN):
                at = min(at, opened[slot + STOP])
            if at < state[LAST]:
                _step(search, at)
            state[NOW] = at
        else:
            state[SAMPLED] = max(state[SAMPLED], state[NOW] - K + 1)
            stop = min(state[SAMPLED] + batch, state[LAST])
            conditions = state[DENSE if batch < 256 and state[CREDIT] >= 0 else SPARSE]
            look_up(words, table, found, opened, nodes, state, stop, conditions, state[IN_LITERALS])
            _advance(state, max(state[NOW], state[SAMPLED]), False)
            batch = min(2 * batch, BATCH)
    best, least, _ = best_path(opened, nodes, state, state[NOW])
    for slot in range(0, state[USED], OPEN):
        opened[slot + PAID] = min(opened[slot + PAID] - least, opened[slot + PRICE] + state[TOLL])
    return write_path(nodes, best, state[NOW], rows)


def _joined(rows: I64) -> I64:
    """The rows, with those merged that only the end of a sweep has parted."""
    is_first = np.ones(len(rows), np.bool_)
    is_first[1:] = (rows[1:, DIAGONAL] != rows[:-1, DIAGONAL]) | (rows[1:, START] != rows[:-1, END])
    joined = rows[is_first]
    joined[:, END] = rows[np.roll(is_first, -1), END]
    return joined


def find_matches(history: IndexedHistory, start: int, stop: int, settings: Mapping[str, int]) -> I64:
    """The start, end and diagonal of each match, for the window that has entered from `start` to `stop`."""
    index, state = history.seeds, np.zeros(STATE, np.int64)
    state[[FIRST, LAST, FILLED, NOW, SAMPLED]] = start, stop, history.filled, start, start
    state[[WIDTH, INDEL, DIVERGENCE]] = settings["beam"], settings["indel"], settings["divergence"]
    state[[PATIENCE, TOLL]] = 16 * settings["patience"], 16 * settings["margin"]
    state[DENSE] = seeds.conditions_for(settings["step"])
    opened, nodes = np.zeros(OPEN * settings["beam"], np.int64), np.empty(NODE * NODES, np.int64)
    rows, settled = np.empty(FIELDS * NODES, np.int64), []
    while state[NOW] < stop:
        state[[ROOM, ADDED, SPARSE]] = (
            index.make_room(),
            0,
            seeds.conditions_for(index.thinned(settings["step"])),
        )
        first = _sweep(history.words, index.table, index.found, opened, nodes, state, rows)
        settled.append(rows[first:].copy())
        index.count += int(state[ADDED])
    return _joined(np.concatenate(settled).reshape(-1, FIELDS))
