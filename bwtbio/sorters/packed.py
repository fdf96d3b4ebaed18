"""Text of four letters packed to two bits, and the 64-bit entries that the radix sorter moves about.

Past its end the text reads as letter 0. An entry stands for a suffix, and entries compare as their keys do:

    63 62          key_shift            2 1        0
    [0|     key     |       start        |  letter  ]

`start` is where the suffix starts, and `letter` is the one before that. The key is at first the letters after
those of the bucket; `ties` replaces it.
"""

import numpy as np

from bwtbio.native import Bytes, Symbols, unchecked_kernel
from bwtbio.native.intrinsics import load32, load64, shift_right, swap_bytes, wrapping_multiply

LETTERS = 4
SURE_LETTERS = 28  # of the 32 in the word that `letters_at` gives, those that are sure to be there
GATHER_PAIRS = 0x40100401  # multiplying by it lines up the low bit pairs of four bytes, first byte on top


def letters_at(packed: Bytes, start: int) -> int:
    """The letters from `start` on, the first in the top bits."""
    return swap_bytes(load64(packed, start >> 2)) << (2 * (start & 3))


def first_letter(letters: int) -> int:
    return shift_right(letters, 62)


def make_entry(key: int, start: int, letter: int, key_shift: int) -> int:
    """An entry with as many of the top bits of the word `key` as fit."""
    return (shift_right(key, 1) & (-1 << key_shift)) | (start << 2) | letter


def letter_of(entry: int) -> int:
    return entry & 3


def start_of(entry: int, key_shift: int) -> int:
    return (entry & ~(-1 << key_shift)) >> 2


def with_key(entry: int, key: int, key_shift: int) -> int:
    """Replace the key of `entry` by as many of the top bits of the word `key` as fit."""
    return (shift_right(key, 1) & (-1 << key_shift)) | (entry & ~(-1 << key_shift))


@unchecked_kernel
def _pack(text: Bytes, packed: Bytes) -> None:
    """Put the letters of `text` into `packed`, which starts as zeros, four to a byte and the first on top."""
    whole = len(text) >> 2
    for i in range(whole):
        packed[i] = wrapping_multiply(load32(text, 4 * i), GATHER_PAIRS) >> 24
    for i in range(4 * whole, len(text)):
        packed[whole] |= text[i] << (6 - 2 * (i & 3))


def pack(text: Bytes) -> Bytes:
    packed = np.zeros(len(text) // 4 + 8, np.uint8)
    _pack(text, packed)
    return packed


@unchecked_kernel
def _recode(block: Symbols, codes: Bytes, text: Bytes) -> None:
    """Write each symbol of `block` to `text` as its entry in `codes`."""
    for i in range(len(block)):
        text[i] = codes[block[i]]


@unchecked_kernel
def _mark_letters(block: Symbols, used: Bytes) -> int:
    """Set `used` at each letter of `block`, and count the letters; stop at one too many."""
    count = 0
    for i in range(len(block)):
        if not used[block[i]]:
            used[block[i]] = 1
            count += 1
            if count > LETTERS:
                break
    return count


def as_codes(block: Symbols, alphabet: int) -> tuple[Bytes, Symbols | None] | None:
    """The block as codes below 4, and their letters if those differ. None if it has more letters."""
    if alphabet <= LETTERS and block.dtype == np.uint8:
        return block.view(np.uint8), None
    used = np.zeros(1 << (8 * block.itemsize), np.uint8)
    if _mark_letters(block, used) > LETTERS:
        return None
    text = np.empty(len(block), np.uint8)
    _recode(block, np.cumsum(used, dtype=np.uint8) - used, text)
    return text, np.flatnonzero(used).astype(block.dtype)
