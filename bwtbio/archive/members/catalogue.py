"""The members of an archive on disk, and where their pieces lie."""

from typing import NamedTuple

from bwtbio.archive import frames
from bwtbio.archive.members.listing import Listing, Member, Piece, parse_listing
from bwtbio.archive.members.order import MIXED, NO_MEMBERS, ListingOrder
from bwtbio.archive.read.damage import located
from bwtbio.archive.read.file import ArchiveFile
from bwtbio.archive.read.index import Index, Part
from bwtbio.errors import InputError


class Placed(NamedTuple):
    piece: Piece
    window: int  #: counted through the whole file; it means nothing for a piece that takes no room
    offset: int  #: in that window's text
    listing: Listing

    @property
    def room(self) -> int:
        return self.piece.size + self.piece.is_padded


class Stored(NamedTuple):
    member: Member
    pieces: list[Placed]

    @property
    def size(self) -> int:
        return self.pieces[-1].piece.stop


def _members_of(file: ArchiveFile, part: Part, windows_before: int) -> list[Stored]:
    members: list[Stored] = []
    order, sizes = ListingOrder(), {position: entry.size for position, entry in part.windows}
    for position in sorted([*sizes, *part.others]):
        with located("a listing of members", position):
            if position in sizes:
                order.add_window(sizes[position])
                continue
            if frames.read_frame_start(file.reader(position))[0] != frames.LISTING_TAG:
                continue
            listing, offset = parse_listing(frames.read_frame(file.reader(position))[1]), 0
            order.add_listing(listing)
        for piece in listing.pieces:
            if piece.member.number == len(members):
                members.append(Stored(piece.member, []))
            placed = Placed(piece, windows_before + listing.window, offset, listing)
            members[piece.member.number].pieces.append(placed)
            offset += placed.room
    with located("the last listing of members", max(part.others, default=part.start)):
        order.finish()
    return members


def no_such_member(name: str, names: list[str]) -> InputError:
    import difflib

    near = [known for known in names if known.rpartition("/")[2] == name or name.startswith(f"{known}.")]
    near = near or difflib.get_close_matches(name, names[:20_000], 1)
    hint = f"did you mean {near[0]}?" if near else "'bwtbio list --members' shows the names"
    return InputError(f"no member is named {name}; {hint}")


class Catalogue:
    def __init__(self, file: ArchiveFile, index: Index) -> None:
        self.members: list[Stored] = []
        self._by_name: dict[str, list[Stored]] = {}
        self._is_mixed, windows = False, 0
        for part in index.parts:
            members = _members_of(file, part, windows)
            self._is_mixed |= bool(part.windows and not members)
            self.members += members
            windows += len(part.windows)
        for stored in self.members:
            self._by_name.setdefault(stored.member.name, []).append(stored)

    def __contains__(self, name: str) -> bool:
        return name in self._by_name

    def require_members(self) -> None:
        if not self.members or self._is_mixed:
            raise InputError(MIXED if self.members else NO_MEMBERS)

    def find(self, name: str) -> Stored:
        self.require_members()
        if name not in self._by_name:
            raise no_such_member(name, list(self._by_name))
        if len(found := self._by_name[name]) > 1:
            raise InputError(f"{len(found)} members of the archives that are joined here are named {name}")
        return found[0]
