"""What the encoder knows of the history between windows of reads: where the contigs and the genomes are.

Ranges are rows of a start and a stop, in order and apart. They only guide the search: every base is read
from the history itself, so one that has been overwritten can cost bits and nothing else.
"""

import functools

import numpy as np

from bwtbio.native import I64
from bwtbio.stages.bases.room import IndexedHistory
from bwtbio.stages.consensus.assembly import COUNT, OVERLAP, SOURCE
from bwtbio.stages.consensus.index import Index, index_of

MOST_BASES = 1 << 30  # that reads add to a history; later ones only map
CONTIG_SLOTS, GENOME_SLOTS = 1 << 25, 1 << 26
MOST_JOINABLE = 1 << 20  # contigs, the latest
#: A new sample does without earlier entries that give it one base in this many, all together, unless one of
#: them has a place for one read in this many. Coverage is counted in steps of so many bases.
SPARED_SHARE, KEPT_SHARE, STEP = 128, 4, 64
NO_RANGES = np.empty((0, 2), np.int64)


def _in_order(*ranges: I64) -> I64:
    rows = np.concatenate(ranges)
    return rows[np.argsort(rows[:, 0], kind="stable")]


def without(ranges: I64, holes: I64) -> I64:
    """What is left of `ranges` outside the `holes`, which may overlap, but for scraps."""
    holes = _in_order(holes[holes[:, 0] < holes[:, 1]])
    lows, highs = np.append(0, np.maximum.accumulate(holes[:, 1])), np.append(holes[:, 0], 1 << 62)
    first, stop = highs.searchsorted(ranges[:, 0], "right"), lows.searchsorted(ranges[:, 1])
    counts = np.maximum(stop - first, 0)
    gaps = np.arange(counts.sum()) + np.repeat(first - (np.cumsum(counts) - counts), counts)
    rows = np.repeat(ranges, counts, axis=0)
    rows = np.column_stack([np.maximum(rows[:, 0], lows[gaps]), np.minimum(rows[:, 1], highs[gaps])])
    return rows[rows[:, 1] - rows[:, 0] >= OVERLAP]


class Contigs:
    """A contig that grows is entered anew, as a copy with its new ends, and its old place is forgotten."""

    def __init__(self, history: IndexedHistory) -> None:
        self._history, self._seen, self._entered = history, 0, 0
        self._contigs = self._spared = NO_RANGES
        self._judged = 0  # what `earlier` was when entries were last spared
        self._genomes = without(np.array([[0, history.reserved]]), NO_RANGES)

    @classmethod
    def of(cls, history: IndexedHistory) -> "Contigs":
        """Those of this history, brought up to date with what other stages have entered."""
        contigs: Contigs = history.guides.get(cls) or cls(history)
        history.guides[cls] = contigs
        for entry in history.log[contigs._seen :]:
            contigs._forget(np.array([entry]))
            contigs._genomes = _in_order(contigs._genomes, np.array([entry]))
            vars(contigs).pop("genome_index", None)
        contigs._seen = len(history.log)
        if contigs._judged != history.earlier and len(contigs._spared):
            contigs._spared = NO_RANGES
            vars(contigs).pop("index", None)
        return contigs

    @functools.cached_property
    def genome_index(self) -> Index | None:
        return index_of(self._history.words, self._genomes, GENOME_SLOTS)

    @functools.cached_property
    def index(self) -> Index | None:
        return index_of(self._history.words, self._in_use(), CONTIG_SLOTS)

    def _in_use(self) -> I64:
        return without(self._contigs, self._spared) if len(self._spared) else self._contigs

    def spare(self, anchors: I64, lengths: I64) -> bool:
        """Leave out, for a new sample, the earlier entries that it would hardly gain from. Were there any?

        `anchors` are the places of those of its reads that fit on contigs. Even unrelated samples share a few
        reads, such as PhiX and adapters, for whose sake a reader of one would have to fetch the others.
        """
        earlier, is_new = self._history.earlier, self._judged != self._history.earlier
        self._judged = earlier
        if not is_new:
            return False
        entries, anchors = np.array(self._history.log[:earlier]), np.sort(anchors)
        covered = np.unique(anchors // STEP) * STEP
        reads, steps = (np.diff(places.searchsorted(entries)).ravel() for places in (anchors, covered))
        weak = np.flatnonzero(KEPT_SHARE * reads < len(lengths))
        weak = weak[np.argsort(steps[weak], kind="stable")]
        self._spared = entries[weak[SPARED_SHARE * STEP * np.cumsum(steps[weak]) <= lengths.sum()]]
        if len(self._spared):
            vars(self).pop("index", None)
        return len(self._spared) > 0

    def _forget(self, entry: I64) -> None:
        self._spared = without(self._spared, entry)
        self._contigs, self._genomes = without(self._contigs, entry), without(self._genomes, entry)

    def room_for(self, count: int) -> tuple[int, int]:
        """A place, and how many bases may go there, up to `count`. A full history gives up a part."""
        history = self._history
        count, free = min(count, max(MOST_BASES - self._entered, 0)), history.capacity - history.filled
        share = min(count, (history.capacity - history.reserved) // 4)
        place = history.place_for(share)
        return (history.filled, min(count, free)) if free >= share or place is None else (place, share)

    def joinable(self, start: int, stop: int) -> I64:
        """The contigs that an entry from `start` to `stop` may copy."""
        return without(self._in_use(), np.array([[start, stop]]))[-MOST_JOINABLE:]

    def note_entry(self, place: int, ends: I64, copies: I64) -> None:
        """Contigs with these `ends` and `copies` have been written at `place`."""
        count = int(ends[-1])
        self._history.note_entry(place, count, count)
        self._seen, self._entered = len(self._history.log), self._entered + count
        self._forget(np.array([[place, place + count]]))
        sources = np.column_stack([copies[:, SOURCE], copies[:, SOURCE] + copies[:, COUNT]])
        new = place + np.column_stack([np.append(0, ends[:-1]), ends])
        self._contigs = _in_order(without(self._contigs, sources), new)
        vars(self).pop("index", None)
