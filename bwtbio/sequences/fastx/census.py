"""Counts G and C among letters, and good scores among qualities."""

from bwtbio.native import I64, Bytes, kernel
from bwtbio.native.intrinsics import VECTOR_BYTES, lane_bits, load_vector, popcount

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
