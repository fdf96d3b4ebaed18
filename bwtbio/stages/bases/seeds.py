"""An index of the k-mers that were new when they entered the history.

Only a k-mer that no match covered is added, so the index grows with what is new and not with the input. One
that spans a variant leads to the genomes that carry it. K-mers are sampled by a rule that is the same on both
strands; a sparser sample is a subset of a denser one, so they can share the table.

A bucket is one cache line of slots, filled from the first. A slot is 0, or

    | check, 23 bits | position, 40 bits | 1 if the reverse complement is the smaller |

The check continues the bits that choose the bucket, so the table doubles without a look at any k-mer.
"""

import numpy as np

from bwtbio.native import I64, unchecked_kernel
from bwtbio.native.intrinsics import prefetch, shift_right, trailing_zeros, wrapping_multiply
from bwtbio.stages.bases.store import LOW_BITS, WORD_BASES, reverse_complement, word_at

K, DEFAULT_STEP = 24, 16
K_MASK = (1 << (2 * K)) - 1
SLOTS = 8
CHECK_SHIFT, CHECK_BITS = 41, 23
PLACE_MASK = (1 << CHECK_SHIFT) - 1
FEWEST_BITS, MOST_BITS = 12, 26  # of a bucket's number
MOST_COPIES = 4  # of one k-mer
MIXER, HASH_BITS = 0x5851F42D4C957F2D, 36
MOST_CONDITIONS = 10
BATCH = 2048  # positions that are sampled before their buckets are visited
# A sampled k-mer is its hash and its place: twice its position, plus the slot's lowest bit.
HASH, PLACE, SEED = range(3)
BASES_PER_SLOT = 128  # of the history's capacity, when the table is at its largest
# New sequence is sampled half as densely each time that the index passes one of these counts.
THINNING = (1 << 20, 4 << 20, 10 << 20, 20 << 20)


def conditions_for(step: int) -> int:
    """What `sample` takes to find one k-mer in `step`, which is rounded down to a power of two."""
    return min(step.bit_length() - 1, MOST_CONDITIONS)


def _are_sampled(words: I64, start: int, conditions: int) -> int:
    """Bit 2i is set if the k-mer at `start + i` meets these many conditions, each of which half of all do.

    Each is a bit of the xor of four bases that lie in pairs as far from either end, as on the other strand.
    """
    sampled = LOW_BITS
    for outer in range((conditions + 1) >> 1):
        inner = K // 2 - 1 - outer - (outer > 0)
        mixed = word_at(words, start + outer) ^ word_at(words, start + K - 1 - outer)
        mixed ^= word_at(words, start + inner) ^ word_at(words, start + K - 1 - inner)
        sampled &= mixed & (shift_right(~mixed, 1) if 2 * outer + 1 < conditions else -1)
    return sampled


def bucket_of(table: I64, hashed: int) -> int:
    return (hashed * SLOTS) & (len(table) - 1)


def check_of(hashed: int) -> int:
    return (hashed >> FEWEST_BITS) & ((1 << CHECK_BITS) - 1)


@unchecked_kernel
def sample(words: I64, start: int, stop: int, conditions: int, table: I64, found: I64) -> int:
    """Write the sampled k-mers that begin from `start` to `stop` to `found`, and prefetch their buckets.

    Returns the words of `found` in use. It has room for a seed at every position.
    """
    used, last = 0, -1
    for block in range(start, stop, WORD_BASES):
        sampled = _are_sampled(words, block, conditions)
        while sampled and block + (trailing_zeros(sampled) >> 1) < stop:
            at, sampled = block + (trailing_zeros(sampled) >> 1), sampled & (sampled - 1)
            word = word_at(words, at)
            forward, reverse = word & K_MASK, shift_right(reverse_complement(word), 64 - 2 * K)
            key = min(forward, reverse)
            hashed = shift_right(wrapping_multiply(key ^ (key >> K), MIXER), 64 - HASH_BITS)
            found[used + HASH], found[used + PLACE] = hashed, 2 * at + (reverse < forward)
            prefetch(table, bucket_of(table, hashed))
            used, last = used + SEED * (key != last), key  # a short tandem repeat gives one seed
    return used


def insert(table: I64, hashed: int, place: int) -> int:
    """Add a seed, and return 1 if it took an empty slot. Of a k-mer's copies, the first is kept."""
    bucket, check = bucket_of(table, hashed), check_of(hashed)
    seed, copies = (check << CHECK_SHIFT) | place, 0
    lot = shift_right(wrapping_multiply(place, MIXER), 48)
    victim = bucket + (lot & (SLOTS - 1))
    for slot in range(bucket, bucket + SLOTS):
        if not table[slot]:
            victim = slot if copies < MOST_COPIES else victim
            break
        if shift_right(table[slot], CHECK_SHIFT) == check:
            copies += 1
            if copies == 2 or (copies > 2 and lot % (copies - 1) == 0):
                victim = slot
    was_empty = table[victim] == 0
    table[victim] = seed
    return 1 if was_empty else 0


@unchecked_kernel
def _add_ranges(words: I64, starts: I64, stops: I64, conditions: int, table: I64, found: I64) -> int:
    """Add the sampled k-mers that begin in these ranges, and return how many slots that filled."""
    added = 0
    for i in range(len(starts)):
        for start in range(starts[i], stops[i], BATCH):
            used = sample(words, start, min(start + BATCH, stops[i]), conditions, table, found)
            for seed in range(0, used, SEED):
                added += insert(table, found[seed + HASH], found[seed + PLACE])
    return added


@unchecked_kernel
def _split_buckets(table: I64, bit: int) -> None:
    """Move the seeds whose check has this `bit` from the first half of `table` to the empty second."""
    half = len(table) // 2
    for bucket in range(0, half, SLOTS):
        stay, go = bucket, half + bucket
        for slot in range(bucket, bucket + SLOTS):
            seed, table[slot] = table[slot], 0
            moves = (seed >> (CHECK_SHIFT + bit)) & 1
            table[go if moves else stay] = seed
            stay, go = stay + (1 - moves) * (seed != 0), go + moves


class SeedIndex:
    def __init__(self, capacity: int) -> None:
        most_bits = (capacity // (BASES_PER_SLOT * SLOTS) - 1).bit_length()
        self._most_bits, self._bits = min(max(most_bits, FEWEST_BITS + 6), MOST_BITS), FEWEST_BITS
        slots = np.zeros((SLOTS << self._most_bits) + SLOTS, np.int64)  # takes memory only as it is used
        self._slots = slots[-slots.ctypes.data % 64 // 8 :]
        self.found = np.empty(SEED * (BATCH + 1), np.int64)  #: scratch for `sample`
        self.count = 0

    @property
    def table(self) -> I64:
        return self._slots[: SLOTS << self._bits]

    def make_room(self, coming: int = 0) -> int:
        """Grow the table if `coming` seeds make it half full. Returns how many more may be added for now."""
        while self._bits < self._most_bits and 2 * (self.count + coming) >= SLOTS << self._bits:
            self._bits += 1
            _split_buckets(self.table, self._bits - 1 - FEWEST_BITS)
        return min(len(self.table) // 8, 1 << 20)

    def thinned(self, step: int) -> int:
        """The step for sequence that matches nothing."""
        return step << sum(self.count >= count for count in THINNING)

    def add(self, words: I64, starts: I64, stops: I64, step: int) -> None:
        """Add the k-mers that begin in these ranges, one in `step` or, in a long range, fewer."""
        starts, stops = starts[starts < stops], stops[starts < stops]
        is_long = stops - starts > BATCH
        short_starts, short_stops, done = starts[~is_long], stops[~is_long], 0
        before = np.cumsum(short_stops - short_starts)
        while done < len(before):
            stop = int(before.searchsorted(before[done] + self.make_room() * step, "right"))
            self._add(words, short_starts[done:stop], short_stops[done:stop], step)
            done = stop
        for start, stop in zip(starts[is_long].tolist(), stops[is_long].tolist(), strict=True):
            while start < stop:
                end = min(start + self.make_room() * self.thinned(step), stop)
                self._add(words, np.array([start]), np.array([end]), self.thinned(step))
                start = end

    def _add(self, words: I64, starts: I64, stops: I64, step: int) -> None:
        self.count += _add_ranges(words, starts, stops, conditions_for(step), self.table, self.found)
