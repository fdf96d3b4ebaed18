"""A short text with the same LMS substrings as a long one, so that SA-IS has less to sort to name them.

Megabases of DNA hold only some thousands of distinct LMS substrings. The *listing* has each after a copy
of the text's greatest symbol: that keeps both ends of a substring of type S, and makes its start LMS.
"""

import numpy as np

from bwtbio.native import I32, Symbols, unchecked_kernel
from bwtbio.native.intrinsics import load64, move, shift_right, wrapping_multiply
from bwtbio.sorters.compare import common_prefix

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
