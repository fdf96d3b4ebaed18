"""Finds the windows of an archive on disk from the index at its end."""

import itertools

from bwtbio.archive import frames
from bwtbio.archive.read.damage import located
from bwtbio.archive.read.file import ArchiveFile
from bwtbio.archive.read.window import StoredWindow
from bwtbio.errors import DamageError


class Index:
    """The windows of an archive, or of several that were joined: each index leads to the one before."""

    def __init__(self, file: ArchiveFile) -> None:
        self._file = file
        #: For each archive: where it begins, its read order, and its windows.
        self.parts: list[tuple[int, str | None, list[frames.IndexEntry]]] = []
        with located("the header", 0):
            frames.parse_header(file.read(0, frames.HEADER_SIZE))
        end = file.size
        while end:
            self.parts.append(self._part_before(end))
            end = self.parts[-1][0]
        self.parts.reverse()
        self.entries = [entry for _, _, entries in self.parts for entry in entries]
        self.positions = [
            start + frames.HEADER_SIZE + offset
            for start, _, entries in self.parts
            for offset in itertools.accumulate((entry.stored for entry in entries[:-1]), initial=0)
            if entries
        ]
        self._numbers = [number for _, _, entries in self.parts for number in range(len(entries))]

    def _part_before(self, end: int) -> tuple[int, str | None, list[frames.IndexEntry]]:
        end -= frames.TRAILER.size
        with located("the index", max(end, 0)):
            size, tag = frames.TRAILER.unpack(
                self._file.read(end, frames.TRAILER.size).ljust(frames.TRAILER.size)
            )
            if tag != frames.END_TAG or size > end:
                raise DamageError("it is missing, as when a file is cut short")
            tag, table = frames.read_frame(self._file.reader(end - size))
            entries, start = [], end - size - frames.HEADER_SIZE
            for entry in frames.parse_index(table):
                entries.append(entry)
                if (start := start - entry.stored) < 0:  # it lists more than the file holds
                    break
            header = self._file.read(start, frames.HEADER_SIZE)
            if (
                tag != frames.INDEX_TAG
                or frames.frame_size(table) != size
                or not header.startswith(frames.MAGIC)
            ):
                raise DamageError("it does not lead back to a header")
        with located("the header", start):
            return start, frames.parse_header(header), entries

    def window(self, number: int) -> StoredWindow:
        position = self.positions[number]
        with located(f"window {number + 1}", position):
            window, end = self._file.window_at(position)
            table = window.table
            entry = end - position, table.size, table.records
            if entry != self.entries[number] or table.number != self._numbers[number]:
                raise DamageError("it does not match the index")
        return window
