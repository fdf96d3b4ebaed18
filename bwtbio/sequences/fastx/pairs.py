"""Interleaves the records of two FASTQ files, and takes them apart again.

A record here is a line that begins with @, the lines up to one that begins with +, that line, as many lines
as lay between the two, and any empty lines after. Each of these ends with a line feed.
"""

import re

import numpy as np

from bwtbio.errors import DamageError
from bwtbio.native import I64, Bytes, kernel
from bwtbio.sequences.fastx.layout import CR, FASTQ_MARKER, LF, PLUS, append, line_end

SHORTEST_RECORD = len(b"@\n+\n")
SPACE, ZERO, ONE, TWO, NINE, SLASH, DOT, UNDERSCORE = b" 0129/._"
# The number of a mate: as in `name/1`, which a UMI may follow, or as in Illumina's `name 1:N:0:ACGT`.
_MARK = rb"@[^\s/]*/([1-4])(?![\d/])|@\S*[ \t]([1-4]):[YN]:"


def _record_end(text: Bytes, start: int) -> int:
    """Where the record at `start` ends, or `start` if there is no whole one."""
    if start == len(text) or text[start] != FASTQ_MARKER:
        return start
    at, lines = line_end(text, start, LF) + 1, 1
    while at < len(text) and text[at] != PLUS:
        at, lines = line_end(text, at, LF) + 1, lines + 1
    for _ in range(lines):
        if at >= len(text):
            return start
        at = line_end(text, at, LF) + 1
    if at > len(text):
        return start
    while at < len(text):
        feed = at + (text[at] == CR)
        if feed == len(text) or text[feed] != LF:
            break
        at = feed + 1
    return at


@kernel
def _find_ends(text: Bytes, ends: I64) -> int:
    """Fill `ends` with 0 and then the end of each whole record at the start of `text`. Returns how many."""
    ends[0], count = 0, 1
    while True:
        end = _record_end(text, ends[count - 1])
        if end == ends[count - 1]:
            return count
        ends[count] = end
        count += 1


def record_ends(text: Bytes, is_last: bool) -> I64:
    """0, and where each record ends. Unless `text` is the last, one that may yet go on is left out."""
    ends = np.empty(len(text) // SHORTEST_RECORD + 1, np.int64)
    count = _find_ends(text, ends)
    return ends[: count - (not is_last and count > 1 and ends[count - 1] + 1 >= len(text))]


def _sets_off_a_mark(before: int, after: int) -> bool:
    """Whether a digit between these two is a mate's number: it ends the name, or only a UMI follows."""
    if ZERO <= before <= NINE or ZERO <= after <= NINE:
        return False
    return after <= SPACE or (before == SLASH and after != SLASH) or (before == DOT and after == UNDERSCORE)


def _are_mates(first: Bytes, second: Bytes) -> bool:
    """Whether two records have one name, but for a 1 in the first where the second has a higher digit."""
    at = differences = 0
    while first[at] > SPACE and second[at] > SPACE:
        if first[at] != second[at]:
            is_marked = first[at] == ONE and TWO <= second[at] <= NINE
            differences += not (is_marked and _sets_off_a_mark(first[at - 1], first[at + 1]))
        at += 1
    return differences == 0 and first[at] <= SPACE and second[at] <= SPACE


def marked_mate(text: Bytes) -> int:
    """Which mate the first read of `text` says that it is, or 0 if it does not say."""
    found = re.match(_MARK, text.data)
    return int(found[1] or found[2]) if found else 0


@kernel
def first_out_of_step(text: Bytes) -> int:
    """In interleaved records, where the first pair begins whose names do not match, or else -1."""
    at = 0
    while True:
        middle = _record_end(text, at)
        end = _record_end(text, middle)
        if end == middle:
            return -1
        if not _are_mates(text[at:middle], text[middle:end]):
            return at
        at = end


@kernel
def interleave(first: Bytes, first_ends: I64, second: Bytes, second_ends: I64, text: Bytes) -> int:
    """Write into `text` the records of `first` and `second` by turns; the ends are as from `record_ends`.

    Returns the number of the first pair whose names do not match, or else the number of pairs.
    """
    at, odd = 0, len(first_ends) - 1
    for pair in range(len(first_ends) - 1):
        one = first[first_ends[pair] : first_ends[pair + 1]]
        other = second[second_ends[pair] : second_ends[pair + 1]]
        if pair < odd and not _are_mates(one, other):
            odd = pair
        at = append(text, append(text, at, one), other)
    return odd


@kernel
def _separate(text: Bytes, first: Bytes, second: Bytes) -> int:
    """Deal the records of `text` to `first` and `second` by turns. Returns whether they fill both."""
    at = in_first = in_second = 0
    while at < len(text):
        middle = _record_end(text, at)
        end = _record_end(text, middle)
        if end == middle or in_first + middle - at > len(first) or in_second + end - middle > len(second):
            return 0
        in_first = append(first, in_first, text[at:middle])
        in_second = append(second, in_second, text[middle:end])
        at = end
    return int(in_first == len(first) and in_second == len(second))


def separate(text: Bytes, first_size: int, second_size: int) -> tuple[Bytes, Bytes]:
    first, second = np.empty(first_size, np.uint8), np.empty(second_size, np.uint8)
    if not _separate(text, first, second):
        raise DamageError("its pairs do not add up")
    return first, second
