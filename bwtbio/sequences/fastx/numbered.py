"""Sequences as FASTA records of one line each, whose names are their numbers."""

import numpy as np

from bwtbio import varint
from bwtbio.native import I64, Bytes, kernel
from bwtbio.native.numbers import pack_numbers, put_decimal
from bwtbio.sequences.fastx.layout import ALL_THE_REST, END_OF_BODY, LF
from bwtbio.sequences.fastx.parsed import Parsed

# The shapes of entry 0, of a record with letters, and of one without.
NO_ENTRY = varint.pack(0, END_OF_BODY)
ONE_LINE = varint.pack(1, LF, ALL_THE_REST, 0, 0, 1, LF)
EMPTY_LINE = varint.pack(2, LF, LF, END_OF_BODY)


@kernel
def _write_numbers(first: int, count: int, names: Bytes) -> int:
    """Fill `names` with an empty line and then a line for each number. Returns their size."""
    names[0], at = LF, 1
    for number in range(first, first + count):
        at = put_decimal(names, at, number) + 1
        names[at - 1] = LF
    return at


def numbered_records(letters: Bytes, ends: I64, first: int) -> tuple[Parsed, int]:
    """The records that end at `ends`, parsed and numbered from `first`, and the size of their text."""
    lengths = np.diff(ends, prepend=0)
    names = np.empty(1 + len(ends) * (len(str(first + len(ends))) + 1), np.uint8)
    names = names[: _write_numbers(first, len(ends), names)]
    starts = np.flatnonzero(np.diff((lengths > 0).astype(np.int8), prepend=-1))
    runs = zip(lengths[starts].tolist(), np.diff(starts, append=len(ends)).tolist(), strict=True)
    shapes = [(ONE_LINE if length else EMPTY_LINE) + varint.pack(count) for length, count in runs]
    layout = np.frombuffer(b"".join([NO_ENTRY, varint.pack(1), *shapes]), np.uint8)
    parsed = Parsed(names, pack_numbers(np.append(0, lengths)), layout, letters)
    return parsed, len(names) - 1 + 2 * len(ends) + len(letters)
