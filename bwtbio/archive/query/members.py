"""The content of one member, from as few blocks as will give it."""

from collections.abc import Iterator

from bwtbio.archive.chunks import Checker, Chunk, chunks_of
from bwtbio.archive.directory import Placed, Stored
from bwtbio.archive.query.windows import Windows
from bwtbio.native import Bytes
from bwtbio.sequences.fastx import fasta
from bwtbio.sequences.fastx.kinds import Kind
from bwtbio.sequences.fastx.parts import NOTHING


def _text(windows: Windows, number: int, entries: range, size: int) -> Bytes:
    bounds = windows.bounds(number)
    start, stop = bounds[entries.start : entries.start + 1], bounds[entries.stop : entries.stop + 1]
    letters = windows.letters(number).joined(start, stop)
    if windows.kind(number) == Kind.FASTA:
        return fasta.join(windows.excerpts(number).parts(entries, letters, NOTHING), size)
    from bwtbio.sequences.fastx import fastq

    # A line feed follows each record's qualities.
    start, stop = start + max(entries.start - 1, 0), stop + entries.stop - 1
    qualities = windows.qualities(number).covering(start, stop)[start[0] : stop[0]]
    return fastq.join(windows.excerpts(number).parts(entries, letters, qualities), size)


def _chunk(windows: Windows, placed: Placed) -> Chunk:
    piece, number = placed.piece, placed.window
    if not piece.size:
        return Chunk(piece, NOTHING)
    start, size = (0, placed.listing.size) if piece.is_interleaved else (placed.offset, placed.room)
    with windows.located(number):
        if windows.kind(number) == Kind.BYTES:
            text = windows.plain_bytes(number, start, start + size)
        else:
            text = _text(windows, number, windows.entries_of(placed), size)
        if piece.is_interleaved:
            return chunks_of(placed.listing, text)[piece.member.mate - 1]
    return Chunk(piece, text[: piece.size])


def member_chunks(windows: Windows, stored: Stored) -> Iterator[Chunk]:
    """The last is given only if the member passes its checksum."""
    check = Checker()
    return (check(_chunk(windows, placed)) for placed in stored.pieces)
