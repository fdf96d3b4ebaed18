"""The inverse Burrows-Wheeler transform.

A walk along the LF mapping reads the block backwards from the last column. Every step is a cache miss that
depends on the one before. With a row for every `stride` symbols, many walks take turns and their misses
overlap.
"""

import numpy as np

from bwtbio.errors import DamageError
from bwtbio.native import I32, I64, Symbols, kernel
from bwtbio.native.intrinsics import (
    lane_bits,
    load64,
    load_vector,
    move,
    popcount,
    prefetch,
    select,
    store64,
    unchecked,
)
from bwtbio.sorters.base import LONGEST_BLOCK

WALKS = 32  # that take turns
# Walks lie a power of two apart, so their writes would evict each other; each fills a row of a tile instead.
TILE = 64
# A rank line describes 64 rows in eight 32-bit words: for each letter, the LF value of its next occurrence
# less the line's first row; then the low bits of the rows' letters, and the high bits.
#
#     word  0   1   2   3   4       5   6       7
#         [ A | C | G | T | low plane | high plane ]
LINE_ROWS, LINE_SIZE, LOW_PLANE, HIGH_PLANE = 64, 8, 4, 6
LINE_SHIFT = 3  # from a row to a word of its line
LINE_ALPHABET = 4
LINES_FROM = 1 << 16  # below this an LF array stays in the cache, and its steps are shorter


def _start_walks(rows: I64, first: int, walks: I64) -> int:
    """Start the walks of the segments from `first` on, each at the row of the next. Return their number."""
    count = min(WALKS, len(rows) - first)
    for walk in range(count):
        following = first + walk + 1
        walks[walk] = rows[select(following == len(rows), 0, following)]
    return count


@kernel
def _unload(tile: Symbols, first: int, count: int, done: int, stride: int, block: Symbols) -> None:
    """Copy to `block` what each walk has read into its row of `tile`, after `done` earlier steps.

    The last walk may have overrun its segment.
    """
    for walk in range(count):
        start = (first + walk) * stride
        end = min(start + stride, len(block)) - done
        size = min(TILE, end - start)
        if size > 0:
            move(block, end - size, tile, (walk + 1) * TILE - size, size)


@kernel
def _walk_array(
    last: Symbols, lf: I32, rows: I64, stride: int, walks: I64, tile: Symbols, block: Symbols
) -> None:
    """Read `block` off the column `last` along `lf`, a segment of `stride` symbols from each of `rows`.

    `walks` holds the present row of each walk, and `tile` what they have just read.
    """
    steps = min(stride, len(last))
    for first in range(0, len(rows), WALKS):
        count = _start_walks(rows, first, walks)
        for done in range(0, steps, TILE):
            for step in range(min(TILE, steps - done)):
                for walk in range(count):
                    row = walks[walk]
                    tile[(walk + 1) * TILE - 1 - step] = last[row]
                    walks[walk] = row = lf[row]
                    prefetch(lf, row)
                    prefetch(last, row)
            _unload(tile, first, count, done, stride, block)


@kernel
def _invert_by_array(
    last: Symbols,
    size: int,
    rows: I64,
    stride: int,
    first_rows: I32,
    lf: I32,
    walks: I64,
    tile: Symbols,
    out: Symbols,
) -> None:
    """Invert the sort blocks of `size` in `last` into `out`, each from its share of `rows`.

    The other arrays are scratch, for `map_rows` and `_walk_array`.
    """
    used = 0
    for start in range(0, len(last), size):
        end = min(start + size, len(last))
        count = (end - start + stride - 1) // stride
        map_rows(last[start:end], first_rows, lf)
        _walk_array(last[start:end], lf, rows[used : used + count], stride, walks, tile, out[start:end])
        used += count


def _holding(letter: int, low: int, high: int) -> int:
    """The rows of a line that hold `letter`, a bit each."""
    return (low ^ ((letter & 1) - 1)) & (high ^ ((letter >> 1) - 1))


@kernel
def _fill_lines(last: Symbols, lines: I32, next_row: I64) -> None:
    """Describe the column `last` as rank `lines`. `next_row` starts as zeros, and counts each letter.

    The rows that pad the last line hold letter 3, so they come after all others and change no LF value.
    """
    for row in range(0, len(last), LINE_ROWS):
        at = row // LINE_ROWS * LINE_SIZE
        low = high = -1
        if row + LINE_ROWS <= len(last):
            front, back = load_vector(last, row), load_vector(last, row + 32)
            low = lane_bits(front << 7) | (lane_bits(back << 7) << 32)
            high = lane_bits(front << 6) | (lane_bits(back << 6) << 32)
        else:
            for bit in range(len(last) - row):
                low ^= (~last[row + bit] & 1) << bit
                high ^= ((~last[row + bit] >> 1) & 1) << bit
        store64(lines, at + LOW_PLANE, low)
        store64(lines, at + HIGH_PLANE, high)
        for letter in range(LINE_ALPHABET):
            lines[at + letter] = next_row[letter] - row
            next_row[letter] += popcount(_holding(letter, low, high))
    smaller = 0
    for letter in range(1, LINE_ALPHABET):
        smaller += next_row[letter - 1]
        for row in range(0, len(last), LINE_ROWS):
            lines[row // LINE_ROWS * LINE_SIZE + letter] += smaller


def _step(lines: I32, at: int, row: int) -> tuple[int, int]:
    """The letter of `row` and its LF value, from the line at `at`."""
    low, high = load64(lines, at + LOW_PLANE), load64(lines, at + HIGH_PLANE)
    later = ~row & (LINE_ROWS - 1)  # a shift by this drops the later rows and leaves this one in the sign bit
    low_fill, high_fill = (low << later) >> 63, (high << later) >> 63
    others = popcount(((low ^ low_fill) | (high ^ high_fill)) << later)
    letter = -(low_fill + 2 * high_fill)
    return letter, row + lines[at + letter] - others


@kernel
def _walk_lines(lines: I32, rows: I64, stride: int, walks: I64, tile: Symbols, block: Symbols) -> None:
    """As `_walk_array`, along rank `lines`.

    There is a power of two of them, so the mask keeps any row inside.
    """
    steps, mask = min(stride, len(block)), len(lines) - LINE_SIZE
    for first in range(0, len(rows), WALKS):
        count = _start_walks(rows, first, walks)
        for done in range(0, steps, TILE):
            for step in range(min(TILE, steps - done)):
                column = unchecked(tile[TILE - 1 - step : count * TILE - step])
                current = unchecked(walks[:count])
                for walk in range(count):
                    row = current[walk]
                    column[walk * TILE], row = _step(unchecked(lines), (row >> LINE_SHIFT) & mask, row)
                    current[walk] = row
                    prefetch(lines, row >> LINE_SHIFT)
            _unload(tile, first, count, done, stride, block)


def _invert_by_lines(
    last: Symbols, rows: I64, stride: int, walks: I64, tile: Symbols, block: Symbols
) -> None:
    size = LINE_SIZE << ((len(last) - 1) // LINE_ROWS).bit_length()
    space = np.empty(size + LINE_SIZE, np.int32)
    lines = space[-space.ctypes.data // 4 % LINE_SIZE :][:size]  # aligned, so none spans two cache lines
    _fill_lines(last, lines, np.zeros(LINE_ALPHABET, np.int64))
    _walk_lines(lines, rows, stride, walks, tile, block)


def row_count(length: int, size: int, stride: int) -> int:
    """How many rows go with `length` symbols in sort blocks of `size`."""
    return length // size * -(-size // stride) + -(-(length % size) // stride)


def invert_blocks(last: Symbols, alphabet: int, rows: I64, stride: int, size: int) -> Symbols:
    """Invert consecutive sort blocks of `size` symbols, given the rows of each in turn.

    A block's rotation at `i * stride` is in the `i`th of its rows. Any column gives some block; rows
    that cannot be right are a DamageError.
    """
    n = len(last)
    if not 0 < size <= LONGEST_BLOCK or stride < 1 or len(rows) != row_count(n, size, stride):
        raise DamageError("the start rows do not fit the length of the block")
    stride = min(stride, size)
    each = -(-size // stride)
    if rows.min() < 0 or rows.max() >= size or rows[n // size * each :].max(initial=-1) >= n % size:
        raise DamageError("a start row lies outside its block")
    out, walks, tile = np.empty_like(last), np.empty(WALKS, np.int64), np.empty(WALKS * TILE, last.dtype)
    if alphabet <= LINE_ALPHABET and size >= LINES_FROM and last.dtype == np.uint8:
        for number, start in enumerate(range(0, n, size)):
            column, block = last[start : start + size], out[start : start + size]
            _invert_by_lines(column, rows[number * each :][:each], stride, walks, tile, block)
    else:
        first_rows, lf = np.empty(alphabet, np.int32), np.empty(min(size, n), np.int32)
        _invert_by_array(last, size, rows, stride, first_rows, lf, walks, tile, out)
    return out


# The LF mapping, which takes the row of a rotation to the row of the one that starts a symbol earlier.
@kernel
def map_rows(last: Symbols, first_rows: I32, lf: I32) -> None:
    """Fill `lf` for the column `last`: a symbol's k-th occurrence there is its k-th in the first column.

    `first_rows` gets, for each symbol of the alphabet, the row where it begins in the first column.
    """
    for symbol in range(len(first_rows)):
        first_rows[symbol] = 0
    for row in range(len(last)):
        symbol = last[row]
        rank = first_rows[symbol]
        lf[row], first_rows[symbol] = rank, rank + 1
    total = 0
    for symbol in range(len(first_rows)):
        first_rows[symbol], total = total, total + first_rows[symbol]
    for row in range(len(last)):
        unchecked(lf)[row] += unchecked(first_rows)[last[row]]  # the first pass checked these


def lf_mapping(last: Symbols, alphabet: int) -> I32:
    """For each row, the row of the rotation that starts one symbol earlier."""
    lf = np.empty(len(last), np.int32)
    map_rows(last, np.empty(alphabet, np.int32), lf)
    return lf
