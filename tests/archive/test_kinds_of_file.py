"""On ordinary kinds of file, no level loses to a general tool or to a quicker level."""

import gzip
import lzma
import random

import numpy as np
import pytest
import samples

import bwtbio
from bwtbio.sequences.fastx.residues import encode_residues
from bwtbio.stages.base import Block
from bwtbio.write.coding.trials import sample_of

ORDER = ("fast gzip", "default gzip", "default xz", "default fast", "best xz", "best default")


def numbered(rows, width=1000):
    return samples.fasta(((b"s%d" % number, row) for number, row in enumerate(rows)), width)


def copies(count, length, rate):
    rng = random.Random(1)
    root = samples.letters(rng, length)
    return [samples.mutated(rng, root, rate, indels=0) for _ in range(count)]


def amplicons():
    rng, variants = random.Random(2), copies(10, 250, 0.05)
    return numbered(samples.mutated(rng, rng.choice(variants), 0.002) for _ in range(200))


def tiny_contigs():
    rng = random.Random(3)
    contigs = (samples.letters(rng, rng.randint(40, 120)) for _ in range(300))
    return samples.fasta((b"NODE_%d_length_%d" % (i, len(bases)), bases) for i, bases in enumerate(contigs))


def uniprot():
    rng = random.Random(4)
    header = b"tr|A0A%05d|A0A%05d_%s Protein kinase %d OS=%s OX=%d GN=pk%d PE=3 SV=1"
    species = [(b"HUMAN", b"Homo sapiens", 9606), (b"MOUSE", b"Mus musculus", 10090)]
    records = []
    for row in samples.family(4, 100, 120, b""):
        number, gene, (code, name, taxon) = rng.randrange(10**5), rng.randrange(30), rng.choice(species)
        records.append((header % (number, number, code, gene, name, taxon, gene), row))
    return samples.fasta(records)


def bundle():
    """Diverged genomes among other bytes, as in a tar. Their indels put the line ends out of step."""
    rng, root = random.Random(6), samples.letters(random.Random(1), 15_000)
    return b"".join(bytes(512) + numbered([samples.mutated(rng, root, 0.01)], 60) for _ in range(5))


def genbank():
    bases = samples.genome(7, 30_000).lower()
    groups = [bases[at : at + 10] for at in range(0, len(bases), 10)]
    lines = (b"%9d %b\n" % (10 * i + 1, b" ".join(groups[i : i + 6])) for i in range(0, len(groups), 6))
    return b"LOCUS       X\nORIGIN\n" + b"".join(lines) + b"//\n"


def variant_table():
    rng, line = random.Random(5), b"chr1\t%d\t.\t%c\t%c\t%d\tPASS\tDP=%d\tGT\t0/1\n"
    return b"".join(line % (70 * i, *rng.sample(b"ACGT", 2), rng.randrange(99), i % 40) for i in range(500))


KINDS = {
    "family": lambda: numbered(samples.family(1, 300, 150, b"")),
    "aligned family": lambda: numbered(samples.family(1, 300, 150)),
    "a3m": lambda: numbered(samples.family(1, 300, 150, insertions=3)),
    "small alignment": lambda: numbered(copies(5, 600, 0.02), 60),
    "bundle of genomes": lambda: b"".join(bytes(512) + numbered([c], 60) for c in copies(3, 15_000, 0.001)),
    "bundle of diverged genomes": bundle,
    "genbank": genbank,
    "amplicons": amplicons,
    "tiny contigs": tiny_contigs,
    "uniprot": uniprot,
    "variant table": variant_table,
    "tiny": lambda: b">a\nACGTTGCA\n",
}


@pytest.mark.parametrize("kind", KINDS)
def test_no_level_loses(kind):
    data = KINDS[kind]()
    sizes = {"gzip": len(gzip.compress(data)), "xz": len(lzma.compress(data))}
    for level in "fast", "default", "best":
        archive = bwtbio.compress(data, level)
        assert bwtbio.decompress(archive) == data
        sizes[level] = len(archive)
    pairs = map(str.split, ORDER)
    assert [(ours, other) for ours, other in pairs if sizes[ours] > 1.01 * sizes[other] + 200] == [], sizes


@pytest.mark.parametrize("level", ["fast", "default", "best"])
def test_genomes_cost_little_more_among_other_bytes(level):
    alone = bundle().replace(b"\0", b"")
    assert len(bwtbio.compress(bundle(), level)) < 1.1 * len(bwtbio.compress(alone, level))


@pytest.mark.parametrize("level", ["fast", "default"])
def test_an_a3m_file_can_be_queried(level, tmp_path):
    rows = samples.family(2, 100, 80, insertions=3)
    (tmp_path / "a.bwz").write_bytes(bwtbio.compress(numbered(rows), level))
    with bwtbio.Archive(tmp_path / "a.bwz") as archive:
        assert [archive.fetch(f"s{i}", 5, 70).encode() for i in range(100)] == [row[5:70] for row in rows]


def test_an_alignment_keeps_its_case_only_for_insertions():
    def alphabet(rows):
        return encode_residues(np.frombuffer(b"".join(rows), np.uint8).copy())[1]["alphabet"].tobytes()

    rows = samples.family(3, 40, 200)
    assert alphabet(rows[:20] + [row.lower() for row in rows[20:]]) == b"-" + samples.AMINO_ACIDS
    assert alphabet([row + b"w" for row in rows]) == b"-" + samples.AMINO_ACIDS + b"w"


def test_a_sample_draws_relatives_together():
    """Each record has one copy, half a window away."""
    records = np.tile(np.random.default_rng(1).integers(0, 4, (1000, 100), np.uint8), (2, 1))
    sample, ends = sample_of(Block(records.ravel(), 4), np.arange(100, 200_001, 100), 10_000)
    assert ends.tolist() == list(range(100, 10_001, 100))
    assert np.array_equal(sample.symbols[:5000], sample.symbols[5000:])


def test_plain_bytes_copy_from_beyond_their_block():
    half = random.Random(1).randbytes(1_000_000)
    assert len(bwtbio.compress(half + half, "fast")) < 1.02 * len(half)
