"""The `tracts` stage finds what a regular expression does, and gives any bytes back."""

import random
import re

import numpy as np
import pytest
import reference
import samples

import bwtbio
from bwtbio.native.numbers import pack_numbers
from bwtbio.stages.tracts import rows
from bwtbio.stages.tracts.stage import Tracts
from bwtbio.stages.window import Shape


def mixture(seed):
    rng = random.Random(seed)
    alphabets = [b"ACGT", b"acgt", b"ACGTN", b"acgtacgtnry", b"\n", b"\r\n ", b"words and text", range(256)]
    pieces = [
        samples.letters(rng, rng.choice([1, 2, 3, 9, 10, 60]), rng.choice(alphabets)) for _ in range(20)
    ]
    return b"".join(piece * rng.choice([1, 1, 4]) for piece in pieces[: rng.randint(1, 20)])


def naive_tracts(text):
    tracts = []
    for run in re.finditer(rb"[ACGTNRYKMSWBDHV]+|[acgtnrykmswbdhv]+", text):
        is_near = tracts and run.start() - tracts[-1][1] <= 2 and text[run.start() - 1] != ord(">")
        ten = re.match(rb"(?i)[ACGTNRYKMSWBDHV]{10}", text[run.start() :])
        if is_near or (ten and len(ten[0].translate(None, b"ACGTNacgtn")) <= 1):
            tracts.append(run.span())
    return tracts


def tracts_of(text):
    tracts, at = [], 0
    for gap, form, count in rows.find(np.frombuffer(text, np.uint8)).reshape(-1, rows.ROW).tolist():
        for _ in range(count):
            tracts.append((at + gap, at := at + gap + form // 2))
    return tracts


def test_it_finds_what_a_regular_expression_does():
    texts = [mixture(seed) + bytes(2000) * (seed % 2) for seed in range(520)]
    found = [(tracts_of(text), naive_tracts(text)) for text in texts]
    assert all(ours == naive for ours, naive in found[1::2])
    assert all(ours == naive[: len(ours)] for ours, naive in found[::2])  # these may run out of rows
    assert sum(len(ours) for ours, _ in found) > 2000


def test_lines_of_one_width_share_a_row():
    text = samples.fasta([(b"x", samples.genome(1, 6010))], 60)
    found = rows.find(np.frombuffer(text, np.uint8)).reshape(-1, rows.ROW)
    assert found.tolist() == [[3, 120, 1], [1, 120, 99], [1, 20, 1]]


@pytest.mark.parametrize("pipeline", ["tracts", "tracts+repeats+bwt+range", "tracts+experts"])
def test_any_bytes_come_back(pipeline):
    restless = b"ACGTACGTAC" + samples.letters(random.Random(1), 900, b"AcGt")
    for text in [b"no bases here", b"ACGT" * 9, restless, *map(mixture, range(40))]:
        archive = bwtbio.compress(text, raw=True, pipeline=pipeline)
        assert bwtbio.decompress(archive) == reference.decode(archive) == text


def test_residues_pass_it_by():
    fasta = samples.fasta(samples.assembly(1, 5000))
    assert bwtbio.compress(fasta, pipeline="tracts+rans") == bwtbio.compress(fasta, pipeline="rans")


@pytest.mark.parametrize(
    "fields",
    [[0, 20], [0, 18, 1], [6, 20, 1], [0, 1, 1, 0, 20, 1], [0, 4, 0, 0, 20, 1], [0, 1 << 31, 1 << 31]],
)
def test_forged_rows_are_damage(fields):
    def inverse(numbers):
        side = {"tracts": pack_numbers(np.array(numbers)), "other bytes": np.frombuffer(b"other", np.uint8)}
        side |= dict.fromkeys(("tract rare", "tract stand-ins"), np.empty(0, np.uint8))
        return Tracts.inverse(side, Shape(15, 256), map)

    assert inverse([5, 21, 1]).join(np.arange(10, dtype=np.uint8) % 4).tobytes() == b"otheracgtacgtac"
    with pytest.raises(bwtbio.DamageError, match="tracts do not add up"):
        inverse(fields)
