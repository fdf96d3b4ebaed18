"""A window's entry into the history: its new contigs, as literal bases and copies of old contigs."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from bwtbio.errors import DamageError
from bwtbio.native import I64, Bytes, kernel
from bwtbio.native.numbers import unpack_numbers
from bwtbio.stages.bases.diagonals import diagonal_of
from bwtbio.stages.bases.rows import DIAGONAL, END, LITERALS, ROW, START
from bwtbio.stages.bases.store import History, copy_bases, pack
from bwtbio.stages.window import Entry

if TYPE_CHECKING:
    from bwtbio.stages.bases.room import IndexedHistory

POSITION_BITS = 41


@kernel
def _expand(table: I64, literals: I64, at: int, words: I64) -> None:
    """Write the entry to the history's `words` from `at` on. `literals` are packed as those are."""
    for i in range(0, len(table), ROW):
        row = table[i : i + ROW]
        copy_bases(words, at, row[START], literals, diagonal_of(row[START], row[LITERALS], 0))
        copy_bases(words, row[START], row[END], words, row[DIAGONAL])
        at = row[END]


class Consensus:
    """The copies are kept as a table of the `history` stage's matches, which have no substitutions here."""

    def __init__(self, streams: Mapping[str, Bytes], entry: Entry) -> None:
        numbers, self._literals = unpack_numbers(streams["copies"], POSITION_BITS), streams["consensus"]
        if len(numbers) % 4:
            raise DamageError("its copies do not add up")
        self._copies, self._entry = numbers.reshape(4, -1).T, entry
        gaps, counts, sources, strands = self._copies.T
        if (
            gaps.sum(dtype=float) > len(self._literals)
            or counts.sum(dtype=float) != entry.length - len(self._literals)
            or np.any((counts == 0) | (strands > 1))
            or np.any((sources < entry.stop) & (sources + counts > entry.place))
        ):
            raise DamageError("its copies do not add up")
        self._furthest, ends = int((sources + counts).max(initial=0)), entry.place + np.cumsum(gaps + counts)
        self._table = table = np.zeros((len(gaps) + 1, ROW), np.int64)
        table[:, START], table[:, END] = np.append(ends - counts, entry.stop), np.append(ends, entry.stop)
        table[:-1, DIAGONAL] = np.where(strands, 2 * (sources + ends) - 1, 2 * (sources + counts - ends))
        table[:, LITERALS] = np.append(np.cumsum(gaps), len(self._literals))
        self.nbytes = table.nbytes + numbers.nbytes + self._literals.nbytes

    def enter(self, history: History) -> None:
        history.extend(self._entry.stop)
        if self._furthest > history.filled:
            raise DamageError("it copies from beyond the history")
        _expand(self._table.ravel(), pack(self._literals), self._entry.place, history.words)

    def reindex(self, history: "IndexedHistory") -> None:
        """The archive does not say where contigs end, so reads can map on these but not lengthen them."""
        from bwtbio.stages.consensus.contigs import Contigs

        if self._entry.length:
            Contigs.of(history).note_entry(self._entry.place, np.array([self._entry.length]), self._copies)

    def trace(self, parcels: I64, bases: Bytes) -> I64:
        from bwtbio.stages.bases.parcels import trace_matches

        places, changes = np.empty(0, np.int64), np.empty(0, np.uint8)
        return trace_matches(self._table, places, changes, parcels, bases, lambda *_: self._literals)
