"""Writes an archive as its input arrives, in bounded memory and without seeking."""

from collections import deque
from collections.abc import Iterator
from concurrent.futures import Future
from typing import IO, TYPE_CHECKING, Any

import numpy as np

from bwtbio import tally
from bwtbio.archive import frames
from bwtbio.archive.reference import Reference, load_reference
from bwtbio.archive.table import Table, pack_table
from bwtbio.archive.write.encoder import Place, encode_window
from bwtbio.archive.write.options import SHORTEST_WINDOW, Options
from bwtbio.errors import InputError
from bwtbio.native.memory import keep_spares
from bwtbio.parallel import Turn, Workers
from bwtbio.sequences.fastx.parts import Parts
from bwtbio.sequences.fastx.windows import Cutter, Kind, Window

if TYPE_CHECKING:
    from bwtbio.archive.parity.encoder import ParityEncoder
    from bwtbio.stages.bases.room import IndexedHistory

READ_SIZE = 1 << 22


def _new_history(options: Options) -> tuple["IndexedHistory", Reference | None]:
    from bwtbio.stages.bases.room import IndexedHistory
    from bwtbio.stages.bases.seeds import DEFAULT_STEP, K

    history = IndexedHistory(options.history)
    if options.reference is None:
        return history, None
    reference = load_reference(options.reference, history, options.history)
    if reference.length + SHORTEST_WINDOW > options.history:
        raise InputError(
            f"the reference has {reference.length:,} bases and the history holds {options.history:,};"
            f" with room for a window, it needs --history {reference.length + options.window}"
        )
    history.reserved = reference.length
    history.seeds.add(history.words, np.array([0]), np.array([reference.length - K + 1]), DEFAULT_STEP)
    return history, reference


class Writer:
    """Feed it with `write` or `write_from`, then call `finish`. Closing `workers` is the caller's job."""

    def __init__(self, sink: IO[bytes], options: Options, workers: Workers) -> None:
        self._sink, self._options, self._workers = sink, options, workers
        self._history: IndexedHistory | None = None
        self.reference: Reference | None = None
        if options.reference is not None:
            self._history, self.reference = workers.submit(_new_history, options).result()
        self.window = options.window_beside(self.reference.length if self.reference else 0)
        self._cutter = Cutter(self.window, options.raw, whole_records=options.read_order is not None)
        self._running: deque[tuple[Future[tuple[Table, list[bytes]]], int]] = deque()
        self._index: list[frames.IndexEntry] = []
        self._turn: Turn | None = None
        self._spares = keep_spares()
        self._version = 2 if self.reference or options.has_members or options.needs_parity else 1
        self._parity: ParityEncoder | None = None
        self._records = self._windows = 0
        self.stored = self.size = self.letters = 0  #: of what has been written so far
        self._coded = 0  # the part of `size` that was not in the archive before
        self.has_dependence = False  #: whether any window so far copies from another

    def write(self, data: memoryview) -> None:
        self._submit(self._cutter.write(data))

    def write_from(self, source: Any) -> None:
        """Take all that `source.readinto` gives."""
        while count := source.readinto(self._cutter.space()[:READ_SIZE]):
            self._cutter.filled(count)
            self._submit(self._cutter.cut())

    def finish(self) -> None:
        self._submit(self._cutter.cut(is_final=True))
        self._drain()
        self._begin()
        self._put_parity(is_last=True)
        self._put(frames.pack_index(self._index))

    def _drain(self) -> None:
        while self._running:
            self._write_window()

    def _submit(self, windows: Iterator[Window]) -> None:
        for window in windows:
            while self._running and self._is_crowded(window):
                self._write_window()
            is_only = self._turn is None and self._cutter.is_empty and not self._options.has_members
            if window.kind != Kind.BYTES and self._options.history_stage(window.kind, is_only):
                self._shared_history()
            may_depend = self._history or (window.is_stray and self._options.history)
            if self._turn is None and may_depend and not is_only:
                self._version = 2
            self._turn = Turn(self._workers, self._turn)
            place = Place(self._records + 1, is_only, self._history, self._turn)
            self._running.append((self._workers.submit(self._encode, window, place), window.size))
            self._records += window.content.records if isinstance(window.content, Parts) else 0
            del window
            if len(self._running) >= self._workers.windows:
                self._write_window()

    def _shared_history(self) -> "IndexedHistory":
        self._history = self._history or _new_history(self._options)[0]
        return self._history

    def _encode(self, window: Window, place: Place) -> tuple[Table, list[bytes]]:
        try:
            return encode_window(window, place, self._options, self._workers)
        finally:
            place.turn.end()

    def _is_crowded(self, window: Window) -> bool:
        """One large window keeps two threads busy, so a second would only double the memory.

        Reads are the exception, since one thread sorts all those of a window.
        """
        held = window.size + sum(size for _, size in self._running)
        return self._workers.threads <= 2 and window.kind != Kind.FASTQ and held > self._options.level.window

    def _write_window(self) -> None:
        table, blocks = self._running.popleft()[0].result()
        self._before_window()
        self._put_window(table._replace(number=self._windows, offset=self.size), blocks)
        self._coded += table.size
        tally.reach(self._coded)

    def _before_window(self) -> None:
        """A subclass may write frames here."""

    def _put_window(self, table: Table, blocks: list[bytes]) -> None:
        if table.entry:
            self._version, self.has_dependence = 2, self.has_dependence or table.entry.depends
        self._begin()
        self._put_frame(frames.WINDOW_TAG, pack_table(table), blocks, table.size, table.records)
        self._put_parity()
        self._windows += 1
        self.size += table.size
        self.letters += table.letters

    def _begin(self) -> None:
        """The header waits for the first window, so that input which is refused at once leaves no output."""
        if not self.stored:
            if self._version > 1 and self._options.parity != 0:
                from bwtbio.archive.parity.encoder import ParityEncoder

                self._parity = ParityEncoder(self._options.parity)
            self._put(frames.pack_header(frames.Header(self._version, self._options.read_order)))
            if self.reference:
                self._put_frame(frames.REFERENCE_TAG, self.reference.pack(), [])

    def _put_frame(
        self, tag: bytes, table: bytes, blocks: list[bytes], size: int = 0, records: int = 0
    ) -> None:
        start = self.stored
        for piece in (frames.pack_frame(tag, table), *blocks):
            self._put(piece)
        self._index.append(frames.IndexEntry(self.stored - start, size, records))

    def _put_parity(self, is_last: bool = False) -> None:
        """The frames that are due. Parity that is not needed yet waits until a window depends on another."""
        if not self._parity or not (self._options.needs_parity or self.has_dependence):
            return
        parity, self._parity = self._parity, None  # it does not cover its own frames
        for table in parity.tables(self.stored):
            self._put_frame(frames.PARITY_TAG, table, [])
        if is_last:
            self._put_frame(
                frames.PARITY_TAG, parity.last_table(self.stored, self._index, self.has_dependence), []
            )
        else:
            self._parity = parity

    def _put(self, data: bytes) -> None:
        if self._parity:
            self._parity.add(data, self.stored)
        self._sink.write(data)
        self.stored += len(data)
