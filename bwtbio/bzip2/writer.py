"""Writes a standard bzip2 stream, with its blocks sorted and coded on several threads."""

from collections.abc import Iterable, Iterator
from functools import partial
from typing import BinaryIO, NamedTuple

import numpy as np

from bwtbio import tally
from bwtbio.bzip2 import format as bz
from bwtbio.errors import OptionError
from bwtbio.native import Bytes
from bwtbio.parallel import Workers
from bwtbio.sorters.base import Sorter
from bwtbio.sorters.registry import find_sorter
from bwtbio.sorters.rotations import last_column
from bwtbio.stages.base import Block
from bwtbio.stages.huffman.grouped_codes import write_groups
from bwtbio.stages.huffman.table_choice import choose_tables
from bwtbio.stages.transforms.letters import find_letters
from bwtbio.stages.transforms.mtf import to_ranks
from bwtbio.stages.transforms.rle import LONGEST_RUN
from bwtbio.stages.transforms.rle0 import fold_zeros
from bwtbio.stages.transforms.rle4 import fold_runs

READ_SIZE = 1 << 20


class Bits(NamedTuple):
    """A string of bits as one number, which Python shifts into place however long it is."""

    value: int
    size: int


class Portion(NamedTuple):
    """A block's worth of input after `rle4`, and the checksum of that input."""

    folded: Bytes
    crc: int
    stop: int  #: where it ends in the input


def _join(fields: Iterable[tuple[int, int]]) -> Bits:
    value = size = 0
    for field, width in fields:
        value = value << width | field
        size += width
    return Bits(value, size)


def _portions(source: BinaryIO, block_size: int) -> Iterator[Portion]:
    """Cut the input so that each block is full. No cut depends on how much a read returns."""
    waiting = np.empty(0, np.uint8)
    folded, filled, crc = np.empty(block_size, np.uint8), 0, 0
    ended, position = False, 0
    while not ended:
        data = source.read(READ_SIZE)
        ended = not data
        waiting = np.concatenate((waiting, np.frombuffer(data, np.uint8)))
        kept = 0 if ended else LONGEST_RUN  # a run that starts in these may go on in the next read
        while (stop := len(waiting) - kept) > 0:
            taken, written = fold_runs(waiting, stop, folded[filled:])
            filled, crc = filled + written, bz.block_crc(waiting[:taken], crc)
            waiting, position = waiting[taken:], position + taken
            if taken < stop:
                yield Portion(folded[:filled], crc, position)
                folded, filled, crc = np.empty(block_size, np.uint8), 0, 0
    if filled:
        yield Portion(folded[:filled], crc, position)


def _encode_block(sorter: Sorter, portion: Portion) -> tuple[Bits, int]:
    letters = find_letters(Block(portion.folded)).view(np.uint8)
    last, rows = last_column(portion.folded, 256, sorter, len(portion.folded))
    end_symbol = len(letters) + 1
    runs = fold_zeros(to_ranks(last, letters), end_symbol + 1)
    symbols = np.append(runs, runs.dtype.type(end_symbol))
    choice = choose_tables(symbols, end_symbol + 1, bz.FEWEST_TABLES, bz.MOST_TABLES)
    packed, size = write_groups(symbols, choice)
    fields = [
        (bz.BLOCK_MARK, bz.MARK_BITS),
        (portion.crc, bz.CRC_BITS),
        (0, 1),  # not randomised
        (int(rows[0]), bz.ROW_BITS),
        *((word, bz.MAP_BITS) for word in bz.letter_map(letters)),
        (len(choice.lengths), bz.TABLE_COUNT_BITS),
        (len(choice.selectors), bz.GROUP_COUNT_BITS),
        (int.from_bytes(packed.data, "big") >> (-size & 7), size),
    ]
    tally.reach(portion.stop)
    return _join(fields), portion.crc


def _write_whole_bytes(sink: BinaryIO, bits: Bits) -> Bits:
    """Return the bits that are left over."""
    whole, left = divmod(bits.size, 8)
    sink.write((bits.value >> left).to_bytes(whole, "big"))
    return Bits(bits.value & ((1 << left) - 1), left)


def check_block_size(block_size: int) -> None:
    if block_size not in range(bz.SIZE_STEP, bz.LARGEST_BLOCK + 1, bz.SIZE_STEP):
        raise OptionError(f"a bzip2 block size is one of 100k, 200k, ... 900k, not {block_size:,}")


def compress_bz2(
    source: BinaryIO,
    sink: BinaryIO,
    *,
    threads: int,
    block_size: int = bz.LARGEST_BLOCK,
    sorter: Sorter | None = None,
) -> None:
    """Write all of `source` to `sink` as one bzip2 stream. The bytes do not depend on `threads`."""
    check_block_size(block_size)
    encode = partial(_encode_block, sorter or find_sorter("auto"))
    header = b"%s%d" % (bz.MAGIC, block_size // bz.SIZE_STEP)
    unwritten, crc = Bits(int.from_bytes(header, "big"), 8 * len(header)), 0
    with Workers(threads) as workers:
        for bits, block_crc in workers.ordered(encode, _portions(source, block_size), 2 * workers.threads):
            unwritten = _write_whole_bytes(sink, _join((unwritten, bits)))
            crc = bz.stream_crc(crc, block_crc)
    padding = (0, -unwritten.size & 7)
    _write_whole_bytes(sink, _join((unwritten, (bz.END_MARK, bz.MARK_BITS), (crc, bz.CRC_BITS), padding)))
