"""What a search finds: rows of numbers while it works, and `Hit` for a caller."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from bwtbio.native import I64
from bwtbio.search.windows import Window

T = TypeVar("T")
#: The scores of `blastn -task blastn`. A gap of n letters costs GAP_OPEN + n * GAP_EXTEND.
MATCH, MISMATCH, GAP_OPEN, GAP_EXTEND = 2, 3, 5, 2


class Hit(NamedTuple):
    """A row of the table that `bwtbio search` prints.

    `start` and `end` are one-based and inclusive, on the plus strand. `identity` and `coverage` are
    percentages.
    """

    query: str
    member: str
    record: str
    start: int
    end: int
    strand: str
    identity: float
    coverage: float


class Rows(NamedTuple):
    """Hits as columns. Ranges count from 0 and leave out their end; those of `start` are in a window."""

    query: I64
    entry: I64
    start: I64
    end: I64
    is_reverse: I64
    query_start: I64
    query_end: I64
    query_length: I64
    matches: I64
    columns: I64  #: of the alignment
    gaps: I64  #: how many were opened
    score: I64

    @classmethod
    def ungapped(
        cls, query: I64, entry: I64, start: I64, end: I64, is_reverse: I64, length: I64, matches: I64
    ) -> "Rows":
        """Hits in which all of a query's `length` letters were compared."""
        none, score = np.zeros_like(query), MATCH * matches - MISMATCH * (length - matches)
        return cls(query, entry, start, end, is_reverse, none, length, length, matches, length, none, score)

    @classmethod
    def joined(cls, parts: Sequence["Rows"]) -> "Rows":
        if len(parts) == 1:
            return parts[0]
        return cls(*np.concatenate([np.empty((len(cls._fields), 0), np.int64), *parts], axis=1))

    def chosen(self, which: np.ndarray | slice) -> "Rows":
        return Rows(*(column[which] for column in self))

    def ordered(self) -> "Rows":
        return self.chosen(np.lexsort((self.is_reverse, self.query, self.end, self.start)))

    @property
    def identity(self) -> np.ndarray:
        return 100 * self.matches / self.columns

    @property
    def coverage(self) -> np.ndarray:
        return 100 * (self.query_end - self.query_start) / self.query_length


def text_of(name: bytes) -> str:
    return name.decode("utf-8", "surrogateescape")


class Batch(NamedTuple):
    """Hits in one window, whose letters can be read only until the next batch is asked for."""

    window: Window
    rows: Rows

    def records(self, convert: Callable[[bytes], T]) -> list[T]:
        """What `convert` makes of the name of each hit's record."""
        entries = self.rows.entry.tolist()
        names = {entry: convert(self.window.name(entry)) for entry in set(entries)}
        return [names[entry] for entry in entries]

    def members(self) -> list[int]:
        return self.window.members[self.rows.entry].tolist()

    def places(self) -> tuple[I64, I64]:
        """The starts and ends within their records."""
        origins = self.window.origins(self.rows.entry)
        return self.rows.start - origins, self.rows.end - origins

    def hits(self, queries: Sequence[str], members: Sequence[str]) -> Iterator[Hit]:
        rows, (starts, ends) = self.rows, self.places()
        return map(
            Hit,
            map(queries.__getitem__, rows.query.tolist()),
            map(members.__getitem__, self.members()),
            self.records(text_of),
            (starts + 1).tolist(),
            ends.tolist(),
            map("+-".__getitem__, rows.is_reverse.tolist()),
            rows.identity.tolist(),
            rows.coverage.tolist(),
        )
