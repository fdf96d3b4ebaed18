"""The figures of `seqkit stats -a` for each member, without joining its text."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from bwtbio.archive.directory import Placed, Stored
from bwtbio.archive.query.members import kinds_of
from bwtbio.archive.query.windows import Windows
from bwtbio.archive.window import StoredWindow
from bwtbio.format.listing import Member
from bwtbio.native import I64
from bwtbio.parallel import serial_map
from bwtbio.sequences.fastx.census import count_gc, count_scores, read_census
from bwtbio.sequences.fastx.kinds import Kind

AT_ONCE = 16  # windows whose lengths are decoded together


class Stats(NamedTuple):
    """What a member holds. A figure that does not apply to its format is None."""

    member: str
    kind: str  #: as `info` has it, such as genomes or reads; where the archive does not say, the format
    format: str  #: fasta, fastq or bytes
    records: int | None = None
    letters: int | None = None
    shortest: int | None = None
    longest: int | None = None
    n50: int | None = None
    gc: float | None = None  #: in percent of the letters, to two decimals, as are the next two
    q20: float | None = None
    q30: float | None = None


def _heading(member: Member, kind: Kind) -> tuple[str, str, str]:
    form = kind.name.lower()
    return member.name, str(member.kind) if member.kind else form, form


def _percent(part: int, whole: int) -> float:
    return (20_000 * part + whole) // (2 * whole) / 100 if whole else 0.0


def _sizes(lengths: I64, counts: I64) -> tuple[int, int, int, int, int]:
    """From how many records have each length: records, letters, the shortest, the longest and the N50."""
    if not len(lengths):
        return 0, 0, 0, 0, 0
    order = np.argsort(-lengths)
    lengths, held = lengths[order], np.cumsum((lengths * counts)[order])
    n50 = lengths.item(np.searchsorted(2 * held, held[-1]))  # from it on, they hold half of the letters
    return int(counts.sum()), held.item(-1), lengths.item(-1), lengths.item(0), n50


class _Count:
    """One member's figures so far."""

    def __init__(self) -> None:
        # Lengths, and how many records have each. The last stands alone, as it may go on in the next window.
        self._lengths, self._counts = [np.empty(0, np.int64)], [np.empty(0, np.int64)]
        self.gc = self.q20 = self.q30 = 0

    def add_lengths(self, entries: range, lengths: I64) -> None:
        if not entries.start:  # the rest of the record before
            self._lengths[-1] += lengths[0]
            lengths = lengths[1:]
        if len(lengths):
            values, counts = np.unique(lengths[:-1], return_counts=True)
            self._lengths += values, lengths[-1:].copy()
            self._counts += counts, np.ones(1, np.int64)

    def stats(self, member: Member, kind: Kind) -> Stats:
        sizes = _sizes(np.concatenate(self._lengths), np.concatenate(self._counts))
        letters = sizes[1]
        stats = Stats(*_heading(member, kind), *sizes, _percent(self.gc, letters))
        if kind == Kind.FASTQ:
            return stats._replace(q20=_percent(self.q20, letters), q30=_percent(self.q30, letters))
        return stats


def _bounds(window: StoredWindow) -> I64:
    """As `Windows.bounds`, but safe across threads. With a census, this is most of the work."""
    with window.located():
        return np.append(0, window.ends(window.streams(["lengths"], serial_map)["lengths"]))


def _count_window(windows: Windows, number: int, bounds: I64, pieces: list[tuple[Placed, _Count]]) -> None:
    stored, census = windows.stored[number], None
    if "census" in stored.table.streams and windows.kind(number) == Kind.FASTA and windows.directory.members:
        rooms = [room for piece in pieces[0][0].listing.pieces if (room := piece.size + piece.is_padded)]
        census = read_census(stored.streams(["census"], windows.map)["census"], rooms, bounds)
    shares = []
    for placed, count in pieces:
        entries, gc = census[placed.offset] if census else (windows.entries_of(placed), None)
        if placed.piece.is_interleaved:
            entries = entries[placed.piece.member.mate :: 2]
        starts, stops = (
            bounds[:-1][entries.start : entries.stop : entries.step],
            bounds[1:][entries.start : entries.stop : entries.step],
        )
        count.add_lengths(entries, stops - starts)
        if gc is not None:
            count.gc += gc
        elif len(entries):
            shares.append((count, entries, starts, stops))
    if not shares:
        return
    first, last = min(starts[0] for *_, starts, _ in shares), max(stops[-1] for *_, stops in shares)
    letters = windows.letters(number).joined(np.array([first]), np.array([last]))
    for count, entries, starts, stops in shares:
        count.gc += count_gc(letters, starts - first, stops - first)
        if windows.kind(number) == Kind.FASTQ:
            # A line feed follows each record's qualities.
            feeds = np.maximum(np.arange(entries.start, entries.stop, entries.step) - 1, 0)
            scores = windows.qualities(number).covering(starts[:1] + feeds[0], stops[-1:] + feeds[-1])
            count.q20 += count_scores(scores, starts + feeds, stops + feeds, 20)
            count.q30 += count_scores(scores, starts + feeds, stops + feeds, 30)


def stats_of(windows: Windows, members: Sequence[Stored]) -> Iterator[Stats]:
    """Each window is visited once. A member of which any part is not sequence has the format `bytes`."""
    kinds = [kinds_of(windows, stored) for stored in members]
    counts = [None if Kind.BYTES in found else _Count() for found in kinds]
    by_window: dict[int, list[tuple[Placed, _Count]]] = {}
    for stored, count in zip(members, counts, strict=True):
        for placed in stored.pieces:
            if count and placed.room:
                by_window.setdefault(placed.window, []).append((placed, count))
    windows.expected = sum(stored.size for stored in members)
    numbers = sorted(by_window)
    for at, number in enumerate(numbers):
        windows.prefetch((later, windows.streams_of(later, whole=False)) for later in numbers[at:])
        if not at % AT_ONCE:
            bounds = windows.map(_bounds, [windows.stored[later] for later in numbers[at : at + AT_ONCE]])
        with windows.located(number):
            _count_window(windows, number, bounds[at % AT_ONCE], by_window[number])
    for stored, found, count in zip(members, kinds, counts, strict=True):
        member, kind = stored.member, max(found, default=Kind.BYTES)
        yield count.stats(member, kind) if count else Stats(*_heading(member, Kind.BYTES))
