"""Finds where reads run into a common adapter, so that it is not assembled as if it were the genome.

This only spares the assembly some dead ends. Any other tail is outvoted or clipped, and all are coded alike.
"""

import numpy as np

from bwtbio.native import I64, unchecked_kernel
from bwtbio.stages.bases.store import word_at
from bwtbio.stages.consensus.mapping import Reads

PREFIX, SHORTEST_PREFIX = 12, 6  # bases of an adapter that are sought; at the end of a read, fewer
STEP = 16  # positions that one word is enough for


def _word_of(bases: str) -> int:
    return sum("ACGT".index(base) << (2 * i) for i, base in enumerate(bases))


TRUSEQ, NEXTERA, SMALL_RNA = map(_word_of, ("AGATCGGAAGAG", "CTGTCTCTTATA", "TGGAATTCTCGG"))


def _is_adapter(word: int, count: int) -> bool:
    mask = (1 << (2 * count)) - 1
    return ((word ^ TRUSEQ) & mask == 0) | ((word ^ NEXTERA) & mask == 0) | ((word ^ SMALL_RNA) & mask == 0)


def _insert_length(reads: I64, start: int, length: int) -> int:
    for block in range(0, length - SHORTEST_PREFIX + 1, STEP):
        word = word_at(reads, start + block)
        for at in range(block, min(block + STEP, length - SHORTEST_PREFIX + 1)):
            if _is_adapter(word, SHORTEST_PREFIX) and _is_adapter(word, min(length - at, PREFIX)):
                return at
            word >>= 2
    return length


@unchecked_kernel
def _cut(reads: I64, bounds: I64, lengths: I64) -> None:
    """Shorten each of `lengths` that is not 0 to the bases before an adapter."""
    for i in range(len(lengths)):
        lengths[i] = _insert_length(reads, bounds[i], lengths[i])


def insert_lengths(reads: Reads, is_wanted: I64) -> I64:
    """How many bases each read has before any adapter, or 0 if it is not wanted."""
    lengths: I64 = np.where(is_wanted, reads.lengths, 0)
    reads.in_chunks(lambda bounds, chunk: _cut(reads.words, bounds, lengths[chunk]))
    return lengths
