"""The constants and checksums of the bzip2 format.

A stream is MAGIC, a digit that gives the block size, the blocks, END_MARK and a checksum of the blocks'
checksums. After the digit nothing is aligned to bytes until the stream ends.
"""

import zlib

import numpy as np

from bwtbio.native import Bytes

MAGIC = b"BZh"
SIZE_STEP = 100_000
LARGEST_BLOCK = 9 * SIZE_STEP
BLOCK_MARK, END_MARK = 0x314159265359, 0x177245385090
FEWEST_TABLES, MOST_TABLES = 2, 6
MARK_BITS, CRC_BITS, ROW_BITS, TABLE_COUNT_BITS, GROUP_COUNT_BITS = 48, 32, 24, 3, 15
MAP_BITS = 16  # the letters are a square of bits; one such word says which of its rows are stored

_MIRRORED = bytes(int(f"{byte:08b}"[::-1], 2) for byte in range(256))
_SLICE = 1 << 16


def _mirror(word: int) -> int:
    return int.from_bytes(word.to_bytes(4, "little").translate(_MIRRORED), "big")


def block_crc(data: Bytes, crc: int = 0) -> int:
    """Continue `crc` over `data`. It is zlib's CRC-32 with the bits of every byte and of the sum reversed."""
    crc = _mirror(crc)
    for start in range(0, len(data), _SLICE):
        crc = zlib.crc32(data[start : start + _SLICE].tobytes().translate(_MIRRORED), crc)
    return _mirror(crc)


def stream_crc(crc: int, next_block_crc: int) -> int:
    return (crc << 1 & 0xFFFFFFFF | crc >> 31) ^ next_block_crc


def letter_map(letters: Bytes) -> list[int]:
    """The words of MAP_BITS bits that say which bytes a block holds."""
    square = np.zeros((MAP_BITS, MAP_BITS), np.bool_)
    square.flat[letters] = True
    stored = square.any(axis=1)
    return np.packbits(np.vstack((stored, square[stored]))).view(">u2").tolist()


def marked(word: int) -> list[int]:
    """The places of the ones in a word of the letter map."""
    return [place for place in range(MAP_BITS) if word >> (MAP_BITS - 1 - place) & 1]
