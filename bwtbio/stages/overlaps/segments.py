"""A *segment* is a stretch of a read that is aligned with the template, as it is or reverse-complemented.

Its *script* has a byte for each step of the alignment: four times its kind, plus the base that it yields.
What lies between segments is *loose*, and follows the template in the main stream.
"""

import numpy as np

from bwtbio.native import I64

MATCH, SUBSTITUTION, INSERTION, DELETION = range(4)
# A segment is a row: its first base and their count, where it begins in the template, its strand, its steps.
FIRST, LENGTH, SOURCE, STRAND, STEPS, SEGMENT = range(6)
REACH = 2  # times its length, the most of the template that it may lie on


def loose_ranges(segments: I64, length: int) -> tuple[I64, I64]:
    """The starts and stops of what comes before each segment, and after the last, in `length` bases."""
    return np.append(0, segments[:, FIRST] + segments[:, LENGTH]), np.append(segments[:, FIRST], length)
