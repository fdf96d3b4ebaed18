"""Drops the candidates that can hardly be chosen, since the choice pays for each of their substitutions.

A member of a large family of repeats has a candidate for each of its seeds. One is dropped where another lies
over nearly all of it and has no more mismatches there.
"""

import numpy as np

from bwtbio.native import I64, Bytes, unchecked_kernel
from bwtbio.native.intrinsics import move, popcount
from bwtbio.stages.repeats.candidates import DIAGONAL, END, FIELDS, START
from bwtbio.stages.repeats.diagonals import SPAN, differences

# These were fitted on a human chromosome, which grows by under 0.1% while the choice takes 60% less time.
OVERHANG = 32  # symbols at either end that the other candidate may leave uncovered
SYMBOLS_PER_MISMATCH = 3  # of those, this many cost as much as a substitution
FEWEST_MISMATCHES = 8  # a candidate with fewer costs the choice little, and may be the cheaper to name
NEIGHBOURS = 16  # candidates on either side, in the order of their starts, that may lie over one
RATE_BITS, DROPPED = 24, -1  # a rate is mismatches for each symbol, in fixed point


def _mismatches(text: Bytes, diagonal: int, start: int, end: int) -> int:
    count = 0
    for at in range(start, end, SPAN):
        count += popcount(differences(text, diagonal, at) & ((1 << min(end - at, SPAN)) - 1))
    return count


def _closest_cover(rows: I64, rates: I64, number: int) -> int:
    """The neighbour with the lowest rate among those that lie over row `number`, or -1."""
    start, end = rows[FIELDS * number + START] + OVERHANG, rows[FIELDS * number + END] - OVERHANG
    cover, lowest = -1, 1 << 30
    for other in range(max(number - NEIGHBOURS, 0), min(number + NEIGHBOURS + 1, len(rates))):
        covers = (rows[FIELDS * other + START] <= start) & (rows[FIELDS * other + END] >= end)
        if covers & (other != number) & (DROPPED < rates[other] < lowest):
            cover, lowest = other, rates[other]
    return cover


@unchecked_kernel
def _prune(text: Bytes, rows: I64, rates: I64, kept: I64) -> int:
    """Copy the `rows` that stay to `kept`, and return its words in use. `rates` is scratch, a word a row."""
    for number in range(len(rates)):
        row = rows[FIELDS * number :]
        rates[number] = (_mismatches(text, row[DIAGONAL], row[START], row[END]) << RATE_BITS) // (
            row[END] - row[START]
        )
    used = 0
    for number in range(len(rates)):
        row = rows[FIELDS * number :]
        is_dear = rates[number] * (row[END] - row[START]) >= FEWEST_MISMATCHES << RATE_BITS
        other = _closest_cover(rows, rates, number) if is_dear else -1
        if other >= 0:
            cover = rows[FIELDS * other :]
            start, end = max(row[START], cover[START]), min(row[END], cover[END])
            ours = _mismatches(text, row[DIAGONAL], start, end)
            uncovered = (row[END] - row[START]) - (end - start)
            if _mismatches(text, cover[DIAGONAL], start, end) + uncovered // SYMBOLS_PER_MISMATCH <= ours:
                rates[number] = DROPPED
                continue
        move(kept, used, row, 0, FIELDS)
        used += FIELDS
    return used


def pruned(text: Bytes, rows: I64) -> I64:
    """`rows` are sorted by start, and so is the result."""
    kept = np.empty_like(rows)
    return kept[: _prune(text, rows, np.empty(len(rows) // FIELDS, np.int64), kept)]
