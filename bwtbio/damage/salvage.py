"""Decodes the windows of a damaged archive, and tells which bases depend on what was lost.

Each base is a function of one earlier base at most, and by an xor where that lies in the history.
So from the first loss on there are two histories, which differ exactly at the bases that are unknown, and
a window is decoded with both. What comes out the same does not depend on the loss.
"""

import contextlib
import copy
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from bwtbio.archive.decode import Inverses, decode_window, rebuild_text, replay_window
from bwtbio.archive.source import Path
from bwtbio.archive.stream import history_for, load_reference
from bwtbio.archive.window import StoredWindow, check_memory
from bwtbio.damage.remains import Remains
from bwtbio.errors import DamageError
from bwtbio.format.table import Table, stages_behind
from bwtbio.native import Bytes
from bwtbio.parallel import Mapper, Workers
from bwtbio.sequences.fastx.layout import LF
from bwtbio.sequences.fastx.residues import LOWER
from bwtbio.sequences.fastx.windows import digest_of
from bwtbio.stages.bases.store import History, pack, unpack
from bwtbio.stages.window import Entry

UNKNOWN, UNSCORED = b"N!"
STEP = 1 << 24  # bases that are unpacked at a time


class Salvaged(NamedTuple):
    text: Bytes
    unknown: int = 0  #: how many of its bases depend on the loss, and stand as N
    unscored: int = 0  #: how many qualities were coded under such bases, and stand as the lowest


class _Guess(StoredWindow):
    """A window in which each of the `lost` blocks holds `symbol` throughout."""

    def __init__(self, window: StoredWindow, lost: set[tuple[str, int]], symbol: int) -> None:
        super().__init__(window.table, window.position, window._read)
        self._lost, self._symbol = lost, symbol

    def block(self, name: str, number: int, guide: Bytes | None = None) -> Bytes:
        if (name, number) not in self._lost:
            return super().block(name, number, guide)
        stream = self.table.streams[name]
        length = min(stream.block_size, stream.length - number * stream.block_size)
        return np.full(length, self._symbol % stream.alphabet, np.uint8)


class _Scored(StoredWindow):
    """A window that does without a block of qualities if that fails under its guide.

    Its versions share the blocks in `scores`, and note in `unscored` how many qualities each has lost.
    """

    def __init__(self, window: StoredWindow, scores: dict[int, Bytes], unscored: list[int]) -> None:
        super().__init__(window.table, window.position, window._read)
        self._window, self._scores, self._unscored = window, scores, unscored

    def block(self, name: str, number: int, guide: Bytes | None = None) -> Bytes:
        if guide is None:
            return self._window.block(name, number)
        if number not in self._scores:
            try:
                self._scores[number] = self._window.block(name, number, guide)
            except DamageError:
                self._scores[number] = np.where(guide == LF, guide, np.uint8(UNSCORED))
                self._unscored.append(int(np.count_nonzero(guide != LF)))
        return self._scores[number]


def _is_all_or_nothing(window: StoredWindow) -> bool:
    """Whether one unknown base costs all its text, since its edits are coded under the bases."""
    return any(stage.spreads_errors for stage in stages_behind(window.table.streams))


def _guesses(window: StoredWindow) -> list[StoredWindow]:
    """Versions of the window: one for each base that lost literals may have been, or else two alike."""
    if not (inverses := Inverses(window)).only_copies:
        return [window, window]
    lost = {block for block in window.damaged_blocks() if block[0] == inverses.main_stream}
    return [_Guess(window, lost, symbol) for symbol in range(4)] if lost else [window, window]


def may_yield_text(window: StoredWindow) -> bool:
    """Whether its damage, if it has any, costs no more than some bases."""
    guess = _guesses(window)[0] if window.table.entry and not _is_all_or_nothing(window) else window
    return set(window.damaged_blocks()) <= (guess._lost if isinstance(guess, _Guess) else set())


class Salvager:
    """Give it the windows of the remains, in order."""

    def __init__(self, remains: Remains, workers: Workers, limit: int, reference: Path | None) -> None:
        self._workers, self._limit = workers, limit
        self._history = history_for(remains.reference, reference)
        self._twin: History | None = None
        self._reserved = self._history.filled
        self._unchecked_reference = None if remains.reference else reference
        self._is_one = remains.is_one_archive()
        # What the history is known to have had room for. Once it was full, only an append can have made more.
        entries = [window.table.entry for window in remains.windows if window.table.entry]
        self._capacity, self._furthest = 0, max((entry.stop for entry in entries), default=0)
        for entry in entries:
            if entry.place < self._capacity:
                break
            self._capacity = entry.stop
        self._next_number = self._next_offset = self._missing = self._missing_size = 0

    def _both(self) -> tuple[History, History]:
        if self._twin is None:
            self._twin = copy.deepcopy(self._history)
        return self._history, self._twin

    def _mark_unknown(self, start: int, stop: int, mask: Bytes | None = None) -> None:
        history, twin = self._both()
        history.extend(stop)
        for at in range(start, stop, STEP):
            bases = unpack(history.words, at, min(at + STEP, stop))
            bases ^= 1 if mask is None else mask[at - start :][:STEP]
            twin.write(at, pack(bases), len(bases))

    def _allow_for_missing_windows(self, entry: Entry) -> None:
        """A window whose table is gone made an entry somewhere. The encoder appends whatever has room."""
        filled = self._history.filled
        if not filled and entry.place and self._unchecked_reference is not None:
            load_reference(self._unchecked_reference, self._history, entry.place)
        had_room = filled + self._missing_size <= self._capacity or (
            self._missing == 1 and filled < entry.place and entry.stop < self._capacity
        )
        start = filled if not self._missing or (had_room and self._is_one) else self._reserved
        # What they appended may be copied from even if it lies beyond this entry.
        appended = min(filled + self._missing_size, self._furthest) if entry.place < filled else entry.place
        stop = max(filled, appended)
        if start < stop:
            self._mark_unknown(start, stop)
        self._missing = self._missing_size = 0

    def _note(self, table: Table) -> None:
        self._missing += max(table.number - self._next_number, 0)
        self._missing_size += max(table.offset - self._next_offset, 0)
        self._next_number, self._next_offset = table.number + 1, table.offset + table.size

    def salvage(self, window: StoredWindow) -> Salvaged | None:
        table = window.table
        self._note(table)
        filled = max(self._history.filled, table.entry.stop if table.entry else 0)
        check_memory(table, self._workers.threads, self._limit, 2 * filled)
        return self._workers.submit(self._salvage, window, self._workers.map).result()

    def _salvage(self, window: StoredWindow, mapper: Mapper) -> Salvaged | None:
        entry = window.table.entry
        if entry:
            self._allow_for_missing_windows(entry)
        if not entry or (self._twin is None and window.is_intact()):
            with contextlib.suppress(DamageError):
                return Salvaged(decode_window(window, mapper, self._history))
        else:
            with contextlib.suppress(DamageError):
                return self._by_comparing(window, entry, mapper)
            # Its entry needs neither its names nor all that an unknown base has cost it.
            if not window.is_intact() or _is_all_or_nothing(window):
                with contextlib.suppress(DamageError):
                    self._replay(window, entry, lambda guess, history: replay_window(guess, history, mapper))
                    return None
        if entry:  # where an intact window fails, the history is not what it seems
            self._history.extend(entry.stop)
            everything = self._reserved, self._history.filled
            self._mark_unknown(*(everything if window.is_intact() else (entry.place, entry.stop)))
        return None

    def _replay(
        self, window: StoredWindow, entry: Entry, decode: Callable[[StoredWindow, History], object]
    ) -> None:
        """Decode the first guess with the history, and each other one with its twin."""
        (history, twin), (first, *others) = self._both(), _guesses(window)
        decode(first, history)
        bases, mask = unpack(history.words, entry.place, entry.stop), np.zeros(entry.length, np.bool_)
        for guess in others:
            decode(guess, twin)
            mask |= unpack(twin.words, entry.place, entry.stop) != bases
        self._mark_unknown(entry.place, entry.stop, mask.view(np.uint8))

    def _by_comparing(self, window: StoredWindow, entry: Entry, mapper: Mapper) -> Salvaged | None:
        first: list[tuple[Bytes, Callable[[Bytes], Bytes]]] = []
        is_unknown, scores, unscored = np.zeros(window.table.size, np.bool_), dict[int, Bytes](), list[int]()

        def decode(guess: StoredWindow, history: History) -> None:
            text, complete = rebuild_text(_Scored(guess, scores, unscored), mapper, history)
            if first:
                is_unknown[: len(text)] |= text != first[0][0]
            else:
                first.append((text, complete))

        self._replay(window, entry, decode)
        text, complete = first[0]
        if digest_of(whole := complete(text)) == window.table.digest:
            return Salvaged(whole)
        if not is_unknown.any() or _is_all_or_nothing(window):
            raise DamageError("its text fails its checksum")
        lost = is_unknown[: len(text)]
        text[lost] = UNKNOWN | (text[lost] & LOWER)
        return Salvaged(complete(text), int(np.count_nonzero(lost)), sum(unscored)) if self._is_one else None
