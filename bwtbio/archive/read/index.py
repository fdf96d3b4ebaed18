"""Finds the windows of an archive on disk from the index at its end."""

from typing import NamedTuple

from bwtbio.archive import frames
from bwtbio.archive.read.damage import located
from bwtbio.archive.read.file import ArchiveFile
from bwtbio.archive.read.window import StoredWindow
from bwtbio.archive.reference import Reference, parse_reference
from bwtbio.errors import DamageError


class Part(NamedTuple):
    """One of the archives in a file."""

    start: int
    stop: int  #: where its index begins
    header: frames.Header
    windows: list[tuple[int, frames.IndexEntry]]  #: each with the position of its frame
    others: list[int]  #: the positions of the frames that are not windows


class Index:
    """The windows of an archive, or of several that were joined: each index leads to the one before."""

    def __init__(self, file: ArchiveFile) -> None:
        self._file = file
        self.parts: list[Part] = []
        with located("the header", 0):
            frames.parse_header(file.read(0, frames.HEADER_SIZE))
        end = file.size
        while end:
            self.parts.append(self._part_before(end))
            end = self.parts[-1].start
        self.parts.reverse()
        self.positions = [position for part in self.parts for position, _ in part.windows]
        self.entries = [entry for part in self.parts for _, entry in part.windows]
        self._numbers = [number for part in self.parts for number in range(len(part.windows))]

    def reference(self, part: Part) -> Reference | None:
        """What that archive needs. Such a frame can only be its first."""
        position = part.start + frames.HEADER_SIZE
        if position not in part.others[:1]:
            return None
        with located("the first frame", position):
            tag, table = frames.read_frame(self._file.reader(position))
            return parse_reference(table) if tag == frames.REFERENCE_TAG else None

    def _entries(self, position: int, size: int) -> tuple[list[frames.IndexEntry], int]:
        """What the index frame there lists, and where its archive begins: below 0 if it cannot be true."""
        tag, table = frames.read_frame(self._file.reader(position))
        if tag != frames.INDEX_TAG or frames.frame_size(table) != size:
            return [], -1
        entries, start = [], position - frames.HEADER_SIZE
        for entry in frames.parse_index(table):
            entries.append(entry)
            if (start := start - entry.stored) < 0:
                break
        return entries, start

    def _part_before(self, end: int) -> Part:
        end -= frames.TRAILER.size
        with located("the index", max(end, 0)):
            size, tag = frames.TRAILER.unpack(
                self._file.read(end, frames.TRAILER.size).ljust(frames.TRAILER.size)
            )
            if tag != frames.END_TAG or size > end:
                raise DamageError("it is missing, as when a file is cut short")
            entries, start = self._entries(end - size, size)
            header = self._file.read(start, frames.HEADER_SIZE)
            if not header.startswith(frames.MAGIC):
                raise DamageError("it does not lead back to a header")
        with located("the header", start):
            part = Part(start, end - size, frames.parse_header(header), [], [])
        position = start + frames.HEADER_SIZE
        for entry in entries:
            if entry.size:
                part.windows.append((position, entry))
            else:
                part.others.append(position)
            position += entry.stored
        return part

    def window(self, number: int) -> StoredWindow:
        position = self.positions[number]
        with located(f"window {number + 1}", position):
            window, end = self._file.window_at(position)
            table = window.table
            entry = end - position, table.size, table.records
            if entry != self.entries[number] or table.number != self._numbers[number]:
                raise DamageError("it does not match the index")
        return window
