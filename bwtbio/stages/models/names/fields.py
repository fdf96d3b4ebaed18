"""The fields of a name, and how one can be derived from the last field in its column.

A field is a run of letters and digits with the one other byte that ends it.
"""

from bwtbio.native import Bytes
from bwtbio.native.intrinsics import below, divide

TAB, LINE_FEED, SPACE, ZERO = 9, 10, 32, 48
LONGEST_DIGITS = 12
# A column is a section (after a tab), a word in it (after a space) and a field in that, as three digits.
FIELDS, WORDS, SECTIONS = 16, 16, 4
COLUMNS = SECTIONS * WORDS * FIELDS


def is_digit(byte: int) -> bool:
    return below(byte - ZERO, 10)


def ends_field(byte: int) -> bool:
    return not (is_digit(byte) or below((byte | 32) - 97, 26))


def next_column(column: int, ending: int) -> int:
    """The column after a field that ends in this byte. A digit that is at its highest stays there."""
    if ending == LINE_FEED:
        return 0
    unit = WORDS * FIELDS if ending == TAB else FIELDS if ending == SPACE else 1
    span = COLUMNS if ending == TAB else WORDS * FIELDS if ending == SPACE else FIELDS
    column &= -unit
    return column + unit if (column + unit) & (span - 1) else column


def field_end(text: Bytes, at: int) -> int:
    while at + 1 < len(text) and not ends_field(text[at]):
        at += 1
    return at + 1


def same_bytes(text: Bytes, a: int, b: int, count: int) -> bool:
    i = 0
    while i < count and text[a + i] == text[b + i]:
        i += 1
    return i == count


def last_number(text: Bytes, start: int, end: int) -> tuple[int, int]:
    """Where the digits before a field's ending begin, and their value."""
    at, value, unit = end - 1, 0, 1
    while at > start and end - at <= LONGEST_DIGITS and is_digit(text[at - 1]):
        at -= 1
        value += (text[at] - ZERO) * unit
        unit *= 10
    return at, value


def digit_count(text: Bytes, digits: int, end: int, value: int) -> int:
    """How wide `value` is written in place of the number at `digits`: zero-padded if that one was."""
    count, unit = 1, 10
    while unit <= value:
        count += 1
        unit *= 10
    return max(count, end - 1 - digits) if text[digits] == ZERO else count


def write_number(text: Bytes, at: int, count: int, value: int) -> None:
    for i in range(at + count - 1, at - 1, -1):
        tens = divide(value, 10)
        text[i] = ZERO + value - 10 * tens
        value = tens
