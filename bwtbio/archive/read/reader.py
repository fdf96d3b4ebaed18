"""Reads archives from start to end, in bounded memory and without seeking."""

from collections.abc import Iterator
from typing import IO

from bwtbio.archive import frames
from bwtbio.archive.read.advice import advising
from bwtbio.archive.read.damage import located
from bwtbio.archive.read.decoder import decode_window
from bwtbio.archive.read.memory import check_memory, memory_needed
from bwtbio.archive.read.window import StoredWindow
from bwtbio.archive.table import Table, parse_table
from bwtbio.errors import DamageError
from bwtbio.host import memory_limit
from bwtbio.native import Bytes
from bwtbio.parallel import Workers

PIECE = 1 << 22


class Reader:
    """Walks the frames of an archive, or of several that were joined, and checks them against the index."""

    def __init__(self, source: IO[bytes], file: IO[bytes] | None = None) -> None:
        """`file` is what `source` reads from, where that is another object."""
        self._source, self._file = source, file or source
        self.position = 0
        self.read_orders: list[str | None] = []  #: for each archive met so far; None where it is lossless

    def _read(self, size: int) -> bytes:
        """Up to `size` bytes. Memory follows what the file holds, not what it claims."""
        pieces = []
        while size and (piece := self._source.read(min(size, PIECE))):
            pieces.append(piece)
            size -= len(piece)
            self.position += len(piece)
        return b"".join(pieces)

    def blocks(self, table: Table) -> bytes:
        with located(f"window {table.number + 1}", self.position):
            if len(blocks := self._read(table.stored)) < table.stored:
                raise DamageError(f"the file is cut short at byte {self.position:,}")
        return blocks

    def tables(self) -> Iterator[Table]:
        """Each window's table. The caller takes its `blocks` before asking for the next."""
        while (header := self._read(frames.HEADER_SIZE)) or not self.read_orders:
            with located("the header", self.position - len(header)):
                if self.read_orders and not header.startswith(frames.MAGIC):
                    raise DamageError("what follows the end of the archive is no archive")
                self.read_orders.append(frames.parse_header(header))
            yield from self._tables_of_one()

    def _tables_of_one(self) -> Iterator[Table]:
        index: list[frames.IndexEntry] = []
        offset = 0
        while True:
            start = self.position
            with located(f"the frame after window {len(index)}" if index else "the first frame", start):
                tag, data = frames.read_frame(self._read)
                if tag == frames.INDEX_TAG:
                    break
                table = parse_table(data)
                if (table.number, table.offset) != (len(index), offset):
                    raise DamageError(f"window {len(index) + 1} is missing or out of place")
            index.append(frames.IndexEntry(self.position - start + table.stored, table.size, table.records))
            offset += table.size
            yield table
        with located("the index", start):
            if frames.pack_frame(tag, data) + self._read(frames.TRAILER.size) != frames.pack_index(index):
                raise DamageError("it is cut short or does not match the windows")

    def texts(self, workers: Workers, max_memory: int | str | None = None) -> Iterator[Bytes]:
        """The text of each window, once it is checked. All that comes before a fault is yielded first."""
        limit = memory_limit(max_memory)

        def windows() -> Iterator[StoredWindow]:
            for table in self.tables():
                check_memory(table, workers.threads, limit)
                yield self._window(table)

        def share_of_memory(window: StoredWindow) -> float:
            return memory_needed(window.table, workers.threads) / limit

        has_content = False
        with advising(self._file, lambda: has_content):
            for text in workers.ordered(
                lambda window: decode_window(window, workers.map), windows(), workers.windows, share_of_memory
            ):
                has_content = True
                yield text
                del text

    def _window(self, table: Table) -> StoredWindow:
        position, blocks = self.position, memoryview(self.blocks(table))
        return StoredWindow(table, position, lambda offset, size: blocks[offset : offset + size])
