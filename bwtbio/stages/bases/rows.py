"""Matches as rows of numbers, in the order of their starts."""

import numpy as np

from bwtbio.native import I64, Bytes, kernel
from bwtbio.native.intrinsics import move

START, END, DIAGONAL, FIELDS = range(4)  # a match or a candidate, as an encoder has it
# A row of a decoder's table goes on with the literals and substitutions that come before its start. The last
# row is an empty match at the end. In the history, positions are places in it; elsewhere, in the window.
LITERALS, SUBSTITUTIONS, ROW = range(FIELDS, FIELDS + 3)


@kernel
def gather_literals(text: Bytes, at: int, stop: int, rows: I64, origin: int, literals: Bytes) -> None:
    """Copy to `literals` what the matches `rows` leave from `at` to `stop`. `text` begins at `origin`."""
    kept = 0
    for row in range(0, len(rows), FIELDS):
        move(literals, kept, text, at - origin, rows[row + START] - at)
        at, kept = rows[row + END], kept + rows[row + START] - at
    move(literals, kept, text, at - origin, stop - at)


def literals_before(rows: I64, place: int, positions: I64) -> I64:
    """How many of a window's first `positions` residues lie outside its matches `rows`."""
    starts, ends = np.append(place, rows[:, START]) - place, np.append(place, rows[:, END]) - place
    last = starts.searchsorted(positions, "right") - 1
    return positions - np.cumsum(ends - starts)[last] + np.maximum(ends[last] - positions, 0)
