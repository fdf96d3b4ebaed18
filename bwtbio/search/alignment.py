"""Smith-Waterman with affine gaps, within a band of diagonals and a vector of cells at a time.

Cell (i, j) pairs letter i of the gene with letter j of the subject, which is cut so that the band is the
diagonals j - i from 0 up to twice its `width`. The cells of an antidiagonal i + j do not depend on each
other, and are neighbours in memory. They hold costs, which are negated scores, since vectors have `min`.
"""

from typing import Any, TypeAlias

import numpy as np

from bwtbio.native import I64, Bytes, kernel
from bwtbio.native.intrinsics import (
    VECTOR_BYTES,
    lane_bits,
    load_vector,
    store_vector,
    trailing_zeros,
    unchecked,
)
from bwtbio.search.hits import GAP_EXTEND, GAP_OPEN, MATCH, MISMATCH
from bwtbio.search.queries import NUCLEOTIDES

Cells: TypeAlias = np.ndarray[Any, np.dtype[np.int16 | np.int32]]
LANES = 16  # a width is a multiple of this
# A task: the gene among the genes' letters; and among the subjects' letters where the band's first diagonal
# meets the gene's first letter, and the part that may be aligned.
GENE, GENE_LENGTH, WIDTH, ORIGIN, FIRST, LAST, TASK = range(7)
# A result, whose places count from the gene's first letter and from the task's origin.
SCORE, GENE_START, GENE_END, START, END, MATCHES, COLUMNS, GAPS, RESULT = range(9)
NO_LETTER = -1  # in a gene; a subject has 0 there, so the two never match


def _lay_out(task: I64, genes: Bytes, subjects: Bytes, bits: I64, gene: Cells, subject: Cells) -> None:
    """Fill `gene` backwards and `subject` forwards, so that both ascend along an antidiagonal."""
    length, width = task[GENE_LENGTH], task[WIDTH]
    for i in range(len(gene)):
        gene[i], subject[i] = NO_LETTER, 0
    for i in range(length):
        bit = bits[genes[task[GENE] + i]]
        gene[length + width - i] = bit if bit else NO_LETTER
    for at in range(task[FIRST], task[LAST]):
        subject[at - task[ORIGIN]] = bits[subjects[at]]


def _fill(
    gene: Cells, subject: Cells, across: Cells, down: Cells, costs: Cells, width: int, lanes: int
) -> int:
    """Returns the cell of least cost. `across` and `down` have the cost of a gap in each row and column."""
    for i in range(len(across)):
        across[i] = down[i] = 0
    for i in range(2 * width):
        costs[i] = 0
    least, rows = load_vector(costs, 0), len(gene) - width - 1
    zero = least
    for sum_ in range(len(costs) // width - 2):
        for lane in range(0, width, lanes):
            i, j, cell = rows - (sum_ >> 1) + lane, ((sum_ + 1) >> 1) + lane, sum_ * width + lane
            is_same = load_vector(gene, i) == load_vector(subject, j)
            paired = load_vector(costs, cell) + MISMATCH - (is_same & (MATCH + MISMATCH))
            left, above = load_vector(across, i), load_vector(down, j)
            cost = min(min(paired, zero), min(left, above))
            store_vector(costs, cell + 2 * width, cost)
            store_vector(across, i, min(cost + GAP_OPEN, left) + GAP_EXTEND)
            store_vector(down, j, min(cost + GAP_OPEN, above) + GAP_EXTEND)
            least = min(least, cost)
    store_vector(across, 0, least)
    best = cell = 0
    for lane in range(lanes):
        best = min(best, across[lane])
    while not lane_bits(load_vector(costs, cell) == best):
        cell += lanes
    return cell + trailing_zeros(lane_bits(load_vector(costs, cell) == best))


def _cost(costs: Cells, width: int, i: int, j: int) -> int:
    return costs[(i + j + 2) * width + ((j - i) >> 1)] if i >= 0 and 0 <= j - i < 2 * width else 0


def _trace(gene: Cells, subject: Cells, costs: Cells, width: int, cell: int, result: I64) -> None:
    """Walk back from `cell` to where the alignment begins. A gap is found by trying each length."""
    sum_, lane = cell // width - 2, cell % width
    i, j, cost = (sum_ >> 1) - lane, ((sum_ + 1) >> 1) + lane, costs[cell]
    result[SCORE], result[GENE_END], result[END] = -cost, i + 1, j + 1
    matches = columns = gaps = 0
    while cost < 0:
        is_same, before = gene[len(gene) - width - 1 - i] == subject[j], _cost(costs, width, i - 1, j - 1)
        if cost == before + MISMATCH - is_same * (MATCH + MISMATCH):
            i, j, cost, matches, columns = i - 1, j - 1, before, matches + is_same, columns + 1
            continue
        gap = 0
        while True:
            gap += 1
            before = cost - GAP_OPEN - gap * GAP_EXTEND
            if _cost(costs, width, i, j - gap) == before:
                j -= gap
                break
            if _cost(costs, width, i - gap, j) == before:
                i -= gap
                break
            if gap > 2 * width:
                raise ValueError
        cost, columns, gaps = before, columns + gap, gaps + 1
    result[GENE_START], result[START] = i + 1, j + 1
    result[MATCHES], result[COLUMNS], result[GAPS] = matches, columns, gaps


@kernel
def _align(
    tasks: I64, genes: Bytes, subjects: Bytes, bits: I64, cells: Cells, lanes: int, results: I64
) -> None:
    """Fill a row of `results` for each of `tasks`. `bits` codes the letters, and `cells` is working space."""
    for number in range(len(tasks) // TASK):
        task = tasks[TASK * number : TASK * (number + 1)]
        width, size = task[WIDTH], task[GENE_LENGTH] + 2 * task[WIDTH] + 1
        used = unchecked(cells[: 4 * size + 2 * (task[GENE_LENGTH] + width + 1) * width])
        gene, subject, costs = used[:size], used[size : 2 * size], used[4 * size :]
        _lay_out(task, genes, subjects, bits, gene, subject)
        best = _fill(gene, subject, used[2 * size : 3 * size], used[3 * size : 4 * size], costs, width, lanes)
        _trace(gene, subject, costs, width, best, results[RESULT * number : RESULT * (number + 1)])


def align(tasks: I64, genes: Bytes, subjects: Bytes) -> I64:
    """The best local alignment in the band of each task, with a score of 0 where nothing matches."""
    lengths, widths = tasks[:, GENE_LENGTH], tasks[:, WIDTH]
    size = int((2 * (lengths + 2 * widths + 1) * (widths + 2)).max(initial=0))
    is_narrow = MATCH * lengths.max(initial=0) < np.iinfo(np.int16).max
    cells: Cells = np.empty(size, np.int16) if is_narrow else np.empty(size, np.int32)
    results = np.empty((len(tasks), RESULT), np.int64)
    lanes = VECTOR_BYTES // cells.itemsize
    _align(tasks.ravel(), genes, subjects, NUCLEOTIDES.bits, cells, lanes, results.ravel())
    return results
