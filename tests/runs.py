"""A sequencing run as a provider delivers it."""

import hashlib
import random
from pathlib import Path

import gzips
import samples
from isal import igzip


def sample(seed, count=60, indexes=("I1", "I2")):
    """The text of R1, R2 and the index files."""
    rng, reads = random.Random(seed), samples.reads(seed, 2 * count, 50, 600)
    names = [b"@A7:%d:HX:1:1101:%d:%d" % (seed, rng.random() * 30_000, 1000 + 9 * at) for at in range(count)]
    bases = {"R1": reads[:count], "R2": reads[count:]} | {index: [b"ACGTTGCA"] * count for index in indexes}
    return {
        role: b"".join(
            b"%b %b:N:0:ACGTTGCA\n%b\n+\n%b\n" % (name, role[1:].encode(), read, b"F" * len(read))
            for name, read in zip(names, some, strict=True)
        )
        for role, some in bases.items()
    }


def md5(data):
    return hashlib.md5(data).hexdigest()


def write(folder, files):
    for name, data in files.items():
        Path(folder, name).parent.mkdir(parents=True, exist_ok=True)
        Path(folder, name).write_bytes(data)
    return files


def read(folder):
    return {
        str(path.relative_to(folder)): path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()
    }


def run():
    """Its files, and what is inside those that are wrapped."""
    writers = {
        "a_S1_L001": lambda text: gzips.bgzf(text, size=3000, end=False),
        "a_S1_L002": lambda text: gzips.by_zlib(text, 1) + b"left over",
        "sub/b_S2_L001": lambda text: igzip.compress(text, 1, mtime=0),
    }
    files, plain = {"SampleSheet.csv": b"[Data]\nSample_ID\na\nb\n"}, {}
    for seed, (name, writer) in enumerate(writers.items()):
        for role, text in sample(seed, indexes=("I1", "I2")[seed:]).items():
            files[f"{name}_{role}_001.fastq.gz"], plain[f"{name}_{role}_001.fastq"] = writer(text), text
    files["md5sum.txt"] = "".join(f"{md5(data)}  ./{name}\n" for name, data in files.items()).encode()
    return files, plain
