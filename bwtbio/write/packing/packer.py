"""Pours members into windows. Each kind of member has a shelf, which fills windows of its own.

A reader wants the members in the order given, in one pass and in bounded memory. So a window takes its slot
in the file when its first member comes, not when it is full, and a reader holds about one of each kind. The
windows that use the history must also be encoded in the order of the file. They therefore go in *rounds*,
which share one slot: when a large one is cut, so are the others, genomes first, so that genes copy from them.
"""

import functools
import warnings
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from typing import TypeAlias

import xxhash

from bwtbio.archive.chunks import member_check
from bwtbio.errors import InputWarning
from bwtbio.format.listing import MOST_ROWS, MOST_TEXT, Member, MemberKind, Piece
from bwtbio.parallel import together
from bwtbio.sequences.fastx.faults import why_unrecognised
from bwtbio.sequences.fastx.kinds import HEAD, Kind
from bwtbio.sequences.fastx.layout import LF
from bwtbio.sequences.fastx.windows import Cutter, Window
from bwtbio.write.inputs.feed import Extent, Feed
from bwtbio.write.inputs.intake import Corrections
from bwtbio.write.packing.routing import SHARED_READS, holds_scores, route
from bwtbio.write.packing.sketches import Sketches
from bwtbio.write.writer import READ_SIZE, Slot, Writer

Read: TypeAlias = Callable[[memoryview], int]
ROUND = MemberKind.GENOMES  # stands for all the kinds that use the history


@dataclass
class Progress:
    """How far a member has been read, and how far it has gone into windows."""

    member: Member
    title: bytes
    digest: xxhash.xxh3_64
    corrections: Corrections
    start: int = 0  #: the bytes that are in pieces
    waiting: int = 0  #: those that the cutter holds
    is_padded: bool = False
    has_ended: bool = False

    @classmethod
    def of(cls, feed: Feed, kind: MemberKind) -> "Progress":
        feed.member = feed.member._replace(kind=kind)
        return cls(feed.member, feed.title, xxhash.xxh3_64(feed.title), feed.corrections)

    def piece(self, size: int, is_last: bool = False, is_interleaved: bool = False) -> Piece:
        check, is_padded = member_check(self.digest) if is_last else None, is_last and self.is_padded
        piece = Piece(self.member, self.start, size, self.title, check, is_padded, is_interleaved)
        self.start, self.title = piece.stop, b""
        due = self.corrections.due(None if is_last else piece.stop)
        return piece._replace(corrections=due) if due else piece

    @property
    def weight(self) -> int:
        """At most the bytes that its next piece takes in a listing."""
        return 4 * len(self.member.name) + 64 + len(self.title)


@dataclass
class _Shelf:
    """The members of one kind of which not all has gone into windows."""

    cutter: Cutter
    is_shared: bool  #: whether another member may join them
    pending: deque[Progress] = field(default_factory=deque)
    weight: int = 0
    size: int = 0  #: of what the cutter holds

    def pieces(self, room: int) -> list[Piece]:
        """Those that fill the next `room` bytes of text, and any empty members right after."""
        pieces, self.size = [], self.size - room
        while self.pending and (first := self.pending[0]).has_ended and first.waiting <= room:
            pieces.append(first.piece(first.waiting - first.is_padded, is_last=True))
            room -= self.pending.popleft().waiting
        if room:
            pieces.append(self.pending[0].piece(room))
            self.pending[0].waiting -= room
        self.weight = sum(left.weight for left in self.pending)
        self.cutter.has_several = len(self.pending) > 1
        return pieces


def _group(kind: MemberKind) -> MemberKind:
    return ROUND if kind.uses_history else kind


class Packer:
    """Give it each member with `add`, then call `finish`. `advance` is told of the bytes that are read."""

    def __init__(self, writer: Writer, advance: Callable[[int], object] = int) -> None:
        self.writer, self.advance = writer, advance
        self._shelves: dict[MemberKind, _Shelf] = {}
        self._slots: dict[MemberKind, Slot] = {}  # that are open, by group
        self._sketches = Sketches()
        self._round = 0  # the bytes in the windows of this round
        self._reads: list[Callable[[], None]] = []  # into space that the cutters have been told is filled

    @property
    def is_settled(self) -> bool:
        """Whether all the members so far have been read."""
        return not self._reads

    def settle(self) -> None:
        """Read and hash on all threads what has been put off, which is a part of one file for each job."""
        if reads := self._reads:
            self._reads = []
            together(self.writer.map, *reads)

    def add(self, feed: Feed) -> None:
        """Take a feed that has begun."""
        is_raw = self.writer.options.raw
        if feed.kind == Kind.BYTES and not is_raw and (why := why_unrecognised(feed.head[:HEAD])):
            message = f"not split as FASTA or FASTQ: {why}; it is stored exactly all the same"
            warnings.warn(f"{feed.label}: {message}", InputWarning, stacklevel=2)
        if holds_scores(feed):
            feed.kind = Kind.BYTES
        kind, can_share = route(feed, is_raw)
        is_apart = can_share and kind == MemberKind.READS and self._sketches.stands_apart(feed.head)
        if not can_share or is_apart or kind not in self._shelves:
            self.begin_shelf(kind, feed, None if can_share else feed.title.count(b"\n"))
        self.take(Progress.of(feed, kind), feed.extent() or feed.readinto, feed)

    def begin_shelf(self, kind: MemberKind, feed: Feed, lines: int | None = None) -> None:
        """Begin a window. With the `lines` that come before, it is for one file, whose faults have lines."""
        self.flush(kind)
        cutter = Cutter(self.writer.window, kind=feed.kind, label=feed.label, lines=lines, settle=self.settle)
        self._shelves[kind] = _Shelf(cutter, lines is None)

    def _fill(self, cutter: Cutter, progress: Progress, source: Extent | Read) -> Iterator[tuple[int, int]]:
        """Fill space after space, now or when the packer settles. Yields its size, and the last byte."""
        if isinstance(source, Extent):
            start = source.start
            while start < source.stop:
                space = cutter.space()[: source.stop - start]
                self._reads.append(functools.partial(source.read, start, space, progress.digest.update))
                count, start = len(space), start + len(space)
                del space
                yield count, source.last
        else:
            while count := source(space := cutter.space()[:READ_SIZE]):
                progress.digest.update(space[:count])
                last = space[count - 1]
                del space
                yield count, last

    def take(self, progress: Progress, source: Extent | Read, feed: Feed) -> None:
        """Put the rest of a member on the shelf of its kind."""
        kind, last = progress.member.kind, LF
        shelf, cutter = self._shelves[kind], self._shelves[kind].cutter
        self.slot_of(kind)
        shelf.pending.append(progress)
        cutter.has_several = len(shelf.pending) > 1
        shelf.weight, cutter.label = shelf.weight + progress.weight, feed.label
        for count, last in self._fill(cutter, progress, source):  # noqa: B007
            progress.waiting, shelf.size = progress.waiting + count, shelf.size + count
            cutter.filled(count)
            self.advance(count)
            self._cut(shelf, cutter.cut())
        progress.has_ended = True
        if feed.kind != Kind.BYTES and last != LF:  # the next member's header must begin a line
            progress.is_padded, progress.waiting, shelf.size = True, progress.waiting + 1, shelf.size + 1
            self._cut(shelf, cutter.write(memoryview(b"\n")))
        # An entry of GenBank that lies in two windows could not be told from its own bases.
        is_full = kind == MemberKind.ANNOTATION and 8 * shelf.size > 7 * self.writer.window
        if is_full or not shelf.is_shared or len(shelf.pending) >= MOST_ROWS or shelf.weight > MOST_TEXT // 2:
            self.flush(kind)

    def slot_of(self, kind: MemberKind) -> Slot:
        """The place of the next window of this kind, which is taken now if it has none yet."""
        if (group := _group(kind)) not in self._slots:
            self._slots[group] = self.writer.reserve()
        return self._slots[group]

    def _cut(self, shelf: _Shelf, windows: Iterable[Window]) -> None:
        for window in windows:
            self.add_window(window, shelf.pieces(window.size))
            del window
            self.writer.make_room()

    def add_window(self, window: Window, pieces: list[Piece]) -> None:
        kind = pieces[0].member.kind
        self._round += window.size * kind.uses_history
        is_last = not kind.uses_history or 2 * self._round >= self.writer.window
        others = sorted(other for other in self._shelves if other != kind and _group(other) == _group(kind))
        is_run = kind >= MemberKind.LONG_READS and window.size >= SHARED_READS  # it may map on the genomes
        for other in others:
            if other < kind and (is_last or (is_run and other == MemberKind.GENOMES)):
                self._empty(other)
        self.writer.add(window, pieces, self.slot_of(kind))
        del window
        if is_last:
            self._close(_group(kind), but=kind)
        for group, slot in list(self._slots.items()):
            if group != _group(kind) and self.writer.is_overdue(slot):
                self._close(group)
        if kind in self._shelves and self._shelves[kind].pending:
            self.slot_of(kind)

    def _empty(self, kind: MemberKind) -> None:
        """Put all of a shelf that no member is being poured on into its slot, which stays open."""
        shelf = self._shelves.pop(kind)
        for window in shelf.cutter.cut(is_final=True):
            self._round += window.size * kind.uses_history
            self.writer.add(window, shelf.pieces(window.size), self.slot_of(kind))
            del window
            self.writer.make_room()
        if shelf.pending:
            self.writer.add_listing(shelf.pieces(0), self.slot_of(kind))

    def _close(self, group: MemberKind, but: MemberKind | None = None) -> None:
        for kind in sorted(self._shelves):
            if _group(kind) == group and kind != but:
                self._empty(kind)
        if slot := self._slots.pop(group, None):
            slot.is_open = False
        self._round *= group != ROUND

    def flush(self, kind: MemberKind) -> None:
        """End the window of this kind, whatever room it has left."""
        if shelf := self._shelves.get(kind):
            self._cut(shelf, shelf.cutter.cut(is_final=True))
            self._empty(kind)
            if not kind.uses_history:
                self._close(kind)

    def finish(self) -> None:
        for group in list(self._slots):
            self._close(group)
        self.writer.finish()
