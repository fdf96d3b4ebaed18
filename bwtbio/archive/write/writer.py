"""Writes an archive as its input arrives, in bounded memory and without seeking."""

from collections import deque
from concurrent.futures import Future
from typing import IO, Any

from bwtbio.archive import frames
from bwtbio.archive.table import Table, pack_table
from bwtbio.archive.write.encoder import encode_window
from bwtbio.archive.write.options import Options
from bwtbio.parallel import Workers
from bwtbio.sequences.parts import Parts
from bwtbio.sequences.windows import Cutter, Kind, Window

READ_SIZE = 1 << 22


class Writer:
    """Feed it with `write` or `write_from`, then call `finish`. Closing `workers` is the caller's job."""

    def __init__(self, sink: IO[bytes], options: Options, workers: Workers) -> None:
        self._sink, self._options, self._workers = sink, options, workers
        self._cutter = Cutter(options.window, options.raw, whole_records=options.read_order is not None)
        self._running: deque[tuple[Future[tuple[Table, list[bytes]]], int]] = deque()
        self._index: list[frames.IndexEntry] = []
        self._records = 0
        self.stored = self.size = self.letters = 0  #: of what has been written so far

    def write(self, data: memoryview) -> None:
        while data:
            space = self._cutter.space()[: len(data)]
            space[:] = data[: len(space)]
            data = data[len(space) :]
            self._cutter.filled(len(space))
            self._submit_windows()

    def write_from(self, source: Any) -> None:
        """Take all that `source.readinto` gives."""
        while count := source.readinto(self._cutter.space()[:READ_SIZE]):
            self._cutter.filled(count)
            self._submit_windows()

    def finish(self) -> None:
        self._submit_windows(is_final=True)
        while self._running:
            self._write_window()
        self._put(frames.pack_index(self._index))

    def _submit_windows(self, is_final: bool = False) -> None:
        for window in self._cutter.cut(is_final):
            while self._running and self._is_crowded(window):
                self._write_window()
            task = encode_window, window, self._records + 1, self._options, self._workers.map
            self._running.append((self._workers.submit(*task), window.size))
            self._records += window.content.records if isinstance(window.content, Parts) else 0
            del window, task
            if len(self._running) >= self._workers.windows:
                self._write_window()

    def _is_crowded(self, window: Window) -> bool:
        """One large window keeps two threads busy, so a second would only double the memory.

        Reads are the exception, since one thread sorts all those of a window.
        """
        held = window.size + sum(size for _, size in self._running)
        return self._workers.threads <= 2 and window.kind != Kind.FASTQ and held > self._options.level.window

    def _write_window(self) -> None:
        table, blocks = self._running.popleft()[0].result()
        frame = frames.pack_frame(
            frames.WINDOW_TAG, pack_table(table._replace(number=len(self._index), offset=self.size))
        )
        for piece in (frame, *blocks):
            self._put(piece)
        self._index.append(frames.IndexEntry(len(frame) + table.stored, table.size, table.records))
        self.size += table.size
        self.letters += table.letters

    def _put(self, data: bytes) -> None:
        """The header waits for the first frame, so that input which is refused at once leaves no output."""
        if not self.stored:
            data = frames.pack_header(self._options.read_order) + data
        self._sink.write(data)
        self.stored += len(data)
