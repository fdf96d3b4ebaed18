"""Names the relative of a line, and finds the field in it that answers to one of the line's own.

A *choice* is twice the relative's line, plus 1 if the next relative is expected before it and not after it,
as in a contig that was assembled the other way round.
"""

from bwtbio.native import I16, I32, Bytes, unchecked_kernel
from bwtbio.native.intrinsics import local_words
from bwtbio.stages.entropy.arithmetic import Coder
from bwtbio.stages.models.annotation.fields import (
    COLUMN,
    END,
    FIELD,
    HERE,
    PLACE,
    VALUE,
    WIDTH,
    pass_field,
    read_field,
)
from bwtbio.stages.models.predictors import NUMBER_SLOTS, code_counted, code_number

NEAR = 16  # lines; a move of up to so many is coded from the expected line
LONGEST_RELATIVE = 2048  # bytes; the rest of a longer line is not looked at
SPARE = 3  # empty fields after a relative's last
REACH = 32  # fields on either side, within which that of the same column is sought
# Where the counters of a move lie, and how many they are.
STAYS, TURNS, IS_NEAR, IS_BACK, NEAR_MOVE = 0, 16, 18, 19, 20
FAR_MOVE = NEAR_MOVE + NUMBER_SLOTS
MOVE_COUNTERS = FAR_MOVE + NUMBER_SLOTS


def expected_choice(last: int, line: int) -> int:
    """The choice that follows on from the `last` one."""
    following = last + 2 - 4 * (last & 1)
    return following if 0 <= following < 2 * line else 2 * (line - 1)


def code_choice(
    coder: Coder, flags: I32, tables: I16, surprise: int, line: int, last: int, choice: int
) -> int:
    """Code the choice for `line`, and return it."""
    expected = expected_choice(last, line)
    if code_counted(coder, flags, tables, STAYS + surprise, choice == expected):
        return expected
    move = (choice >> 1) - (expected >> 1)
    is_near = code_counted(coder, flags, tables, IS_NEAR, abs(move) <= NEAR)
    turns = code_counted(coder, flags, tables, TURNS + is_near, (choice ^ expected) & 1 != 0)
    if is_near:
        is_back = code_counted(coder, flags, tables, IS_BACK, move < 0)
        move = code_number(coder, flags, tables, NEAR_MOVE, abs(move) + 1) - 1
        relative = (expected >> 1) + (-move if is_back else move)
    else:
        relative = line - code_number(coder, flags, tables, FAR_MOVE, line - (choice >> 1))
    if not 0 <= relative < line:
        raise ValueError
    return 2 * relative + ((expected ^ turns) & 1)


@unchecked_kernel
def read_relative(text: Bytes, at: int, stop: int, fields: I32) -> int:
    """Describe in `fields` those of the line of `text` from `at` to `stop`. Returns their count."""
    place, count, text = local_words(PLACE), 0, text[: min(stop, at + LONGEST_RELATIVE)]
    while at < len(text):
        field = fields[FIELD * count :]
        read_field(text, at, field)
        field[COLUMN] = place[HERE]
        pass_field(text, field, place)
        at, count = field[END], count + 1
    for i in range(FIELD * count, FIELD * (count + SPARE)):
        fields[i] = 0
    return count


def align(fields: I32, count: int, nth: int, column: int) -> int:
    """The relative's field of this column that is nearest to its `nth`, or else that one."""
    for distance in range(REACH):
        if nth + distance < count and fields[FIELD * (nth + distance) + COLUMN] == column:
            return nth + distance
        if nth - distance > 0 and fields[FIELD * (nth - distance - 1) + COLUMN] == column:
            return nth - distance - 1
    return nth


def next_number(fields: I32) -> int:
    """The value that follows the first of these `fields`, as an end follows a start."""
    value: int = fields[FIELD + VALUE] if fields[FIELD + WIDTH] else fields[2 * FIELD + VALUE]
    return value
