"""Adaptive counters, and the logistic mixer that makes one prediction of several.

A counter is an int32: the chance of a 1, less a half, in 22 signed bits, then a 10-bit count of its
uses. Zero is thus a fresh counter. A logit is ln(p / (1 - p)) in units of 1/256.
"""

import functools
from typing import TypeAlias

import numpy as np

from bwtbio.native import I16, I32
from bwtbio.native.intrinsics import Vector, lane_sum, load_vector, select, store_vector
from bwtbio.stages.arithmetic import Coder, code_bit

HALF = 1 << 15
COUNT_BITS = 10
MOST_USES = (1 << COUNT_BITS) - 1
COUNTER_TOP = (1 << 21) - 1
YOUNG = 3  # a counter with fewer uses has an extra weight, which learns how far to trust it

MOST_LOGIT = 2815
STRETCH_STEPS = 4096
# Where the three tables lie in their array. STRETCH and SQUASH are centres, since their arguments are signed.
STRETCH = STRETCH_STEPS // 2
SQUASH = STRETCH_STEPS + MOST_LOGIT
STEP = SQUASH + MOST_LOGIT + 1
LOGIT_RATIO = 4_278_222_805  # 2**32 / exp(1/256)

LANES = 8
WEIGHT_ONE = 1 << 20
BIAS = 256 << COUNT_BITS | MOST_USES

LONGEST_NUMBER = 40
NUMBER_SLOTS = 256

# The counters, the sets of weights, the current inputs, each input's limit of uses, and `logistic_tables()`.
Mixer: TypeAlias = tuple[I32, I32, I32, I16, I16]
# A tuple's length is part of its type, so loops over one unroll.
Numbers: TypeAlias = tuple[int, ...]


@functools.cache
def logistic_tables() -> I16:
    """Stretch (chance to logit), squash (logit to chance, less a half) and a counter's steps by its uses."""
    odds, rising = 1 << 32, []
    for _ in range(MOST_LOGIT + 1):
        rising.append(min((1 << 48) // ((1 << 32) + odds) - HALF, HALF - 1))
        odds = odds * LOGIT_RATIO >> 32
    squash = np.array(rising)
    stretch = np.searchsorted(squash, np.arange(8, HALF, 16))
    steps = 2 * HALF // (2 * np.arange(MOST_USES + 1) + 3)
    return np.concatenate([-stretch[::-1], stretch, -squash[:0:-1], squash, steps]).astype(np.int16)


def new_mixer(counters: int, sets: int, limits: tuple[int, ...], weight: int) -> Mixer:
    """A mixer of one counter for each of `limits`. Spare lanes hold a constant input.

    The weights in force are the sum of several sets. Set 0 starts at `weight`, and the others at zero.
    """
    width = -(-len(limits) // LANES) * LANES
    weights = np.zeros(sets * width, np.int32)
    weights[: len(limits)] = weight
    inputs = np.zeros(width, np.int32)
    inputs[len(limits) : len(limits) + 1] = BIAS
    return np.zeros(counters, np.int32), weights, inputs, np.array(limits, np.int16), logistic_tables()


def learn(counter: int, bit: int, limit: int, tables: I16) -> int:
    """The counter after `bit`. It moves 1 / (uses + 1.5) of the way, so it is an average until `limit`."""
    uses = counter & MOST_USES
    target = (2 * bit - 1) * COUNTER_TOP
    change = (target - (counter >> COUNT_BITS)) * tables[STEP + uses] >> 15
    return counter + (change << COUNT_BITS) + (uses < limit)


def code_counted(coder: Coder, mixer: Mixer, slot: int, bit: int) -> int:
    """Code a bit by one counter alone, at a fraction of the cost of mixing."""
    counters, _, _, _, tables = mixer
    bit = code_bit(coder, (counters[slot] >> 16) + HALF | 1, bit)
    counters[slot] = learn(counters[slot], bit, MOST_USES, tables)
    return bit


def code_number(coder: Coder, mixer: Mixer, slots: int, number: int) -> int:
    """Code a positive number by NUMBER_SLOTS counters: how many bits follow its first, then those bits."""
    size = 0
    while size < LONGEST_NUMBER and code_counted(
        coder, mixer, slots + size, select(number >> size > 1, 1, 0)
    ):
        size += 1
    known = 1
    for shift in range(size - 1, -1, -1):
        slot = slots + 64 + 4 * size + (known if known < 4 else 0)
        known += known + code_counted(coder, mixer, slot, number >> shift & 1)
    return known


def _add(weights: I32, at: int, change: Vector) -> None:
    store_vector(weights, at, load_vector(weights, at) + change)


def code_mixed(coder: Coder, mixer: Mixer, slots: Numbers, sets: Numbers, rate: int, bit: int) -> int:
    """Code a bit by the counters at `slots`, weighted by the sum of `sets`, and let both learn from it.

    The last set applies to young counters only.
    """
    counters, weights, inputs, limits, tables = mixer
    width = (len(slots) + LANES - 1) // LANES * LANES
    last = len(sets) - 1
    for i in range(len(slots)):
        counter = counters[slots[i]]
        inputs[i] = tables[STRETCH + (counter >> 20)] << COUNT_BITS | counter & MOST_USES

    total = 0
    for lane in range(0, width, LANES):
        packed = load_vector(inputs, lane)
        weight = load_vector(weights, sets[last] * width + lane) & (packed & MOST_USES < YOUNG)
        for i in range(last):
            weight = weight + load_vector(weights, sets[i] * width + lane)
        total += lane_sum((weight >> 8) * (packed >> COUNT_BITS))
    probability = HALF + tables[SQUASH + max(-MOST_LOGIT, min(total >> 12, MOST_LOGIT))]
    bit = code_bit(coder, probability, bit)

    error = ((bit << 16) - probability) * rate >> 6
    for lane in range(0, width, LANES):
        packed = load_vector(inputs, lane)
        change = (packed >> COUNT_BITS) * error + (1 << 11) >> 12
        for i in range(last):
            _add(weights, sets[i] * width + lane, change)
        _add(weights, sets[last] * width + lane, change & (packed & MOST_USES < YOUNG))
    for i in range(len(slots)):
        counters[slots[i]] = learn(counters[slots[i]], bit, limits[i], tables)
    return bit
