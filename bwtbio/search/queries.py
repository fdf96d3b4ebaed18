"""What is searched for: named sequences, the files that hold them, and what their letters stand for."""

import io
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from bwtbio.errors import InputError, OptionError
from bwtbio.escapes import printable

LONGEST_SHOWN = 40
MOST_LETTERS = 1 << 26  # of all queries together
NAME_TITLES = ("name", "id", "pair", "assay", "amplicon", "target", "gene")
FORWARD_TITLES = ("forward", "forward primer", "forward sequence", "fwd", "f", "left", "left primer")
REVERSE_TITLES = ("reverse", "reverse primer", "reverse sequence", "rev", "r", "right", "right primer")


class Query(NamedTuple):
    name: str
    letters: str

    def __str__(self) -> str:
        return repr(printable(self.name[:LONGEST_SHOWN] + "..." * (len(self.name) > LONGEST_SHOWN)))


class Pair(NamedTuple):
    """Two primers, each from its 5' end."""

    name: str
    forward: str
    reverse: str


class Alphabet:
    """Tables by letter, in either case, for records made of `residues`.

    `bits` has one bit for a letter of a record, or none if it matches nothing. `allowed` has the bits that a
    letter of a query stands for. A scan reads only two bits of a letter, its `classes`, so several amino
    acids share a class; `allowed_classes` has a bit for each class that a letter of a query may match.
    """

    def __init__(self, name: str, residues: Sequence[str], codes: dict[str, str]) -> None:
        self.name = name
        self.bits, self.allowed = np.zeros(256, np.int64), np.zeros(256, np.int64)
        self.classes, self.allowed_classes = np.zeros(256, np.uint8), np.zeros(256, np.uint8)
        for number, letters in enumerate(residues):
            self.bits[self._cases(letters)], self.classes[self._cases(letters)] = 1 << number, number & 3
        for code, letters in ({letter: letter for letter in "".join(residues)} | codes).items():
            self.allowed[self._cases(code)] = sum({self.bits.item(ord(letter)) for letter in letters})
            self.allowed_classes[self._cases(code)] = sum({1 << self.classes.item(ord(x)) for x in letters})
        self._known = bytes(np.flatnonzero(self.allowed).tolist())

    @staticmethod
    def _cases(letters: str) -> list[int]:
        return list((letters + letters.lower()).encode())

    def unknown_letter(self, letters: str) -> str | None:
        if letters.isascii() and not letters.encode().translate(None, self._known):
            return None
        return next(letter for letter in letters if not (letter.isascii() and self.allowed[ord(letter)]))

    def complaint(self, query: Query) -> str | None:
        if (letter := self.unknown_letter(query.letters)) is None:
            return None
        place = query.letters.index(letter) + 1
        return f"letter {place} of {query} is {printable(letter)!r}, which is no code for {self.name}"

    def check(self, queries: Sequence[Query], advice: str = "") -> None:
        for query in queries:
            if complaint := self.complaint(query):
                raise OptionError(complaint + advice)


_IUPAC = {"R": "AG", "Y": "CT", "S": "CG", "W": "AT", "K": "GT", "M": "AC"}
_IUPAC |= {"B": "CGT", "D": "AGT", "H": "ACT", "V": "ACG", "N": "ACGT"}
NUCLEOTIDES = Alphabet("a nucleotide", ["A", "C", "G", "TU"], _IUPAC)
_AMINO = "LAGVSEKIDTRPNFQYWHMCUO*"  # about in order of frequency, so that the classes are equally common
AMINO_ACIDS = Alphabet("an amino acid", _AMINO, {"B": "DN", "Z": "EQ", "J": "IL", "X": _AMINO[:-1]})
COMPLEMENTS = bytes.maketrans(b"ACGTURYKMBVDHacgturykmbvdh", b"TGCAAYRMKVBHDtgcaayrmkvbhd")


def check_lengths(queries: Sequence[Query], shortest: int, longest: int, advice: str = "") -> None:
    if not queries:
        raise OptionError("there is nothing to search for")
    for query in queries:
        if not query.letters:
            raise OptionError(f"the query {query} is empty" if query.name else "the query is empty")
        if not shortest <= len(query.letters) <= longest:
            limits = f"from {shortest} to {longest:,}"
            raise OptionError(f"{query} has {len(query.letters):,} letters, and may have {limits}{advice}")
    if (total := sum(len(query.letters) for query in queries)) > MOST_LETTERS:
        raise OptionError(f"the queries have {total:,} letters; search for {MOST_LETTERS:,} at a time")


def _text(data: bytes) -> str:
    from bwtbio.sequences.tables import plain_text

    return plain_text(data).decode("utf-8", "surrogateescape")


def _lines(text: str) -> Iterator[tuple[int, str]]:
    """Those that are neither blank nor comments, with their numbers."""
    for number, line in enumerate(io.StringIO(text, newline=None), 1):
        if (line := line.strip()) and line[0] not in "#;":
            yield number, line


def read_queries(data: bytes) -> list[Query]:
    """From FASTA, or from a file with a sequence on each line, which is then its own name."""
    named: list[tuple[str, list[str]]] = []
    queries: list[Query] = []
    for number, line in _lines(_text(data)):
        if line[0] == ">" and not queries:
            named.append((next(iter(line[1:].split()), f"line_{number}"), []))
        elif named:
            named[-1][1].extend(line.split())
        elif re.search(r"[\s>@,]", line):
            raise InputError(f"line {number} is not one sequence; give FASTA, or a sequence on each line")
        else:
            queries.append(Query(line, line))
    if not (queries := queries or [Query(name, "".join(lines)) for name, lines in named]):
        raise InputError("it holds no sequence")
    return queries


def _pair_in(cells: Sequence[str]) -> Pair | None:
    """A row of two primers, perhaps after a name."""
    if len(cells) in (2, 3) and all(cell and not NUCLEOTIDES.unknown_letter(cell) for cell in cells[-2:]):
        is_title = max(map(len, cells[-2:])) == 1
        return None if is_title else Pair(cells[0] if len(cells) == 3 else "/".join(cells), *cells[-2:])
    return None


def read_pairs(data: bytes) -> list[Pair]:
    """From a table of name, forward and reverse. Without a header they must come in that order."""
    from bwtbio.sequences.tables import Row, Table, split_cells

    def cells_of(line: str) -> list[str]:
        return split_cells(line, next((mark for mark in "\t,;" if mark in line), " "))

    def primers_of(row: Row) -> list[str]:
        return ["".join(row.get(*titles).split()) for titles in (FORWARD_TITLES, REVERSE_TITLES)]

    text = _text(data)
    lines = [(number, cells_of(line)) for number, line in _lines(text)]
    if lines and not _pair_in(lines[0][1]):
        table = Table(text, FORWARD_TITLES, lambda row: bool(_pair_in(primers_of(row))))
        lines = [(row.line, [*filter(None, [row.get(*NAME_TITLES)]), *primers_of(row)]) for row in table]
    pairs = []
    for number, cells in lines:
        if not (pair := _pair_in(cells)):
            shown = printable(" ".join(cells)[: 2 * LONGEST_SHOWN])
            raise InputError(
                f"line {number} does not give a forward and a reverse primer in IUPAC codes: {shown}"
            )
        pairs.append(pair)
    if not pairs:
        raise InputError("it holds no primers")
    return pairs
