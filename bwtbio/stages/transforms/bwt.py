"""The Burrows-Wheeler transform as a stage. docs/format/bwt.md specifies its side data."""

from collections.abc import Mapping
from typing import ClassVar

import numpy as np

from bwtbio import varint
from bwtbio.errors import DamageError
from bwtbio.native import I64, Symbols
from bwtbio.sorters.base import LONGEST_BLOCK, Sorter
from bwtbio.sorters.registry import find_sorter
from bwtbio.sorters.rotations import last_column
from bwtbio.stages.base import Block, Parameter, Stage
from bwtbio.stages.transforms.inverse_bwt import invert_blocks, row_count

SHIFT_BITS = 5
SHORTEST_STRIDE_SHIFT = 16
MOST_ROWS_SHIFT = 4
ROWS_AT_ONCE = 1 << 12  # unpacking takes a word for each bit


def _stride_shift(size: int) -> int:
    """One row for a short sort block, and up to 16 for a long one."""
    return max(SHORTEST_STRIDE_SHIFT, (size - 1).bit_length() - MOST_ROWS_SHIFT)


def _least_size(length: int, alphabet: int) -> int:
    """Each sort block costs a pass over the alphabet, which must not dwarf the pass over its symbols."""
    return min(length, -(-alphabet // 256))


def _pack_rows(rows: I64, width: int) -> bytes:
    bits = np.unpackbits(rows.astype("<u4").view(np.uint8).reshape(-1, 4), 1, width, "little")
    return np.packbits(bits, bitorder="little").tobytes()


def _unpack_rows(packed: memoryview, count: int, width: int) -> I64:
    if len(packed) != (count * width + 7) // 8:
        raise DamageError("the start rows do not fit the length of the block")
    if int.from_bytes(packed[count * width // 8 :], "little") >> (count * width % 8):
        raise DamageError("the padding after the start rows is not zero")
    rows, weights = np.empty(count, np.int64), 1 << np.arange(width, dtype=np.int64)
    for first in range(0, count, ROWS_AT_ONCE):
        some = rows[first : first + ROWS_AT_ONCE]
        source = np.frombuffer(packed, np.uint8)[first * width // 8 :][: ROWS_AT_ONCE * width // 8]
        bits = np.unpackbits(source, count=len(some) * width, bitorder="little")
        some[:] = bits.reshape(len(some), width) @ weights
    return rows


class Bwt(Stage):
    """Replaces each sort block by the last column of its sorted rotations."""

    name = "bwt"
    #: `block` is the length of a sort block; 0 sorts the whole block at once.
    parameters: ClassVar[Mapping[str, Parameter]] = {"block": Parameter(0, 0, LONGEST_BLOCK)}

    def __init__(self, **settings: int) -> None:
        super().__init__(**settings)
        self.sorter: Sorter = find_sorter("auto")

    def encode(self, block: Block) -> tuple[Block, bytes]:
        symbols, alphabet = block
        n = len(symbols)
        size = max(min(self.settings["block"] or LONGEST_BLOCK, n), _least_size(n, alphabet))
        shift = _stride_shift(size)
        pieces = (symbols[start : start + size] for start in range(0, n, size))
        columns, rows = zip(*(last_column(p, alphabet, self.sorter, 1 << shift) for p in pieces), strict=True)
        head = varint.pack(((size if size < n else 0) << SHIFT_BITS) | shift)
        side = head + _pack_rows(np.concatenate(rows), (size - 1).bit_length())
        return Block(columns[0] if size == n else np.concatenate(columns), alphabet), side

    def decode(self, coded: Block, side: bytes, length: int, alphabet: int) -> Symbols:
        if len(coded.symbols) != length or coded.alphabet != alphabet:
            raise DamageError("the last column does not match the length and alphabet of its block")
        cursor = varint.Cursor(side)
        size, shift = divmod(cursor.number(), 1 << SHIFT_BITS)
        if size and not _least_size(length, alphabet) <= size < length:
            raise DamageError(f"sort blocks of {size:,} symbols do not fit a block of {length:,}")
        size = size or length
        rows = _unpack_rows(cursor.rest(), row_count(length, size, 1 << shift), (size - 1).bit_length())
        return invert_blocks(coded.symbols, alphabet, rows, 1 << shift, size)
