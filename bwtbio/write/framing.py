"""Puts frames into a sink: the header before them, parity among them, and the directory and index after."""

from typing import IO, TYPE_CHECKING

from bwtbio.format import frames
from bwtbio.format.frames import Reference
from bwtbio.format.listing import pack_names, parse_listing
from bwtbio.format.parity import outline
from bwtbio.format.table import Table, pack_table, version_of
from bwtbio.write.coding.options import Options

if TYPE_CHECKING:
    from bwtbio.write.parity import ParityEncoder

DIRECTORY_SHARE = 25  # a directory takes at most one byte in this many


class FrameWriter:
    def __init__(self, sink: IO[bytes], options: Options, reference: Reference | None) -> None:
        self._sink, self._options, self._reference = sink, options, reference
        #: These two go into the header, and can be changed until the first frame is put.
        self.version = 3 if options.has_members else 2 if reference or options.needs_parity else 1
        self.level = options.level_name
        self._outlines: list[bytes] = []
        self._index: list[frames.IndexEntry] = []
        self._parity: ParityEncoder | None = None
        self._has_dependence = False  # whether any window so far copies from another
        self.stored = self.windows = self.size = self.letters = 0  #: of what has been written so far

    def put(self, tag: bytes, table: bytes) -> None:
        self._begin()
        self._put_frame(tag, table, [])

    def put_window(self, table: Table, blocks: list[bytes]) -> None:
        if not self.stored:
            self.version = max(self.version, version_of(table))
        self._has_dependence |= bool(table.entry and table.entry.depends)
        self._begin()
        table = table._replace(number=self.windows, offset=self.size)
        self._put_frame(frames.WINDOW_TAG, pack_table(table), blocks, table.size, table.records)
        self._put_parity()
        self.windows += 1
        self.size += table.size
        self.letters += table.letters

    def finish(self) -> None:
        self._begin()
        if self.version > 2 and (self._options.has_members or self.windows > 1):
            self._put_directory()
        self._put_parity(is_last=True)
        self._put(frames.pack_index(self._index))

    def _put_directory(self) -> None:
        """Where that would swell the archive, only the names are repeated, which recovery needs most."""
        tag, tables = frames.DIRECTORY_TAG, list(frames.pack_directory(self._outlines))
        if sum(map(len, tables)) * DIRECTORY_SHARE > self.stored:
            listings = (
                parse_listing(table)
                for entry, table in zip(self._index, self._outlines, strict=True)
                if entry.tag == frames.LISTING_TAG
            )
            members = {piece.member for listing in listings for piece in listing.pieces}
            tag, tables = frames.NAMES_TAG, list(pack_names(sorted(members)))
        for table in tables:
            self.put(tag, table)

    def _begin(self) -> None:
        """The header waits for the first window, so that input which is refused at once leaves no output."""
        if not self.stored:
            if self.version > 1 and self._options.parity != 0:
                from bwtbio.write.parity import ParityEncoder

                self._parity = ParityEncoder(self._options.parity)
            level = self.level if self.version > 2 else None
            self._put(frames.pack_header(frames.Header(self.version, self._options.read_order, level)))
            if self._reference:
                self._put_frame(frames.REFERENCE_TAG, self._reference.pack(), [])

    def _put_frame(
        self, tag: bytes, table: bytes, blocks: list[bytes], size: int = 0, records: int = 0
    ) -> None:
        start = self.stored
        for piece in (frames.pack_frame(tag, table), *blocks):
            self._put(piece)
        self._index.append(
            frames.IndexEntry(self.stored - start, size, records, b"" if size else self._shown(tag))
        )
        self._outlines += [outline(tag, table)] * (self.version > 2)

    def _shown(self, tag: bytes) -> bytes:
        """What the index says of a tag."""
        return tag if self.version > 2 else b""

    def _put_parity(self, is_last: bool = False) -> None:
        """The frames that are due. Parity that is not needed yet waits until a window depends on another."""
        if not self._parity or not (self._options.needs_parity or self._has_dependence):
            return
        parity, self._parity = self._parity, None  # it does not cover its own frames
        for table in parity.tables(self.stored):
            self._put_frame(frames.PARITY_TAG, table, [])
        if is_last:
            self._put_frame(
                frames.PARITY_TAG,
                parity.last_table(
                    self.stored, self._index, self._shown(frames.PARITY_TAG), self._has_dependence
                ),
                [],
            )
        else:
            self._parity = parity

    def _put(self, data: bytes) -> None:
        if self._parity:
            self._parity.add(data, self.stored)
        self._sink.write(data)
        self.stored += len(data)
