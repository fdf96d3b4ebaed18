"""Puts overlapping reads on one strand, so that the BWT sees them as copies of each other.

Reads that share seeds are joined in a union-find forest whose edges say "same strand" or "opposite".
The best supported overlaps go first, so an adapter or a chance seed cannot overrule them.
"""

import numpy as np

from bwtbio.native import I32, I64, U32, Bytes, kernel
from bwtbio.native.intrinsics import prefetch
from bwtbio.parallel import Mapper
from bwtbio.stages.bases.diagonals import COMPLEMENT
from bwtbio.stages.repeats.seeds import find_seeds

K, STEP, SEGMENT = 21, 12, 1 << 20  # a seed's length, the k-mers to each seed, and the bases to each job
MOST_SUPPORT = 15  # seeds; overlaps with more are taken as equally sure
LEAST_SAVING = 32  # flips must save one in this many of the different k-mers
AHEAD = 16  # seeds, for prefetching


@kernel
def _overlaps(places: U32, links: U32, ends: I64, later: I32, earlier: I32, support: Bytes) -> int:
    """List the pairs of reads that share seeds, and return their count.

    `places` and `links` are those of `Seeds`, and `ends` are the reads'. A pair is a `later` read, an
    `earlier` one (twice the read, plus one for opposite strands) and its `support` in seeds. `places` is
    overwritten with twice the read, plus the strand.
    """
    read = count = 0
    for seed in range(len(places)):
        prefetch(places, links[min(seed + AHEAD, len(links) - 1)] - 1)
        while ends[read] <= (places[seed] >> 1):
            read += 1
        places[seed] = 2 * read + (places[seed] & 1)
        if not links[seed] or (places[links[seed] - 1] >> 1) == read:
            continue
        other = places[links[seed] - 1] ^ (places[seed] & 1)
        if count and later[count - 1] == read and earlier[count - 1] == other:
            support[count - 1] = min(support[count - 1] + 1, MOST_SUPPORT)
        else:
            later[count], earlier[count], support[count] = read, other, 1
            count += 1
    return count


def _root(parents: I32, read: int) -> int:
    """Twice the root of `read`, plus one if they are on opposite strands. Halves the path on the way."""
    opposite = 0
    while (parents[read] >> 1) != read:
        parents[read] = parents[parents[read] >> 1] ^ (parents[read] & 1)
        opposite ^= parents[read] & 1
        read = parents[read] >> 1
    return 2 * read + opposite


@kernel
def _join(later: I32, earlier: I32, support: Bytes, parents: I32, flips: Bytes) -> None:
    """Unite the pairs that `_overlaps` listed, best supported first, and set `flips` for reads opposite their
    root.

    `parents` has twice each read's parent, plus one for opposite strands. Each read starts as its own.
    """
    for level in range(MOST_SUPPORT, 0, -1):
        for i in range(len(later)):
            if support[i] == level:
                a, b = _root(parents, later[i]), _root(parents, earlier[i] >> 1)
                if (a >> 1) != (b >> 1):
                    parents[max(a, b) >> 1] = (min(a, b) & ~1) | ((a ^ b ^ earlier[i]) & 1)
    for read in range(len(flips)):
        flips[read] = _root(parents, read) & 1


@kernel
def _different_seeds(places: U32, links: U32, flips: Bytes, strands: Bytes) -> int:
    """Count the different k-mers that the BWT would see after `flips`, to which the two strands of one are
    two.

    `places` is as `_overlaps` left it. `strands` gets, for each seed, a bit for each strand that its k-mer
    has been seen on.
    """
    count = 0
    for seed in range(len(places)):
        prefetch(strands, links[min(seed + AHEAD, len(links) - 1)] - 1)
        seen = strands[links[seed] - 1] if links[seed] else 0
        strands[seed] = seen | (1 << ((places[seed] & 1) ^ flips[places[seed] >> 1]))
        count += strands[seed] != seen
    return count


def choose_flips(bases: Bytes, ends: I64, mapper: Mapper) -> Bytes:
    """1 for each read that should be reverse-complemented. All 0 where that would not pay."""
    flips, none = np.zeros((2, len(ends)), np.uint8)
    if not len(bases):
        return none
    seeds = find_seeds(bases, True, K, STEP, SEGMENT, mapper)
    places, links = seeds.places, seeds.links(seeds.segments)
    later, earlier = np.empty((2, len(places)), np.int32)
    scratch = np.empty(len(places), np.uint8)
    count = _overlaps(places, links, ends, later, earlier, scratch)
    _join(
        later[:count], earlier[:count], scratch[:count], np.arange(0, 2 * len(ends), 2, dtype=np.int32), flips
    )
    before, after = (_different_seeds(places, links, choice, scratch) for choice in (none, flips))
    # Flips cost a bit a read. They also blur what belongs to the read and not to the genome, such as
    # adapters and a platform's errors, which outweighs a small saving.
    return flips if before - after > max(before // LEAST_SAVING, len(ends) // STEP) else none


@kernel
def flip(bases: Bytes, ends: I64, flips: Bytes) -> None:
    """Reverse-complement in place the reads of `bases`, which end at `ends`, that are marked in `flips`."""
    for i in range(len(flips)):
        if flips[i]:
            read = bases[ends[i - 1] if i else 0 : ends[i]]
            for low in range((len(read) + 1) >> 1):
                high = len(read) - 1 - low
                read[low], read[high] = read[high] ^ COMPLEMENT, read[low] ^ COMPLEMENT
