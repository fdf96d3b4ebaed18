"""Rows of BED as `bedtools getfasta` takes them, with their names, strands and blocks."""

import warnings
from typing import NamedTuple, TypeAlias

from bwtbio.errors import InputError, InputWarning
from bwtbio.sequences.region_files import position, read_rows
from bwtbio.sequences.regions import Region, shown

# Places in `Region.columns`, which begins with BED's fourth column.
NAME, STRAND, BLOCK_COUNT, BLOCK_SIZES, BLOCK_STARTS = 0, 2, 6, 7, 8
STRANDS = (b"+", b"-", b".")
#: The starts and stops of ranges whose letters are joined.
Blocks: TypeAlias = tuple[tuple[int, int], ...]


class Feature(NamedTuple):
    label: bytes
    name: bytes  #: of its record
    blocks: Blocks
    is_minus: bool


def _column(row: Region, place: int) -> bytes:
    return row.columns[place] if place < len(row.columns) else b""


def _numbers(cell: bytes, what: str) -> list[int]:
    return [position(number.strip(), what) for number in cell.removesuffix(b",").split(b",")]


def _blocks(row: Region) -> Blocks:
    count = position(_column(row, BLOCK_COUNT), "block count")
    sizes = _numbers(_column(row, BLOCK_SIZES), "block size")
    starts = _numbers(_column(row, BLOCK_STARTS), "block start")
    if not count == len(sizes) == len(starts):
        raise InputError(f"its block count is {count}, with {len(sizes)} sizes and {len(starts)} starts")
    return tuple((row.start + at, row.start + at + size) for at, size in zip(starts, sizes, strict=True))


def read_features(data: bytes, *, by_strand: bool, by_blocks: bool, by_name: bool) -> list[Feature]:
    """The three switches are bedtools' -s, -split and -name. A row without blocks is taken whole."""
    odd_strands = []

    def feature(row: Region) -> Feature:
        assert row.stop is not None
        label, strand = b"%s:%d-%d" % (row.name, row.start, row.stop), _column(row, STRAND)
        if by_name:
            label = b"%s::%s" % (_column(row, NAME), label)
        if by_strand:
            label = b"%s(%s)" % (label, strand)
            if strand not in STRANDS:
                odd_strands.append(label)
        has_blocks = by_blocks and any(row.columns[BLOCK_SIZES : BLOCK_STARTS + 1])
        blocks = _blocks(row) if has_blocks else ((row.start, row.stop),)
        return Feature(label, row.name, blocks, by_strand and strand == b"-")

    features = read_rows(data, feature)
    if odd_strands:
        message = (
            f"the sixth column is not +, - or . in {len(odd_strands):,} of the BED rows, which are read on"
            f" the plus strand; the first is {shown(odd_strands[0])}"
        )
        warnings.warn(message, InputWarning, stacklevel=2)
    return features
