"""The bytes of an archive, read at any position, and how an error says at which one it was met."""

import contextlib
import io
import os
import stat
from collections.abc import Callable, Iterable, Iterator
from typing import IO, TypeAlias

from bwtbio.errors import ArchiveError, DamageError
from bwtbio.format import frames
from bwtbio.native import KernelFault

Path: TypeAlias = str | os.PathLike[str]
LONGEST_SCAN = 1 << 22


@contextlib.contextmanager
def located(what: str, position: int) -> Iterator[None]:
    """Name the damaged part and its byte, unless the error does so already."""
    try:
        yield
    except (DamageError, KernelFault) as error:
        if getattr(error, "position", None) is not None:
            raise
        cause = error if isinstance(error, DamageError) else "its streams contradict each other"
        placed = DamageError(f"{what} is damaged (byte {position:,}): {cause}")
        placed.position = position
        raise placed from error
    except MemoryError as error:
        raise ArchiveError(f"{what} needs more memory than is free; see --threads") from error


class ByteSource:
    """Given a path, it keeps no position, so threads and forked processes can share it.

    It also takes an open file that can seek, which stays its caller's.
    """

    def __init__(self, file: Path | IO[bytes]) -> None:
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
            return data + ByteSource.read(self, position + len(data), size - len(data))
        return data

    def prefetch(self, ranges: Iterable[tuple[int, int]]) -> None:
        """These ranges, each a start and a stop, will soon be read. A file has no use for the hint."""

    def reader(self, position: int) -> Callable[[int], bytes]:
        def read(size: int) -> bytes:
            nonlocal position
            position += size
            return self.read(position - size, size)

        return read

    def end(self) -> int:
        """Where it ends but for the zeros that a tape or `tar` may have added."""
        end, step = self.size, frames.TRAILER.size
        while end:
            start = max(end - step, 0)
            if tail := self.read(start, end - start).rstrip(b"\0"):
                return start + len(tail)
            end, step = start, min(64 * step, LONGEST_SCAN)
        return 0

    def ends_in_trailer(self) -> bool:
        return self.read(self.end() - len(frames.END_TAG), len(frames.END_TAG)) == frames.END_TAG
