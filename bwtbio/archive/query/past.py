"""Reads ranges of the history as some window left it, without decoding the windows before."""

import functools
from collections.abc import Callable, Sequence

import numpy as np

from bwtbio.archive.source import Path
from bwtbio.archive.stream import history_for
from bwtbio.errors import DamageError
from bwtbio.format.frames import Reference
from bwtbio.format.table import Table
from bwtbio.native import I64, Bytes
from bwtbio.stages.bases.parcels import (
    LENGTH,
    POSITION,
    TARGET,
    add_symbols,
    add_words,
    clear,
    clipped,
    merged_parcels,
)
from bwtbio.stages.bases.store import History

# Costs, in parcels taken one step back. A step has its own cost, and replaying this many bases costs one.
STEP_COST, BASES_PER_PARCEL = 1000, 200
LEAST_BUDGET = 1 << 20
MOST_PARCELS = 1 << 21
DEEP = 4  # parcels to each range that they cover
BEYOND = 1 << 62
FOLLOWING_COST = 64  # following a base of a collection back costs about as much as replaying this many


class PastWindows:
    """The history of one archive, whose windows have these `tables`.

    Parcels are followed back, newest window first, down to a history that holds the reference and the first
    few windows; at first, none. Once that has cost as much as replaying the windows would, they are replayed.
    That is done at once where the bases that are `expected` to be asked for would cost as much.
    """

    def __init__(
        self,
        tables: Sequence[Table],
        needed: Reference | None,
        reference: Path | None,
        trace: Callable[[int, I64, Bytes], I64],
        replay: Callable[[int, History], None],
        expected: Callable[[], int],
    ) -> None:
        self._entries = [table.entry for table in tables]
        self._new_history = functools.partial(history_for, needed, reference)
        self._trace, self._replay, self._expected = trace, replay, expected
        self._history, self._replayed, self._spent = self._new_history(), 0, 0
        self._filled = np.maximum.accumulate(
            [self._history.filled, *(entry.stop if entry else 0 for entry in self._entries)]
        )

    def _is_overwritten(self, number: int) -> bool:
        """Whether a window that was replayed after this one has changed what this one saw."""
        later = self._entries[number + 1 : self._replayed]
        return any(entry.place < self._filled[number + 1] for entry in later if entry)

    def read(self, number: int, parcels: I64, bases: Bytes) -> None:
        """Fill the targets of `parcels` in `bases` from the history as window `number` left it.

        Reads lie many deep on their consensus, so the bases under them are followed back only once.
        """
        starts = parcels[:, POSITION]
        under = (
            merged_parcels(starts, starts + parcels[:, LENGTH], 0) if len(parcels) > STEP_COST else parcels
        )
        if DEEP * len(under) >= len(parcels):
            return self._read(number, parcels, bases, self._expected())
        under[:, TARGET] = np.cumsum(under[:, LENGTH]) - under[:, LENGTH]
        symbols, moved = np.empty(under[:, LENGTH].sum(), np.uint8), parcels.copy()
        self._read(number, under, symbols, 0)
        moved[:, POSITION] += (under[:, TARGET] - under[:, POSITION])[
            under[:, POSITION].searchsorted(starts, "right") - 1
        ]
        moved = moved[moved[:, LENGTH] > 0]
        clear(moved.ravel(), bases)
        return add_symbols(moved.ravel(), symbols, bases)

    def _read(self, number: int, parcels: I64, bases: Bytes, expected: int) -> None:
        if self._is_overwritten(number):
            self._history, self._replayed = self._new_history(), 0
        clear(parcels.ravel(), bases)
        if (rest := self._follow(number, parcels, bases, expected)) is None:
            replayed, self._replayed = self._replayed, len(self._entries)
            try:
                for earlier in range(replayed, number + 1):
                    if self._entries[earlier]:
                        self._replay(earlier, self._history)
            except BaseException:  # the history is in no known state
                self._history, self._replayed = self._new_history(), 0
                raise
            self._replayed, self._spent, rest = number + 1, 0, parcels
            clear(parcels.ravel(), bases)
        if (rest[:, POSITION] + rest[:, LENGTH]).max(initial=0) > self._history.filled:
            raise DamageError("it copies from beyond the history")
        add_words(rest.ravel(), self._history.words, bases)

    def _follow(self, number: int, parcels: I64, bases: Bytes, expected: int) -> I64 | None:
        """What is left of the parcels for the replayed history to give, or None if the budget runs out."""
        entries = self._entries[self._replayed : number + 1]
        length = sum(entry.length for entry in entries if entry)
        # Replaying would decode earlier windows in vain for one that copies from none of them.
        is_needed = len(entries) == 1 or any(entry.depends for entry in entries[-1:] if entry)
        if is_needed and 0 < length < FOLLOWING_COST * expected:
            return None
        budget = LEAST_BUDGET + length // BASES_PER_PARCEL
        for earlier in range(number, self._replayed - 1, -1):
            entry = self._entries[earlier]
            while entry and len(inside := clipped(parcels, entry.place, entry.stop)):
                self._spent += STEP_COST + len(inside)
                if self._spent > budget or len(parcels) > MOST_PARCELS:
                    return None
                outside = clipped(parcels, 0, entry.place), clipped(parcels, entry.stop, BEYOND)
                parcels = np.concatenate([*outside, self._trace(earlier, inside, bases)])
        return parcels
