"""Archives that every later release must read, and archives that must not depend on the machine.

Run this file to add the archive of a new level or stage. It never replaces one.
"""

import contextlib
import hashlib
import os
import random
import subprocess
import sys
import tempfile
from pathlib import Path

import annotated
import gzips
import pytest
import reference
import runs
import samples

import bwtbio
from bwtbio.stages.registry import BUILT_IN, STAGES, WINDOW_BUILT_IN
from bwtbio.write.coding.levels import LEVELS

GOLDEN = Path(__file__).parent / "golden"
WRITERS = GOLDEN.parent / "deflate" / "writers"
DIGESTS = GOLDEN / "SHA256SUMS"  # of what each archive holds


def genome():
    return b"\xef\xbb\xbf;note\r\n" + samples.fasta(samples.assembly(1, 70_000), 70, b"\r\n")


def reads():
    return (
        samples.fastq(samples.reads(2, 700))
        + samples.content_of("plus_lines.fq")
        + samples.content_of("wrapped.fq")
    )


def library():
    return samples.fastq(samples.library(6, 500))


def proteins():
    text = samples.genome(3, 9000, b"ACDEFGHIKLMNPQRSTVWY")
    return samples.fasta(
        (b"sp|P%05d|kinase %d OS=Homo sapiens" % (7 * at, at % 9), text[at : at + 300])
        for at in range(0, 9000, 300)
    )


def relatives():
    return samples.fasta(samples.relatives(5))


def pairs():
    """Interleaved, and the second half a copy of the first."""
    rng = random.Random(5)
    records = [
        b"@run:7:%d/%d\n%b\n+\n%b\n"
        % (at // 2 * 3, at % 2 + 1, read, samples.drifting_scores(rng, len(read)))
        for at, read in enumerate(samples.reads(5, 1400))
    ]
    return b"".join(records * 2)


def alignment():
    return samples.fasta((b"p%d" % i, row) for i, row in enumerate(samples.family(5, 80, 100, insertions=2)))


def tandem():
    unit = samples.genome(6, 30_000)
    return samples.fasta([(b"t", (unit + samples.reverse_complement(unit[999:])) * 36)])


def flat_files():
    first, second, third = annotated.strains(7, 3)
    return annotated.flat_file(first) + annotated.flat_file(second, is_embl=True) + annotated.gff(third)


def odd_records():
    """RNA and proteins among DNA."""
    return genome()[:9000] + b"\n" + proteins()[:1500] + b"\n" + relatives()[:3000].replace(b"t", b"u")


def text():
    words = [samples.letters(random.Random(seed), 2 + seed % 7, b"etaoinshr") for seed in range(300)]
    rng = random.Random(4)
    return (
        b" ".join(words[int(rng.random() ** 3 * 300)] for _ in range(7000)) + bytes(600) + bytes(range(256))
    )


def folder():
    return {
        "p.faa": proteins(),
        "a.fa": relatives(),
        "empty": b"",
        "r.fq": reads(),
        "notes": text()[:999],
        "b.fa": genome(),
    }


CONTENTS = (genome, reads, proteins, text)
CASES = {f"{level}-{make.__name__}": (make, {"level": level}) for level in LEVELS for make in CONTENTS}
CASES |= {f"stage-{name}": (text, {"pipeline": name}) for name in BUILT_IN}
CASES |= {f"stage-{name}": (reads, {"pipeline": f"{name}+rans"}) for name in WINDOW_BUILT_IN}
CASES |= {
    f"sequences-{order}": (reads, {"sequences_only": True, "read_order": order})
    for order in ("input", "sap", "rlo")
}
# These shrink nothing on their own, and would be stored without running.
CASES |= {
    f"stage-{name}": (text, {"pipeline": f"{name}+huffman"}) for name in ("bwt", "mtf", "rle", "rle4", "rle0")
}
CASES |= {
    "stage-scores": (pairs, {}),
    "stage-duplicates": (pairs, {"level": "best"}),
    "stage-mates": (pairs, {"level": "fast"}),
    "default-alignment": (alignment, {}),
    "best-alignment": (alignment, {"level": "best"}),
    "stage-guided": (lambda: samples.called(samples.long_reads(8, 130)), {"pipeline": "overlaps+rans"}),
    "stage-overlaps": (
        lambda: samples.called(samples.long_reads(8, 12, 1500)),
        {"pipeline": "overlaps+rans"},
    ),
    "stage-tags": (
        lambda: samples.fasta((b"r", read) for read in samples.single_cells(8, 300)),
        {"pipeline": "tags+rans"},
    ),
    "default-long-reads": (
        lambda: samples.called(samples.long_reads(9, 12, 1500)),
        {"window": 14_000, "history": "1M"},
    ),
    "default-single-cells": (
        lambda: samples.fasta((b"r", read) for read in samples.single_cells(9, 260, size=700)),
        {},
    ),
    "stage-range": (genome, {"pipeline": "range"}),
    "stage-range16": (lambda: genome()[:5000] * 30 + b"ACCA" * 9000, {"pipeline": "bwt+range16"}),
    "stage-markov": (lambda: b">m\n" + b"ACCA" * 9000 + b"AATTTAG" * 14_000, {"pipeline": "markov"}),
    "stage-rans-packed": (genome, {"pipeline": "rans:order=0"}),
    "short-sort-blocks": (text, {"pipeline": "bwt+mtf+huffman2", "block_size": 1000}),
    "many-blocks": (lambda: genome()[:5000] * 120, {"level": "classic", "block_size": 256_000}),
    "colour-space": (lambda: samples.content_of("colour_space.fq") * 20, {"level": "classic"}),
    "many-windows": (proteins, {"window": 999}),
    "stage-tracts": (lambda: text()[-2000:] + genome(), {"pipeline": "tracts+rans"}),
    "default-bundle": (lambda: bytes(512) + relatives(), {}),
    "stage-history": (relatives, {"pipeline": "history+rans"}),
    "consensus-windows": (library, {"pipeline": "consensus:block=256+rans", "window": 80_000}),
    "default-deep-reads": (lambda: samples.fastq(samples.library(7, 120, 700)), {}),
    "default-collection": (relatives, {"window": 12_000, "history": 40_000}),
    "default-parity": (relatives, {"window": 12_000, "history": 40_000, "parity": 1}),
    # Two lanes, and an index that is filled between rounds.
    "experts-lanes": (tandem, {"pipeline": "experts"}),
    "name-filter": (lambda: samples.fasta(samples.contigs(1, 600)), {"window": 21_000, "history": "1M"}),
    "stage-annotation": (flat_files, {"pipeline": "annotation", "raw": True}),
    "stage-translations": (flat_files, {"pipeline": "translations+rans", "raw": True}),
    "default-flat-files": (flat_files, {"window": 16_000, "history": "1M"}),
    "default-odd-records": (odd_records, {}),
    "default-stand-ins": (lambda: samples.consensus_genomes(3), {"window": 7000, "history": "1M"}),
    "default-tract-stand-ins": (
        lambda: bytes(9) + samples.consensus_genomes(3),
        {"history": "1M", "window": 7000},
    ),
    "default-exact": (lambda: gzips.bgzf(reads()[:9000], 6, 4000) + b"left over", {"exact": True}),
    "empty": (bytes, {}),
    # A dict is a folder, and is packed.
    "stage-echoes": (lambda: {f"s_{role}.fq": text for role, text in runs.sample(1).items()}, {}),
    "default-run": (lambda: dict(list(runs.run()[0].items())[1:10]), {"exact": True, "window": 20_000}),
    "exact-writers": (
        lambda: {path.name + ".fq.gz": path.read_bytes() for path in sorted(WRITERS.iterdir())},
        {"exact": True},
    ),
    "exact-paths-and-cuts": (
        lambda: {
            f"{name}.fq.gz": (WRITERS / f"{name}.gz").read_bytes()
            for name in ("gzip-rsyncable", "libdeflate-12", "pigz-independent", "pigz-rsyncable")
        },
        {"exact": True},
    ),
    "default-kinds": (folder, {"window": 30_000, "parity": 1}),
    "default-directory": (lambda: {"noise": random.Random(1).randbytes(9000), "a.fa": b">a\nACGT\n"}, {}),
}


def digests():
    return dict(line.split()[::-1] for line in DIGESTS.read_text().splitlines())


def test_none_is_missing():
    assert set(digests()) == {path.stem for path in GOLDEN.glob("*.bwz")} >= set(CASES)


@pytest.mark.parametrize("name", sorted(digests()) if DIGESTS.exists() else [])
def test_it_decodes(name):
    archive = (GOLDEN / f"{name}.bwz").read_bytes()
    assert hashlib.sha256(bwtbio.decompress(archive)).hexdigest() == digests()[name]
    if name.startswith(("default", "classic")):
        assert hashlib.sha256(reference.decode(archive, exact=True)).hexdigest() == digests()[name]


@pytest.mark.parametrize("stage", BUILT_IN)
def test_the_archive_of_a_stage_needs_that_stage(stage, monkeypatch):
    monkeypatch.setattr(STAGES.find(stage), "decode", lambda *_: [][0])
    with pytest.raises(bwtbio.ArchiveError, match=f"stage {stage} cannot"):
        bwtbio.decompress((GOLDEN / f"stage-{stage}.bwz").read_bytes())


def fingerprint():
    """One digest of fresh archives at every level."""
    archives = [bwtbio.compress(make(), level) for level in LEVELS for make in (genome, reads)]
    assert [bwtbio.decompress(archive) for archive in archives] == [genome(), reads()] * len(LEVELS)
    return hashlib.sha256(b"".join(archives)).hexdigest()


# `make test` runs the fuzzers under the first settings too, so that kernels are compiled once for both.
@pytest.mark.early
@pytest.mark.parametrize(
    "settings", ["BWTBIO_CHECK_BOUNDS=1 NUMBA_CPU_NAME=generic", "BWTBIO_PLAIN_NUMBA=1 NUMBA_OPT=0"]
)
def test_archives_do_not_depend_on_the_cpu_or_the_compiler_path(settings):
    command = [sys.executable, "-c", "import test_golden; print(test_golden.fingerprint())"]
    variables = os.environ | dict(setting.split("=") for setting in settings.split())
    other = subprocess.run(
        command, cwd=GOLDEN.parent, env=variables, capture_output=True, text=True, check=True
    )
    assert other.stdout.strip() == fingerprint()


def made(data, choices):
    """The archive, and its content."""
    if not isinstance(data, dict):
        archive = bwtbio.compress(data, **choices)
        return archive, bwtbio.decompress(archive) if "sequences_only" in choices else data
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        for name, content in data.items():
            runs.write(".", {name: content})
        bwtbio.pack("a.bwz", "." if any("_R1" in name for name in data) else data, **choices)
        return Path("a.bwz").read_bytes(), b"".join(data.values())


if __name__ == "__main__":
    GOLDEN.mkdir(exist_ok=True)
    known = digests() if DIGESTS.exists() else {}
    with DIGESTS.open("a") as sums:
        for name, (make, choices) in CASES.items():
            if name not in known:
                archive, content = made(make(), choices)
                (GOLDEN / f"{name}.bwz").write_bytes(archive)
                print(hashlib.sha256(content).hexdigest(), name, file=sums)
