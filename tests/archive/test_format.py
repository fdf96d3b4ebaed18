"""What the package writes is what docs/format.md says: the reference decoder reads it."""

import ast
import functools
import itertools
import random
import sys
from pathlib import Path

import annotated
import pytest
import reference
import samples
from reference import container

import bwtbio

AWKWARD = sorted(path.name for path in samples.INPUTS.iterdir())
AMINO_ACIDS = b"ACDEFGHIKLMNPQRSTVWY"


def relatives():
    rng, ancestor = random.Random(1), samples.genome(1, 1000)
    return samples.fasta((b"strain %d" % i, samples.mutated(rng, ancestor, 0.004)) for i in range(8))


def phrases(size):
    words = [samples.letters(random.Random(i), 3 + i % 5, b"etaoinshr") for i in range(40)]
    return b" ".join(words[i] for i in samples.letters(random.Random(2), size // 6, range(40)))


def drifting(size):
    """Bases in which each depends on the one before, with no long repeat."""
    steps, base, bases = samples.letters(random.Random(3), size, b"\0\0\0\1\1\2\3"), 0, bytearray()
    for step in steps:
        base = (base + step) % 4
        bases.append(b"ACGT"[base])
    return bytes(bases)


KINDS = {
    "empty": b"",
    "random": random.Random(1).randbytes(600),
    "text": phrases(900),
    "repeated text": phrases(300) * 4,
    "assembly": samples.fasta(samples.assembly(2, 5000)),
    "relatives": relatives(),
    "no repeats": samples.fasta([(b"d", drifting(2500))]),
    "protein": samples.fasta([(b"p", samples.genome(4, 1200, AMINO_ACIDS))], end=b"\r\n"),
    "short records": samples.fasta((b"%d" % i, read) for i, read in enumerate(samples.reads(6, 70, 30, 200))),
    "reads": samples.fastq(samples.reads(7, 40, 60, 200)),
    "annotated reads": samples.fastq(samples.reads(8, 10)).replace(b"\n+\n", b"\n+note\n"),
    "three letters": samples.fasta([(b"t", samples.letters(random.Random(5), 2000, b"HHHEC"))]),
    "six letters": samples.fasta([(b"s", samples.letters(random.Random(5), 1000, b"HHHHHHEECBIS"))]),
    "long reads": samples.fastq([b"", samples.genome(8, 1000), b"A"]),
}

# Only a stream of 2**15 symbols gets `mix` at effort 1, or static tables for its numbers.
LONG_KINDS = {
    "long text": samples.letters(random.Random(6), 33_000, b"aaaaaab\n"),
    "many scores": samples.fastq([b"ACGT" * 30] * 600) + samples.fastq([b"ACGT" * 30] * 40),
    "repeated scores": samples.fastq(samples.reads(7, 10, 60, 200)) * 2,
    "noisy reads": samples.fastq(samples.long_reads(1, 6, 700, 1000, 0.05)),
    "single cells": samples.fasta((b"", read) for read in samples.single_cells(1, 260, size=300)),
    "long protein": b">p\n" + samples.letters(random.Random(8), 33_000, samples.AMINO_ACIDS[:9] * 2 + b"WY"),
    "three letters": b">t\n" + samples.letters(random.Random(9), 33_000, b"HHHHEEL"),
    "restless case": b">c\n" + samples.letters(random.Random(7), 70_000, b"AcGt"),
    "bundle": bytes(512) + samples.fasta([(b"b", samples.letters(random.Random(3), 20_000))]).lower(),
}
# These are also written with a history.
HISTORY_KINDS = {
    "contigs": samples.fasta(samples.contigs(1, 600)),
    "collection": samples.fasta(samples.relatives(3, 5, 5000)),
}
HISTORY_KINDS["deep reads"] = samples.fasta((b"", read) for read in samples.library(1, 120, 700))
HISTORY_KINDS["flat files"] = b"".join(map(annotated.flat_file, annotated.strains(1, 2, 4)))
HISTORY_KINDS["odd records"] = KINDS["relatives"] + KINDS["protein"] + b">rna\nACGUUAGCU\n"
HISTORY_KINDS["consensus genomes"] = samples.consensus_genomes(1)
HISTORY_KINDS["ambiguous tracts"] = bytes(9) + samples.consensus_genomes(1)
WITH_HISTORY = {
    "ambiguous tracts": [{"window": 7000}],
    "flat files": [{"window": 4000}, {"pipeline": "translations+rans"}],
    "contigs": [{"window": 21_000}],
    "collection": [{"window": 9000}],
    "noisy reads": [{"pipeline": "overlaps+rans", "history": 0}],
    "single cells": [{"pipeline": "tags+rans", "history": 0}],
    "deep reads": [{"window": 9000}, {"pipeline": "consensus+rans"}],
}
CASES = [(kind, "default") for kind in HISTORY_KINDS]
CASES += [*itertools.product(KINDS, samples.LEVELS), ("long text", "default"), ("restless case", "fast")]
CASES += [("long protein", "fast"), ("three letters", "fast"), ("bundle", "fast")]
CASES += [(kind, "default") for kind in ("many scores", "repeated scores", "noisy reads", "single cells")]


@functools.cache
def read_back(kind, level):
    """Decode a kind of data in one window and in three. Gives the streams and stages that this took."""
    data = (KINDS | LONG_KINDS | HISTORY_KINDS)[kind]
    met, text_of, undo = set(), container.text_of, container.undo

    def watched_text_of(kind, records, letters, streams, residues):
        met.update(name for name in streams if streams[name])
        return text_of(kind, records, letters, streams, residues)

    def watched_undo(stage, coded, side, length, alphabet, *guide):
        variant = f" {side[0]}" if side and stage in ("rans", "mix", "names", "quality", "scores") else ""
        met.add(stage + variant + " packed" * (stage == "rans" and alphabet <= 4))
        return undo(stage, coded, side, length, alphabet, *guide)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(container, "text_of", watched_text_of)
        patch.setattr(container, "undo", watched_undo)
        for windows in (1, 3) if kind in KINDS else (1,):
            assert reference.decode(bwtbio.compress(data, level, window=len(data) // windows + 1)) == data
        for choices in WITH_HISTORY.get(kind, ()):
            assert reference.decode(bwtbio.compress(data, level, **{"history": "1M"} | choices)) == data
        if (kind, level) == ("contigs", "default"):  # only `pack` takes a census
            packed = (Path(__file__).parents[1] / "golden/default-census.bwz").read_bytes()
            assert reference.decode(packed) == bwtbio.decompress(packed)
    return met


@pytest.mark.parametrize(("kind", "level"), CASES)
def test_every_kind_of_data(kind, level):
    read_back(kind, level)


def test_every_stream_and_every_stage_of_the_levels_is_met():
    met = set().union(*(read_back(*case) for case in CASES))
    stages = {"bwt", "mtf", "rle0", "huffman", "range", "mix 1", "mix 2", "names 1", "quality 1"}
    stages |= {"range16", "rans 0", "rans 1", "rans 0 packed", "rans 1 packed"}
    stages |= {"scores 0", "scores 1", "duplicates", "guided", "mates", "relatives", "zstd", "lzma"}
    assert met == stages | set(container.STREAM_NAMES.values())


@pytest.mark.filterwarnings("ignore:malformed FASTQ", "ignore:.*UTF-16")
@pytest.mark.parametrize("name", AWKWARD)
def test_awkward_files(name):
    data = samples.content_of(name)
    for level in samples.LEVELS:
        for window in 1, 7, 40, len(data):
            assert reference.decode(bwtbio.compress(data, level, window=window)) == data


@pytest.mark.parametrize("pipeline", ["rle4+bwt+mtf+rle0+rans", "rle+huffman2"])
def test_several_blocks_and_wide_symbols(pipeline):
    data = bytes(range(256)) + bytes(letter for letter in phrases(2000) for _ in range(40))
    assert reference.decode(bwtbio.compress(data, pipeline=pipeline, block_size=65_536)) == data


@pytest.mark.parametrize("order", ["input", "sap", "rlo"])
def test_sequences_only(order):
    archive = bwtbio.compress(KINDS["reads"], sequences_only=True, read_order=order, window=2500)
    assert reference.decode(archive) == bwtbio.decompress(archive)


def test_joined_archives():
    parts = [KINDS[kind] for kind in ("annotated reads", "empty", "text", "relatives")]
    archives = (bwtbio.compress(part, "fast", window=2000) for part in parts)
    assert reference.decode(b"".join(archives)) == b"".join(parts)


def test_the_reference_stands_alone():
    imported = set()
    for path in Path(reference.__file__).parent.glob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import):
                imported.update(alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom) and not node.level:
                imported.add(node.module)
    assert imported - sys.stdlib_module_names == {"xxhash", "zstandard"}


@pytest.mark.parametrize(
    ("record", "kind"),
    [(b"@a\nT0123\n+\nIIII\n", 3), (b"@a\nT0123\n+\n!IIII\n", 2), (b"@a\nACGT\nAC\n+\nIIII\nII\n", 2)],
)
def test_only_a_window_with_an_unscored_primer_is_of_kind_3(record, kind):
    data = b"@first\nACG\n+\nIII\n" + record
    archive = bwtbio.compress(data, "classic")
    assert archive[24:28] == bytes([0, 0, len(data), kind])  # after the header and the head of the frame
    assert bwtbio.decompress(archive) == reference.decode(archive) == data
