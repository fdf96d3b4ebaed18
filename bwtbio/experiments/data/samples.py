"""A sample is the file that an experiment reads: a data set or a user's file, whole or as a prefix."""

import hashlib
import shutil
from pathlib import Path

import numpy as np

import bwtbio
from bwtbio.errors import BwtbioError, InputError
from bwtbio.experiments.tables import Row
from bwtbio.sequences.fastx import fasta, fastq
from bwtbio.sequences.fastx.layout import LINE_START
from bwtbio.sequences.fastx.windows import HEAD, Kind, recognise
from bwtbio.sequences.wrappers.source import Source

_TO_BASES = bytes.maketrans(b"acgtuU", b"ACGTTT")
_NOT_BASES = bytes(set(range(256)) - set(b"ACGTUacgtu"))


def copy_content(path: Path, copy: Path) -> None:
    """Copy what `bwtbio compress` would read from a user's file: packed sequences are unpacked."""
    with path.open("rb") as file, copy.open("wb") as sink:
        try:
            shutil.copyfileobj(Source(file), sink)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
        if not sink.tell():
            raise InputError(f"{path} is empty, so there is nothing to measure")


def describe(path: Path) -> Row:
    with path.open("rb") as file:
        return {"bytes": path.stat().st_size, "sha256": hashlib.file_digest(file, "sha256").hexdigest()}


def prefix(data: bytes, size: int) -> bytes:
    """At most `size` bytes, cut after a whole FASTQ record or a whole line where there is one."""
    head = data[:size]
    if size >= len(data):
        return head
    if recognise(head[:HEAD]) == Kind.FASTQ:
        end = fastq.split(np.frombuffer(head, np.uint8), False)[1]
    else:
        end = head.rfind(b"\n") + 1
    return head[:end] if end > size // 2 else head


def bare_bases(data: bytes) -> bytes | None:
    """The letters A, C, G and T of a FASTA file, in upper case. None unless they are most of its letters."""
    if recognise(data[:HEAD]) != Kind.FASTA:
        return None
    parts, _ = fasta.split(np.frombuffer(data, np.uint8), LINE_START)
    letters = parts.letters.tobytes() if parts else b""
    bases = letters.translate(_TO_BASES, _NOT_BASES)
    return bases if 2 * len(bases) > len(letters) else None


def archive_bytes(data: bytes, **choices: object) -> int:
    """The size of a true archive, which is decoded and compared first."""
    archive = bwtbio.compress(data, threads=1, **choices)  # type: ignore[arg-type]
    if bwtbio.decompress(archive, threads=1) != data:
        raise BwtbioError(f"an archive did not decode to its input, with {choices}")
    return len(archive)
