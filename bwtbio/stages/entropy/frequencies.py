"""Adaptive frequencies that code a rank in one step, updated sixteen at a time.

A row holds where each of 16 lanes starts among 32,768. Lanes 0 to 14 are ranks, and lane 15 escapes to
another row for the next 15. The starts rise strictly, and moving toward a target that does so keeps them so.
"""

from typing import TypeAlias

import numpy as np

from bwtbio.native import I16, I32, Bytes
from bwtbio.native.intrinsics import (
    divide,
    lane_bits,
    leading_zeros,
    load_vector,
    popcount,
    select,
    store_vector,
)
from bwtbio.stages.entropy.arithmetic import LOW, WIDTH, Coder, narrow

ROW = 16
ESCAPE = ROW - 1
TOTAL_BITS = 15
TOTAL = 1 << TOTAL_BITS
CONTEXTS, TIERS = 1 << 13, 4
# A context modulo this is its low-order context. A new row starts as a copy of the latest row under that.
LOW_ORDER_CONTEXTS = 64
INHERITED_USES, MOST_USES = 8, 255  # a row moves about 1 / uses of the way to its target

# The rows and a last, uniform one; each row's uses; each low-order context's latest row; and for each lane,
# the row to move toward once it has been coded.
Frequencies: TypeAlias = tuple[I16, Bytes, I32, I16]


def new_frequencies(rows: int) -> Frequencies:
    """`rows` is a power of two."""
    lanes = np.arange(ROW)
    starts = np.zeros((rows + 1) * ROW, np.int16)
    starts[-ROW:] = lanes * (TOTAL // ROW)
    targets = np.where(lanes > lanes[:, None], TOTAL - ROW + lanes, lanes).astype(np.int16).ravel()
    return starts, np.zeros(rows, np.uint8), np.full(TIERS * LOW_ORDER_CONTEXTS, rows, np.int32), targets


def _find_row(starts: I16, uses: Bytes, latest: I32, tier: int, context: int) -> int:
    """The row for a context after `tier` escapes. At its first use, it inherits its frequencies."""
    row = (tier * CONTEXTS + context) & (len(uses) - 1)
    low_order = tier * LOW_ORDER_CONTEXTS + (context & (LOW_ORDER_CONTEXTS - 1))
    if uses[row] == 0:
        store_vector(starts, row * ROW, load_vector(starts, latest[low_order] * ROW))
        uses[row] = INHERITED_USES if latest[low_order] < len(uses) else 1
    latest[low_order] = row
    return row


def code_rank(coder: Coder, frequencies: Frequencies, context: int, ranks: int, rank: int) -> int:
    """Code a number below `ranks`, in a context below CONTEXTS."""
    registers, _, decoding = coder
    starts, uses, latest, targets = frequencies
    passed = tier = 0
    while True:
        row = _find_row(starts, uses, latest, tier, context)
        old, used = load_vector(starts, row * ROW), uses[row]
        unit, lane = registers[WIDTH] >> TOTAL_BITS, min(rank - passed, ESCAPE)
        if decoding:
            point = divide(registers[LOW], unit)
            if point >= TOTAL:  # the sliver that rounding leaves over, which no encoder uses
                raise ValueError
            lane = ESCAPE - popcount(lane_bits(old > point))
        start = starts[row * ROW + lane]
        end = select(lane == ESCAPE, TOTAL, starts[row * ROW + lane + 1])
        narrow(coder, unit * start, unit * (end - start))
        target = load_vector(targets, lane * ROW)
        store_vector(starts, row * ROW, old + ((target - old) >> (64 - leading_zeros(used))))
        uses[row] = min(used + 1, MOST_USES)
        passed += lane
        if passed >= ranks:
            raise ValueError
        if lane != ESCAPE:
            return passed
        tier = (tier + 1) & (TIERS - 1)
