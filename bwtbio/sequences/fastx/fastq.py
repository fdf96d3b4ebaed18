"""The FASTQ split. It takes whole records, wrapped or not, and stops before one that is malformed."""

import itertools
import re
from typing import NamedTuple

import numpy as np

from bwtbio.native import I64, Bytes, kernel
from bwtbio.native.intrinsics import VECTOR_BYTES, move
from bwtbio.native.numbers import get_number, put_number
from bwtbio.sequences.fastx.layout import (
    CR,
    CURSOR_SLOTS,
    FASTQ_MARKER,
    FASTQ_QUALITIES,
    FASTQ_SEQUENCE,
    FIRST_LETTER,
    IN_HEADER,
    LAST_LETTER,
    LAYOUT,
    LENGTHS,
    LETTERS,
    LF,
    LINE_START,
    NAMES,
    NOTES,
    PLUS,
    QUALITIES,
    STATE,
    TEXT,
    TITLE_END,
    UNSCORED_PRIMER,
    append,
    append_line,
    begin_shape,
    check_joined,
    end_shape,
    join_body,
    line_end,
    next_shape,
    same,
    split_body,
    take_line,
)
from bwtbio.sequences.fastx.parsed import Fault, Parsed, character_name

BARE, SAME_AS_HEADER, NOTED = range(3)  # what follows the plus sign
PRIMER_QUALITY, FIRST_COLOUR, LAST_COLOUR, NO_CALL = b"!06."
FINISHED, CUT_SHORT, NO_HEADER, NO_PLUS, UNEQUAL = range(5)
FAULTS = {
    CUT_SHORT: "the record is cut short",
    NO_HEADER: "a record must begin with @",
    NO_PLUS: "the record has no + line",
    UNEQUAL: "the sequence and the qualities differ in length",
}
# A line of qualities may begin with @ too, but then no line that begins with + comes two lines later.
RECORD_START = re.compile(rb"\n(?=@[^\n]*+\n[^\n@+]*+\n\+)")
_NO_LETTER = re.compile(rb"[^!-~]")


class Split(NamedTuple):
    parsed: Parsed
    size: int  #: the bytes that were parsed
    fault: Fault | None  #: what is wrong with the record after them; None if it may only be incomplete


def _take_header(text: Bytes, cursor: I64) -> Bytes:
    start = cursor[TEXT] + 1
    cursor[TEXT], cursor[STATE] = line_end(text, start, CR), IN_HEADER
    return text[start : cursor[TEXT]]


def _is_letter(byte: int) -> bool:
    return FIRST_LETTER <= byte <= LAST_LETTER


def _next_run(text: Bytes, at: int) -> int:
    """The length of the first run of letters from `at` on."""
    while at < len(text) and not _is_letter(text[at]):
        at += 1
    end = at
    while end < len(text) and _is_letter(text[end]):
        end += 1
    return end - at


def _is_colour_space(read: Bytes) -> bool:
    """A SOLiD read is a primer base, then for each colour a digit, or a dot if it was not called."""
    at = 1
    while at < len(read) and (FIRST_COLOUR <= read[at] <= LAST_COLOUR or read[at] == NO_CALL):
        at += 1
    return at > 1 and at == len(read) and read[0] > LAST_COLOUR


@kernel
def _split(
    text: Bytes,
    is_last: int,
    cursor: I64,
    settled: I64,
    names: Bytes,
    lengths: Bytes,
    layout: Bytes,
    letters: Bytes,
    notes: Bytes,
    qualities: Bytes,
) -> int:
    """Take `text` apart, record after record, into the last six arrays, which are those of `Parsed`.

    `settled` is the cursor after the last good record. Returns FINISHED, or what is wrong with the next.
    """
    shape = length = 0
    split_body(text, cursor, FASTQ_SEQUENCE, 0, letters, layout)
    cursor[NAMES] = append_line(names, 0, text[:0])
    while True:
        end_shape(layout, cursor, shape)
        cursor[LENGTHS] = put_number(lengths, cursor[LENGTHS], length)
        shape = begin_shape(layout, cursor)
        move(settled, 0, cursor, 0, CURSOR_SLOTS)
        if cursor[TEXT] == len(text):
            return FINISHED
        if text[cursor[TEXT]] != FASTQ_MARKER:
            return NO_HEADER
        header = _take_header(text, cursor)
        cursor[NAMES] = append_line(names, cursor[NAMES], header)
        body = cursor[TEXT]
        length = split_body(text, cursor, FASTQ_SEQUENCE, len(text), letters, layout)
        if cursor[TEXT] == len(text):
            return CUT_SHORT
        if text[cursor[TEXT]] != PLUS:
            return NO_PLUS
        note = _take_header(text, cursor)
        kind = BARE if len(note) == 0 else SAME_AS_HEADER if same(note, header) else NOTED
        if kind == NOTED:
            cursor[NOTES] = append_line(notes, cursor[NOTES], note)
        scored = 0
        if (
            _is_colour_space(letters[cursor[LETTERS] - length : cursor[LETTERS]])
            and _next_run(text, body) == length
            and _next_run(text, cursor[TEXT]) == length - 1
        ):
            kind, scored = kind + UNSCORED_PRIMER, 1
            qualities[cursor[QUALITIES]] = PRIMER_QUALITY
            cursor[QUALITIES] += 1
        cursor[LAYOUT] = put_number(layout, cursor[LAYOUT], kind)
        scored += split_body(text, cursor, FASTQ_QUALITIES, length - scored, qualities, layout)
        cursor[QUALITIES] = append_line(qualities, cursor[QUALITIES], text[:0])
        at_end = cursor[TEXT] == len(text)
        if scored > length or not (at_end or cursor[STATE] == LINE_START):
            return UNEQUAL
        if at_end and (scored < length or not is_last):
            return CUT_SHORT


def _fault_in(record: bytes, outcome: int) -> Fault:
    """A character that is no letter is not counted, so it is the true cause of lengths that differ."""
    lines = [line.removesuffix(b"\r") for line in record.split(b"\n")]
    sequence = list(itertools.takewhile(lambda line: not line.startswith((b"+", b"@")), lines[1:]))
    plus = 1 + len(sequence)
    qualities = lines[plus + 1 : 2 * plus]
    if outcome in (CUT_SHORT, UNEQUAL):
        are_level = sum(map(len, sequence)) == sum(map(len, qualities))  # if not, outer spaces are harmless
        for first, body, what in ((1, sequence, "sequence holds"), (plus + 1, qualities, "qualities hold")):
            for number, line in enumerate(body, first):
                if found := _NO_LETTER.search(line if are_level else line.strip()):
                    return Fault(number, f"the {what} {character_name(found[0][0])}")
    return Fault(0, FAULTS[outcome])


def split(text: Bytes, is_last: bool, title: int = 0) -> Split:
    """Take apart the whole records at the start of `text`, whose first `title` bytes are filler.

    `is_last` says that no text follows.
    """
    cursor, settled = np.zeros((2, CURSOR_SLOTS), np.int64)
    cursor[TITLE_END] = min(title, len(text))
    names, lengths, letters, notes, qualities = (
        np.empty(len(text) + VECTOR_BYTES, np.uint8) for _ in range(5)
    )
    layout = np.empty(4 * len(text) + 64, np.uint8)
    outcome = _split(text, is_last, cursor, settled, names, lengths, layout, letters, notes, qualities)
    parsed = Parsed(
        names[: settled[NAMES]],
        lengths[: settled[LENGTHS]],
        layout[: settled[LAYOUT]],
        letters[: settled[LETTERS]],
        notes[: settled[NOTES]],
        qualities[: settled[QUALITIES]],
    )
    size = int(settled[TEXT])
    if outcome == FINISHED or (outcome == CUT_SHORT and not is_last):
        return Split(parsed, size, None)
    return Split(
        parsed, size, _fault_in(text[size : line_end(text, int(cursor[TEXT]), LF)].tobytes(), outcome)
    )


def ends_in_a_record(tail: bytes) -> bool:
    """Whether FASTQ whose last bytes are `tail` stops, or turns to zeros, before its last record is whole."""
    tail = tail.rstrip(b"\0")
    start = max((found.end() for found in RECORD_START.finditer(tail)), default=int(tail.startswith(b"\n@")))
    fault = split(np.frombuffer(bytearray(tail[start:]), np.uint8), True).fault if start else None
    return fault is not None and fault.cause == FAULTS[CUT_SHORT]


def _put_header(text: Bytes, cursor: I64, marker: int, header: Bytes) -> None:
    text[cursor[TEXT]] = marker
    cursor[TEXT] = append(text, cursor[TEXT] + 1, header)


@kernel
def _join(
    names: Bytes,
    lengths: Bytes,
    layout: Bytes,
    letters: Bytes,
    notes: Bytes,
    qualities: Bytes,
    cursor: I64,
    text: Bytes,
) -> None:
    """Write into `text` what the six arrays before `cursor`, those of `Parsed`, were taken from."""
    if names[0] != LF:  # entry 0 is no record
        raise ValueError
    cursor[NAMES] = cursor[LENGTHS] = 1
    join_body(layout, cursor, letters[:0], text)
    while cursor[LENGTHS] < len(lengths):
        next_shape(layout, cursor)
        header = take_line(names, cursor, NAMES)
        _put_header(text, cursor, FASTQ_MARKER, header)
        length, cursor[LENGTHS] = get_number(lengths, cursor[LENGTHS])
        join_body(layout, cursor, letters[cursor[LETTERS] : cursor[LETTERS] + length], text)
        kind, cursor[LAYOUT] = get_number(layout, cursor[LAYOUT])
        unscored, kind = kind // UNSCORED_PRIMER, kind % UNSCORED_PRIMER
        note = take_line(notes, cursor, NOTES) if kind == NOTED else header[: len(header) * (kind != BARE)]
        _put_header(text, cursor, PLUS, note)
        join_body(layout, cursor, qualities[cursor[QUALITIES] + unscored : cursor[QUALITIES] + length], text)
        cursor[LETTERS] += length
        cursor[QUALITIES] += length + 1
        if qualities[cursor[QUALITIES] - 1] != LF:
            raise ValueError


def join(parsed: Parsed, size: int) -> Bytes:
    cursor, text = np.zeros(CURSOR_SLOTS, np.int64), np.empty(size, np.uint8)
    _join(*parsed, cursor, text)
    check_joined(cursor, parsed.names, size)
    return text
