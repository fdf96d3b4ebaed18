"""Reads the study's tables, and picks rows and values from them."""

from collections.abc import Iterable
from typing import Any

from bwtbio.workflow.tables import Row, Table, read_table, write_table

__all__ = ["Row", "Table", "distinct", "read_table", "where", "write_table"]


def where(table: Iterable[Row], **wanted: Any) -> Table:
    return [row for row in table if all(row[column] == value for column, value in wanted.items())]


def distinct(table: Iterable[Row], column: str) -> list[Any]:
    """The values of a column, in the order in which they first come."""
    return list(dict.fromkeys(row[column] for row in table))
