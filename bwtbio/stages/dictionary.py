"""Dictionary coders from libraries, for what block sorting does badly. Each is imported at first use."""

from abc import abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager
from typing import ClassVar

import numpy as np

from bwtbio.errors import DamageError
from bwtbio.native import Bytes, Symbols, kernel
from bwtbio.native.intrinsics import load16
from bwtbio.stages.base import Block, Parameter, Stage
from bwtbio.varint import Cursor

RAW_DEFLATE = -15  # zlib's name for a 32 KiB window with no header and no checksum


class DictionaryCoder(Stage):
    """A library's coder of bytes. It has no side data."""

    is_coder = True
    widest = 256

    @abstractmethod
    def compress(self, data: bytes) -> bytes: ...

    @abstractmethod
    def decompress(self, packed: bytes, length: int) -> bytes:
        """Decode into no more than `length` bytes, whatever `packed` claims."""

    def encode(self, block: Block) -> tuple[Block, bytes]:
        return Block(np.frombuffer(self.compress(block.symbols.tobytes()), np.uint8)), b""

    def decode(self, coded: Block, side: bytes, length: int, alphabet: int) -> Symbols:
        Cursor(side).finish()
        data = self.decompress(coded.symbols.tobytes(), length)
        self._expect(len(data), length)
        return np.frombuffer(data, np.uint8)

    def _expect(self, found: int, length: int) -> None:
        if found != length:
            raise DamageError(f"the {self.name} data does not have the length of its block")

    @contextmanager
    def _as_damage(self, failure: type[Exception]) -> Iterator[None]:
        try:
            yield
        except failure as error:
            raise DamageError(f"the {self.name} data is not valid") from error


class Deflate(DictionaryCoder):
    """Deflate, from zlib."""

    name = "deflate"
    parameters: ClassVar = {"level": Parameter(6, 0, 9)}

    def compress(self, data: bytes) -> bytes:
        import zlib

        return zlib.compress(data, self.settings["level"], RAW_DEFLATE)

    def decompress(self, packed: bytes, length: int) -> bytes:
        import zlib

        decoder = zlib.decompressobj(RAW_DEFLATE)
        with self._as_damage(zlib.error):
            data = decoder.decompress(packed, max(length, 1))  # to zlib, 0 means no limit
        if not decoder.eof or decoder.unused_data:
            raise DamageError("the deflate data does not end with its block")
        return data


class Lzma(DictionaryCoder):
    """LZMA2, the coder of xz, from Python's library. Its dictionary is the block, up to 64 MiB."""

    name = "lzma"
    parameters: ClassVar = {"level": Parameter(6, 0, 9)}

    @staticmethod
    def _filter(length: int) -> dict[str, int]:
        import lzma

        return {"id": lzma.FILTER_LZMA2, "dict_size": min(max(length, 1 << 12), 1 << 26)}

    def compress(self, data: bytes) -> bytes:
        import lzma

        chain = [self._filter(len(data)) | {"preset": self.settings["level"]}]
        return lzma.compress(data, lzma.FORMAT_RAW, filters=chain)

    def decompress(self, packed: bytes, length: int) -> bytes:
        import lzma

        decoder = lzma.LZMADecompressor(lzma.FORMAT_RAW, filters=[self._filter(length)])
        with self._as_damage(lzma.LZMAError):
            data = decoder.decompress(packed, length + 1)
        if not decoder.eof or decoder.unused_data:
            raise DamageError("the lzma data does not end with its block")
        return data


class Zstd(DictionaryCoder):
    """Zstandard, from zstandard."""

    name = "zstd"
    parameters: ClassVar = {"level": Parameter(3, 1, 22)}

    def compress(self, data: bytes) -> bytes:
        import zstandard

        return zstandard.ZstdCompressor(self.settings["level"]).compress(data)

    def decompress(self, packed: bytes, length: int) -> bytes:
        import zstandard

        with self._as_damage(zstandard.ZstdError):
            self._expect(zstandard.frame_content_size(packed), length)
            return zstandard.ZstdDecompressor().decompress(packed, allow_extra_data=False)


class Lz4(DictionaryCoder):
    """An LZ4 block, from cramjam. Level 0 is the fast coder, and higher ones are LZ4 HC."""

    name = "lz4"
    parameters: ClassVar = {"level": Parameter(0, 0, 12)}

    def compress(self, data: bytes) -> bytes:
        import cramjam

        compress = cramjam.lz4.compress_block
        if level := self.settings["level"]:
            return bytes(compress(data, mode="high_compression", compression=level, store_size=False))
        return bytes(compress(data, store_size=False))

    def decompress(self, packed: bytes, length: int) -> bytes:
        import cramjam

        data = bytearray(length)
        with self._as_damage(cramjam.DecompressionError):
            self._expect(cramjam.lz4.decompress_block_into(packed, data, output_len=length), length)
        return bytes(data)


class Snappy(DictionaryCoder):
    """Raw Snappy, from cramjam."""

    name = "snappy"

    def compress(self, data: bytes) -> bytes:
        import cramjam

        return bytes(cramjam.snappy.compress_raw(data))

    def decompress(self, packed: bytes, length: int) -> bytes:
        import cramjam

        with self._as_damage(cramjam.DecompressionError):
            self._expect(cramjam.snappy.decompress_raw_len(packed), length)
            return bytes(cramjam.snappy.decompress_raw(packed))


class Lzo(DictionaryCoder):
    """LZO1X, from lzallright."""

    name = "lzo"

    def compress(self, data: bytes) -> bytes:
        import lzallright

        return lzallright.LZOCompressor().compress(data)

    def decompress(self, packed: bytes, length: int) -> bytes:
        import lzallright

        self._expect(decoded_length(np.frombuffer(packed, np.uint8)), length)
        with self._as_damage(lzallright.LZOError):
            return lzallright.LZOCompressor.decompress(packed, length)


# Measures an LZO1X stream without decoding it: the library enlarges its output for as long as it is told.
# An instruction's first byte gives its kind. Below FAR, the meaning depends on the literals just before.
FAR, MIDDLE, NEAR = 16, 32, 64
FIRST_LITERALS = 17  # a greater first byte of the stream is this plus a number of literals
LONG_LITERALS = 4


def _count(stream: Bytes, at: int, field: int, widest: int) -> tuple[int, int]:
    """A field of zero stands for `widest`, plus 255 for each zero byte that follows, plus the next byte."""
    if field:
        return field, at
    while stream[at] == 0:
        widest += 255
        at += 1
    return widest + stream[at], at + 1


@kernel
def decoded_length(stream: Bytes) -> int:
    """The sum of the literals and matches before the end mark, which must end the stream."""
    at = total = literals = 0
    if stream[0] > FIRST_LITERALS:
        at, literals = 1, stream[0] - FIRST_LITERALS
    while True:
        total += literals
        instruction = stream[at + literals]
        at += literals + 1
        if instruction >= NEAR:
            total += (instruction >> 5) + 1
            at, literals = at + 1, instruction & 3
        elif instruction >= FAR:
            widest = 31 if instruction >= MIDDLE else 7
            length, at = _count(stream, at, instruction & widest, widest)
            word = load16(stream, at)
            at, literals = at + 2, word & 3
            if instruction < FAR + 8 and (word >> 2) == 0:
                if at != len(stream):
                    raise ValueError
                return total
            total += length + 2
        elif literals:
            total += 2 if literals < LONG_LITERALS else 3
            at, literals = at + 1, instruction & 3
        else:
            length, at = _count(stream, at, instruction, 15)
            literals = length + 3
