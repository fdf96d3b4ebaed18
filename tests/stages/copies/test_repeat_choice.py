"""The choice among candidates, held against a dynamic programme that visits every position."""

import random

import numpy as np
import pytest

from bwtbio.stages.bases.diagonals import SPAN, diagonal_of, predicted, source_of
from bwtbio.stages.repeats import choice

START, STOP, LITERAL = 1024, 1424, 32


def example(seed):
    """A text whose end is a mosaic of diverged copies, and overlapping candidates on both strands.

    Every source lies 2**10 to 2**11 back, so that all matches have one price.
    """
    rng = random.Random(seed)
    text = [rng.randrange(4) for _ in range(STOP + 2 * SPAN)]
    rows = []
    for _ in range(rng.randint(1, 12)):
        start = rng.randrange(START + 150, STOP - 20)
        end, is_reverse = min(start + rng.randint(10, 100), STOP), rng.randrange(2)
        diagonal = diagonal_of(start, rng.randint(SPAN, 50) + 100 * is_reverse, is_reverse)
        divergence = rng.choice([0, 0.05, 0.2])
        for at in range(start, end):
            if rng.random() >= divergence:
                text[at] = predicted(text, diagonal, at)
        rows.append((start, end, diagonal))
    return text, sorted(rows)


def match_price(diagonal, at, prices):
    return prices[choice.FAR] + 16 * (at - source_of(diagonal, at)).bit_length()


def step_gain(text, diagonal, at, costs, prices):
    return costs[at] - prices[choice.SUBSTITUTION] * (text[at] != predicted(text, diagonal, at))


def naive_gain(text, rows, costs, prices):
    """The most gain of any path: `best[end]` tries every match that ends at `end`, in every candidate."""
    best = dict.fromkeys(range(START, STOP + 1), 0)
    for end in range(START + 1, STOP + 1):
        best[end] = best[end - 1]
        for first, last, diagonal in rows:
            gain = 0
            for at in range(end - 1, first - 1, -1) if end <= last else ():
                gain += step_gain(text, diagonal, at, costs, prices)
                best[end] = max(best[end], best[at] + gain - match_price(diagonal, at, prices))
    return best[STOP]


def chosen_gain(text, rows, costs, prices):
    """The gain of the path that the kernel picks, which must be a path through `rows`."""
    totals = np.cumsum([0, *costs[START:STOP]]).astype(np.int32)
    path = choice.best_path(np.array(text, np.uint8), START, np.ravel(rows), totals, np.array(prices))
    gain, reached = 0, START
    for start, end, diagonal in path.reshape(-1, 3).tolist():
        assert reached <= start < end
        assert any(first <= start and end <= last and along == diagonal for first, last, along in rows)
        gain += sum(step_gain(text, diagonal, at, costs, prices) for at in range(start, end))
        gain, reached = gain - match_price(diagonal, start, prices), end
    return gain


@pytest.mark.parametrize("first_seed", range(0, 200, 50))
def test_the_choice_is_optimal_where_prices_do_not_depend_on_the_path(first_seed):
    gains = []
    for seed in range(first_seed, first_seed + 50):
        rng, (text, rows) = random.Random(seed), example(seed)
        costs = [rng.randint(LITERAL - 12, LITERAL + 12) for _ in text]
        prices = [0] * 6
        prices[choice.SUBSTITUTION], prices[choice.FAR] = rng.randint(50, 120), rng.randint(0, 200)
        prices[choice.NEAR] = prices[choice.FAR] + 16 * 11  # no shift is cheaper than a match from afar
        gains.append(naive_gain(text, rows, costs, prices))
        assert chosen_gain(text, rows, costs, prices) == gains[-1], seed
    assert sum(gain > 0 for gain in gains) > 40
