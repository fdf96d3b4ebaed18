"""The reads of paired members, each followed by its mate."""

import re
import warnings
from collections.abc import Iterable, Iterator

from bwtbio.archive.chunks import SINGLE
from bwtbio.errors import InputError, InputWarning
from bwtbio.format.listing import Listing, MemberKind
from bwtbio.native import Bytes
from bwtbio.sequences.fastx.pairs import first_out_of_step, record_ends
from bwtbio.sequences.wrappers.source import READ_SIZE, wraps_nothing


def is_in_step(listing: Listing, text: Bytes) -> bool:
    """Warns if it is not."""
    if (at := first_out_of_step(text)) < 0:
        return True
    read = re.split(rb"\s", text[at + 1 : at + 256].tobytes())[0].decode(errors="replace")
    first, second = (piece.member.name for piece in listing.pieces[:2])
    message = f"the reads of {first} and {second} are out of step, first at {read}: its neighbour is no mate"
    warnings.warn(message, InputWarning, stacklevel=2)
    return False


def interleaved(windows: Iterable[tuple[Listing | None, Bytes]]) -> Iterator[Bytes]:
    """Pairs are stored that way. What could not be paired follows them, with a warning."""
    left: list[tuple[int, bool]] = []  # of each window after the pairs: its mate, and whether it is one read
    seems_in_step = True
    has_pairs, left_out = False, list[str]()
    for listing, text in windows:
        if not listing or listing.pieces[0].member is SINGLE:
            yield text
            continue
        if listing.kind in (MemberKind.TEXT, MemberKind.BINARY):  # what lies beside the reads of a run
            left_out += [piece.member.name for piece in listing.pieces if piece.check is not None]
            continue
        has_pairs = True
        for piece in listing.pieces:
            if not piece.member.mate:
                raise InputError(f"its member {piece.member.name} has no mate; 'pack --paired' makes pairs")
        if listing.is_interleaved:
            seems_in_step = seems_in_step and is_in_step(listing, text[: listing.paired_size])
            yield text[: listing.paired_size]
        else:
            end = 0
            for piece in listing.pieces:
                rest = text[end : (end := end + piece.size + piece.is_padded)]
                if piece.size and piece.member.is_paired and not wraps_nothing(rest[:READ_SIZE].tobytes()):
                    left.append((piece.member.mate, record_ends(rest, True).tolist() == [0, len(rest)]))
                    yield rest
        for last in (piece for piece in listing.pieces if piece.member.mate == 2 and piece.check is not None):
            if left not in ([], [(1, True), (2, True)]):  # the last pair, if a newline was missing
                message = f"the last reads of {last.member.name} or its mate are not in pairs"
                warnings.warn(message, InputWarning, stacklevel=2)
            left, seems_in_step = [], True
        del text
    if left_out and not has_pairs:
        raise InputError(f"its member {left_out[0]} has no mate; 'pack --paired' makes pairs")
    if left_out:
        more = f" and {len(left_out) - 1:,} more members" * (len(left_out) > 1)
        warnings.warn(f"no reads come from {left_out[0]}{more}", InputWarning, stacklevel=2)
