"""Sees through gzip, bzip2, xz and zstd to FASTA or FASTQ inside. It needs no seeking."""

import io
import warnings
from collections.abc import Callable, Iterator
from typing import IO, Any, NamedTuple

from bwtbio.errors import InputError, InputWarning
from bwtbio.sequences.windows import HEAD, Kind, recognise

PIECE = 1 << 20
MOST_PEEKED = 1 << 23  # wrapped bytes that may pass before the content shows its kind


class _Zstd:
    """zstandard's decompressor behind the interface of the standard library's."""

    SIP = 1024  # it has no limit on its output, but this much input cannot give more than 32 MiB

    def __init__(self) -> None:
        import zstandard

        self._frame = zstandard.ZstdDecompressor(max_window_size=1 << 31).decompressobj()
        self._input = memoryview(b"")
        self.eof, self.needs_input, self.unused_data = False, True, b""

    def decompress(self, data: bytes, max_length: int) -> bytes:
        self._input = self._input or memoryview(data)
        output = self._frame.decompress(self._input[: self.SIP])
        self._input = self._input[self.SIP :]
        self.eof, self.needs_input = self._frame.eof, not self._input
        if self.eof:
            self.unused_data = self._frame.unused_data + self._input
        return output


def _gzip() -> Any:
    from isal import igzip_lib

    return igzip_lib.IgzipDecompressor(flag=igzip_lib.DECOMP_GZIP)


def _bzip2() -> Any:
    import bz2

    return bz2.BZ2Decompressor()


def _xz() -> Any:
    import lzma

    return lzma.LZMADecompressor(lzma.FORMAT_XZ)


class Wrapper(NamedTuple):
    name: str
    magics: tuple[bytes, ...]
    suffixes: tuple[str, ...]
    member: Callable[[], Any]  #: makes a decompressor for one member, stream or frame


_SKIPPABLE_ZSTD = tuple(bytes([0x50 + kind]) + b"\x2a\x4d\x18" for kind in range(16))
WRAPPERS = (
    Wrapper("gzip", (b"\x1f\x8b\x08",), (".gz", ".bgz", ".bgzf", ".gzip"), _gzip),
    Wrapper("bzip2", tuple(b"BZh%d" % size for size in range(1, 10)), (".bz2",), _bzip2),
    Wrapper("xz", (b"\xfd7zXZ\0",), (".xz",), _xz),
    Wrapper("zstd", (b"\x28\xb5\x2f\xfd", *_SKIPPABLE_ZSTD), (".zst", ".zstd"), _Zstd),
)
LONGEST_MAGIC = 6
SMALL_PIECE = 1 << 16  # the unused rest is copied after each member, and bgzip's are this small


class Source(io.RawIOBase):
    """A file's content: what is inside where that is FASTA or FASTQ, else its own bytes."""

    def __init__(self, file: IO[bytes], unwrap: bool = True) -> None:
        self._file = file
        self.size = 0  #: of the content that has been read
        self.may_lack_bytes = False
        self._peeked: list[bytes] | None = []
        head = self._read()
        self.wrapper = next((kind for kind in WRAPPERS if unwrap and head.startswith(kind.magics)), None)
        self._pieces: Iterator[bytes] = iter(())
        if self.wrapper and not self._holds_sequences(self._members(self.wrapper, head)):
            self.wrapper = None
        self._replay, self._peeked = self._peeked[::-1], None
        if self.wrapper:
            self._pieces = self._members(self.wrapper, b"")
        else:
            self._pieces = iter(lambda: self._replay.pop() if self._replay else b"", b"")
        self._piece = memoryview(b"")

    def _read(self) -> bytes:
        if self._peeked is None:
            return self._replay.pop() if self._replay else self._file.read(SMALL_PIECE)
        if len(self._peeked) * SMALL_PIECE >= MOST_PEEKED:
            return b""
        self._peeked.append(self._file.read(SMALL_PIECE))
        return self._peeked[-1]

    def _holds_sequences(self, pieces: Iterator[bytes]) -> bool:
        head = bytearray()
        try:
            while len(head) < HEAD and (piece := next(pieces, None)) is not None:
                head += piece
        except InputError:
            pass  # if what came before the fault is sequence, the real pass will report it
        return recognise(bytes(head)) != Kind.BYTES

    def _members(self, wrapper: Wrapper, data: bytes) -> Iterator[bytes]:
        while True:
            # Zeros after a member are padding, as on tapes and between xz streams.
            while len(data := data.lstrip(b"\0")) < LONGEST_MAGIC and (more := self._read()):
                data += more
            if not data.startswith(wrapper.magics):
                break
            member = wrapper.member()
            while not member.eof:
                if member.needs_input and not data and not (data := self._read()):
                    raise InputError(f"its {wrapper.name} data is cut short")
                try:
                    # Small pieces while peeking, so that damage further on cannot hide the kind of the
                    # content.
                    piece, data = member.decompress(data, PIECE if self._peeked is None else 256), b""
                except Exception as error:  # each library has its own
                    raise InputError(f"its {wrapper.name} data is damaged ({error})") from error
                yield piece
            data = member.unused_data
        if any(magic.startswith(data) for magic in wrapper.magics) and data:
            raise InputError(f"its {wrapper.name} data is cut short")
        if data and self._peeked is None:
            self.may_lack_bytes = True
            warnings.warn(
                f"the bytes after the end of its {wrapper.name} data are not stored",
                InputWarning,
                stacklevel=2,
            )

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        count = self._read_into(buffer)
        self.size += count
        return count

    def _read_into(self, buffer: Any) -> int:
        while not self._piece:
            if (piece := next(self._pieces, None)) is None:
                return 0 if self.wrapper else self._file.readinto(buffer)  # type: ignore[attr-defined]
            self._piece = memoryview(piece)
        count = min(len(buffer), len(self._piece))
        buffer[:count], self._piece = self._piece[:count], self._piece[count:]
        return count
