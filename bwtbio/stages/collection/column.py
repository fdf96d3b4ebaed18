"""The BWT of a collection, and its inverse.

Symbol 0 is the end marker and letter s is s + 1. Markers sort before letters, and among themselves in the
order of their reads, so row i holds the last letter of read i.
"""

import numpy as np

from bwtbio.errors import DamageError
from bwtbio.native import I32, I64, Bytes, Symbols, kernel, unchecked_kernel
from bwtbio.native.intrinsics import divide, local_words, prefetch
from bwtbio.parallel import Mapper
from bwtbio.sorters.base import Sorter
from bwtbio.stages.base import Block, symbol_type
from bwtbio.stages.transforms.inverse_bwt import map_rows

AHEAD = 32  # rows, for prefetching
WALKS = 32  # reads that are walked in turn, so that their cache misses overlap
READS_PER_JOB = 1 << 16
COARSE = 12  # bits of a row that `_first_letter` looks up


@unchecked_kernel
def _number_reads(letters: Bytes, ends: I64, alphabet: int, base: int, digits: int, text: Symbols) -> None:
    """Write the reads of `letters`, which end at `ends`, to `text`, each followed by a marker and its number.

    Any suffix sorter then breaks ties by read. Digits are above the letters, which puts the suffixes that
    begin with one last, out of the way.
    """
    at = start = 0
    for read in range(len(ends)):
        for i in range(ends[read] - start):
            text[at + i] = letters[start + i] + 1
        at, start, number = at + ends[read] - start, ends[read], read
        text[at] = 0
        for place in range(digits, 0, -1):
            text[at + place] = alphabet + 1 + number - divide(number, base) * base
            number = divide(number, base)
        at += 1 + digits


@kernel
def _gather(text: Symbols, suffixes: I32, alphabet: int, column: Bytes) -> None:
    """Fill `column` with the symbol of `text` before each of the sorted `suffixes`; a digit counts as a
    marker.
    """
    for row in range(len(column)):
        prefetch(text, suffixes[min(row + AHEAD, len(column) - 1)] - 1)
        symbol = text[suffixes[row] - 1] if suffixes[row] else 0
        column[row] = symbol if symbol <= alphabet else 0


def forward(block: Block, ends: I64, sorter: Sorter) -> Bytes:
    """The last column for the reads of `block` that end at `ends`. The alphabet has at most 255 letters."""
    width = 256 if block.alphabet < 200 else 512
    base, digits = width - block.alphabet - 1, 1
    while base**digits < len(ends):
        digits += 1
    text = np.empty(len(block.symbols) + len(ends) * (1 + digits), symbol_type(width))
    _number_reads(block.symbols, ends, block.alphabet, base, digits, text)
    column = np.empty(len(block.symbols) + len(ends), np.uint8)
    _gather(text, np.ascontiguousarray(sorter.suffix_array(text, width), np.int32), block.alphabet, column)
    return column


def _first_letter(row: int, symbol_ends: I64, coarse: Bytes, shift: int) -> int:
    """The letter that begins `row`. Looking it up in the first column spares a cache miss in the last."""
    symbol = coarse[row >> shift]
    while row >= symbol_ends[symbol]:
        symbol += 1
    return symbol - 1


@kernel
def _walk(
    lf: I32, symbol_ends: I64, coarse: Bytes, shift: int, bounds: I64, read: int, stop: int, letters: Bytes
) -> None:
    """Decode reads `read` to `stop` into `letters`, each backwards along `lf` from the row of its marker.

    `bounds` says where the reads lie in `letters`. `symbol_ends` says where each symbol ends in the first
    column, and `coarse` has the symbol of every 2**`shift`-th row there.
    """
    rows, places, starts = local_words(WALKS), local_words(WALKS), local_words(WALKS)
    busy = True
    while busy:
        busy = read < stop
        for walk in range(WALKS):
            if places[walk] > starts[walk]:
                row = rows[walk] = lf[rows[walk]]
                prefetch(lf, row)
                letter = _first_letter(row, symbol_ends, coarse, shift)
                if letter < 0:
                    raise ValueError
                places[walk] -= 1
                letters[places[walk]] = letter
                busy = True
            elif read < stop:
                rows[walk], starts[walk], places[walk] = read, bounds[read], bounds[read + 1]
                read += 1


@kernel
def _measure(lf: I32, lengths: I64) -> None:
    """Fill `lengths` by walking each read along `lf`: a permutation, so every walk comes back to a marker's
    row.
    """
    for read in range(len(lengths)):
        row, length = lf[read], 0
        while row >= len(lengths):
            row, length = lf[row], length + 1
        lengths[read] = length


def inverse(column: Bytes, ends: I64 | None, mapper: Mapper) -> tuple[Bytes, I64]:
    """The letters of the reads and where each ends. Knowing `ends` beforehand saves a walk."""
    first_rows, lf = np.empty(256, np.int32), np.empty(len(column), np.int32)
    map_rows(column, first_rows, lf)
    symbol_ends = np.append(first_rows[1:], len(column)).astype(np.int64)
    reads = int(symbol_ends[0])
    if ends is None:
        ends = np.empty(reads, np.int64)
        _measure(lf, ends)
        ends = np.cumsum(ends)
    bounds = np.append(0, ends)
    if len(ends) != reads or bounds[-1] + reads != len(column):
        raise DamageError("the column is not the BWT of a collection")
    shift = max(len(column).bit_length() - COARSE, 0)
    coarse = np.searchsorted(symbol_ends, np.arange(0, len(column), 1 << shift), "right").astype(np.uint8)
    letters = np.empty(len(column) - reads, np.uint8)
    step = min(READS_PER_JOB, max(reads // 8, 4 * WALKS))
    mapper(
        lambda read: _walk(lf, symbol_ends, coarse, shift, bounds, read, min(read + step, reads), letters),
        range(0, reads, step),
    )
    return letters, ends
