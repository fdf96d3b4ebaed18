"""From the text of windows to the content of members."""

import contextlib
import os
from collections import defaultdict, deque
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
import xxhash

from bwtbio.errors import ArchiveError, DamageError
from bwtbio.format.frames import CHECK_SIZE
from bwtbio.format.listing import Listing, Member, Piece
from bwtbio.native import Bytes

SPOOL_STEP = 1 << 22
#: These stand for the content of an archive that has no members, and for a window of it.
SINGLE = Member(-1, "")
UNLISTED = Piece(SINGLE, 0, 0, check=b"")


class Chunk(NamedTuple):
    """A piece and its text. Its content is the piece's title and then that."""

    piece: Piece
    text: Bytes


def chunks_of(listing: Listing, text: Bytes) -> list[Chunk]:
    """What a window's text holds of each member."""
    chunks, at = list[Chunk](), listing.paired_size
    if listing.is_interleaved:
        from bwtbio.sequences.fastx.pairs import separate

        first, second = listing.pieces[:2]
        chunks += map(Chunk, (first, second), separate(text[:at], first.size, second.size))
    for piece in listing.pieces[len(chunks) :]:
        chunks.append(Chunk(piece, text[at : at + piece.size]))
        at += piece.size + piece.is_padded
    return chunks


def member_check(digest: xxhash.xxh3_64) -> bytes:
    return digest.intdigest().to_bytes(8, "little")[:CHECK_SIZE]


class Checker:
    """Follows the chunks of members, and raises at the last of one that fails its checksum."""

    def __init__(self) -> None:
        self._digests: dict[Member, xxhash.xxh3_64] = {}
        self._sound: dict[int, Piece] = {}  # by their identity, since joined archives may have equal ones

    def ahead(self, chunks: list[Chunk]) -> list[Chunk]:
        """On any thread, do the work for those that are whole members. Faults are left for their turn."""
        for piece, text in chunks:
            if not piece.start and piece.check is not None:
                (digest := xxhash.xxh3_64(piece.title)).update(text.data)
                if piece.check == member_check(digest):
                    self._sound[id(piece)] = piece
        return chunks

    def __call__(self, chunk: Chunk) -> Chunk:
        piece = chunk.piece
        if self._sound.pop(id(piece), None) and piece.member not in self._digests:
            return chunk
        digest = self._digests.pop(piece.member, None) or xxhash.xxh3_64()
        digest.update(piece.title)
        digest.update(chunk.text.data)
        if piece.check is None:
            self._digests[piece.member] = digest
        elif piece.check != member_check(digest):
            raise DamageError(f"its member {piece.member.name} fails its checksum")
        return chunk


class Lineup:
    """Puts the chunks of one volume into the order of its members. Those of two mates stay by turns.

    Our writer orders the windows so that about one of each kind waits. `limit` is for those of any other.
    """

    def __init__(self, limit: int) -> None:
        self._waiting: defaultdict[int, deque[Chunk]] = defaultdict(deque)
        self._next, self._last, self._room = 0, 0, limit

    def due(self, chunks: list[Chunk]) -> Iterator[Chunk]:
        """Take those of a window, and give all that can now come."""
        for chunk in chunks:
            self._waiting[chunk.piece.member.leader].append(chunk)
            self._room -= len(chunk.text)
        while queue := self._waiting.get(self._next):
            piece, self._room = queue[0].piece, self._room + len(queue[0].text)
            self._last = max(self._last, piece.member.number)  # all that go together begin before any ends
            if piece.check is not None and piece.member.number == self._last:
                del self._waiting[self._next]
                self._next = piece.member.number + 1
            yield queue.popleft()
        if self._room < 0:
            raise ArchiveError(
                "putting its members in order needs more memory than the limit; see --max-memory"
            )


def content_of(chunk: Chunk) -> Iterator[Bytes]:
    if chunk.piece.title:
        yield np.frombuffer(chunk.piece.title, np.uint8)
    if len(chunk.text):
        yield chunk.text


def chunks_in_order(chunks: Iterable[Chunk]) -> Iterator[Chunk]:
    """Those of one member after another. The others of a pair wait for the first in a temporary file."""
    current: Member | None = None
    waiting: dict[Member, list[tuple[Piece, int]]] = {}  # each piece with its place in that file
    with contextlib.ExitStack() as stack:
        for chunk in chunks:
            current = current or chunk.piece.member
            if chunk.piece.member != current:
                if not waiting:
                    import tempfile

                    spool = stack.enter_context(tempfile.SpooledTemporaryFile(SPOOL_STEP))
                waiting.setdefault(chunk.piece.member, []).append((chunk.piece, spool.seek(0, os.SEEK_END)))
                spool.write(chunk.text.data)
            else:
                yield chunk
                current = current if chunk.piece.check is None else None
            del chunk
            while waiting and not current:
                for piece, place in waiting.pop(next(iter(waiting))):
                    spool.seek(place)
                    yield Chunk(piece, np.frombuffer(spool.read(piece.size), np.uint8))
                    current = piece.member if piece.check is None else None
                if not waiting:
                    stack.close()


def in_order(chunks: Iterable[Chunk]) -> Iterator[Bytes]:
    """The content of one member after another."""
    for chunk in chunks_in_order(chunks):
        yield from content_of(chunk)
        del chunk
