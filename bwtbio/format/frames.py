"""The bytes of a .bwz file outside its blocks: header, frames, index and reference."""

import os
import struct
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import xxhash

from bwtbio import choices, varint
from bwtbio.errors import ArchiveError, DamageError, OptionError

MAGIC, NEWEST_VERSION = b"\x89BWZ", 3
TAG_PREFIX = b"BWZ"
WINDOW_TAG, INDEX_TAG, END_TAG = b"BWZw", b"BWZi", b"BWZe"
REFERENCE_TAG, PARITY_TAG = b"BWZr", b"BWZp"
LISTING_TAG, NAMES_TAG, DIRECTORY_TAG = b"BWZm", b"BWZn", b"BWZd"
ORIGINALS_TAG, CORRECTIONS_TAG = b"BWZo", b"BWZx"
TAGS = (
    WINDOW_TAG,
    INDEX_TAG,
    REFERENCE_TAG,
    LISTING_TAG,
    NAMES_TAG,
    PARITY_TAG,
    DIRECTORY_TAG,
    ORIGINALS_TAG,
    CORRECTIONS_TAG,
)
HEADER = struct.Struct("<4sBBH")  # magic, version, contents, level; then a check
FRAME = struct.Struct("<4sI")  # tag, size of the table; then a check, the table and a check
TRAILER = struct.Struct("<I4s")  # size of the index frame, tag
CHECK_SIZE = 4
HEADER_SIZE, FRAME_SIZE = HEADER.size + CHECK_SIZE, FRAME.size + CHECK_SIZE
LARGEST_WINDOW = 1 << 30
LARGEST_HISTORY = 1 << 40
LARGEST_TABLE = 1 << 26
REFERENCE_DIGEST_SIZE, LONGEST_HINT = 16, 255
# The header's `contents`: the exact input, or only its sequences in one of these orders.
READ_ORDERS = (None, *choices.READ_ORDERS)
LEVELS = (None, *choices.LEVEL_NAMES)


class Header(NamedTuple):
    version: int = 1  #: the lowest that has what the archive may use
    read_order: str | None = None  #: for an archive of sequences only
    level: str | None = None  #: from version 3 on, for an edit to keep; decoding has no use for it


class IndexEntry(NamedTuple):
    """A frame between the header and the index. Only a window has a size."""

    stored: int  #: the bytes of the frame and of a window's blocks
    size: int = 0
    records: int = 0
    tag: bytes = b""  #: from version 3 on, of a frame that is no window


def check_of(data: bytes | memoryview) -> bytes:
    return xxhash.xxh3_64_intdigest(data).to_bytes(8, "little")[:CHECK_SIZE]


def sealed(data: bytes) -> bytes:
    return data + check_of(data)


def _unsealed(data: bytes, size: int, what: str) -> bytes:
    if len(data) < size + CHECK_SIZE:
        raise DamageError("the file is cut short")
    if check_of(memoryview(data)[:size]) != data[size:]:
        raise DamageError(f"{what} fails its checksum")
    return data[:size]


def pack_header(header: Header) -> bytes:
    return sealed(
        HEADER.pack(MAGIC, header.version, READ_ORDERS.index(header.read_order), LEVELS.index(header.level))
    )


def parse_header(data: bytes) -> Header:
    if not data or not MAGIC.startswith(data[: len(MAGIC)]):
        raise ArchiveError("not a bwtbio archive: it lacks the signature at byte 0")
    _, version, contents, level = HEADER.unpack(_unsealed(data, HEADER.size, "the header"))
    if not 1 <= version <= NEWEST_VERSION:
        raise ArchiveError(
            f"its format is version {version}, and this bwtbio reads up to {NEWEST_VERSION}; upgrade it"
        )
    if level >= (len(LEVELS) if version > 2 else 1) or contents >= len(READ_ORDERS):
        raise ArchiveError("its header asks for a feature that this bwtbio lacks; upgrade it")
    return Header(version, READ_ORDERS[contents], LEVELS[level])


def pack_frame(tag: bytes, table: bytes) -> bytes:
    if len(table) > LARGEST_TABLE:
        raise OptionError("there are too many windows for one archive; choose a larger window")
    return sealed(FRAME.pack(tag, len(table))) + sealed(table)


def frame_size(table: bytes) -> int:
    return FRAME_SIZE + len(table) + CHECK_SIZE


def read_frame_start(read: Callable[[int], bytes]) -> tuple[bytes, int]:
    """A frame's tag, and the size of its table."""
    tag, size = FRAME.unpack(_unsealed(read(FRAME_SIZE), FRAME.size, "the start of its frame"))
    if tag not in TAGS or size > LARGEST_TABLE:
        raise DamageError("its frame is of no known kind")
    return tag, size


def read_frame(read: Callable[[int], bytes]) -> tuple[bytes, bytes]:
    """A frame's tag and table."""
    tag, size = read_frame_start(read)
    return tag, _unsealed(read(size + CHECK_SIZE), size, "its table")


def pack_index(entries: list[IndexEntry]) -> bytes:
    """The index frame and the trailer, which end an archive."""
    frame = pack_frame(
        INDEX_TAG,
        b"".join(varint.pack(*entry[:2], entry.tag[-1] if entry.tag else entry.records) for entry in entries),
    )
    return frame + TRAILER.pack(len(frame), END_TAG)


def parse_index(table: bytes) -> Iterator[IndexEntry]:
    fields = varint.Cursor(table)
    while fields.remaining:
        stored, size = fields.number(), fields.number(LARGEST_WINDOW)
        if stored <= FRAME_SIZE:
            raise DamageError("it lists an impossible window")
        if size:
            yield IndexEntry(stored, size, fields.number(size))
        else:
            letter = fields.number(255)
            yield IndexEntry(stored, tag=TAG_PREFIX + bytes([letter]) if letter else b"")


def pack_directory(tables: Iterable[bytes]) -> Iterator[bytes]:
    """The tables of the directory frames that repeat these tables, one for each frame from the first on."""
    fields, size = [varint.pack(0)], 0
    for number, table in enumerate(tables):
        if size and size + len(table) > LARGEST_TABLE // 4:
            yield b"".join(fields)
            fields, size = [varint.pack(number)], 0
        fields += [varint.pack(len(table)), table]
        size += len(table) + 4
    yield b"".join(fields)


def parse_directory(table: bytes) -> dict[int, bytes]:
    """The tables that it repeats, by the numbers of their frames."""
    fields, tables = varint.Cursor(table), []
    first = fields.number()
    while fields.remaining:
        tables.append(bytes(fields.take(fields.number())))
    return {number: table for number, table in enumerate(tables, first) if table}


class Reference(NamedTuple):
    """What an archive records of its reference."""

    length: int  #: its bases: the letters A, C, G, T and U, in either case
    digest: bytes
    name: str  #: of the file that it came from, as a hint

    def __str__(self) -> str:
        return f"{self.name} ({self.length:,} bases, digest {self.digest.hex()})"

    def pack(self) -> bytes:
        return varint.pack(self.length) + self.digest + os.fsencode(self.name)[:LONGEST_HINT]


def parse_reference(table: bytes) -> Reference:
    fields = varint.Cursor(table)
    length, digest = fields.number(), bytes(fields.take(REFERENCE_DIGEST_SIZE))
    return Reference(length, digest, os.fsdecode(bytes(fields.rest()[:LONGEST_HINT])))
