"""The LF mapping, which takes the row of a rotation to the row of the one that starts a symbol earlier."""

import numpy as np

from bwtbio.native import I32, Symbols, kernel
from bwtbio.native.intrinsics import unchecked


@kernel
def map_rows(last: Symbols, first_rows: I32, lf: I32) -> None:
    """Fill `lf` for the column `last`: a symbol's k-th occurrence there is its k-th in the first column.

    `first_rows` gets, for each symbol of the alphabet, the row where it begins in the first column.
    """
    for symbol in range(len(first_rows)):
        first_rows[symbol] = 0
    for row in range(len(last)):
        symbol = last[row]
        rank = first_rows[symbol]
        lf[row], first_rows[symbol] = rank, rank + 1
    total = 0
    for symbol in range(len(first_rows)):
        first_rows[symbol], total = total, total + first_rows[symbol]
    for row in range(len(last)):
        unchecked(lf)[row] += unchecked(first_rows)[last[row]]  # the first pass checked these


def lf_mapping(last: Symbols, alphabet: int) -> I32:
    """For each row, the row of the rotation that starts one symbol earlier."""
    lf = np.empty(len(last), np.int32)
    map_rows(last, np.empty(alphabet, np.int32), lf)
    return lf
