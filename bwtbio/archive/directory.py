"""The directory: one ordered account of an archive's frames, windows and members.

It comes from the index at the end of a file or, for a pipe, from a pass over the frames. An archive of a
single stream is one whose directory has no members.
"""

import contextlib
import functools
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import IO, NamedTuple

from bwtbio.archive.chunks import SINGLE
from bwtbio.archive.selection import Selection, no_such_member
from bwtbio.archive.source import ByteSource, Path, located, single_name
from bwtbio.archive.window import StoredWindow, window_in
from bwtbio.errors import DamageError, InputError
from bwtbio.format import frames
from bwtbio.format.frames import IndexEntry, Reference
from bwtbio.format.listing import Listing, Member, MemberKind, Piece, parse_listing
from bwtbio.format.originals import Correction, Form, Original, parse_corrections, parse_originals
from bwtbio.format.parity import LABEL_HEAD, Group, parse_group
from bwtbio.format.table import stages_behind
from bwtbio.sequences.wrappers.source import WRAPPERS, without_suffix

USUAL_TABLE = 1 << 12  # bytes within which most frames have their table
NO_MEMBERS = "it has no members, since 'bwtbio compress' made it; 'bwtbio decompress' restores it"
MIXED = "archives with and without members are joined in it; 'bwtbio cat' gives the content of all"


class Frame(NamedTuple):
    position: int
    entry: IndexEntry
    window: int  #: the number of windows before it in its volume

    @property
    def is_window(self) -> bool:
        return self.entry.size > 0

    @property
    def stop(self) -> int:
        return self.position + self.entry.stored


@dataclass
class Volume:
    """One of the archives that are joined in a file. Most files have just one."""

    start: int
    header: frames.Header
    frames: list[Frame] = field(default_factory=list)  #: all between the header and the index
    windows: int = 0

    @property
    def stop(self) -> int:
        """Where its index begins."""
        return self.frames[-1].stop if self.frames else self.start + frames.HEADER_SIZE

    def add(self, entry: IndexEntry) -> None:
        self.frames.append(Frame(self.stop, entry, self.windows))
        self.windows += entry.size > 0


class Placed(NamedTuple):
    piece: Piece
    window: int  #: counted through the whole file; it means nothing for a piece that takes no room
    offset: int  #: in that window's text
    listing: Listing
    corrections: tuple[Frame, ...] = ()  #: the frames that may have some for it

    @property
    def room(self) -> int:
        return self.piece.size + self.piece.is_padded

    @property
    def extent(self) -> tuple[int, int]:
        """The start and size of the text in which it lies. Mates lie in theirs together."""
        return (0, self.listing.paired_size) if self.piece.is_interleaved else (self.offset, self.room)


class Stored(NamedTuple):
    member: Member
    pieces: list[Placed]

    @property
    def size(self) -> int:
        return self.pieces[-1].piece.stop


class Roster:
    """The members of one volume. Give it the listings and windows as they stand, then call `finish`.

    It holds those against each other, and raises DamageError where they disagree.
    """

    def __init__(self, windows_before: int = 0) -> None:
        self._members: dict[int, Stored] = {}  # that have begun
        # For each kind: the bytes so far of each member that has not ended, oldest first; the last to begin.
        self._open: defaultdict[MemberKind, dict[Member, int]] = defaultdict(dict)
        self._last: dict[MemberKind, int] = {}
        self._windows_before = windows_before
        self._windows = self._awaited = 0

    def add_listing(self, listing: Listing, corrections: tuple[Frame, ...] = ()) -> None:
        if self._awaited or listing.window != self._windows or (self._windows and not self._members):
            raise DamageError("a listing of members is out of place")
        for piece in listing.pieces:
            self._add(
                Placed(piece, self._windows_before + listing.window, self._awaited, listing, corrections)
            )

    def _is_due(self, member: Member) -> bool:
        last = self._last.get(member.kind, -1)
        follows = member.number == last + 1 if member.mate > 1 or not member.kind else member.number > last
        mates = [other.mate for other in self._open[member.kind]]
        return follows and member.number not in self._members and mates == list(range(1, member.mate))

    def _add(self, placed: Placed) -> None:
        piece, member = placed.piece, placed.piece.member
        if member not in (begun := self._open[member.kind]):
            if not self._is_due(member):
                raise DamageError("its members are out of order")
            begun[member], self._last[member.kind] = 0, member.number
            self._members[member.number] = Stored(member, [])
        if piece.start != begun[member]:
            raise DamageError("a piece of a member is missing")
        begun[member] = piece.stop
        if piece.check is not None:
            if member != next(iter(begun)) or (member.mate == 1 and len(begun) == 1):
                raise DamageError("its members are out of order")
            del begun[member]
        self._members[member.number].pieces.append(placed)
        self._awaited += placed.room

    def add_window(self, size: int) -> None:
        if self._members and size != self._awaited:
            raise DamageError("a window does not match the listing of its members")
        self._windows, self._awaited = self._windows + 1, 0

    def finish(self) -> list[Stored]:
        """The members, in the order in which they were packed."""
        if any(self._open.values()) or self._awaited:
            raise DamageError("its last member has no end")
        if max(self._members, default=-1) >= len(self._members):
            raise DamageError("a member is missing")
        return [self._members[number] for number in range(len(self._members))]


class Directory:
    """A frame is read when it is first needed, so damage to one fails only what needs that one."""

    is_in_order = True  #: whether the members of one kind lie in the windows in their own order

    def __init__(self, source: ByteSource, volumes: list[Volume]) -> None:
        self.source, self.volumes, self.size = source, volumes, source.size
        #: The tag and table of frames that need not be read, by position. Parity has only its first label.
        self.known: dict[int, tuple[bytes, bytes]] = {}
        self._corrections: tuple[tuple[Frame, ...], dict[int, tuple[Correction, ...]]] = (
            (),
            {},
        )  # the last read

    def close(self) -> None:
        self.source.close()

    def is_in_source(self, window: int) -> bool:
        return True

    def read(self, frame: Frame) -> tuple[bytes, bytes]:
        """Its tag and table."""
        return self.known.get(frame.position) or frames.read_frame(self.source.reader(frame.position))

    def tag(self, frame: Frame) -> bytes:
        if frame.is_window or frame.entry.tag:
            return frame.entry.tag or frames.WINDOW_TAG
        return (
            self.known.get(frame.position) or frames.read_frame_start(self.source.reader(frame.position))
        )[0]

    def learn(self, volume: Volume) -> None:
        """Take the tables that its directory frames repeat. If those are lost, the frames have them."""
        repeating = [frame for frame in volume.frames if frame.entry.tag == frames.DIRECTORY_TAG]
        beyond = frames.FRAME_SIZE + LABEL_HEAD  # the parity that covers them comes after, unrepeated
        self.source.prefetch((frame.position, frame.stop + beyond) for frame in repeating)
        if not repeating:
            self.source.prefetch((frame.position, frame.position + USUAL_TABLE) for frame in volume.frames)
        for frame in repeating:
            with contextlib.suppress(DamageError):
                for number, table in frames.parse_directory(self.read(frame)[1]).items():
                    for repeated in volume.frames[number : number + 1]:
                        self.known[repeated.position] = self.tag(repeated), table

    def window(self, frame: Frame, windows_before: int = 0) -> StoredWindow:
        with located(f"window {windows_before + frame.window + 1}", frame.position):
            window = window_in(self.source, frame.position, *self.read(frame))
            table = window.table
            entry = IndexEntry(window.stop - frame.position, table.size, table.records)
            if entry != frame.entry or table.number != frame.window:
                raise DamageError("it does not match the index")
        return window

    def numbered(self) -> Iterator[tuple[Volume, int]]:
        """Each volume, and the number of windows before it."""
        windows = 0
        for volume in self.volumes:
            yield volume, windows
            windows += volume.windows

    @functools.cached_property
    def windows(self) -> list[StoredWindow]:
        """Those of all the volumes."""
        return [
            self.window(frame, before)
            for volume, before in self.numbered()
            for frame in volume.frames
            if frame.is_window
        ]

    def reference(self, volume: Volume) -> Reference | None:
        """What the volume needs. Such a frame can only be its first."""
        for frame in volume.frames[:1]:
            with located("the first frame", frame.position):
                if self.tag(frame) == frames.REFERENCE_TAG:
                    return frames.parse_reference(self.read(frame)[1])
        return None

    def parity(self) -> list[Group]:
        groups = []
        for frame in (frame for volume in self.volumes for frame in volume.frames):
            with located("a frame", frame.position):
                if self.tag(frame) == frames.PARITY_TAG:
                    known = self.known.get(frame.position)
                    head = (
                        known[1]
                        if known
                        else self.source.read(frame.position + frames.FRAME_SIZE, LABEL_HEAD)
                    )
                    groups.append(parse_group(head))
        return groups

    def _members_of(self, volume: Volume, windows_before: int) -> list[Stored]:
        roster, corrections = Roster(windows_before), list[Frame]()
        for frame in volume.frames:
            with located("a listing of members", frame.position):
                if frame.is_window:
                    roster.add_window(frame.entry.size)
                elif self.tag(frame) == frames.LISTING_TAG:
                    roster.add_listing(parse_listing(self.read(frame)[1]), tuple(corrections))
                    corrections.clear()
                elif self.tag(frame) == frames.CORRECTIONS_TAG:
                    corrections.append(frame)
        with located(
            "the last listing of members", volume.frames[-1].position if volume.frames else volume.start
        ):
            return roster.finish()

    @functools.cached_property
    def _rosters(self) -> list[list[Stored]]:
        return [self._members_of(volume, before) for volume, before in self.numbered()]

    @functools.cached_property
    def members(self) -> list[Stored]:
        """Those of all the volumes, in the order in which they were packed."""
        return [stored for roster in self._rosters for stored in roster]

    @functools.cached_property
    def originals(self) -> dict[int, Original]:
        """The wrapped files that were read, by their places in `members`; without members, by volume."""
        found, before = {}, 0
        for volume, roster in zip(self.volumes, self._rosters, strict=True):
            for frame in (frame for frame in volume.frames if frame.entry.tag == frames.ORIGINALS_TAG):
                with located("the checksums of the original files", frame.position):
                    for original in parse_originals(self.read(frame)[1]):
                        if original.member not in (range(len(roster)) or [SINGLE.number]):
                            raise DamageError("one belongs to no member")
                        if roster or not self.members:
                            found[before + max(original.member, 0)] = original
            before += len(roster) if self.members else 1
        return found

    def original_names(self) -> dict[int, str]:
        """Those of the same files. One that came through a pipe into a single stream has none."""
        return {
            place: (self.members[place].member.name if self.members else "") + original.ending
            for place, original in self.originals.items()
        }

    def exact_names(self) -> dict[int, str]:
        """Those under which members are restored, where they are not the members' own."""
        return {
            place: name
            for place, name in self.original_names().items()
            if self.originals[place].form == Form.EXACT and self.originals[place].ending
        }

    def aliases(self, selection: Selection) -> dict[int, str]:
        """For `selection.places`. A glob sees only the names that `list` shows or that `unpack` writes."""
        patterns = {*(selection.members or ()), *selection.exclude}
        if not self.members or patterns <= {stored.member.name for stored in self.members}:
            return {}
        spelt = {pattern.removeprefix("./") for pattern in patterns}
        names = {
            at: without_suffix(name, WRAPPERS) if self.originals[at].form == Form.KEPT else name
            for at, name in self.original_names().items()
        }
        return {at: name for at, name in names.items() if name in spelt} | self.exact_names()

    def corrected(self, placed: Placed) -> Piece:
        """Its piece, with the corrections that stand before it."""
        if placed.corrections and placed.corrections != self._corrections[0]:
            with located("the corrections for a gzip file", placed.corrections[0].position):
                tables = (
                    frames.read_frame(self.source.reader(frame.position))[1] for frame in placed.corrections
                )
                self._corrections = placed.corrections, parse_corrections(tables)
        found = self._corrections[1] if placed.corrections else {}
        return placed.piece._replace(corrections=found.get(placed.piece.member.number, ()))

    @functools.cached_property
    def kinds(self) -> list[MemberKind]:
        """Of each window, that of its members."""
        kinds = [MemberKind.UNKNOWN] * sum(volume.windows for volume in self.volumes)
        for stored in self.members if any(volume.header.version > 2 for volume in self.volumes) else ():
            for placed in stored.pieces:
                if placed.room:
                    kinds[placed.window] = stored.member.kind
        return kinds

    @functools.cached_property
    def following(self) -> dict[int, int]:
        """For a window, the next of its kind, in which its last record may go on."""
        following, last = {}, dict[MemberKind, int]()
        for number, kind in enumerate(self.kinds):
            if kind in last:
                following[last[kind]] = number
            last[kind] = number
        return following

    @functools.cached_property
    def _by_name(self) -> dict[str, list[Stored]]:
        by_name: dict[str, list[Stored]] = {}
        for stored in self.members:
            by_name.setdefault(stored.member.name, []).append(stored)
        return by_name

    def __contains__(self, name: str) -> bool:
        return name in self._by_name

    def require_members(self) -> None:
        if not self.members:
            raise InputError(NO_MEMBERS)
        if any(
            volume.windows and not roster for volume, roster in zip(self.volumes, self._rosters, strict=True)
        ):
            raise InputError(MIXED)

    def chosen(self, selection: Selection) -> list[Stored]:
        self.require_members()
        names, aliases = [stored.member.name for stored in self.members], self.aliases(selection)
        chosen = [self.members[place] for place in selection.places(names, aliases)]
        for stored in chosen if not selection.is_all else ():
            self.find(stored.member.name)  # which refuses a name that joined archives share
        return chosen

    def chosen_or_single(self, selection: Selection, path: Path | IO[bytes]) -> list[Stored]:
        """A single stream then counts as one member, named as the archive at `path` less its suffix."""
        if self.members or not selection.is_all:
            return self.chosen(selection)
        member, start, pieces = SINGLE._replace(name=single_name(path)), 0, []
        for number, size in enumerate([window.table.size for window in self.windows] or [0]):
            piece, start = Piece(member, start, size), start + size
            pieces.append(Placed(piece, number, 0, Listing(number, [piece])))
        return [Stored(member, pieces)]

    def level(self) -> str:
        """The one that it was made with. Before version 3, only a stage of its own gives one away."""
        stages = (stage.name for window in self.windows for stage in stages_behind(window.table.streams))
        return self.volumes[0].header.level or ("best" if "experts" in stages else "default")

    def find(self, name: str) -> Stored:
        self.require_members()
        if name not in self._by_name:
            raise no_such_member(name, list(self._by_name))
        if len(found := self._by_name[name]) > 1:
            raise InputError(f"{len(found)} members of the archives that are joined here are named {name}")
        return found[0]


def _index_at(source: ByteSource, position: int, size: int) -> tuple[list[IndexEntry], int]:
    """What the index frame there lists, and where its volume begins: below 0 if it cannot be true."""
    tag, table = frames.read_frame(source.reader(position))
    if tag != frames.INDEX_TAG or frames.frame_size(table) != size:
        return [], -1
    entries, start = [], position - frames.HEADER_SIZE
    for entry in frames.parse_index(table):
        entries.append(entry)
        if (start := start - entry.stored) < 0:
            break
    return entries, start


def _volume_before(source: ByteSource, end: int) -> Volume:
    end -= frames.TRAILER.size
    with located("the index", max(end, 0)):
        size, tag = frames.TRAILER.unpack(source.read(end, frames.TRAILER.size).ljust(frames.TRAILER.size))
        if tag != frames.END_TAG or size > end:
            raise DamageError("it is missing, as when a file is cut short")
        entries, start = _index_at(source, end - size, size)
        header = source.read(start, frames.HEADER_SIZE)
        if not header.startswith(frames.MAGIC):
            raise DamageError("it does not lead back to a header")
    with located("the header", start):
        volume = Volume(start, frames.parse_header(header))
    for entry in entries:
        volume.add(entry)
    return volume


def read_directory(source: ByteSource) -> Directory:
    """From the index at the end. Where archives were joined, each index leads to the one before."""
    end, volumes = source.end(), []
    with located("the header", 0):
        frames.parse_header(source.read(0, frames.HEADER_SIZE))
    while end:
        volumes.append(_volume_before(source, end))
        end = volumes[-1].start
    directory = Directory(source, volumes[::-1])
    for volume in volumes:
        directory.learn(volume)
    return directory
