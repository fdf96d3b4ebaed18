"""Finds each `/translation` in GenBank or EMBL text, and what the bases of its entry say that it should be.

Both directions read the text in the same way, and that is part of the format.
"""

import itertools
import re
import string
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

QUALIFIER = b'/translation="'
_SEQUENCE = re.compile(rb"\n(?:ORIGIN|SQ )[^\n]*+")
# A CDS with its location, which may take several lines; or the start of a translation with its indent.
_LANDMARK = re.compile(
    rb"\n(?:(?:  |FT)   CDS ++([^\n]*+(?:\n[ FT]{21}[^/\n][^\n]*+)*+)|([ FT]{21})%b)" % QUALIFIER
)
_RANGE = re.compile(rb"(complement\()?<?(\d{1,10})\.\.>?(\d{1,10})")

UNKNOWN = 4  # the code of any letter but A, C, G and T
_CODES = bytes(b"ACGT".find(letter) % 5 for letter in bytes(range(256)).upper())
_NO_LETTERS = bytes(set(range(256)) - set(string.ascii_letters.encode()))
_COMPLEMENTS = bytes([3, 2, 1, 0]).ljust(256, b"\4")
_PLACES = np.array([25, 5, 1], np.uint8)
_STANDARD = "KNKNTTTTRSRSIIMIQHQHPPPPRRRRLLLLEDEDAAAAGGGGVVVV*Y*YSSSS*CWCLFLF"  # from AAA to TTT
# How the genetic codes 1 to 6 differ from that. Bacteria's code 11 has the amino acids of code 1.
_CHANGES: tuple[dict[str, str], ...] = (
    {},
    {"AGA": "*", "AGG": "*", "ATA": "M", "TGA": "W"},
    {"ATA": "M", "CTA": "T", "CTC": "T", "CTG": "T", "CTT": "T", "TGA": "W"},
    {"TGA": "W"},
    {"AGA": "S", "AGG": "S", "ATA": "M", "TGA": "W"},
    {"TAA": "Q", "TAG": "Q"},
)


def _amino_acids(changes: dict[str, str]) -> bytes:
    """For each codon, as a number in base 5."""
    known = dict(zip(map("".join, itertools.product("ACGT", repeat=3)), _STANDARD, strict=True)) | changes
    codons = map("".join, itertools.product("ACGTN", repeat=3))
    return "".join(known.get(codon, "X") for codon in codons).encode().ljust(256)


GENETIC_CODES = [_amino_acids(changes) for changes in _CHANGES]


class Reading(NamedTuple):
    """How a gene is read, and its protein written."""

    frame: int
    code: int  #: a place in GENETIC_CODES
    starts_with_m: bool  #: whatever its first codon
    has_stop: bool  #: whether its last codon is left out
    width: int  #: of a line, after the indent

    def pack(self) -> int:
        form = self.starts_with_m + 2 * self.has_stop + 4 * self.width
        return 1 + self.frame + 3 * (self.code + len(GENETIC_CODES) * form)

    @classmethod
    def unpack(cls, number: int) -> "Reading":
        rest, frame = divmod(number - 1, 3)
        rest, code = divmod(rest, len(GENETIC_CODES))
        return cls(frame, code, bool(rest & 1), bool(rest & 2), rest >> 2)


def _reverse_complement(bases: bytes) -> bytes:
    return bases[::-1].translate(_COMPLEMENTS)


class Site(NamedTuple):
    """Where a translation begins."""

    at: int
    line_break: bytes  #: with the indent
    location: bytes  #: of the CDS that it belongs to, or empty
    qualifiers: slice  #: the text between the two
    sequence: bytes  #: the entry's, in codes

    def gene(self, longest: int) -> bytes:
        """The bases at its location. Empty if they are more than `longest`."""
        location = self.location.translate(None, b" \r\nFT")
        ranges = [
            (is_reverse, range(len(self.sequence))[max(int(first) - 1, 0) : int(last)])
            for is_reverse, first, last in _RANGE.findall(location)
        ]
        if sum(len(places) for _, places in ranges) > longest:
            return b""
        exons = [(is_reverse, self.sequence[places.start : places.stop]) for is_reverse, places in ranges]
        gene = b"".join(_reverse_complement(exon) if is_reverse else exon for is_reverse, exon in exons)
        return _reverse_complement(gene) if location.startswith(b"complement(join") else gene

    def spell(self, gene: bytes, reading: Reading) -> bytes:
        """The translation as it stands in the text. The reading's width exceeds that of QUALIFIER."""
        bases = np.frombuffer(gene, np.uint8)[reading.frame :]
        codons = bases[: len(bases) // 3 * 3].reshape(-1, 3) @ _PLACES
        protein = codons[: len(codons) - reading.has_stop].tobytes().translate(GENETIC_CODES[reading.code])
        protein = b"M" + protein[1:] if reading.starts_with_m else protein
        width = reading.width
        lines = [protein[max(at, 0) : at + width] for at in range(-len(QUALIFIER), len(protein), width)]
        return self.line_break.join(lines)


def sites_in(text: bytes) -> Iterator[Site]:
    """Those of every entry that has a sequence. An entry ends with a line that begins with `//`."""
    start = 0
    while found := _SEQUENCE.search(text, start):
        stop = text.find(b"\n//", found.end())
        stop = len(text) if stop < 0 else stop
        start = max(start, text.rfind(b"\n//", start, found.start()))
        sequence, location, described = text[found.end() : stop].translate(_CODES, _NO_LETTERS), b"", start
        for landmark in _LANDMARK.finditer(text, start, found.start()):
            if landmark[2] is None:
                location, described = landmark[1], landmark.end()
                continue
            line_end = b"\r\n" if text.endswith(b"\r", 0, landmark.start()) else b"\n"
            yield Site(
                landmark.end(), line_end + landmark[2], location, slice(described, landmark.start()), sequence
            )
            location, described = b"", landmark.end()
        start = stop
