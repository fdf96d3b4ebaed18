"""Sees through gzip, bzip2, xz and zstd without seeking, and says when bytes may be missing."""

import functools
import io
import os
import re
import warnings
from collections import deque
from collections.abc import Container, Iterator
from typing import IO, Any

from bwtbio.errors import InputError, InputWarning
from bwtbio.sequences.fastx.kinds import HEAD, Kind, recognise
from bwtbio.sequences.wrappers import parts
from bwtbio.sequences.wrappers.parts import Unwrapper, Wrapper

READ_SIZE = 1 << 16  # the unused rest is copied after each part, and bgzip's are this small
MOST_PEEKED = 1 << 23  # wrapped bytes that may pass before the content shows its kind
PEEK_PIECE = 256  # small, so that damage further on cannot hide the kind of the content
TAIL = 1 << 20  # the last bytes of FASTQ, in which its last record is looked for

_SKIPPABLE_ZSTD = tuple(bytes([0x50 + kind]) + b"\x2a\x4d\x18" for kind in range(16))
_BZIP2 = tuple(b"BZh%d" % size for size in range(1, 10))
WRAPPERS = (
    Wrapper("gzip", (b"\x1f\x8b\x08",), (".gz", ".bgz", ".bgzf", ".gzip"), parts.gzip_decompressor),
    Wrapper("bzip2", _BZIP2, (".bz2",), parts.bzip2_decompressor),
    Wrapper("xz", (b"\xfd7zXZ\0",), (".xz",), parts.xz_decompressor),
    Wrapper("zstd", (b"\x28\xb5\x2f\xfd", *_SKIPPABLE_ZSTD), (".zst", ".zstd"), parts.ZstdDecompressor),
)
_SEQUENCE_NAME = r"(?i)\.(?:f(?:ast)?[aq]|f[an]a|ffn|fas)\.\w+\Z"
_BY_SUFFIX = {suffix: wrapper for wrapper in WRAPPERS for suffix in wrapper.suffixes}


def wrapper_of(head: bytes) -> Wrapper | None:
    return next((wrapper for wrapper in WRAPPERS if head.startswith(wrapper.magics)), None)


def without_suffix(name: str, wrappers: Container[Wrapper | None]) -> str:
    """A file's name less the suffix of any of these wrappers."""
    stem, dot, suffix = name.rpartition(".")
    wrapper = _BY_SUFFIX.get(dot + suffix.lower())
    return stem if wrapper and wrapper in wrappers and os.path.basename(stem).strip(".") else name


def unwrapped(data: bytes) -> bytes:
    """What is inside a small file, whatever that is, or the file itself if it has no wrapper."""
    if not (wrapper := wrapper_of(data)):
        return data
    pieces = Unwrapper(wrapper, functools.partial(io.BytesIO(data).read, READ_SIZE))
    content = b"".join(pieces)
    if pieces.doubts:
        raise InputError(min(pieces.doubts))
    if pieces.has_trailing_bytes:
        raise InputError(f"other bytes follow its {wrapper.name} data")
    return content


def wraps_nothing(data: bytes) -> bool:
    """Whether `data` is a whole wrapper with no content, as is left of a sample that had no reads."""
    if len(data) >= READ_SIZE or not (wrapper := wrapper_of(data)):
        return False
    pieces = Unwrapper(wrapper, functools.partial(next, iter([data]), b""), PEEK_PIECE)
    try:
        return not (any(pieces) or pieces.doubts or pieces.has_trailing_bytes)
    except InputError:
        return False


class Source(io.RawIOBase):
    """A file's content: what is inside where that is FASTA or FASTQ, else its own bytes.

    Once it has been read to its end, `may_lack_bytes` says whether the file seems cut or damaged, or has
    bytes that were not passed on, and `doubts` says why. Without `unwrap` nothing is looked into, and with
    `any_gzip` gzip is taken off whatever is inside.
    """

    def __init__(self, file: IO[bytes], unwrap: bool = True, any_gzip: bool = False) -> None:
        self._file, self._name = file, str(getattr(file, "name", ""))
        self.size = 0  #: of the content that has been read
        self.may_lack_bytes = False
        self.doubts: list[str] = []
        self.wrapper: Wrapper | None = None  #: the one that is taken off
        self._peeked = deque([file.read(READ_SIZE)])
        self._piece = memoryview(b"")
        self._tail: bytearray | None = None
        self._pieces = self._open(any_gzip) if unwrap else self._replay()

    def _open(self, any_gzip: bool) -> Iterator[bytes]:
        head = self._peeked[0]
        wrapper, is_unreadable = wrapper_of(head), False
        if wrapper:
            head, is_unreadable = self._peek(wrapper)
        kind = recognise(head)
        if kind == Kind.FASTQ:
            self._tail = bytearray(b"\n")
        if not wrapper:
            return self._misnamed() if kind == Kind.BYTES else self._replay()
        has_no_records = not head and re.search(_SEQUENCE_NAME, self._name) and wraps_nothing(self._peeked[0])
        is_wanted = has_no_records or (any_gzip and wrapper.name == "gzip")
        if kind == Kind.BYTES and not is_unreadable and not is_wanted:
            return self._checked(wrapper)
        self.wrapper = wrapper
        return self._unwrapped(wrapper)

    def _peek(self, wrapper: Wrapper) -> tuple[bytes, bool]:
        """The start of the content, and whether a fault comes before any of it."""

        def reads() -> Iterator[bytes]:
            yield self._peeked[0]
            while len(self._peeked) * READ_SIZE < MOST_PEEKED and (data := self._file.read(READ_SIZE)):
                self._peeked.append(data)
                yield data

        head = bytearray()
        try:
            for piece in Unwrapper(wrapper, functools.partial(next, reads(), b""), PEEK_PIECE):
                head += piece
                if len(head) >= HEAD:
                    break
        except InputError:  # the real pass will meet it again, and report it
            return bytes(head), not head and len(self._peeked) * READ_SIZE < MOST_PEEKED
        return bytes(head[:HEAD]), False

    def _read(self) -> bytes:
        return self._peeked.popleft() if self._peeked else self._file.read(READ_SIZE)

    def _replay(self) -> Iterator[bytes]:
        while self._peeked:
            yield self._peeked.popleft()

    def _unwrapped(self, wrapper: Wrapper) -> Iterator[bytes]:
        pieces = Unwrapper(wrapper, self._read)
        try:
            yield from pieces
        except InputError as error:
            self._doubt(str(error))
            raise
        for doubt in sorted(pieces.doubts):
            self._warn(doubt)
        if pieces.has_trailing_bytes:
            self._warn(f"the bytes after the end of its {wrapper.name} data are not stored")

    def _checked(self, wrapper: Wrapper) -> Iterator[bytes]:
        """The file's own bytes, which are decompressed on the way only to see that they are whole."""
        passed: list[bytes] = []

        def read() -> bytes:
            passed.append(self._read())
            return passed[-1]

        pieces, has_content = Unwrapper(wrapper, read), False
        try:
            for piece in pieces:
                has_content |= bool(piece)
                yield from passed
                passed.clear()
        except InputError as error:
            self._warn(f"{error}; the file is stored as it is")
        for doubt in sorted(pieces.doubts):
            self._warn(doubt)
        if pieces.has_trailing_bytes and not has_content:
            self._warn(f"its {wrapper.name} data is empty but other bytes follow, so it may be damaged")
        yield from passed
        yield from self._replay()

    def _misnamed(self) -> Iterator[bytes]:
        """Only its name tells of a wrapper whose very first bytes are cut or damaged."""
        for wrapper in WRAPPERS:
            if self._name.lower().endswith(wrapper.suffixes):
                self._warn(f"it is named like {wrapper.name} data but is none, so it may be cut or damaged")
        yield from self._replay()

    def _doubt(self, reason: str) -> None:
        self.may_lack_bytes = True
        self.doubts.append(reason)

    def _warn(self, reason: str) -> None:
        self._doubt(reason)
        warnings.warn(reason, InputWarning, stacklevel=2)

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        count = self._read_into(buffer)
        self.size += count
        if self._tail is not None and len(buffer):
            self._follow_fastq(self._tail, memoryview(buffer)[:count])
        return count

    def _read_into(self, buffer: Any) -> int:
        while not self._piece:
            if (piece := next(self._pieces, None)) is None:
                return 0 if self.wrapper else self._file.readinto(buffer)  # type: ignore[attr-defined]
            self._piece = memoryview(piece)
        count = min(len(buffer), len(self._piece))
        buffer[:count], self._piece = self._piece[:count], self._piece[count:]
        return count

    def _follow_fastq(self, tail: bytearray, piece: memoryview) -> None:
        """FASTQ shows a cut even with no wrapper. The warning is left to the split, which knows the line."""
        if piece:
            tail += piece[-TAIL:]
            del tail[:-TAIL]
            return
        from bwtbio.sequences.fastx import fastq

        self._tail = None
        if fastq.ends_in_a_record(bytes(tail)):
            self._doubt("its last FASTQ record is cut short")
