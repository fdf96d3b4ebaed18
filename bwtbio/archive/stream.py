"""Reads archives from start to end, in bounded memory and without seeking."""

import contextlib
import io
import operator
import os
from collections.abc import Callable, Generator, Iterator
from typing import IO, TYPE_CHECKING, Any, NamedTuple, TypeVar, cast

import numpy as np

from bwtbio.archive.chunks import (
    SINGLE,
    UNLISTED,
    Checker,
    Chunk,
    Lineup,
    chunks_in_order,
    chunks_of,
    content_of,
    in_order,
)
from bwtbio.archive.decode import decode_window
from bwtbio.archive.directory import MIXED, NO_MEMBERS, Directory, Roster, Volume, read_directory
from bwtbio.archive.interleaved import interleaved
from bwtbio.archive.originals import plain, restored
from bwtbio.archive.reference import check_reference, enter_reference
from bwtbio.archive.source import ByteSource, Path, can_seek, is_remote, located, open_file
from bwtbio.archive.window import StoredWindow, check_memory, history_memory
from bwtbio.errors import BwtbioError, DamageError, InputError
from bwtbio.format import frames
from bwtbio.format.frames import Reference
from bwtbio.format.listing import Listing, Piece, parse_listing, parse_names
from bwtbio.format.originals import parse_corrections, parse_originals
from bwtbio.format.parity import outline
from bwtbio.format.table import Table, parse_table
from bwtbio.host import memory_limit
from bwtbio.native import Bytes
from bwtbio.native.memory import keep_spares
from bwtbio.outputs import regular_status
from bwtbio.parallel import Turn, Workers
from bwtbio.sequences.fastx.parsed import NOTHING
from bwtbio.sequences.wrappers.source import Source
from bwtbio.urls import local_name, public_name

if TYPE_CHECKING:
    from bwtbio.stages.bases.store import History

T = TypeVar("T")
READ_SIZE = 1 << 22
BZIP2_MAGIC = b"BZh"
END = memoryview(b"")


class _Job(NamedTuple):
    window: StoredWindow | None  #: None for a listing that takes no room
    listing: Listing | None
    history: "History | None"
    turn: Turn
    share: float  #: of the memory
    volume: int


def _corrected(listing: Listing, tables: list[bytes]) -> Listing:
    """Hand the corrections in these `tables`, which are then used up, to its pieces."""
    found = parse_corrections(tables)
    tables.clear()
    pieces = [
        piece._replace(corrections=found.pop(piece.member.number)) if piece.member.number in found else piece
        for piece in listing.pieces
    ]
    if found:
        raise DamageError("it has corrections that belong to no member")
    return listing._replace(pieces=pieces)


class Reader:
    """Walks the frames of an archive, or of several that were joined, and checks them against the index."""

    def __init__(self, source: IO[bytes]) -> None:
        self._source = source
        self._spares = keep_spares()
        self.position = 0
        #: Of what has been read so far. It has the tables, but cannot give the blocks again.
        self.directory = Directory(ByteSource(io.BytesIO()), [])
        self.has_content = False  #: whether any has been given out
        self.refuses_members = False
        self._volume = 0  # of what was given out last, from 1

    @property
    def read_orders(self) -> list[str | None]:
        return [volume.header.read_order for volume in self.directory.volumes]

    def _read(self, size: int) -> bytes:
        """Up to `size` bytes. Memory follows what the file holds, not what it claims."""
        pieces = []
        while size and (piece := self._source.read(min(size, READ_SIZE))):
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
        volumes = self.directory.volumes
        while (header := self._read(frames.HEADER_SIZE)) or not volumes:
            start = self.position - len(header)
            with located("the header", start):
                if volumes and not header.startswith(frames.MAGIC):
                    if self._is_padding(header):
                        break
                    raise DamageError("what follows the end of the archive is no archive")
                volumes.append(Volume(start, frames.parse_header(header)))
            yield from self._items_of(volumes[-1])
        self.directory.size = self.position

    def _is_padding(self, data: bytes) -> bool:
        """Whether this and all that follows is zeros, as from a tape or `tar`."""
        while data and not data.strip(b"\0"):
            data = self._read(READ_SIZE)
        return not data

    def skim(self) -> Directory:
        """The whole directory, and no block. It comes from the index, if that can be sought and is intact."""
        if (regular_status(self._source) or is_remote(self._source)) and not self._source.tell():
            with contextlib.suppress(DamageError):
                directory = read_directory(ByteSource(self._source))
                _ = directory.windows, directory.members, directory.parity()
                return directory
            self._source.seek(0)
        for table in self.tables():
            self.blocks(table)
        return self.directory

    def _items_of(self, volume: Volume) -> Iterator[Table | Listing]:
        roster, offset, corrections = Roster(), 0, list[bytes]()
        is_listed = is_corrected = False
        while True:
            start, windows = self.position, volume.windows
            with located(f"the frame after window {windows}" if windows else "the first frame", start):
                tag, data = frames.read_frame(self._read)
                if tag == frames.INDEX_TAG:
                    roster.finish()
                    is_corrected |= bool(corrections)
                    last = _corrected(Listing(windows, [Piece(SINGLE, offset, 0, check=b"")]), corrections)
                    break
                self.directory.known[start] = tag, outline(tag, data)
                entry = frames.IndexEntry(
                    self.position - start, tag=tag if volume.header.version > 2 else b""
                )
                item = self._parse(tag, data, volume)
                corrections += [data] * (tag == frames.CORRECTIONS_TAG)
                is_corrected, whole = is_corrected or bool(corrections), None
                if isinstance(item, Listing):
                    roster.add_listing(item := _corrected(item, corrections))
                    is_listed = True
                elif item:
                    if (item.number, item.offset) != (windows, offset):
                        raise DamageError(f"window {windows + 1} is missing or out of place")
                    roster.add_window(item.size)
                    entry = frames.IndexEntry(entry.stored + item.stored, item.size, item.records)
                    if is_corrected and not is_listed:  # a single stream has no piece to carry them
                        whole = _corrected(Listing(windows, [Piece(SINGLE, offset, item.size)]), corrections)
            volume.add(entry)
            offset += entry.size
            if whole:
                yield whole
            if item:
                yield item
        with located("the index", start):
            index = frames.pack_index([frame.entry for frame in volume.frames])
            if frames.pack_frame(tag, data) + self._read(frames.TRAILER.size) != index:
                raise DamageError("it is cut short or does not match the windows")
        if is_corrected and not is_listed:
            yield last

    def _parse(self, tag: bytes, table: bytes, volume: Volume) -> Table | Listing | None:
        """A frame of any other kind is only checked."""
        if tag == frames.WINDOW_TAG:
            return parse_table(table)
        if tag == frames.LISTING_TAG:
            if self.refuses_members:
                raise InputError("it holds several files; 'bwtbio unpack' restores them")
            return parse_listing(table)
        if tag == frames.NAMES_TAG:
            parse_names(table)
        elif tag == frames.ORIGINALS_TAG:
            parse_originals(table)
        elif tag == frames.DIRECTORY_TAG:
            known = self.directory.known
            for number, repeated in frames.parse_directory(table).items():
                if number >= len(volume.frames) or known[volume.frames[number].position][1] != repeated:
                    raise DamageError("its directory does not match its frames")
        elif tag == frames.REFERENCE_TAG:
            if volume.frames:
                raise DamageError("a reference is named too late")
            frames.parse_reference(table)
        return None

    def _jobs(self, workers: Workers, limit: int, reference: Path | None) -> Iterator[_Job]:
        history: History | None = None
        turn, listing, needed, filled, volumes = None, None, None, 0, 0
        for item in self.items():
            if volumes < len(self.directory.volumes):
                volumes = len(self.directory.volumes)
                needed = self.directory.reference(self.directory.volumes[-1])
                history, turn, filled = None, None, needed.length if needed else 0
            if isinstance(item, Listing) and item.size:
                listing = item
                continue
            entry, share = item.entry if isinstance(item, Table) else None, 0.0
            filled = max(filled, entry.stop if entry else 0)
            if isinstance(item, Table):
                share = check_memory(item, workers.threads, limit, filled) / (limit - history_memory(filled))
            if history is None and (entry or needed):
                history = history_for(needed, reference)
            turn = Turn(workers, turn)
            if isinstance(item, Table):
                yield _Job(self.window(item), listing, history, turn, share, volumes)
            else:
                yield _Job(None, item, history, turn, share, volumes)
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

        def decode(job: _Job) -> tuple[int, T]:
            try:
                if not job.window:
                    return job.volume, finish(job.listing, NOTHING)
                text = decode_window(job.window, workers.map, job.history, job.turn)
                with job.window.located():
                    return job.volume, finish(job.listing, text)
            finally:
                job.turn.end()

        self._spares = keep_spares(workers.windows)
        jobs = self._jobs(workers, memory_limit(max_memory), reference)
        for self._volume, result in workers.ordered(decode, jobs, workers.windows, lambda job: job.share):
            self.has_content = True
            yield result
            del result

    def all_chunks(
        self, workers: Workers, max_memory: int | str | None = None, reference: Path | None = None
    ) -> Iterator[Chunk]:
        """Those of the members in order, and one of UNLISTED for each window of an archive that has none."""

        def finish(listing: Listing | None, text: Bytes) -> list[Chunk]:
            return check.ahead(chunks_of(listing, text)) if listing else [Chunk(UNLISTED, text)]

        check, lineup, volume = Checker(), Lineup(limit := memory_limit(max_memory)), 1
        for chunks in self.windows(workers, max_memory, reference, finish):
            if volume != self._volume:
                lineup, volume = Lineup(limit), self._volume
            yield from chunks if chunks[0].piece.member is SINGLE else map(check, lineup.due(chunks))
            del chunks

    def chunks(
        self, workers: Workers, max_memory: int | str | None, reference: Path | None
    ) -> Iterator[Chunk]:
        """Those of the members, in order; those of two mates come by turns."""
        has_members = False
        for chunk in self.all_chunks(workers, max_memory, reference):
            if chunk.piece.member is SINGLE:
                raise InputError(MIXED if has_members else NO_MEMBERS)
            has_members = True
            yield chunk
            del chunk
        if not has_members:
            raise InputError(NO_MEMBERS)

    def texts(
        self,
        workers: Workers,
        max_memory: int | str | None = None,
        reference: Path | None = None,
        exact: bool = False,
    ) -> Iterator[Bytes]:
        """The content, in pieces that have been checked. Members follow one another.

        With `exact`, a gzip file that was stored so gives its own bytes.
        """
        chunks = self.all_chunks(workers, max_memory, reference)
        return in_order(restored(chunks, workers) if exact else plain(chunks))

    def window(self, table: Table) -> StoredWindow:
        """Takes the table's blocks."""
        position, blocks = self.position, memoryview(self.blocks(table))
        return StoredWindow(table, position, lambda offset, size: blocks[offset : offset + size])


class Contents:
    """The content of a .bwz or a .bz2 file, whichever it is. Iterating gives it as it passes its checks."""

    def __init__(
        self,
        file: IO[bytes],
        threads: int | None,
        max_memory: int | str | None = None,
        reference: Path | None = None,
        interleave: bool = False,
        exact: bool = False,
    ) -> None:
        self._file: Any = io.BufferedReader(Source(file, unwrap=False))
        self._interleave, self._exact = interleave, exact
        self.workers, self._max_memory, self._reference = Workers(threads), max_memory, reference
        self.is_bzip2 = self._file.peek(len(BZIP2_MAGIC)).startswith(BZIP2_MAGIC)
        self.reader = Reader(self._file)

    def close(self) -> None:
        self.workers.close()

    def chunks(self) -> Iterator[Chunk]:
        """Those of the members, and then the end of all that belongs to none."""
        if self.is_bzip2:
            yield from (Chunk(Piece(SINGLE, 0, 0), np.frombuffer(text, np.uint8)) for text in self)
        else:
            for chunk in self.reader.all_chunks(self.workers, self._max_memory, self._reference):
                yield chunk._replace(piece=Piece(SINGLE, 0, 0)) if chunk.piece is UNLISTED else chunk
                del chunk
        yield Chunk(UNLISTED, NOTHING)

    def in_any_order(self) -> Iterator[memoryview]:
        """The content, with no second mate waiting in a temporary file."""
        for chunk in self.chunks():
            yield from (text.data for text in content_of(chunk))
            del chunk

    def __iter__(self) -> Iterator[memoryview]:
        if self.is_bzip2:
            from bwtbio.bzip2.reader import decompress_bz2

            return map(memoryview, decompress_bz2(self._file, threads=self.workers.threads))
        settings = self.workers, self._max_memory, self._reference
        if self._interleave:
            texts = interleaved(self.reader.windows(*settings, lambda listing, text: (listing, text)))
        else:
            texts = self.reader.texts(*settings, self._exact)
        return map(operator.attrgetter("data"), texts)


def _reference_texts(path: Path, by_member: bool) -> Generator[memoryview, None, None]:
    """As `enter_reference` takes them. The content of an archive counts as one file, unless `by_member`."""
    with open_file(path) as raw, Workers() as workers:
        file = raw if isinstance(raw, io.BufferedReader) else io.BufferedReader(cast(io.RawIOBase, raw))
        if not file.peek(len(frames.MAGIC)).startswith(frames.MAGIC):
            source = Source(file)
            while data := source.read(READ_SIZE):
                yield memoryview(data)
        elif not by_member:
            yield from (text.data for text in Reader(file).texts(workers))
        else:
            for chunk in chunks_in_order(Reader(file).all_chunks(workers)):
                yield from (text.data for text in content_of(chunk))
                if chunk.piece.check is not None:
                    yield END
    yield END


def load_reference(path: Path, history: "History", most: int, needed: Reference | None = None) -> Reference:
    """Enter the file's bases into an empty history. Beyond the first `most`, they are only counted.

    An archive that was appended to still serves as the reference `needed`, since it begins with those bases.
    """
    name = os.path.basename(local_name(os.fspath(path)))
    try:
        if needed and can_seek(path):
            with contextlib.suppress(InputError), contextlib.closing(_reference_texts(path, True)) as texts:
                if enter_reference(texts, name, history, most, needed)[:2] == needed[:2]:
                    return needed
        return enter_reference(_reference_texts(path, False), name, history, most)
    except BwtbioError as error:
        raise InputError(f"the reference {public_name(os.fspath(path))} cannot be used: {error}") from error


def history_for(needed: Reference | None, path: Path | None) -> "History":
    """The history before the first window of an archive that needs this reference, or none."""
    from bwtbio.stages.bases.store import History

    history = History()
    if needed:
        check_reference(
            needed, None if path is None else load_reference(path, history, needed.length, needed)
        )
    return history
