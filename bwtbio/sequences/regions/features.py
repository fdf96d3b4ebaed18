"""Chooses rows of BED, GFF3 or GTF, and takes them as `bedtools getfasta` does: names, strands and blocks."""

import warnings
from collections.abc import Collection, Mapping
from typing import NamedTuple, TypeAlias

from bwtbio.errors import InputError, InputWarning
from bwtbio.sequences.regions.files import Interval, Remark, as_stored, position, read_intervals
from bwtbio.sequences.regions.notation import Region, shown

#: The ways to write a strand, and how BED writes each.
STRANDS = {
    **dict.fromkeys(("+", "1", "+1", "plus", "forward"), b"+"),
    **dict.fromkeys(("-", "\N{MINUS SIGN}", "\N{EN DASH}", "-1", "minus", "reverse"), b"-"),
    **dict.fromkeys((".", "*"), b"."),
    "?": b"?",
}
MOST_SHOWN = 12  # types or keys that a message lists
#: The starts and stops of ranges whose letters are joined.
Blocks: TypeAlias = tuple[tuple[int, int], ...]


class Feature(NamedTuple):
    label: bytes
    name: bytes  #: of its record
    blocks: Blocks
    is_minus: bool
    member: str = ""  #: if its row names one


class Choice(NamedTuple):
    """Which rows are taken, and how. The three switches are bedtools' -s, -split and -name."""

    by_strand: bool = False
    by_blocks: bool = False
    by_name: bool = False
    name_key: str | None = None  #: the attribute that is taken for the name
    types: Collection[str] = ()  #: a row must have one of them, in either case
    attributes: Mapping[str, Collection[str]] = {}  #: for each key, a row must have one of the values


def _numbers(cell: str, what: str) -> list[int]:
    return [position(number.strip(), what) for number in cell.removesuffix(",").split(",")]


def _blocks(row: Interval) -> Blocks:
    """A row without blocks is taken whole."""
    columns = row.columns
    if not row.cell(columns.block_sizes) and not row.cell(columns.block_starts):
        return ((row.start, row.stop),)
    count = position(row.cell(columns.block_count), "block count")
    sizes = _numbers(row.cell(columns.block_sizes), "block size")
    starts = _numbers(row.cell(columns.block_starts), "block start")
    if not count == len(sizes) == len(starts):
        raise InputError(f"its block count is {count}, with {len(sizes)} sizes and {len(starts)} starts")
    blocks = [(row.start + at, row.start + at + size) for at, size in zip(starts, sizes, strict=True)]
    return (*blocks, (row.stop, row.stop))  # the empty one makes the row's own end count against the record's


def _warn(message: str) -> None:
    warnings.warn(message, InputWarning, stacklevel=3)


def _some(words: Collection[str]) -> str:
    return ", ".join(sorted(words)[:MOST_SHOWN]) + ", ..." * (len(words) > MOST_SHOWN) or "none"


class _Reader:
    def __init__(self, choice: Choice) -> None:
        self._choice, self._types = choice, {kind.lower() for kind in choice.types}
        self._seen_types: set[str] = set()
        self._seen_keys: set[str] = set()
        self._found: set[tuple[str, str]] = set()  # the keys and values of the rows that were taken
        self._odd_strands: list[bytes] = []
        self._nameless: list[bytes] = []

    def _is_chosen(self, row: Interval) -> bool:
        if self._types:
            self._seen_types.add(kind := row.cell(row.columns.type))
            if kind.lower() not in self._types:
                return False
        if wanted := self._choice.attributes:
            self._seen_keys.update(has := row.attributes())
            found = {(key, value) for key in wanted for value in has.get(key, ()) if value in wanted[key]}
            if len({key for key, _ in found}) < len(wanted):
                return False
            self._found |= found
        return True

    def _name(self, row: Interval, label: bytes) -> str:
        if self._choice.name_key and (values := row.attributes().get(self._choice.name_key)):
            return values[0]
        self._nameless += [label] * bool(self._choice.name_key)
        return row.cell(row.columns.name)

    def item(self, row: Interval) -> Region | Feature | None:
        choice, member = self._choice, row.cell(row.columns.member)
        if not self._is_chosen(row):
            return None
        if not (choice.by_strand or choice.by_blocks or choice.by_name):  # labelled as samtools would need it
            return Region(
                b"%s:%d-%d" % (row.record, row.start + 1, row.stop), row.record, row.start, row.stop, member
            )
        label, strand = b"%s:%d-%d" % (row.record, row.start, row.stop), None
        if choice.by_name:
            label = b"%s::%s" % (as_stored(" ".join(self._name(row, label).splitlines())), label)
        if choice.by_strand:
            strand = STRANDS.get((cell := row.cell(row.columns.strand)).lower())
            label = b"%s(%s)" % (label, strand or as_stored(cell))
            self._odd_strands += [label] * (strand is None)
        blocks = _blocks(row) if choice.by_blocks else ((row.start, row.stop),)
        return Feature(label, row.record, blocks, strand == b"-", member)

    def warn(self) -> None:
        """Of whatever was asked for and not found."""
        if odd := self._odd_strands:
            _warn(
                f"the strand (BED's sixth column) is not +, - or . in {len(odd):,} of the rows, which are"
                f" read on the plus strand; the first is {shown(odd[0])}"
            )
        if odd := self._nameless:
            _warn(f"{len(odd):,} of the rows have no {self._choice.name_key!r}; the first is {shown(odd[0])}")
        for kind in self._choice.types:
            if kind.lower() not in map(str.lower, self._seen_types):
                _warn(f"no row has the type {kind!r}; the types are: {_some(self._seen_types - {''})}")
        for key, values in self._choice.attributes.items():
            hint = "" if key in self._seen_keys else f"; the attributes are: {_some(self._seen_keys - {''})}"
            if lacking := [value for value in values if (key, value) not in self._found]:
                _warn(f"no row that was chosen has {key} = {_some(lacking)}{hint}")


def read_features(data: bytes, choice: Choice) -> list[Region | Feature | Remark[Region | Feature]]:
    """Features if any of bedtools' switches is on, and otherwise regions."""
    reader = _Reader(choice)
    items = read_intervals(data, reader.item)
    reader.warn()
    return items
