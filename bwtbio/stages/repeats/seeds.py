"""Seeds: a sample of the k-mers, each linked to the last one before it with the same content.

A k-mer is sampled by its hash, so both copies of a repeat are sampled at the same places. For
nucleotides the hash is that of the smaller of the k-mer and its reverse complement.
"""

from typing import NamedTuple

import numpy as np

from bwtbio.native import I64, U32, Bytes, unchecked_kernel
from bwtbio.native.intrinsics import prefetch, shift_right, wrapping_add, wrapping_multiply
from bwtbio.parallel import Mapper

HASH_MULTIPLIER = 0x2545F4914F6CDD1D
BASE = 0x5851F42D4C957F2D  # of the polynomial hash
LOW_HALF = 0xFFFFFFFF
AHEAD = 32  # seeds, for prefetching
BATCH = 1024  # positions between checks for room


class Seeds(NamedTuple):
    places: U32  #: twice the start, plus one where the reverse complement is the smaller
    links: U32  #: one more than the index of the seed before with the same k-mer, or 0
    bounds: I64  #: where each segment's seeds begin, and where the last one's end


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


@unchecked_kernel
def _sample_nucleotides(text: Bytes, start: int, stop: int, k: int, limit: int, found: I64) -> int:
    """Fill `found` with the canonical k-mers from `start` to `stop` that hash below `limit`.

    Returns how many.
    """
    forward = reverse = count = 0
    mask, top = (1 << (2 * k)) - 1, 2 * k - 2
    for i in range(start, start + k - 1):
        forward, reverse = (forward << 2) | text[i], (reverse >> 2) | ((text[i] ^ 3) << top)
    while start < stop and count + BATCH <= len(found):
        first = count
        for at in range(start, min(start + BATCH, stop)):
            base = text[at + k - 1]
            forward, reverse = ((forward << 2) | base) & mask, (reverse >> 2) | ((base ^ 3) << top)
            count = _sample(min(forward, reverse), 2 * at + (reverse < forward), limit, found, count)
        count = _drop_duplicates(found, first, count)
        start += BATCH
    return count


@unchecked_kernel
def _sample_letters(text: Bytes, start: int, stop: int, k: int, limit: int, found: I64) -> int:
    """As `_sample_nucleotides`, on one strand and by a rolling hash, for any alphabet."""
    key, leaving, count = 0, -1, 0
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
def _link(hashes: U32, latest: U32, slot_bits: int) -> None:
    """Replace each hash by its link.

    A slot of `latest` holds a link and the bits of the hash below the slot's.
    """
    check_bits = 32 - slot_bits
    check_mask = (1 << check_bits) - 1
    for i in range(len(hashes)):
        prefetch(latest, hashes[min(i + AHEAD, len(hashes) - 1)] >> check_bits)
        slot, check = hashes[i] >> check_bits, hashes[i] & check_mask
        hashes[i] = (latest[slot] >> check_bits) * ((latest[slot] & check_mask) == check)
        latest[slot] = ((i + 1) << check_bits) | check


def find_seeds(text: Bytes, both_strands: bool, k: int, step: int, segment: int, mapper: Mapper) -> Seeds:
    """Sample about one k-mer in `step`, and in no segment much more than twice that."""
    sample = _sample_nucleotides if both_strands else _sample_letters

    def sample_segment(start: int) -> tuple[U32, U32]:
        stop = min(start + segment, len(text) - k + 1)
        found = np.empty(2 * segment // step + BATCH, np.int64)
        count = sample(text, start, stop, k, ((1 << 63) - 1) // step, found) if start < stop else 0
        halves = found[:count].view(np.uint32)
        return halves[1::2].copy(), halves[0::2].copy()

    places, hashes = zip(*mapper(sample_segment, range(0, len(text), segment)), strict=True)
    bounds = np.cumsum([0, *map(len, places)])
    places, hashes = mapper(np.concatenate, (places, hashes))
    slot_bits = min(max(int(bounds[-1]) * 3 // 2, 1).bit_length(), 31)
    _link(hashes, np.zeros(1 << slot_bits, np.uint32), slot_bits)
    return Seeds(places, hashes, bounds)
