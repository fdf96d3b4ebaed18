"""The `translations` stage leaves out what Biopython's tables give, and keeps all else."""

import random

import annotated
import numpy as np
import pytest
import reference
import samples
from annotated import entry, feature, translate
from samples import reverse_complement

import bwtbio
from bwtbio.native.numbers import pack_numbers, unpack_numbers
from bwtbio.stages.base import Block
from bwtbio.stages.translations.stage import Translations
from bwtbio.stages.window import Shape

BASES = samples.letters(random.Random(1), 1500)
[STRAIN] = annotated.strains(1, 1, 8)


def left_out(text):
    """For each translation, whether it is. The text must come back in both decoders."""
    archive = bwtbio.compress(text, raw=True, pipeline="translations")
    assert bwtbio.decompress(archive) == reference.decode(archive) == text
    split = Translations().split(Block(np.frombuffer(text, np.uint8)), None)
    return (unpack_numbers(split.side["readings"].symbols)[1:] > 0).tolist() if split else []


@pytest.mark.parametrize("is_embl", [False, True])
@pytest.mark.parametrize("line_end", [b"\n", b"\r\n"])
def test_every_gene_of_a_flat_file(is_embl, line_end):
    text = annotated.flat_file(STRAIN, is_embl).replace(b"\n", line_end)
    assert left_out(text * 2) == [True] * 2 * len(STRAIN.genes)


@pytest.mark.parametrize("table", [1, 2, 3, 4, 5, 6, 11])
def test_genetic_codes(table):
    cds = feature("1..1500", translate(BASES, table)[:-1], f"/transl_table={table}")
    assert left_out(entry("x", BASES, [cds])) == [True]


def test_exons_frames_and_partial_genes():
    exons = [(at + 1, at + 31) for at in range(0, 1200, 100)]
    joined, listed = b"".join(BASES[a - 1 : b] for a, b in exons), ",".join(f"{a}..{b}" for a, b in exons)
    features = [
        feature(f"join({listed})", translate(joined)[:-1]),
        feature(f"complement(join({listed}))", translate(reverse_complement(joined))[:-1]),
        feature(
            "join(complement(61..90),1..30)", translate(reverse_complement(BASES[60:90]) + BASES[:30])[:-1]
        ),
        feature("<1..302", translate(BASES[2:302])[:-1], "/codon_start=3"),
        feature("1301..>1500", translate(BASES[1300:])),
        feature("1..900", translate(BASES[:900])[:-1], width=2000),
    ]
    assert left_out(entry("x", BASES, features)) == [True] * 6


def test_what_the_bases_do_not_give_is_kept():
    protein, gapped = translate(BASES[:300])[:-1], BASES[:600] + b"NNNN" + BASES[604:]
    features = [
        feature("1..300", protein[:50] + "U" + protein[51:]),
        feature("9000..9299", protein),
        feature("1..300", ""),
        feature("join(" + "1..1500," * 900 + "1..3)", protein),
        feature("541..660", translate(gapped[540:660])[:-1]),
    ]
    without_bases = entry("x", b"", features[-1:]).replace(b"ORIGIN", b"CONTIG")
    assert left_out(without_bases + entry("x", gapped, features)) == [False] * 4 + [True]


def test_an_entry_may_be_cut_or_scrambled_anywhere():
    text, rng = annotated.flat_file(STRAIN) * 2, random.Random(2)
    found = 0
    for _ in range(40):
        start, stop = sorted(rng.sample(range(len(text)), 2))
        found += sum(left_out(rng.choice([text[start:stop], text[:start] + text[stop:]])))
    assert found > 40


@pytest.mark.parametrize(
    "forge",
    [
        lambda added, readings: [],
        lambda added, readings: [added + 1, *readings],
        lambda added, readings: [added, *readings[1:]],
        lambda added, readings: [added, *readings, 0],
        lambda added, readings: [added, 1, *readings[1:]],
        lambda added, readings: [1 << 31, *readings],
    ],
)
def test_forged_readings_are_damage(forge):
    text = annotated.flat_file(STRAIN)
    split = Translations().split(Block(np.frombuffer(text, np.uint8)), None)
    added, *readings = unpack_numbers(split.side["readings"].symbols).tolist()
    side = {"readings": pack_numbers(np.array(forge(added, readings), np.int64))}
    with pytest.raises(bwtbio.DamageError, match="translations do not add up"):
        Translations.inverse(side, Shape(len(text), 256), map).join(split.main.symbols)
