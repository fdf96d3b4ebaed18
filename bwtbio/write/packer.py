"""Writes members into shared windows, each of which follows its listing."""

import warnings
from collections import deque
from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np
import xxhash

from bwtbio.archive.chunks import member_check
from bwtbio.errors import InputWarning
from bwtbio.format import frames
from bwtbio.format.listing import MOST_ROWS, MOST_TEXT, Member, Piece, pack_names
from bwtbio.sequences.fastx import fasta
from bwtbio.sequences.fastx.faults import why_unrecognised
from bwtbio.sequences.fastx.kinds import HEAD
from bwtbio.sequences.fastx.layout import FIRST_LETTER, LAST_LETTER, LF, LINE_START
from bwtbio.sequences.fastx.windows import Cutter, Kind, Window
from bwtbio.write.feed import Feed
from bwtbio.write.writer import READ_SIZE, Writer

SHARED_READS = 1 << 23  # longer FASTQ gets windows of its own, since it cannot be checked beforehand
FASTA_PROOF = 1 << 13
CLEAN_SHARE = 20  # FASTA splits for sure if less than one byte in this many is no letter
LETTERS = bytes(range(FIRST_LETTER, LAST_LETTER + 1))


@dataclass
class Progress:
    """How far a member has been read, and how far it has gone into windows."""

    member: Member
    title: bytes
    digest: xxhash.xxh3_64
    start: int = 0  #: the bytes that are in pieces
    waiting: int = 0  #: those that the cutter holds
    is_padded: bool = False
    has_ended: bool = False

    @classmethod
    def of(cls, feed: Feed) -> "Progress":
        return cls(feed.member, feed.title, xxhash.xxh3_64(feed.title))

    def piece(self, size: int, is_last: bool = False, is_interleaved: bool = False) -> Piece:
        check, is_padded = member_check(self.digest) if is_last else None, is_last and self.is_padded
        piece = Piece(self.member, self.start, size, self.title, check, is_padded, is_interleaved)
        self.start, self.title = piece.stop, b""
        return piece


def _can_share(feed: Feed) -> bool:
    """Whether the member will split cleanly, and so cannot take its neighbours' records with it."""
    if feed.kind == Kind.FASTA:
        head = feed.head[:FASTA_PROOF]
        if len(head.translate(None, LETTERS)) * CLEAN_SHARE < len(head):
            return True
        return fasta.split(np.frombuffer(bytearray(head), np.uint8), LINE_START)[0] is not None
    if feed.kind == Kind.FASTQ:
        from bwtbio.sequences.fastx import fastq

        if not feed.extend_head(SHARED_READS):
            return False
        text = bytearray(feed.head) + b"\n" * (not feed.head.endswith(b"\n"))
        return fastq.split(np.frombuffer(text, np.uint8), True).fault is None
    return True


def _weight(member: Member) -> int:
    """At most the bytes that a member's name and numbers take in a frame."""
    return 4 * len(member.name) + 64


class Packer:
    """Give it each member with `add`, then call `finish`. `advance` is told of the bytes that are read."""

    def __init__(self, writer: Writer, advance: Callable[[int], object] = int) -> None:
        self.writer, self.advance = writer, advance
        self._cutter = Cutter(writer.window)
        self._members: list[Member] = []  # that this packer has added
        self._pending: deque[Progress] = deque()  # members of which not all has gone into windows
        self._pending_weight = 0
        self._shared: Kind | None = None  # the kind of the members that may join those in the cutter

    def add(self, feed: Feed) -> None:
        """Take a feed that has begun."""
        if (
            feed.kind == Kind.BYTES
            and not self.writer.options.raw
            and (why := why_unrecognised(feed.head[:HEAD]))
        ):
            message = f"not split as FASTA or FASTQ: {why}; it is stored exactly all the same"
            warnings.warn(f"{feed.label}: {message}", InputWarning, stacklevel=2)
        if not _can_share(feed):
            self.start_run(feed.kind, feed.label, feed.title.count(b"\n"))
        elif feed.kind != self._shared and (feed.head or self._shared is None):
            self.start_run(feed.kind, feed.label)
        self.take(Progress.of(feed), feed.readinto, feed.kind, feed.label)

    def start_run(self, kind: Kind, path: str, lines: int | None = None) -> None:
        """Begin a window. With the `lines` that come before, it is for one file, whose faults have lines."""
        self.flush()
        self._cutter = Cutter(self.writer.window, kind=kind, label=path, lines=lines)
        self._shared = kind if lines is None else None

    def take(self, progress: Progress, readinto: Callable[[memoryview], int], kind: Kind, path: str) -> None:
        """Put the rest of a member into the run."""
        self._members.append(progress.member)
        self._pending.append(progress)
        self._pending_weight += _weight(progress.member) + len(progress.title)
        cutter, last = self._cutter, LF
        cutter.label = path
        while count := readinto(space := cutter.space()[:READ_SIZE]):
            progress.digest.update(space[:count])
            progress.waiting, last = progress.waiting + count, space[count - 1]
            cutter.filled(count)
            self.advance(count)
            self._cut(cutter.cut())
        progress.has_ended = True
        if kind != Kind.BYTES and last != LF:  # the next member's header must begin a line
            progress.is_padded, progress.waiting = True, progress.waiting + 1
            self._cut(cutter.write(memoryview(b"\n")))
        if len(self._pending) >= MOST_ROWS or self._pending_weight > MOST_TEXT // 2:
            self.flush()

    def _cut(self, windows: Iterable[Window]) -> None:
        for window in windows:
            self.writer.add(window, self._pieces(window.size))
            del window
            self.writer.make_room()

    def _pieces(self, room: int) -> list[Piece]:
        """Those that fill the next `room` bytes of text, and any empty members right after."""
        pieces = []
        while self._pending and (first := self._pending[0]).has_ended and first.waiting <= room:
            pieces.append(first.piece(first.waiting - first.is_padded, is_last=True))
            room -= self._pending.popleft().waiting
        if room:
            pieces.append(self._pending[0].piece(room))
            self._pending[0].waiting -= room
        self._pending_weight = sum(_weight(left.member) + len(left.title) for left in self._pending)
        return pieces

    def flush(self) -> None:
        """End the window, whatever room it has left."""
        self._cut(self._cutter.cut(is_final=True))
        if self._pending:
            self.writer.add_listing(self._pieces(0))
        self._shared = None

    def finish(self) -> None:
        self.flush()
        tables, batch, weight = list[bytes](), list[Member](), 0
        for member in self._members:
            batch.append(member)
            weight += _weight(member)
            if len(batch) == MOST_ROWS or weight > MOST_TEXT // 2 or member is self._members[-1]:
                tables.append(pack_names(batch))
                batch, weight = [], 0
        self.writer.drain()
        for table in tables:
            self.writer.frames.put(frames.NAMES_TAG, table)
        self.writer.finish()
