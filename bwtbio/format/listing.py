"""The two frames that describe members: a window's listing, and the names that may be repeated at the end."""

import enum
import os
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from bwtbio import varint
from bwtbio.errors import DamageError
from bwtbio.format.frames import CHECK_SIZE, LARGEST_WINDOW
from bwtbio.format.originals import Correction
from bwtbio.native.numbers import pack_numbers, unpack_numbers
from bwtbio.stages.base import Block
from bwtbio.stages.pipeline import decode_block, encode_block, parse_pipeline

MOST_ROWS = 1 << 16
MOST_TEXT = 1 << 24  # bytes of one frame's body, and of its names once they are spelled out
LONGEST_NAME = 4096
PIPELINE = "bwt+mix"
LAST, PADDED, INTERLEAVED, MATE, KIND, INDEX = (
    1,
    2,
    4,
    8,
    32,
    512,
)  # a piece's flags; the last three are multiplied
MOST_INDEXES = 3
PIECE_COLUMNS = 10
WORD, SECOND = 1 << 32, 10**9


class MemberKind(enum.IntEnum):
    """What a member holds. Those that can use the history come first, in the order in which they enter it."""

    UNKNOWN = 0  #: in version 2, where all members shared windows
    GENOMES = 1
    ANNOTATION = 2  #: and any other text with nucleotides in it
    GENES = 3
    LONG_READS = 4
    READS = 5
    PAIRS = 6
    PROTEINS = 7
    ALIGNMENTS = 8
    TEXT = 9
    BINARY = 10
    MALFORMED = 11

    @property
    def uses_history(self) -> bool:
        return self < MemberKind.PROTEINS

    def __str__(self) -> str:
        return self.name.lower().replace("_", " ")


class Member(NamedTuple):
    number: int  #: from 0 in each archive
    name: str  #: from the archive, so it may be hostile
    mode: int | None = None  #: None, like the time, for what came from a pipe
    mtime_ns: int | None = None
    mate: int = 0  #: 1 or 2 for the files of a pair, and from 3 on for those of its index reads
    kind: MemberKind = MemberKind.UNKNOWN

    @property
    def is_paired(self) -> bool:
        return self.mate in (1, 2)

    @property
    def leader(self) -> int:
        """The number of the first mate among the files that go with it, or else its own."""
        return self.number - max(self.mate - 1, 0)


class Piece(NamedTuple):
    """What one window holds of one member."""

    member: Member
    start: int  #: the bytes of the member that come before it
    size: int  #: its bytes in the window's text
    title: bytes = b""  #: content that comes before those, and is kept out of the window
    check: bytes | None = None  #: of the whole member, with its last piece
    is_padded: bool = False  #: whether a line feed follows that belongs to no member
    is_interleaved: bool = False  #: whether its records alternate with those of its mate
    corrections: tuple[Correction, ...] = ()  #: from the frames before its listing

    @property
    def stop(self) -> int:
        return self.start + len(self.title) + self.size


class Listing(NamedTuple):
    """The pieces of the window that follows. If they take no room, none does."""

    window: int  #: the number of windows before
    pieces: list[Piece]

    @property
    def size(self) -> int:
        return sum(piece.size + piece.is_padded for piece in self.pieces)

    @property
    def kind(self) -> MemberKind:
        return self.pieces[0].member.kind

    @property
    def is_interleaved(self) -> bool:
        return self.pieces[0].is_interleaved

    @property
    def paired_size(self) -> int:
        """Of the interleaved reads at the start of its window. Index reads may follow them."""
        return sum(piece.size for piece in self.pieces[:2]) if self.is_interleaved else 0


def _pack_rows(names: Iterable[str], rows: Sequence[Sequence[int]], rest: bytes = b"") -> bytes:
    """Each name is coded against the one before, and each number against the one above it."""
    full, suffixes, last = [], [], b""
    for name, row in zip(map(os.fsencode, names), rows, strict=True):
        shared = len(os.path.commonprefix([last, name]))  # noqa: RUF071 (bytes, not folders, are meant)
        full.append((shared, len(name), *row))
        suffixes.append(name[shared:])
        last = name
    steps = np.diff(np.array(full, np.int64).T, prepend=0).astype(np.int32).astype(np.int64).ravel()
    numbers = pack_numbers((steps << 1) ^ (steps >> 63))
    body = b"".join([numbers.data, *suffixes, rest])
    coded = encode_block(parse_pipeline(PIPELINE).stages, Block(np.frombuffer(bytearray(body), np.uint8)))
    stored = coded or body
    return varint.pack(len(rows), len(numbers), len(body), len(stored)) + stored


def _parse_rows(fields: varint.Cursor, columns: int) -> tuple[list[str], list[list[int]], varint.Cursor]:
    count, split, length = fields.number(MOST_ROWS), fields.number(MOST_TEXT), fields.number(MOST_TEXT)
    stored = fields.take(fields.number(length))
    body = decode_block(parse_pipeline(PIPELINE).stages if len(stored) < length else (), stored, length, 256)
    if not count or split > length or np.count_nonzero(body[:split] < 0x80) != count * (2 + columns):
        raise DamageError("its columns do not add up")
    steps = unpack_numbers(body[:split].copy()).reshape(-1, count)
    table = np.cumsum((steps >> 1) ^ -(steps & 1), axis=1) % WORD
    if table[1].max() > LONGEST_NAME or table[1].sum() > MOST_TEXT:
        raise DamageError("its names are too long")
    names, name, rest = [], b"", varint.Cursor(body[split:].tobytes())
    for shared, size in table[:2].T.tolist():
        if shared > min(size, len(name)):
            raise DamageError("a name shares more than there is")
        name = name[:shared] + rest.take(size - shared)
        names.append(os.fsdecode(name))
    return names, table[2:].T.tolist(), rest


def _row(piece: Piece) -> tuple[int, ...]:
    member = piece.member
    flags = LAST * (piece.check is not None) + PADDED * piece.is_padded + INTERLEAVED * piece.is_interleaved
    seconds, nanoseconds = divmod(member.mtime_ns or 0, SECOND)
    return (
        *(
            member.number,
            flags
            + (MATE * member.mate if member.mate <= 2 else INDEX * (member.mate - 2))
            + KIND * member.kind,
            *divmod(piece.start, WORD),
            piece.size,
        ),
        *(len(piece.title), 0 if member.mode is None else member.mode + 1),
        *(*divmod(seconds, WORD), nanoseconds),
    )


def pack_pieces(pieces: list[Piece]) -> bytes:
    """A listing's table but for its first number, which a writer learns last."""
    titles = b"".join(piece.title for piece in pieces)
    rows = _pack_rows((piece.member.name for piece in pieces), [_row(piece) for piece in pieces], titles)
    return b"".join([rows, *(piece.check or b"" for piece in pieces)])


def pack_listing(window: int, packed_pieces: bytes) -> bytes:
    return varint.pack(window) + packed_pieces


def parse_listing(table: bytes) -> Listing:
    fields = varint.Cursor(table)
    listing = Listing(fields.number(), [])
    names, rows, titles = _parse_rows(fields, PIECE_COLUMNS)
    for name, row in zip(names, rows, strict=True):
        number, flags, start_high, start_low, size, title, mode, high, low, nanoseconds = row
        index, (kind, flags) = flags // INDEX, divmod(flags % INDEX, KIND)
        mate = 2 + index if index else flags // MATE
        if (
            kind >= len(MemberKind)
            or flags >= (1 if index else 3) * MATE
            or index > MOST_INDEXES
            or mode > 0o1000
            or nanoseconds >= SECOND
        ):
            raise DamageError("it lists an impossible member")
        seconds = (high - WORD * (2 * high >= WORD)) * WORD + low
        time = seconds * SECOND + nanoseconds
        member = Member(
            number, name, mode - 1 if mode else None, time if mode else None, mate, MemberKind(kind)
        )
        check = bytes(fields.take(CHECK_SIZE)) if flags & LAST else None
        marks = bool(flags & PADDED), bool(flags & INTERLEAVED)
        start = start_high * WORD + start_low
        listing.pieces.append(Piece(member, start, size, bytes(titles.take(title)), check, *marks))
    titles.finish()
    fields.finish()
    if any(piece.member.kind != listing.kind for piece in listing.pieces):
        raise DamageError("it mixes kinds of member")
    if listing.size > LARGEST_WINDOW:
        raise DamageError("it lists more than a window holds")
    if any(piece.is_interleaved for piece in listing.pieces):
        shape = [(piece.member.mate, piece.is_interleaved, piece.is_padded) for piece in listing.pieces]
        if shape != [(mate, mate <= 2, False) for mate in range(1, max(len(shape), 2) + 1)]:
            raise DamageError("what it interleaves is no pair")
    return listing


def pack_names(members: Sequence[Member]) -> Iterator[bytes]:
    """The tables of as many frames as they need."""
    rows = MOST_TEXT // (2 * LONGEST_NAME)
    for some in (members[at : at + rows] for at in range(0, len(members), rows)):
        yield _pack_rows((member.name for member in some), [[member.number] for member in some])


def parse_names(table: bytes) -> dict[int, str]:
    """The names of members, by number."""
    fields = varint.Cursor(table)
    names, rows, rest = _parse_rows(fields, 1)
    rest.finish()
    fields.finish()
    return {number: name for (number,), name in zip(rows, names, strict=True)}
