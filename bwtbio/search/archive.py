"""The windows of an archive, made ready for a search. Nothing else in this package knows the container."""

import contextlib
import functools
import itertools
import warnings
from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import IO, NamedTuple

import numpy as np

from bwtbio.archive.decode import NO_WAIT, Inverses, open_residues, replay_window
from bwtbio.archive.directory import Placed, Stored, Volume
from bwtbio.archive.query.refusal import refuse_bytes
from bwtbio.archive.query.windows import Windows
from bwtbio.archive.selection import Selection
from bwtbio.archive.source import Path
from bwtbio.archive.stream import history_for
from bwtbio.damage.advice import advising
from bwtbio.errors import InputError, InputWarning
from bwtbio.format.table import stages_behind
from bwtbio.native import I64, Bytes
from bwtbio.parallel import Workers
from bwtbio.search.copies import Change, Copies, unpack_ranges
from bwtbio.search.windows import NOBODY, Read, Window, merged, read_from
from bwtbio.sequences.fastx.kinds import Kind
from bwtbio.sequences.fastx.parsed import NOTHING
from bwtbio.sequences.fastx.residues import ResidueDecoder
from bwtbio.stages.history.matches import Matches
from bwtbio.stages.history.stage import HistoryMatches
from bwtbio.write.kept import unwrap_kept

CACHE_SIZE = 1 << 26  # each window is visited once


class _Opened(NamedTuple):
    """All of a window that can be decoded before its turn at the history."""

    inverse: Matches | Inverses  #: the first, if hits can be carried into the window
    symbols: Bytes  #: what that takes
    decoder: ResidueDecoder
    streams: Mapping[str, Bytes]  #: those that tell its records apart


class _Headers:
    """Decoded only if a hit needs one."""

    def __init__(self, windows: Windows, number: int) -> None:
        self._load = functools.cache(functools.partial(windows.headers, number))

    def __getitem__(self, entry: int) -> bytes:
        return self._load()[entry]


def _read_history(words: I64, place: int, decoder: ResidueDecoder) -> Read:
    def read(starts: I64, stops: I64) -> tuple[Bytes, I64]:
        starts, stops, places = merged(starts, stops)
        ranges = (place + decoder.residues_before(positions) for positions in (starts, stops))
        residues, firsts = unpack_ranges(words, *ranges)
        letters = np.empty(int((stops - starts).sum()), np.uint8)
        decoder.decode(residues, starts, stops, letters, firsts)
        return letters, places

    return read


class SearchedArchive:
    """The chosen members. An archive of a single file has one, which is named after `path`.

    A member's kind rules none out: it was told from a sample, and a file of proteins may hold a genome too.
    """

    def __init__(
        self,
        windows: Windows,
        path: Path | IO[bytes],
        reference: Path | None,
        selection: Selection,
    ) -> None:
        self._windows, self._reference, directory = windows, reference, windows.directory
        self.members: list[str] = []  #: that are searched
        self.passed_over: list[str] = []  #: members that are neither FASTA nor FASTQ
        #: For each window that is searched, its pieces that are, with their places in `members`.
        self._pieces: defaultdict[int, list[tuple[Placed, int]]] = defaultdict(list)
        self._next: dict[int, int] = {}  # the window in which a window's last record may go on
        if not directory.members and any(window.table.kind == Kind.BYTES for window in windows.stored):
            refuse_bytes(windows)
        for stored in directory.chosen_or_single(selection, path):
            self._add(stored)
        if not self.members:
            raise InputError(
                f"it has no records: no {'chosen ' * (not selection.is_all)}member is FASTA or FASTQ"
            )
        self.letters = sum(windows.stored[number].table.letters for number in self._pieces)

    def warn_of_passed_over(self) -> None:
        if self.passed_over:
            first, others = self.passed_over[0], len(self.passed_over) - 1
            subject = f"{first} and {others:,} more are" if others else f"{first} is"
            warnings.warn(f"{subject} neither FASTA nor FASTQ, and not searched", InputWarning, stacklevel=2)

    def _add(self, stored: Stored) -> None:
        pieces = [placed for placed in stored.pieces if placed.room]
        kinds, name = {self._windows.kind(placed.window) for placed in pieces}, stored.member.name
        if Kind.BYTES in kinds and (len(kinds) > 1 or stored.member.mate):
            raise InputError(
                f"a search needs FASTA or well-formed FASTQ throughout, which {name} is not; leave it out"
            )
        if Kind.BYTES in kinds:
            self.passed_over.append(name)
            return
        for placed in pieces:
            self._pieces[placed.window].append((placed, len(self.members)))
        self._next |= {one.window: other.window for one, other in itertools.pairwise(pieces)}
        self.members.append(name)

    def _members_in(self, number: int) -> I64:
        members = np.full(self._windows.stored[number].table.records + 1, NOBODY)
        for placed, member in self._pieces.get(number, ()):
            entries = self._windows.entries_of(placed)
            if placed.piece.is_interleaved:
                entries = entries[placed.piece.member.mate :: 2]
            members[entries.start : entries.stop : entries.step] = member
        return members

    def _paired(self, number: int) -> int:
        mates = [placed for placed, _ in self._pieces.get(number, ()) if placed.piece.is_interleaved]
        return self._windows.entries_of(mates[0]).stop - 1 if mates else 0

    def _is_open(self, number: int) -> bool:
        following = self._next.get(number)
        return (
            following is not None
            and self._windows.kind(number) == self._windows.kind(following) == Kind.FASTA
        )

    def _letters_after(self, number: int) -> int:
        count, goes_on = 0, True
        while goes_on and self._is_open(number):
            bounds = self._windows.bounds(number := self._next[number])
            count, goes_on = count + bounds.item(1), len(bounds) == 2
        return count

    def _qualities(self, number: int, entries: I64) -> list[bytes]:
        bounds = self._windows.bounds(number)
        starts, stops = bounds[entries] + entries - 1, bounds[entries + 1] + entries - 1  # with line feeds
        with self._windows.located(number):
            scores = self._windows.qualities(number).covering(starts, stops)
        return [
            scores[start:stop].tobytes() for start, stop in zip(starts.tolist(), stops.tolist(), strict=True)
        ]

    def _window(self, number: int, read: Read, copies: Copies | None) -> Window:
        windows, is_fastq = self._windows, self._windows.kind(number) == Kind.FASTQ
        return Window(
            read,
            windows.bounds(number),
            _Headers(windows, number),
            self._members_in(number),
            is_open=self._is_open(number),
            letters_after=functools.partial(self._letters_after, number),
            copies=copies,
            qualities=functools.partial(self._qualities, number) if is_fastq else None,
            paired=self._paired(number),
        )

    def _has_copies(self, number: int) -> bool:
        """Whether the window's residues are its entry into the history, by the stage `history`."""
        table = self._windows.stored[number].table
        return table.kind != Kind.BYTES and stages_behind(table.streams)[:1] == [HistoryMatches]

    def _needed(self, numbers: range) -> list[int]:
        """The windows that are searched, and those whose entries they may copy from."""
        entries = {n: entry for n in numbers if (entry := self._windows.stored[n].table.entry)}
        last = max((n for n, entry in entries.items() if entry.depends and n in self._pieces), default=0)
        return [n for n in numbers if n in self._pieces or (n in entries and n < last)]

    def _open(self, workers: Workers, number: int) -> _Opened | None:
        if number not in self._pieces and not self._has_copies(number):
            return None
        window, pieces = self._windows.stored[number], self._pieces.get(number, ())
        # Names take long to decode. They are sure to be needed only to tell where members begin.
        is_shared = any(
            placed.room < window.table.size and not placed.piece.is_interleaved for placed, _ in pieces
        )
        with window.located():
            inverses, decoder = open_residues(window, workers.map)
            streams = window.streams([inverses.main_stream, "lengths", *["names"] * is_shared], workers.map)
            main = streams.pop(inverses.main_stream, NOTHING)
            if not self._has_copies(number) or decoder.alphabet.tobytes() not in (b"ACGT", b"ACGU"):
                return _Opened(inverses, main, decoder, streams)
            matches, literals = inverses.up_to_history(main)
            assert isinstance(matches, Matches)
            return _Opened(matches, literals, decoder, streams)

    def _prefetch(self, numbers: list[int]) -> None:
        self._windows.prefetch((number, self._windows.streams_of(number, whole=True)) for number in numbers)

    def _volume(self, volume: Volume, first: int, workers: Workers) -> Iterator[Window]:
        if not (numbers := self._needed(range(first, first + volume.windows))):
            return
        history = history_for(self._windows.directory.reference(volume), self._reference)
        changes = [Change.unknown(0, history.filled)] if history.filled else []
        self._prefetch(numbers)
        opening = workers.ordered(functools.partial(self._open, workers), numbers, workers.windows)
        for at, number in enumerate(numbers):
            self._prefetch(numbers[at:])
            stored, opened = self._windows.stored[number], next(opening)
            if entry := stored.table.entry:
                if entry.place > history.filled:
                    changes.append(Change.unknown(history.filled, entry.place))
                changes.append(Change.unknown(entry.place, entry.stop))
            if not opened:
                replay_window(stored, history, workers.map)
                continue
            inverse, symbols, decoder, streams = opened
            self._windows.offer(number, streams)
            with stored.located():
                if isinstance(inverse, Matches):
                    inverse.replay(symbols, history)
                    changes[-1] = changes[-1]._replace(
                        matches=inverse.table.ravel(), substitutions=inverse.places
                    )
                    read = _read_history(history.words, changes[-1].start, decoder)
                    runs = decoder.rare_runs
                    copies, changes = Copies(changes, history.words, history.filled, runs[:2], runs[2]), []
                else:
                    letters = decoder.decode_all(inverse.join(symbols, history, NO_WAIT), workers.map)
                    read, copies = read_from(letters), None
            del opened, inverse, symbols, streams
            yield self._window(number, read, copies)

    def volumes(self, workers: Workers) -> Iterator[Iterator[Window]]:
        """The windows of each of the archives that are joined in the file. Each has a history of its own."""
        return (self._volume(volume, first, workers) for volume, first in self._windows.directory.numbered())


@contextlib.contextmanager
def open_archive(
    path: Path | IO[bytes],
    selection: Selection,
    threads: int | None,
    max_memory: int | str | None,
    reference: Path | None,
) -> Iterator[tuple[SearchedArchive, Workers]]:
    with (
        advising(path),
        contextlib.closing(
            Windows(path, threads, max_memory, CACHE_SIZE, reference, is_lazy=True)
        ) as windows,
        Workers(threads) as workers,
    ):
        unwrap_kept(windows, selection)
        yield SearchedArchive(windows, path, reference, selection), workers
