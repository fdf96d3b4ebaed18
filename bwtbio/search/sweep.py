"""A search from start to end: windows, then passages, then spans on all threads, then hits in order."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Protocol

from bwtbio.parallel import Workers
from bwtbio.search.hits import Batch, Rows
from bwtbio.search.probes import Probes, TooMany
from bwtbio.search.scanner import SPLIT, UNBOUNDED, Scanner
from bwtbio.search.windows import NOBODY, Passage, Seams, Window

SPAN = 1 << 22  # letters that a thread searches at a time
CARRIED_SPAN = 1 << 24
ROOM = 1 << 20  # occurrences that all threads together hold at a time


class Finder(Protocol):
    """Patterns, amplicons or genes."""

    @property
    def names(self) -> Sequence[str]: ...

    @property
    def context(self) -> int:
        """A hit depends on no letter that is further than this from its start."""

    @property
    def probes(self) -> Probes | None:
        """What it wants found in nucleotides."""

    def find(self, window: Window, start: int, stop: int, scanner: Scanner | None, room: int) -> Rows:
        """The hits that begin from `start` to `stop`. Raises TooMany where `room` is too little."""

    def finish(self) -> None:
        """After the last archive, raise OptionError if the queries suited none of the records."""


def _spans(
    finder: Finder, passage: Passage, span: int, scanner: Scanner | None, workers: Workers
) -> Iterator[tuple[int, Rows]]:
    """The letters and the hits of each span. One with too many hits is searched again in parts."""
    window, starts = passage.window, range(passage.start, passage.stop, span)
    room = ROOM // (workers.threads + 1) if span > 1 else UNBOUNDED

    def search(start: int) -> Rows | None:
        stop = min(start + span, passage.stop)
        if (window.members[window.span(start, stop)] == NOBODY).all():
            return Rows.joined([])
        try:
            return finder.find(window, start, stop, scanner, room).ordered()
        except TooMany:
            return None

    for start, rows in zip(starts, workers.ordered(search, starts, workers.threads + 1), strict=True):
        size = min(span, passage.stop - start)
        if rows is None:
            yield from _spans(
                finder, Passage(window, start, start + size), -(-size // SPLIT), scanner, workers
            )
        else:
            yield size, rows


def sweep(
    finder: Finder,
    volumes: Iterable[Iterable[Window]],
    workers: Workers,
    flank: int = 0,
    advance: Callable[[int], object] = int,
) -> Iterator[Batch]:
    """The hits in the order of the windows. A batch's window has up to `flank` letters beside each hit.

    `advance` is told of the letters that have been searched.
    """
    for windows in volumes:
        seams = Seams(finder.context + flank)
        scanner = Scanner(finder.probes, workers.map) if finder.probes else None
        for passage in seams.passages_of(windows):
            if scanner:
                scanner.enter(passage.window)
            if (passage.window.members == NOBODY).all():
                continue
            span = CARRIED_SPAN if scanner and scanner.carries(passage.window) else SPAN
            for size, rows in _spans(finder, passage, max(span, SPLIT * finder.context), scanner, workers):
                if len(rows.start):
                    yield Batch(passage.window, rows)
                advance(size)
