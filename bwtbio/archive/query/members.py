"""The content of one member, from as few blocks as will give it."""

import itertools
import warnings
from collections.abc import Iterable, Iterator, Sequence

from bwtbio.archive.chunks import Checker, Chunk, chunks_of
from bwtbio.archive.directory import Placed, Stored
from bwtbio.archive.query.windows import Windows
from bwtbio.errors import InputError, InputWarning
from bwtbio.native import Bytes
from bwtbio.sequences.fastx import fasta
from bwtbio.sequences.fastx.kinds import Kind
from bwtbio.sequences.fastx.parsed import NOTHING


def kinds_of(windows: Windows, stored: Stored) -> set[Kind]:
    return {windows.kind(placed.window) for placed in stored.pieces if placed.room}


def why_unsplit(stored: Stored) -> str:
    return f"a query needs FASTA or well-formed FASTQ throughout, which {stored.member.name} is not"


def sequence_members(windows: Windows, members: Sequence[Stored]) -> list[Stored]:
    """Those that are not sequence have no records, and are left out with a warning. Some must be."""
    kept, others = list[Stored](), list[Stored]()
    for stored in members:
        kinds = kinds_of(windows, stored)
        if Kind.BYTES in kinds and (len(kinds) > 1 or stored.member.mate):
            raise InputError(why_unsplit(stored))
        (others if Kind.BYTES in kinds else kept).append(stored)
    if not kept:
        raise InputError(why_unsplit(others[0]))
    if others:
        more = f" and {len(others) - 1:,} more members" * (len(others) > 1)
        message = f"no records come from {others[0].member.name}{more}, as that is neither FASTA nor FASTQ"
        warnings.warn(message, InputWarning, stacklevel=2)
    return kept


def entries_text(windows: Windows, number: int, entries: range, size: int) -> Bytes:
    bounds = windows.bounds(number)
    start, stop = bounds[entries.start : entries.start + 1], bounds[entries.stop : entries.stop + 1]
    letters = windows.letters(number).joined(start, stop)
    if windows.kind(number) == Kind.FASTA:
        return fasta.join(windows.excerpts(number).parsed(entries, letters, NOTHING), size)
    from bwtbio.sequences.fastx import fastq

    # A line feed follows each record's qualities.
    start, stop = start + max(entries.start - 1, 0), stop + entries.stop - 1
    qualities = windows.qualities(number).covering(start, stop)[start[0] : stop[0]]
    return fastq.join(windows.excerpts(number).parsed(entries, letters, qualities), size)


def _chunk(windows: Windows, placed: Placed, exact: bool) -> Chunk:
    number = placed.window
    # The first correction of plain bytes tells whether they are reads that were kept in their wrapper.
    may_be_kept = placed.corrections and placed.piece.size and windows.kind(number) == Kind.BYTES
    piece = windows.directory.corrected(placed) if exact or may_be_kept else placed.piece
    if not piece.size:
        return Chunk(piece, NOTHING)
    start, size = placed.extent
    with windows.located(number):
        if windows.kind(number) == Kind.BYTES:
            text = windows.plain_bytes(number, start, start + size)
        else:
            text = entries_text(windows, number, windows.entries_of(placed), size)
        if piece.is_interleaved:
            return Chunk(piece, chunks_of(placed.listing, text)[piece.member.mate - 1].text)
    return Chunk(piece, text[: piece.size])


def _needs(windows: Windows, pieces: Iterable[Placed]) -> Iterator[tuple[int, list[str]]]:
    for placed in pieces:
        if placed.piece.size:
            whole = placed.piece.is_interleaved or placed.room == windows.stored[placed.window].table.size
            yield placed.window, windows.streams_of(placed.window, whole, qualities=True)


def member_chunks(windows: Windows, stored: Stored, exact: bool = False) -> Iterator[Chunk]:
    """The last is given only if the member passes its checksum. For `restored`, they must be `exact`."""
    check = Checker()
    for at, placed in enumerate(stored.pieces):
        windows.prefetch(_needs(windows, itertools.islice(stored.pieces, at, None)))
        yield check(_chunk(windows, placed, exact))
