"""An object as a file that can seek. A request costs as much as many bytes do, so it makes few of them."""

import bisect
import io
import itertools
import os
import sys
import tempfile
import threading
import warnings
import weakref
from collections import OrderedDict
from collections.abc import Iterable, Iterator
from typing import IO, TYPE_CHECKING, Any, TypeAlias

from bwtbio.errors import InputWarning
from bwtbio.urls import public_name

if TYPE_CHECKING:
    from bwtbio.remote.client import Client
    from bwtbio.remote.relay import Relay

#: A start and a stop.
Span: TypeAlias = tuple[int, int]
HEAD = 1 << 6  # the first request, which also tells the size
TAIL = 1 << 14  # what is read at the end is read backwards, so this much comes together
PART = 1 << 23  # the most of one request
KEPT = 1 << 26  # bytes that stay in memory
FEW, WIDEST_GAP = 6, 1 << 20  # beyond so many requests at a time, gaps up to so wide are bridged
GRAIN_SHARE, LEAST_GRAIN, MOST_GRAIN = 64, 1 << 9, 1 << 16

_files: "weakref.WeakSet[RemoteFile]" = weakref.WeakSet()
_needs_relay = False
_inherited: list[object] = []  # the parent's clients, which even by being freed could touch its connections


def _after_fork() -> None:
    global _needs_relay
    _needs_relay = "obstore" in sys.modules
    for file in _files:
        _inherited.append(file._client)
        file._lock, file._is_inherited = threading.Lock(), True


os.register_at_fork(after_in_child=_after_fork)


def _connect(url: str, earlier: "Client | Relay | None" = None) -> "Client | Relay":
    from bwtbio.remote.client import Client

    version = earlier.version if earlier else None
    if not _needs_relay:
        return Client(url, version)
    from bwtbio.remote.relay import Relay

    return Relay(url, version)


def coalesced(spans: Iterable[Span], gap: int) -> list[Span]:
    """In order, and joined where at most `gap` bytes lie between."""
    joined: list[Span] = []
    for start, stop in sorted(spans):
        if joined and start - joined[-1][1] <= gap:
            joined[-1] = joined[-1][0], max(joined[-1][1], stop)
        else:
            joined.append((start, stop))
    return joined


class _Held:
    """The parts of an object that were fetched, which do not overlap. The least lately used go first."""

    def __init__(self) -> None:
        self._parts: OrderedDict[int, bytes] = OrderedDict()
        self._starts: list[int] = []
        self._size = 0

    def within(self, start: int, stop: int) -> Iterator[tuple[int, bytes]]:
        """The parts that have bytes of this span, each with its start."""
        first, last = (
            max(bisect.bisect_right(self._starts, start) - 1, 0),
            bisect.bisect_left(self._starts, stop),
        )
        for at in self._starts[first:last]:
            if at + len(self._parts[at]) > start:
                self._parts.move_to_end(at)
                yield at, self._parts[at]

    def gaps(self, start: int, stop: int) -> list[Span]:
        edges = [
            start,
            *(edge for at, part in self.within(start, stop) for edge in (at, at + len(part))),
            stop,
        ]
        return [(left, right) for left, right in zip(edges[::2], edges[1::2], strict=True) if left < right]

    def _drop(self, start: int) -> None:
        self._size -= len(self._parts.pop(start))
        del self._starts[bisect.bisect_left(self._starts, start)]

    def add(self, start: int, part: bytes) -> None:
        """It takes the place of any part that it overlaps."""
        for at, _ in list(self.within(start, start + len(part))):
            self._drop(at)
        self._parts[start] = part
        bisect.insort(self._starts, start)
        self._size += len(part)

    def trim(self) -> None:
        while self._size > KEPT:
            self._drop(next(iter(self._parts)))


class RemoteFile(io.RawIOBase):
    """`read_at` and `prefetch` keep no position, so threads and forked processes can share them."""

    def __init__(self, url: str) -> None:
        self.name, self._url = public_name(url), url
        self._lock, self._held, self._is_inherited = threading.Lock(), _Held(), False
        self._copy: IO[bytes] | None = None  # of the whole object, from a server that sends no less
        self._position = self._run = 0  # `_run` bytes have been read in a row
        self._client = _connect(url)
        _files.add(self)
        self._fetch([(0, HEAD)])
        assert self._client.version
        self.version = self._client.version
        self.size = self.version.size
        #: So many bytes are rather fetched in vain than asked for later.
        self._grain = min(max(self.size // GRAIN_SHARE, LEAST_GRAIN), MOST_GRAIN)

    def _download(self) -> None:
        with tempfile.NamedTemporaryFile(prefix="bwtbio-") as copy:
            self._client.download(copy.name)
            self._copy = io.FileIO(copy.name)
        if os.fstat(self._copy.fileno()).st_size > PART:
            message = "its server sends no ranges, so all of it was fetched into a temporary file"
            warnings.warn(message, InputWarning, stacklevel=2)

    def _fetch(self, spans: list[Span]) -> None:
        if self._is_inherited:
            self._client, self._is_inherited = _connect(self._url, self._client), False
        spans = [(at, min(at + PART, stop)) for start, stop in spans for at in range(start, stop, PART)]
        if (parts := self._client.ranges(spans)) is None:
            return self._download()
        for (start, _), part in zip(spans, parts, strict=True):
            self._held.add(start, part)
        return None

    def _want(self, spans: Iterable[Span]) -> None:
        gaps = [gap for start, stop in spans for gap in self._held.gaps(start, min(stop, self.size))]
        if gaps and not self._copy:
            gaps = coalesced(gaps, self._grain)
            between = sorted(right[0] - left[1] for left, right in itertools.pairwise(gaps))
            self._fetch(coalesced(gaps, min(between[-FEW], WIDEST_GAP)) if len(gaps) > FEW else gaps)

    def prefetch(self, spans: Iterable[Span]) -> None:
        """Fetch these side by side, or as many of the first as can be kept."""
        taken, room = [], KEPT // 2
        for start, stop in spans:
            if room > 0:
                taken.append((start, min(stop, start + room)))
                room -= stop - start + self._grain
        with self._lock:
            self._want(taken)
            self._held.trim()

    def _read(self, start: int, stop: int, ahead: int) -> bytes:
        if self.closed:
            raise ValueError("I/O operation on closed file")
        if start >= (stop := min(stop, self.size)):
            return b""
        with self._lock:
            if gaps := self._held.gaps(start, stop):
                first = gaps[0][0]
                around = min(first, max(self.size - min(self._grain, TAIL), 0)), max(stop, first + ahead)
                # Of what lies around, only as much as the same request can bring.
                self._want(gap for gap in self._held.gaps(*around) if gap[0] < stop and gap[1] > start)
            if self._copy:
                return os.pread(self._copy.fileno(), stop - start, start)
            parts = [
                memoryview(part)[max(start - at, 0) : stop - at]
                for at, part in self._held.within(start, stop)
            ]
            self._held.trim()
        return b"".join(parts)

    def read_at(self, position: int, size: int) -> bytes:
        return self._read(position, position + size, self._grain)

    def readinto(self, buffer: Any) -> int:
        """The longer it has been read in a row, the further it reads ahead."""
        with memoryview(buffer) as whole, whole.cast("B") as view:
            ahead = min(max(4 * self._run, self._grain), KEPT // 2)
            data = self._read(self._position, self._position + len(view), ahead)
            view[: len(data)] = data
        self._position, self._run = self._position + len(data), self._run + len(data)
        return len(data)

    def readall(self) -> bytes:
        return self.read(max(self.size - self._position, 0)) or b""

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        position = offset + (0, self._position, self.size)[whence]
        if position < 0:
            raise ValueError(f"negative seek position {position}")
        self._position, self._run = position, self._run * (position == self._position)
        return position

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def close(self) -> None:
        super().close()
        _files.discard(self)
        self._held = _Held()
        vars(self).pop("_client", None)
        if self._copy:
            self._copy.close()
