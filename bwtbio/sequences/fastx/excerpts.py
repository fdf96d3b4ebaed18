"""The text of some of a window's records, joined without the others."""

import numpy as np

from bwtbio import varint
from bwtbio.errors import DamageError
from bwtbio.native import I64, Bytes, kernel
from bwtbio.native.numbers import get_number, pack_numbers
from bwtbio.sequences.fastx.fastq import BARE, NOTED
from bwtbio.sequences.fastx.layout import (
    ALL_THE_REST,
    CURSOR_SLOTS,
    END_OF_BODY,
    LAYOUT,
    NAMES,
    NOTES,
    SHAPE,
    SHAPE_COUNT,
    UNSCORED_PRIMER,
    next_shape,
    take_filler,
    take_line,
    take_number,
)
from bwtbio.sequences.fastx.numbered import NO_ENTRY
from bwtbio.sequences.fastx.parsed import Parsed

# For each entry: where it begins in the text, the names and the notes; where its shape begins and ends in the
# layout; and how many entries from it on have that shape.
IN_TEXT, IN_NAMES, IN_NOTES, SHAPE_START, SHAPE_STOP, SHAPES_LEFT, COLUMNS = range(7)


@kernel
def _body_size(layout: Bytes, cursor: I64, length: int) -> int:
    """Step over a body of `length` letters in `layout`, at `cursor`, and return the size of its text."""
    size, left = length + len(take_filler(layout, cursor)), length
    tag = take_number(layout, cursor)
    while tag != END_OF_BODY:
        amount, width = left if tag == ALL_THE_REST else tag - 1, take_number(layout, cursor)
        left -= amount
        if left < 0 or amount <= 0:
            raise ValueError
        size += len(take_filler(layout, cursor)) * ((amount - 1) // width if width else 0)
        size += len(take_filler(layout, cursor))
        tag = END_OF_BODY if tag == ALL_THE_REST else take_number(layout, cursor)
    return size


@kernel
def _survey(
    names: Bytes, notes: Bytes, layout: Bytes, lengths: I64, is_fastq: int, cursor: I64, rows: I64
) -> None:
    """Walk `names`, `notes` and `layout`, and fill a row of `rows` for each of `lengths` and for the end."""
    at = 0
    for entry in range(len(lengths) + 1):
        row = rows[entry * COLUMNS : (entry + 1) * COLUMNS]
        row[IN_TEXT], row[IN_NAMES], row[IN_NOTES] = at, cursor[NAMES], cursor[NOTES]
        if entry == len(lengths):
            break
        header = len(take_line(names, cursor, NAMES))
        at += (entry > 0) + header + _body_size(layout, cursor, lengths[entry])
        if is_fastq and entry:
            kind = take_number(layout, cursor)
            if kind % UNSCORED_PRIMER == NOTED:
                at += len(take_line(notes, cursor, NOTES))
            elif kind % UNSCORED_PRIMER != BARE:
                at += header
            at += 1 + _body_size(layout, cursor, lengths[entry] - kind // UNSCORED_PRIMER)
        row[SHAPE_START], row[SHAPE_STOP] = cursor[SHAPE], cursor[LAYOUT]
        row[SHAPES_LEFT] = get_number(layout, cursor[LAYOUT])[0] - cursor[SHAPE_COUNT]
        next_shape(layout, cursor)


class Excerpts:
    """Made from the streams of a window that has `size` bytes, whose entries have these `lengths`."""

    def __init__(
        self, names: Bytes, notes: Bytes, layout: Bytes, lengths: I64, is_fastq: bool, size: int
    ) -> None:
        self._names, self._notes, self._layout, self._lengths = names, notes, layout, lengths
        rows = np.zeros((len(lengths) + 1, COLUMNS), np.int64)
        _survey(names, notes, layout, lengths, is_fastq, np.zeros(CURSOR_SLOTS, np.int64), rows.ravel())
        #: `starts` has where each entry begins in the text, and where the last one ends.
        self._rows, self.starts = rows, rows[:, IN_TEXT].copy()
        if self.starts[-1] != size or rows[:-1, SHAPES_LEFT].min() < 1:
            raise DamageError("its records do not add up to its size")
        self.nbytes = sum(array.nbytes for array in (names, notes, layout, lengths, rows, self.starts))

    def entries(self, start: int, stop: int) -> range:
        """Those that make up this range of the text."""
        first, last = (1 + int(self.starts[1:].searchsorted(at)) if at else 0 for at in (start, stop))
        if (self.starts[first], self.starts[last]) != (start, stop):
            raise DamageError("a member begins or ends within a record")
        return range(first, last)

    def parsed(self, entries: range, letters: Bytes, qualities: Bytes) -> Parsed:
        """A window of just these entries, parsed, which have these letters and qualities."""
        first, last = self._rows[entries.start], self._rows[entries.stop]
        names, layout = self._names[first[IN_NAMES] : last[IN_NAMES]], self._layout
        lengths = self._lengths[entries.start : entries.stop]
        if entries.start:  # an empty entry 0 goes before, and the first run of shapes is entered late
            rest = varint.Cursor(layout[first[SHAPE_STOP] :].data)
            rest.number()
            shape = layout[first[SHAPE_START] : first[SHAPE_STOP]].data
            pieces = NO_ENTRY, varint.pack(1), shape, varint.pack(first[SHAPES_LEFT]), rest.rest()
            layout = np.frombuffer(bytearray().join(pieces), np.uint8)
            names, lengths = np.append(np.uint8(ord("\n")), names), np.append(0, lengths)
        notes = self._notes[first[IN_NOTES] : last[IN_NOTES]]
        return Parsed(names, pack_numbers(lengths), layout, letters, notes, qualities)
