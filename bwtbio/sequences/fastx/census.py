"""Counts G and C among letters, and good scores among qualities.

A window of FASTA may store its *census*: each member's entries in it, and its letters that are G or C.
With that and the lengths, `stats` needs neither the names nor the history.
"""

import itertools
from collections.abc import Sequence

import numpy as np

from bwtbio.errors import DamageError
from bwtbio.native import I64, Bytes, kernel
from bwtbio.native.intrinsics import VECTOR_BYTES, lane_bits, load_vector, popcount
from bwtbio.native.numbers import pack_numbers, unpack_numbers
from bwtbio.sequences.fastx.excerpts import Excerpts
from bwtbio.sequences.fastx.parsed import Parsed

PHRED_OFFSET = 33
G, CASE_AND_C_TO_G = ord("g"), 0x24  # setting these two bits turns C, G, c and g into g, and no other byte


@kernel
def count_gc(letters: Bytes, starts: I64, stops: I64) -> int:
    """How many of the `letters` from `starts` up to `stops` are G or C, in either case."""
    count = 0
    for i in range(len(starts)):
        at = starts[i]
        while at + VECTOR_BYTES <= stops[i]:
            count += popcount(lane_bits((load_vector(letters, at) | CASE_AND_C_TO_G) == G))
            at += VECTOR_BYTES
        for rest in range(at, stops[i]):
            count += (letters[rest] | CASE_AND_C_TO_G) == G
    return count


@kernel
def count_scores(qualities: Bytes, starts: I64, stops: I64, least: int) -> int:
    """How many of the `qualities` from `starts` up to `stops` stand for a Phred score of `least` or more."""
    count = 0
    for i in range(len(starts)):
        scores = qualities[starts[i] : stops[i]]
        for at in range(len(scores)):
            count += scores[at] >= least + PHRED_OFFSET
    return count


def take_census(parsed: Parsed, rooms: Sequence[int]) -> Bytes:
    """Of a window of FASTA, in whose text the members take up these `rooms`, none of them empty."""
    lengths = unpack_numbers(parsed.lengths)
    excerpts = Excerpts(parsed.names, parsed.notes, parsed.layout, lengths, False, sum(rooms))
    bounds, numbers = np.append(0, np.cumsum(lengths)), list[int]()
    for start, stop in itertools.pairwise(itertools.accumulate(rooms, initial=0)):
        entries = excerpts.entries(start, stop)
        numbers += len(entries), count_gc(parsed.letters, bounds[[entries.start]], bounds[[entries.stop]])
    return pack_numbers(np.array(numbers, np.int64))


def read_census(census: Bytes, rooms: Sequence[int], bounds: I64) -> dict[int, tuple[range, int]]:
    """For each member, by where it begins in the text: its entries, and its letters that are G or C."""
    if len(numbers := unpack_numbers(census).tolist()) != 2 * len(rooms):
        raise DamageError("its census does not match its members")
    firsts = list(itertools.accumulate(numbers[0::2], initial=0))
    if min(numbers) < 0 or firsts[-1] != len(bounds) - 1 or np.any(np.diff(bounds[firsts]) < numbers[1::2]):
        raise DamageError("its census does not match its records")
    counts = zip(itertools.starmap(range, itertools.pairwise(firsts)), numbers[1::2], strict=True)
    return dict(zip(itertools.accumulate(rooms, initial=0), counts, strict=False))
