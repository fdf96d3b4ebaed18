"""`range16`: the model of `range` in sixteen lanes. `lanes` has the coder."""

import numpy as np

from bwtbio.errors import DamageError
from bwtbio.native import I64, U16, U32, kernel
from bwtbio.native.intrinsics import Vector, load_vector, store_vector
from bwtbio.stages.entropy.lanes import (
    LANES,
    MODEL,
    PRECISION,
    LaneCoder,
    Triple,
    decode_lanes,
    encode_lanes,
)

# Each estimate has three rows of the state, which are cumulative: of symbol 0, of 0 to 1, and of 0 to 2.
QUICK, SLOW = MODEL, MODEL + 3 * LANES
SCALE = 22  # bits of an estimate
QUICK_RATE, SLOW_RATE = 5, 9  # with a blend of 1 to 3, fitted on the BWTs of five genomes
CERTAIN = (1 << SCALE) - (4 << (SCALE - PRECISION))  # which leaves each symbol a share


def _blend(state: U32, last: int) -> Vector:
    quick, slow = load_vector(state, QUICK + LANES * last), load_vector(state, SLOW + LANES * last)
    return ((quick + slow * 3) >> (SCALE + 2 - PRECISION)) + (last + 1)


def _predict(state: U32, lane: int) -> Triple:
    return _blend(state[lane:], 0), _blend(state[lane:], 1), _blend(state[lane:], 2)


def _adapt(state: U32, last: int, is_within: Vector) -> None:
    """Move both estimates for the symbols up to `last` towards whether the symbol was among them."""
    quick, slow = load_vector(state, QUICK + LANES * last), load_vector(state, SLOW + LANES * last)
    store_vector(
        state, QUICK + LANES * last, quick - (quick >> QUICK_RATE) + (is_within & (CERTAIN >> QUICK_RATE))
    )
    store_vector(
        state, SLOW + LANES * last, slow - (slow >> SLOW_RATE) + (is_within & (CERTAIN >> SLOW_RATE))
    )


def _learn(state: U32, lane: int, below: Triple) -> None:
    _adapt(state[lane:], 0, below[0])
    _adapt(state[lane:], 1, below[1])
    _adapt(state[lane:], 2, below[2])


@kernel
def _encode(block: U32, state: U32, tile: U32, ends: I64, words: U16) -> None:
    """`encode_lanes` says what the arrays hold."""
    encode_lanes(_predict, _learn, block, state, tile, ends, words)


@kernel
def _decode(words: U16, places: I64, ends: I64, state: U32, tile: U32, block: U32) -> None:
    """`decode_lanes` says what the arrays hold."""
    decode_lanes(_predict, _learn, words, places, ends, state, tile, block)


class Range16(LaneCoder):
    """The same model in 16 lanes, several times as fast. A short block is coded as by `range`."""

    name = "range16"
    _encoder, _decoder = _encode, _decode

    def _model(self, fitted: bytes) -> U32:
        if fitted:
            raise DamageError("bytes follow the lengths of the lanes")
        return np.repeat(np.tile([1, 2, 3], 2) * (CERTAIN // 4), LANES).astype(np.uint32)
