"""Reads lists of regions, and tables of them: BED, GFF3, GTF, and any table whose columns have titles."""

import codecs
import re
import warnings
from collections.abc import Callable, Iterator
from typing import Generic, NamedTuple, TypeVar
from urllib.parse import unquote

from bwtbio.errors import InputError, InputWarning
from bwtbio.sequences.regions.columns import BED, GFF, GRANGES, Columns, by_titles
from bwtbio.sequences.tables import end_of_row, plain_text, split_cells, title_key

T = TypeVar("T")
T_co = TypeVar("T_co", covariant=True)
_EMPTY = re.compile(r'[\s,;"]*$|```', re.ASCII)
_COMMENT = re.compile(r'\s*("?#|(track|browser)(\s|:|$))', re.ASCII)
_SPREADSHEET_ERROR = re.compile(r'"?#(N/A|[A-Z/0]+[!?])')
_PROSE = re.compile(r"[^\W\d]+( +[^\W\d]+)+[\t,;]{2,}$")
_QUOTED = re.compile(r'"(.*)"')
_POSITION = re.compile(r"(\d{1,20})(?:\.(\d{0,20}))?(?:[eE]\+?(\d{1,2}))?", re.ASCII)
_GROUPED = re.compile(r"[1-9]\d{0,2}([, '_\xa0\u202f])\d{3}(\1\d{3}){0,5}", re.ASCII)
_THOUSANDS = re.compile(r"[1-9]\d{0,2}\.000")  # a thousand times more in much of the world
_GTF_ATTRIBUTE = re.compile(r'([^\s;="]+) +(?:"([^"]*)"|([^;]*))')


class Remark(NamedTuple, Generic[T_co]):
    """A line that looks like a comment. It asks for `item` if that names a record, like `#1` or `track`."""

    item: T_co


class Interval(NamedTuple):
    """A row of a table of regions."""

    record: bytes
    start: int  #: zero-based
    stop: int
    cells: list[str]
    columns: Columns

    def cell(self, place: int | None) -> str:
        return self.cells[place] if place is not None and place < len(self.cells) else ""

    def attributes(self) -> dict[str, list[str]]:
        """The values of each key in the ninth column of GFF3 or GTF. Other tables have them by title."""
        if self.columns.attributes is None:
            named = {"name": [self.cell(self.columns.name)]} if self.columns.name is not None else {}
            return named | {title: [self.cell(place)] for place, title in enumerate(self.columns.titles)}
        text, found = " ".join(self.cells[self.columns.attributes :]), dict[str, list[str]]()
        if re.match(r'[^\s;="]+ *=', text):
            for key, _, values in (pair.partition("=") for pair in text.split(";")):
                whole, parts = [values.strip()], values.split(",") if "," in values else []
                found.setdefault(key.strip(), []).extend(unquote(value) for value in whole + parts)
        else:
            for key, quoted, bare in _GTF_ATTRIBUTE.findall(text):
                found.setdefault(key, []).append(quoted or bare.strip())
        return found


def as_stored(text: str) -> bytes:
    """The bytes that a piece of a file had, whatever its encoding."""
    return text.encode(errors="surrogateescape")


def _lines(data: bytes) -> Iterator[tuple[int, str]]:
    for number, raw in enumerate(plain_text(data).splitlines(), 1):
        line = raw.removeprefix(codecs.BOM_UTF8).decode(errors="surrogateescape")
        if not _EMPTY.match(line):
            yield number, line


def read_region_file(data: bytes) -> list[bytes | Remark[bytes]]:
    regions: list[bytes | Remark[bytes]] = []
    for _, line in _lines(data):
        text = line.strip(" \t\xa0")
        region = as_stored(quoted[1] if (quoted := _QUOTED.fullmatch(text)) else text)
        regions.append(Remark(region) if _COMMENT.match(line) else region)
    return regions


def _in_other_cells(first: str, separator: str) -> bool:
    """Whether a line's `first` cell is really several, as when the commas are those of BED12's lists."""
    return first.count(" ") >= 2 or (separator == "," and first.count(";") >= 2)


def _cells(line: str) -> list[str]:
    """Every tab ends a cell, so an empty cell keeps its place."""
    for separator in "\t" if "\t" in line else ",; ":
        if len(cells := split_cells(line, separator)) >= 3 and not _in_other_cells(cells[0], separator):
            return [cell.strip("\xa0") for cell in cells] if "\xa0" in line else cells
    return re.split(r" *\t *| +", line.strip(" "))  # tabs and spaces mixed


def position(cell: str, what: str) -> int:
    if cell.isascii() and cell.isdigit() and len(cell) <= 20:
        return int(cell)
    if not cell:
        raise InputError(f"its {what} is empty")
    if _THOUSANDS.fullmatch(cell):
        raise InputError(f"its {what}, {cell!r}, is ambiguous; write it without the point")
    if grouped := _GROUPED.fullmatch(cell):
        return int(cell.replace(grouped[1], ""))
    if number := _POSITION.fullmatch(cell):
        whole, fraction, exponent = number.groups("")
        value, rest = divmod(int(whole + fraction) * 10 ** int(exponent or 0), 10 ** len(fraction))
        if not rest:
            return int(value)
    raise InputError(f"its {what}, {cell[:40]!r}, is not a whole number from 0 up")


def _are_numbers(cells: list[str]) -> bool:
    return all(_POSITION.fullmatch(cell) or _GROUPED.fullmatch(cell) for cell in cells)


def _untitled(cells: list[str]) -> Columns:
    """The columns of a table that has no header, by its first row."""
    if len(cells) >= 8 and cells[6] in ("+", "-", ".", "?") and not _are_numbers(cells[1:3]):
        return GFF
    if len(cells) >= 5 and cells[4] in ("+", "-", "*") and _are_numbers(cells[1:4]):
        start, end, width = (position(cell, "position") for cell in cells[1:4])
        return GRANGES if width == end - start + 1 else BED
    return BED


def _span(cells: list[str], columns: Columns) -> tuple[int, int]:
    if len(cells) <= max(columns.record, columns.start, columns.end):
        raise InputError("it has fewer than three columns" if len(cells) < 3 else "it has too few columns")
    return position(cells[columns.start], "start"), position(cells[columns.end], "end")


def _width_surplus(cells: list[str], columns: Columns) -> int | None:
    """By how much a row's width exceeds its end less its start: 1 if it counts from 1, and 0 if from 0."""
    if columns.width is None or not _are_numbers(cells[columns.width : columns.width + 1] or [""]):
        return None
    start, end = _span(cells, columns)
    return position(cells[columns.width], "width") - (end - start)


def _titled(header: list[str], cells: list[str]) -> Columns:
    """The columns of a table, by its header and its first row."""
    is_longer = len(cells) == len(header) + 1 and bool(header[0])
    columns = by_titles(header)
    assert columns
    if is_longer and _are_numbers([cells[columns.start + 1], cells[columns.end + 1]]):
        is_in_place = _are_numbers([cells[columns.start], cells[columns.end]])
        if cells[0].isdigit() or not is_in_place:  # R's write.table gives its row names no title
            columns = by_titles(["", *header]) or columns
    if not columns.are_named:
        skipped = columns.record
        return _untitled(cells[skipped:]).shifted(skipped)
    if (surplus := _width_surplus(cells, columns)) in (0, 1):
        return columns._replace(first=surplus)
    if "seqnames" in map(title_key, header) and not columns.first and _span(cells, columns)[0]:
        message = (
            "the starts are read as BED's, from 0; if they count from 1, as in GRanges, keep its 'width'"
        )
        warnings.warn(message, InputWarning, stacklevel=2)
    return columns._replace(width=None)


def _interval(cells: list[str], columns: Columns) -> Interval:
    start, stop = _span(cells, columns)
    if not (record := cells[columns.record]):
        raise InputError("its name is empty")
    if _width_surplus(cells, columns) == 1 - columns.first:
        raise InputError(f"its width says that it does not count from {columns.first}, as the first row does")
    if start < columns.first:
        raise InputError("its start is 0, and this table counts from 1")
    if stop < start - columns.first:
        raise InputError("it ends before it starts")
    if columns.attributes is not None:
        record = unquote(record, errors="surrogateescape")
    return Interval(as_stored(record), start - columns.first, stop, cells, columns)


class _Rows:
    """Reads a table line by line. Its first row settles the columns, and so does the first after a header."""

    def __init__(self) -> None:
        self._header: list[str] | None = None
        self.columns: Columns | None = None

    def row(self, cells: list[str]) -> Interval | None:
        if self.columns is None or not _are_numbers(cells[self.columns.start :][:1]):
            if by_titles(cells):
                self._header, self.columns = cells, None
                return None
            if self.columns is None:
                self.columns = _titled(self._header, cells) if self._header else _untitled(cells)
        return _interval(cells, self.columns)

    def remark(self, cells: list[str]) -> Interval | None:
        """A comment may be a row after all, or a header, as in `#chrom start end`."""
        try:
            if self.columns is None and (columns := by_titles(cells, is_strict=True)):
                self._header = cells if columns.are_named else self._header
                return None
            columns = self.columns or (_titled(self._header, cells) if self._header else _untitled(cells))
            return None if columns.record and "#" in cells[0] else _interval(cells, columns)
        except InputError:
            return None


def _has_positions(line: str) -> bool:
    return sum(_are_numbers([cell]) for cell in _cells(line)[1:]) >= 2


def _table_lines(data: bytes) -> list[tuple[int, str]]:
    """The text of each row, and its line. Prose above the first is left out."""
    numbered = list(_lines(data))
    lines, rows, at = [line for _, line in numbered], [], _first_row(numbered)
    while at < len(lines):
        stop = at + 1
        if lines[at].count('"') % 2:
            separator = next((each for each in "\t,;" if each in lines[at] or each in lines[at - 1]), " ")
            stop = end_of_row(lines, at, separator, _has_positions)
        rows.append((numbered[at][0], " ".join(lines[at:stop])))
        at = stop
    return rows


def _first_row(lines: list[tuple[int, str]]) -> int:
    """Any text may stand above a header, but above a row only a cell of words."""
    for at, (_, line) in enumerate(lines):
        if not _COMMENT.match(line):
            if by_titles(cells := _cells(line), is_strict=True):
                return at
            if _has_positions(line) or by_titles(cells):
                break
    words = (bool(_PROSE.match(line)) and not by_titles(_cells(line)) for _, line in lines)
    return next((at for at, is_prose in enumerate(words) if not is_prose), 0)


def read_intervals(data: bytes, convert: Callable[[Interval], T | None]) -> list[T | Remark[T]]:
    """What `convert` makes of each row, unless that is None. An InputError of its own gets the line too."""
    items: list[T | Remark[T]] = []
    rows = _Rows()
    for number, line in _table_lines(data):
        is_gff = rows.columns is not None and rows.columns.attributes is not None
        if line.startswith("##FASTA") or (is_gff and line.startswith(">")):
            break
        is_remark = bool(_COMMENT.match(line)) and not _SPREADSHEET_ERROR.match(line)
        try:
            interval = (rows.remark if is_remark else rows.row)(_cells(line))
            if interval and (item := convert(interval)) is not None:
                items.append(Remark(item) if is_remark else item)
        except InputError as error:
            form = (rows.columns or BED).form
            raise InputError(f"line {number} is not a row of {form}, as {error}: {line[:80]!r}") from None
    return items
