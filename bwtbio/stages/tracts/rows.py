"""Splits text into tracts of bases and other bytes, and joins them again.

A tract is bases of one case, among which may be `N` and the like, and is usually a line.
A row stands for several in turn that are alike.
"""

import numpy as np

from bwtbio.native import I64, Bytes, kernel
from bwtbio.native.intrinsics import move

# A row: the other bytes before each tract, twice its bases plus one for lower case, and how many such tracts.
GAP, FORM, COUNT, ROW = range(4)
BASES, AMBIGUOUS, LOWER, N = b"ACGT", b"NRYKMSWBDHV", 0x20, ord("N")
# A base's code is its residue, and that of an ambiguous letter is its upper case.
OTHER, CODES, LETTERS = 255, np.full(256, 255, np.uint8), np.arange(256, dtype=np.uint8)
CODES[list(BASES + AMBIGUOUS)] = CODES[list((BASES + AMBIGUOUS).lower())] = [*range(4), *AMBIGUOUS]
LETTERS[:4] = list(BASES)
SHORTEST = 10  # bases; GenBank writes groups of so many, and words seldom have them
LONGEST_LINE_END = 2  # a run of any length is taken this near a tract, or the copies over it would break
MARKER = ord(">")  # but not the start of a header, such as that of `contig`
BYTES_A_ROW = 8  # text that needs more rows than this allows is left as other bytes from there on


def _kind_of(byte: int, codes: Bytes) -> int:
    return OTHER if codes[byte] == OTHER else byte & LOWER


def _run_end(text: Bytes, at: int, codes: Bytes) -> int:
    """The end of the run of upper-case bases, of lower-case bases or of other bytes."""
    kind = _kind_of(text[at], codes)
    while at < len(text) and _kind_of(text[at], codes) == kind:
        at += 1
    return at


def _begins_tract(text: Bytes, at: int, codes: Bytes) -> bool:
    """Do SHORTEST bases of either case follow? They may be N, and one of them another ambiguous letter."""
    stop, odd = at + SHORTEST, 0
    while at < min(stop, len(text)) and codes[text[at]] != OTHER:
        odd += (codes[text[at]] > 3) & (codes[text[at]] != N)
        at += 1
    return at == stop and odd <= 1


def _add_tract(rows: I64, used: int, gap: int, form: int) -> int:
    if not used or rows[used - ROW + GAP] != gap or rows[used - ROW + FORM] != form:
        rows[used + GAP], rows[used + FORM], rows[used + COUNT], used = gap, form, 0, used + ROW
    rows[used - ROW + COUNT] += 1
    return used


@kernel
def _find(text: Bytes, codes: Bytes, rows: I64) -> int:
    """Fill `rows` with the tracts of `text`, and return its words in use. `codes` is CODES."""
    at = done = used = 0
    while at < len(text) and used < len(rows):
        end = _run_end(text, at, codes)
        if codes[text[at]] != OTHER:
            is_near = used > 0 and at - done <= LONGEST_LINE_END and text[at - 1] != MARKER
            if is_near or _begins_tract(text, at, codes):
                used, done = _add_tract(rows, used, at - done, 2 * (end - at) + (text[at] & LOWER != 0)), end
        at = end
    return used


@kernel
def _split(text: Bytes, rows: I64, codes: Bytes, bases: Bytes, others: Bytes) -> None:
    """Fill `bases` with the codes of the tracts of `text`, and `others` with the rest. `codes` is CODES."""
    at = taken = 0
    for row in range(0, len(rows), ROW):
        gap, length = rows[row + GAP], rows[row + FORM] >> 1
        for _ in range(rows[row + COUNT]):
            move(others, at - taken, text, at, gap)
            for i in range(length):
                bases[taken + i] = codes[text[at + gap + i]]
            at, taken = at + gap + length, taken + length
    move(others, at - taken, text, at, len(text) - at)


@kernel
def _join(rows: I64, letters: Bytes, bases: Bytes, others: Bytes, text: Bytes) -> None:
    """Fill `text` from what `_split` made. `letters` is LETTERS."""
    at = taken = 0
    for row in range(0, len(rows), ROW):
        gap, length, case = rows[row + GAP], rows[row + FORM] >> 1, LOWER * (rows[row + FORM] & 1)
        for _ in range(rows[row + COUNT]):
            move(text, at, others, at - taken, gap)
            for i in range(length):
                text[at + gap + i] = letters[bases[taken + i]] | case
            at, taken = at + gap + length, taken + length
    move(text, at, others, at - taken, len(text) - at)


def find(text: Bytes) -> I64:
    rows = np.empty(ROW * (len(text) // BYTES_A_ROW + 1), np.int64)
    return rows[: _find(text, CODES, rows)].copy()


def bases_in(rows: I64) -> int:
    return int((rows[FORM::ROW] >> 1) @ rows[COUNT::ROW])


def split(text: Bytes, rows: I64) -> tuple[Bytes, Bytes]:
    """The codes of the letters in tracts, and the other bytes."""
    bases = np.empty(bases_in(rows), np.uint8)
    others = np.empty(len(text) - len(bases), np.uint8)
    _split(text, rows, CODES, bases, others)
    return bases, others


def join(rows: I64, bases: Bytes, others: Bytes) -> Bytes:
    text = np.empty(len(bases) + len(others), np.uint8)
    _join(rows, LETTERS, bases, others, text)
    return text
