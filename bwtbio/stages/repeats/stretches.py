"""Keeps only the matches of long stretches that are nearly exact copies.

A model that follows several copies at once codes the diverged ones in fewer bits, but it spends time on
every base. So `repeats` takes what is cheap as tokens, and leaves it the rest.
"""

import numpy as np

from bwtbio.native import I64, Bytes, unchecked_kernel
from bwtbio.native.intrinsics import popcount
from bwtbio.stages.bases.diagonals import SPAN, differences
from bwtbio.stages.bases.rows import DIAGONAL, END, FIELDS, START

# A stretch scores one for each symbol that it copies, less these, and less one for each literal inside it.
SUBSTITUTION, MATCH = 30, 60


def _score(text: Bytes, row: I64) -> int:
    score = row[END] - row[START] - MATCH
    for at in range(row[START], row[END], SPAN):
        mismatches = differences(text, row[DIAGONAL], at) & ((1 << min(row[END] - at, SPAN)) - 1)
        score -= SUBSTITUTION * popcount(mismatches)
    return score


@unchecked_kernel
def _mark(text: Bytes, rows: I64, least: int, leads: I64) -> None:
    """Choose the stretches with the highest total score, where each one pays `least`, by Viterbi's method.

    `leads` first gets, for each row, by how much the best choice up to there that keeps it is ahead of the
    best that need not. Going back, that is replaced by 1 for a row that is kept, and 0 for the others.
    """
    lead, end = -least, 0
    for i in range(len(leads)):
        row = rows[FIELDS * i :]
        leads[i] = lead = max(min(lead, 0) - (row[START] - end), -least) + _score(text, row)
        end = row[END]
    is_wanted = False  # by the row after, whose stretch goes on from this one
    for i in range(len(leads) - 1, -1, -1):
        leads[i] = is_kept = is_wanted or leads[i] > 0
        is_wanted = is_kept and i > 0 and min(leads[i - 1], 0) - _spacing(rows, i) > -least


def _spacing(rows: I64, i: int) -> int:
    return rows[FIELDS * i + START] - rows[FIELDS * (i - 1) + END]


def near_exact(text: Bytes, rows: I64, least: int) -> I64:
    """Those of the chosen `rows` that lie in stretches which score more than `least`."""
    is_kept = np.empty(len(rows) // FIELDS, np.int64)
    _mark(text, rows, least, is_kept)
    return rows.reshape(-1, FIELDS)[is_kept != 0].ravel()
