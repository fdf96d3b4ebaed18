"""Tells FASTA and FASTQ from other bytes by how they begin."""

import re
from enum import IntEnum

HEAD = 1 << 20  # bytes that decide the kind of the input
MOST_TITLE_LINES = 100  # comments and blank lines do not count
PROOF = 4096  # bytes after a title that must all look like FASTA, since prose has lines that begin with >

# The patterns are compiled when they are needed, which for most files is only the first.
_BLANK = rb"(?:\xef\xbb\xbf)?\s*+"
_FASTA = _BLANK + rb"(?:;[^\r\n]*+\s*+)*+>"
# The line after the header is all letters, or else is followed by the + line.
_FASTQ = _BLANK + rb"@[^\r\n]*+\s*+(?:[\w.*=~-]*+[ \t]*+(?:[\r\n]|\Z)|\+|[^\s@-][^\r\n]*+\s*+\+)"
#: NCBI's table of features, as Prokka and Bakta write it, only looks like FASTA.
FEATURE_TABLE = _BLANK + rb"(?:>Features?\b[^\r\n]*+\s++)++[<>]?\d++\t[<>]?\d++\t"

_COMMENTS = rb"(?:[;#][^\r\n]*+\s*+)*+"
# A title's line has no control characters, as a tar header has, and is no run of residues.
_TITLE_LINE = rb"(?![>@]|[A-Za-z*-]{40})[^\0-\x08\n\r\x0e-\x1f]++[\r\n]\s*+"
_TITLE = _BLANK + _COMMENTS + rb"(?:%s%s){0,%d}+" % (_TITLE_LINE, _COMMENTS, MOST_TITLE_LINES)

_MARKED_LINE = rb"[>;#][^\r\n]*+[\s\0]*+"  # ColabFold puts a zero byte between alignments
_RESIDUE_LINE = rb"(?:[A-Za-z*-]{10} )*+[\w.*?~-]*+[ \t]*+(?:[\r\n][\s\0]*+|\Z)"
_FASTA_RECORD = rb"(?=>)(?:%s)++(?!\Z)%s" % (_MARKED_LINE, _RESIDUE_LINE)
_FASTA_LINES = rb"(?:%s|%s)++" % (_MARKED_LINE, _RESIDUE_LINE)
_FASTQ_RECORD = rb"@[^\r\n]*+\s*+(?:[\w.*=~-]++[ \t]*+[\r\n]\s*+)++\+"


class Kind(IntEnum):
    BYTES = 0
    FASTA = 1
    FASTQ = 2


def first_header(head: bytes | memoryview) -> tuple[Kind, int]:
    """The kind of input that begins with `head`, and the size of the title before its first header."""
    if re.match(_FASTA, head):
        is_table = b">Feature" in bytes(head[:PROOF]) and re.match(FEATURE_TABLE, head)
        return Kind.BYTES if is_table else Kind.FASTA, 0
    if re.match(_FASTQ, head):
        return Kind.FASTQ, 0
    title = found[0] if (found := re.match(_TITLE, head)) else b""
    rest = head[len(title) :]
    if re.match(_FASTQ_RECORD, rest):
        return Kind.FASTQ, len(title)
    is_proven = re.fullmatch(_BLANK + _COMMENTS, title) or re.fullmatch(_FASTA_LINES, rest[:PROOF])
    if is_proven and re.match(_FASTA_RECORD, rest):
        return Kind.FASTA, len(title)
    return Kind.BYTES, 0


def recognise(head: bytes) -> Kind:
    return first_header(head)[0]
