"""A radix sort of suffixes over four letters.

One pass deals an entry for every suffix (see `packed`) into buckets by its first letters. A bucket fits the
cache, where two counting passes sort it by the next letters. In DNA without long repeats that leaves few
ties, which `ties` settles. Long exact repeats cost time in the square of their length, hence the budget.
"""

import numpy as np

from bwtbio.errors import SorterError
from bwtbio.native import I32, I64, Bytes, Symbols, unchecked_kernel
from bwtbio.native.intrinsics import leading_zeros, prefetch, shift_right
from bwtbio.sorters.base import Sorter, note_row
from bwtbio.sorters.budget import BUDGET, check_length, over_budget
from bwtbio.sorters.packed import LETTERS, as_codes, pack, start_of, window
from bwtbio.sorters.ties import sort_ties

BUCKET_SIZE_BITS = 10  # buckets aim at this size, until there are too many to write to at once
MOST_BUCKET_BITS = 12
MOST_DIGIT_BITS = 11
LINE_ENTRIES = 8
LONGEST = (1 << 30) - 1  # an entry must hold both a start and a length


@unchecked_kernel
def _deal(packed: Bytes, before: int, bucket_bits: int, key_shift: int, ends: I32, entries: I64) -> None:
    """Fill the buckets, and leave the end of each in `ends`. `before` is the text's last letter."""
    n = len(entries)
    for start in range(n):
        ends[shift_right(window(packed, start), 64 - bucket_bits)] += 1
    total = 0
    for bucket in range(len(ends)):
        ends[bucket], total = total, total + ends[bucket]
    for start in range(n):
        letters = window(packed, start)
        bucket = shift_right(letters, 64 - bucket_bits)
        at = ends[bucket]
        ends[bucket] = at + 1
        prefetch(entries, at + LINE_ENTRIES)
        entries[at] = shift_right(letters << bucket_bits, 1) & (-1 << key_shift) | start << 2 | before
        before = shift_right(letters, 62)


@unchecked_kernel
def _sort_by_two_digits(bucket: I64, digit_bits: int, counts: I32, spare: I64) -> None:
    """Sort by the top `2 * digit_bits` bits of the keys, the lower digit first."""
    digits = 1 << digit_bits
    high_shift, low_shift = 63 - digit_bits, 63 - 2 * digit_bits
    high, low = counts[:digits], counts[digits:]
    for digit in range(2 * digits):
        counts[digit] = 0
    for i in range(len(bucket)):
        high[bucket[i] >> high_shift] += 1
        low[bucket[i] >> low_shift & digits - 1] += 1
    high_total = low_total = 0
    for digit in range(digits):
        high[digit], high_total = high_total, high_total + high[digit]
        low[digit], low_total = low_total, low_total + low[digit]
    for i in range(len(bucket)):
        entry = bucket[i]
        at = low[entry >> low_shift & digits - 1]
        low[entry >> low_shift & digits - 1] = at + 1
        spare[at] = entry
    for i in range(len(bucket)):
        entry = spare[i]
        at = high[entry >> high_shift]
        high[entry >> high_shift] = at + 1
        bucket[at] = entry


@unchecked_kernel
def _sort_buckets(
    text: Bytes,
    packed: Bytes,
    entries: I64,
    ends: I32,
    key_shift: int,
    counts: I32,
    spare: I64,
    stack: I32,
    budget: int,
) -> int:
    """Return what is left of the budget; below zero, the entries are not in order."""
    for number in range(len(ends)):
        bucket = entries[ends[number - 1] if number else 0 : ends[number]]
        size = len(bucket)
        digit_bits = min(64 - leading_zeros(size | 1), MOST_DIGIT_BITS)
        _sort_by_two_digits(bucket, digit_bits, counts, spare)
        unsorted = 63 - 2 * digit_bits
        i = 1
        while i < size:
            if (bucket[i] ^ bucket[i - 1]) >> unsorted == 0:
                first = i - 1
                while i < size and (bucket[i] ^ bucket[first]) >> unsorted == 0:
                    i += 1
                budget = sort_ties(text, packed, bucket[first:i], key_shift, stack, budget)
                if budget < 0:
                    return budget
            i += 1
    return budget


@unchecked_kernel
def _read_column(entries: I64, key_shift: int, origin: int, stride: int, last: Bytes, rows: I64) -> None:
    for row in range(len(entries)):
        entry = entries[row]
        last[row] = entry & 3
        note_row(rows, row, start_of(entry, key_shift), len(entries), origin, stride)


def _key_shift(length: int) -> int:
    return length.bit_length() + 2


class Radix(Sorter):
    """The fastest sorter for DNA. It refuses a block of more than four distinct letters."""

    name = "radix"

    def __init__(self, work_per_symbol: int = 32, spare_work: int = BUDGET) -> None:
        self._work_per_symbol = work_per_symbol
        self._spare_work = spare_work

    def suffix_array(self, block: Symbols, alphabet: int) -> I32:
        entries, _ = self._sorted_entries(block, alphabet)
        entries &= (1 << _key_shift(len(block))) - 1
        entries >>= 2
        return entries.astype(np.int32)

    def last_column(self, word: Symbols, alphabet: int, origin: int, stride: int) -> tuple[Symbols, I64]:
        entries, letters = self._sorted_entries(word, alphabet)
        last, rows = np.empty(len(word), np.uint8), np.empty(-(-len(word) // stride), np.int64)
        _read_column(entries, _key_shift(len(word)), origin, stride, last, rows)
        return last if letters is None else letters[last], rows

    def _sorted_entries(self, block: Symbols, alphabet: int) -> tuple[I64, Symbols | None]:
        check_length(self.name, len(block), LONGEST)
        coded = as_codes(block, alphabet)
        if coded is None:
            raise SorterError(
                f"sorter radix takes at most {LETTERS} distinct letters; sais and auto sort any block"
            )
        text, letters = coded
        n, packed, key_shift = len(text), pack(text), _key_shift(len(text))
        bucket_bits = min(max(n.bit_length() - BUCKET_SIZE_BITS, 1), MOST_BUCKET_BITS)
        entries, ends = np.empty(n, np.int64), np.zeros(1 << bucket_bits, np.int32)
        _deal(packed, text[-1], bucket_bits, key_shift, ends, entries)
        largest = int(max(ends[0], (ends[1:] - ends[:-1]).max()))
        counts = np.empty(2 << MOST_DIGIT_BITS, np.int32)
        spare, stack = np.empty(largest, np.int64), np.empty(2 * largest, np.int32)
        budget = self._work_per_symbol * n + self._spare_work
        if _sort_buckets(text, packed, entries, ends, key_shift, counts, spare, stack, budget) < 0:
            raise over_budget(self.name, n)
        return entries, letters
