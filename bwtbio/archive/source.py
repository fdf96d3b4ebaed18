"""The bytes of an archive, read at any position, and how an error says at which one it was met."""

import contextlib
import io
import os
import threading
import weakref
from collections.abc import Callable, Iterable, Iterator
from typing import IO, TYPE_CHECKING, TypeAlias, cast

from bwtbio.errors import ArchiveError, DamageError
from bwtbio.format import frames
from bwtbio.native import KernelFault
from bwtbio.outputs import regular_status
from bwtbio.urls import is_url, local_name

if TYPE_CHECKING:
    from bwtbio.remote.file import RemoteFile

Path: TypeAlias = str | os.PathLike[str]
LONGEST_SCAN = 1 << 22
#: For each open file that callers have given, by its id: held from a seek until its read has ended.
_turns: "weakref.WeakValueDictionary[int, threading.Lock]" = weakref.WeakValueDictionary()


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


def open_file(name: Path) -> IO[bytes]:
    """A file or a URL, to read."""
    if not is_url(name):
        return open(name, "rb")
    from bwtbio.remote.file import RemoteFile

    return cast(IO[bytes], RemoteFile(name))


def can_seek(archive: Path | IO[bytes]) -> bool:
    """Whether it can be read in any order, and more than once."""
    if isinstance(archive, str | os.PathLike):
        return is_url(archive) or os.path.isfile(archive)  # opening a named pipe could wait for ever
    return hasattr(archive, "seekable") and archive.seekable()


def is_remote(archive: Path | IO[bytes]) -> bool:
    return is_url(archive) or hasattr(archive, "read_at")


def single_name(archive: Path | IO[bytes]) -> str:
    """What the one member of an archive of a single stream is called."""
    name = archive if isinstance(archive, str | os.PathLike) else getattr(archive, "name", None)
    name = local_name(os.fspath(name)) if isinstance(name, str | os.PathLike) else "stdin"
    return os.path.basename(name).removesuffix(".bwz")


class ByteSource:
    """Threads can share it. Given a path or a URL it keeps no position, so forked processes can too.

    It also takes an open file that can seek, which stays its caller's.
    """

    def __init__(self, file: Path | IO[bytes]) -> None:
        self.bytes_read = 0
        self._is_own, self.is_remote = isinstance(file, str | os.PathLike), is_remote(file)
        self.stream = open_file(file) if isinstance(file, str | os.PathLike) else file
        if self._is_own and not self.is_remote and not regular_status(self.stream):
            self.close()
            raise ArchiveError("this needs an archive in a regular file, not a pipe or a device")
        if not can_seek(self.stream) or isinstance(self.stream, io.TextIOBase):
            raise TypeError("an archive must be a path, a URL, or a binary file object that can seek")
        self._turn = _turns.setdefault(id(self.stream), threading.Lock())
        with self._turn:
            self.stream.seek(0, io.SEEK_END)
            self.size = self.stream.tell()

    def close(self) -> None:
        if self._is_own:
            self.stream.close()

    def __del__(self) -> None:
        if hasattr(self, "stream"):
            self.close()

    def _read_some(self, position: int, size: int) -> bytes:
        if self.is_remote:
            return cast("RemoteFile", self.stream).read_at(position, size)
        if self._is_own:
            return os.pread(self.stream.fileno(), size, position)
        with self._turn:
            self.stream.seek(position)
            return self.stream.read(size)

    def read(self, position: int, size: int) -> bytes:
        """Fewer bytes than `size` where the file ends first."""
        stop, pieces = min(position + size, self.size), []
        # A read that meets a bad sector gives what came before it. Only the next one fails.
        while 0 <= position < stop and (piece := self._read_some(position, stop - position)):
            pieces.append(piece)
            position += len(piece)
            self.bytes_read += len(piece)
        return b"".join(pieces)

    def prefetch(self, ranges: Iterable[tuple[int, int]]) -> None:
        """These ranges, each a start and a stop, will soon be read. Only a URL has a use for the hint."""
        if self.is_remote:
            cast("RemoteFile", self.stream).prefetch(ranges)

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
