"""What the FASTA and FASTQ splits make of a window."""

from typing import NamedTuple

import numpy as np

from bwtbio.native import Bytes

NOTHING: Bytes = np.empty(0, np.uint8)


class Fault(NamedTuple):
    """Why some text could not be split."""

    line: int  #: counted from 0 at the start of that text
    cause: str


def character_name(byte: int) -> str:
    return {0x20: "a space", 0x09: "a tab"}.get(byte, f"the byte 0x{byte:02X}")


class Parsed(NamedTuple):
    """A window's text, taken apart.

    Entry 0 of `names` and `lengths` is not a record: it continues the record that the window before left
    open, and is empty when there is none. A FASTQ window holds whole records, so there it is always empty.
    """

    names: Bytes  #: each header without its marker and line end, followed by a line feed
    lengths: Bytes  #: the number of letters of each entry, as varints
    layout: Bytes  #: everything else that the exact text needs
    letters: Bytes  #: the sequences end to end, as typed; a letter is a byte from 33 to 126
    notes: Bytes = NOTHING  #: FASTQ: each `+` line that is neither bare nor the header again, and a line feed
    qualities: Bytes = NOTHING  #: FASTQ: a quality for each letter of a record, then a line feed

    @property
    def records(self) -> int:
        return int(np.count_nonzero(self.lengths < 0x80)) - 1
