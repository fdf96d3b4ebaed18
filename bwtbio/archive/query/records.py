"""An archive on disk as numbered records, which may run across windows. Not safe across threads."""

import bisect
import functools
import itertools
from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Sequence
from typing import NamedTuple, Self

import numpy as np

from bwtbio.archive.directory import Placed, Stored
from bwtbio.archive.query.members import kinds_of, sequence_members, why_unsplit
from bwtbio.archive.query.refusal import refuse_bytes
from bwtbio.archive.query.windows import NAMES, Windows
from bwtbio.archive.selection import Selection
from bwtbio.errors import InputError
from bwtbio.sequences.fastx.headers import Headers, name_of
from bwtbio.sequences.fastx.kinds import Kind
from bwtbio.sequences.fastx.lines import AFTER_FILLER, CLOSED, FLAG_BITS


class Slice(NamedTuple):
    record: int
    start: int
    stop: int


class Records:
    """All the records of an archive or, from `of_member`, those of one member.

    Records keep the numbers that they have in the whole archive; `number` gives that of the nth in view.
    """

    def __init__(self, windows: Windows) -> None:
        self.windows = windows
        self._scope: list[range] | None = None
        self._firsts = list(
            itertools.accumulate((window.table.records for window in windows.stored), initial=0)
        )
        self._fault = self._why_no_whole()

    def _why_no_whole(self) -> str | None:
        """Why the records of the whole archive cannot be told, if so.

        Members that are not sequence have no records, and do not keep the others from having theirs.
        """
        directory = self.windows.directory
        if all(window.table.kind != Kind.BYTES for window in directory.windows):
            return None
        if not directory.members:
            refuse_bytes(self.windows)
        directory.require_members()
        for stored in directory.members:
            kinds = kinds_of(self.windows, stored)
            if Kind.BYTES in kinds and (len(kinds) > 1 or stored.member.mate):
                return f"{why_unsplit(stored)}; --member reaches the others"
        return None

    def _records_in(self, placed: Placed) -> range:
        """Those that begin in a piece. Mates have them all together."""
        entries, first = self.windows.entries_of(placed), self._firsts[placed.window]
        return range(first + max(entries.start - 1, 0), first + entries.stop - 1)

    def _records_of(self, stored: Stored) -> Iterator[range]:
        for placed in stored.pieces:
            if placed.room:
                records = self._records_in(placed)
                yield records[stored.member.mate - 1 :: 2] if placed.piece.is_interleaved else records

    def of_member(self, name: str) -> Self:
        """A view that shares this one's file and cache."""
        stored = self.windows.directory.find(name)
        if Kind.BYTES in kinds_of(self.windows, stored):
            raise InputError(why_unsplit(stored))
        view = type(self).__new__(type(self))
        view.windows, view._firsts, view._fault = self.windows, self._firsts, None
        view._scope = list(filter(None, self._records_of(stored)))
        return view

    def scopes(self, selection: Selection, is_each: bool) -> list[tuple[str, Self]]:
        """The name and a view of each chosen member. With no choice, the whole archive, unless `is_each`."""
        if selection.is_all and not is_each:
            return [("", self)]
        members = sequence_members(self.windows, self.windows.directory.chosen(selection))
        return [(stored.member.name, self.of_member(stored.member.name)) for stored in members]

    def _as_stored(self) -> list[range]:
        """The records in view, as runs that each begin in one window. A run's last may go on in another."""
        if self._scope is not None:
            return self._scope
        if self._fault:
            raise InputError(self._fault)
        return [range(first, stop) for first, stop in itertools.pairwise(self._firsts) if first < stop]

    @functools.cached_property
    def _in_order(self) -> list[range]:
        """The same, member after member. Only where several kinds have records does that take decoding."""
        directory, as_stored = self.windows.directory, self._as_stored()
        if self._scope is not None or (
            directory.is_in_order and len({directory.kinds[self._window_of(run[0])] for run in as_stored}) < 2
        ):
            return as_stored
        runs = (
            self._records_in(placed)
            for stored in directory.members
            for placed in stored.pieces
            if placed.room
            and self.windows.kind(placed.window) != Kind.BYTES
            and not (placed.piece.is_interleaved and stored.member.mate == 2)
        )
        return list(filter(None, runs))

    @functools.cached_property
    def _places(self) -> list[int]:
        """The place in view of each run's first record."""
        return [0, *itertools.accumulate(map(len, self._in_order))]

    @functools.cached_property
    def _ranks(self) -> list[tuple[int, int]]:
        """Each run's first record and its place among the runs, sorted."""
        return sorted((run[0], rank) for rank, run in enumerate(self._in_order))

    def _window_of(self, record: int) -> int:
        return bisect.bisect_right(self._firsts, record) - 1

    def number(self, nth: int) -> int:
        run = bisect.bisect_right(self._places, nth) - 1
        return self._in_order[run][nth - self._places[run]]

    def _rank(self, record: int) -> int:
        return self._ranks[bisect.bisect_left(self._ranks, (record + 1, 0)) - 1][1]

    def __len__(self) -> int:
        return (
            self._firsts[-1] if self._scope is None and not self._fault else sum(map(len, self._as_stored()))
        )

    def _entries(self, record: int) -> Iterator[tuple[int, int]]:
        """The window and entry where a record begins, then those that continue it."""
        number = self._window_of(record)
        yield number, record - self._firsts[number] + 1
        is_open, following = self._firsts[number + 1] == record + 1, self.windows.directory.following
        while is_open and number in following and self.windows.kind(following[number]) == Kind.FASTA:
            number = following[number]
            yield number, 0
            is_open = not self.windows.stored[number].table.records

    def is_fastq(self, record: int) -> bool:
        return self.windows.kind(next(self._entries(record))[0]) == Kind.FASTQ

    def header(self, record: int) -> bytes:
        pieces = []
        for number, entry in self._entries(record):
            pieces.append(self.windows.headers(number)[entry])
            if self.windows.bounds(number)[entry + 1] > self.windows.bounds(number)[entry]:
                break
        return b"".join(pieces)

    def _spans(self, record: int) -> Iterator[tuple[int, int, int, int]]:
        """For each entry of a record: its window, its number, and where its letters begin and end there."""
        for number, entry in self._entries(record):
            start, stop = self.windows.bounds(number)[entry : entry + 2].tolist()
            yield number, entry, start, stop

    def length(self, record: int) -> int:
        return sum(stop - start for _, _, start, stop in self._spans(record))

    def width(self, record: int) -> int:
        """The letters on the record's first line."""
        width = 0
        for number, entry in self._entries(record):
            line = int(self.windows.first_lines(number)[entry])
            if width and line & AFTER_FILLER:
                break
            width += line >> FLAG_BITS
            if line & CLOSED:
                break
        return width

    def _whole_entries(self, number: int, records: range) -> range:
        """The entries of all these records but the last."""
        shift = 1 - self._firsts[number]
        return range(records.start + shift, records[-1] + shift, records.step)

    def _prefetch(self, streams: Callable[[int], Sequence[str]]) -> None:
        """Of each window in view."""
        numbers = (self._window_of(records[0]) for records in self._as_stored())
        self.windows.prefetch((number, streams(number)) for number in numbers)

    def listing(self) -> Iterator[bytes]:
        """Lines of name, tab and length."""
        self._prefetch(lambda _: NAMES)
        for records in self._in_order:
            number = self._window_of(records[0])
            whole = self._whole_entries(number, records)
            entries = np.arange(whole.start, whole.stop, whole.step)
            yield self.windows.headers(number).listing(entries, np.diff(self.windows.bounds(number)))
            yield b"%s\t%d\n" % (name_of(self.header(records[-1])), self.length(records[-1]))

    def names(self) -> Iterator[bytes]:
        self._prefetch(lambda _: NAMES)
        for records in self._in_order:
            number = self._window_of(records[0])
            headers = self.windows.headers(number)
            yield from (name_of(headers[entry]) for entry in self._whole_entries(number, records))
            yield name_of(self.header(records[-1]))

    def find(self, names: Collection[bytes]) -> dict[bytes, list[int]]:
        """The records that have each of these names, for those that any has."""
        wanted = Headers(np.frombuffer(b"\n".join([*names, b""]), np.uint8))
        found: dict[bytes, list[int]] = {}
        self._prefetch(self.windows.finding)
        for records in self._as_stored():
            if not self.windows.may_hold(number := self._window_of(records[0]), wanted):
                continue
            whole = self._whole_entries(number, records)
            entries = self.windows.headers(number).candidates(wanted, whole.start, whole.stop)
            likely = (self._firsts[number] + entry - 1 for entry in entries)
            for record in sorted({records[-1], *filter(records.__contains__, likely)}):
                if (name := name_of(self.header(record))) in names:
                    found.setdefault(name, []).append(record)
        for alike in found.values():
            if len(alike) > 1:
                alike.sort(key=self._rank)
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
            with self.windows.located(number):
                read = self.windows.letters(number).read(starts, stops)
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
            with self.windows.located(number):
                scores = self.windows.qualities(number).covering(starts, stops)
            for place, start, stop in ranges:
                pieces[place] = scores[start:stop].tobytes()
        return pieces
