"""Finds many short probes at once in sequence that has two bits a letter, by a table of their seeds.

A probe's *label* is where it begins among the letters of all probes. Nucleotide probes are followed by their
reverse complements in reverse order, so the twin of the probe at `label` begins at `total - label - length`.
An occurrence is a *key*: its position, shifted left by LABEL_BITS, plus its label. So keys sort by position.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bwtbio.native import I32, I64, U16, Bytes, kernel, unchecked_kernel
from bwtbio.native.intrinsics import load64, popcount, prefetch, shift_right, unchecked, wrapping_multiply
from bwtbio.search.queries import COMPLEMENTS, MOST_LETTERS, Alphabet
from bwtbio.stages.bases.store import LOW_BITS, MARGIN, WORD_BASES, pack, word_at

LABEL_BITS = MOST_LETTERS.bit_length()
LABELS = (1 << LABEL_BITS) - 1
LONGEST_PROBE = (1 << 16) - 1
GOLDEN = 0x1E3779B97F4A7C15  # an odd multiplier whose top bits mix all of a seed's
FILTER_BITS = 5  # the filter has 2 ** 5 bits for each bucket
AHEAD = 8  # positions that have passed the filter, for prefetching
FIRST_ROOM = 1 << 18  # keys; memory is taken only as they are written


class TooMany(Exception):
    """More was found than the caller had room for, so it should ask for less at a time."""


class Seeds(NamedTuple):
    """A hash table from seed to the probes that have it. A seed is the bits of a word that `mask` keeps."""

    mask: int
    stride: int  #: seeds begin at so many neighbouring offsets of a probe, so one position in so many is read
    furthest: int  #: the largest offset
    bits: int  #: of a bucket's number
    present: Bytes  #: a bit for each value of a longer hash, so that most positions touch nothing else
    heads: I32  #: where each bucket begins in `places`, and where the last one ends
    places: I64  #: a seed's offset in its probe, as the position of a key with that probe's label


def _hash(seed: int, bits: int) -> int:
    return shift_right(wrapping_multiply(seed, GOLDEN), 64 - FILTER_BITS - bits)


@kernel
def _fill_buckets(seeds: I64, places: I64, bits: int, present: Bytes, heads: I32, ordered: I64) -> None:
    """Sort `places` into `ordered` by the hashes of their `seeds`. `present` and `heads` come zeroed."""
    for i in range(len(seeds)):
        hashed = _hash(seeds[i], bits)
        present[hashed >> 3] |= 1 << (hashed & 7)
        heads[hashed >> FILTER_BITS] += 1
    for bucket in range(1, len(heads)):
        heads[bucket] += heads[bucket - 1]
    for i in range(len(seeds)):
        bucket = _hash(seeds[i], bits) >> FILTER_BITS
        heads[bucket] -= 1
        ordered[heads[bucket]] = places[i]


def seed_table(seeds: I64, places: I64, mask: int, stride: int = 1) -> Seeds:
    bits = max((len(seeds) // 2).bit_length(), 13)
    present, heads = np.zeros(1 << (bits + FILTER_BITS - 3), np.uint8), np.zeros((1 << bits) + 1, np.int32)
    ordered = np.empty_like(places)
    _fill_buckets(seeds, places, bits, present, heads, ordered)
    return Seeds(mask, stride, int(places.max(initial=0)) >> LABEL_BITS, bits, present, heads, ordered)


def length_of(lengths: U16, label: int) -> int:
    return lengths[min(label, len(lengths) - 1)]


def _misses(word: int, low_classes: int, high_classes: int) -> int:
    """Bit 2i is set where letter i of `word` is of a class that the probe does not allow."""
    is_high = shift_right(word, 1) & LOW_BITS
    is_high |= is_high << 1
    allowed = (high_classes & is_high) | (low_classes & ~is_high)
    return ~((shift_right(allowed, 1) & word) | (allowed & ~word)) & LOW_BITS


def _occurs(words: I64, at: int, low: I64, high: I64, label: int, length: int, most: int, exact: int) -> bool:
    for done in range(0, length, WORD_BASES):
        misses = _misses(word_at(words, at + done), word_at(low, label + done), word_at(high, label + done))
        if length - done < WORD_BASES:
            misses &= (1 << (2 * (length - done))) - 1
        most -= popcount(misses)
        if most < 0 or misses & exact:
            return False
    return True


def _hash_at(packed: Bytes, at: int, mask: int, bits: int) -> int:
    """One load gives at least 29 letters, and no seed spans more."""
    return _hash((load64(packed, at >> 2) >> (2 * (at & 3))) & mask, bits)


@unchecked_kernel
def _sift(
    packed: Bytes, ranges: I64, end: int, mask: int, stride: int, furthest: int, bits: int, present: Bytes,
    passed: I64,
) -> int:  # fmt: skip
    """List the positions of `packed` whose seed may be in the table, without a branch. Returns how many.

    `passed` has room for all. Each is listed as a key whose label is the number of its range.
    """
    count = 0
    for number in range(len(ranges) >> 1):
        at, last = ranges[2 * number], min(ranges[2 * number + 1] + furthest, end)
        while at < last:
            hashed = _hash_at(packed, at, mask, bits)
            passed[count] = (at << LABEL_BITS) | number
            count += (present[hashed >> 3] >> (hashed & 7)) & 1
            at += stride
    return count


@kernel
def _compare(
    words: I64, packed: Bytes, ranges: I64, end: int, passed: I64, mask: int, bits: int, heads: I32,
    places: I64, low: I64, high: I64, lengths: U16, most: int, exact: int, keys: I64,
) -> int:  # fmt: skip
    """Write the `keys` of the probes that have a seed at a position that `passed`, and occur in its range.

    `exact` masks the letters that must match. The other arguments are those of `Seeds` and `Probes`.
    Returns how many keys there are, or -1 if they do not fit.
    """
    count, last = 0, len(passed) - 1
    for i in range(len(passed)):
        prefetch(heads, _bucket(packed, passed[min(i + 3 * AHEAD, last)], mask, bits))
        prefetch(places, heads[_bucket(packed, passed[min(i + 2 * AHEAD, last)], mask, bits)])
        soon = places[min(heads[_bucket(packed, passed[min(i + AHEAD, last)], mask, bits)], len(places) - 1)]
        prefetch(low, MARGIN + (soon & LABELS) // WORD_BASES)
        prefetch(high, MARGIN + (soon & LABELS) // WORD_BASES)
        bucket, allowed = _bucket(packed, passed[i], mask, bits), ranges[2 * (passed[i] & LABELS) :]
        for entry in range(heads[bucket], heads[bucket + 1]):
            start, label = (passed[i] >> LABEL_BITS) - (places[entry] >> LABEL_BITS), places[entry] & LABELS
            length = length_of(lengths, label)
            is_inside = (allowed[0] <= start) & (start < allowed[1]) & (start + length <= end)
            if is_inside and _occurs(words, start, low, high, label, length, most, exact):
                if count == len(keys):
                    return -1
                keys[count], count = (start << LABEL_BITS) | label, count + 1
    return count


def _bucket(packed: Bytes, key: int, mask: int, bits: int) -> int:
    return _hash_at(unchecked(packed), key >> LABEL_BITS, mask, bits) >> FILTER_BITS


def sorted_set(keys: I64) -> I64:
    """Like `np.unique`, which takes longer to import and to run. It sorts `keys` in place."""
    keys.sort()
    return keys[np.append(True, keys[1:] != keys[:-1])[: len(keys)]]


class Probes:
    """Pieces of `sequences` that occur wherever they have at most `mismatches`.

    A probe is a whole sequence, and the caller fills `tables` so that each occurrence has a seed there. If
    `length` is given, probes are instead the words of that length that the tables list, and an occurrence
    must match all the letters of its seed.
    """

    def __init__(
        self,
        sequences: Sequence[str],
        alphabet: Alphabet,
        both_strands: bool,
        mismatches: int,
        length: int = 0,
    ) -> None:
        text, sizes = "".join(sequences).encode(), [len(sequence) for sequence in sequences]
        if both_strands:
            text, sizes = text + text.translate(COMPLEMENTS)[::-1], sizes + sizes[::-1]
        self.alphabet, self.mismatches, self._is_words = alphabet, mismatches, bool(length)
        self.count, self.letters = len(sequences), np.frombuffer(text, np.uint8)
        self.bounds = np.cumsum([0, *sizes])  #: of the sequences in `letters`
        self.classes = np.frombuffer(text.translate(alphabet.allowed_classes.tobytes()), np.uint8)
        self._low, self._high = pack(self.classes), pack(self.classes >> np.uint8(2))
        #: By label; the last holds for all that follow.
        self.lengths = (
            np.array([length], np.uint16) if length else np.repeat(np.array(sizes, np.uint16), sizes)
        )
        self.longest = length or max(sizes)
        self.tables: list[Seeds] = []

    def queries_of(self, numbers: I64) -> tuple[I64, I64]:
        """Which sequence each of these in `bounds` came from, and 1 if it is its reverse complement."""
        is_reverse = numbers >= self.count
        return np.where(is_reverse, 2 * self.count - 1 - numbers, numbers), is_reverse.astype(np.int64)

    def scan(self, words: I64, end: int, ranges: I64, room: int) -> I64:
        """The sorted keys of the occurrences that begin in `ranges` and lie in the first `end` letters."""
        found, size, packed = [], min(FIRST_ROOM, room), words[MARGIN:].view(np.uint8)
        probes = self._low, self._high, self.lengths, self.mismatches
        positions = int(ranges[1::2].sum() - ranges[::2].sum())
        for mask, stride, furthest, bits, present, heads, places in self.tables:
            passed = np.empty((positions + len(ranges) // 2 * (furthest + stride)) // stride + 1, np.int64)
            passed = passed[: _sift(packed, ranges, end, mask, stride, furthest, bits, present, passed)]
            given = (
                words,
                packed,
                ranges,
                end,
                passed,
                mask,
                bits,
                heads,
                places,
                *probes,
                mask * self._is_words,
            )
            while (count := _compare(*given, keys := np.empty(size, np.int64))) < 0:
                if size >= room:
                    raise TooMany
                size = min(64 * size, room)
            found.append(keys[:count])
        return sorted_set(np.concatenate(found))

    def scan_letters(self, letters: Bytes, ranges: I64, room: int) -> I64:
        """The same in a byte a letter. One that matches nothing passes for class 0."""
        classes = np.empty(len(letters), np.uint8)
        _translate(letters, self.alphabet.classes, classes)
        return self.scan(pack(classes), len(letters), ranges, room)


@kernel
def _translate(letters: Bytes, table: Bytes, translated: Bytes) -> None:
    """Look each of `letters` up in `table`, which has 256 entries."""
    entries, target = unchecked(table[:256]), unchecked(translated[: len(letters)])
    for i in range(len(letters)):
        target[i] = entries[letters[i]]
