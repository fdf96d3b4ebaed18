"""The reads of paired members, each followed by its mate."""

import warnings
from collections.abc import Iterable, Iterator

from bwtbio.archive.members.listing import Listing
from bwtbio.errors import InputError, InputWarning
from bwtbio.native import Bytes
from bwtbio.sequences.pairs import record_ends


def interleaved(windows: Iterable[tuple[Listing | None, Bytes]]) -> Iterator[Bytes]:
    """Pairs are stored that way. What could not be paired follows them, with a warning."""
    left: list[tuple[int, bool]] = []  # of each window after the pairs: its mate, and whether it is one read
    for listing, text in windows:
        for piece in listing.pieces if listing else ():
            member = piece.member
            if not member.mate:
                raise InputError(f"its member {member.name} has no mate; 'pack --paired' makes pairs")
            if piece.size and not piece.is_interleaved:
                left.append((member.mate, record_ends(text, True).tolist() == [0, len(text)]))
            if member.mate == 2 and piece.check is not None:
                if left not in ([], [(1, True), (2, True)]):  # the last pair, if a newline was missing
                    message = f"the last reads of {member.name} or its mate are not in pairs"
                    warnings.warn(message, InputWarning, stacklevel=2)
                left = []
        yield text
        del text
