"""A reference: a genome from outside the archive, which fills the history before the first window."""

import contextlib
import os
from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

import xxhash

from bwtbio import varint
from bwtbio.errors import ArchiveError, BwtbioError, InputError
from bwtbio.native import Bytes

if TYPE_CHECKING:
    from bwtbio.stages.bases.store import History

Path: TypeAlias = str | os.PathLike[str]
DIGEST_SIZE = 16
LONGEST_NAME = 255
WINDOW = 1 << 24  # bytes of the file that are taken apart at a time


class Reference(NamedTuple):
    """What an archive records of its reference."""

    length: int  #: its bases: the letters A, C, G, T and U, in either case
    digest: bytes
    name: str  #: of the file that it came from, as a hint

    def __str__(self) -> str:
        return f"{self.name} ({self.length:,} bases, digest {self.digest.hex()})"

    def pack(self) -> bytes:
        return varint.pack(self.length) + self.digest + os.fsencode(self.name)[:LONGEST_NAME]


def parse_reference(table: bytes) -> Reference:
    fields = varint.Cursor(table)
    length, digest = fields.number(), bytes(fields.take(DIGEST_SIZE))
    return Reference(length, digest, os.fsdecode(bytes(fields.rest()[:LONGEST_NAME])))


def _texts(path: Path) -> Iterator[memoryview]:
    from bwtbio.archive.frames import MAGIC
    from bwtbio.archive.read.contents import Contents
    from bwtbio.sequences.wrappers.source import Source

    with open(path, "rb") as file:
        if file.peek(len(MAGIC)).startswith(MAGIC):
            with contextlib.closing(Contents(file, None)) as contents:
                yield from contents
        else:
            source = Source(file)
            while text := source.read(WINDOW):
                yield memoryview(text)


def _bases(path: Path) -> Iterator[Bytes]:
    from bwtbio.sequences.fastx.parts import Parts
    from bwtbio.sequences.fastx.residues import keep_nucleotides
    from bwtbio.sequences.fastx.windows import Cutter, Kind

    for window in Cutter(WINDOW).windows(_texts(path)):
        if window.kind != Kind.FASTA or not isinstance(window.content, Parts):
            raise InputError("it is not FASTA")
        yield keep_nucleotides(window.content.letters)


def load_reference(path: Path, history: "History", most: int) -> Reference:
    """Enter the file's bases into an empty history. Beyond the first `most`, they are only counted."""
    from bwtbio.stages.bases.store import pack

    length, digest = 0, xxhash.xxh3_128()
    try:
        for bases in _bases(path):
            digest.update(bases.data)
            if length + len(bases) <= most:
                history.write(length, pack(bases), len(bases))
            length += len(bases)
        if not length:
            raise InputError("it has no bases")
    except BwtbioError as error:
        raise InputError(f"the reference {os.fspath(path)} cannot be used: {error}") from error
    return Reference(length, digest.digest(), os.path.basename(path))


def check_reference(needed: Reference | None, given: Reference | None) -> None:
    if needed and not given:
        raise ArchiveError(f"it cannot be read without the reference {needed}; give that with --reference")
    if needed and given and (given.length, given.digest) != (needed.length, needed.digest):
        raise ArchiveError(f"it needs the reference {needed}, and the one given is {given}")


def history_for(needed: Reference | None, path: Path | None) -> "History":
    """The history before the first window of an archive that needs this reference, or none."""
    from bwtbio.stages.bases.store import History

    history = History()
    if needed:
        check_reference(needed, None if path is None else load_reference(path, history, needed.length))
    return history
