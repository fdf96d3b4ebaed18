"""What the network is told before each base. A feature is the number of a row of weights."""

import numpy as np

from bwtbio.native import I32, I64, Bytes
from bwtbio.native.intrinsics import popcount
from bwtbio.stages.experts.cells import C, G, Planes, newest
from bwtbio.stages.experts.copies import EXPERT, MISSES, MOST_EXPERTS, SOURCE, STEP, strand_of

ORDER = 4
THIRDS = 0x1249249249249249  # every third of 63 bits
LEVELS = 11  # of a count of 21, halved
# Where the rows of each kind begin.
BY_ORDER = 0
BY_PYRIMIDINES = BY_ORDER + 4**ORDER
BY_STRONG_BASES = BY_PYRIMIDINES + LEVELS**3
BY_SURPRISES = BY_STRONG_BASES + LEVELS**3
BY_RECORD = BY_SURPRISES + (MOST_EXPERTS + 1) * 9 * 4
BY_SITE = BY_RECORD + 16 * 8 * 8 * 4
FEATURES = BY_SITE + 8 * 4 * 4 * 4 * 4
COMMON = 4  # features that need no expert
MOST_FEATURES = COMMON + 2 * MOST_EXPERTS
OUTPUT_SETS = 16


def first_beliefs() -> I32:
    """At first an expert is trusted by its record, which a short text would be too short to learn."""
    beliefs = np.zeros((FEATURES, 4), np.int32)
    for slow, rows in enumerate(beliefs[BY_RECORD:BY_SITE].reshape(16, -1, 4, 4)):
        rows[:] = (16 - slow) * np.eye(4, dtype=np.int32)
    return beliefs


def _by_frame(plane: int) -> int:
    """How often the bit was set lately at each place of a codon: the composition, and the reading frame."""
    first, second = popcount(plane & THIRDS), popcount((plane >> 1) & THIRDS)
    return ((first >> 1) * LEVELS + (second >> 1)) * LEVELS + (popcount((plane >> 2) & THIRDS) >> 1)


def _describe_expert(expert: I64, cells: Bytes, previous: int, features: I64) -> None:
    """Two features that each hold its prediction: with its record, and with what makes a site mutate."""
    misses, strand = expert[MISSES], strand_of(expert)
    cell = cells[expert[SOURCE]] ^ (strand * 0b0101)
    in_64, in_16 = popcount(misses), popcount(misses & 0xFFFF)
    slow, quick = min(in_64, 2 + (in_64 >> 1), 15), min(in_16, (in_16 + 5) >> 1, 7)
    latest = 4 * (popcount(misses & 0xFC) > 2) + (misses & 3)
    features[0] = BY_RECORD + ((slow * 8 + quick) * 8 + latest) * 4 + (cell & 3)
    # Either base of a CpG mutates many times as often as others do.
    neighbours = 2 * (((cells[expert[SOURCE] + expert[STEP]] & 3) ^ strand) == G) + (previous == C)
    features[1] = BY_SITE + ((slow >> 1) * 4 + neighbours) * 64 + (cell & 63)


def describe(planes: Planes, surprises: int, experts: I64, count: int, cells: Bytes, features: I64) -> int:
    """Fill `features`, and return how many there are. `surprises` has a bit for each unexpected base."""
    features[0] = BY_ORDER + newest(planes, ORDER)
    features[1] = BY_PYRIMIDINES + _by_frame(planes[0])
    features[2] = BY_STRONG_BASES + _by_frame(planes[0] ^ planes[1])
    features[3] = BY_SURPRISES + (count * 9 + popcount(surprises & 0xFF)) * 4 + (surprises & 3)
    for number in range(count):
        _describe_expert(
            experts[EXPERT * number :], cells, newest(planes, 1), features[COMMON + 2 * number :]
        )
    return COMMON + 2 * count


def output_set(planes: Planes, count: int) -> int:
    return 4 * newest(planes, 1) + (count > 0) + (count > 2) + (count > 6)
