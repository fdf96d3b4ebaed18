"""Saves the members of a damaged archive into a folder, and names those that are lost."""

import contextlib
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import xxhash

from bwtbio.archive.chunks import Chunk, chunks_of, content_of, member_check
from bwtbio.archive.folder import Folder
from bwtbio.archive.window import StoredWindow
from bwtbio.damage.remains import Other, Remains
from bwtbio.damage.salvage import Salvager
from bwtbio.errors import DamageError
from bwtbio.format import frames
from bwtbio.format.listing import Listing, Member, Piece, parse_listing, parse_names
from bwtbio.native import Bytes, KernelFault
from bwtbio.sequences.fastx.parsed import NOTHING

INCOMPLETE, UNLISTED = ".incomplete", ".unlisted"
UNREADABLE = (DamageError, KernelFault)


class LostMember(NamedTuple):
    name: str
    saved: int = 0  #: the bytes of it that are kept, under its name and INCOMPLETE


class Unlisted(NamedTuple):
    """A file with the text of a window, of which it is not known what members it holds."""

    name: str


class Unnamed(NamedTuple):
    """Members of which not even the names are left."""

    members: int | None  #: None for whatever followed the last that is known


@dataclass
class _Open:
    digest: xxhash.xxh3_64 = field(default_factory=xxhash.xxh3_64)
    size: int = 0


def _names_in(directory: bytes) -> dict[int, str]:
    """Those in the listings that a directory frame repeats. No other table passes for a listing."""
    names: dict[int, str] = {}
    with contextlib.suppress(DamageError):
        for table in frames.parse_directory(directory).values():
            with contextlib.suppress(*UNREADABLE):
                names |= {piece.member.number: piece.member.name for piece in parse_listing(table).pieces}
    return names


def has_members(remains: Remains) -> bool:
    tags = (frames.LISTING_TAG, frames.NAMES_TAG)
    others = [frame for frame in remains.frames if isinstance(frame, Other)]
    return any(
        frame.tag in tags or (frame.tag == frames.DIRECTORY_TAG and _names_in(frame.table))
        for frame in others
    )


class MemberRecovery:
    """For one archive. A member gets its own name only if it passes its checksum."""

    def __init__(self, remains: Remains, salvager: Salvager, folder: Folder) -> None:
        self._remains, self._salvager, self._folder = remains, salvager, folder
        self._names: dict[int, str] = {}
        self._is_last_known = bool(remains.end) and (not has_members(remains) or remains.has_every_listing())
        self._open: dict[Member, _Open] = {}
        self._ended: set[int] = set()

    def run(self) -> Iterator[LostMember | Unlisted | Unnamed]:
        listing = None
        for frame in self._remains.frames:
            if isinstance(frame, StoredWindow):
                yield from self._take_window(frame, listing)
                listing = None
            elif (listing := self._parse(frame)) and not listing.size:
                yield from self._take(listing, NOTHING)
        yield from self._give_up(list(self._open))
        yield from (LostMember(self._names[number]) for number in sorted(self._names.keys() - self._ended))
        if unnamed := max(self._names, default=-1) + 1 - len(self._names):
            yield Unnamed(unnamed)
        if not self._is_last_known:
            yield Unnamed(None)

    def _parse(self, frame: Other) -> Listing | None:
        with contextlib.suppress(*UNREADABLE):
            if frame.tag == frames.NAMES_TAG:
                self._names |= parse_names(frame.table)
                self._is_last_known = self._remains.is_last(frame)
            elif frame.tag == frames.DIRECTORY_TAG:
                self._names |= _names_in(frame.table)
                self._is_last_known = True
            elif frame.tag == frames.LISTING_TAG:
                listing = parse_listing(frame.table)
                self._names |= {piece.member.number: piece.member.name for piece in listing.pieces}
                return listing
        return None

    def _take_window(self, window: StoredWindow, listing: Listing | None) -> Iterator[LostMember | Unlisted]:
        if not (salvaged := self._salvager.salvage(window)):
            return
        if listing and (listing.window, listing.size) == (window.table.number, window.table.size):
            yield from self._take(listing, salvaged.text)
        else:
            member = Member(-1, f"window-{window.table.number + 1}")
            self._folder.write(Chunk(Piece(member, 0, len(salvaged.text)), salvaged.text))
            self._folder.keep(member, UNLISTED)
            yield Unlisted(member.name + UNLISTED)

    def _take(self, listing: Listing, text: Bytes) -> Iterator[LostMember]:
        chunks = []
        with contextlib.suppress(*UNREADABLE):
            chunks = chunks_of(listing, text)
        for chunk in chunks:
            piece, member = chunk.piece, chunk.piece.member
            if (
                member not in self._open
            ):  # only the files of a pair stay open while another of their kind begins
                yield from self._give_up(
                    [m for m in self._open if m.kind == member.kind and m.leader != member.leader]
                )
            state = self._open.setdefault(member, _Open())
            for content in content_of(chunk):
                state.digest.update(content.data)
                state.size += len(content)
            is_whole = (piece.check, piece.stop) == (member_check(state.digest), state.size)
            self._folder.write(chunk if is_whole else chunk._replace(piece=piece._replace(check=None)))
            if is_whole:
                self._ended.add(member.number)
                del self._open[member]

    def _give_up(self, members: list[Member]) -> Iterator[LostMember]:
        for member in members:
            self._ended.add(member.number)
            if size := self._open.pop(member).size:
                self._folder.keep(member, INCOMPLETE)
            self._folder.abandon(member)
            yield LostMember(member.name, size)
