"""Holds an archive's listings against each other and against its windows."""

from bwtbio.archive.members.listing import Listing, Member
from bwtbio.errors import DamageError

NO_MEMBERS = "it has no members, since 'bwtbio compress' made it; 'bwtbio decompress' restores it"
MIXED = "archives with and without members are joined in it; 'bwtbio cat' gives the content of all"


class ListingOrder:
    """Give it the listings and windows of one archive as they stand, then call `finish`."""

    def __init__(self) -> None:
        self.members = 0  #: that have begun
        self._open: dict[Member, int] = {}  # the bytes so far of each that has not ended, oldest first
        self._windows = self._awaited = 0

    def add_listing(self, listing: Listing) -> None:
        if self._awaited or listing.window != self._windows or (self._windows and not self.members):
            raise DamageError("a listing of members is out of place")
        for piece in listing.pieces:
            member = piece.member
            if member not in self._open:
                mates = [other.mate for other in self._open]
                if member.number != self.members or mates != [1] * (member.mate == 2):
                    raise DamageError("its members are out of order")
                self._open[member] = 0
                self.members += 1
            if piece.start != self._open[member]:
                raise DamageError("a piece of a member is missing")
            self._open[member] = piece.stop
            if piece.check is not None:
                if member != next(iter(self._open)) or (member.mate == 1 and len(self._open) == 1):
                    raise DamageError("its members are out of order")
                del self._open[member]
        self._awaited = listing.size

    def add_window(self, size: int) -> None:
        if self.members and size != self._awaited:
            raise DamageError("a window does not match the listing of its members")
        self._windows, self._awaited = self._windows + 1, 0

    def finish(self) -> None:
        if self._open or self._awaited:
            raise DamageError("its last member has no end")
