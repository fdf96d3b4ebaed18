"""The files that an archive holds, with checksums from decoding all of it."""

import contextlib
import hashlib
import os
import re
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

from bwtbio.archive.chunks import Chunk, content_of
from bwtbio.archive.originals import restored
from bwtbio.archive.query.records import Records
from bwtbio.archive.query.windows import Windows
from bwtbio.archive.selection import Selection
from bwtbio.archive.source import Path, open_file
from bwtbio.archive.stream import Contents
from bwtbio.archive.summary import what_was_dropped
from bwtbio.errors import DamageError, InputError
from bwtbio.format.listing import Member
from bwtbio.format.originals import Form, Original
from bwtbio.urls import public_name
from bwtbio.write.kept import unwrap_kept


class Digest(NamedTuple):
    size: int
    md5: str


class Held(NamedTuple):
    archive: str
    member: str
    content: Digest
    original: Original | None
    records: int | None  #: None for what is not FASTA or FASTQ throughout

    @property
    def name(self) -> str:
        """That of the file that was read."""
        if self.original and self.original.member < 0:
            return self.original.ending or self.member
        return self.member + (self.original.ending if self.original else "")

    @property
    def digest(self) -> Digest:
        """Of the file that was read."""
        return Digest(self.original.size, self.original.md5) if self.original else self.content

    @property
    def comes_back(self) -> bool:
        """Whether the archive gives that file's own bytes."""
        return not self.original or self.original.form != Form.CONTENT


class Hasher:
    def __init__(self) -> None:
        self._md5, self._size = hashlib.md5(usedforsecurity=False), 0

    def add(self, data: bytes | memoryview) -> None:
        self._md5.update(data)
        self._size += len(data)

    def digest(self) -> Digest:
        return Digest(self._size, self._md5.hexdigest())


def _hashed(chunks: Iterable[Chunk], digests: list[Hasher], wanted: Callable[[int], bool]) -> Iterator[Chunk]:
    """`digests` gets an entry for each member, in order."""
    places: dict[Member, int] = {}
    for chunk in chunks:
        member = chunk.piece.member
        if places.setdefault(member, len(digests)) == len(digests):
            digests.append(Hasher())
        for text in content_of(chunk) if wanted(places[member]) else ():
            digests[places[member]].add(text.data)
        if chunk.piece.check is not None:
            del places[member]
        yield chunk
        del chunk


def _record_counts(windows: Windows) -> list[int | None]:
    def count(name: str | None) -> int | None:
        with contextlib.suppress(InputError):
            return len(records.of_member(name) if name else records)
        return None

    try:
        unwrap_kept(windows, Selection())
        records = Records(windows)
    except InputError:
        return [None] * max(len(windows.directory.members), 1)
    return [count(stored.member.name) for stored in windows.directory.members] or [count(None)]


def holdings(path: str, threads: int | None, max_memory: str | None, reference: Path | None) -> list[Held]:
    """Every gzip file that was stored exactly is rebuilt, and held against the MD5 that it was read with."""
    with contextlib.closing(Windows(path, threads, max_memory, reference=reference)) as windows:
        directory = windows.directory
        if dropped := what_was_dropped([volume.header.read_order for volume in directory.volumes]):
            raise InputError(f"it holds no file as it was: {dropped}")
        if directory.members:
            directory.require_members()
        elif len(directory.volumes) > 1:
            raise InputError("several archives are joined in it, so it holds no one file")
        own_name = re.sub(r"(?i)\.bwz$", "", os.path.basename(public_name(path)))
        names = [stored.member.name for stored in directory.members] or [own_name]
        originals, counts = directory.originals, _record_counts(windows)
    exact = {place for place, original in originals.items() if original.form == Form.EXACT}
    contents, rebuilt = list[Hasher](), list[Hasher]()
    with (
        open_file(path) as file,
        contextlib.closing(Contents(file, threads, max_memory, reference)) as reading,
    ):
        chunks = restored(_hashed(reading.chunks(), contents, lambda _: True), reading.workers)
        for chunk in _hashed(chunks, rebuilt, exact.__contains__):
            del chunk
    held = [
        Held(public_name(path), name, contents[place].digest(), originals.get(place), counts[place])
        for place, name in enumerate(names)
    ]
    for place, file_held in enumerate(held):
        if (
            file_held.comes_back
            and (rebuilt if place in exact else contents)[place].digest() != file_held.digest
        ):
            raise DamageError(f"{file_held.name} does not come back with the MD5 that it was read with")
    return held
