"""Reads an input for packing, on a thread of its own where that helps."""

import contextlib
import os
import queue
import re
import sys
import threading
import warnings
from collections import deque
from collections.abc import Generator, Iterator, Sequence
from typing import IO, Any, NamedTuple

from bwtbio.archive.members.inputs import Input
from bwtbio.archive.members.listing import Member
from bwtbio.errors import InputError, InputWarning
from bwtbio.outputs import STANDARD, regular_status, warn_if_changed
from bwtbio.sequences.fastx.kinds import HEAD, Kind, first_header
from bwtbio.sequences.wrappers.source import Source

PIECE = 1 << 20
MOST_AHEAD = 16  # pieces of one file
MOST_THREADS = 8
_BEFORE_HEADER = re.compile(rb"(?:\xef\xbb\xbf)?\s*+(?:;[^\r\n]*+\s*+)*+")


class Packed(NamedTuple):
    """An input that has become a member."""

    path: str
    member: Member
    status: os.stat_result | None  #: from before it was read; None for a pipe
    may_lack_bytes: bool
    has_changed: bool = False  #: while it was read


class _NamedSource(Source):
    def __init__(self, file: IO[bytes], unwrap: bool, path: str) -> None:
        self._path = path
        super().__init__(file, unwrap)

    def _warn(self, reason: str) -> None:
        self._doubt(reason)
        warnings.warn(f"{self._path}: {reason}", InputWarning, stacklevel=2)


class Feed:
    """Call `begin`, which fills `head`, and then `readinto` for all that follows the title."""

    def __init__(self, item: Input, unwrap: bool, is_threaded: bool = False) -> None:
        self.input, self._unwrap = item, unwrap
        self.kind, self.title, self.head = Kind.BYTES, b"", b""
        self._pieces, self._piece = self._read(), memoryview(b"")
        self._queue: queue.Queue[bytes | BaseException] | None = None
        self._is_closed = self._has_ended = False
        if is_threaded:
            self._queue = queue.Queue(MOST_AHEAD)
            # A daemon, since a pipe that nobody writes to must not keep the process alive.
            threading.Thread(target=self._read_ahead, args=(self._queue,), daemon=True).start()

    @contextlib.contextmanager
    def _naming(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            raise InputError(f"{self.input.path}: {error}") from error
        except OSError as error:
            error.filename = self.input.path
            raise

    def _read(self) -> Generator[bytes, None, None]:
        path = self.input.path
        with contextlib.ExitStack() as stack, self._naming():
            file = sys.stdin.buffer if path == STANDARD else stack.enter_context(open(path, "rb"))
            self._status = regular_status(file)
            self._source = _NamedSource(file, self._unwrap, path)
            step = min(PIECE, self._status.st_size + 1) if self._status and self._status.st_size else PIECE
            while True:
                pieces, size = [], 0
                while size < HEAD and (piece := self._source.read(PIECE if size > step else step)):
                    pieces.append(piece)
                    size += len(piece)
                yield b"".join(pieces)
                if size < HEAD:
                    break
        yield b""

    def _read_ahead(self, pieces: "queue.Queue[bytes | BaseException]") -> None:
        try:
            with contextlib.closing(self._pieces):
                for piece in self._pieces:
                    if self._is_closed:
                        break
                    pieces.put(piece)
        except BaseException as error:
            pieces.put(error)

    def _next(self) -> bytes:
        if self._has_ended:
            return b""
        piece = self._queue.get() if self._queue else next(self._pieces)
        if isinstance(piece, BaseException):
            raise piece
        self._has_ended = len(piece) < HEAD
        return piece

    def begin(self, number: int, mate: int = 0) -> Member:
        self.head = self._next()
        if self._unwrap:
            self.kind, title = first_header(self.head[:HEAD])
            if self.kind != Kind.BYTES and (found := _BEFORE_HEADER.match(self.head)):
                title = title or found.end()
                self.title, self.head = self.head[:title], self.head[title:]
        self._piece = memoryview(self.head)
        name, status = self.input.name_without([self._source.wrapper]), self._status
        is_named = self.input.path != STANDARD
        mode, time = (status.st_mode & 0o777, status.st_mtime_ns) if status and is_named else (None, None)
        self.member = Member(number, name, mode, time, mate)
        return self.member

    def extend_head(self, size: int) -> bool:
        """Before any reading, make `head` about this long. Returns whether it is then all that there is."""
        pieces = [self.head]
        while sum(map(len, pieces)) < size and (piece := self._next()):
            pieces.append(piece)
        self.head = b"".join(pieces)
        self._piece = memoryview(self.head)
        return self._has_ended

    def readinto(self, buffer: Any) -> int:
        if not self._piece and not self._has_ended and not self._queue:
            with self._naming():
                count = self._source.readinto(buffer)
            self._has_ended = not count
            return count
        self._piece = self._piece or memoryview(self._next())
        count = min(len(buffer), len(self._piece))
        buffer[:count], self._piece = self._piece[:count], self._piece[count:]
        return count

    def finish(self) -> Packed:
        """Once all has been read."""
        path = self.input.path
        has_changed = warn_if_changed(0 if path == STANDARD else path, self._status, f"{path}: ")
        return Packed(path, self.member, self._status, self._source.may_lack_bytes, has_changed)

    def close(self) -> None:
        self._is_closed = True
        if not self._queue:
            self._pieces.close()
        while self._queue and not self._queue.empty():
            self._queue.get()


def feeds(inputs: Sequence[Input], unwrap: bool, threads: int) -> Generator[Feed, None, None]:
    """A feed for each input, closed when the next is asked for. Several are unwrapped at once."""
    ahead: deque[Feed] = deque()
    try:
        for item in inputs:
            ahead.append(Feed(item, unwrap, unwrap and threads > 1 and item.seems_wrapped))
            if len(ahead) > min(threads, MOST_THREADS):
                yield ahead[0]
                ahead.popleft().close()
        while ahead:
            yield ahead[0]
            ahead.popleft().close()
    finally:
        for left in ahead:
            left.close()
