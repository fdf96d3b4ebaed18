"""Reads a sample sheet."""

import csv
import io
import unicodedata
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from bwtbio.archive.write.levels import LEVELS
from bwtbio.errors import InputError
from bwtbio.workflow.files import read_text

FILE_COLUMNS = ("file", "path")
MATE_COLUMN = "file2"


class Entry(NamedTuple):
    place: str  #: where it was listed, for errors
    sample: str
    files: tuple[Path, ...]
    level: str
    group: str = ""  #: the archive that it shares with others


def _rows(sheet: Path, needed: list[str]) -> Iterator[tuple[str, dict[str, str]]]:
    """Where each row is, and its cells by column. The separator is the one that shows a `file` column."""
    text = read_text(sheet)
    for separator in "\t,;":
        reader = csv.reader(io.StringIO(text, None), delimiter=separator, skipinitialspace=True)
        header: list[str] = []
        for cells in ([cell.strip() for cell in row] for row in reader):
            place, names = f"{sheet}, line {reader.line_num}", [cell.lower() for cell in cells]
            if not header:
                header = names if set(names) & set(FILE_COLUMNS) else []
                for column in needed if header else []:
                    if (count := header.count(column)) != 1:
                        fault = "more than one column" if count else "no column"
                        raise InputError(f"{place}: there is {fault} named {column!r} in {', '.join(cells)}")
            elif any(cells[len(header) :]):
                raise InputError(
                    f"{place}: there are more cells than columns; quote a cell with {separator!r}"
                )
            elif any(cells) and names != header:
                yield place, dict(zip(header, cells, strict=False))
        if header:
            return
    raise InputError(f"{sheet} has no column named 'file'; a sample sheet is TSV or CSV with a header")


def _group(cell: str) -> str:
    """Values that look the same are the same, however their spaces and accents were typed."""
    return " ".join(unicodedata.normalize("NFC", cell).split())


def read_sheet(sheet: Path, default_level: str, paired: bool, pack_by: str | None) -> Iterator[Entry]:
    """A second file is read only if `paired`, and a group only from the column `pack_by`."""
    group_column = None if pack_by is None else pack_by.strip().lower()
    needed = [MATE_COLUMN] * paired + ([] if group_column is None else [group_column])
    try:
        for place, row in _rows(sheet, needed):
            if not (file := next((row[column] for column in FILE_COLUMNS if row.get(column)), "")):
                raise InputError(f"{place}: the file is not given")
            if (level := row.get("level", "").lower() or default_level) not in LEVELS:
                raise InputError(f"{place}: unknown level {level!r}; the levels are {', '.join(LEVELS)}")
            mate = row.get(MATE_COLUMN, "") if paired else ""
            files = tuple(sheet.parent / name for name in (file, mate) if name)
            group = _group(row.get(group_column, "")) if group_column else ""
            yield Entry(place, row.get("sample") or Path(file).name, files, level, group)
    except csv.Error as error:
        raise InputError(f"{sheet} is not a sample sheet: {error}") from None
