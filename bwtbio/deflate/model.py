"""Adaptive flags and numbers over the arithmetic coder. Like it, each works in both directions.

A clear flag takes the low end of the interval, and zeros at the end of a code are left off. So whatever is
as predicted from some point on costs nothing at all.
"""

import numpy as np

from bwtbio.native import I64, Bytes, kernel
from bwtbio.native.intrinsics import divide
from bwtbio.native.numbers import bit_length
from bwtbio.stages.entropy.arithmetic import REGISTERS, code_bit, finish_coder, start_coder

# A model is the coder's registers, the direction, and for each context its counts of clear and set flags.
DECODING, COUNTS = REGISTERS, REGISTERS + 1
SUREST = 0xFFFF
MEMORY = 255  # counts are halved when both have passed this
MOST_BITS, LEARNED_BITS = 27, 3
NUMBER = 256  #: the contexts that a number takes


def new_model(contexts: int, decoding: bool) -> I64:
    model = np.zeros(COUNTS + 2 * contexts, np.int64)
    model[DECODING] = decoding
    return model


def start(model: I64, code: Bytes) -> None:
    start_coder(model, code, model[DECODING])


def finish(model: I64, code: Bytes) -> int:
    return finish_coder((model, code, model[DECODING]))


@kernel
def code_flag(model: I64, code: Bytes, context: int, flag: int) -> int:
    """Write `flag` to `code` or read it from there, by what `model` has seen in this context."""
    at = COUNTS + 2 * context
    clear, both, odds = (4 * model[at] + 1) << 16, 4 * (model[at] + model[at + 1]) + 2, SUREST
    if clear < SUREST * both:
        odds = max(divide(clear, both), 1)
    flag = 1 - code_bit((model, code, model[DECODING]), odds, flag == 0)
    model[at + flag] += 1
    if min(model[at], model[at + 1]) > MEMORY:
        model[at], model[at + 1] = model[at] >> 1, model[at + 1] >> 1
    return flag


@kernel
def code_number(model: I64, code: Bytes, context: int, number: int) -> int:
    """As `code_flag` for a number: the bit length of `number + 1` in unary, then its lower bits."""
    bits = 0
    while code_flag(model, code, context + bits, bits + 1 < bit_length(number + 1)):
        bits += 1
        if bits > MOST_BITS:
            raise ValueError
    value = 1
    for place in range(bits - 1, -1, -1):
        known = value if value < 1 << LEARNED_BITS else 0
        value = value << 1 | code_flag(
            model, code, context + 32 + 8 * bits + known, (number + 1) >> place & 1
        )
    return value - 1


@kernel
def code_against(model: I64, code: Bytes, context: int, expected: int, number: int, most: int) -> int:
    """As `code_number` for one from 0 to `most`, by its difference from the one that is `expected`."""
    step = code_number(model, code, context, 2 * abs(number - expected) - (number > expected))
    number = expected + ((step + 1) >> 1 if step & 1 else -(step >> 1))
    if not 0 <= number <= most:
        raise ValueError
    return number
