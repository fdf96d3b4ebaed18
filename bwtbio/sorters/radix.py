"""A radix sort of suffixes over four letters.

One pass deals the suffixes into buckets by their first letters. A bucket fits the cache, where its suffixes
become entries (see `packed`) and two counting passes sort them by the next letters. In DNA without long
repeats that leaves few ties, which `ties` settles. An exact repeat costs time in the square of its length,
hence the budget.
"""

from typing import NamedTuple

import numpy as np

from bwtbio.errors import SorterError
from bwtbio.native import I32, I64, Bytes, Symbols, unchecked_kernel
from bwtbio.native.intrinsics import (
    lane_bits,
    leading_zeros,
    load_vector,
    prefetch,
    shift_right,
    trailing_zeros,
    wrapping_add,
)
from bwtbio.sorters.base import BUDGET, Sorter, check_length, over_budget
from bwtbio.sorters.packed import (
    LETTERS,
    as_codes,
    first_letter,
    letter_of,
    letters_at,
    make_entry,
    pack,
    start_of,
)
from bwtbio.sorters.ties import sort_ties

BUCKET_SIZE_BITS = 13  # buckets stay below this size, until there are too many to write to at once
MOST_BUCKET_BITS = 12
MOST_DIGIT_BITS = 11
LINE_STARTS = 16  # in a cache line
RUN = 16  # suffixes dealt from one word of letters
SCAN, LANES = 64, 4  # entries looked over for ties at once, and in one vector
LONGEST = (1 << 30) - 1  # an entry must hold both a start and a length
MOST_SOUGHT_ROWS = 64
WORK_PER_SYMBOL = 32
# A bucket above both limits means a block of short periods, and scratch space that would dwarf the block.
LARGEST_BUCKET, LARGEST_SHARE = 1 << 21, 16


def _bucket_of(packed: Bytes, start: int, bucket_bits: int) -> int:
    return shift_right(letters_at(packed, start), 64 - bucket_bits)


def _put(start: int, bucket: int, ends: I32, starts: I32) -> None:
    at = ends[bucket]
    ends[bucket] = at + 1
    prefetch(starts, at + LINE_STARTS)
    starts[at] = start


@unchecked_kernel
def _deal(packed: Bytes, bucket_bits: int, ends: I32, starts: I32) -> None:
    """Deal all suffixes of `packed` into `starts` by their first `bucket_bits`; `ends` gets each bucket's
    end.
    """
    n, shift = len(starts), 64 - bucket_bits
    whole = n - n % RUN
    for run in range(0, whole, RUN):
        letters = letters_at(packed, run)
        for k in range(RUN):
            ends[shift_right(letters << (2 * k), shift)] += 1
    for start in range(whole, n):
        ends[_bucket_of(packed, start, bucket_bits)] += 1
    total = 0
    for bucket in range(len(ends)):
        ends[bucket], total = total, total + ends[bucket]
    for run in range(0, whole, RUN):
        letters = letters_at(packed, run)
        for k in range(RUN):
            _put(run + k, shift_right(letters << (2 * k), shift), ends, starts)
    for start in range(whole, n):
        _put(start, _bucket_of(packed, start, bucket_bits), ends, starts)


@unchecked_kernel
def _make_entries(
    packed: Bytes, starts: I32, before: int, bucket_bits: int, key_shift: int, entries: I64
) -> None:
    """Fill `entries` for a bucket's `starts`, which rise. `before` is the letter before start 0."""
    first = 0
    if starts[0] == 0:
        entries[0] = make_entry(letters_at(packed, 0) << bucket_bits, 0, before, key_shift)
        first = 1
    for i in range(first, len(entries)):
        letters = letters_at(packed, starts[i] - 1)
        entries[i] = make_entry(letters << (bucket_bits + 2), starts[i], first_letter(letters), key_shift)


@unchecked_kernel
def _sort_by_two_digits(bucket: I64, digit_bits: int, counts: I32, spare: I64) -> None:
    """Sort the entries of `bucket` by the top `2 * digit_bits` bits of their keys, the lower digit first.

    `counts` has room for a tally of each digit, and `spare` for the entries between the passes.
    """
    digits = 1 << digit_bits
    high_shift, low_shift = 63 - digit_bits, 63 - 2 * digit_bits
    high, low = counts[:digits], counts[digits:]
    for digit in range(2 * digits):
        counts[digit] = 0
    for i in range(len(bucket)):
        entry = bucket[i]
        high[entry >> high_shift] += 1
        low[(entry >> low_shift) & (digits - 1)] += 1
    high_total = low_total = 0
    for digit in range(digits):
        high[digit], high_total = high_total, high_total + high[digit]
        low[digit], low_total = low_total, low_total + low[digit]
    for i in range(len(bucket)):
        entry = bucket[i]
        at = low[(entry >> low_shift) & (digits - 1)]
        low[(entry >> low_shift) & (digits - 1)] = at + 1
        spare[at] = entry
    for i in range(len(bucket)):
        entry = spare[i]
        at = high[entry >> high_shift]
        high[entry >> high_shift] = at + 1
        bucket[at] = entry


def _tie_starts(entries: I64, base: int, unsorted: int, settled: int) -> int:
    """Bit k is set where a run that differs only in its `unsorted` low bits starts at `base + k`.

    The entries before `settled` may have been given new keys, so they say nothing about ties.
    """
    tied = 0
    for k in range(0, SCAN, LANES):
        difference = load_vector(entries, base + k) ^ load_vector(entries, base + k + 1)
        tied |= lane_bits(difference < (1 << unsorted)) << k
    tied &= -1 << max(settled - base, 0) if settled - base < SCAN else 0
    return tied & ~(tied << 1)


@unchecked_kernel
def _sort_bucket(
    text: Bytes, packed: Bytes, entries: I64, size: int, key_shift: int, counts: I32, stack: I32, budget: int
) -> int:
    """Sort the first `size` of `entries`, and return the budget left.

    The other entries are scratch, as `counts` is for the counting passes and `stack` for the ties.
    """
    digit_bits = max(min(62 - leading_zeros(size), MOST_DIGIT_BITS), 1)
    _sort_by_two_digits(entries[:size], digit_bits, counts, entries[size:])
    unsorted, end = 63 - 2 * digit_bits, 0
    for base in range(0, size - 1, SCAN):
        runs = _tie_starts(entries, base, unsorted, end)
        while runs and budget >= 0:
            first = base + trailing_zeros(runs)
            runs &= wrapping_add(runs, -1)
            if first >= size - 1:
                break
            end = first + 2
            while end < size and ((entries[end] ^ entries[first]) >> unsorted) == 0:
                end += 1
            a, b = entries[first], entries[first + 1]
            if end == first + 2 and (a ^ b) >> key_shift:  # most ties are pairs that the keys settle
                entries[first], entries[first + 1] = min(a, b), max(a, b)
            else:
                budget = sort_ties(text, packed, entries[first:end], key_shift, stack, budget)
    return budget


@unchecked_kernel
def _sort_buckets(
    text: Bytes,
    packed: Bytes,
    ends: I32,
    key_shift: int,
    counts: I32,
    space: I64,
    stack: I32,
    budget: int,
    starts: I32,
    last: Bytes,
) -> int:
    """Sort `starts` and fill `last`. Return what is left of the budget; below zero, it failed.

    `starts` and `ends` are as `_deal` left them, and `last` gets the letter before each suffix. `space` holds
    the entries of one bucket twice over.
    """
    bucket_bits = 63 - leading_zeros(len(ends))
    for number in range(len(ends)):
        low = ends[number - 1] if number else 0
        size = ends[number] - low
        if size == 0:
            continue
        bucket = space[:size]
        _make_entries(packed, starts[low:], text[len(text) - 1], bucket_bits, key_shift, bucket)
        budget = _sort_bucket(text, packed, space, size, key_shift, counts, stack, budget)
        if budget < 0:
            break
        for i in range(size):
            starts[low + i] = start_of(bucket[i], key_shift)
        for i in range(size):
            last[low + i] = letter_of(bucket[i])
    return budget


@unchecked_kernel
def _seek_rows(packed: Bytes, ends: I32, starts: I32, origin: int, stride: int, rows: I64) -> None:
    """Fill `rows` with the places in the sorted `starts` of the suffixes at `origin + i * stride`.

    Each is looked for in its bucket, back from the bucket's entry in `ends`.
    """
    for i in range(len(rows)):
        start = (origin + i * stride) % len(starts)
        row = ends[_bucket_of(packed, start, 63 - leading_zeros(len(ends)))] - 1
        while starts[row] != start:
            row -= 1
        rows[i] = row


class _Sorted(NamedTuple):
    starts: I32
    last: Symbols
    packed: Bytes
    ends: I32


class Radix(Sorter):
    """The fastest sorter for DNA. It refuses a block of more than four distinct letters."""

    name = "radix"

    def __init__(self, spare_work: int = BUDGET) -> None:
        """The budget for ties is in proportion to the block, plus `spare_work`."""
        self._spare_work = spare_work

    def suffix_array(self, block: Symbols, alphabet: int) -> I32:
        return self._sort(block, alphabet).starts

    def last_column(self, word: Symbols, alphabet: int, origin: int, stride: int) -> tuple[Symbols, I64]:
        if len(word) > MOST_SOUGHT_ROWS * stride:  # each search may run through a whole bucket
            return super().last_column(word, alphabet, origin, stride)
        starts, last, packed, ends = self._sort(word, alphabet)
        rows = np.empty(-(-len(word) // stride), np.int64)
        _seek_rows(packed, ends, starts, origin, stride, rows)
        return last, rows

    def _sort(self, block: Symbols, alphabet: int) -> _Sorted:
        check_length(self.name, len(block), LONGEST)
        coded = as_codes(block, alphabet)
        if coded is None:
            raise SorterError(
                f"sorter radix takes at most {LETTERS} distinct letters; sais and auto sort any block"
            )
        text, letters = coded
        n, packed, key_shift = len(text), pack(text), len(text).bit_length() + 2
        bucket_bits = min(max(n.bit_length() - BUCKET_SIZE_BITS, 1), MOST_BUCKET_BITS)
        starts, ends = np.empty(n, np.int32), np.zeros(1 << bucket_bits, np.int32)
        _deal(packed, bucket_bits, ends, starts)
        largest = int(max(ends[0], (ends[1:] - ends[:-1]).max()))
        if largest > max(LARGEST_BUCKET, n // LARGEST_SHARE):
            raise over_budget(self.name, n)
        counts, last = np.empty(2 << MOST_DIGIT_BITS, np.int32), np.empty(n, np.uint8)
        space, stack = np.empty(2 * largest + SCAN, np.int64), np.empty(2 * largest, np.int32)
        budget = WORK_PER_SYMBOL * n + self._spare_work
        if _sort_buckets(text, packed, ends, key_shift, counts, space, stack, budget, starts, last) < 0:
            raise over_budget(self.name, n)
        return _Sorted(starts, last if letters is None else letters[last], packed, ends)
