"""Feeds: the sources of members that the packer takes."""

import contextlib
import os
import queue
import re
import sys
import threading
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from typing import Any, NamedTuple

from bwtbio.errors import InputError
from bwtbio.format.listing import Member
from bwtbio.format.originals import Original
from bwtbio.outputs import CHANGED, STANDARD, regular_status, warn_if_changed
from bwtbio.parallel import Workers
from bwtbio.sequences.fastx.kinds import HEAD, Kind, first_header
from bwtbio.sequences.wrappers.source import wrapper_of
from bwtbio.write.coding.options import Options
from bwtbio.write.inputs.files import Input
from bwtbio.write.inputs.intake import Corrections, Intake

STEP = 1 << 20
MOST_AHEAD = 16  # texts of one file
MOST_THREADS = 8
HOT = 1 << 20
OPENED_TOGETHER = 6  # files; the C library would return the memory of many more heads, and fault it in again
_BEFORE_HEADER = re.compile(rb"(?:\xef\xbb\xbf)?\s*+(?:;[^\r\n]*+\s*+)*+")


class Packed(NamedTuple):
    """An input that has become a member."""

    path: str
    member: Member
    status: os.stat_result | None  #: from before it was read; None for a pipe
    may_lack_bytes: bool
    has_changed: bool = False  #: while it was read
    md5: str = ""  #: of a file that is wrapped or listed


class Extent(NamedTuple):
    """The content of a plain file after its title, which any thread can read at any time."""

    path: str
    start: int
    stop: int
    last: int  #: its last byte

    def read(self, start: int, space: memoryview, note: Callable[[memoryview], object]) -> None:
        """Fill `space` from `start` on. `note` gets each part while that is in the CPU's cache."""
        try:
            with open(self.path, "rb", buffering=0) as file:
                file.seek(start)
                while space:
                    if not (count := file.readinto(space[:HOT])):
                        raise InputError(f"{self.path}: {CHANGED}, and is now shorter; pack it again")
                    note(space[:count])
                    space = space[count:]
        except OSError as error:
            error.filename = self.path
            raise


class Feed(ABC):
    """The content of one member on its way to the packer, from a file or from anywhere else.

    Call `begin`, which fills `head`, and then `readinto` for all that follows the title.
    """

    def __init__(self, label: str, is_raw: bool) -> None:
        self.label, self._is_raw = label, is_raw  #: what messages call it
        self.kind, self.title, self.head = Kind.BYTES, b"", b""
        self._text, self._has_ended = memoryview(b""), False
        self.corrections = Corrections()
        self.is_kept = False  #: once it has begun: whether it is reads that had to stay in their wrapper

    @abstractmethod
    def original(self) -> Original | None:
        """Once all has been read: the wrapped file that it came from, if any."""

    @abstractmethod
    def _read_on(self) -> bytes:
        """At least `HEAD` bytes, unless they are the last."""

    @abstractmethod
    def _describe(self, number: int, mate: int) -> Member:
        """Once the first bytes have been read."""

    def _next(self) -> bytes:
        text = b"" if self._has_ended else self._read_on()
        self._has_ended = len(text) < HEAD
        return text

    def begin(self, number: int, mate: int = 0) -> Member:
        self.head = self._next()
        if not self._is_raw:
            self.kind, title = first_header(memoryview(self.head)[:HEAD])
            if self.kind != Kind.BYTES and (found := _BEFORE_HEADER.match(self.head)):
                title = title or found.end()
                self.title, self.head = self.head[:title], self.head[title:]
        self._text = memoryview(self.head)
        self.member = self._describe(number, mate)
        return self.member

    def extend_head(self, size: int) -> bool:
        """Before any reading, make `head` about this long. Returns whether it is then all that there is."""
        texts = [self.head]
        while sum(map(len, texts)) < size and (text := self._next()):
            texts.append(text)
        self.head = b"".join(texts)
        self._text = memoryview(self.head)
        return self._has_ended

    def extent(self) -> Extent | None:
        """Before any reading: all that `readinto` would give, if it can be had that way instead."""
        return None

    def readinto(self, buffer: Any) -> int:
        self._text = self._text or memoryview(self._next())
        count = min(len(buffer), len(self._text))
        buffer[:count], self._text = self._text[:count], self._text[count:]
        return count


class TextFeed(Feed):
    """Gives a member's content as it is decoded, with its name, mode and time. No text may be empty."""

    def __init__(self, member: Member, content: Iterator[memoryview], is_raw: bool) -> None:
        super().__init__(member.name, is_raw)
        self._member, self._content, self._rest = member, content, memoryview(b"")

    def original(self) -> Original | None:
        return None

    def _take(self, most: int) -> memoryview:
        if not self._rest:
            self._rest = memoryview(b"")  # or it would hold the last window while the next is decoded
            self._rest = next(self._content, self._rest)
        taken, self._rest = self._rest[:most], self._rest[most:]
        return taken

    def _read_on(self) -> bytes:
        texts, size = [], 0
        while size < HEAD and (text := self._take(HEAD - size)):
            texts.append(text)
            size += len(text)
        return b"".join(texts)

    def _describe(self, number: int, mate: int) -> Member:
        return self._member._replace(number=number, mate=mate)

    def readinto(self, buffer: Any) -> int:
        if self._text or self._has_ended:
            return super().readinto(buffer)
        text = self._take(len(buffer))
        buffer[: len(text)], self._has_ended = text, not text
        return len(text)


class FileFeed(Feed):
    """Reads an input, on a thread of its own where that helps."""

    def __init__(self, item: Input, options: Options, workers: Workers, is_threaded: bool = False) -> None:
        super().__init__(item.path, options.raw)
        self.input, self._texts = item, self._read(options, workers)
        self._queue: queue.Queue[bytes | BaseException] | None = None
        self._is_closed = False
        self._first: bytes | BaseException | None = None
        self._last_byte = b""  # of a regular file that is longer than its head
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

    def _read(self, options: Options, workers: Workers) -> Generator[bytes, None, None]:
        path = self.input.path
        with contextlib.ExitStack() as stack, self._naming():
            file = sys.stdin.buffer if path == STANDARD else stack.enter_context(open(path, "rb"))
            self._status = regular_status(file)
            if self._status and path != STANDARD and self._status.st_size > HEAD:
                self._last_byte = os.pread(file.fileno(), 1, self._status.st_size - 1)
            self._source = source = Intake(file, options, "", f"{path}: ", self.input.listed, self.input.form)
            source.ending = self.input.name[len(self.input.name_without([source.wrapper])) :]
            source.workers, self.corrections = workers, source.corrections
            step = min(STEP, self._status.st_size + 1) if self._status and self._status.st_size else STEP
            while True:
                texts, size = [], 0
                while size < HEAD and (text := self._source.read(STEP if size > step else step)):
                    texts.append(text)
                    size += len(text)
                texts, text = [b"".join(texts)], b""
                yield texts.pop()  # kept by nothing here, so that the next file's head can have its memory
                if size < HEAD:
                    break
        yield b""

    def _read_ahead(self, texts: "queue.Queue[bytes | BaseException]") -> None:
        try:
            with contextlib.closing(self._texts):
                for text in self._texts:
                    if self._is_closed:
                        break
                    texts.put(text)
        except BaseException as error:
            texts.put(error)

    def _describe(self, number: int, mate: int) -> Member:
        status = None if self.input.path == STANDARD else self._status
        mode, time = (status.st_mode & 0o777, status.st_mtime_ns) if status else (None, None)
        self.is_kept = self._source.is_kept
        return Member(number, self.input.name_without([self._source.wrapper]), mode, time, mate)

    @property
    def is_large(self) -> bool:
        """Whether `open` is worth a thread, and cannot keep it waiting."""
        path = self.input.path
        with contextlib.suppress(OSError):
            return (
                not self._queue
                and path != STANDARD
                and os.path.isfile(path)
                and os.stat(path).st_size > HEAD // 4
            )
        return False

    def open(self) -> None:
        """Read the head now, on any thread. An error waits for `begin`."""
        try:
            self._first = next(self._texts)
        except Exception as error:
            self._first = error

    def extent(self) -> Extent | None:
        """FASTQ and wrappers are followed to their end by `Source`, to see that they are whole.

        So is a file that a list of checksums names.
        """
        is_plain = not (self._source.wrapper or wrapper_of(self.head) or self.kind == Kind.FASTQ)
        if not (is_plain and self._last_byte and self._status) or self._queue or self.input.listed:
            return None
        self.head, self._text = b"", memoryview(b"")
        return Extent(self.input.path, len(self.title), self._status.st_size, self._last_byte[0])

    def _read_on(self) -> bytes:
        text, self._first = self._first, None
        if text is None:
            text = self._queue.get() if self._queue else next(self._texts)
        if isinstance(text, BaseException):
            raise text
        return text

    def readinto(self, buffer: Any) -> int:
        if not self._text and not self._has_ended and not self._queue:
            with self._naming():
                count = self._source.readinto(buffer)
            self._has_ended = not count
            return count
        return super().readinto(buffer)

    def original(self) -> Original | None:
        return self._source.original(self.member.number)

    def finish(self) -> Packed:
        """Once all has been read."""
        path = self.input.path
        has_changed = warn_if_changed(0 if path == STANDARD else path, self._status, f"{path}: ")
        return Packed(
            path, self.member, self._status, self._source.may_lack_bytes, has_changed, self._source.md5
        )

    def close(self) -> None:
        self._is_closed = True
        if not self._queue:
            self._texts.close()
        while self._queue and not self._queue.empty():
            self._queue.get()


def file_feeds(
    groups: Iterable[Sequence[Input]], options: Options, workers: Workers
) -> Generator[list[FileFeed], None, None]:
    """Feeds for each file or pair, closed when the next are asked for. Several files are unwrapped at once.

    Mates have a thread each, or one program that writes to both pipes could wait for us while we wait for it.
    """
    ahead: deque[list[FileFeed]] = deque()
    unopened: list[FileFeed] = []
    threads, unwrap = workers.threads, not options.raw

    def down_to(most: int) -> Iterator[list[FileFeed]]:
        while len(ahead) > most:
            if ahead[0][0] in unopened:
                workers.map(FileFeed.open, unopened)
                unopened.clear()
            yield ahead[0]
            for feed in ahead.popleft():
                feed.close()

    try:
        for group in groups:
            is_pair = len(group) > 1
            ahead.append(
                [
                    FileFeed(
                        item, options, workers, is_pair or (unwrap and threads > 1 and item.seems_wrapped)
                    )
                    for item in group
                ]
            )
            # An exact reading waits for the workers, so it cannot be done by one.
            unopened += (
                feed for feed in ahead[-1] if feed.is_large and not (options.exact or feed.input.form)
            )
            yield from down_to(0 if is_pair else OPENED_TOGETHER if unopened else min(threads, MOST_THREADS))
        yield from down_to(0)
    finally:
        for feed in (feed for group in ahead for feed in group):
            feed.close()
