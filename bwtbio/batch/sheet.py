"""Reads a sample sheet."""

import os
import unicodedata
import warnings
from collections import Counter
from pathlib import Path
from typing import NamedTuple

from bwtbio.errors import InputError, InputWarning
from bwtbio.sequences.tables import Row, Table, title_key
from bwtbio.workflow.files import read_text
from bwtbio.write.coding.levels import LEVELS

FILE_COLUMNS, MATE_COLUMN = ("file", "path"), "file2"
NF_CORE_FILE, NF_CORE_MATE = "fastq_1", "fastq_2"
MISSING = ("NA", "N/A", "#N/A", "NaN", "nan", "None", "NULL", "-")  # how R and others write an empty cell


class Entry(NamedTuple):
    place: str  #: where it was listed, for errors
    sample: str  #: empty where none is given
    files: tuple[Path, ...]
    level: str
    group: str = ""  #: the archive that it shares with others


def _group(cell: str) -> str:
    """Values that look the same are the same, however their spaces and accents were typed."""
    return " ".join(unicodedata.normalize("NFC", cell).split())


class _Sheet:
    def __init__(self, path: Path, level: str, paired: bool, pack_by: str | None) -> None:
        self._path, self._level, self._pack_by = path, level, pack_by
        text, titles = read_text(path), (*FILE_COLUMNS, NF_CORE_FILE)
        try:
            self._table = Table(text, titles, lambda row: self._is_file(row.get(*titles)))
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
        keys = self._table.header.keys
        self._is_nf_core = not set(FILE_COLUMNS) & set(keys)
        self._files = (NF_CORE_FILE,) if self._is_nf_core else FILE_COLUMNS
        self._mates = (MATE_COLUMN,) if paired else ()
        if self._is_nf_core and title_key(NF_CORE_MATE) in keys:
            self._mates = (NF_CORE_MATE,)

    def _is_file(self, cell: str) -> bool:
        return bool(cell) and os.path.isfile(self._path.parent / cell)

    def _check_header(self, header: Row) -> None:
        for title in (*self._files, "sample", "level"):
            header.column(title)
        for title in (*self._mates, *([] if self._pack_by is None else [self._pack_by])):
            if header.column(title) is None:
                raise InputError(f"there is no column named {title.strip()!r} in {', '.join(header.titles)}")

    def _entry(self, row: Row) -> Entry:
        if any(row.cells[len(row.titles) :]):
            raise InputError("there are more cells than columns; quote a cell that holds the separator")
        if not (file := row.get(*self._files)):
            raise InputError("the file is not given")
        if (level := row.get("level").lower() or self._level) not in LEVELS:
            raise InputError(f"unknown level {level!r}; the levels are {', '.join(LEVELS)}")
        if (mate := row.get(*self._mates)) in MISSING and not self._is_file(mate):
            mate = ""
        files = tuple(self._path.parent / name for name in (file, mate) if name)
        group = _group(row.get(self._pack_by)) if self._pack_by else ""
        return Entry(f"{self._path}, line {row.line}", row.get("sample"), files, level, group)

    def _warn_of_files_left_out(self, rows: list[Row], entries: list[Entry]) -> None:
        """Once for each column that names a file which no row brings in."""
        taken, header = {file for entry in entries for file in entry.files}, self._table.header
        labels = {"sample", "level", title_key(self._pack_by or "sample")}
        for place, (title, key) in enumerate(zip(header.titles, header.keys, strict=True)):
            cells = (row.cells[place] for row in rows if key not in labels)
            named = (cell for cell in cells if cell and self._path.parent / cell not in taken)
            is_mate = key == MATE_COLUMN
            left = [cell for cell in named if self._is_file(cell) or (is_mate and cell not in MISSING)]
            if left := list(dict.fromkeys(left)):
                others = f" and {len(left) - 1:,} more are" if left[1:] else " is"
                advice = "give --paired to store pairs" if is_mate else "to store a file, give it a row"
                message = f"{left[0]}{others} left out, as the column {title!r} is not read; {advice}"
                warnings.warn(message, InputWarning, stacklevel=2)

    def entries(self) -> list[Entry]:
        row, rows, entries = self._table.header, [], []
        try:
            self._check_header(row)
            for row in self._table:
                rows.append(row)
                entries.append(self._entry(row))
        except InputError as error:
            raise InputError(f"{self._path}, line {row.line}: {error}") from None
        self._warn_of_files_left_out(rows, entries)
        if self._is_nf_core:  # there a sample has a row for each lane
            lanes = Counter(entry.sample for entry in entries if not entry.group)
            return [
                entry._replace(group=entry.sample) if not entry.group and lanes[entry.sample] > 1 else entry
                for entry in entries
            ]
        return entries


def read_sheet(sheet: Path, default_level: str, paired: bool, pack_by: str | None) -> list[Entry]:
    """The column `file2` is read only if `paired`, and a group only from the column `pack_by`."""
    return _Sheet(sheet, default_level, paired, pack_by).entries()
