"""Nucleotides at two bits each, 32 to a word with the first lowest.

`words` has a margin of zeros at both ends, so a word may be read a little outside the bases. Diagonals are
on positions in the history.
"""

import numpy as np

from bwtbio.native import I64, Bytes, kernel, unchecked_kernel
from bwtbio.native.intrinsics import load32, shift_right, store32, swap_bytes
from bwtbio.native.memory import recycled
from bwtbio.stages.bases.diagonals import diagonal_of, source_of

WORD_BASES, WORD_SHIFT = 32, 5
MARGIN = 4  # words
LOW_BITS = 0x5555555555555555  # of each base
PAIRS, NIBBLES = 0x3333333333333333, 0x0F0F0F0F0F0F0F0F
GROWTH = 4


def word_at(words: I64, position: int) -> int:
    """The 32 bases from `position` on."""
    at, shift = MARGIN + (position >> WORD_SHIFT), 2 * (position & (WORD_BASES - 1))
    return shift_right(words[at], shift) | ((words[at + 1] << 1) << (63 - shift))


def reverse_complement(word: int) -> int:
    word = swap_bytes(~word)
    word = ((word & NIBBLES) << 4) | (shift_right(word, 4) & NIBBLES)
    return ((word & PAIRS) << 2) | (shift_right(word, 2) & PAIRS)


def predicted_word(words: I64, diagonal: int, position: int) -> int:
    """The 32 bases that `diagonal` predicts from `position` on."""
    source = source_of(diagonal, position)
    if diagonal & 1:
        return reverse_complement(word_at(words, source - (WORD_BASES - 1)))
    return word_at(words, source)


def differences(words: I64, diagonal: int, position: int) -> int:
    """Bit 2i is set where the base at `position + i` is not the predicted one."""
    unequal = word_at(words, position) ^ predicted_word(words, diagonal, position)
    return (unequal | shift_right(unequal, 1)) & LOW_BITS


def change_base(words: I64, position: int, change: int) -> None:
    """Xor the base at `position` with `change`."""
    words[MARGIN + (position >> WORD_SHIFT)] ^= change << (2 * (position & (WORD_BASES - 1)))


@kernel
def copy_bases(target: I64, start: int, stop: int, source: I64, diagonal: int) -> None:
    """Fill `start` to `stop` of the words `target` with what `diagonal` predicts from the words `source`.

    Both may be one array, if each base copies from at least a word away.
    """
    while start < stop:
        at, skipped = MARGIN + (start >> WORD_SHIFT), start & (WORD_BASES - 1)
        count, word = min(WORD_BASES - skipped, stop - start), predicted_word(source, diagonal, start)
        if count == WORD_BASES:
            target[at] = word
        else:
            mask = ((1 << (2 * count)) - 1) << (2 * skipped)
            target[at] = (target[at] & ~mask) | ((word << (2 * skipped)) & mask)
        start += count


@unchecked_kernel
def _pack(bases: Bytes, packed: Bytes) -> None:
    """Gather `bases`, a byte each, four to a byte of `packed`, which is zeroed and long enough."""
    for i in range(len(bases) >> 2):
        packed[i] = ((load32(bases, 4 * i) & 0x03030303) * 0x01041040) >> 24
    for i in range(len(bases) & ~3, len(bases)):
        packed[i >> 2] |= (bases[i] & 3) << (2 * (i & 3))


@unchecked_kernel
def _unpack(packed: Bytes, bases: Bytes) -> None:
    """Spread each byte of `packed` over four of `bases`, which has room for them all."""
    for i in range(len(packed)):
        four = packed[i]
        store32(bases, 4 * i, (four | (four << 6) | (four << 12) | (four << 18)) & 0x03030303)


def new_words(count: int) -> I64:
    """Zeroed words for `count` bases. They take memory only as they are written."""
    return np.zeros(-(-count // WORD_BASES) + 2 * MARGIN, np.int64)


def pack(bases: Bytes) -> I64:
    words = new_words(len(bases))
    _pack(bases, words[MARGIN:].view(np.uint8))
    return words


def unpack(words: I64, start: int, stop: int) -> Bytes:
    packed = words[MARGIN:].view(np.uint8)[start >> 2 : (stop + 3) >> 2]
    bases = recycled(4 * len(packed))
    _unpack(packed, bases)
    return bases[start & 3 :][: stop - start]


class History:
    """The bases that windows have entered, each at the place that its table gives."""

    def __init__(self) -> None:
        self._room = 1 << 16
        self.words = new_words(self._room)
        self.filled = 0  #: no position from here on has been written

    def extend(self, stop: int) -> None:
        """Make the positions before `stop` part of it. This may replace `words`."""
        if stop > self._room:
            while stop > self._room:
                self._room *= GROWTH
            words, used = new_words(self._room), MARGIN + -(-self.filled // WORD_BASES)
            words[:used] = self.words[:used]
            self.words = words
        self.filled = max(self.filled, stop)

    def write(self, place: int, words: I64, count: int) -> None:
        """Enter `count` bases that `pack` gave."""
        self.extend(place + count)
        copy_bases(self.words, place, place + count, words, diagonal_of(place, 0, 0))
