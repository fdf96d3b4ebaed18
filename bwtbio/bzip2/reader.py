"""Reads bzip2 files.

Only its Huffman codes tell where a block ends, so one thread reads those in turn. The rest, which is most
of the work, is spread over the workers.
"""

import warnings
from collections.abc import Iterator
from typing import BinaryIO, NamedTuple

import numpy as np

from bwtbio import tally
from bwtbio.bzip2 import format as bz
from bwtbio.bzip2.inverse_bwt import invert
from bwtbio.errors import ArchiveError, DamageError, InputWarning
from bwtbio.native import Bytes, KernelFault, Symbols
from bwtbio.parallel import Workers
from bwtbio.stages.base import symbol_type
from bwtbio.stages.huffman.bits import SLACK, whole_bytes
from bwtbio.stages.huffman.grouped_codes import read_choice, read_codes
from bwtbio.stages.transforms.mtf import from_ranks
from bwtbio.stages.transforms.rle0 import unfold_zeros
from bwtbio.stages.transforms.rle4 import unfold_runs

# 900,001 codes of 20 bits take 2.25 MB, and the selectors and tables under 0.1 MB.
LONGEST_CODED_BLOCK = 2_400_000
READ_SIZE = 1 << 20
HEADERS = {b"%s%d" % (bz.MAGIC, digit): digit * bz.SIZE_STEP for digit in range(1, 10)}
HEADER_BYTES = len(bz.MAGIC) + 1
CUT_SHORT = "the file ends too early"


class Place(NamedTuple):
    """A block's number in the file, from 1, and the byte in which it starts."""

    number: int
    offset: int

    def damage(self, cause: object) -> DamageError:
        return DamageError(f"bzip2 block {self.number:,} is damaged (byte {self.offset:,}): {cause}")


class CodedBlock(NamedTuple):
    """A block with its Huffman codes undone."""

    place: Place
    crc: int
    row: int
    letters: Bytes
    symbols: Symbols
    most: int


class Input:
    """The part of the file around a bit position. `data` holds `size` bytes of it, then some zeros."""

    def __init__(self, source: BinaryIO) -> None:
        self._source = source
        self._ended = False
        self._dropped = 0
        self.data: Bytes = np.zeros(SLACK, np.uint8)
        self.size = self.position = 0

    @property
    def offset(self) -> int:
        return self._dropped + (self.position >> 3)

    def look_ahead(self) -> None:
        """Have a whole block in `data`, unless the file ends first."""
        passed = self.position >> 3
        if self._ended or self.size - passed >= LONGEST_CODED_BLOCK:
            return
        kept = bytearray(self.data[passed : self.size].data)
        while not self._ended and len(kept) < LONGEST_CODED_BLOCK + READ_SIZE:
            more = self._source.read(READ_SIZE)
            self._ended = not more
            kept += more
        self._dropped += passed
        self.size, self.position = len(kept), self.position & 7
        kept += bytes(SLACK)
        self.data = np.frombuffer(kept, np.uint8)

    def move_to(self, position: int) -> None:
        if position > 8 * self.size:
            raise DamageError(CUT_SHORT)
        self.position = position

    def bits(self, count: int) -> int:
        start = self.position >> 3
        self.move_to(self.position + count)
        word = int.from_bytes(self.data[start : whole_bytes(self.position)].data, "big")
        return word >> (-self.position & 7) & ((1 << count) - 1)

    def peek(self, count: int) -> bytes:
        """Go on to a whole byte, and look at up to `count` bytes from there."""
        self.position += -self.position & 7
        self.look_ahead()
        return self.data[self.position >> 3 : self.size][:count].tobytes()

    def may_end_in_block(self) -> bool:
        """Whether the file ends without an end mark, which explains codes that cannot be read."""
        tail = int.from_bytes(self.data[: self.size][-11:].data, "big") >> bz.CRC_BITS
        marks = (tail >> padding & ((1 << bz.MARK_BITS) - 1) for padding in range(8))
        return self._ended and bz.END_MARK not in marks


def _read_symbols(source: Input, letters: int, most: int) -> Symbols:
    tables, groups = source.bits(bz.TABLE_COUNT_BITS), source.bits(bz.GROUP_COUNT_BITS)
    if not letters or not groups or not bz.FEWEST_TABLES <= tables <= bz.MOST_TABLES:
        raise DamageError("its header is not valid")
    end_symbol = letters + 1
    room = np.empty(most + 1, symbol_type(end_symbol + 1))
    try:
        choice, position = read_choice(source.data, source.position, end_symbol + 1, tables, groups)
        symbols, position = read_codes(source.data, position, choice, room, end_symbol)
    except KernelFault:
        raise DamageError(CUT_SHORT if source.may_end_in_block() else "its codes are not valid") from None
    source.move_to(position)
    return symbols


def _read_block(source: Input, place: Place, most: int) -> CodedBlock:
    crc = source.bits(bz.CRC_BITS)
    if source.bits(1):
        raise ArchiveError(
            f"bzip2 block {place.number:,} (byte {place.offset:,}) is marked as randomised, a form that no "
            "bzip2 since 0.9.5 writes and that bwtbio does not read; try 'bzip2 -d'"
        )
    row = source.bits(bz.ROW_BITS)
    letters = [
        bz.MAP_BITS * high + low
        for high in bz.marked(source.bits(bz.MAP_BITS))
        for low in bz.marked(source.bits(bz.MAP_BITS))
    ]
    symbols = _read_symbols(source, len(letters), most)
    return CodedBlock(place, crc, row, np.array(letters, np.uint8), symbols, most)


def _read_stream(source: Input, most: int, blocks: int) -> Iterator[CodedBlock]:
    """The blocks of one stream, which comes after so many `blocks` of other streams."""
    crc = 0
    while True:
        source.look_ahead()
        blocks += 1
        place = Place(blocks, source.offset)
        try:
            mark = source.bits(bz.MARK_BITS)
            if mark == bz.END_MARK:
                break
            if mark != bz.BLOCK_MARK:
                raise DamageError("it does not start with a block's mark")
            block = _read_block(source, place, most)
        except DamageError as error:
            raise place.damage(error) from None
        crc = bz.stream_crc(crc, block.crc)
        yield block
    cut_short = source.position + bz.CRC_BITS > 8 * source.size
    if cut_short or source.bits(bz.CRC_BITS) != crc:
        cause = CUT_SHORT if cut_short else "the stream's checksum does not match"
        where = f"the end of the bzip2 stream after block {blocks - 1:,}"
        raise DamageError(f"{where} is damaged (byte {place.offset:,}): {cause}")


def _read_streams(source: Input) -> Iterator[CodedBlock]:
    """Stop at the end of the file, or at bytes after a stream that are no stream."""
    blocks = 0
    while (header := source.peek(HEADER_BYTES)) in HEADERS:
        source.bits(8 * HEADER_BYTES)
        for block in _read_stream(source, HEADERS[header], blocks):
            blocks = block.place.number
            yield block
    if bz.MAGIC.startswith(header) and (header or not source.offset):
        raise Place(blocks + 1, source.offset).damage(CUT_SHORT)
    if not source.offset:
        raise ArchiveError("not a bzip2 file")
    # A mark in the right place shows a stream with a bad header, which must not pass for trailing bytes.
    if int.from_bytes(source.peek(HEADER_BYTES + bz.MARK_BITS // 8)[HEADER_BYTES:], "big") == bz.BLOCK_MARK:
        raise Place(blocks + 1, source.offset).damage("the header of its stream is not valid")


def _decode_block(block: CodedBlock) -> memoryview:
    try:
        ranks = unfold_zeros(block.symbols, block.most, len(block.letters))
        if block.row >= len(ranks):
            raise DamageError("its start row lies outside it")
        folded = invert(from_ranks(ranks, block.letters).view(np.uint8), block.row)
        data, length = unfold_runs(folded, 2 * len(folded))
        if length > len(data):
            data, _ = unfold_runs(folded, length)
    except KernelFault:
        raise block.place.damage("its runs are not valid") from None
    except DamageError as error:
        raise block.place.damage(error) from None
    if bz.block_crc(data.view(np.uint8)) != block.crc:
        raise block.place.damage("its checksum does not match")
    tally.reach(block.place.offset)
    return data.data


def decompress_bz2(source: BinaryIO, *, threads: int) -> Iterator[memoryview]:
    """Yield the content of each block of each stream, once its checksum has passed."""
    bits = Input(source)
    with Workers(threads) as workers:
        yield from workers.ordered(_decode_block, _read_streams(bits), workers.threads + 2)
    if bits.peek(1):
        message = f"ignored what follows the last bzip2 stream (from byte {bits.offset:,})"
        warnings.warn(message, InputWarning, stacklevel=2)
