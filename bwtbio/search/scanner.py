"""The occurrences of probes in window after window: carried through copies if it can be, else scanned for."""

import numpy as np

from bwtbio.native import I64
from bwtbio.parallel import Mapper
from bwtbio.search.copies import Carrier, Change, Copies, distinct_ranges
from bwtbio.search.probes import LABEL_BITS, Probes, TooMany, sorted_set
from bwtbio.search.windows import Window, merged

MOST_CARRIED = 1 << 24  # keys; beyond that every window is scanned whole, in bounded memory
SHARE = 1 << 22  # positions that a thread scans at a time
SPLIT = 8  # a span with too many hits is searched again in so many parts
UNBOUNDED = 1 << 40


def room_with_context(room: int, span: int, context: int) -> int:
    """For the occurrences in a span and its context, which splitting a short span does not make fewer."""
    return room if span > context // SPLIT else UNBOUNDED


def _shares(ranges: I64) -> list[I64]:
    """The same positions, in parts of SHARE."""
    starts, stops = ranges[::2], ranges[1::2]
    reached, shares = np.cumsum(stops - starts), []
    for done in range(0, reached.item(-1), SHARE):
        end = min(done + SHARE, reached.item(-1))
        first, last = reached.searchsorted([done + 1, end]).tolist()
        shares.append(ranges[2 * first : 2 * last + 2].copy())
        shares[-1][[0, -1]] = stops[[first, last]] - reached[[first, last]] + (done, end)
    return shares


def around(runs: I64, start: int, stop: int, reach: int) -> tuple[I64, I64]:
    """The ranges from `start` to `stop` where `reach` letters begin that touch one of `runs`."""
    firsts, lasts = runs
    near = slice(lasts.searchsorted(start, "right"), firsts.searchsorted(stop + reach - 1))
    return merged(np.maximum(firsts[near] - reach + 1, start), np.minimum(lasts[near], stop))[:2]


def scan_window(window: Window, probes: Probes, starts: I64, stops: I64, room: int) -> I64:
    """The keys of the occurrences that begin in these ranges, which are in order and apart."""
    ends = np.minimum(stops + probes.longest - 1, window.length)
    letters, firsts = window.read(starts, ends)
    letters, firsts = letters[firsts[0] : firsts[-1] + ends[-1] - starts[-1]], firsts - firsts[0]
    keys = probes.scan_letters(letters, np.column_stack([firsts, firsts + stops - starts]).ravel(), room)
    return keys + ((starts - firsts)[firsts.searchsorted(keys >> LABEL_BITS, "right") - 1] << LABEL_BITS)


class Scanner:
    """`enter` each window in turn. Then `keys` serves any number of threads."""

    def __init__(self, probes: Probes, mapper: Mapper) -> None:
        self._probes, self._map = probes, mapper
        self._carrier: Carrier | None = Carrier(
            probes.lengths, len(probes.letters), probes.longest, MOST_CARRIED
        )

    def _scan_distinct(self, copies: Copies, change: Change) -> I64:
        found: list[int] = []

        def scan(ranges: I64) -> I64:
            keys = self._probes.scan(copies.words, copies.filled, ranges, MOST_CARRIED // 8)
            found.append(len(keys))
            if sum(found) > MOST_CARRIED:
                raise TooMany
            return keys

        shares = _shares(distinct_ranges(change, self._probes.longest))
        return np.concatenate([np.empty(0, np.int64), *self._map(scan, shares)])

    def enter(self, window: Window) -> None:
        if self._carrier and (copies := window.copies):
            try:
                for change in copies.changes:
                    self._carrier.follow(change, copies.filled, self._scan_distinct(copies, change))
            except TooMany:
                self._carrier = None

    def carries(self, window: Window) -> bool:
        return bool(self._carrier and window.copies)

    def keys(self, window: Window, start: int, stop: int, room: int) -> I64:
        """Those that begin from `start` to `stop` of the window's letters, whatever the records there are."""
        if not (self._carrier and window.copies):
            return scan_window(window, self._probes, np.array([start]), np.array([stop]), room)
        keys = self._carrier.in_window(window.copies, start, stop, room)
        starts, stops = around(window.copies.others, start, stop, self._probes.longest)
        if len(starts) and len(more := scan_window(window, self._probes, starts, stops, room)):
            return sorted_set(np.concatenate([keys, more]))
        return keys
