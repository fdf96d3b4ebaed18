"""Context mixing for the output of a BWT, with no move-to-front before it.

A BWT is a patchwork of stretches, each with its own favourite symbols. The model therefore asks what
happened lately, over several spans, and how such a past has continued before.
"""

from typing import ClassVar

import numpy as np

from bwtbio.errors import DamageError
from bwtbio.native import I16, I32, I64, Bytes, unchecked_kernel
from bwtbio.native.intrinsics import leading_zeros, local_words, popcount, select
from bwtbio.stages.arithmetic import REGISTERS, Coder, ModelCoder, finish_coder, start_coder
from bwtbio.stages.base import Block, Parameter
from bwtbio.stages.mixer import WEIGHT_ONE, Mixer, code_mixed, code_number, new_mixer
from bwtbio.stages.symbol_tree import describe_tree, read_tree

# By effort, the uses after which each counter stops slowing down.
LIMITS = {
    1: (1023, 1023, 255, 6, 48, 24),
    2: (1023, 1023, 255, 4, 24, 16, 255, 1023, 1023, 1023, 255, 30, 1023, 255, 1023),
}
RATES = {1: (24, 256, 12), 2: (12, 160, 12)}
QUICK_INPUTS, THOROUGH_INPUTS = 6, 15
# A run that gets this long has the rest of its length coded as a number.
QUICK_RUN, THOROUGH_RUN = 48, 512
RUN_CLASSES = 16
ENDED_RUN = RUN_CLASSES - 1
RUN_SLOTS = 256
# Keeps the inputs' tables from falling on the same cache sets.
STAGGER = 80


def _run_class(run: int) -> int:
    """0 to 3 for themselves, then two classes to each power of two."""
    top = 62 - leading_zeros(run | 2)
    return min(2 * top + (run >> top), ENDED_RUN - 1)


def _code_run(coder: Coder, mixer: Mixer, slots: int, symbols: Bytes, at: int) -> int:
    """Code how often the symbol before `at` goes on, and return where it stops."""
    decoding, symbol, end = coder[2], symbols[at - 1], at
    while not decoding and end < len(symbols) and symbols[end] == symbol:
        end += 1
    end = at + code_number(coder, mixer, slots, end - at + 1) - 1
    if end > len(symbols):
        raise ValueError
    if decoding:
        for i in range(at, end):
            symbols[i] = symbol
    return end


def _code_block(
    coder: Coder,
    mixer: Mixer,
    tree: tuple[I32, I32, Bytes],
    symbols: Bytes,
    trails: I64,
    mask: int,
    slots: I64,
    sets: I64,
    rates: I64,
) -> int:
    """The model. `trails` holds the latest bits at each node, overall and then after each symbol."""
    children, paths, leaves = tree
    thorough = len(slots) == THOROUGH_INPUTS
    long_run = THOROUGH_RUN if thorough else QUICK_RUN
    size = len(leaves)
    rank_bits = 64 - leading_zeros(size - 1)
    recent_mask = (1 << max(12 // rank_bits, 2) * rank_bits) - 1
    stride = mask + 1 + STAGGER
    # The ranks of the last three runs, latest first, and the classes of their lengths.
    first = second = third = run = first_class = second_class = third_class = 0
    recent = changes = at = 0
    while at < len(symbols):
        path = paths[symbols[at]]
        rate = rates[0] + (rates[1] >> (64 - leading_zeros(at >> rates[2])))
        pair = second * size + first
        first_path, second_path = paths[leaves[first]], paths[leaves[second]]
        on_first = on_second = 1
        node = 0
        while True:
            trail = trails[node]
            slots[0] = trail & 0x3FF
            slots[1] = (pair * RUN_CLASSES + first_class) * 4 + min(second_class >> 1, 3)
            slots[2] = recent
            slots[3] = slots[4] = 0
            slots[5] = first
            expected = on_first * (1 + (first_path & 1))
            if thorough:
                after = (first + 1) * size + node
                slots[6] = slots[7] = 0
                slots[8] = trails[after] & 0xFF
                slots[9] = (popcount(trail & 0xFFFFFFF0) * 9 + popcount(trail & 0xFF0)) * 16 + (trail & 15)
                slots[10] = third * size * size + pair
                slots[11] = pair
                slots[13] = second
                slots[14] = (
                    (third_class * RUN_CLASSES + second_class) * RUN_CLASSES + first_class
                ) * 3 + expected
            for i in range(len(slots)):
                slots[i] = i * stride + (slots[i] * (size - 1) + node & mask)
            sets[1] = 2 + first_class * 3 + expected
            if thorough:
                standing = expected * 3 + on_second * (1 + (second_path & 1))
                slots[12] = 12 * stride + (((changes & 0x3F) * 16 + (trail & 15)) * 9 + standing & mask)
                sets[2] = 2 + 3 * RUN_CLASSES + node
            sets[len(sets) - 1] = 1

            bit = (
                code_mixed(
                    coder,
                    mixer,
                    (
                        slots[0],
                        slots[1],
                        slots[2],
                        slots[3],
                        slots[4],
                        slots[5],
                        slots[6],
                        slots[7],
                        slots[8],
                        slots[9],
                        slots[10],
                        slots[11],
                        slots[12],
                        slots[13],
                        slots[14],
                    ),
                    (0, sets[1], sets[2], 1),
                    rate,
                    path & 1,
                )
                if thorough
                else code_mixed(
                    coder,
                    mixer,
                    (slots[0], slots[1], slots[2], slots[3], slots[4], slots[5]),
                    (0, sets[1], 1),
                    rate,
                    path & 1,
                )
            )
            trails[node] = (trail << 1 | bit) & 0xFFFFFFFF
            if thorough:
                trails[after] = (trails[after] << 1 | bit) & 0xFF
            on_first &= ~(first_path ^ bit)
            on_second &= ~(second_path ^ bit)
            path, first_path, second_path = path >> 1, first_path >> 1, second_path >> 1
            node = children[2 * node + bit]
            if node < 0:
                break

        rank = ~node
        if coder[2]:
            symbols[at] = leaves[rank]
        at += 1
        changed = rank != first
        recent = (recent << rank_bits | rank) & recent_mask
        changes = (changes << 1 | changed) & 0xFF
        third, third_class = select(changed, second, third), select(changed, second_class, third_class)
        second, second_class = select(changed, first, second), select(changed, first_class, second_class)
        first, run = rank, select(changed, 1, run + 1)
        first_class = _run_class(run)
        if run == long_run:
            at = _code_run(coder, mixer, len(slots) * stride + min(rank, 3) * RUN_SLOTS, symbols, at)
            first_class = ENDED_RUN
    return finish_coder(coder)


@unchecked_kernel
def _quick(
    symbols: Bytes, stream: Bytes, decoding: int, mask: int, trails: I64, rates: I64,
    children: I32, paths: I32, leaves: Bytes,
    counters: I32, weights: I32, inputs: I32, limits: I16, tables: I16,
) -> int:  # fmt: skip
    coder = start_coder(local_words(REGISTERS), stream, decoding)
    mixer, tree = (counters, weights, inputs, limits, tables), (children, paths, leaves)
    return _code_block(
        coder, mixer, tree, symbols, trails, mask, local_words(QUICK_INPUTS), local_words(3), rates
    )


@unchecked_kernel
def _thorough(
    symbols: Bytes, stream: Bytes, decoding: int, mask: int, trails: I64, rates: I64,
    children: I32, paths: I32, leaves: Bytes,
    counters: I32, weights: I32, inputs: I32, limits: I16, tables: I16,
) -> int:  # fmt: skip
    coder = start_coder(local_words(REGISTERS), stream, decoding)
    mixer, tree = (counters, weights, inputs, limits, tables), (children, paths, leaves)
    return _code_block(
        coder, mixer, tree, symbols, trails, mask, local_words(THOROUGH_INPUTS), local_words(4), rates
    )


class Mix(ModelCoder):
    """Context mixing for the output of a BWT. Effort 2 is smaller, and takes about three times as long."""

    name = "mix"
    parameters: ClassVar = {"effort": Parameter(1, 1, 2)}

    def describe(self, block: Block) -> bytes:
        return bytes([self.settings["effort"]]) + describe_tree(block)

    def run(self, side: bytes, symbols: Bytes, stream: Bytes, decoding: bool) -> int:
        effort, tree = side[0], read_tree(side[1:])
        if effort not in LIMITS:
            raise DamageError(f"stage mix has no effort {effort}")
        limits, size = LIMITS[effort], len(tree.leaves)
        span = 1 << min(len(symbols).bit_length() + 5, 19)
        counters = len(limits) * (span + STAGGER) + 4 * RUN_SLOTS
        mixer = new_mixer(counters, 2 + 3 * RUN_CLASSES + size, limits, WEIGHT_ONE * 9 // 8 // len(limits))
        trails = np.zeros(size * (size + 1 if effort == 2 else 1), np.int64)
        model = _thorough if effort == 2 else _quick
        return model(symbols, stream, decoding, span - 1, trails, np.array(RATES[effort]), *tree, *mixer)
