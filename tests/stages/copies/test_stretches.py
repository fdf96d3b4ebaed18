"""The choice of nearly exact stretches, against trying every subset of the matches."""

import itertools
import random

import numpy as np
import pytest

from bwtbio.stages.bases.diagonals import diagonal_of
from bwtbio.stages.repeats import stretches


def worth(kept, rows, scores, least):
    """A kept match either goes on from the one before, over the literals between, or opens a stretch."""
    total = 0
    for i in kept:
        going_on = rows[i - 1][1] - rows[i][0] if i - 1 in kept else -least
        total += scores[i] + max(going_on, -least)
    return total


@pytest.mark.parametrize("seed", range(40))
def test_no_other_choice_scores_more(seed):
    rng, least = random.Random(seed), 300
    text, rows, scores, at = np.zeros(9000, np.uint8), [], [], 900
    for _ in range(8):
        start = at + rng.choice([0, 5, 80, 400])
        at = start + rng.randrange(20, 400)
        text[rng.sample(range(start, at), substitutions := rng.choice([0, 1, 3, 12]))] = 1
        rows.append((start, at, diagonal_of(start, 64, 0)))
        scores.append(at - start - stretches.MATCH - stretches.SUBSTITUTION * substitutions)
    chosen = stretches.near_exact(text, np.array(rows).ravel(), least).reshape(-1, 3).tolist()
    subsets = (kept for size in range(9) for kept in itertools.combinations(range(8), size))
    best = max(worth(kept, rows, scores, least) for kept in subsets)
    assert worth([rows.index(tuple(row)) for row in chosen], rows, scores, least) == best
