"""Reads users' tables, as editors, spreadsheets, R and pandas save them.

The `csv` module will not do: there a stray quote swallows cells, and whole rows, without a word.
"""

import codecs
import functools
import re
import warnings
from collections.abc import Callable, Collection, Iterator
from typing import NamedTuple

from bwtbio.errors import InputError, InputWarning
from bwtbio.sequences.wrappers.source import unwrapped

DITTO = '"'
_WIDE_MARKS = {
    "utf-32": (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE),
    "utf-16": (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE),
}
_INSIDE_QUOTES = re.compile(r'(?:[^"]|"")*+')


def plain_text(data: bytes) -> bytes:
    """A list that a user saved, without its wrapper, and in UTF-8 if it is marked as wider."""
    data = unwrapped(data)
    if encoding := next((name for name, marks in _WIDE_MARKS.items() if data.startswith(marks)), None):
        data = data.decode(encoding, "replace").encode()
    return data.removeprefix(codecs.BOM_UTF8)


def title_key(title: str) -> str:
    """The same for `Fastq 1`, `fastq_1` and `#FASTQ-1`."""
    return re.sub(r"[\W_]", "", title.lower()) or title.strip()


@functools.cache
def _cell_pattern(separator: str, guards_tabs: bool) -> re.Pattern[str]:
    barred = "" if guards_tabs else r"\t"
    padding = "" if separator == " " else " *"
    end = " +" if separator == " " else separator
    dittos = rf'"{separator}(?:[^"]*{separator})?"'  # two of them are no quoted cell
    quoted = rf'{padding}(?!{dittos})"((?:[^"{barred}]|"")*+)"{padding}'
    return re.compile(rf"(?:{quoted}|([^{separator}]*))({end}|\Z)")


def split_cells(line: str, separator: str, width: int | None = None) -> list[str]:
    """A quote counts only if it is one of two around a whole cell. Any other is a letter of its cell.

    Tabs in a cell are rarer than stray quotes, so every tab ends a cell unless that makes more than `width`.
    """
    if separator == " ":
        line = line.strip(" ")
    if '"' not in line:
        return [cell.strip(" ") for cell in line.split(separator) if cell or separator != " "]
    guards_tabs = separator != "\t" or (width is not None and line.count("\t") >= width)
    cells = []
    for match in _cell_pattern(separator, guards_tabs).finditer(line):
        quoted, bare, end = match.groups()
        cells.append((bare if quoted is None else quoted.replace('""', '"')).strip(" "))
        if not end:
            break
    return cells


class Row(NamedTuple):
    line: int  #: from 1
    titles: list[str]  #: as they were typed
    keys: list[str]  #: the `title_key` of each
    cells: list[str]  #: one for each title

    def column(self, *titles: str) -> int | None:
        """The place of the first of these columns that the table has. One that it has twice is an error."""
        for title in titles:
            if (count := self.keys.count(key := title_key(title))) > 1:
                raise InputError(f"there is more than one column named {title!r} in {', '.join(self.titles)}")
            if count:
                return self.keys.index(key)
        return None

    def get(self, *titles: str) -> str:
        """The first cell of these columns that is not empty."""
        for place in (self.column(title) for title in titles):
            if place is not None and (cell := self.cells[place]):
                if cell == DITTO:
                    raise InputError(f"{self.titles[place]!r} is a ditto mark; write the value out")
                return cell
        return ""


def _find_header(lines: list[str], wanted: Collection[str]) -> tuple[int, str] | None:
    """The first line that shows a wanted title under some separator, and that separator."""
    keys = set(map(title_key, wanted))
    found = None
    for number, line in enumerate(lines):
        for separator in "\t,;":
            cells = split_cells(line, separator)
            if any(title_key(cell) in keys and not set(cell) & set("\t,;") for cell in cells):
                if not line.startswith("#"):
                    return number, separator
                found = found or (number, separator)  # a comment, unless there is no other header
    return found


def _closing_line(lines: list[str], first: int, separator: str) -> int | None:
    """Where a quoted cell ends that is still open at the end of the line before `first`."""
    for number in range(first, len(lines)):
        inside = _INSIDE_QUOTES.match(lines[number])
        assert inside
        if rest := lines[number][inside.end() :]:
            return number if rest[1:].lstrip(" ")[:1] in ("", separator) else None
    return None


def end_of_row(lines: list[str], first: int, separator: str, is_row: Callable[[str], bool]) -> int:
    """The line after the row that begins in line `first`.

    A cell in quotes may run over several lines, as a note from a spreadsheet does, but not over a row.
    """
    text, stop = lines[first], first + 1
    while '"' in text and split_cells(f'{text}\n"', separator, 0)[-1].endswith("\n"):
        if (last := _closing_line(lines, stop, separator)) is None:
            break
        # What follows the closing quote may be what the opening line lacks to be a row.
        closing = lines[last] if is_row(text) else lines[last].partition('"')[0]
        if any(map(is_row, [*lines[stop:last], closing])):
            break
        text, stop = "\n".join([text, *lines[stop : last + 1]]), last + 1
    return stop


class Table:
    """A TSV or CSV table under a header. What stands above that is passed over.

    `wanted` are the titles by which the header is known. `is_row` tells a row from a line of a long note.
    """

    def __init__(self, text: str, wanted: Collection[str], is_row: Callable[[Row], bool]) -> None:
        self._lines = [line.removeprefix("\ufeff") for line in re.split(r"\r*\n|\r", text)]
        self._is_row = is_row
        if not (found := _find_header(self._lines, wanted)):
            raise InputError(f"there is no column named {next(iter(wanted))!r}; TSV or CSV needs a header")
        first, self._separator = found
        self.header = Row(first + 1, [], [], [])
        titles, self._first = self._cells_from(first)
        self.header = Row(first + 1, titles, list(map(title_key, titles)), titles)

    def _split(self, text: str) -> list[str]:
        return [cell.strip() for cell in split_cells(text, self._separator, len(self.header.cells) or None)]

    def _row(self, number: int, cells: list[str]) -> Row:
        return self.header._replace(
            line=number + 1, cells=cells + [""] * (len(self.header.cells) - len(cells))
        )

    def _reads_as_row(self, line: str) -> bool:
        if not self.header.cells:
            return False
        cells = self._split(line)
        try:
            return (DITTO in cells[1:] and len(cells) == len(self.header.cells)) or self._is_row(
                self._row(0, cells)
            )
        except InputError:  # for a ditto mark
            return len(cells) > 1

    def _cells_from(self, first: int) -> tuple[list[str], int]:
        """The cells of the row that begins in line `first`, and the line after that row."""
        stop = end_of_row(self._lines, first, self._separator, self._reads_as_row)
        for number in range(first + 1, stop):
            inside = self._lines[number].partition('"')[0]
            if inside.count(self._separator) + 1 == len(self.header.cells) > 2:
                message = f"line {number + 1} is read as part of the quoted cell that line {first + 1} opens"
                warnings.warn(message, InputWarning, stacklevel=2)
        return self._split("\n".join(self._lines[first:stop])), stop

    def __iter__(self) -> Iterator[Row]:
        """The rows, but for empty ones, comments and repeats of the header. A row may have too many cells."""
        number = self._first
        while number < len(self._lines):
            cells, stop = self._cells_from(number)
            row = self._row(number, cells)
            is_comment = (
                cells[0].startswith(("#", "```")) and not any(cells[1:]) and not self._reads_as_row(cells[0])
            )
            if any(cells) and not is_comment and list(map(title_key, cells)) != row.keys:
                yield row
            number = stop
