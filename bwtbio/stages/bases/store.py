"""Nucleotides at two bits each, 32 to a word with the first lowest.

`words` has a margin of zeros at both ends, so a word may be read a little outside the bases. Diagonals are
on positions in the history.
"""

import itertools

import numpy as np

from bwtbio.host import memory_limit
from bwtbio.native import I64, Bytes, kernel, unchecked_kernel
from bwtbio.native.intrinsics import (
    Vector,
    load32,
    load_vector,
    reverse_lanes,
    shift_right,
    store32,
    store_vector,
    swap_bytes,
)
from bwtbio.native.memory import recycled
from bwtbio.parallel import Mapper, serial_map
from bwtbio.stages.bases.diagonals import diagonal_of, source_of

WORD_BASES, WORD_SHIFT = 32, 5
VECTOR_BASES = 4 * WORD_BASES
MARGIN = 4  # words
LOW_BITS = 0x5555555555555555  # of each base
PAIRS, NIBBLES = 0x3333333333333333, 0x0F0F0F0F0F0F0F0F
OCTETS, QUARTERS, HALF = 0x00FF00FF00FF00FF, 0x0000FFFF0000FFFF, 0xFFFFFFFF
GROWTH = 4
# Growing costs a copy, but addresses cost nothing. So a store that outgrows the first size takes the second.
SMALL_ROOM, AMPLE_ROOM = 1 << 24, 1 << 32
SHARE = 1 << 22  # bases that one thread packs, copies or spreads out at a time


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


def _vector_at(words: I64, position: int) -> Vector:
    """The 128 bases from `position` on."""
    at, shift = MARGIN + (position >> WORD_SHIFT), 2 * (position & (WORD_BASES - 1))
    low = (load_vector(words, at) >> shift) & shift_right(-1, shift)
    return low | ((load_vector(words, at + 1) << 1) << (63 - shift))


def _swapped(vector: Vector, width: int, mask: int) -> Vector:
    return ((vector & mask) << width) | ((vector >> width) & mask)


def predicted_vector(words: I64, diagonal: int, position: int) -> Vector:
    """The 128 bases that `diagonal` predicts from `position` on."""
    source = source_of(diagonal, position)
    if not diagonal & 1:
        return _vector_at(words, source)
    vector = reverse_lanes(_vector_at(words, source - (VECTOR_BASES - 1))) ^ -1
    vector = _swapped(_swapped(_swapped(vector, 32, HALF), 16, QUARTERS), 8, OCTETS)
    return _swapped(_swapped(vector, 4, NIBBLES), 2, PAIRS)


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
    is_far = abs(source_of(diagonal, start) - start) >= VECTOR_BASES
    while start < stop:
        while is_far and not start & (WORD_BASES - 1) and start + VECTOR_BASES < stop:
            store_vector(target, MARGIN + (start >> WORD_SHIFT), predicted_vector(source, diagonal, start))
            start += VECTOR_BASES
        at, skipped = MARGIN + (start >> WORD_SHIFT), start & (WORD_BASES - 1)
        count, word = min(WORD_BASES - skipped, stop - start), predicted_word(source, diagonal, start)
        if count == WORD_BASES:
            target[at] = word
        else:
            mask = ((1 << (2 * count)) - 1) << (2 * skipped)
            target[at] = (target[at] & ~mask) | ((word << (2 * skipped)) & mask)
        start += count


@kernel
def copy_ranges(target: I64, starts: I64, stops: I64, source: I64, sources: I64) -> None:
    """Fill these ranges of the words `target` from `sources` on in the words `source`."""
    for i in range(len(starts)):
        copy_bases(target, starts[i], stops[i], source, diagonal_of(starts[i], sources[i], 0))


@unchecked_kernel
def _pack(bases: Bytes, packed: Bytes) -> None:
    """Gather `bases`, a byte each, four to a byte of `packed`, which is long enough."""
    for i in range(len(bases) >> 2):
        packed[i] = ((load32(bases, 4 * i) & 0x03030303) * 0x01041040) >> 24
    for i in range(len(bases) & ~3, len(bases)):
        shift = 2 * (i & 3)
        packed[i >> 2] = (packed[i >> 2] & ~(3 << shift)) | ((bases[i] & 3) << shift)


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


def shares(start: int, stop: int) -> list[tuple[int, int]]:
    """The range in parts for a thread each. No two have bases in one word."""
    return list(itertools.pairwise([start, *range(start - start % SHARE + SHARE, stop, SHARE), stop]))


def unpack(words: I64, start: int, stop: int, mapper: Mapper = serial_map) -> Bytes:
    packed = words[MARGIN:].view(np.uint8)[start >> 2 : (stop + 3) >> 2]
    bases = recycled(4 * len(packed))
    mapper(
        lambda at: _unpack(packed[at : at + SHARE // 4], bases[4 * at :]), range(0, len(packed), SHARE // 4)
    )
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
            if self._room > SMALL_ROOM and memory_limit(None) > AMPLE_ROOM:  # four times what it takes
                self._room = max(self._room, AMPLE_ROOM)
            words, used = new_words(self._room), MARGIN + -(-self.filled // WORD_BASES)
            words[:used] = self.words[:used]
            self.words = words
        self.filled = max(self.filled, stop)

    def write(self, place: int, words: I64, count: int) -> None:
        """Enter `count` bases that `pack` gave."""
        self.extend(place + count)
        copy_bases(self.words, place, place + count, words, diagonal_of(place, 0, 0))

    def enter(self, place: int, bases: Bytes, mapper: Mapper) -> None:
        """Enter `bases`, a byte each."""
        lead = min(-place % WORD_BASES, len(bases))
        self.extend(place + len(bases))
        self.write(place, pack(bases[:lead]), lead)
        packed = self.words[MARGIN:].view(np.uint8)
        mapper(
            lambda share: _pack(bases[share[0] - place : share[1] - place], packed[share[0] >> 2 :]),
            shares(place + lead, place + len(bases)),
        )
