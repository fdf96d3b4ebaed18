"""Codes the value of a field: as one of several guesses, or as a residual from the guess that errs least.

Nothing here knows a format. Each column finds out which guesses suit it: a counter steps, a start keeps its
shift from the relative's, an end keeps that of its start, and a total is the sum of its parts.
"""

from bwtbio.native import I32, I64
from bwtbio.native.intrinsics import local_words, popcount
from bwtbio.native.numbers import bit_length
from bwtbio.stages.models.annotation.columns import (
    COUNTERPART,
    DIGIT,
    ERRORS,
    GUESSES,
    HISTORY,
    HIT,
    HITS,
    LAST_SIZE,
    MIRROR,
    RELATIVE,
    SHIFT,
    SIZE,
    SOURCE,
    STEP,
    SUCCESSOR,
    VOTES,
    Judge,
    decide,
)
from bwtbio.stages.models.annotation.fields import COLUMN, DECIMALS, FIELD, SHAPE, VALUE, mingle

NOUGHT = GUESSES - 1  # the guess that is always 0
NOUGHT_BONUS = 2 << 8  # recurring values can only be learnt against it, so it is taken unless clearly worse
SURE_GUESSES = 7
SIZE_BITS = 6
MOST_VOTES = 7
RECENT = 16
# What lasts from field to field:
#   KEY, EARLIER_KEY   of the last field, and of the one before
#   OUTCOMES           for the latest fields, in two bits each, how they were coded
#   RESIDUAL           the class of the last residual in this line
#   PARTNER            the relative's next number after this field
#   NUMBERS, LATEST    how many numbers have been coded, and a ring with the records of their columns
KEY, EARLIER_KEY, OUTCOMES, RESIDUAL, PARTNER, NUMBERS, LATEST = range(7)
STATE = LATEST + RECENT
AS_RELATIVE, AS_GUESSED, AS_RESIDUAL, AS_TEXT = range(4)


def note_outcome(state: I64, outcome: int) -> None:
    state[OUTCOMES] = ((state[OUTCOMES] << 2) | outcome) & 0xFFFFFFFF


def surprise(state: I64) -> int:
    """From 0 to 15: how many of the latest fields had to be spelt out."""
    return min(popcount(state[OUTCOMES] & 0xAAAAAAAA), 15)


def _rescaled(value: int, decimals: int, wanted: int) -> int:
    while decimals < wanted:
        value, decimals = 10 * value, decimals + 1
    while decimals > wanted:
        value, decimals = value // 10, decimals - 1
    return value


def _latest(records: I32, state: I64, age: int) -> I32:
    return records[state[LATEST + ((state[NUMBERS] - age) & (RECENT - 1))] :]


def guess_by_column(
    records: I32, record: I32, relative: I32, state: I64, decimals: int, guesses: I64
) -> None:
    """Fill in the first SURE_GUESSES, which need no hash table."""
    source = records[record[SOURCE] :]
    guesses[0] = relative[VALUE]
    guesses[1] = relative[VALUE] + _rescaled(source[SHIFT], source[DECIMALS], decimals)
    guesses[2] = relative[VALUE] + record[SHIFT]
    guesses[3] = record[MIRROR] - state[PARTNER]
    guesses[4] = record[VALUE] + record[STEP]
    guesses[5] = record[VALUE]
    guesses[6] = _rescaled(source[VALUE], source[DECIMALS], decimals)


def _guess(records: I32, record: I32, patterns: I32, state: I64, decimals: int, guesses: I64) -> None:
    guess_by_column(records, record, patterns[FIELD * RELATIVE :], state, decimals, guesses)
    guesses[7] = patterns[FIELD * COUNTERPART + VALUE]
    guesses[8] = patterns[FIELD * SUCCESSOR + VALUE]
    guesses[9] = _latest(records, state, 2)[VALUE] - _latest(records, state, 1)[VALUE]


def _code_hit(judge: Judge, record: I32, state: I64, guesses: I64, value: int) -> int:
    """Offer each value that a guess with recent hits gives. Returns the guess that is right, or -1."""
    contexts, column, live, tried = judge[2], record[COLUMN], 1, 0
    for i in range(1, NOUGHT):
        live |= (record[HITS + i] != 0) << i
    for i in range(NOUGHT):
        if not (live & ~tried) >> i & 1:
            continue
        agreeing = hits = 0
        for other in range(i, NOUGHT):
            agrees = (guesses[other] == guesses[i]) & (live >> other)
            agreeing, hits = agreeing | (agrees << other), hits | (record[HITS + other] & -agrees)
        strength, who = min(popcount(hits), 15), mingle(column, i)
        contexts[0] = mingle(column, agreeing)
        contexts[1] = mingle(who, hits & 0xFF)
        contexts[2] = mingle(who, state[OUTCOMES] & 0xFF)
        contexts[3] = mingle(mingle(column, guesses[i]), state[KEY])
        contexts[4] = mingle(who, guesses[i])
        contexts[5] = mingle(mingle(column, agreeing), 16 * strength + surprise(state))
        contexts[6] = (((hits & 0xF) * 16 + strength) * 16 + (state[OUTCOMES] & 0xF)) * 2 + (tried != 0)
        contexts[7] = mingle(mingle(who, state[RESIDUAL]), tried)
        if decide(judge, HIT, i, strength, value == guesses[i]):
            return i
        tried |= agreeing
    return -1


def _class_of(residual: int) -> int:
    return 2 * bit_length(abs(residual)) + (residual < 0)


def _least_errors(record: I32) -> tuple[int, int]:
    """The two guesses that have lately erred least."""
    best = second = NOUGHT
    least, next_least = record[ERRORS + NOUGHT] - NOUGHT_BONUS, 1 << 30
    for i in range(NOUGHT):
        error = record[ERRORS + i]
        if error < least:
            best, least, second, next_least = i, error, best, least
        elif error < next_least:
            second, next_least = i, error
    return best, second


def _code_residual(judge: Judge, record: I32, state: I64, guesses: I64, shape: int, value: int) -> int:
    """Code the value by the size, the sign and the bits of its difference from a guess, and return it."""
    contexts, (best, second) = judge[2], _least_errors(record)
    base, who = guesses[best], mingle(record[COLUMN], best)
    residual, error = value - base, min(record[ERRORS + best] >> 8, 15)
    givens = local_words(8)
    givens[0] = mingle(who, shape)
    givens[1] = mingle(who, base)
    givens[2] = mingle(who, state[KEY])
    givens[3] = mingle(who, bit_length(abs(base)))
    givens[4] = mingle(who, _class_of(guesses[second] - base))
    givens[5] = mingle(who, state[RESIDUAL])
    givens[6] = mingle(who, 64 * surprise(state) + record[LAST_SIZE])
    givens[7] = 16 * best + error
    node = 1
    for depth in range(SIZE_BITS + 1):
        for i in range(8):
            contexts[i] = (givens[i] << 7) | node
        node += node + decide(
            judge, SIZE, depth, error, (_class_of(residual) >> (SIZE_BITS - depth)) & 1 != 0
        )
    kind = node - (2 << SIZE_BITS)
    if kind >> 1 > 48:
        raise ValueError
    size = min(kind >> 1, 1)
    for left in range((kind >> 1) - 2, -1, -1):
        # Beyond its first bits a residual is noise, unless the very value recurs or it counts codons.
        depth = bit_length(size)
        for i in range(7):
            contexts[i] = mingle((givens[i] << 7) | kind, size if i < 3 or depth < 4 else -depth)
        contexts[7] = mingle(who, 8 * (2 * min(left, 2) + (kind & 1)) + size % 3)
        size += size + decide(judge, DIGIT, min(depth, 15), min(left, 15), (abs(residual) >> left) & 1 != 0)
    record[LAST_SIZE], state[RESIDUAL] = kind >> 1, kind + 1
    return base - size if kind & 1 else base + size


def _elect_source(records: I32, at: int, state: I64, decimals: int, value: int) -> None:
    """Give a vote to the other column whose last number lies closest."""
    record, closest, least = records[at:], at, 1 << 62
    for age in range(1, RECENT + 1):
        other = state[LATEST + ((state[NUMBERS] - age) & (RECENT - 1))]
        distance = abs(_rescaled(records[other + VALUE], records[other + DECIMALS], decimals) - value)
        if other != at and distance < least:
            closest, least = other, distance
    if closest == record[SOURCE] or not record[VOTES]:
        record[SOURCE], record[VOTES] = closest, min(record[VOTES] + 1, MOST_VOTES)
    else:
        record[VOTES] -= 1


def code_value(
    judge: Judge, records: I32, at: int, patterns: I32, state: I64, pattern: I32, value: int
) -> int:
    """Code the value of a field with the shape of `pattern`, in the column whose record is at `at`."""
    record, guesses = records[at:], local_words(GUESSES)
    _guess(records, record, patterns, state, pattern[DECIMALS], guesses)
    hit = _code_hit(judge, record, state, guesses, value)
    if hit >= 0:
        value = guesses[hit]
        note_outcome(state, AS_GUESSED if hit else AS_RELATIVE)
    else:
        value = _code_residual(judge, record, state, guesses, pattern[SHAPE], value)
        for i in range(GUESSES):
            record[ERRORS + i] += ((bit_length(abs(value - guesses[i])) << 8) - record[ERRORS + i]) >> 3
        _elect_source(records, at, state, pattern[DECIMALS], value)
        note_outcome(state, AS_RESIDUAL)
    for i in range(NOUGHT):
        record[HITS + i] = ((record[HITS + i] << 1) | (guesses[i] == value)) & HISTORY
    return value


def note_value(records: I32, at: int, relative: I32, state: I64, value: int) -> None:
    """Let the column whose record is at `at` learn from its new number."""
    record = records[at:]
    record[STEP] = value - record[VALUE] or record[STEP]
    record[SHIFT], record[MIRROR] = value - relative[VALUE], value + state[PARTNER]
    state[LATEST + (state[NUMBERS] & (RECENT - 1))] = at
    state[NUMBERS] += 1
