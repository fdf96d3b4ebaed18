"""Compress and restore a file with the bwtbio command, and print its size beside gzip's, bzip2's and xz's."""

import bz2
import gzip
import lzma
import subprocess
import sys
from pathlib import Path


def bwtbio(*arguments: str, data: bytes) -> bytes:
    command = [sys.executable, "-m", "bwtbio", *arguments]
    return subprocess.run(command, input=data, stdout=subprocess.PIPE, check=True).stdout


path = Path(sys.argv[1])
original = path.read_bytes()
archive = bwtbio("compress", data=original)
if bwtbio("decompress", data=archive) != original:
    sys.exit("the restored file differs from the original")
print(f"{path} was compressed and restored exactly.")
for tool, packed in {
    "original": original,
    "gzip -9": gzip.compress(original, 9),
    "bzip2 -9": bz2.compress(original, 9),
    "xz -9": lzma.compress(original, preset=9),
    "bwtbio": archive,
}.items():
    print(f"{tool:10}{len(packed):>12,} bytes")
