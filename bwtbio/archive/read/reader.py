"""Reads archives from start to end, in bounded memory and without seeking."""

from collections.abc import Callable, Iterator
from typing import IO, TYPE_CHECKING, NamedTuple, TypeVar

from bwtbio.archive import frames
from bwtbio.archive.members.chunks import UNLISTED, Checker, Chunk, chunks_of, in_order
from bwtbio.archive.members.listing import Listing, parse_listing, parse_names
from bwtbio.archive.members.order import MIXED, NO_MEMBERS, ListingOrder
from bwtbio.archive.read.advice import advising
from bwtbio.archive.read.damage import located
from bwtbio.archive.read.decoder import decode_window
from bwtbio.archive.read.memory import check_memory, history_memory
from bwtbio.archive.read.window import StoredWindow
from bwtbio.archive.reference import Path, Reference, history_for, parse_reference
from bwtbio.archive.table import Table, parse_table
from bwtbio.errors import DamageError, InputError
from bwtbio.host import memory_limit
from bwtbio.native import Bytes
from bwtbio.native.memory import keep_spares
from bwtbio.parallel import Turn, Workers
from bwtbio.sequences.fastx.parts import NOTHING

if TYPE_CHECKING:
    from bwtbio.stages.bases.store import History

T = TypeVar("T")
PIECE = 1 << 22


class _Job(NamedTuple):
    window: StoredWindow | None  #: None for a listing that takes no room
    listing: Listing | None
    history: "History | None"
    turn: Turn
    share: float  #: of the memory


class Reader:
    """Walks the frames of an archive, or of several that were joined, and checks them against the index."""

    def __init__(self, source: IO[bytes], file: IO[bytes] | None = None) -> None:
        """`file` is what `source` reads from, where that is another object."""
        self._source, self._file = source, file or source
        self._spares = keep_spares()
        self.position = self.parity_bytes = 0
        self.headers: list[frames.Header] = []  #: of each archive met so far
        self.references: list[Reference | None] = []  #: what each of them needs
        self.refuses_members = False

    @property
    def read_orders(self) -> list[str | None]:
        return [header.read_order for header in self.headers]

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
        return (item for item in self.items() if isinstance(item, Table))

    def items(self) -> Iterator[Table | Listing]:
        """The same, and each listing of members."""
        while (header := self._read(frames.HEADER_SIZE)) or not self.headers:
            with located("the header", self.position - len(header)):
                if self.headers and not header.startswith(frames.MAGIC):
                    raise DamageError("what follows the end of the archive is no archive")
                self.headers.append(frames.parse_header(header))
                self.references.append(None)
            yield from self._items_of_one()

    def skimmed(self) -> Iterator[Table | Listing]:
        """The same, for a caller that does not want the blocks."""
        with advising(self._file, headers=self.headers):
            for item in self.items():
                if isinstance(item, Table):
                    self.blocks(item)
                yield item

    def _items_of_one(self) -> Iterator[Table | Listing]:
        order = ListingOrder()
        index: list[frames.IndexEntry] = []
        windows = offset = 0
        while True:
            start = self.position
            with located(f"the frame after window {windows}" if windows else "the first frame", start):
                tag, data = frames.read_frame(self._read)
                if tag == frames.INDEX_TAG:
                    order.finish()
                    break
                if tag == frames.LISTING_TAG:
                    if self.refuses_members:
                        raise InputError("it holds several files; 'bwtbio unpack' restores them")
                    order.add_listing(listing := parse_listing(data))
                    index.append(frames.IndexEntry(self.position - start))
                    yield listing
                    continue
                if tag != frames.WINDOW_TAG:
                    self._take_frame(tag, data, is_first=not index)
                    index.append(frames.IndexEntry(self.position - start))
                    continue
                table = parse_table(data)
                if (table.number, table.offset) != (windows, offset):
                    raise DamageError(f"window {windows + 1} is missing or out of place")
                order.add_window(table.size)
            index.append(frames.IndexEntry(self.position - start + table.stored, table.size, table.records))
            windows, offset = windows + 1, offset + table.size
            yield table
        with located("the index", start):
            if frames.pack_frame(tag, data) + self._read(frames.TRAILER.size) != frames.pack_index(index):
                raise DamageError("it is cut short or does not match the windows")

    def _take_frame(self, tag: bytes, table: bytes, is_first: bool) -> None:
        """A frame that is no window, listing or index."""
        if tag == frames.NAMES_TAG:
            parse_names(table)
            return
        if tag == frames.PARITY_TAG:
            self.parity_bytes += frames.frame_size(table)
            return
        if not is_first:
            raise DamageError("a reference is named too late")
        self.references[-1] = parse_reference(table)

    def _jobs(self, workers: Workers, limit: int, reference: Path | None) -> Iterator[_Job]:
        history: History | None = None
        turn, listing, filled, archives = None, None, 0, 0
        for item in self.items():
            if archives < len(self.headers):
                archives, needed = len(self.headers), self.references[-1]
                history, turn, filled = None, None, needed.length if needed else 0
            if isinstance(item, Listing) and item.size:
                listing = item
                continue
            entry, share = item.entry if isinstance(item, Table) else None, 0.0
            filled = max(filled, entry.stop if entry else 0)
            if isinstance(item, Table):
                share = check_memory(item, workers.threads, limit, filled) / (limit - history_memory(filled))
            if history is None and (entry or self.references[-1]):
                history = history_for(self.references[-1], reference)
            turn = Turn(workers, turn)
            if isinstance(item, Table):
                yield _Job(self.window(item), listing, history, turn, share)
            else:
                yield _Job(None, item, history, turn, share)
            listing = None

    def windows(
        self,
        workers: Workers,
        max_memory: int | str | None,
        reference: Path | None,
        finish: Callable[[Listing | None, Bytes], T],
    ) -> Iterator[T]:
        """What `finish` makes, on a worker, of each window's listing and checked text.

        All that comes before a fault is yielded first.
        """

        def decode(job: _Job) -> T:
            try:
                if not job.window:
                    return finish(job.listing, NOTHING)
                text = decode_window(job.window, workers.map, job.history, job.turn)
                with job.window.located():
                    return finish(job.listing, text)
            finally:
                job.turn.end()

        jobs, has_content = self._jobs(workers, memory_limit(max_memory), reference), False
        with advising(self._file, lambda: has_content, self.headers):
            for result in workers.ordered(decode, jobs, workers.windows, lambda job: job.share):
                has_content = True
                yield result
                del result

    def _chunks(
        self, workers: Workers, max_memory: int | str | None, reference: Path | None
    ) -> Iterator[Chunk]:
        def finish(listing: Listing | None, text: Bytes) -> list[Chunk]:
            return chunks_of(listing, text) if listing else [Chunk(UNLISTED, text)]

        check = Checker()
        for chunks in self.windows(workers, max_memory, reference, finish):
            yield from chunks if chunks[0].piece is UNLISTED else map(check, chunks)
            del chunks

    def chunks(
        self, workers: Workers, max_memory: int | str | None, reference: Path | None
    ) -> Iterator[Chunk]:
        """Those of the members, in the order in which they are stored."""
        has_members = False
        for chunk in self._chunks(workers, max_memory, reference):
            if chunk.piece is UNLISTED:
                raise InputError(MIXED if has_members else NO_MEMBERS)
            has_members = True
            yield chunk
            del chunk
        if not has_members:
            raise InputError(NO_MEMBERS)

    def texts(
        self, workers: Workers, max_memory: int | str | None = None, reference: Path | None = None
    ) -> Iterator[Bytes]:
        """The content, in pieces that have been checked. Members follow one another."""
        return in_order(self._chunks(workers, max_memory, reference))

    def window(self, table: Table) -> StoredWindow:
        """Takes the table's blocks."""
        position, blocks = self.position, memoryview(self.blocks(table))
        return StoredWindow(table, position, lambda offset, size: blocks[offset : offset + size])
