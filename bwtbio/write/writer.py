"""Writes an archive as its windows arrive, in bounded memory and without seeking."""

from collections import Counter, deque
from collections.abc import Sequence
from concurrent.futures import Future
from dataclasses import dataclass, field
from typing import IO, TYPE_CHECKING

import numpy as np

from bwtbio import tally
from bwtbio.archive.chunks import SINGLE
from bwtbio.archive.decode import replay_window
from bwtbio.archive.stream import load_reference
from bwtbio.archive.window import StoredWindow
from bwtbio.errors import InputError
from bwtbio.format import frames
from bwtbio.format.frames import Reference
from bwtbio.format.listing import Piece, pack_listing, pack_pieces
from bwtbio.format.originals import MOST_ORIGINALS, Correction, Original, pack_corrections, pack_originals
from bwtbio.format.table import Table
from bwtbio.native.memory import keep_spares
from bwtbio.parallel import Mapper, Turn, Workers
from bwtbio.sequences.fastx.parsed import Parsed
from bwtbio.sequences.fastx.windows import Kind, Window
from bwtbio.write.coding.encoder import Place, encode_window
from bwtbio.write.coding.options import SHORTEST_WINDOW, Options
from bwtbio.write.framing import FrameWriter

if TYPE_CHECKING:
    from bwtbio.stages.bases.room import IndexedHistory

READ_SIZE = 1 << 22
MOST_HELD = 1 << 26  # encoded bytes that may wait for a slot
UNCOUNTED = 3  # the latest windows do not count towards that, so that they can be encoded side by side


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
            " with room for a window, it needs"
            f" --history {reference.length + max(options.window, SHORTEST_WINDOW)}"
        )
    history.reserved = reference.length
    history.seeds.add(history.words, np.array([0]), np.array([reference.length - K + 1]), DEFAULT_STEP)
    return history, reference


@dataclass
class _Job:
    """A window that is being encoded, after its listing if it has one; or a listing that takes no room."""

    window: Future[tuple[Table, list[bytes]]] | None
    listing: Future[bytes] | None
    corrections: Future[list[bytes]] | None
    size: int = 0
    pieces: Sequence[Piece] = ()
    is_done: bool = False


@dataclass
class Slot:
    """A place in the file that is kept for windows to come. All later ones wait until it is closed."""

    first_job: int
    jobs: deque[_Job] = field(default_factory=deque)
    is_open: bool = True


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
        self.originals: list[Original] = []  #: add to it, in the order of the members
        #: For each member's number: the bytes of its share of the windows, and those of its corrections.
        self.shares, self.corrected = Counter[int](), Counter[int]()
        self._running: deque[_Job] = deque()
        self._slots: deque[Slot] = deque()
        self._stored = [0]  # the encoded bytes before each job that is done, and after the last
        self._turn: Turn | None = None
        self._spares = keep_spares(workers.windows)
        self._records = self._coded = 0  # the latter in bytes, without those that were copied

    @property
    def map(self) -> Mapper:
        return self._workers.map

    def reserve(self) -> Slot:
        self._slots.append(Slot(len(self._stored) - 1 + len(self._running)))
        return self._slots[-1]

    def is_overdue(self, slot: Slot) -> bool:
        """Whether too much waits for it. The answer does not depend on the threads."""
        counted = len(self._stored) - 1 + len(self._running) - UNCOUNTED
        if counted <= slot.first_job:
            return False
        while len(self._stored) <= counted:
            self._collect()
        return self._stored[counted] - self._stored[slot.first_job] > MOST_HELD

    def _start(self, job: _Job, slot: Slot | None) -> None:
        if slot is None:
            slot = self.reserve()
            slot.is_open = False
        slot.jobs.append(job)
        self._running.append(job)

    def add(
        self,
        window: Window,
        pieces: list[Piece] | None = None,
        slot: Slot | None = None,
        is_last: bool = False,
    ) -> None:
        """`pieces` say what it holds of which members. Its letters are overwritten.

        Windows that use the history must be added in the order of their slots.
        """
        while self._running and self._is_crowded(window):
            self._collect()
        is_only = self._turn is None and is_last
        if self.options.history_stage(window.kind, is_only):
            self._shared_history()
        may_depend = self._history or (window.is_stray and self.options.history)
        if self._turn is None and may_depend and not is_only:
            self.frames.version = 3
        uses_history = not pieces or pieces[0].member.kind.uses_history
        turn = Turn(self._workers, self._turn if uses_history else None)
        self._turn = turn if uses_history else self._turn
        listing = self._workers.submit(pack_pieces, pieces) if pieces else None
        corrections = self._corrections(pieces or [])
        place = Place(self._records + 1, is_only, self._history if uses_history else None, turn, pieces or ())
        self._records += window.content.records if isinstance(window.content, Parsed) else 0
        encoded, shares = self._workers.submit(self._encode, window, place), [Piece(SINGLE, 0, window.size)]
        self._start(_Job(encoded, listing, corrections, window.size, pieces or shares), slot)

    def make_room(self) -> None:
        """Wait until another window may begin. The caller should have let go of the last one."""
        while len(self._running) >= self._workers.windows:
            self._collect()

    def add_listing(self, pieces: list[Piece], slot: Slot) -> None:
        """For pieces that take no room."""
        self._start(_Job(None, self._workers.submit(pack_pieces, pieces), self._corrections(pieces)), slot)

    def add_corrections(self, corrections: tuple[Correction, ...]) -> None:
        """Those of a single stream, which has no pieces to bring them."""
        if corrections:
            self._start(
                _Job(None, None, self._corrections([Piece(SINGLE, 0, 0, corrections=corrections)])), None
            )

    def _corrections(self, pieces: list[Piece]) -> Future[list[bytes]] | None:
        entries = [(piece.member.number, correction) for piece in pieces for correction in piece.corrections]
        for number, correction in entries:
            self.corrected[number] += len(correction.data)
        return self._workers.submit(pack_corrections, entries) if entries else None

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

    def finish(self) -> None:
        """Once every slot is closed."""
        while self._running:
            self._collect()
        self._write_due()
        for at in range(0, len(self.originals), MOST_ORIGINALS):
            self.frames.put(frames.ORIGINALS_TAG, pack_originals(self.originals[at : at + MOST_ORIGINALS]))
        self.frames.finish()

    def _shared_history(self) -> "IndexedHistory":
        self._history = self._history or _new_history(self.options)[0]
        return self._history

    def _encode(self, window: Window, place: Place) -> tuple[Table, list[bytes]]:
        try:
            window = window.split() if window.split else window
            return encode_window(window, place, self.options, self._workers)
        finally:
            place.turn.end()

    def _is_crowded(self, window: Window) -> bool:
        """One large window keeps two threads busy, so a second would only double the memory.

        Reads are the exception, since one thread sorts all those of a window. So is one that is yet to be
        split, which fills the pauses in the turn of the window before.
        """
        held = window.size + sum(job.size for job in self._running)
        is_exception = window.kind == Kind.FASTQ or window.split
        return self._workers.threads <= 2 and not is_exception and held > self.options.level.window

    def _collect(self) -> None:
        """Wait for the oldest job."""
        job = self._running.popleft()
        stored = job.window.result()[0].stored if job.window else 0
        self._stored.append(self._stored[-1] + stored)
        for piece in job.pieces:
            self.shares[piece.member.number] += stored * piece.size // job.size
        job.is_done, self._coded = True, self._coded + job.size
        tally.reach(self._coded)
        self._write_due()

    def _write_due(self) -> None:
        while self._slots:
            jobs = self._slots[0].jobs
            while jobs and jobs[0].is_done:
                job = jobs.popleft()
                for table in job.corrections.result() if job.corrections else ():
                    self.frames.put(frames.CORRECTIONS_TAG, table)
                if job.listing:
                    self.frames.put(
                        frames.LISTING_TAG, pack_listing(self.frames.windows, job.listing.result())
                    )
                if job.window:
                    self.frames.put_window(*job.window.result())
            if jobs or self._slots[0].is_open:
                return
            self._slots.popleft()
