"""An archive that can be read at any position."""

import errno
import io
import os
import stat
from collections.abc import Callable
from typing import IO

from bwtbio.archive import frames
from bwtbio.archive.read.window import StoredWindow
from bwtbio.archive.table import parse_table
from bwtbio.errors import ArchiveError, DamageError

SMALLEST_SECTOR = 512
UNREADABLE = (errno.EIO, errno.EBADMSG)  # the second from file systems with checksums


class ArchiveFile:
    """Given a path, it keeps no position, so threads and forked processes can share it.

    It also takes an open file that can seek, which stays its caller's.
    """

    def __init__(self, file: str | os.PathLike[str] | IO[bytes]) -> None:
        self.bytes_read = 0
        self._is_own = isinstance(file, str | os.PathLike)
        if not isinstance(file, str | os.PathLike):
            self.stream, self.size = file, file.seek(0, io.SEEK_END)
            return
        self.stream = io.FileIO(file)
        status = os.fstat(self.stream.fileno())
        self.size = status.st_size
        if not stat.S_ISREG(status.st_mode):
            self.close()
            raise ArchiveError("this needs an archive in a regular file, not a pipe or a device")

    def close(self) -> None:
        if self._is_own:
            self.stream.close()

    def __del__(self) -> None:
        if hasattr(self, "stream"):
            self.close()

    def read(self, position: int, size: int) -> bytes:
        """Fewer bytes than `size` where the file ends first."""
        size = min(size, self.size - position)
        if position < 0 or size <= 0:
            return b""
        self.bytes_read += size
        if self._is_own:
            data = os.pread(self.stream.fileno(), size, position)
        else:
            self.stream.seek(position)
            data = self.stream.read(size)
        # A read that meets a bad sector gives what came before it. Only the next one fails.
        if 0 < len(data) < size:
            return data + ArchiveFile.read(self, position + len(data), size - len(data))
        return data

    def ends_in_trailer(self) -> bool:
        return self.read(self.size - len(frames.END_TAG), len(frames.END_TAG)) == frames.END_TAG

    def reader(self, position: int) -> Callable[[int], bytes]:
        def read(size: int) -> bytes:
            nonlocal position
            position += size
            return self.read(position - size, size)

        return read

    def window_at(self, position: int) -> tuple[StoredWindow, int]:
        """The window whose frame begins at `position`, and where its blocks end."""
        tag, data = frames.read_frame(self.reader(position))
        if tag != frames.WINDOW_TAG:
            raise DamageError("there is no window")
        start, table = position + frames.frame_size(data), parse_table(data)
        window = StoredWindow(table, start, lambda offset, size: self.read(start + offset, size))
        return window, start + table.stored


class SalvagedFile(ArchiveFile):
    """A sector that the disk cannot read comes as zeros, which the checks then take for damage."""

    def read(self, position: int, size: int) -> bytes:
        try:
            return super().read(position, size)
        except OSError as error:
            if error.errno not in UNREADABLE:
                raise
        stop = min(position + size, self.size)
        middle = max((position + stop) // 2, position + SMALLEST_SECTOR)
        middle -= middle % SMALLEST_SECTOR
        if middle >= stop:
            return bytes(stop - position)
        halves = (position, middle - position), (middle, stop - middle)
        return b"".join(SalvagedFile.read(self, *half) for half in halves)
