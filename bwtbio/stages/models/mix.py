"""Context mixing for the output of a BWT, with no move-to-front before it.

A BWT is a patchwork of stretches, each with its own favourite symbols. Both models therefore ask what
happened lately, over several spans, and how such a past has gone on before. A symbol is coded as its
path down the symbol tree, and a context has one slot for each node of the tree.
"""

from typing import ClassVar

import numpy as np

from bwtbio.native import I16, I32, I64, Bytes, unchecked_kernel
from bwtbio.native.intrinsics import local_words, popcount, select
from bwtbio.native.numbers import bit_length
from bwtbio.stages.base import Parameter
from bwtbio.stages.entropy.arithmetic import REGISTERS, Coder, finish_coder, start_coder
from bwtbio.stages.models.model_coder import ModelCoder
from bwtbio.stages.models.predictors import (
    LANES,
    NUMBER_SLOTS,
    WEIGHT_ONE,
    aligned_zeros,
    code_mixed,
    code_number,
    code_summed,
    logistic_tables,
    new_mixer,
)
from bwtbio.stages.models.symbol_tree import Tree

# A run that gets this long has the rest of its length coded as a number.
QUICK_RUN, THOROUGH_RUN = 16, 64
RUN_CLASSES = 16
# The class of such a run, after which its symbol cannot come again.
ENDED_RUN = RUN_CLASSES - 1
# The first counters code those lengths: for each of the first three ranks, then for the rest.
RUN_SLOTS = 4 * NUMBER_SLOTS
# Room for the nodes of a table's last context. It also keeps the tables off each other's cache sets.
MARGIN = 272
RECENT_BITS = 12  # of the last ranks, as a context
QUICK_TERMS = 4
QUICK_HISTORY, THOROUGH_HISTORY = 0x3FF, 0xF  # masks for the bit history of a node
# The uses at which each of the eight counters stops slowing down.
LIMITS = (400, 1023, 1023, 6, 40, 60, 1023, 1023)


def _run_class(run: int) -> int:
    """0 to 3 for themselves, then two classes to each power of two."""
    top = bit_length(run | 2) - 2
    return min(2 * top + (run >> top), ENDED_RUN - 1)


def _quick_rate(at: int, first_class: int, second_class: int) -> int:
    """Learning slows as the block goes on. Among long runs errors are rare, so each must count for more."""
    return ((16 + (1024 >> (bit_length(at >> 13) >> 1))) * (1 + first_class + second_class)) >> 3


def _code_run(coder: Coder, counters: I32, tables: I16, symbols: Bytes, at: int, rank: int) -> int:
    """Code how long the symbol before `at` goes on, and return where it stops."""
    decoding, symbol, end = coder[2], symbols[at - 1], at
    while not decoding and end < len(symbols) and symbols[end] == symbol:
        end += 1
    end = at + code_number(coder, counters, tables, min(rank, 3) * NUMBER_SLOTS, end - at + 1) - 1
    if end > len(symbols):
        raise ValueError
    while decoding and at < end:
        symbols[at] = symbol
        at += 1
    return end


@unchecked_kernel
def _quick(
    symbols: Bytes, stream: Bytes, decoding: int, mask: int, histories: I64,
    children: I32, paths: I32, leaves: Bytes, terms: I32, tables: I16,
) -> int:  # fmt: skip
    """Effort 1, a sum of four logits. Codes `symbols` to `stream`, or the reverse; returns the code's length.

    `histories` holds the latest bits at each node, and `children`, `paths` and `leaves` are the `Tree`.
    `terms` has the counters for long runs, then a table of `mask + 1 + MARGIN` logits for each context.
    `tables` is `logistic_tables()`.
    """
    coder = start_coder(local_words(REGISTERS), stream, decoding)
    nodes, stride = len(leaves) - 1, mask + 1 + MARGIN
    rank_bits = bit_length(nodes)
    recent_mask = (1 << (RECENT_BITS // rank_bits * rank_bits)) - 1
    first = run = first_class = second_class = recent = at = 0
    while at < len(symbols):
        path = paths[symbols[at]]
        rate = _quick_rate(at, first_class, second_class)
        runs = (((second_class >> 1) * RUN_CLASSES + first_class) << rank_bits) | first
        by_recent = RUN_SLOTS + stride + ((recent * nodes) & mask)
        by_runs = RUN_SLOTS + 2 * stride + ((runs * nodes) & mask)
        node = 0
        while node >= 0:
            history = histories[node]
            by_history = RUN_SLOTS + 3 * stride + ((history * nodes) & mask)
            slots = RUN_SLOTS, by_recent, by_runs, by_history
            bit = code_summed(coder, terms[node:], tables, slots, rate, (path & 1) != 0)
            histories[node] = ((history << 1) | bit) & QUICK_HISTORY
            node, path = children[2 * node + bit], path >> 1

        rank = ~node
        if decoding:
            symbols[at] = leaves[rank]
        at += 1
        recent = ((recent << rank_bits) | rank) & recent_mask
        second_class = select(rank != first, first_class, second_class)
        first, run = rank, select(rank != first, 1, run + 1)
        first_class = _run_class(run)
        if run == QUICK_RUN:
            at, first_class = _code_run(coder, terms, tables, symbols, at, rank), ENDED_RUN
    return finish_coder(coder)


@unchecked_kernel
def _thorough(
    symbols: Bytes, stream: Bytes, decoding: int, mask: int, histories: I64,
    children: I32, paths: I32, leaves: Bytes, counters: I32, weights: I32, scratch: I32, tables: I16,
) -> int:  # fmt: skip
    """Effort 2, a mix of eight counters. Its first arguments and its result are those of `_quick`.

    `histories` holds each node's latest bits, and when it was last visited. The last four arrays are a
    `Mixer`, whose `counters` are laid out as the terms of `_quick` are.
    """
    coder = start_coder(local_words(REGISTERS), stream, decoding)
    slots = local_words(LANES)
    nodes, stride = len(leaves) - 1, mask + 1 + MARGIN
    rank_bits = bit_length(nodes)
    recent_mask = (1 << (max(RECENT_BITS // rank_bits, 2) * rank_bits)) - 1
    # `first` and `second` are the ranks of the last two runs; `changes` has a 1 where a run began.
    first = second = run = first_class = second_class = recent = changes = at = 0
    while at < len(symbols):
        path = paths[symbols[at]]
        # Learning slows as the block goes on.
        rate = 12 + (160 >> bit_length(at >> 14))
        runs = (
            (((min(second_class >> 1, 3) * RUN_CLASSES + first_class) << rank_bits) | second) << rank_bits
        ) | first
        slots[0] = RUN_SLOTS
        slots[1] = RUN_SLOTS + stride + ((runs * nodes) & mask)
        slots[2] = RUN_SLOTS + 2 * stride + ((recent * nodes) & mask)
        slots[3] = RUN_SLOTS + 3 * stride
        slots[4] = RUN_SLOTS + 4 * stride
        slots[5] = RUN_SLOTS + 5 * stride + ((first * nodes) & mask)
        change_rate = popcount(changes) // 3
        # A hint is 1 + the bit that would lead on toward that run's symbol, or 0 once its path is left.
        first_path, second_path = paths[leaves[first]], paths[leaves[second]]
        on_first = on_second = 1
        node = 0
        while node >= 0:
            history = histories[2 * node]
            age = min(bit_length(at - histories[2 * node + 1]), 12)
            hint = first_class * 3 + (on_first << (first_path & 1))
            hints = hint * 3 + (on_second << (second_path & 1))
            # All nodes share these two, so the offset of the node is taken back.
            slots[6] = RUN_SLOTS + 6 * stride + (hints * 8 + change_rate) - node
            slots[7] = RUN_SLOTS + 7 * stride + (age * 16 + history) - node
            mixer = counters[node:], weights, scratch, tables
            bit = code_mixed(coder, mixer, slots, (hint, 3 * RUN_CLASSES + node), rate, (path & 1) != 0)
            histories[2 * node], histories[2 * node + 1] = ((history << 1) | bit) & THOROUGH_HISTORY, at
            on_first &= ~(first_path ^ bit)
            on_second &= ~(second_path ^ bit)
            path, first_path, second_path = path >> 1, first_path >> 1, second_path >> 1
            node = children[2 * node + bit]

        rank = ~node
        if decoding:
            symbols[at] = leaves[rank]
        at += 1
        changed = rank != first
        recent, changes = ((recent << rank_bits) | rank) & recent_mask, ((changes << 1) | changed) & 0xFFFF
        second, second_class = select(changed, first, second), select(changed, first_class, second_class)
        first, run = rank, select(changed, 1, run + 1)
        first_class = _run_class(run)
        if run == THOROUGH_RUN:
            at, first_class = _code_run(coder, counters, tables, symbols, at, rank), ENDED_RUN
    return finish_coder(coder)


class Mix(ModelCoder):
    """Context mixing for the output of a BWT. Effort 2 is smaller, and takes about four times as long."""

    name = "mix"
    parameters: ClassVar = {"effort": Parameter(1, 1, 2)}
    #: A shorter block gets effort 2, which learns faster and at that length takes only milliseconds.
    shortest_quick = 1 << 15

    def effort(self, length: int) -> int:
        return 2 if length < self.shortest_quick else super().effort(length)

    def run(self, effort: int, tree: Tree, symbols: Bytes, stream: Bytes, decoding: bool) -> int:
        span = 1 << max(11, min(len(symbols).bit_length() + 5, 20))
        common = symbols, stream, decoding, span - 1, np.zeros(2 * len(tree.leaves), np.int64)
        if effort == 1:
            terms = aligned_zeros(RUN_SLOTS + QUICK_TERMS * (span + MARGIN))
            return _quick(*common, *tree, terms, logistic_tables())
        sets = 3 * RUN_CLASSES + len(tree.leaves)
        slots = RUN_SLOTS + LANES * (span + MARGIN)
        counters, weights, scratch, tables = new_mixer(slots, sets, LIMITS, WEIGHT_ONE // 7)
        return _thorough(*common, *tree, counters, weights, scratch, tables)
