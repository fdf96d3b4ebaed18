"""Reads lists of regions and BED files, as editors, spreadsheets, R and pandas save them."""

import codecs
import csv
import re
from collections.abc import Callable, Iterator
from typing import TypeVar

from bwtbio.errors import InputError
from bwtbio.sequences.regions import Region, shown
from bwtbio.sequences.wrappers import unwrapped

T = TypeVar("T")
_NO_REGION = re.compile(rb"[\s,;]*$|\s*(\"?#|(track|browser)(\s|$))")
_QUOTED = re.compile(rb'"(.*)"')
_POSITION = re.compile(rb"(\d{1,20})(?:\.(\d{0,20}))?(?:[eE]\+?(\d{1,2}))?")
_THOUSANDS = re.compile(rb"[1-9]\d{0,2}\.000")  # a thousand times more in much of the world
# Titles of the second and third columns. R calls those that have none V2 and V3, or X2 and X3.
_START_TITLE = re.compile(rb"start|begin|from|left|pos|^[vx]\d$", re.IGNORECASE)
_END_TITLE = re.compile(rb"end|stop|to$|right|pos|^[vx]\d$", re.IGNORECASE)
_WIDE_MARKS = {
    "utf-32": (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE),
    "utf-16": (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE),
}


def plain_text(data: bytes) -> bytes:
    """A list that a user saved, without its wrapper, and in UTF-8 if it is marked as wider."""
    data = unwrapped(data)
    if encoding := next((name for name, marks in _WIDE_MARKS.items() if data.startswith(marks)), None):
        data = data.decode(encoding, "replace").encode()
    return data.removeprefix(codecs.BOM_UTF8)


def _lines(data: bytes) -> Iterator[tuple[int, bytes]]:
    """The numbered lines that may hold a region."""
    for number, line in enumerate(plain_text(data).splitlines(), 1):
        line = line.removeprefix(codecs.BOM_UTF8)
        if not _NO_REGION.match(line):
            yield number, line


def read_region_file(data: bytes) -> list[bytes]:
    lines = (line.strip() for _, line in _lines(data))
    return [quoted[1] if (quoted := _QUOTED.fullmatch(line)) else line for line in lines]


def _split(line: bytes, delimiter: str) -> list[bytes]:
    if b'"' not in line:
        return line.split() if delimiter == " " else [cell.strip() for cell in line.split(delimiter.encode())]
    text = line.decode("latin-1").strip(" ")
    return [
        cell.encode("latin-1").strip()
        for cell in next(csv.reader([text], delimiter=delimiter, skipinitialspace=True))
    ]


def _in_other_cells(first: bytes, delimiter: str) -> bool:
    """Whether a line's `first` cell is really several, as when the commas are those of BED12's lists."""
    return b" " in first or (delimiter == "," and first.count(b";") >= 3)


def _cells(line: bytes) -> list[bytes]:
    """Every tab ends a cell, so an empty cell keeps its place."""
    for delimiter in "\t" if b"\t" in line else ",; ":
        if len(cells := _split(line, delimiter)) >= 3 and not _in_other_cells(cells[0], delimiter):
            return cells
    return re.split(rb" *\t *| +", line.strip(b" "))  # tabs and spaces mixed


def _is_header(cells: list[bytes]) -> bool:
    if cells[:4] == [b"", b"0", b"1", b"2"]:  # pandas numbers the columns that have no title
        return True
    cells = cells[not cells[0] :]
    return len(cells) >= 3 and bool(_START_TITLE.search(cells[1]) and _END_TITLE.search(cells[2]))


def _has_row_names(header: list[bytes], row: list[bytes]) -> bool:
    """Their column has an empty title from pandas and write.csv, and none from write.table."""
    is_longer = len(row) == len(header) + 1 and row[0].isdigit() and bool(_POSITION.fullmatch(row[3]))
    return not header[0] or is_longer


def position(cell: bytes, what: str) -> int:
    if cell.isdigit() and len(cell) <= 20:
        return int(cell)
    if not cell:
        raise InputError(f"its {what} is empty")
    if _THOUSANDS.fullmatch(cell):
        raise InputError(f"its {what}, {shown(cell)}, is ambiguous; write it without the point")
    if number := _POSITION.fullmatch(cell):
        whole, fraction, exponent = number.groups(b"")
        value, rest = divmod(int(whole + fraction) * 10 ** int(exponent or 0), 10 ** len(fraction))
        if not rest:
            return int(value)
    raise InputError(f"its {what}, {shown(cell[:40])}, is not a whole number from 0 up")


def _region(cells: list[bytes]) -> Region:
    if len(cells) < 3:
        raise InputError("it has fewer than three columns")
    if not (name := cells[0]):
        raise InputError("its name is empty")
    start, stop = position(cells[1], "start"), position(cells[2], "end")
    if stop < start:
        raise InputError("it ends before it starts")
    return Region(b"%s:%d-%d" % (name, start + 1, stop), name, start, stop, tuple(cells[3:]))


def read_bed(data: bytes) -> list[Region]:
    """Zero-based and half-open. Each is labelled as the region that samtools would need for it."""
    return read_rows(data, lambda region: region)


def read_rows(data: bytes, convert: Callable[[Region], T]) -> list[T]:
    """What `convert` makes of each row of BED. An InputError of its own gets the line too."""
    regions: list[T] = []
    header, first_column = None, 0
    for number, line in _lines(data):
        try:
            cells = _cells(line)
            if not regions and not header and _is_header(cells):
                header = cells
                continue
            if header and not regions:
                first_column = _has_row_names(header, cells)
            regions.append(convert(_region(cells[first_column:])))
        except (InputError, csv.Error) as error:
            raise InputError(f"line {number} is not a row of BED, as {error}: {shown(line[:80])}") from None
    return regions
