"""What the network is told before each base. A feature is the number of a row of weights."""

import numpy as np

from bwtbio.native import I32
from bwtbio.native.intrinsics import Vector, lane_popcounts, load_vector, popcount, store_vector
from bwtbio.stages.experts.cells import C, G, Planes, newest
from bwtbio.stages.experts.copies import MISSES, MOST_EXPERTS, OLDER_MISSES, copied_cells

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


def _by_record(misses: Vector, slow: Vector, cell: Vector) -> Vector:
    """Each expert's prediction, with how it has fared over the last 64, 16 and 8 bases."""
    in_16 = lane_popcounts(misses & 0xFFFF)
    quick = min(min(in_16, (in_16 + 5) >> 1), 7)
    latest = ((lane_popcounts(misses & 0xFC) > 2) & 4) + (misses & 3)
    return ((slow * 8 + quick) * 8 + latest) * 4 + (cell & 3) + BY_RECORD


def _by_site(slow: Vector, cell: Vector, following: Vector, previous: int) -> Vector:
    """Each expert's whole cell, with what makes a site mutate: a CpG does so many times as often."""
    neighbours = (((following & 3) == G) & 2) + int(previous == C)
    return ((slow >> 1) * 4 + neighbours) * 64 + (cell & 63) + BY_SITE


def describe(planes: Planes, surprises: int, experts: I32, count: int, features: I32) -> int:
    """Fill `features`, and return how many there are. `surprises` has a bit for each unexpected base."""
    features[0] = BY_ORDER + newest(planes, ORDER)
    features[1] = BY_PYRIMIDINES + _by_frame(planes[0])
    features[2] = BY_STRONG_BASES + _by_frame(planes[0] ^ planes[1])
    features[3] = BY_SURPRISES + (count * 9 + popcount(surprises & 0xFF)) * 4 + (surprises & 3)
    misses, (cell, following) = load_vector(experts, MISSES), copied_cells(experts)
    in_64 = lane_popcounts(misses) + lane_popcounts(load_vector(experts, OLDER_MISSES))
    slow = min(min(in_64, (in_64 >> 1) + 2), 15)
    store_vector(features, COMMON, _by_record(misses, slow, cell))
    store_vector(features, COMMON + count, _by_site(slow, cell, following, newest(planes, 1)))
    return COMMON + 2 * count


def output_set(planes: Planes, count: int) -> int:
    return 4 * newest(planes, 1) + (count > 0) + (count > 2) + (count > 6)
