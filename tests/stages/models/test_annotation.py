"""The `annotation` stage gives any text back, as its page says, and pays little for a relative's lines."""

import random

import annotated
import numpy as np
import pytest
import reference
from reference import annotation as plain

import bwtbio
from bwtbio.stages.base import Block
from bwtbio.stages.models.annotation import fields
from bwtbio.stages.models.annotation.stage import Annotation
from bwtbio.stages.pipeline import encode_block

PIECES = [
    *(b"-", b".", b" ", b"   ", b"\t", b"\n", b"\r\n", b"=", b":", b";", b"_", b"\0", b"\xff", b"x", b"Tag"),
    *(b"0", b"00", b"7", b"042", b"1234", b"99999", b"999999999", b"-0.00", b"-999999999 ", b"0.0001"),
]


def odd_text(rng, count):
    return b"".join(rng.choices(PIECES, k=count))


def odd_table(seed):
    """Lines that are mostly like an earlier one."""
    rng = random.Random(seed)
    lines = [rng.choices(PIECES, k=rng.randint(1, 25)) for _ in range(3)]
    for _ in range(40):
        lines.append([rng.choice(PIECES) if rng.random() < 0.1 else piece for piece in rng.choice(lines)])
    return b"\n".join(map(b"".join, lines)) + odd_text(rng, seed % 3)


def size_of(text):
    return len(encode_block([Annotation()], Block(np.frombuffer(text, np.uint8))))


def test_a_field_is_read_as_the_page_says_and_its_value_writes_it_again():
    rng, field = random.Random(1), np.zeros(fields.FIELD, np.int32)
    for _ in range(3000):
        text = odd_text(rng, rng.randint(1, 5))
        fields.read_field(np.frombuffer(text, np.uint8), 0, field)
        expected = plain.read_field(text)
        assert field[fields.END : fields.COLUMN].tolist() == [
            len(expected.text),
            expected.shape,
            expected.value,
            len(expected.stem),
            expected.width,
            expected.decimals,
        ]
        assert not expected.width or expected._replace(value=None).with_value(expected.value) == expected


def test_odd_tables_come_back():
    for seed in range(60):
        archive = bwtbio.compress(text := odd_table(seed), raw=True, pipeline="annotation")
        assert len(archive) < len(text) + 100
        assert bwtbio.decompress(archive) == text
        assert seed % 20 or reference.decode(archive) == text


def test_the_plain_decoder_follows_habits_relatives_and_long_lines():
    text = b"".join(annotated.gff(strain, with_bases=False) for strain in annotated.strains(1, 3, 25))
    wide = b"\t".join(b"%d" % (i % 7) for i in range(1100)) + b"\n"
    assert (
        reference.decode(bwtbio.compress(text + 2 * wide, raw=True, pipeline="annotation")) == text + 2 * wide
    )


@pytest.mark.parametrize(
    "write",
    [
        lambda strain: annotated.gff(strain, with_bases=False),
        lambda strain: b"\n".join(annotated.headers(strain)),
    ],
    ids=["GFF", "headers"],
)
def test_another_strain_costs_a_fraction_of_the_first_in_either_direction(write):
    first, forward, backward = map(write, annotated.strains(2, 3, 400, longest=60))
    alone = size_of(first)
    assert size_of(first + b"\n" + forward) - alone < alone / 5
    assert size_of(first + b"\n" + backward) - alone < alone / 4


def test_a_column_that_others_give_is_nearly_free():
    rng = random.Random(3)
    rows = [(rng.randrange(-9000, 9000), rng.randrange(900)) for _ in range(2000)]
    two = b"".join(b"%.2f\t%.2f\n" % ((a + b) / 100, a / 100) for a, b in rows)
    three = b"".join(b"%.2f\t%.2f\t%.2f\n" % ((a + b) / 100, a / 100, b / 100) for a, b in rows)
    assert size_of(three) < 1.03 * size_of(two)
