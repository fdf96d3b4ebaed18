"""Qualities under the guide of their bases."""

import random

import numpy as np
import pytest
import samples
from reference.cursor import Cursor
from reference.guided import guided as plainly

from bwtbio.stages.base import Block
from bwtbio.stages.models.guided import stage as module
from bwtbio.stages.models.guided.fitted import encode_fitted
from bwtbio.stages.models.scores.stage import Scores


def lines(fastq, which):
    return np.frombuffer(b"".join(fastq.splitlines(keepends=True)[which::4]), np.uint8)


def coded(method, scores, guide):
    made = (
        encode_fitted(scores, guide)
        if method == module.FITTED
        else module._Adaptive(guide).encode(Block(scores))
    )
    return made[0], bytes([method]) + made[1]


@pytest.mark.parametrize("method", [module.FITTED, module.ADAPTIVE])
@pytest.mark.parametrize(
    "lengths", [[60] * 50, [0, 1, 7, 1500, 0, 600, 30], [2]], ids=["short", "ragged", "tiny"]
)
@pytest.mark.parametrize("cut", [0, 1])
def test_both_decoders_give_the_scores_back(method, lengths, cut):
    """A block may begin and end within a line."""
    rng = random.Random(1)
    fastq = samples.called([samples.letters(rng, length, b"AAAAACGTTNa") for length in lengths])
    guide, scores = (lines(fastq, which)[cut : -cut or None] for which in (1, 3))
    made, side = coded(method, scores, guide)
    assert np.array_equal(module.Guided().guided_by(guide).decode(made, side, len(scores), 256), scores)
    assert (
        bytes(plainly(made.symbols.tobytes(), Cursor(side), len(scores), 256, guide.tobytes()))
        == scores.tobytes()
    )


@pytest.mark.parametrize("method", [module.FITTED, module.ADAPTIVE])
def test_homopolymers_tell_the_scores(method):
    """Each is one of three, or 1.6 bits, given the bases, and without them costs 0.8 bits more."""
    fastq = samples.called(samples.long_reads(1, 60))
    guide, scores = lines(fastq, 1), lines(fastq, 3)
    (made, side), (unguided, _) = coded(method, scores, guide), Scores().encode(Block(scores))
    assert 8 * (len(made.symbols) + len(side)) < 1.9 * len(scores) < 7 * len(unguided.symbols)
