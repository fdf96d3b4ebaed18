"""A forged block is refused, or decodes to the length and the alphabet that were asked for."""

import forgery
import numpy as np
import pytest
from forgery import SCALE, rounds

from bwtbio.stages.base import Block, symbol_type
from bwtbio.stages.pipeline import parse_pipeline
from bwtbio.stages.registry import BUILT_IN

pytestmark = pytest.mark.fuzz


def odd_symbols(rng, alphabet):
    """Runs, periods, skewed noise and lines that count."""
    length, symbols = rng.choice([3, 70, 700, 3000, 3000, 70_000 if rng.random() < 0.1 else 900]), []
    while len(symbols) < length:
        letters = [rng.choice([0, alphabet - 1, rng.randrange(alphabet)]) for _ in range(rng.randint(1, 9))]
        first, step = rng.choice([0, 95, 10**12 - 5]), rng.choice([1, 7, -1])
        symbols += rng.choice(
            [
                letters * rng.choice([1, 20, 300]),
                rng.choices(letters, k=200),
                [byte % alphabet for i in range(20) for byte in b"r.%03d x\n" % (first + step * i)],
            ]
        )
    return np.array(symbols[: rng.randint(length // 2, length)], symbol_type(alphabet))


PIPELINES = [*BUILT_IN, "rans:order=0", "mix:effort=2", "quality:effort=2", "bwt:block=50+mtf+rle0+huffman"]
PIPELINES += ["relatives:effort=2,width=7,insertions=3"]


@pytest.mark.parametrize("pipeline", PIPELINES)
def test_forged_blocks(pipeline):
    stages, refused = parse_pipeline(pipeline).stages, 0
    names = [stage.name for stage in stages]
    for rng in rounds(12, pipeline):
        alphabet = min(rng.choice([1, 2, 4, 4, 5, 128, 256, 256, 257, 4096]), stages[0].widest)
        block = original = Block(odd_symbols(rng, alphabet), alphabet)
        fields, length = [], len(block.symbols)
        for stage in stages:  # unlike encode_block, this keeps a block that grows
            block, side = stage.encode(block)
            fields += len(block.symbols), block.alphabet - 1, len(side), side
        stored = forgery.packed(fields) + block.symbols.tobytes()
        assert np.array_equal(forgery.decoded(names, stored, length, alphabet), original.symbols)
        for _ in range(25):
            claim = [length, alphabet - 1]
            claim = forgery.other_fields(rng, claim) if rng.random() < 0.3 else claim
            count, width = claim[0] % 70_000 or 1, claim[1] % 65_536 + 1
            forged = forgery.other_block(rng, stored, len(stages)) if rng.random() < 0.85 else stored
            symbols = forgery.decoded(names, forged, count, width)
            refused += symbols is None
            assert symbols is None or (len(symbols), symbols.dtype) == (count, symbol_type(width))
            assert symbols is None or symbols.max() < width
    assert 0 < refused < 12 * 25 * SCALE
