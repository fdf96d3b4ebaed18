"""The FM-index of Ferragina and Manzini: the last column of a text's sorted suffixes, made searchable.

The rows that begin with a pattern are neighbours. Those that begin with one more letter c in front of it are
found by counting the c's in the last column above them. So a pattern is read backwards, a step a letter.
Row 0 is the empty suffix. The whole text's row has the end marker in the last column, stored as symbol 0.
"""

import numpy as np

from bwtbio.errors import InputError
from bwtbio.native import I32, I64, Bytes, kernel
from bwtbio.native.intrinsics import VECTOR_BYTES, lane_bits, load_vector, popcount, prefetch
from bwtbio.sorters.base import GATHER_AHEAD, LONGEST_BLOCK
from bwtbio.sorters.registry import find_sorter

SAMPLE = 32  # the start of one suffix in so many is kept, so finding any other takes fewer steps than this
MARKER_ROW, SHIFT, ALPHABET = range(3)  # counts are kept for one row in 2 ** SHIFT


@kernel
def _build(
    text: Bytes, suffixes: I32, shape: I64, last: Bytes, counts: I32, totals: I64, marks: I64, samples: I32
) -> None:
    """From the sorted `suffixes` of `text`, fill the `last` column and the `totals` of its symbols.

    `counts` gets the totals so far at each block of rows, and `samples` the starts of some suffixes. `marks`
    gets a word for 32 rows: a bit for each that has a sample, and above those the samples of earlier rows.
    """
    alphabet, sampled = shape[ALPHABET], 0
    for row in range(len(text) + 1):
        prefetch(text, suffixes[min(row + GATHER_AHEAD, len(text) - 1)])
        if row & ((1 << shape[SHIFT]) - 1) == 0:
            for symbol in range(alphabet):
                counts[(row >> shape[SHIFT]) * alphabet + symbol] = totals[symbol]
        if row & 31 == 0:
            marks[row >> 5] = sampled << 32
        start = suffixes[row - 1] if row else len(text)
        if start % SAMPLE == 0:
            marks[row >> 5] |= 1 << (row & 31)
            samples[sampled], sampled = start, sampled + 1
        if start:
            last[row] = text[start - 1]
        else:
            shape[MARKER_ROW] = row
        totals[last[row]] += 1


def _step(shape: I64, last: Bytes, counts: I32, firsts: I64, symbol: int, row: int) -> int:
    """The first row of `symbol`, plus how often the last column has it above `row`."""
    block = (row - 1) >> shape[SHIFT] if row else 0
    above, at = counts[block * shape[ALPHABET] + symbol], block << shape[SHIFT]
    while at < row:
        above += popcount(
            lane_bits(load_vector(last, at) == symbol) & ((1 << min(row - at, VECTOR_BYTES)) - 1)
        )
        at += VECTOR_BYTES
    return firsts[symbol] + above - (symbol == 0 and shape[MARKER_ROW] < row)


@kernel
def _search(shape: I64, last: Bytes, counts: I32, firsts: I64, pattern: Bytes, rows: I64) -> None:
    """Narrow `rows`, a start and a stop, to those that begin with the symbols `pattern`."""
    at = len(pattern)
    while at and rows[0] < rows[1]:
        at -= 1
        rows[0] = _step(shape, last, counts, firsts, pattern[at], rows[0])
        rows[1] = _step(shape, last, counts, firsts, pattern[at], rows[1])


@kernel
def _locate(shape: I64, last: Bytes, counts: I32, firsts: I64, marks: I64, samples: I32, rows: I64) -> None:
    """Overwrite each of `rows` with the start of its suffix, by walking back through the text to a sample."""
    for i in range(len(rows)):
        row, steps = rows[i], 0
        while not marks[row >> 5] >> (row & 31) & 1:
            row, steps = _step(shape, last, counts, firsts, last[row], row), steps + 1
        mark = marks[row >> 5]
        rows[i] = samples[(mark >> 32) + popcount(mark & ((1 << (row & 31)) - 1))] + steps


def _bytes(data: bytes | bytearray) -> bytes:
    return data if isinstance(data, bytes) else memoryview(data).tobytes()


class FMIndex:
    """Counts the occurrences of a pattern in `data` in a time that depends only on the pattern's length.

    It keeps the transform and not the text: at most two bytes for each of `data`.

    Args:
        data: Any bytes.
        sorter: The name of a suffix sorter; `bwtbio plugins` lists them. All give the same result.
    """

    def __init__(self, data: bytes | bytearray, sorter: str = "auto") -> None:
        chosen, data = find_sorter(sorter), _bytes(data)
        if len(data) >= LONGEST_BLOCK:
            raise InputError(f"an index takes fewer than {LONGEST_BLOCK:,} bytes, not {len(data):,}")
        self._length, self._letters = len(data), bytes(byte for byte in range(256) if byte in data)
        self._symbols = bytes.maketrans(self._letters, bytes(range(len(self._letters))))
        text, alphabet = np.frombuffer(data.translate(self._symbols), np.uint8), len(self._letters)
        shift, rows = max((8 * alphabet - 1).bit_length(), 6), len(text) + 1
        shape, last = np.array([0, shift, alphabet]), np.zeros(rows + VECTOR_BYTES, np.uint8)
        counts, totals = np.zeros(((rows >> shift) + 1) * alphabet, np.int32), np.zeros(256, np.int64)
        self._marks = np.ones(rows // 32 + 1, np.int64)
        self._samples = np.zeros(len(text) // SAMPLE + 1, np.int32)
        if data:
            suffixes = np.ascontiguousarray(chosen.suffix_array(text, alphabet), np.int32)
            _build(text, suffixes, shape, last, counts, totals, self._marks, self._samples)
        self._column = shape, last, counts, np.append(1, np.cumsum(totals))

    def __len__(self) -> int:
        return self._length

    def _rows(self, pattern: bytes) -> tuple[int, int]:
        pattern = _bytes(pattern)
        if pattern.translate(None, self._letters):
            return 0, 0
        rows = np.array([0, self._length + 1])
        _search(*self._column, np.frombuffer(pattern.translate(self._symbols), np.uint8), rows)
        return rows.item(0), rows.item(1)

    def count(self, pattern: bytes) -> int:
        """How often `pattern` occurs. Unlike `bytes.count`, it counts occurrences that overlap."""
        first, stop = self._rows(pattern)
        return stop - first

    def locate(self, pattern: bytes) -> list[int]:
        """Where each occurrence begins, from 0 and in rising order."""
        rows = np.arange(*self._rows(pattern))
        _locate(*self._column, self._marks, self._samples, rows)
        rows.sort()
        return rows.tolist()
