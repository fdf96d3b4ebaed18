"""Tells the kind of a member from how its content begins. Members share windows only with their own kind."""

import re

import numpy as np

from bwtbio.format.listing import MemberKind
from bwtbio.sequences.fastx import fasta
from bwtbio.sequences.fastx.kinds import FEATURE_TABLE, HEAD, Kind
from bwtbio.sequences.fastx.layout import FIRST_LETTER, LAST_LETTER, LINE_START
from bwtbio.sequences.fastx.residues import LONGEST_GENE
from bwtbio.write.coding.recipes import MANY_RECORDS, SHORT_READ
from bwtbio.write.inputs.feed import Feed

SAMPLE = 1 << 13  # bytes that are looked at closely, at each end of the head
SHARED_READS = 1 << 23  # longer FASTQ gets windows of its own, since it cannot be checked beforehand
CLEAN_SHARE = 20  # FASTA splits for sure if less than one byte in this many is no letter
GAP_SHARE, BASE_SHARE = 10, 16  # an alignment has a gap, and text with nucleotides a base, in so many bytes
NUMBER_SHARE = 4  # what has a digit in so many letters is no sequence, or is in colour space
LONGEST_MEAN_GENE = 3000  # bytes of a record
LETTERS = bytes(range(FIRST_LETTER, LAST_LETTER + 1))

_HEADER = re.compile(rb"[>;][^\r\n]*+")
# Their nucleotides come last, far beyond the head: GFF, GTF, GenBank, EMBL and NCBI's ASN.1.
_ANNOTATION = re.compile(
    rb"(?:\xef\xbb\xbf)?\s*+(?:##gff-version|#gtf-version|LOCUS  |ID   |Seq-(?:entry|submit) ::="
    rb"|(?:#.*+\n)*+(?:[^\t\n]++\t){3}\d++\t\d++\t)"
)
_SCORES = re.compile(rb">[^\r\n]*+\s++\d++[ \t]++\d")  # as in .qual files, and CD-HIT's clusters
_GAPS = re.compile(rb"[-.]++")
_BASES = re.compile(rb"[ACGT]{10,}+|[acgt]{10,}+")
_CONTROL = re.compile(rb"[\0-\x08\x0e-\x1a]")


def _ends(head: bytes) -> tuple[bytes, bytes]:
    """The first lines, and the last whole ones."""
    return head[:SAMPLE], head[max(SAMPLE, len(head) - SAMPLE) :].partition(b"\n")[2]


def _splits(text: bytes) -> bool:
    is_clean = len(text.translate(None, LETTERS)) * CLEAN_SHARE <= len(text)
    return is_clean or fasta.split(np.frombuffer(bytearray(text), np.uint8), LINE_START)[0] is not None


def _longest_record(head: bytes) -> int:
    starts = np.flatnonzero(np.frombuffer(head, np.uint8) == ord(">"))
    return int(np.diff(starts, prepend=0, append=len(head)).max())


def _of_fasta(head: bytes) -> MemberKind:
    if not all(map(_splits, _ends(head))):
        return MemberKind.MALFORMED
    letters = _HEADER.sub(b"", b"\n".join(_ends(head))).translate(None, b" \t\r\n")
    residues = letters.translate(None, b"-.")
    if (len(letters) - len(letters.translate(None, b"0123456789"))) * NUMBER_SHARE > len(letters):
        return MemberKind.MALFORMED
    known = residues.translate(None, b"Xx?")  # which mask repeats, as at the start of a chromosome
    is_protein = 3 * len(known.translate(None, b"ACGTUNacgtun")) > len(known)
    if (len(letters) - len(residues)) * GAP_SHARE > len(letters):
        # Whole genomes that were mapped on a reference have few gaps, but long ones, and copy as others do.
        has_few_gaps = len(_GAPS.findall(letters)) * GAP_SHARE**2 <= len(letters)
        is_genome = has_few_gaps and not is_protein and _longest_record(head) > LONGEST_GENE
        return MemberKind.GENOMES if is_genome else MemberKind.ALIGNMENTS
    if is_protein:
        return MemberKind.PROTEINS
    records = int(np.count_nonzero(np.frombuffer(head, np.uint8)[: HEAD // 4] == ord(">")))
    is_short = records >= MANY_RECORDS and records * LONGEST_MEAN_GENE >= min(len(head), HEAD // 4)
    # A draft may begin with short contigs.
    return MemberKind.GENES if is_short and _longest_record(head) <= LONGEST_GENE else MemberKind.GENOMES


def _of_fastq(feed: Feed) -> tuple[MemberKind, bool]:
    from bwtbio.sequences.fastx import fastq

    is_whole = feed.extend_head(SHARED_READS)
    if is_whole:
        text = bytearray(feed.head) + b"\n" * (not feed.head.endswith(b"\n"))
        if fastq.split(np.frombuffer(text, np.uint8), True).fault:
            # Much of it may be sound, and worth the history.
            return MemberKind.MALFORMED if len(text) < HEAD else MemberKind.READS, False
    lines = feed.head.count(b"\n", 0, HEAD // 4)
    is_long = 2 * min(len(feed.head), HEAD // 4) > lines * (SHORT_READ + 100)  # with room for the name
    return MemberKind.LONG_READS if is_long else MemberKind.READS, is_whole


def begins_as_annotation(head: bytes) -> bool:
    return bool(_ANNOTATION.match(head) or re.match(FEATURE_TABLE, head))


def _of_bytes(head: bytes, is_raw: bool) -> MemberKind:
    sample = b"".join(_ends(head))
    has_bases = sum(map(len, _BASES.findall(sample))) * BASE_SHARE > len(sample)
    if not is_raw and (has_bases or begins_as_annotation(head)):
        return MemberKind.ANNOTATION
    return MemberKind.BINARY if _CONTROL.search(sample) else MemberKind.TEXT


def holds_scores(feed: Feed) -> bool:
    """Numbers under headers pass for FASTA, but as plain text they can share windows."""
    return not feed.title and bool(_SCORES.match(feed.head)) and _of_fasta(feed.head) == MemberKind.MALFORMED


def route(feed: Feed, is_raw: bool) -> tuple[MemberKind, bool]:
    """The kind of a feed that has begun, and whether it may share a window.

    It may not if it could fail to split and take its neighbours' records with it. Nor may a long alignment,
    whose columns would not be those of its neighbours.
    """
    if feed.kind == Kind.FASTQ:
        return _of_fastq(feed)
    kind = _of_fasta(feed.head) if feed.kind == Kind.FASTA else _of_bytes(feed.head, is_raw)
    is_long_alignment = kind == MemberKind.ALIGNMENTS and len(feed.head) >= HEAD // 4
    return kind, kind != MemberKind.MALFORMED and not is_long_alignment
