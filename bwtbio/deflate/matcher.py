"""Finds the match that a deflater with hash chains would find, in fewer steps than it takes.

The writer tries the `depth` latest positions that share a hash of three or four bytes, and keeps the nearest
of the longest matches. In DNA nearly all of those fail. So a second chain links positions that share a longer
gram, and each position has its rank in the writer's chain: a candidate from the second chain is one that the
writer would have reached if their ranks differ by no more than `depth`.
"""

import numpy as np

from bwtbio.deflate.format import LONGEST, SHORTEST, distance_of, length_of
from bwtbio.deflate.writers import (
    DEFERS,
    DEPTH,
    FAR,
    GOOD,
    GRAM,
    HASH_BITS,
    IF_CHEAPER,
    IF_GAINS_LATER,
    IF_LONGER,
    INDEXED,
    LAZY,
    NICE,
    REACH,
    Writer,
)
from bwtbio.native import I32, I64, U16, Bytes, kernel
from bwtbio.native.intrinsics import (
    load32,
    load64,
    select,
    shift_right,
    trailing_zeros,
    unchecked,
    wrapping_multiply,
)
from bwtbio.native.numbers import bit_length

LONG = 6  # the second chain's gram for nucleotides; other letters are more, so SHORTEST + 1 of them do
DEEP = 32  # the least depth at which the second chain pays
CROWDED = 1024  # nor does it pay unless the two latest candidates are this near
RING = 1 << 16
MASK = RING - 1
# `heads` has the latest position of each hash, plus RING so that 0 is out of reach. `links` has the distance
# from each position to the one before it with that hash. Each has a part for every chain.
OWN, TRIPLES, LONGS, RANKS = (part * RING for part in range(4))
AHEAD = 4096  #: positions that may be entered before the search comes to them
MOST_HOPS = 1024
LONG_GRAM, NEAR = len(Writer._fields), len(Writer._fields) + 1  # in the settings


def settings_for(writer: Writer, text: Bytes) -> I64:
    """The writer's, and two of our own that only change the speed."""
    sample = text[:: len(text) // 1024 | 1].tobytes().upper()
    if writer.gram == SHORTEST and 3 * sum(map(sample.count, b"ACGTU")) < len(sample):
        return np.array([*writer, SHORTEST + 1, RING], np.int64)
    return np.array([*writer, LONG, CROWDED], np.int64)


def new_chains() -> tuple[I32, U16]:
    return np.zeros(4 * RING, np.int32), np.zeros(4 * RING, np.uint16)


def _is_deep(settings: I64) -> bool:
    return settings[DEPTH] >= DEEP and settings[INDEXED] == LONGEST and settings[DEFERS] != IF_CHEAPER


def _link(heads: I32, links: U16, part: int, key: int, at: int) -> None:
    links[part + (at & MASK)] = min(at + RING - heads[part + key], MASK)
    heads[part + key] = at + RING


def _scatter(word: int, bits: int) -> int:
    return ((word * 0x1E35A7BD) & 0xFFFFFFFF) >> (32 - bits)


@kernel
def enter(text: Bytes, heads: I32, links: U16, settings: I64, start: int, end: int) -> None:
    """Add the positions of `text` from `start` to `end` to the chains in `heads` and `links`."""
    heads, links = unchecked(heads), unchecked(links)
    bits, is_triple, is_deep = settings[HASH_BITS], settings[GRAM] == SHORTEST, _is_deep(settings)
    shift, spare = (bits + 2) // 3, 64 - 8 * settings[LONG_GRAM]
    for at in range(start, end):
        word = load64(text, at)
        if is_triple:
            key = ((word & 255) << 2 * shift) ^ ((word >> 8 & 255) << shift) ^ (word >> 16 & 255)
            key &= ((1 << bits) - 1) & MASK
        else:
            key = _scatter(word & 0xFFFFFFFF, bits) & MASK
            _link(heads, links, TRIPLES, _scatter(word & 0xFFFFFF, 15), at)
        _link(heads, links, OWN, key, at)
        if is_deep:
            heads[RANKS + key] += 1
            links[RANKS + (at & MASK)] = heads[RANKS + key]
            long_key = shift_right(wrapping_multiply(word << spare, 0x2545F4914F6CDD1D), 48)
            _link(heads, links, LONGS, long_key, at)


def agreement(text: Bytes, at: int, distance: int, most: int) -> int:
    """How many bytes from `at` on repeat those `distance` before, up to `most`."""
    length = 0
    while length < most:
        difference = load64(text, at + length) ^ load64(text, at + length - distance)
        if difference:
            return min(length + (trailing_zeros(difference) >> 3), most)
        length += 8
    return most


def _walk(text: Bytes, links: U16, at: int, reach: int, most: int, beat: int, depth: int, nice: int) -> int:
    """The writer's own search: the best match of more than `beat` bytes, or 0."""
    best, head, distance = 0, load64(text, at), links[OWN + (at & MASK)]
    while distance <= reach and depth:
        length = min(trailing_zeros(head ^ load64(text, at - distance)) >> 3, most)
        if length == 8 and text[at + beat] == text[at + beat - distance]:
            length = agreement(text, at, distance, most)
        best, beat = select(length > beat, length << 16 | distance, best), max(beat, length)
        if length >= nice:
            break
        distance, depth = distance + links[OWN + ((at - distance) & MASK)], depth - 1
    return best


def _rarest(links: U16, at: int, count: int) -> int:
    """The offset of the long gram, of the `count` from `at` on, that was last seen longest ago."""
    best = 0
    for offset in range(count):
        best = max(best, links[LONGS + ((at + offset) & MASK)] << 16 | offset)
    return best & 0xFFFF


def _leap(
    text: Bytes, links: U16, gram: int, at: int, reach: int, most: int, beat: int, depth: int, nice: int
) -> int:
    """As `_walk`, for `beat` of `gram - 1` or more. It gives up with -1 where walking would be quicker.

    A better match must repeat every long gram of the first `beat + 1` bytes, so any of their chains holds it.
    """
    best, tried, steps = 0, 0, 2 * depth
    head, rank = load32(text, at), links[RANKS + (at & MASK)]
    offset, distance = _rarest(links, at, beat + 2 - gram), 0
    while steps:
        distance, steps = distance + links[LONGS + ((at + offset - distance) & MASK)], steps - 1
        if distance > reach:
            return best
        if distance <= tried or load32(text, at - distance) != head:
            continue
        if (rank - links[RANKS + ((at - distance) & MASK)]) & MASK > depth:
            return best
        if text[at + beat] == text[at + beat - distance]:
            length = agreement(text, at, distance, most)
            if length > beat:
                best, beat = length << 16 | distance, length
                if length >= nice:
                    return best
                rarer = _rarest(links, at, beat + 2 - gram)
                if rarer != offset:
                    offset, tried, distance = rarer, distance, 0
    return -1


@kernel
def _search(
    text: Bytes, links: U16, settings: I64, at: int, floor: int, end: int, beat: int, depth: int
) -> int:
    """The writer's match of more than `beat` bytes at `at`, within `text[floor + 1 : end]`, or 0."""
    most, reach = min(end - at, LONGEST), min(at - floor - 1, settings[REACH])
    if (
        most <= beat
        or (settings[GRAM] > SHORTEST and most < 5)
        or floor < -1
        or at + 2 * LONG + most > len(text)
    ):
        return 0
    text, links, nice = unchecked(text), unchecked(links), min(settings[NICE], most)
    if settings[GRAM] == SHORTEST and reach == settings[REACH] and links[OWN + (at & MASK)] != reach:
        reach -= 1  # zlib goes a byte further for its first candidate than for the others
    second = links[OWN + (at & MASK)]
    second += links[OWN + ((at - second) & MASK)]
    gram = settings[LONG_GRAM]
    if second < settings[NEAR] and _is_deep(settings) and most >= gram:
        best = _leap(text, links, gram, at, reach, most, max(beat, gram - 1), depth, nice)
        if best > 0 or (best == 0 and beat >= gram - 1):
            return best
        if best == 0:
            nice = gram - 1
    best = _walk(text, links, at, reach, most, max(beat, settings[GRAM] - 1), depth, nice)
    if not best and beat < SHORTEST < settings[GRAM]:
        distance = links[TRIPLES + (at & MASK)]
        if distance <= reach and agreement(text, at, distance, SHORTEST) == SHORTEST:
            return SHORTEST << 16 | distance
    return best


def first_match(text: Bytes, links: U16, settings: I64, at: int, floor: int, end: int, shortest: int) -> int:
    """The match that the writer finds at `at` when it holds none, or 0."""
    match = _search(text, links, settings, at, floor, end, shortest - 1, settings[DEPTH])
    return 0 if length_of(match) == SHORTEST and distance_of(match) > settings[FAR] else match


def _gain(match: int, later: int) -> int:
    nearer = bit_length(distance_of(match)) - bit_length(distance_of(later))
    return 4 * (length_of(later) - length_of(match)) + nearer if later else 0


def later_match(
    text: Bytes, links: U16, settings: I64, at: int, floor: int, end: int, match: int
) -> tuple[int, int]:
    """The match to which the one at `at` gives way, and how many bytes later it begins; or two zeros."""
    length, depth = length_of(match), settings[DEPTH]
    if not match or length >= settings[LAZY]:
        return 0, 0
    if settings[DEFERS] == IF_LONGER:
        if length >= settings[GOOD]:
            depth >>= 2
        later = _search(text, links, settings, at + 1, floor, end, length, depth)
        return later, 1 if later else 0
    for delay in range(1, 3 if settings[DEFERS] == IF_GAINS_LATER else 2 if settings[DEFERS] else 1):
        later = _search(text, links, settings, at + delay, floor, end, length - 1, depth >> delay)
        if _gain(match, later) > 4 * delay - 2:
            return later, delay
    return 0, 0


@kernel
def find_repeat(text: Bytes, links: U16, settings: I64, at: int, reach: int, token: int, rank: int) -> int:
    """Go through the earlier places that hold the bytes of the match `token` at `at`, nearest first.

    Returns the distance of the place with this `rank`, from 1 up; or, for a `rank` of 0, the rank of the
    token's own distance. It is 0 if the chain does not come to that place soon.
    """
    length, distance, count = length_of(token), 0, 0
    part = TRIPLES if length < settings[GRAM] else OWN
    for _ in range(MOST_HOPS):
        distance += links[part + ((at - distance) & MASK)]
        if distance > reach:
            break
        is_like = text[at + length - 1] == text[at + length - 1 - distance]
        if is_like and agreement(text, at, distance, length) == length:
            count += 1
            if count == rank or (not rank and distance == distance_of(token)):
                return distance if rank else count
    return 0
