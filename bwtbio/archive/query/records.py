"""An archive on disk as numbered records, which may run across windows. Not safe across threads."""

import bisect
import contextlib
import functools
import itertools
import os
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

import numpy as np

from bwtbio.archive.query.cache import Cache
from bwtbio.archive.query.letters import Letters
from bwtbio.archive.query.refusal import refuse_bytes
from bwtbio.archive.read.advice import advising
from bwtbio.archive.read.decoder import replay_window
from bwtbio.archive.read.file import ArchiveFile
from bwtbio.archive.read.index import Index
from bwtbio.archive.read.memory import check_memory
from bwtbio.archive.read.window import LazyStream, StoredWindow
from bwtbio.archive.reference import Path
from bwtbio.errors import DamageError
from bwtbio.host import memory_limit, thread_count
from bwtbio.native import I64, Bytes
from bwtbio.parallel import Workers, serial_map
from bwtbio.sequences.fastx.headers import Headers, may_hold, name_of
from bwtbio.sequences.fastx.kinds import Kind
from bwtbio.sequences.fastx.lines import AFTER_FILLER, CLOSED, FLAG_BITS, first_lines
from bwtbio.stages.window import Past

if TYPE_CHECKING:
    from bwtbio.stages.bases.store import History

T = TypeVar("T")
CACHE_SIZE = 1 << 29


class Slice(NamedTuple):
    record: int
    start: int
    stop: int


def _no_past(pieces: I64, bases: Bytes) -> None:
    raise DamageError("it has no history")


class Records:
    def __init__(
        self,
        path: str | os.PathLike[str],
        threads: int | None = None,
        max_memory: int | str | None = None,
        cache_size: int = CACHE_SIZE,
        reference: Path | None = None,
    ) -> None:
        self._threads, limit = thread_count(threads), memory_limit(max_memory)
        self._cache = Cache(min(cache_size, limit // 2))
        self._file = ArchiveFile(path)
        try:
            with advising(self._file):
                self.index = Index(self._file)
                self._windows = [self.index.window(number) for number in range(len(self.index.entries))]
            for window in self._windows:
                check_memory(window.table, self._threads, limit)
            self._refuse_bytes()
            self._pasts = self._histories(reference)
        except BaseException:
            self.close()
            raise
        self._firsts = list(itertools.accumulate((entry.records for entry in self.index.entries), initial=0))

    def _refuse_bytes(self) -> None:
        refuse_bytes(self._windows, self._map)

    def _histories(self, reference: Path | None) -> list[Past]:
        """For each window, what reads the history as it left it."""
        pasts: list[Past] = []
        for part in self.index.parts:
            first, needed = len(pasts), self.index.reference(part)
            tables = [window.table for window in self._windows[first : first + len(part.windows)]]
            if not needed and not any(table.entry for table in tables):
                pasts += [_no_past] * len(tables)
                continue
            from bwtbio.archive.query.past import PastWindows

            trace, replay = functools.partial(self._trace, first), functools.partial(self._replay, first)
            read = PastWindows(tables, needed, reference, trace, replay).read
            pasts += [functools.partial(read, number) for number in range(len(tables))]
        return pasts

    def _trace(self, first: int, number: int, pieces: I64, bases: Bytes) -> I64:
        with self._reading(first + number):
            return self._letters(first + number).trace(pieces, bases)

    def _replay(self, first: int, number: int, history: "History") -> None:
        replay_window(self._windows[first + number], history, self._map)

    def _letters(self, number: int) -> Letters:
        return self._cached("letters", number, lambda window: Letters(window, self._pasts[number], self._map))

    def _qualities(self, number: int) -> LazyStream:
        return self._cached("qualities", number, lambda window: LazyStream(window, "qualities", self._map))

    def close(self) -> None:
        self._file.close()
        self._pasts = []
        self.forget()

    def forget(self) -> None:
        self._cache.clear()

    def _map(self, function: Callable[[Any], Any], items: Iterable[Any]) -> list[Any]:
        """No thread outlives a query, so the process may fork between two."""
        items = list(items)
        if len(items) < 2 or self._threads == 1:
            return serial_map(function, items)
        with Workers(self._threads) as workers:
            return workers.map(function, items)

    @contextlib.contextmanager
    def _reading(self, number: int) -> Iterator[None]:
        with advising(self._file), self._windows[number].located():
            yield

    def _cached(self, what: str, number: int, make: Callable[[StoredWindow], T]) -> T:
        if (value := self._cache.find((what, number))) is not None:
            return value
        with self._reading(number):
            return self._cache.get((what, number), lambda: make(self._windows[number]))

    def _headers(self, number: int) -> Headers:
        return self._cached(
            "headers",
            number,
            lambda w: Headers(w.streams(["names"], self._map)["names"], w.table.records + 1),
        )

    def _bounds(self, number: int) -> I64:
        """Where the letters of each entry begin, and where the last one's end."""
        return self._cached(
            "bounds", number, lambda w: np.append(0, w.ends(w.streams(["lengths"], self._map)["lengths"]))
        )

    def _first_lines(self, number: int) -> I64:
        def make(window: StoredWindow) -> I64:
            layout = window.streams(["layout"], self._map)["layout"]
            return first_lines(layout, window.table.kind == Kind.FASTQ, np.diff(self._bounds(number)))

        return self._cached("first lines", number, make)

    def __len__(self) -> int:
        return self._firsts[-1]

    def number(self, nth: int) -> int:
        return nth

    def _entries(self, record: int) -> Iterator[tuple[int, int]]:
        """The window and entry where a record begins, then those that continue it."""
        number = bisect.bisect_right(self._firsts, record) - 1
        yield number, record - self._firsts[number] + 1
        while self._firsts[number + 1] == record + 1 and number + 1 < len(self._windows):
            number += 1
            if self._windows[number].table.kind != Kind.FASTA:
                break
            yield number, 0

    def is_fastq(self, record: int) -> bool:
        return self._windows[next(self._entries(record))[0]].table.kind == Kind.FASTQ

    def header(self, record: int) -> bytes:
        pieces = []
        for number, entry in self._entries(record):
            pieces.append(self._headers(number)[entry])
            if self._bounds(number)[entry + 1] > self._bounds(number)[entry]:
                break
        return b"".join(pieces)

    def _spans(self, record: int) -> Iterator[tuple[int, int, int, int]]:
        """For each entry of a record: its window, its number, and where its letters begin and end there."""
        for number, entry in self._entries(record):
            start, stop = self._bounds(number)[entry : entry + 2].tolist()
            yield number, entry, start, stop

    def length(self, record: int) -> int:
        return sum(stop - start for _, _, start, stop in self._spans(record))

    def width(self, record: int) -> int:
        """The letters on the record's first line."""
        width = 0
        for number, entry in self._entries(record):
            line = int(self._first_lines(number)[entry])
            if width and line & AFTER_FILLER:
                break
            width += line >> FLAG_BITS
            if line & CLOSED:
                break
        return width

    def _ranges(self) -> Iterator[tuple[int, range]]:
        """Each window in which records begin, and those records. The last may run on."""
        for number, (first, stop) in enumerate(itertools.pairwise(self._firsts)):
            if first < stop:
                yield number, range(first, stop)

    def _whole_entries(self, number: int, records: range) -> range:
        """The entries of all these records but the last."""
        shift = 1 - self._firsts[number]
        return range(records.start + shift, records[-1] + shift, records.step)

    def listing(self) -> Iterator[bytes]:
        """Lines of name, tab and length."""
        for number, records in self._ranges():
            whole = self._whole_entries(number, records)
            entries = np.arange(whole.start, whole.stop, whole.step)
            yield self._headers(number).listing(entries, np.diff(self._bounds(number)))
            yield b"%s\t%d\n" % (name_of(self.header(records[-1])), self.length(records[-1]))

    def names(self) -> Iterator[bytes]:
        for number, records in self._ranges():
            headers = self._headers(number)
            yield from (name_of(headers[entry]) for entry in self._whole_entries(number, records))
            yield name_of(self.header(records[-1]))

    def _may_hold(self, number: int, wanted: Headers) -> bool:
        if "name filter" not in self._windows[number].table.streams:
            return True
        bits = self._cached(
            "name filter", number, lambda w: w.streams(["name filter"], self._map)["name filter"]
        )
        return may_hold(bits, wanted)

    def find(self, names: Collection[bytes]) -> dict[bytes, list[int]]:
        """The records that have each of these names, for those that any has."""
        wanted = Headers(np.frombuffer(b"\n".join([*names, b""]), np.uint8))
        found: dict[bytes, list[int]] = {}
        for number, records in self._ranges():
            if not self._may_hold(number, wanted):
                continue
            likely = (self._firsts[number] + entry - 1 for entry in self._headers(number).candidates(wanted))
            for record in sorted({records[-1], *filter(records.__contains__, likely)}):
                if (name := name_of(self.header(record))) in names:
                    found.setdefault(name, []).append(record)
        return found

    def letters(self, slices: Sequence[Slice]) -> list[bytes]:
        """The letters of each slice, in the order asked. Each window is visited once."""
        asked: defaultdict[int, list[tuple[int, int, int]]] = defaultdict(list)
        spans = {record: list(self._spans(record)) for record in sorted({piece.record for piece in slices})}
        for place, (record, start, stop) in enumerate(slices):
            for number, _, first, last in spans[record]:
                if max(start, 0) < min(stop, last - first):
                    asked[number].append((place, first + max(start, 0), min(first + stop, last)))
                start, stop = start - (last - first), stop - (last - first)
        pieces: list[list[bytes]] = [[] for _ in slices]
        for number in sorted(asked):
            places, starts, stops = np.array(asked[number]).T.copy()
            with self._reading(number):
                read = self._letters(number).read(starts, stops)
            for place, piece in zip(places.tolist(), read, strict=True):
                pieces[place].append(piece)
        return [b"".join(piece) for piece in pieces]

    def qualities(self, slices: Sequence[Slice]) -> list[bytes]:
        """Like `letters`, for slices that lie within FASTQ records."""
        asked: defaultdict[int, list[tuple[int, int, int]]] = defaultdict(list)
        for place, (record, start, stop) in sorted(enumerate(slices), key=lambda item: item[1]):
            number, entry, first, _ = next(self._spans(record))
            first += entry - 1  # a line feed follows each record's qualities
            asked[number].append((place, first + start, first + stop))
        pieces = [b""] * len(slices)
        for number, ranges in asked.items():
            _, starts, stops = np.array(ranges).T
            with self._reading(number):
                scores = self._qualities(number).covering(starts, stops)
            for place, start, stop in ranges:
                pieces[place] = scores[start:stop].tobytes()
        return pieces
