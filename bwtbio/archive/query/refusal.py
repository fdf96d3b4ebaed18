"""Refuses to query an archive that holds plain bytes, with the line and the cause."""

from collections.abc import Sequence

from bwtbio.archive.decode import decode_window
from bwtbio.archive.window import StoredWindow
from bwtbio.errors import InputError
from bwtbio.parallel import Mapper
from bwtbio.sequences.fastx.faults import why_no_records, why_unsplit
from bwtbio.sequences.fastx.kinds import HEAD, Kind, recognise
from bwtbio.sequences.fastx.lines import line_feeds


def _line_feeds(window: StoredWindow, mapper: Mapper) -> int:
    with window.located():
        streams = window.streams(["layout", "lengths"], mapper)
        return line_feeds(streams["layout"], window.table.kind == Kind.FASTQ, streams["lengths"])


def _head(windows: Sequence[StoredWindow], mapper: Mapper) -> bytes:
    """The start of the content, from one block if that will do."""
    head = bytearray()
    for window in windows:
        piece = window.block("bytes", 0) if "bytes" in window.table.streams else decode_window(window, mapper)
        head += piece[:HEAD].tobytes()
        if len(head) >= HEAD or len(piece) < window.table.size:
            break
    return bytes(head[:HEAD])


def refuse_bytes(windows: Sequence[StoredWindow], mapper: Mapper) -> None:
    kinds = [window.table.kind for window in windows]
    if Kind.BYTES not in kinds:
        return
    number = kinds.index(Kind.BYTES)
    window = windows[number]
    if not number and recognise(head := _head(windows, mapper)) == Kind.BYTES:
        raise InputError(f"it has no records: {why_no_records(head)}")
    lines = sum(_line_feeds(before, mapper) for before in windows[:number])
    why = why_unsplit(
        decode_window(window, mapper), kinds[number - 1] if number else None, lines, window is windows[-1]
    )
    raise InputError(f"a query needs FASTA or well-formed FASTQ throughout; {why}")
