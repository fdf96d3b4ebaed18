"""A small network that learns as it goes, in integers: features, eight rectified units, and a softmax.

A feature adds its row of `inputs` to the units. `outputs` has a row for each base, whose product with the
units is that base's score. Weights are in units of 2**-20, and scores in 64ths of a bit.
"""

import functools
from typing import TypeAlias

import numpy as np

from bwtbio.native import I32, I64
from bwtbio.native.intrinsics import Vector, divide, lane_sum, load_vector, select, store_vector
from bwtbio.stages.entropy.arithmetic import LOW, PROBABILITY_BITS, WIDTH, Coder, narrow
from bwtbio.stages.models.predictors import aligned_zeros

UNITS = 8
BIAS = 1 << 18
ONE = 1 << PROBABILITY_BITS
SCORES = 1024  # a base that is further below the best counts as this far
SCORE_RATIO = 4_248_701_965  # 2**32 / 2**(1/64)
SOMEWHAT_SURE, FAIRLY_SURE, VERY_SURE = 30_000, 48_000, 60_000  # the steps of confidence

#: `inputs`, one set of `outputs`, and `odds_table()`.
Network: TypeAlias = tuple[I32, I32, I32]


@functools.cache
def odds_table() -> I32:
    """The odds of a base against the best one, by how much lower it scores."""
    odds = [1 << 32]
    while len(odds) < SCORES:
        odds.append((odds[-1] * SCORE_RATIO) >> 32)
    return (np.array(odds) >> 16).astype(np.int32)


def new_weights(beliefs: I32, sets: int) -> tuple[I32, I32]:
    """`inputs` and all `outputs`. At first one unit speaks for each base, and one against it.

    `beliefs` has a row for each feature: how much it favours each base, in eighths of a bit.
    """
    inputs = aligned_zeros(len(beliefs) * UNITS)
    inputs.reshape(-1, UNITS)[:, :4] = beliefs << 18
    outputs, favour = aligned_zeros(sets * 4 * UNITS), (4 * np.eye(4, dtype=np.int32) - 1) << 19
    outputs.reshape(sets, 4, UNITS)[:] = np.hstack([favour, -favour])
    return inputs, outputs


def learning_rate(round_number: int) -> int:
    """It falls as the root of what has been seen, to a floor."""
    return 4 + (96 >> ((2 * round_number + 1).bit_length() >> 1))


def activate(network: Network, features: I32, count: int) -> Vector:
    inputs = network[0]
    total = load_vector(inputs, UNITS * features[0]) + BIAS
    for i in range(1, count):
        total = total + load_vector(inputs, UNITS * features[i])
    return (total >> 12) & (total > 0)


def predict(network: Network, units: Vector, probabilities: I64) -> int:
    """Fill in the four `probabilities`, none zero and at most ONE in all. Returns the likeliest base."""
    _, outputs, odds = network
    expected, best, total = 0, -(1 << 31), 0
    for base in range(4):
        probabilities[base] = score = lane_sum(units * (load_vector(outputs, UNITS * base) >> 12)) >> 12
        expected, best = select(score > best, base, expected), max(best, score)
    for base in range(4):
        probabilities[base] = odds[min(best - probabilities[base], SCORES - 1)]
        total += probabilities[base]
    scale = divide((ONE - 4) << 16, total)
    for base in range(4):
        probabilities[base] = ((probabilities[base] * scale) >> 16) + 1
    return expected


def confidence_of(probabilities: I64) -> int:
    most = max(probabilities[0], probabilities[1], probabilities[2], probabilities[3])
    return (most > SOMEWHAT_SURE) + (most > FAIRLY_SURE) + (most > VERY_SURE)


def code_base(coder: Coder, probabilities: I64, base: int) -> int:
    """As `code_bit`, for one of four. The last takes what rounding has left over."""
    registers, _, decoding = coder
    unit = registers[WIDTH] >> PROBABILITY_BITS
    coded, start, stop, bound = 0, 0, registers[WIDTH], 0
    for below in range(3):
        bound += unit * probabilities[below]
        is_past = registers[LOW] >= bound if decoding else base > below
        coded, start = coded + is_past, select(is_past, bound, start)
        stop = select(is_past, stop, min(stop, bound))
    narrow(coder, start, stop - start)
    return coded


def learn(
    network: Network, features: I32, count: int, units: Vector, probabilities: I64, coded: int, rate: int
) -> None:
    """One step of gradient descent on the cost of the base `coded`."""
    inputs, outputs, _ = network
    gradient = units & 0
    for base in range(4):
        error = ((ONE * (base == coded) - probabilities[base]) * rate) >> 6
        weights = load_vector(outputs, UNITS * base)
        gradient = gradient + (weights >> 12) * error
        store_vector(outputs, UNITS * base, weights + ((units * error + 512) >> 10))
    change = ((gradient + 1024) >> 11) & (units > 0)
    for i in range(count):
        store_vector(inputs, UNITS * features[i], load_vector(inputs, UNITS * features[i]) + change)
