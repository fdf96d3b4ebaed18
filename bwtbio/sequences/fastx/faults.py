"""Says where and why text that looks like sequence is not split, to a writer and to a query alike."""

import re

from bwtbio.native import Bytes
from bwtbio.sequences.fastx import fasta
from bwtbio.sequences.fastx.kinds import HEAD, MOST_TITLE_LINES, Kind, first_header, recognise
from bwtbio.sequences.fastx.layout import IN_HEADER, LINE_START
from bwtbio.sequences.fastx.parsed import Fault

_WIDE_STARTS = {
    "UTF-32-LE": (b"\xff\xfe\0\0", b">\0\0\0", b"@\0\0\0"),
    "UTF-32-BE": (b"\0\0\xfe\xff", b"\0\0\0>", b"\0\0\0@"),
    "UTF-16-LE": (b"\xff\xfe", b">\0", b"@\0"),
    "UTF-16-BE": (b"\xfe\xff", b"\0>", b"\0@"),
}
# A header and a long run of residues, which prose does not have.
_LATE_HEADER = rb"\n(?:>[^\n]*+\n[A-Za-z*-]{40}|@[^\n]*+\n[A-Za-z]{20,}+\r?\n\+)"


def located(kind: Kind, lines_before: int, fault: Fault) -> str:
    return f"malformed {kind.name} at line {lines_before + fault.line + 1}: {fault.cause}"


def why_unrecognised(head: bytes) -> str | None:
    """Why input that begins with `head` is taken for plain bytes, if it looks like sequence all the same."""
    for encoding, starts in _WIDE_STARTS.items():
        if head.startswith(starts):
            text = head[:HEAD].decode(encoding, "replace")
            if text[1:16].isascii() and "\0" not in text and recognise(text.encode()) != Kind.BYTES:
                return f"it is {encoding[:6]} text from line 1 on; convert it to UTF-8 and compress it again"
    if head.startswith(b"##gff-version"):  # its records are where they belong, and are stored as well as any
        return None
    if (found := re.search(_LATE_HEADER, head)) and b"\0" not in head[: found.start()]:
        line = head.count(b"\n", 0, found.start()) + 2
        return (
            f"the first record is at line {line}, and what comes before it is neither comments "
            f"nor a title of up to {MOST_TITLE_LINES} lines"
        )
    return None


def why_no_records(head: bytes) -> str:
    """Why there are no records in content that begins with `head`, which is not recognised."""
    return why_unrecognised(head) or "its content has no header line, so it is not FASTA or FASTQ"


def why_unsplit(text: Bytes, kind: Kind | None, lines_before: int, is_last: bool) -> str:
    """Why a window holds `text` as plain bytes. `kind` is that of the window before, if there is one."""
    title, state = 0, IN_HEADER  # a later window may begin anywhere
    if kind is None:
        (kind, title), state = first_header(text[:HEAD].tobytes()), LINE_START
    fault = None
    if kind == Kind.FASTA and not fasta.split(text, state, title)[0]:
        fault = fasta.fault_in(text.tobytes(), state, title)
    elif kind == Kind.FASTQ:
        from bwtbio.sequences.fastx import fastq

        parts, size, fault = fastq.split(text, is_last, title)
        fault = None if parts.records else fault
        lines_before += text[:size].tobytes().count(b"\n") if fault else 0
    if fault:
        return located(kind, lines_before, fault)
    return f"from line {lines_before + 1} on it was stored as raw bytes"
