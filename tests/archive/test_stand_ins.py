"""Scattered N and IUPAC letters cost their places, and neither break copies nor show in any answer."""

import math
import random
from pathlib import Path

import annotated
import numpy as np
import pytest
import samples

import bwtbio
from bwtbio.errors import DamageError
from bwtbio.sequences.fastx.residues import ResidueDecoder, encode_residues
from bwtbio.stages.tracts.rare import RareRuns

LENGTH = 60_000
ROOT = samples.letters(random.Random(1), LENGTH)
STRAINS = [samples.mutated(random.Random(seed), ROOT, 0.002) for seed in range(3)]
STRAINS[1] = samples.reverse_complement(STRAINS[1])


def as_fasta(bases):
    return samples.fasta([(b"c", bases)])


def as_genbank(bases):
    return annotated.entry("c", bases, [])


def packed(genomes, form=as_fasta, **choices):
    for number, bases in enumerate(genomes):
        Path(f"g{number}").write_bytes(form(bases))
    bwtbio.pack("a.bwz", [f"g{number}" for number in range(len(genomes))], parity=0, force=True, **choices)
    archive = Path("a.bwz").read_bytes()
    assert bwtbio.decompress(archive) == b"".join(map(form, genomes))
    return len(archive)


def test_too_many_runs_for_the_memory_join_the_alphabet(monkeypatch):
    rng = random.Random(1)
    letters = bytes(ord("N") if rng.random() < 0.12 else base for base in ROOT)
    for most, alphabet in ((LENGTH // 8, b"ACGT"), (LENGTH // 16, b"ACGNT")):
        monkeypatch.setattr("bwtbio.sequences.fastx.residues.MOST_RARE_RUNS", most)
        _, streams = encode_residues(np.frombuffer(bytearray(letters), np.uint8), np.array([LENGTH]))
        assert streams["alphabet"].tobytes() == alphabet


@pytest.mark.usefixtures("cli")
@pytest.mark.parametrize(
    ("odd", "rate", "letters", "choices"),
    [
        (0, 0.01, b"N", {}),
        (1, 0.07, b"N", {}),
        (2, 0.1, b"RYKM", {}),
        (1, 0.07, b"N", {"window": 62_000}),
        (2, 0.07, b"N", {"level": "fast"}),
        (1, 0.03, b"N", {"form": as_genbank}),
    ],
)
def test_they_cost_little_more_than_their_places(odd, rate, letters, choices):
    genomes = list(STRAINS)
    genomes[odd] = samples.ambiguous(1, genomes[odd], rate, [bytes([letter]) for letter in letters])
    bits = -rate * math.log2(rate / len(letters)) - (1 - rate) * math.log2(1 - rate)
    assert packed(genomes, **choices) - packed(STRAINS, **choices) < 1.4 * bits * LENGTH / 8 + 150


@pytest.mark.usefixtures("cli")
@pytest.mark.parametrize("window", [50_000, 1 << 20])
def test_queries_never_see_a_stand_in(window):
    genomes = [samples.ambiguous(seed, bases, 0.01) for seed, bases in enumerate(STRAINS)]
    genomes[2] = genomes[2].lower()
    packed(genomes, window=window)
    rng = random.Random(window)
    with bwtbio.Archive("a.bwz") as archive:
        for number, bases in enumerate(genomes):
            for start in rng.sample(range(LENGTH - 500), 60):
                stop = start + rng.choice([1, 9, 300])
                assert archive.member(f"g{number}").fetch("c", start, stop).encode() == bases[start:stop]
    gc = [100 * sum(map(bases.upper().count, b"GC")) / len(bases) for bases in genomes]
    assert [row.gc for row in bwtbio.stats("a.bwz")] == pytest.approx(gc, abs=0.006)


@pytest.mark.parametrize("flags", [[1], [1, 1, 1], [0, 2]])
def test_forged_flags_are_damage(flags):
    streams = encode_residues(np.frombuffer(b"ACNGTRA", np.uint8).copy())[1]
    stand_ins = np.array(flags, np.uint8)
    with pytest.raises(DamageError, match="stand-ins do not match"):
        ResidueDecoder(streams | {"stand-ins": stand_ins}, 7)
    with pytest.raises(DamageError, match="do not add up"):
        RareRuns(streams["rare"], stand_ins, 7)
