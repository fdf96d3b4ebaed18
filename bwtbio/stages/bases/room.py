"""The encoder's history, which also decides where new bases go and finds old ones again."""

import copy
from collections.abc import Callable
from typing import Any

import numpy as np

from bwtbio.stages.bases.seeds import SeedIndex
from bwtbio.stages.bases.store import History

NEW_SHARE = 64  # an entry counts as new if more than one base in this many was found nowhere
NEW_WEIGHT = 1 << 10  # how much dearer it is to overwrite a new base than a copied one
AGES = 16


class IndexedHistory(History):
    """It holds up to `capacity` bases, of which the first `reserved` are never overwritten."""

    def __init__(self, capacity: int) -> None:
        super().__init__()
        self.capacity, self.reserved = capacity, 0
        self.seeds = SeedIndex(capacity)
        self._entries: list[tuple[int, int, bool]] = []  # what is left of each, oldest first
        self.log: list[tuple[int, int]] = []  #: the start and stop of every entry so far
        self.earlier = 0  #: how many of those are from before the latest member that began a window
        self.guides: dict[type, Any] = {}  #: what a stage keeps from window to window, by its class

    def place_for(self, count: int) -> int | None:
        """Where `count` bases should go: after the rest or else over what is worth least, if they fit."""
        if self.filled + count <= self.capacity:
            return self.filled
        if self.reserved + count > self.capacity:
            return None
        entries = [*self._entries, (self.filled, self.capacity, False)]
        starts, stops, is_new = np.array(entries, np.int64).T
        weights = (1 + AGES * np.arange(len(entries)) // len(entries)) * np.where(is_new, NEW_WEIGHT, 1)
        weights[-1] = 0
        order = np.argsort(starts, kind="stable")
        starts, stops, weights = starts[order], stops[order], weights[order]
        worth_before = np.append(0, np.cumsum((stops - starts) * weights))
        places = np.minimum(starts, self.capacity - count)
        bounds = np.stack([places, places + count])
        entry = starts.searchsorted(bounds, "right") - 1
        first, last = worth_before[entry] + (bounds - starts[entry]) * weights[entry]
        return int(places[np.argmin(last - first)])

    def checkpoint(self) -> Callable[[], bool]:
        """What takes back the entries of `consensus` from now on, unless they overwrite any, and says so."""
        filled, entries, logged = self.filled, self._entries, len(self.log)
        guides = {kind: copy.copy(guide) for kind, guide in self.guides.items()}

        def undo() -> bool:
            if any(start < filled for start, _ in self.log[logged:]):
                return False
            self.filled, self._entries, self.log, self.guides = filled, entries, self.log[:logged], guides
            return True

        return undo

    def note_entry(self, place: int, count: int, novel: int) -> None:
        """Record that `count` bases have entered at `place`, of which `novel` were found nowhere else."""
        self._entries = [
            (start, stop, is_new)
            for first, last, is_new in self._entries
            for start, stop in ((first, min(last, place)), (max(first, place + count), last))
            if start < stop
        ]
        self.log.append((place, place + count))
        self._entries.append((place, place + count, novel * NEW_SHARE > count))
