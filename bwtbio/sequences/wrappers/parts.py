"""Decompresses a gzip, bzip2, xz or zstd file part by part, and judges how it ends.

A *part* is what gzip calls a member, bzip2 and xz a stream, and zstd a frame.
"""

import re
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from bwtbio.errors import InputError

LOOKAHEAD = 18  # bytes of a part that show its magic, and whether it is a BGZF block
LONGEST_HEADER = 1 << 20  # of gzip, whose file name and comment have no limit of their own
FHCRC, FEXTRA, FNAME, FCOMMENT = 2, 4, 8, 16  # gzip's flags for the optional fields of a header
NO_BGZF_END = "BGZF's end block is missing, so the file may be cut short"
_BGZF_BLOCK = re.compile(rb"\x1f\x8b\x08\x04.{8}BC\x02\0", re.DOTALL)
_PZSTD_PREFACE = b"\x50\x2a\x4d\x18\x04\0\0\0"  # a skippable frame that holds the size of the next


class Wrapper(NamedTuple):
    name: str
    magics: tuple[bytes, ...]
    suffixes: tuple[str, ...]
    decompressor: Callable[[], Any]  #: makes one for a single part


class ZstdDecompressor:
    """zstandard's decompressor behind the interface of the standard library's."""

    STEP = 1024  # it has no limit on its output, but this much input cannot give more than 32 MiB

    def __init__(self) -> None:
        import zstandard

        self._frame = zstandard.ZstdDecompressor(max_window_size=1 << 31).decompressobj()
        self._input = memoryview(b"")
        self.eof, self.needs_input, self.unused_data = False, True, b""

    def decompress(self, data: bytes, max_length: int) -> bytes:
        self._input = self._input or memoryview(data)
        output = self._frame.decompress(self._input[: self.STEP])
        self._input = self._input[self.STEP :]
        self.eof, self.needs_input = self._frame.eof, not self._input
        if self.eof:
            self.unused_data = self._frame.unused_data + self._input
        return output


def gzip_decompressor() -> Any:
    from isal import igzip_lib

    return igzip_lib.IgzipDecompressor(flag=igzip_lib.DECOMP_GZIP)


def bzip2_decompressor() -> Any:
    import bz2

    return bz2.BZ2Decompressor()


def xz_decompressor() -> Any:
    import lzma

    return lzma.LZMADecompressor(lzma.FORMAT_XZ)


def _ends_in_gzip_header(data: bytes) -> bool:
    """ISA-L misreads a header that it is given in two pieces."""
    if len(data) < LOOKAHEAD or not data.startswith(b"\x1f\x8b"):
        return False
    flags, at = data[3], 10
    if flags & FEXTRA:
        at += 2 + int.from_bytes(data[10:12], "little")
    for field in (FNAME, FCOMMENT):
        if flags & field and not (at := data.find(b"\0", at) + 1):
            return True
    return at + 2 * bool(flags & FHCRC) >= len(data)


def _resembles(data: bytes, magic: bytes) -> bool:
    """Whether `data` begins with `magic` but for one byte, which may have passed for padding."""
    wrong = sum(a != b for a, b in zip(data, magic, strict=False))
    return (len(data) >= len(magic) and wrong <= 1) or data.startswith(magic[1:])


class Unwrapper:
    """Iterating gives the content in pieces of about `piece_size`, or raises InputError at a cut or damage.

    `read` gives the file's next bytes, and none at its end.
    """

    def __init__(self, wrapper: Wrapper, read: Callable[[], bytes], piece_size: int = 1 << 20) -> None:
        self._wrapper, self._read, self._piece_size = wrapper, read, piece_size
        self.doubts: set[str] = set()  #: why content may be missing, though all that is there is sound
        self.has_trailing_bytes = False  #: something that is neither a part nor padding follows the last

    def _error(self, what: str) -> InputError:
        return InputError(f"its {self._wrapper.name} data is {what}")

    def _next_start(self, data: bytes, is_in_bgzf: bool) -> bytes:
        """`data` and what follows, from the next part's first byte to past its header."""
        has_zeros = False
        while True:
            has_zeros |= data.startswith(b"\0")
            if len(data := data.lstrip(b"\0")) >= LOOKAHEAD and not _ends_in_gzip_header(data):
                break
            if len(data) > LONGEST_HEADER or not (more := self._read()):
                break
            data += more
        # Zeros at the end are padding, as on tapes. Only xz provides for them between parts.
        if has_zeros and data and is_in_bgzf:
            raise self._error("damaged (zeros stand where a BGZF block should)")
        if has_zeros and data.startswith(self._wrapper.magics) and self._wrapper.name != "xz":
            self.doubts.add(f"there are zeros amid its {self._wrapper.name} data, where some may be lost")
        return data

    def __iter__(self) -> Iterator[bytes]:
        magics, data = self._wrapper.magics, b""
        is_in_bgzf = is_frame_due = False
        while (data := self._next_start(data, is_in_bgzf)).startswith(magics):
            is_block, is_frame_due = bool(_BGZF_BLOCK.match(data)), data.startswith(_PZSTD_PREFACE)
            if is_in_bgzf and not is_block:
                self.doubts.add(NO_BGZF_END)
            part, is_empty = self._wrapper.decompressor(), True
            while not part.eof:
                if part.needs_input and not data and not (data := self._read()):
                    raise self._error("cut short")
                try:
                    piece, data = part.decompress(data, self._piece_size), b""
                except Exception as error:  # each library has its own
                    raise self._error(f"damaged ({error})") from error
                is_empty &= not piece
                yield piece
            data, is_in_bgzf = part.unused_data, is_block and not is_empty
        if any(magic.startswith(data) for magic in magics) if data else is_frame_due:
            raise self._error("cut short")
        if any(_resembles(data, magic) for magic in magics):
            raise self._error("damaged (a later part has a wrong header)")
        if is_in_bgzf:
            self.doubts.add(NO_BGZF_END)
        self.has_trailing_bytes = bool(data)
