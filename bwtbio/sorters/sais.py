"""SA-IS: suffix sorting by induction, in linear time (Nong, Zhang and Chan 2009).

A suffix is of type S if it is less than the next one, else L; the last is L. An S suffix after an L
suffix is LMS. Once the LMS suffixes are in order, two scans induce the order of all the others. The same
two scans, from LMS suffixes in any order, sort the substrings between them; naming those gives a text of at
most half the length, whose suffix array is the order of the LMS suffixes.

Types are not stored: the sign bit of an entry tells a scan to pass over it.
"""

from typing import cast

import numpy as np

from bwtbio.native import I32, Symbols, unchecked_kernel
from bwtbio.native.intrinsics import load64, move, prefetch, select, shift_right, wrapping_multiply
from bwtbio.sorters.base import Sorter
from bwtbio.sorters.compare import Text, common_prefix

SIGN = -(1 << 31)
POSITION = (1 << 31) - 1
AHEAD = 64  # entries between a prefetch and its use
SPARE = 2 * AHEAD + 1  # zeroed slots after the array, for looking ahead
CACHED_ALPHABET = 1 << 16  # the buckets of a wider alphabet need prefetching too


@unchecked_kernel
def _survey(text: Text, bounds: I32, lms: I32) -> int:
    """Make bounds[c] the start of bucket c. List the LMS positions at the end of `lms`; return the first."""
    first = len(lms)
    following, following_is_s = -1, 0
    for i in range(len(text) - 1, -1, -1):
        symbol = text[i]
        bounds[symbol + 1] += 1
        is_s = select(symbol < following + following_is_s, 1, 0)
        lms[first - 1] = i + 1
        first -= following_is_s & ~is_s
        following, following_is_s = symbol, is_s
    for symbol in range(1, len(bounds)):
        bounds[symbol] += bounds[symbol - 1]
    return first


@unchecked_kernel
def _seed(text: Text, lms: I32, tails: I32, suffixes: I32) -> None:
    """Put the `lms` suffixes into `suffixes` at the ends of their buckets, `tails`, keeping their order."""
    for i in range(len(lms) - 1, -1, -1):
        prefetch(text, lms[max(i - AHEAD, 0)])
        symbol = text[lms[i]]
        tails[symbol] -= 1
        suffixes[tails[symbol]] = lms[i]


def _look_ahead(text: Text, buckets: I32, far: int, near: int) -> None:
    prefetch(text, max(far, 0) - 1)
    if len(buckets) > CACHED_ALPHABET:
        prefetch(buckets, text[max(near, 1) - 1])


@unchecked_kernel
def _induce_l(text: Text, heads: I32, suffixes: I32, keep: int) -> None:
    """Left to right, put the L suffix before each positive entry of `suffixes` at its bucket's place in
    `heads`.

    Signs are flipped on the way, for the other scan. Used entries are masked with `keep`.
    """
    n = len(text)
    entry = n  # the empty suffix comes first
    for i in range(n + 1):
        _look_ahead(text, heads, suffixes[i + 2 * AHEAD], suffixes[i + AHEAD])
        if entry > 0:
            start = entry - 1
            symbol = text[start]
            head = heads[symbol]
            heads[symbol] = head + 1
            suffixes[head] = start | select(text[max(start, 1) - 1] < symbol, SIGN, 0)
        entry = suffixes[i]
        suffixes[i] = select(entry > 0, (entry | SIGN) & keep, entry & POSITION)


@unchecked_kernel
def _induce_s(text: Text, tails: I32, suffixes: I32, keep: int) -> None:
    """Right to left, put the S suffix before each positive entry of `suffixes` at its bucket's place in
    `tails`.

    LMS suffixes go in negative. Entries are masked with `keep` once they are passed.
    """
    for i in range(len(text) - 1, -1, -1):
        _look_ahead(text, tails, suffixes[max(i - 2 * AHEAD, 0)], suffixes[max(i - AHEAD, 0)])
        entry = suffixes[i]
        suffixes[i] = entry & keep
        if entry > 0:
            start = entry - 1
            symbol = text[start]
            tail = tails[symbol] - 1
            tails[symbol] = tail
            suffixes[tail] = start | select(text[max(start, 1) - 1] > symbol, SIGN, 0)


@unchecked_kernel
def _name_substrings(text: Text, lms: I32, suffixes: I32, names: I32) -> int:
    """Number the distinct LMS substrings, whose starts are the negative `suffixes`, and return their count.

    `names` gets the number of each of `lms`. LMS positions are at least two apart, so slot p // 2 can hold
    the length, then the name, of that at p.
    """
    n, m = len(text), len(lms)
    kept = 0
    for i in range(n):
        entry = suffixes[i]
        suffixes[kept] = entry & POSITION
        kept += select(entry < 0, 1, 0)
    slots = suffixes[m:]
    for i in range(m - 1):
        slots[lms[i] >> 1] = lms[i + 1] - lms[i] + 1
    slots[lms[m - 1] >> 1] = 0  # the last substring runs off the end, and equals no other
    count, previous, previous_length = 0, 0, -1
    for i in range(m):
        coming = suffixes[min(i + AHEAD, m - 1)]
        prefetch(text, coming)
        prefetch(slots, coming >> 1)
        start = suffixes[i]
        length = slots[start >> 1]
        if length != previous_length or common_prefix(text, start, previous, length) < length:
            count += 1
        slots[start >> 1] = count - 1
        previous, previous_length = start, length
    for i in range(m):
        names[i] = slots[lms[i] >> 1]
    return count


@unchecked_kernel
def _look_up(table: I32, indices: I32) -> None:
    """Replace each of `indices` by its entry in `table`."""
    for i in range(len(indices)):
        prefetch(table, indices[min(i + AHEAD, len(indices) - 1)])
        indices[i] = table[indices[i]]


def _bounds_and_lms(text: Text, alphabet: int) -> tuple[I32, I32]:
    bounds, lms = np.zeros(alphabet + 1, np.int32), np.empty(len(text) // 2 + 1, np.int32)
    return bounds, lms[_survey(text, bounds, lms) :]


def _induce(text: Text, bounds: I32, lms: I32, final: bool) -> I32:
    """Induce from `lms`. Unless `final`, the LMS suffixes are left negative, sorted by their substrings."""
    suffixes = np.zeros(len(text) + SPARE, np.int32)
    _seed(text, lms, bounds[1:].copy(), suffixes)
    _induce_l(text, bounds.copy(), suffixes, -1 if final else 0)
    _induce_s(text, bounds[1:].copy(), suffixes, POSITION if final else -1)
    return suffixes


def _reduce(text: Text, bounds: I32, lms: I32) -> tuple[I32, int]:
    """The names of the LMS substrings, in the order of the text, and a number above them all."""
    names = np.empty_like(lms)
    return names, _name_substrings(text, lms, _induce(text, bounds, lms, final=False), names)


def _reduce_by_listing(listing: Symbols, places: I32, alphabet: int) -> tuple[I32, int]:
    bounds, lms = _bounds_and_lms(listing, alphabet)
    name_at = np.empty(len(listing), np.int32)
    name_at[lms], count = _reduce(listing, bounds, lms)
    _look_up(name_at, places)
    return places, count


def _sort_lms(text: Text, bounds: I32, lms: I32) -> I32:
    distinct = distinct_substrings(cast(Symbols, text), lms) if text.dtype != np.int32 else None
    names, count = _reduce_by_listing(*distinct, len(bounds) - 1) if distinct else _reduce(text, bounds, lms)
    if not distinct and count == len(lms):
        order = np.empty_like(lms)
        order[names] = lms
    else:
        order = _sort(names, count)
        _look_up(lms, order)
    return order


def _sort(text: Text, alphabet: int) -> I32:
    bounds, lms = _bounds_and_lms(text, alphabet)
    if len(lms) > 1:
        lms = _sort_lms(text, bounds, lms)
    return _induce(text, bounds, lms, final=True)[: len(text)]


def suffix_array(text: Text, alphabet: int) -> I32:
    """The suffix array of uint8, uint16 or int32 symbols, each of which must be in range(alphabet)."""
    n = len(text)
    if n >= POSITION - SPARE:
        raise ValueError(f"a text of {n:,} symbols is too long to sort")
    if n and not 0 <= text.min() <= text.max() < alphabet:
        raise ValueError(f"the text has symbols outside its alphabet of {alphabet:,}")
    return _sort(text, alphabet) if n else np.zeros(0, np.int32)


class Sais(Sorter):
    """Induced sorting: linear time on any block."""

    name = "sais"

    def suffix_array(self, block: Symbols, alphabet: int) -> I32:
        return suffix_array(block, alphabet)


# A short text with the same LMS substrings as a long one, so that SA-IS has less to sort to name them.
#
# Megabases of DNA hold only some thousands of distinct LMS substrings. The *listing* has each after a copy of
# the text's greatest symbol: that keeps both ends of a substring of type S, and makes its start LMS.
SLOT_BITS = 16
SLOT_SIZE = 4  # a substring's start in the text, its length, its start in the listing, and padding
WORD_SYMBOLS = 8
GOLDEN = -0x61C8864680B583EB
SHORTEST_TEXT = 1 << 15
LEAST_GAIN = 4


def _slot(text: Symbols, start: int, length: int, symbol_bits: int) -> int:
    """Hash the first word of a substring and, if it is long, a word near its end."""
    unused = max(64 - length * symbol_bits, 0)
    head = load64(text, start) << unused
    tail = load64(text, start + max(length - WORD_SYMBOLS, 0)) << unused
    mixed = wrapping_multiply(shift_right(head, unused) ^ length, GOLDEN) ^ shift_right(tail, unused)
    return shift_right(wrapping_multiply(mixed, GOLDEN), 64 - SLOT_BITS) * SLOT_SIZE


def _room(length: int, read: int) -> int:
    """How long the listing may be after `read` symbols. It has a head start, as at first all is new."""
    return (read + length // 4) // LEAST_GAIN


@unchecked_kernel
def _list_distinct(
    text: Symbols, symbol_bits: int, lms: I32, greatest: int, seen: I32, listing: Symbols, places: I32
) -> int:
    """Copy the substrings that start at `lms` to `listing`, once each, and note in `places` where each lies.

    Returns the listing's length, or 0 if it grows too fast. `seen` is a hash table of the substrings so far;
    what it forgets is listed again.
    """
    size = 0
    for i in range(len(lms)):
        start = lms[i]
        length = (lms[i + 1] + 1 if i + 1 < len(lms) else len(text)) - start
        slot = 0
        if start + length + WORD_SYMBOLS <= len(text):
            slot = _slot(text, start, length, symbol_bits)
            if seen[slot + 1] == length and common_prefix(text, start, seen[slot], length) == length:
                places[i] = seen[slot + 2]
                continue
        if size + 1 + length > _room(len(text), start):
            return 0
        listing[size] = greatest
        move(listing, size + 1, text, start, length)
        seen[slot], seen[slot + 1], seen[slot + 2] = start, length, size + 1
        places[i] = size + 1
        size += 1 + length
    return size


def distinct_substrings(text: Symbols, lms: I32) -> tuple[Symbols, I32] | None:
    """The listing and the place in it of each LMS substring, or None where it would save little."""
    if len(text) < SHORTEST_TEXT:
        return None
    listing, places = np.empty(_room(len(text), len(text)), text.dtype), np.empty_like(lms)
    seen = np.zeros(SLOT_SIZE << SLOT_BITS, np.int32)
    size = _list_distinct(text, 8 * text.itemsize, lms, text.max(), seen, listing, places)
    return (listing[:size], places) if size else None
