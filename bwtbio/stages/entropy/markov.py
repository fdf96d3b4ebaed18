"""`markov`: a static model of bases, by the three before and the GC content nearby. `lanes` has the coder.

Once a large genome's repeats are gone, this holds about all that its BWT finds, and nothing is sorted.
"""

import numpy as np

from bwtbio.errors import DamageError
from bwtbio.native import I64, U16, U32, Symbols, kernel
from bwtbio.native.intrinsics import gather32, load_vector, store_vector
from bwtbio.stages.entropy.lanes import (
    LANES,
    MODEL,
    PRECISION,
    LaneCoder,
    Triple,
    decode_lanes,
    encode_lanes,
    symbols_of,
)

# The order, the steps of GC content and its rate were fitted on six genomes, in blocks of 4 Mi.
ORDER, GC_BITS, GC_RATE = 3, 3, 6
CONTEXTS, LATEST_MASK = 4**ORDER << GC_BITS, 4**ORDER - 1
GC_SCALE = 16  # bits of the running mean of G and C
GC_STEP, EVEN = (1 << (GC_SCALE - GC_RATE)) - 1, 1 << (GC_SCALE - 1)  # the mean stays below 2**GC_SCALE
# The state has a row for each lane's latest bases and one for its mean. A word for each context follows,
# whose bytes say where the shares of symbols 1, 2 and 3 begin.
LATEST, GC, TABLE = MODEL, MODEL + LANES, MODEL + 2 * LANES
SHARE_BITS = 8
COUNTED, PIECE = 1 << 20, 1 << 12  # at least so many bases of a block are counted, in pieces of this length


def _context(latest: int, gc: int) -> int:
    """It serves vectors too."""
    return ((gc >> (GC_SCALE - GC_BITS)) << (2 * ORDER)) | (latest & LATEST_MASK)


def _next_gc(gc: int, base: int) -> int:
    return gc - (gc >> GC_RATE) + ((base ^ (base >> 1)) & 1) * GC_STEP


def _predict(state: U32, lane: int) -> Triple:
    shares = gather32(
        state, _context(load_vector(state, LATEST + lane), load_vector(state, GC + lane)) + TABLE
    )
    shift = PRECISION - SHARE_BITS
    return (shares & 255) << shift, ((shares >> 8) & 255) << shift, (shares >> 16) << shift


def _learn(state: U32, lane: int, below: Triple) -> None:
    bases = symbols_of(below)
    store_vector(state, LATEST + lane, (load_vector(state, LATEST + lane) << 2) | bases)
    store_vector(state, GC + lane, _next_gc(load_vector(state, GC + lane), bases))


@kernel
def _encode(block: U32, state: U32, tile: U32, ends: I64, words: U16) -> None:
    """`encode_lanes` says what the arrays hold."""
    encode_lanes(_predict, _learn, block, state, tile, ends, words)


@kernel
def _decode(words: U16, places: I64, ends: I64, state: U32, tile: U32, block: U32) -> None:
    """`decode_lanes` says what the arrays hold."""
    decode_lanes(_predict, _learn, words, places, ends, state, tile, block)


@kernel
def _count(bases: Symbols, step: int, counts: I64) -> None:
    """Tally a PIECE of `bases` every `step`. `counts` has four words for each context."""
    latest, gc = 0, EVEN
    for piece in range(0, len(bases), step):
        for at in range(piece, min(piece + PIECE, len(bases))):
            counts[4 * _context(latest, gc) + bases[at]] += 1
            latest, gc = ((latest << 2) | bases[at]) & LATEST_MASK, _next_gc(gc, bases[at])


class Markov(LaneCoder):
    """A static model of bases by the three before and the GC content. It needs no BWT, but a long block."""

    name = "markov"
    _encoder, _decoder = _encode, _decode

    def _fit(self, symbols: Symbols) -> bytes:
        counts = np.ones((CONTEXTS, 4), np.int64)
        _count(symbols, PIECE * max(len(symbols) // COUNTED, 1), counts.ravel())
        running = counts.cumsum(axis=1)
        starts = ((running[:, :3] << (SHARE_BITS + 1)) // running[:, 3:] + 1) >> 1
        # Every symbol keeps a share, whatever the rounding.
        spare = np.maximum.accumulate(np.clip(starts - [1, 2, 3], 0, (1 << SHARE_BITS) - 4), axis=1)
        return np.add(spare, [1, 2, 3]).astype(np.uint8).tobytes()

    def _model(self, fitted: bytes) -> U32:
        if len(fitted) != 3 * CONTEXTS:
            raise DamageError("the table of contexts has the wrong length")
        starts = np.frombuffer(fitted, np.uint8).reshape(CONTEXTS, 3).astype(np.int64)
        if (np.diff(starts, prepend=0) < 1).any():
            raise DamageError("a symbol has no share in a context")
        rows = np.repeat([0, EVEN], LANES)
        return np.concatenate([rows, starts @ [1, 1 << 8, 1 << 16]]).astype(np.uint32)
