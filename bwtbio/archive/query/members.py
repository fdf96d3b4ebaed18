"""Queries on an archive that may have members: the records of one, and its content without the others'."""

import bisect
import copy
import functools
import itertools
from collections.abc import Iterator
from typing import TYPE_CHECKING, Self

import numpy as np

from bwtbio.archive.members.catalogue import Catalogue, Placed, Stored
from bwtbio.archive.members.chunks import Chunk, chunks_of
from bwtbio.archive.query.records import Records
from bwtbio.archive.read.advice import advising
from bwtbio.archive.read.decoder import decode_window
from bwtbio.archive.read.window import LazyStream, StoredWindow
from bwtbio.archive.streams import stages_behind
from bwtbio.errors import InputError
from bwtbio.native import Bytes
from bwtbio.sequences.fastx import fasta
from bwtbio.sequences.fastx.kinds import Kind
from bwtbio.sequences.fastx.parts import NOTHING

if TYPE_CHECKING:
    from bwtbio.sequences.fastx.excerpts import Excerpts


class MemberRecords(Records):
    """All the records of an archive or, from `of_member`, those of one member.

    Records keep the numbers that they have in the whole archive; `number` gives that of the nth in view.
    """

    _scope: list[range] | None = None
    _fault: str | None = None  # why the records of the whole archive cannot be told

    @functools.cached_property
    def catalogue(self) -> Catalogue:
        with advising(self._file):
            return Catalogue(self._file, self.index)

    def _refuse_bytes(self) -> None:
        """Members that are not sequence have no records, and do not keep the others from having theirs."""
        if all(window.table.kind != Kind.BYTES for window in self._windows):
            return
        if not self.catalogue.members:
            super()._refuse_bytes()
        self.catalogue.require_members()
        for stored in self.catalogue.members:
            kinds = self._kinds(stored)
            if Kind.BYTES in kinds and (len(kinds) > 1 or stored.member.mate):
                self._fault = self._fault or f"{self._why_unsplit(stored)}; --member reaches the others"

    def _kinds(self, stored: Stored) -> set[Kind]:
        return {self._windows[placed.window].table.kind for placed in stored.pieces if placed.room}

    @staticmethod
    def _why_unsplit(stored: Stored) -> str:
        return f"a query needs FASTA or well-formed FASTQ throughout, which {stored.member.name} is not"

    def require_records(self) -> None:
        if self._fault and self._scope is None:
            raise InputError(self._fault)

    def _excerpts(self, number: int) -> "Excerpts":
        from bwtbio.sequences.fastx.excerpts import Excerpts

        def make(window: StoredWindow) -> Excerpts:
            names, table = ("names", "notes", "layout"), window.table
            streams, lengths = window.streams(names, self._map), np.diff(self._bounds(number))
            is_fastq = table.kind == Kind.FASTQ
            return Excerpts(
                streams["names"], streams["notes"], streams["layout"], lengths, is_fastq, table.size
            )

        return self._cached("excerpts", number, make)

    def _entries_of(self, placed: Placed) -> range:
        """The entries of its window that a piece takes up. Mates take up all of them together."""
        table = self._windows[placed.window].table
        if placed.room == table.size or placed.piece.is_interleaved:
            return range(table.records + 1)
        with self._reading(placed.window):
            return self._excerpts(placed.window).entries(placed.offset, placed.offset + placed.room)

    def of_member(self, name: str) -> Self:
        """A view that shares this one's file and cache."""
        stored, scope = self.catalogue.find(name), []
        if Kind.BYTES in self._kinds(stored):
            raise InputError(self._why_unsplit(stored))
        for placed in stored.pieces:
            if placed.room:
                entries, first = self._entries_of(placed), self._firsts[placed.window]
                records = range(first + max(entries.start - 1, 0), first + entries.stop - 1)
                scope.append(records[stored.member.mate - 1 :: 2] if placed.piece.is_interleaved else records)
        view = copy.copy(self)
        view._scope = [records for records in scope if records]
        return view

    def __len__(self) -> int:
        self.require_records()
        return super().__len__() if self._scope is None else sum(map(len, self._scope))

    def number(self, nth: int) -> int:
        if self._scope is None:
            return nth
        firsts = [0, *itertools.accumulate(map(len, self._scope))]
        place = bisect.bisect_right(firsts, nth) - 1
        return self._scope[place][nth - firsts[place]]

    def _ranges(self) -> Iterator[tuple[int, range]]:
        self.require_records()
        if self._scope is None:
            return super()._ranges()
        return ((bisect.bisect_right(self._firsts, records[0]) - 1, records) for records in self._scope)

    def _text(self, number: int, entries: range, size: int) -> Bytes:
        window, bounds = self._windows[number], self._bounds(number)
        start, stop = bounds[entries.start : entries.start + 1], bounds[entries.stop : entries.stop + 1]
        letters, qualities = self._letters(number).joined(start, stop), NOTHING
        if window.table.kind == Kind.FASTQ:  # a line feed follows each record's qualities
            start, stop = start + max(entries.start - 1, 0), stop + entries.stop - 1
            qualities = self._qualities(number).covering(start, stop)[start[0] : stop[0]]
        parts = self._excerpts(number).parts(entries, letters, qualities)
        if window.table.kind == Kind.FASTA:
            return fasta.join(parts, size)
        from bwtbio.sequences.fastx import fastq

        return fastq.join(parts, size)

    def _bytes(self, number: int, start: int, stop: int) -> Bytes:
        if stages_behind(self._windows[number].table.streams):
            return self._cached("text", number, lambda window: decode_window(window, self._map))[start:stop]
        stream = self._cached("bytes", number, lambda window: LazyStream(window, "bytes", self._map))
        return stream.covering(np.array([start]), np.array([stop]))[start:stop]

    def _chunk(self, placed: Placed) -> Chunk:
        piece, number = placed.piece, placed.window
        table = self._windows[number].table
        start, size = (0, table.size) if piece.is_interleaved else (placed.offset, placed.room)
        if table.kind == Kind.BYTES:
            text = self._bytes(number, start, start + size)
        else:
            text = self._text(number, self._entries_of(placed), size)
        if piece.is_interleaved:
            return chunks_of(placed.listing, text)[piece.member.mate - 1]
        return Chunk(piece, text[: piece.size])

    def chunks(self, stored: Stored) -> Iterator[Chunk]:
        """Those of one member, not yet checked."""
        for placed in stored.pieces:
            if not placed.piece.size:
                yield Chunk(placed.piece, NOTHING)
                continue
            with self._reading(placed.window):
                chunk = self._chunk(placed)
            yield chunk
            del chunk
