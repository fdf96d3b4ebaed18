"""The figures of `seqkit stats -a` for each member, without joining its text."""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from bwtbio.archive.directory import Placed, Stored
from bwtbio.archive.query.members import kinds_of
from bwtbio.archive.query.windows import Windows
from bwtbio.native import I64
from bwtbio.sequences.fastx.census import count_gc, count_scores
from bwtbio.sequences.fastx.kinds import Kind


class Stats(NamedTuple):
    """What a member holds. A figure that does not apply to its kind is None."""

    member: str
    kind: str  #: fasta, fastq or bytes
    records: int | None = None
    letters: int | None = None
    shortest: int | None = None
    longest: int | None = None
    n50: int | None = None
    gc: float | None = None  #: in percent of the letters, to two decimals, as are the next two
    q20: float | None = None
    q30: float | None = None


def _percent(part: int, whole: int) -> float:
    return (20_000 * part + whole) // (2 * whole) / 100 if whole else 0.0


def _n50(lengths: Counter[int], letters: int) -> int:
    """Records of this length or more hold half of the letters."""
    held = 0
    for length in sorted(lengths, reverse=True):
        if 2 * (held := held + length * lengths[length]) >= letters:
            return length
    return 0


class _Count:
    """One member's figures so far."""

    def __init__(self) -> None:
        self.lengths = Counter[int]()
        self._last: int | None = None  # the length of the last record, which may go on in the next window
        self.gc = self.q20 = self.q30 = 0

    def add_lengths(self, entries: range, lengths: I64) -> None:
        if not entries.start:  # the rest of the record before
            self._last, lengths = None if self._last is None else self._last + int(lengths[0]), lengths[1:]
        if len(lengths):
            self.end_record()
            values, counts = np.unique(lengths[:-1], return_counts=True)
            self.lengths.update(dict(zip(values.tolist(), counts.tolist(), strict=True)))
            self._last = int(lengths[-1])

    def end_record(self) -> None:
        if self._last is not None:
            self.lengths[self._last] += 1
        self._last = None

    def stats(self, name: str, kind: Kind) -> Stats:
        self.end_record()
        lengths = self.lengths
        letters = sum(length * count for length, count in lengths.items())
        sizes = (
            lengths.total(),
            letters,
            min(lengths, default=0),
            max(lengths, default=0),
            _n50(lengths, letters),
        )
        stats = Stats(name, kind.name.lower(), *sizes, _percent(self.gc, letters))
        if kind == Kind.FASTQ:
            return stats._replace(q20=_percent(self.q20, letters), q30=_percent(self.q30, letters))
        return stats


def _count_window(windows: Windows, number: int, pieces: list[tuple[Placed, _Count]]) -> None:
    bounds, census = windows.bounds(number), None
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
    """Each window is visited once. A member of which any part is not sequence is of the kind `bytes`."""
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
        with windows.located(number):
            _count_window(windows, number, by_window[number])
    for stored, found, count in zip(members, kinds, counts, strict=True):
        name = stored.member.name
        yield count.stats(name, max(found, default=Kind.BYTES)) if count else Stats(name, "bytes")
