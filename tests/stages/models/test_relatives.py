"""The `relatives` coder against the plain decoder, and what each of its ideas gains."""

import random

import numpy as np
import pytest
import reference
import samples

from bwtbio.errors import DamageError
from bwtbio.stages.base import Block
from bwtbio.stages.models.relatives.stage import Relatives

LOWER = ord("a")


def rows(gap=b"-", insertions=0, count=40):
    return b"".join(samples.family(1, count, 90, gap, insertions))


def size(data, **settings):
    return len(Relatives(**settings).encode(Block(np.frombuffer(data, np.uint8)))[0].symbols)


@pytest.mark.parametrize("effort", [1, 2])
@pytest.mark.parametrize(
    ("data", "settings"),
    [
        (rows(b""), {}),
        (rows(), {"width": 90}),
        (rows(insertions=3), {"width": 90, "insertions": LOWER}),
        (rows(insertions=3), {"insertions": LOWER, "k": 1}),
        (b"A" * 700 + b"ACGT" * 300 + bytes(range(256)), {"width": 1}),
    ],
    ids=["unaligned", "aligned", "a3m", "a3m of no width", "periodic"],
)
def test_the_plain_decoder_agrees(data, settings, effort):
    coded, side = Relatives(effort=effort, **settings).encode(Block(np.frombuffer(data, np.uint8)))
    assert len(coded.symbols) < len(data) // 2
    assert bytes(reference.undo("relatives", coded.symbols.tolist(), side, len(data), 256)) == data
    assert Relatives().decode(coded, side, len(data), 256).tobytes() == data


def test_the_closest_relative_is_found_among_later_ones():
    """A copy of the first row costs little, though a hundred cousins lie between."""
    rng, family = random.Random(3), samples.family(2, 100, 300, b"")
    stranger = samples.letters(rng, len(family[0]), samples.AMINO_ACIDS)
    before = size(b"".join(family))
    assert size(b"".join(family) + family[0]) - before < (size(b"".join(family) + stranger) - before) // 5


def test_insertions_do_not_shift_the_columns():
    data = rows(insertions=3, count=300)
    assert size(data, width=90, insertions=LOWER) < 0.9 * size(data)


@pytest.mark.parametrize("side", [b"\0\0\5", b"\0\1\0", b"\0\1\x16", b"\0\x81\2\5", b"\0\1"])
def test_settings_out_of_range_are_damage(side):
    with pytest.raises(DamageError):
        Relatives().decode(Block(np.zeros(4, np.uint8)), side, 4, 256)
