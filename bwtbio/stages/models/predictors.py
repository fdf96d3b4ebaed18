"""Three ways to predict a bit: by one counter, by a sum of learnt logits, and by mixing counters.

A counter is an int32. Zero is a fresh one:

    31                                   10 9          0
    [ probability of a 1, less a half      |    uses    ]

A logit is ln(p / (1 - p)) in units of 1/256.
"""

import functools
from typing import TypeAlias

import numpy as np

from bwtbio.native import I16, I32, I64
from bwtbio.native.intrinsics import Vector, lane_sum, load_vector, store_vector
from bwtbio.stages.entropy.arithmetic import Coder, code_bit

HALF = 1 << 15
COUNT_BITS = 10
MOST_USES = (1 << COUNT_BITS) - 1
COUNTER_TOP = (1 << 21) - 128  # leaves room for a step that rounds too far
YOUNG = 3  # a counter with fewer uses has an extra weight, which learns how far to trust it

MOST_LOGIT = 2815
LOGIT_RATIO = 4_278_222_805  # 2**32 / exp(1/256)
STRETCH_STEPS = 4096
# Where the three tables lie in their array. STRETCH and SQUASH are centres, since their arguments are signed.
STRETCH = STRETCH_STEPS // 2
SQUASH = STRETCH_STEPS + MOST_LOGIT
STEP = SQUASH + MOST_LOGIT + 1

LONGEST_NUMBER = 40
NUMBER_SLOTS = 256

LANES = 8
WEIGHT_ONE = 1 << 20
SHARED_SETS = 2
# The scratch array has a vector for each of these.
COUNTERS, LOGITS, STEPS, LIMITS = range(0, 4 * LANES, LANES)

# The counters, the sets of weights, the scratch array and `logistic_tables()`.
Mixer: TypeAlias = tuple[I32, I32, I32, I16]


@functools.cache
def logistic_tables() -> I16:
    """Stretch (probability to logit), squash (its inverse, less a half) and a counter's steps by its uses."""
    odds, rising = 1 << 32, []
    for _ in range(MOST_LOGIT + 1):
        rising.append((1 << 48) // ((1 << 32) + odds) - HALF)
        odds = (odds * LOGIT_RATIO) >> 32
    probabilities = np.array(rising)
    logits = np.searchsorted(probabilities, np.arange(8, HALF, 16))
    steps = 2 * HALF // (2 * np.arange(MOST_USES + 1) + 3)
    return np.concatenate([-logits[::-1], logits, -probabilities[:0:-1], probabilities, steps]).astype(
        np.int16
    )


def aligned_zeros(count: int) -> I32:
    """Zeros that begin on a cache line."""
    room = np.zeros(count + 16, np.int32)
    return room[-room.ctypes.data % 64 // 4 :][:count]


def new_mixer(counters: int, sets: int, limits: tuple[int, ...], weight: int) -> Mixer:
    """A mixer whose inputs each start at `weight`, and stop slowing down at their limits of uses."""
    weights = aligned_zeros((SHARED_SETS + sets) * LANES)
    weights[:LANES] = weight
    scratch = aligned_zeros(LIMITS + LANES)
    scratch[LIMITS:] = limits
    return aligned_zeros(counters), weights, scratch, logistic_tables()


def probability_of(counter: int) -> int:
    """The probability of a 1, in 65,536ths."""
    return ((counter >> 16) + HALF) | 1


def learn(counter: int, bit: int, tables: I16) -> int:
    """Move a counter 1 / (uses + 1.5) of the way to `bit`: an average, until uses stop being counted."""
    uses = counter & MOST_USES
    change = ((((2 * bit - 1) * COUNTER_TOP - (counter >> COUNT_BITS)) >> 6) * tables[STEP + uses]) >> 9
    return counter + (change << COUNT_BITS) + (uses < MOST_USES)


def squash(logit: int, tables: I16) -> int:
    return HALF + tables[SQUASH + max(-MOST_LOGIT, min(logit, MOST_LOGIT))]


def code_counted(coder: Coder, counters: I32, tables: I16, slot: int, bit: bool) -> int:
    """Code a bit by one counter."""
    coded = code_bit(coder, probability_of(counters[slot]), bit)
    counters[slot] = learn(counters[slot], coded, tables)
    return coded


def code_number(coder: Coder, counters: I32, tables: I16, slots: int, number: int) -> int:
    """Code a positive number by NUMBER_SLOTS counters: how many bits follow its first, then those bits."""
    size = 0
    while size < LONGEST_NUMBER and code_counted(coder, counters, tables, slots + size, (number >> size) > 1):
        size += 1
    known, slots = 1, slots + 64 + 4 * size
    while size:
        size -= 1
        slot = slots + (known if known < 4 else 0)
        known += known + code_counted(coder, counters, tables, slot, ((number >> size) & 1) != 0)
    return known


def code_summed(coder: Coder, terms: I32, tables: I16, slots: tuple[int, ...], rate: int, bit: bool) -> int:
    """Code a bit by the sum of the logits at `slots`, and move each against the error.

    This is logistic regression, with one feature to a slot. A term is in units of 2**-20.
    A tuple's length is part of its type, so the loops unroll.
    """
    total = 0
    for i in range(len(slots)):
        total += terms[slots[i]]
    probability = squash(total >> 12, tables)
    coded = code_bit(coder, probability, bit)
    change = (((coded << 16) - probability) * rate + 128) >> 8
    for i in range(len(slots)):
        terms[slots[i]] += change
    return coded


def _gather_counters(counters: I32, slots: I64, tables: I16, scratch: I32) -> None:
    """Line up the counters at `slots`, their logits and their step sizes as vectors in `scratch`."""
    for i in range(LANES):
        counter = counters[slots[i]]
        scratch[COUNTERS + i] = counter
        scratch[LOGITS + i] = tables[STRETCH + (counter >> 20)]
        scratch[STEPS + i] = tables[STEP + (counter & MOST_USES)]


def _update_counters(counters: I32, slots: I64, scratch: I32, old: Vector, bit: int) -> None:
    """`learn`, on all lanes at once. A comparison that holds is -1."""
    distance = (old >> COUNT_BITS) * -1 + (2 * bit - 1) * COUNTER_TOP
    change = ((distance >> 6) * load_vector(scratch, STEPS)) >> 9
    uses = old & MOST_USES
    store_vector(scratch, COUNTERS, old + (change << COUNT_BITS) - (uses < load_vector(scratch, LIMITS)))
    for i in range(LANES):
        counters[slots[i]] = scratch[COUNTERS + i]


def code_mixed(coder: Coder, mixer: Mixer, slots: I64, sets: tuple[int, int], rate: int, bit: bool) -> int:
    """Code a bit by a weighted sum of the logits of eight counters, and let weights and counters learn.

    The weights are the sum of the common set, the two `sets` and, for young counters, one more.
    """
    counters, weights, scratch, tables = mixer
    _gather_counters(counters, slots, tables, scratch)
    old, logits = load_vector(scratch, COUNTERS), load_vector(scratch, LOGITS)
    young = (old & MOST_USES) < YOUNG
    one_at, other_at = (SHARED_SETS + sets[0]) * LANES, (SHARED_SETS + sets[1]) * LANES
    common, for_young = load_vector(weights, 0), load_vector(weights, LANES)
    one, other = load_vector(weights, one_at), load_vector(weights, other_at)
    probability = squash(lane_sum(((common + one + other + (for_young & young)) >> 8) * logits) >> 12, tables)
    coded = code_bit(coder, probability, bit)

    change = (logits * ((((coded << 16) - probability) * rate) >> 7) + (1 << 12)) >> 13
    store_vector(weights, 0, common + change)
    store_vector(weights, LANES, for_young + (change & young))
    store_vector(weights, one_at, one + change)
    store_vector(weights, other_at, other + change)
    _update_counters(counters, slots, scratch, old, coded)
    return coded
