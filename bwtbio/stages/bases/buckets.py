"""Numbers as a bucket, which an entropy coder can model, and extra bits, which it could not.

Below 16 a number is its own bucket. Above, the bucket holds the bit length and the two bits after the top
one.
"""

import numpy as np

from bwtbio.native import I64, Bytes, kernel
from bwtbio.native.intrinsics import leading_zeros, load64, store64

DIRECT = 16
BUCKETS = DIRECT + 4 * 28  # for numbers below 2**32
WIDE_BUCKETS = DIRECT + 4 * 38  # for numbers below 2**42
WORD_BYTES = 8


@kernel
def _split(numbers: I64, buckets: Bytes, bits: Bytes) -> int:
    """Give each of `numbers` its bucket, and append its extra bits to `bits`. Returns the bytes in use."""
    at = 0
    for i in range(len(numbers)):
        number = numbers[i]
        extra = 0 if number < DIRECT else 61 - leading_zeros(number)
        buckets[i] = number if number < DIRECT else 4 * extra + (number >> extra) + 4
        store64(bits, at >> 3, bits[at >> 3] | ((number & ((1 << extra) - 1)) << (at & 7)))
        at += extra
    return (at + 7) >> 3


@kernel
def _merge(buckets: Bytes, bits: Bytes, numbers: I64) -> None:
    """Rebuild `numbers` from their `buckets` and extra `bits`, after which a word must be readable."""
    at = 0
    for i in range(len(buckets)):
        bucket = buckets[i]
        extra = 0 if bucket < DIRECT else (bucket >> 2) - 2
        top = bucket if bucket < DIRECT else (bucket & 3) | 4
        numbers[i] = (top << extra) | ((load64(bits, at >> 3) >> (at & 7)) & ((1 << extra) - 1))
        at += extra


def to_buckets(numbers: I64) -> tuple[Bytes, Bytes]:
    """The buckets, and the extra bits end to end, lowest first."""
    buckets, bits = np.empty(len(numbers), np.uint8), np.zeros(5 * len(numbers) + WORD_BYTES, np.uint8)
    return buckets, bits[: _split(numbers, buckets, bits)]


def from_buckets(buckets: Bytes, bits: Bytes) -> I64:
    """The buckets must be below WIDE_BUCKETS."""
    numbers = np.empty(len(buckets), np.int64)
    _merge(buckets, np.append(bits, np.zeros(WORD_BYTES, np.uint8)), numbers)
    return numbers
