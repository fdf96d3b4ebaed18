"""What a window's layout says of its lines, found without touching its residues."""

from collections.abc import Callable

import numpy as np

from bwtbio.native import I64, Bytes, kernel
from bwtbio.native.intrinsics import move
from bwtbio.native.numbers import unpack_numbers
from bwtbio.sequences.fastx.layout import (
    ALL_THE_REST,
    CURSOR_SLOTS,
    END_OF_BODY,
    LF,
    UNSCORED_PRIMER,
    next_shape,
    take_filler,
    take_number,
)

# With a first line's length: whether filler comes before it, and whether anything but the window ends it.
AFTER_FILLER, CLOSED, FLAG_BITS = 1, 2, 2
# Two more slots of the cursor, which count these in the entries that it has stepped over.
LINE_FEEDS, UNSCORED_PRIMERS, SLOTS = range(CURSOR_SLOTS, CURSOR_SLOTS + 3)


def _line_feeds_in(filler: Bytes) -> int:
    count = 0
    for i in range(len(filler)):
        count += filler[i] == LF
    return count


@kernel
def _first_line(layout: Bytes, cursor: I64, length: int) -> int:
    """Step over a body of `length` letters in `layout`. Returns those of its first line, over the flags."""
    filler = take_filler(layout, cursor)
    cursor[LINE_FEEDS] += _line_feeds_in(filler)
    flags, first, left = AFTER_FILLER * (len(filler) > 0), 0, length
    tag = take_number(layout, cursor)
    while tag != END_OF_BODY:
        amount, width = left if tag == ALL_THE_REST else tag - 1, take_number(layout, cursor)
        left -= amount
        if left < 0:
            raise ValueError
        separator = take_filler(layout, cursor)
        closer = take_filler(layout, cursor)
        separators = (amount - 1) // width if width else 0
        cursor[LINE_FEEDS] += separators * _line_feeds_in(separator) + _line_feeds_in(closer)
        if not first:
            first = min(amount, width) if width and len(separator) else amount
            flags |= CLOSED * (first < length or len(closer) > 0)
        tag = END_OF_BODY if tag == ALL_THE_REST else take_number(layout, cursor)
    return (first << FLAG_BITS) | flags


@kernel
def _first_lines(layout: Bytes, is_fastq: int, cursor: I64, lines: I64) -> None:
    """Walk `layout`, and replace each entry's number of letters in `lines` by its first line."""
    for entry in range(len(lines)):
        length = lines[entry]
        lines[entry] = _first_line(layout, cursor, length)
        if is_fastq and entry:
            unscored = take_number(layout, cursor) // UNSCORED_PRIMER
            cursor[UNSCORED_PRIMERS] += unscored
            _first_line(layout, cursor, length - unscored)
        next_shape(layout, cursor)


def first_lines(layout: Bytes, is_fastq: bool, lengths: I64) -> I64:
    """For each entry, the length of its first line, shifted left by FLAG_BITS, and its flags."""
    lines = lengths.copy()
    _first_lines(layout, is_fastq, np.zeros(SLOTS, np.int64), lines)
    return lines


def _counted(slot: int, layout: Bytes, is_fastq: bool, lengths: Bytes) -> int:
    cursor = np.zeros(SLOTS, np.int64)
    _first_lines(layout, is_fastq, cursor, unpack_numbers(lengths))
    return int(cursor[slot])


def line_feeds(layout: Bytes, is_fastq: bool, lengths: Bytes) -> int:
    """Those in the text of a window with these two streams."""
    return _counted(LINE_FEEDS, layout, is_fastq, lengths)


def has_unscored_primers(layout: Bytes, lengths: Bytes) -> bool:
    """Whether a FASTQ window has a colour-space read whose primer base has no quality."""
    may_have = (layout // UNSCORED_PRIMER == 1).any()  # most layouts have no such number anywhere
    return bool(may_have and _counted(UNSCORED_PRIMERS, layout, True, lengths))


@kernel
def _with_line_feeds(letters: Bytes, feeds: I64, guide: Bytes) -> None:
    """Fill `guide` with `letters`, and with a line feed at each of the `feeds`."""
    at = 0
    for i in range(len(feeds)):
        move(guide, at, letters, at - i, feeds[i] - at)
        guide[feeds[i]], at = LF, feeds[i] + 1
    move(guide, at, letters, at - len(feeds), len(guide) - at)


def guide_of(ends: I64, letters: Callable[[int, int], Bytes]) -> Callable[[int, int], Bytes]:
    """What gives a range of a window's letters, laid out as its qualities are: each record's and a line feed.

    The letters of its entries end at `ends`, and `letters` gives a range of them.
    """
    feeds = ends[1:] + np.arange(len(ends) - 1)

    def guide(start: int, stop: int) -> Bytes:
        (first, last), text = feeds.searchsorted([start, stop]).tolist(), np.empty(stop - start, np.uint8)
        _with_line_feeds(letters(start - first, stop - last), feeds[first:last] - start, text)
        return text

    return guide
