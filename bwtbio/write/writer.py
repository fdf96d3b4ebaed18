"""Writes an archive as its windows arrive, in bounded memory and without seeking."""

from collections import deque
from concurrent.futures import Future
from typing import IO, TYPE_CHECKING, NamedTuple

import numpy as np

from bwtbio import tally
from bwtbio.archive.decode import replay_window
from bwtbio.archive.stream import load_reference
from bwtbio.archive.window import StoredWindow
from bwtbio.errors import InputError
from bwtbio.format import frames
from bwtbio.format.frames import Reference
from bwtbio.format.listing import Piece, pack_listing, pack_pieces
from bwtbio.format.table import Table, pack_table
from bwtbio.native.memory import keep_spares
from bwtbio.parallel import Turn, Workers
from bwtbio.sequences.fastx.parts import Parts
from bwtbio.sequences.fastx.windows import Kind, Window
from bwtbio.write.encoder import Place, encode_window
from bwtbio.write.options import SHORTEST_WINDOW, Options

if TYPE_CHECKING:
    from bwtbio.stages.bases.room import IndexedHistory
    from bwtbio.write.parity import ParityEncoder

READ_SIZE = 1 << 22


class FrameWriter:
    """Puts frames into a sink, with the header before them, parity among them and the index after them."""

    def __init__(self, sink: IO[bytes], options: Options, reference: Reference | None) -> None:
        self._sink, self._options, self._reference = sink, options, reference
        #: It can be raised until the first frame is put.
        self.version = 2 if reference or options.has_members or options.needs_parity else 1
        self._index: list[frames.IndexEntry] = []
        self._parity: ParityEncoder | None = None
        self._has_dependence = False  # whether any window so far copies from another
        self.stored = self.windows = self.size = self.letters = 0  #: of what has been written so far

    def put(self, tag: bytes, table: bytes) -> None:
        self._begin()
        self._put_frame(tag, table, [])

    def put_window(self, table: Table, blocks: list[bytes]) -> None:
        if table.entry:
            self.version = max(self.version, 2)
            self._has_dependence |= table.entry.depends
        self._begin()
        table = table._replace(number=self.windows, offset=self.size)
        self._put_frame(frames.WINDOW_TAG, pack_table(table), blocks, table.size, table.records)
        self._put_parity()
        self.windows += 1
        self.size += table.size
        self.letters += table.letters

    def finish(self) -> None:
        self._begin()
        self._put_parity(is_last=True)
        self._put(frames.pack_index(self._index))

    def _begin(self) -> None:
        """The header waits for the first window, so that input which is refused at once leaves no output."""
        if not self.stored:
            if self.version > 1 and self._options.parity != 0:
                from bwtbio.write.parity import ParityEncoder

                self._parity = ParityEncoder(self._options.parity)
            self._put(frames.pack_header(frames.Header(self.version, self._options.read_order)))
            if self._reference:
                self._put_frame(frames.REFERENCE_TAG, self._reference.pack(), [])

    def _put_frame(
        self, tag: bytes, table: bytes, blocks: list[bytes], size: int = 0, records: int = 0
    ) -> None:
        start = self.stored
        for piece in (frames.pack_frame(tag, table), *blocks):
            self._put(piece)
        self._index.append(frames.IndexEntry(self.stored - start, size, records))

    def _put_parity(self, is_last: bool = False) -> None:
        """The frames that are due. Parity that is not needed yet waits until a window depends on another."""
        if not self._parity or not (self._options.needs_parity or self._has_dependence):
            return
        parity, self._parity = self._parity, None  # it does not cover its own frames
        for table in parity.tables(self.stored):
            self._put_frame(frames.PARITY_TAG, table, [])
        if is_last:
            self._put_frame(
                frames.PARITY_TAG, parity.last_table(self.stored, self._index, self._has_dependence), []
            )
        else:
            self._parity = parity

    def _put(self, data: bytes) -> None:
        if self._parity:
            self._parity.add(data, self.stored)
        self._sink.write(data)
        self.stored += len(data)


def _new_history(
    options: Options, needed: Reference | None = None
) -> tuple["IndexedHistory", Reference | None]:
    from bwtbio.stages.bases.room import IndexedHistory
    from bwtbio.stages.bases.seeds import DEFAULT_STEP, K

    history = IndexedHistory(options.history)
    if options.reference is None:
        return history, None
    reference = load_reference(
        options.reference, history, needed.length if needed else options.history, needed
    )
    if reference.length + SHORTEST_WINDOW > options.history:
        raise InputError(
            f"the reference has {reference.length:,} bases and the history holds {options.history:,};"
            f" with room for a window, it needs --history {reference.length + options.window}"
        )
    history.reserved = reference.length
    history.seeds.add(history.words, np.array([0]), np.array([reference.length - K + 1]), DEFAULT_STEP)
    return history, reference


class _Job(NamedTuple):
    """A window that is being encoded, after its listing if it has one; or a listing that takes no room."""

    window: Future[tuple[Table, list[bytes]]] | None
    listing: Future[bytes] | None
    size: int


class Writer:
    """Encodes windows on `workers` and writes them in order. Call `finish`; closing `workers` is up to you.

    To go on from an archive that was made against a reference, say which one it `needed`.
    """

    def __init__(
        self, sink: IO[bytes], options: Options, workers: Workers, needed: Reference | None = None
    ) -> None:
        self.options, self._workers = options, workers
        self._history: IndexedHistory | None = None
        self.reference: Reference | None = None
        if options.reference is not None:
            self._history, self.reference = workers.submit(_new_history, options, needed).result()
        self.window = options.window_beside(self.reference.length if self.reference else 0)
        self.frames = FrameWriter(sink, options, self.reference)
        self._running: deque[_Job] = deque()
        self._turn: Turn | None = None
        self._spares = keep_spares()
        self._records = self._coded = 0  # the latter in bytes, without those that were copied

    def add(self, window: Window, pieces: list[Piece] | None = None, is_last: bool = False) -> None:
        """`pieces` say what it holds of which members. Its letters are overwritten."""
        while self._running and self._is_crowded(window):
            self._write_next()
        is_only = self._turn is None and is_last
        if window.kind != Kind.BYTES and self.options.history_stage(window.kind, is_only):
            self._shared_history()
        may_depend = self._history or (window.is_stray and self.options.history)
        if self._turn is None and may_depend and not is_only:
            self.frames.version = max(self.frames.version, 2)
        self._turn = Turn(self._workers, self._turn)
        listing = self._workers.submit(pack_pieces, pieces) if pieces else None
        place = Place(self._records + 1, is_only, self._history, self._turn)
        self._records += window.content.records if isinstance(window.content, Parts) else 0
        self._running.append(_Job(self._workers.submit(self._encode, window, place), listing, window.size))

    def make_room(self) -> None:
        """Wait until another window may begin. The caller should have let go of the last one."""
        if len(self._running) >= self._workers.windows:
            self._write_next()

    def add_listing(self, pieces: list[Piece]) -> None:
        """For pieces that take no room."""
        self._running.append(_Job(None, self._workers.submit(pack_pieces, pieces), 0))
        self.drain()

    def copy_window(self, window: StoredWindow) -> None:
        """Take a window of the archive that is appended to, so that later ones can copy from it."""
        table = window.table
        with window.located():
            blocks = [
                bytes(window.stored_block(name, number))
                for name, stream in table.streams.items()
                for number in range(len(stream.blocks))
            ]
        self.frames.put_window(table, blocks)
        self._records += table.records
        if table.entry and self.options.history:
            history = self._shared_history()
            history.capacity = max(history.capacity, table.entry.stop)
            with window.located():
                self._workers.submit(
                    lambda: replay_window(window, history, self._workers.map).reindex(history)
                ).result()

    def drain(self) -> None:
        while self._running:
            self._write_next()

    def finish(self) -> None:
        self.drain()
        self.frames.finish()

    def _shared_history(self) -> "IndexedHistory":
        self._history = self._history or _new_history(self.options)[0]
        return self._history

    def _encode(self, window: Window, place: Place) -> tuple[Table, list[bytes]]:
        try:
            return encode_window(window, place, self.options, self._workers)
        finally:
            place.turn.end()

    def _is_crowded(self, window: Window) -> bool:
        """One large window keeps two threads busy, so a second would only double the memory.

        Reads are the exception, since one thread sorts all those of a window.
        """
        held = window.size + sum(job.size for job in self._running)
        return self._workers.threads <= 2 and window.kind != Kind.FASTQ and held > self.options.level.window

    def _write_next(self) -> None:
        job = self._running.popleft()
        encoded = job.window.result() if job.window else None
        if job.listing:
            self.frames.put(frames.LISTING_TAG, pack_listing(self.frames.windows, job.listing.result()))
        if encoded:
            self.frames.put_window(*encoded)
            self._coded += encoded[0].size
            tally.reach(self._coded)
