"""The FASTQ split. It takes whole records, wrapped or not, and stops before one that is malformed."""

from typing import NamedTuple

import numpy as np

from bwtbio.errors import DamageError
from bwtbio.native import I64, Bytes, kernel
from bwtbio.native.intrinsics import VECTOR_BYTES, move
from bwtbio.native.numbers import get_number, put_number
from bwtbio.sequences.layout import (
    CR,
    CURSOR_SLOTS,
    FASTQ_MARKER,
    FASTQ_QUALITIES,
    FASTQ_SEQUENCE,
    IN_HEADER,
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
    append,
    append_line,
    begin_shape,
    end_shape,
    join_body,
    line_end,
    next_shape,
    same,
    split_body,
    take_line,
)
from bwtbio.sequences.parts import Parts

BARE, SAME_AS_HEADER, NOTED = range(3)  # what follows the plus sign
FINISHED, CUT_SHORT, NO_HEADER, NO_PLUS, UNEQUAL = range(5)
FAULTS = {
    CUT_SHORT: "the record is cut short",
    NO_HEADER: "a record must begin with @",
    NO_PLUS: "the record has no + line",
    UNEQUAL: "the sequence and the qualities differ in length",
}


class Split(NamedTuple):
    parts: Parts
    size: int  #: the bytes that the parts account for
    fault: str | None  #: what is wrong with the record after them; None if it may only be incomplete


def _take_header(text: Bytes, cursor: I64) -> Bytes:
    start = cursor[TEXT] + 1
    cursor[TEXT], cursor[STATE] = line_end(text, start, CR), IN_HEADER
    return text[start : cursor[TEXT]]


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
    """Split record after record. `settled` is the cursor after the last good one."""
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
        length = split_body(text, cursor, FASTQ_SEQUENCE, len(text), letters, layout)
        if cursor[TEXT] == len(text):
            return CUT_SHORT
        if text[cursor[TEXT]] != PLUS:
            return NO_PLUS
        note = _take_header(text, cursor)
        kind = BARE if len(note) == 0 else SAME_AS_HEADER if same(note, header) else NOTED
        if kind == NOTED:
            cursor[NOTES] = append_line(notes, cursor[NOTES], note)
        cursor[LAYOUT] = put_number(layout, cursor[LAYOUT], kind)
        scored = split_body(text, cursor, FASTQ_QUALITIES, length, qualities, layout)
        cursor[QUALITIES] = append_line(qualities, cursor[QUALITIES], text[:0])
        at_end = cursor[TEXT] == len(text)
        if scored > length or not (at_end or cursor[STATE] == LINE_START):
            return UNEQUAL
        if at_end and (scored < length or not is_last):
            return CUT_SHORT


def split(text: Bytes, is_last: bool) -> Split:
    """Take apart the whole records at the start of `text`. `is_last` says that no text follows."""
    cursor, settled = np.zeros((2, CURSOR_SLOTS), np.int64)
    names, lengths, letters, notes, qualities = (
        np.empty(len(text) + VECTOR_BYTES, np.uint8) for _ in range(5)
    )
    layout = np.empty(4 * len(text) + 64, np.uint8)
    outcome = _split(text, is_last, cursor, settled, names, lengths, layout, letters, notes, qualities)
    parts = Parts(
        names[: settled[NAMES]],
        lengths[: settled[LENGTHS]],
        layout[: settled[LAYOUT]],
        letters[: settled[LETTERS]],
        notes[: settled[NOTES]],
        qualities[: settled[QUALITIES]],
    )
    return Split(
        parts, int(settled[TEXT]), None if outcome == CUT_SHORT and not is_last else FAULTS.get(outcome)
    )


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
    cursor[NAMES] = cursor[LENGTHS] = 1
    join_body(layout, cursor, letters[:0], text)
    while cursor[LENGTHS] < len(lengths):
        next_shape(layout, cursor)
        header = take_line(names, cursor, NAMES)
        _put_header(text, cursor, FASTQ_MARKER, header)
        length, cursor[LENGTHS] = get_number(lengths, cursor[LENGTHS])
        join_body(layout, cursor, letters[cursor[LETTERS] : cursor[LETTERS] + length], text)
        kind, cursor[LAYOUT] = get_number(layout, cursor[LAYOUT])
        note = take_line(notes, cursor, NOTES) if kind == NOTED else header[: len(header) * (kind != BARE)]
        _put_header(text, cursor, PLUS, note)
        join_body(layout, cursor, qualities[cursor[QUALITIES] : cursor[QUALITIES] + length], text)
        cursor[LETTERS] += length
        cursor[QUALITIES] += length + 1
        if qualities[cursor[QUALITIES] - 1] != LF:
            raise ValueError


def join(parts: Parts, size: int) -> Bytes:
    cursor, text = np.zeros(CURSOR_SLOTS, np.int64), np.empty(size, np.uint8)
    _join(*parts, cursor, text)
    if cursor[TEXT] != size:
        raise DamageError("its records do not add up to its size")
    return text
