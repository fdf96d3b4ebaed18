"""Finds the windows of an archive on disk from the index at its end."""

import io
import itertools
import os
import stat
from collections.abc import Callable

from bwtbio.archive import frames
from bwtbio.archive.read.decoder import WindowDecoder, located
from bwtbio.archive.table import parse_table
from bwtbio.errors import ArchiveError, DamageError


class ArchiveFile:
    """Reads at given positions, so threads and forked processes can share it."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self._file = io.FileIO(path)
        status = os.fstat(self._file.fileno())
        self.size, self.bytes_read = status.st_size, 0
        if not stat.S_ISREG(status.st_mode):
            self.close()
            raise ArchiveError("this needs an archive in a regular file, not a pipe or a device")

    def close(self) -> None:
        self._file.close()

    def __del__(self) -> None:
        if hasattr(self, "_file"):
            self.close()

    def read(self, position: int, size: int) -> bytes:
        """Fewer bytes than `size` where the file ends first."""
        size = min(size, self.size - position)
        self.bytes_read += max(size, 0)
        return os.pread(self._file.fileno(), size, position) if position >= 0 and size > 0 else b""

    def reader(self, position: int) -> Callable[[int], bytes]:
        def read(size: int) -> bytes:
            nonlocal position
            position += size
            return self.read(position - size, size)

        return read

    def window_at(self, position: int) -> tuple[WindowDecoder, int]:
        """The window whose frame begins at `position`, and where its blocks end."""
        tag, data = frames.read_frame(self.reader(position))
        if tag != frames.WINDOW_TAG:
            raise DamageError("there is no window")
        start, table = position + frames.frame_size(data), parse_table(data)
        decoder = WindowDecoder(table, start, lambda offset, size: self.read(start + offset, size))
        return decoder, start + table.stored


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

    def window(self, number: int) -> WindowDecoder:
        position = self.positions[number]
        with located(f"window {number + 1}", position):
            decoder, end = self._file.window_at(position)
            table = decoder.table
            entry = end - position, table.size, table.records
            if entry != self.entries[number] or table.number != self._numbers[number]:
                raise DamageError("it does not match the index")
        return decoder
