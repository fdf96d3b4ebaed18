"""Refuses to query an archive that holds plain bytes, with the line and the cause."""

from bwtbio.archive.query.windows import Windows
from bwtbio.errors import InputError
from bwtbio.native import Bytes
from bwtbio.sequences.fastx.faults import why_no_records, why_unsplit
from bwtbio.sequences.fastx.kinds import HEAD, Kind, recognise
from bwtbio.sequences.fastx.lines import line_feeds


def _line_feeds(windows: Windows, number: int) -> int:
    with windows.located(number):
        streams = windows.stored[number].streams(["layout", "lengths"], windows.map)
        return line_feeds(streams["layout"], windows.kind(number) == Kind.FASTQ, streams["lengths"])


def _start_of(windows: Windows, number: int, most: int) -> Bytes:
    return windows.plain_bytes(number, 0, min(windows.stored[number].table.size, most))


def _head(windows: Windows) -> bytes:
    """The plain bytes with which the content starts."""
    head = bytearray()
    for number in range(len(windows.stored)):
        if len(head) == HEAD or windows.kind(number) != Kind.BYTES:
            break
        head += _start_of(windows, number, HEAD - len(head)).data
    return bytes(head)


def refuse_bytes(windows: Windows) -> None:
    kinds = [window.table.kind for window in windows.stored]
    if Kind.BYTES not in kinds:
        return
    number = kinds.index(Kind.BYTES)
    if not number and recognise(head := _head(windows)) == Kind.BYTES:
        raise InputError(f"it has no records: {why_no_records(head)}")
    lines = sum(_line_feeds(windows, before) for before in range(number))
    text = _start_of(windows, number, windows.stored[number].table.size)
    why = why_unsplit(text, kinds[number - 1] if number else None, lines, number == len(kinds) - 1)
    raise InputError(f"a query needs FASTA or well-formed FASTQ throughout; {why}")
