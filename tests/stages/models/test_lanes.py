"""The lanes of `range16` and `markov`, against the reference decoder."""

import forgery
import numpy as np
import pytest
import reference

from bwtbio.errors import DamageError
from bwtbio.stages.base import Block
from bwtbio.stages.entropy.lanes import SHORTEST
from bwtbio.stages.entropy.markov import Markov
from bwtbio.stages.entropy.range16 import Range16
from bwtbio.stages.pipeline import encode_block

RNG = np.random.default_rng(1)
KINDS = {
    "even": RNG.integers(0, 4, SHORTEST + 1),
    "long runs, and a surprise after each": np.repeat(RNG.integers(0, 4, 50), 3001),
    "bursts of surprises, for which a lane needs two words at once": np.tile([*[0] * 2003, 1, 2, 3], 70),
    "only the last": np.full(SHORTEST, 3),
    "only the first": np.zeros(SHORTEST + 63),
    "drifting": (RNG.random(SHORTEST + 700) ** np.linspace(0.05, 9, SHORTEST + 700) * 4),
}
STAGES = pytest.mark.parametrize("stage", [Range16(), Markov()], ids=lambda stage: stage.name)


@STAGES
@pytest.mark.parametrize("kind", KINDS)
def test_it_comes_back_and_is_what_the_format_says(stage, kind):
    symbols = KINDS[kind].astype(np.uint8)
    coded, side = stage.encode(Block(symbols, 4))
    assert stage.decode(coded, side, len(symbols), 4).tobytes() == symbols.tobytes()
    assert reference.undo(stage.name, coded.symbols.tolist(), side, len(symbols), 4) == symbols.tolist()
    assert len(coded.symbols) < len(symbols) / 4 * (1.01 if kind == "even" else 0.8)


def bits_by_markov(symbols):
    coded, side = Markov().encode(Block(symbols := symbols.astype(np.uint8), 4))
    assert Markov().decode(coded, side, len(symbols), 4).tobytes() == symbols.tobytes()
    return 8 * len(coded.symbols) / len(symbols)


def test_markov_sees_three_bases_back():
    """Each base is the one three before, or the next letter: one bit, and 0.011 for the other two shares."""
    steps = np.random.default_rng(2).integers(0, 2, (SHORTEST, 3))
    assert 1.01 < bits_by_markov(steps.cumsum(axis=0).ravel() % 4) < 1.02


def test_markov_follows_the_gc_content():
    """Stretches of 20% and of 80% G and C hold 1.72 bits a base."""
    rng = np.random.default_rng(3)
    is_strong = rng.random(300_000) < np.repeat(np.tile([0.2, 0.8], 15), 10_000)
    assert 1.71 < bits_by_markov(is_strong ^ 3 * rng.integers(0, 2, len(is_strong))) < 1.74


def test_markov_codes_bases_that_its_sample_did_not_meet():
    symbols = np.zeros(1 << 21, np.uint8)
    symbols.reshape(-1, 2, 4096)[:, 1] = np.random.default_rng(4).integers(0, 4, (256, 4096))
    assert bits_by_markov(symbols) < 3


@STAGES
@pytest.mark.parametrize(
    "forge", [lambda side: side + b"\1", lambda side: side[:-1], lambda side: side[:-3] + b"\7\7\11"]
)
def test_other_side_data_is_refused(stage, forge):
    coded, side = stage.encode(Block(np.zeros(SHORTEST, np.uint8), 4))
    with pytest.raises(DamageError):
        stage.decode(coded, forge(side), SHORTEST, 4)


@pytest.mark.fuzz
@STAGES
def test_forged_lanes(stage):
    symbols = KINDS["drifting"].astype(np.uint8)
    stored = encode_block([stage], Block(symbols, 4))
    results = [
        forgery.decoded([stage.name], forgery.other_block(rng, stored, 1), len(symbols), 4)
        for rng in forgery.rounds(100)
    ]
    assert {None if result is None else len(result) for result in results} == {None, len(symbols)}
