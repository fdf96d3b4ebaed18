"""Pieces that are read apart and chained give what one plain walk gives."""

import numpy as np
import pytest

from bwtbio.bzip2.inverse_bwt import SPACING, WALKS, invert


def one_walk(last, row):
    lf, block = np.argsort(np.argsort(last, kind="stable")).tolist(), []
    for _ in last:
        block.append(last[row])
        row = lf[row]
    return block[::-1]


@pytest.mark.fuzz
@pytest.mark.parametrize("alphabet", [1, 2, 5, 256])
@pytest.mark.parametrize("copies", [1, 2, SPACING])
def test_any_column_from_any_row(alphabet, copies):
    """A random column has several cycles, and one of repeated symbols belongs to a periodic text."""
    random = np.random.default_rng(alphabet)
    for length in (1, 2, SPACING, SPACING + 1, WALKS * SPACING, WALKS * SPACING + 1, 20_000):
        last = np.repeat(random.integers(0, alphabet, length, np.uint8), copies)[:length]
        for row in (0, length - 1, int(random.integers(length))):
            assert invert(last, row).tolist() == one_walk(last, row)
