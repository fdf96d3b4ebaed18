"""Chooses the relative of each line: the earlier line that says most about it.

That is usually the same gene in another strain, whose name and coordinates differ. So lines are compared by
their traits: the fields that their column does not predict, the length of a feature and the gap before it.
Only the encoder does this, so it is no part of the format.
"""

import numpy as np

from bwtbio.native import I32, Bytes, unchecked_kernel
from bwtbio.native.intrinsics import local_ints, local_words, popcount
from bwtbio.native.numbers import bit_length
from bwtbio.stages.models.annotation.fields import (
    DECIMALS,
    END,
    FIELD,
    HERE,
    PLACE,
    SHAPE,
    STEM,
    VALUE,
    WIDTH,
    key_of,
    mingle,
    pass_field,
    read_field,
)
from bwtbio.stages.models.annotation.relatives import NEAR, expected_choice
from bwtbio.stages.models.names.fields import LINE_FEED

# A trait is a hash, and in its lowest bits its weight: about the bits that a relative saves by sharing it.
WEIGHT_BITS = 5
WEIGHT = (1 << WEIGHT_BITS) - 1
SHAPE_WEIGHT, GAP_WEIGHT, SPAN_WEIGHT = 4, 6, 12
TELLING = 6  # a trait of this weight is looked up
MOST_TRAITS = 64  # of a line
SHORTEST_SPAN = 30
# What is known of a column: its last field's shape and value, the step to that, and which fields were new.
LAST_SHAPE, LAST_VALUE, LAST_STEP, CHANGES, HABIT = range(5)
COLUMNS, MARKS = 1 << 14, 1 << 12
NEIGHBOURS = 3  # on each side of the expected line, so many are tried
NEAR_PRICE, FAR_PRICE = 10, 32  # bits
HORIZON, LONGEST_HORIZON = 40, 12  # a move is judged over the lines that hold so many traits, up to so many


def _trait(hashed: int, weight: int) -> int:
    return (hashed & ~WEIGHT) | min(weight, WEIGHT)


def _field_trait(field: I32, habit: I32) -> int:
    """The trait that `field` gives its line, or 0. `habit` is that of its column, and is updated."""
    step, has_new_shape = field[VALUE] - habit[LAST_VALUE], field[SHAPE] != habit[LAST_SHAPE]
    is_new = has_new_shape or (step != 0 and step != habit[LAST_STEP])
    habit[LAST_SHAPE], habit[LAST_VALUE], habit[LAST_STEP] = (
        field[SHAPE],
        field[VALUE],
        step or habit[LAST_STEP],
    )
    habit[CHANGES] = ((habit[CHANGES] << 1) | is_new) & 0xFF
    if not is_new and (step or popcount(habit[CHANGES]) < 3):
        return 0
    if field[WIDTH]:
        return _trait(key_of(field), min(bit_length(abs(field[VALUE])), 12))
    return _trait(key_of(field), 1 + 2 * min(field[STEM], 12) if is_new else 2)


@unchecked_kernel
def _list_traits(text: Bytes, habits: I32, traits: I32, firsts: I32, spans: I32) -> None:
    """Fill `traits` line after line, `firsts` with where each line's begin, and `spans` with their spans.

    A span is the difference between two rising numbers that stand close together, as a start and an end do.
    """
    field, place = local_ints(FIELD), local_words(PLACE)
    at = line = count = last_number = last_end = since_number = 0
    while at < len(text):
        read_field(text, at, field)
        habit = habits[HABIT * (place[HERE] & (COLUMNS - 1)) :]
        has_new_shape, trait = field[SHAPE] != habit[LAST_SHAPE], _field_trait(field, habit)
        has_room = count + 4 <= min(firsts[line] + MOST_TRAITS, len(traits))
        if trait and has_room:
            traits[count], count = trait, count + 1
        if field[WIDTH] and has_new_shape and has_room:
            traits[count], count = _trait(field[SHAPE], SHAPE_WEIGHT), count + 1
        since_number += 1
        if field[WIDTH] and not field[DECIMALS]:
            span = field[VALUE] - last_number
            is_span = since_number <= 2 and span >= SHORTEST_SPAN and not spans[line] and has_room
            if is_span and last_number > 0:
                traits[count] = _trait(mingle(1, span), SPAN_WEIGHT)
                traits[count + 1] = _trait(mingle(2, last_number - last_end), GAP_WEIGHT)
                spans[line], last_end, count = span, field[VALUE], count + 2
            last_number, since_number = field[VALUE] if trait else 0, 0
        pass_field(text, field, place)
        at = field[END]
        if text[at - 1] == LINE_FEED or at == len(text):
            line, last_number = line + 1, 0
            firsts[line] = count


@unchecked_kernel
def _shared(traits: I32, firsts: I32, marks: I32, line: int, other: int) -> int:
    """The weight of the traits that two lines share. `marks` is all zeros, before and after."""
    total = 0
    for at in range(firsts[other], firsts[other + 1]):
        marks[(traits[at] >> WEIGHT_BITS) & (MARKS - 1)] = traits[at] | WEIGHT
    for at in range(firsts[line], firsts[line + 1]):
        trait = traits[at]
        total += (trait & WEIGHT) * (marks[(trait >> WEIGHT_BITS) & (MARKS - 1)] == (trait | WEIGHT))
    for at in range(firsts[other], firsts[other + 1]):
        marks[(traits[at] >> WEIGHT_BITS) & (MARKS - 1)] = 0
    return total


@unchecked_kernel
def _promise(traits: I32, firsts: I32, marks: I32, line: int, choice: int) -> int:
    """What the next few lines share with theirs, if `line` takes this `choice` and they follow on."""
    total, other, ahead = 0, choice >> 1, line
    while other >= 0 and ahead < min(line + LONGEST_HORIZON, len(firsts) - 1):
        if firsts[ahead] - firsts[line] >= HORIZON:
            break
        total += _shared(traits, firsts, marks, ahead, other)
        other, ahead = other + 1 - 2 * (choice & 1), ahead + 1
    return total


@unchecked_kernel
def _choose(traits: I32, firsts: I32, spans: I32, marks: I32, latest: I32, choices: I32) -> None:
    """Fill `choices`. Tried are the neighbours of the expected line, then the last line with each trait.

    `latest` is a hash table of those, by the trait and the line's span.
    """
    for line in range(1, len(choices)):
        own, expected = traits[firsts[line] : firsts[line + 1]], expected_choice(choices[line - 1], line)
        best, score, most = expected, -1, 0
        shared = _shared(traits, firsts, marks, line, expected >> 1)
        for i in range(len(own)):
            most += own[i] & WEIGHT
        for i in range(-2 * NEIGHBOURS - 1, len(own)):
            other = (expected >> 1) + i + NEIGHBOURS + 1
            if i >= 0:
                if own[i] & WEIGHT < TELLING:
                    continue
                slot = mingle(own[i] | WEIGHT, spans[line]) & (len(latest) - 1)
                other = latest[slot] if shared < most else 0
                latest[slot] = line
            if shared == most or not 0 < other < line or other == best >> 1:
                continue
            if _shared(traits, firsts, marks, line, other) <= shared:
                continue
            if score < 0:
                score = _promise(traits, firsts, marks, line, expected)
            price = NEAR_PRICE if abs(other - (expected >> 1)) <= NEAR else FAR_PRICE
            for choice in range(2 * other, 2 * other + 2):
                promise = (
                    _promise(traits, firsts, marks, line, choice) - price - 2 * ((choice ^ expected) & 1)
                )
                if promise > score:
                    best, score = choice, promise
        choices[line] = best


def choose_relatives(text: Bytes) -> I32:
    """A choice for each line."""
    lines = int(np.count_nonzero(text[:-1] == LINE_FEED)) + 1
    traits, firsts = np.empty(len(text) // 2 + MOST_TRAITS, np.int32), np.zeros(lines + 1, np.int32)
    spans, choices = np.zeros((2, lines), np.int32)
    _list_traits(text, np.zeros(HABIT * COLUMNS, np.int32), traits, firsts, spans)
    latest = np.zeros(2 << int(firsts[-1] // 4).bit_length(), np.int32)
    _choose(traits, firsts, spans, np.zeros(MARKS, np.int32), latest, choices)
    return choices
