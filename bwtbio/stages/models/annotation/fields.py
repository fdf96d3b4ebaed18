"""The fields of a line of annotation, and the column in which each stands.

A field is any spaces, a word or a number, and one byte that ends it: `gc_`, `cont=`, `0.611;`. Where it has
a number, all else about it is its *shape*, so that `tag00095;` and `tag00100;` differ only in their value.
"""

from bwtbio.native import I32, I64, Bytes, unchecked_kernel
from bwtbio.native.intrinsics import divide, move, wrapping_multiply
from bwtbio.stages.models.names.fields import LINE_FEED, SPACE, TAB, ZERO, ends_field, is_digit
from bwtbio.stages.models.names.match_model import GOLDEN, hash_pair

# A field. STEM counts the bytes before its number and WIDTH the digits to which that is padded, which is 0
# if it has none. VALUE is the number without its point. A SHAPE is a hash, and 0 stands for no field.
START, END, SHAPE, VALUE, STEM, WIDTH, DECIMALS, COLUMN, FIELD = range(9)
MOST_DIGITS, MOST_DECIMALS = 9, 4
LARGEST = 10**MOST_DIGITS - 1
MINUS, POINT, COLON, SEMICOLON, EQUALS, UNDERSCORE = b"-.:;=_"
# A place in a line: the tabs so far, then hashes of the attribute, the word in it and the field in that,
# which is the column. LABEL is the hash of a name such as `locus_tag`, as far as it has come.
TABS, ATTRIBUTE, WORD, HERE, LABEL, PLACE = range(6)


def mingle(a: int, b: int) -> int:
    """A hash of 31 bits."""
    return hash_pair(a, b) >> 1


def key_of(field: I32) -> int:
    """A hash of the whole field."""
    return mingle(field[SHAPE], field[VALUE])


def are_equal(one: I32, other: I32) -> bool:
    return (one[SHAPE] == other[SHAPE]) & (one[VALUE] == other[VALUE])


def copy_field(target: I32, source: I32) -> None:
    move(target, 0, source, 0, FIELD)


def _word_end(text: Bytes, at: int) -> tuple[int, int]:
    """Where the digits that end the word at `at` begin, and where it ends."""
    digits = at
    while at < len(text) and not ends_field(text[at]):
        at += 1
        digits = digits if is_digit(text[at - 1]) else at
    return digits, at


@unchecked_kernel
def read_field(text: Bytes, start: int, field: I32) -> None:
    """Describe in `field`, but for its column, the field at `start`, which lies within `text`."""
    word = start
    while word < len(text) and text[word] == SPACE:
        word += 1
    is_signed = word + 1 < len(text) and text[word] == MINUS and is_digit(text[word + 1])
    word += is_signed
    digits, ending = _word_end(text, word)
    decimals = 0
    if word == digits < ending < len(text) and text[ending] == POINT:
        fraction, after = _word_end(text, ending + 1)
        if (
            fraction == ending + 1
            and 0 < after - fraction <= MOST_DECIMALS
            and after - word <= MOST_DIGITS + 1
        ):
            decimals, ending = after - fraction, after
    stem, value, width = ending, 0, 0
    if digits < ending < len(text):
        stem = max(digits, ending - MOST_DIGITS - (decimals > 0))
        for at in range(stem, ending):
            value = value if text[at] == POINT else 10 * value + text[at] - ZERO
        width = ending - stem - (decimals > 0) if text[stem] == ZERO else decimals + 1
        if is_signed and stem == word and value:
            stem, value = stem - 1, -value
    shape = 8 * width + decimals + 1
    for at in range(start, stem):
        shape = wrapping_multiply(shape, GOLDEN) ^ text[at]
    field[START], field[END] = start, min(ending + 1, len(text))
    field[SHAPE] = mingle(shape, text[ending] if ending < len(text) else -1) | 1
    field[VALUE], field[STEM], field[WIDTH], field[DECIMALS] = value, stem - start, width, decimals


def has_shape(text: Bytes, field: I32, pattern: I32) -> bool:
    """Would `write_field` make `field` of `pattern`? Equal hashes do not prove it."""
    stem, at = field[STEM], 0
    if field[SHAPE] != pattern[SHAPE] or stem != pattern[STEM] or field[END] == len(text):
        return False
    while at < stem and text[field[START] + at] == text[pattern[START] + at]:
        at += 1
    is_alike = field[WIDTH] == pattern[WIDTH] and field[DECIMALS] == pattern[DECIMALS]
    is_ended = pattern[END] - pattern[START] > stem and text[field[END] - 1] == text[pattern[END] - 1]
    return at == stem and is_alike and is_ended


def _write_number(text: Bytes, start: int, pattern: I32, value: int) -> int:
    """Write `value` at `start` as `pattern` writes its number, and return where it ends."""
    decimals, rest, count, unit = pattern[DECIMALS], abs(value), 1, 10
    while unit <= rest:
        count, unit = count + 1, unit * 10
    first = start + (value < 0)
    end = first + max(count, pattern[WIDTH]) + (decimals > 0)
    if end >= len(text):
        raise ValueError
    text[start] = MINUS
    for at in range(end - 1, first - 1, -1):
        if decimals and at == end - 1 - decimals:
            text[at] = POINT
        else:
            tens = divide(rest, 10)
            text[at], rest = ZERO + rest - 10 * tens, tens
    return end


def write_field(text: Bytes, start: int, pattern: I32, value: int, field: I32) -> None:
    """Write at `start` the field that has the shape of `pattern` and this value, and describe it."""
    kept = pattern[END] - pattern[START] if value == pattern[VALUE] else pattern[STEM]
    end = start + kept
    if end > len(text) or abs(value) > LARGEST:
        raise ValueError
    move(text, start, text, pattern[START], kept)
    if value != pattern[VALUE]:
        end = _write_number(text, end, pattern, value) + 1
        text[end - 1] = text[pattern[END] - 1]
    copy_field(field, pattern)
    field[START], field[END], field[VALUE] = start, end, value


def pass_field(text: Bytes, field: I32, place: I64) -> None:
    """Move `place` past `field`. Columns count from the last tab or label, so a longer value shifts few."""
    ending, label = text[field[END] - 1], place[LABEL]
    place[LABEL] = mingle(label, field[SHAPE]) if ending == UNDERSCORE else 0
    if ending == LINE_FEED:
        place[TABS] = place[ATTRIBUTE] = place[WORD] = place[HERE] = 0
    elif ending == TAB:
        place[TABS] += 1
        place[ATTRIBUTE] = place[WORD] = place[HERE] = mingle(TAB, place[TABS])
    elif (ending == EQUALS) | (ending == COLON) and not field[WIDTH]:
        place[ATTRIBUTE] = place[WORD] = place[HERE] = mingle(label, field[SHAPE])
    elif ending == SEMICOLON:
        place[ATTRIBUTE] = place[WORD] = place[HERE] = mingle(place[ATTRIBUTE], SEMICOLON)
    elif ending == SPACE:
        place[WORD] = place[HERE] = mingle(place[WORD], SPACE)
    else:
        place[HERE] = mingle(place[HERE], 1)
