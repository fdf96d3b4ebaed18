"""The lanes of `range16`, against the reference decoder."""

import forgery
import numpy as np
import pytest
import reference

from bwtbio.stages.base import Block
from bwtbio.stages.entropy.range16 import SHORTEST, Range16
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


@pytest.mark.parametrize("kind", KINDS)
def test_it_comes_back_and_is_what_the_format_says(kind):
    symbols = KINDS[kind].astype(np.uint8)
    coded, side = Range16().encode(Block(symbols, 4))
    assert Range16().decode(coded, side, len(symbols), 4).tobytes() == symbols.tobytes()
    assert reference.undo("range16", coded.symbols.tolist(), side, len(symbols), 4) == symbols.tolist()
    assert len(coded.symbols) < len(symbols) / 4 * (1.01 if kind == "even" else 0.8)


@pytest.mark.fuzz
def test_forged_lanes():
    symbols = KINDS["drifting"].astype(np.uint8)
    stored = encode_block([Range16()], Block(symbols, 4))
    results = [
        forgery.decoded(["range16"], forgery.other_block(rng, stored, 1), len(symbols), 4)
        for rng in forgery.rounds(100)
    ]
    assert {None if result is None else len(result) for result in results} == {None, len(symbols)}
