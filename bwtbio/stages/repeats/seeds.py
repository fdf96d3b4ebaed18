"""Seeds: a sample of the k-mers, each linked to the last one before it with the same content.

A k-mer is sampled by its content, so both copies of a repeat are sampled at the same places, and for
nucleotides on either strand.
"""

import threading

import numpy as np

from bwtbio.native import I64, U32, Bytes, unchecked_kernel
from bwtbio.native.intrinsics import (
    VECTOR_BYTES,
    Vector,
    lane_bits,
    load_vector,
    popcount,
    prefetch,
    reverse_lanes,
    shift_right,
    trailing_zeros,
    wrapping_add,
    wrapping_multiply,
)
from bwtbio.parallel import Mapper

HASH_MULTIPLIER = 0x2545F4914F6CDD1D
BASE = 0x5851F42D4C957F2D  # of the polynomial hash
LOW_HALF, LARGEST_HASH = 0xFFFFFFFF, (1 << 63) - 1
HASHED_PAIRS, BYTE_MULTIPLIER = 6, 37
AT_ONCE = 4  # sampled positions that are noted in one go
AHEAD = 32  # seeds, for prefetching
BATCH = 1024  # positions between checks for room


# While they are sampled, seeds are words of `found`:
#
#     63           32 31            0
#     [    place     |     hash     ]


def _sample(key: int, place: int, limit: int, found: I64, count: int) -> int:
    """Write a seed, and count it only if it is sampled: a branch here would be mispredicted."""
    hashed = shift_right(wrapping_multiply(wrapping_add(key, BASE), HASH_MULTIPLIER), 1)
    found[count] = (place << 32) | ((hashed >> 24) & LOW_HALF)
    return count + (hashed < limit)


def _drop_duplicates(found: I64, first: int, count: int) -> int:
    """Drop seeds from `first` on that repeat the one just before, as in a run of one letter."""
    kept = max(first, min(count, 1))
    for i in range(kept, count):
        found[kept] = found[i]
        kept += ((found[i] ^ found[kept - 1]) & LOW_HALF) != 0 or found[i] - found[kept - 1] > (BATCH << 32)
    return kept


def _are_sampled(text: Bytes, at: int, k: int, limit: int) -> int:
    """A bit for each of the VECTOR_BYTES k-mers from `at` on whose one-byte hash is at most `limit`.

    It hashes the differences between bases that lie as far from either end, which the other strand shares.
    """
    hashed = load_vector(text, at) - load_vector(text, at + k - 1)
    for offset in range(1, min(k // 2, HASHED_PAIRS)):
        hashed = (
            (hashed << 3) - hashed + load_vector(text, at + offset) - load_vector(text, at + k - 1 - offset)
        )
    return lane_bits(hashed * BYTE_MULTIPLIER + 255 > limit) ^ LOW_HALF


def _bit_planes(bases: Vector) -> int:
    """The low bits of the bases in one half of a word, and their high bits in the other."""
    return lane_bits(bases << 7) | (lane_bits(bases << 6) << VECTOR_BYTES)


@unchecked_kernel
def _sample_nucleotides(text: Bytes, start: int, stop: int, k: int, step: int, found: I64) -> int:
    """Fill `found` with about one in `step` of the canonical k-mers from `start` to `stop`. Returns how many.

    Those in the last two vectors of the text are left out.
    """
    count, limit = 0, (256 + step // 2) // step - 1
    mask, stop = ((1 << k) - 1) * ((1 << VECTOR_BYTES) + 1), min(stop, len(text) - 2 * VECTOR_BYTES)
    while start < stop and count + BATCH + VECTOR_BYTES <= len(found):
        first = last = count
        for at in range(start, min(start + BATCH, stop), VECTOR_BYTES):
            sampled = _are_sampled(text, at, k, limit) & ((1 << min(stop - at, VECTOR_BYTES)) - 1)
            count, last = last, last + popcount(sampled)
            while True:  # a few more are written than there are, which makes this branch predictable
                for i in range(AT_ONCE):
                    found[count + i], sampled = at + trailing_zeros(sampled), sampled & (sampled - 1)
                count += AT_ONCE
                if not sampled:
                    break
        for seed in range(first, last):
            at = found[seed]
            bases = load_vector(text, at)
            forward = _bit_planes(bases) & mask
            reverse = shift_right(~_bit_planes(reverse_lanes(bases)), VECTOR_BYTES - k) & mask
            key = min(forward, reverse)
            _sample(key ^ (key >> 31), 2 * at + (reverse < forward), 0, found, seed)
        count = _drop_duplicates(found, first, last)
        start += BATCH
    return count


@unchecked_kernel
def _sample_letters(text: Bytes, start: int, stop: int, k: int, step: int, found: I64) -> int:
    """As `_sample_nucleotides`, on one strand and by a rolling hash, for any alphabet."""
    key, leaving, count, limit = 0, -1, 0, LARGEST_HASH // step
    for i in range(start, start + k - 1):
        key, leaving = wrapping_add(wrapping_multiply(key, BASE), text[i]), wrapping_multiply(leaving, BASE)
    while start < stop and count + BATCH <= len(found):
        first = count
        for at in range(start, min(start + BATCH, stop)):
            key = wrapping_add(wrapping_multiply(key, BASE), text[at + k - 1])
            count = _sample(key, 2 * at, limit, found, count)
            key = wrapping_add(key, wrapping_multiply(leaving, text[at]))
        count = _drop_duplicates(found, first, count)
        start += BATCH
    return count


@unchecked_kernel
def _link(hashes: U32, first: int, last: int, latest: U32, slot_bits: int) -> None:
    """Replace each hash from `first` to `last` by its link.

    A slot of `latest` holds a link and the bits of the hash below the slot's.
    """
    check_bits = 32 - slot_bits
    check_mask = (1 << check_bits) - 1
    for i in range(first, last):
        prefetch(latest, hashes[min(i + AHEAD, len(hashes) - 1)] >> check_bits)
        slot, check = hashes[i] >> check_bits, hashes[i] & check_mask
        hashes[i] = (latest[slot] >> check_bits) * ((latest[slot] & check_mask) == check)
        latest[slot] = ((i + 1) << check_bits) | check


class Seeds:
    """Linking is serial, so it goes a segment at a time, and other threads can search what it has passed."""

    def __init__(self, places: U32, hashes: U32, bounds: I64) -> None:
        self.places = places  #: twice the start, plus one where the reverse complement is the smaller
        self.bounds = bounds  #: where each segment's seeds begin, and where the last one's end
        self.segments = len(bounds) - 1
        self._links, self._linked, self._lock = hashes, 0, threading.Lock()
        self._slot_bits = min(max(len(hashes) * 3 // 2, 1).bit_length(), 31)
        self._latest = np.zeros(1 << self._slot_bits, np.uint32)

    def links(self, segments: int) -> U32:
        """For each seed, one more than the index of the seed before with the same k-mer, or 0.

        The result holds for this many segments from the first.
        """
        while self._linked < segments:
            with self._lock:
                if (number := self._linked) < segments:
                    first, last = self.bounds[number : number + 2]
                    _link(self._links, first, last, self._latest, self._slot_bits)
                    self._linked += 1
                    if self._linked == self.segments:
                        del self._latest
        return self._links


def find_seeds(text: Bytes, both_strands: bool, k: int, step: int, segment: int, mapper: Mapper) -> Seeds:
    """Sample about one k-mer in `step`, and in no segment much more than twice that."""
    sample = _sample_nucleotides if both_strands else _sample_letters
    step = min(step, 256) if both_strands else step

    def sample_segment(start: int) -> tuple[U32, U32]:
        stop = min(start + segment, len(text) - k + 1)
        found = np.empty(2 * segment // step + 2 * BATCH, np.int64)
        count = sample(text, start, stop, k, step, found) if start < stop else 0
        halves = found[:count].view(np.uint32)
        return halves[1::2].copy(), halves[0::2].copy()

    places, hashes = zip(*mapper(sample_segment, range(0, len(text), segment)), strict=True)
    bounds = np.cumsum([0, *map(len, places)])
    places, hashes = mapper(np.concatenate, (places, hashes))
    return Seeds(places, hashes, bounds)
