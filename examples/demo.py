"""A tour of the bwtbio command: one genome beside gzip, bzip2 and xz, then a collection and searches of it.

`demo.py DATA OUT` reads the samples in the folder DATA, and writes its archives into the folder OUT.
"""

import bz2
import gzip
import lzma
import shlex
import subprocess
import sys
from pathlib import Path


def bwtbio(*arguments: str | Path) -> None:
    """Show a command and run it. The demo stops if it fails."""
    words = [str(argument) for argument in arguments]
    print(f"\n$ bwtbio {shlex.join(words)}", flush=True)
    if status := subprocess.run([sys.executable, "-m", "bwtbio", *words]).returncode:
        sys.exit(status)


def one_genome(path: Path, archive: Path) -> None:
    print("== One genome, beside other compressors")
    bwtbio("compress", "-f", path, "-o", archive)
    bwtbio("test", archive)
    original = path.read_bytes()
    print()
    for tool, packed in {
        "original": original,
        "gzip -9": gzip.compress(original, 9),
        "bzip2 -9": bz2.compress(original, 9),
        "xz -9": lzma.compress(original, preset=9),
        "bwtbio": archive.read_bytes(),
    }.items():
        print(f"{tool:10}{len(packed):>12,} bytes")


def collection(strains: Path, genes: Path, archive: Path) -> None:
    print("\n== A collection: four simulated strains, each with contigs, annotation, proteins and a log")
    bwtbio("pack", "-f", "-o", archive, strains)
    bwtbio("test", archive, "--against", strains)
    print("\n== Which strains carry which resistance genes, and where? Nothing is unpacked")
    search = ("search", archive, "--genes", genes, "--member", "*/contigs.fa")
    bwtbio(*search, "--format", "matrix")
    bwtbio(*search)


if __name__ == "__main__":
    data, out = map(Path, sys.argv[1:])
    out.mkdir(parents=True, exist_ok=True)
    one_genome(data / "celegans_1M.fa", out / "worm.bwz")
    collection(data / "strains", data / "resistance.fa", out / "strains.bwz")
