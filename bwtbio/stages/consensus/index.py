"""An index of every few k-mers of some ranges of packed bases, dense enough to map a short read.

A bucket is a few slots, filled from the first. A slot is 0, or

    | check | 1 + position / stride, in `bits` bits |

A k-mer and its reverse complement share a bucket. The bases at the position tell which of them it is.
"""

from typing import NamedTuple

import numpy as np

from bwtbio.native import I64, U32, unchecked_kernel
from bwtbio.native.intrinsics import prefetch, shift_right, wrapping_multiply
from bwtbio.stages.bases.seeds import MIXER
from bwtbio.stages.bases.store import reverse_complement, word_at

K = 20
K_MASK = (1 << (2 * K)) - 1
SLOTS, SLOT_MASK = 8, (1 << 32) - 1
MOST_COPIES = 4  # of one k-mer
AHEAD = 16  # k-mers, for prefetching
SMALL = 1 << 21  # bases that are cheap to index more densely


def reverse_kmer(word: int) -> int:
    """The reverse complement of the first K bases of `word`."""
    return shift_right(reverse_complement(word), 64 - 2 * K)


def hash_of(word: int) -> int:
    return wrapping_multiply(min(word & K_MASK, reverse_kmer(word)), MIXER)


def bucket_of(table: U32, hashed: int) -> int:
    return (shift_right(hashed, 40) * SLOTS) & (len(table) - 1)


def check_of(hashed: int, bits: int) -> int:
    return ((hashed >> 8) & SLOT_MASK) >> bits


@unchecked_kernel
def add_range(words: I64, start: int, stop: int, table: U32, shift: int, bits: int) -> None:
    """Add the k-mers from `start` to `stop` of `words` whose positions are multiples of 2**`shift`."""
    for number in range((start + (1 << shift) - 1) >> shift, ((stop - K) >> shift) + 1):
        prefetch(table, bucket_of(table, hash_of(word_at(words, min((number + AHEAD) << shift, stop)))))
        hashed = hash_of(word_at(words, number << shift))
        bucket, check, copies = bucket_of(table, hashed), check_of(hashed, bits), 0
        for slot in range(bucket, bucket + SLOTS):
            if not table[slot]:
                if copies < MOST_COPIES:
                    table[slot] = (check << bits) | (number + 1)
                break
            copies += table[slot] >> bits == check


@unchecked_kernel
def _add_ranges(words: I64, ranges: I64, table: U32, shift: int, bits: int) -> None:
    """The same for each start and stop in `ranges`."""
    for i in range(0, len(ranges), 2):
        add_range(words, ranges[i], ranges[i + 1], table, shift, bits)


class Index(NamedTuple):
    table: U32
    shift: int  #: the stride is two to this power
    bits: int


def empty_index(count: int, stop: int, most_slots: int) -> Index:
    """For `count` bases at positions below `stop`. Where `most_slots` are too few, the stride grows."""
    shift = 1 if count < SMALL else 3
    while 4 * (count >> shift) > 3 * most_slots or stop >> shift >= SLOT_MASK >> 1:
        shift += 1
    slots = min(max(1 << (3 * (count >> shift) // 2).bit_length(), SLOTS), most_slots)
    return Index(np.zeros(slots, np.uint32), shift, ((stop >> shift) + 1).bit_length())


def index_of(words: I64, ranges: I64, most_slots: int) -> Index | None:
    """For rows of a start and a stop, if there are any."""
    if not len(ranges):
        return None
    index = empty_index(int(np.diff(ranges).sum()), int(ranges.max()), most_slots)
    _add_ranges(words, ranges.ravel(), *index)
    return index
