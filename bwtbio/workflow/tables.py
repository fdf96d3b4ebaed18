"""Tidy tables: lists of dictionaries, kept as TSV."""

import csv
import io
import re
from pathlib import Path
from typing import Any, TypeAlias

from bwtbio.escapes import printable

Row: TypeAlias = dict[str, Any]
Table: TypeAlias = list[Row]

TEXT_COLUMNS = {"set", "sample", "file", "archive", "version", "sha256"}  # even where they look like numbers
_NUMBER = re.compile(r"-?\d+(\.\d+)?(e[-+]\d+)?", re.ASCII)
# A spreadsheet takes a cell that begins with one of these for a formula, unless an apostrophe leads it.
_NEEDS_APOSTROPHE = re.compile(r"\s*[=+\-@']")


def _cell(value: Any) -> Any:
    if isinstance(value, float):
        return float(f"{value:.6g}")
    if isinstance(value, str):
        return ("'" if _NEEDS_APOSTROPHE.match(text := printable(value)) else "") + text
    return value


def _value(column: str, cell: str) -> Any:
    if column not in TEXT_COLUMNS and _NUMBER.fullmatch(cell):
        return int(cell) if cell.lstrip("-").isdigit() else float(cell)
    return cell.removeprefix("'") if cell else None


def format_table(table: Table) -> bytes:
    text = io.StringIO()
    columns = list(dict.fromkeys(column for row in table for column in row))
    writer = csv.DictWriter(text, columns, delimiter="\t", lineterminator="\n")
    writer.writeheader()
    writer.writerows({column: _cell(value) for column, value in row.items()} for row in table)
    return text.getvalue().encode()


def write_table(path: Path, table: Table) -> None:
    path.write_bytes(format_table(table))


def read_table(path: Path) -> Table:
    with path.open(newline="", encoding="utf-8") as file:
        rows = csv.DictReader(file, delimiter="\t")
        return [{column: _value(column, cell) for column, cell in row.items()} for row in rows]
