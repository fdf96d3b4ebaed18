"""A Bloom filter of a window's names, by which a query passes over the windows that lack its record."""

import numpy as np

from bwtbio.native import I64, Bytes
from bwtbio.sequences.catalogue import Headers

BITS_PER_NAME, PROBES = 6, 4  # about one window in 18 is then decoded in vain
FEWEST_NAMES = 256
SHARE = 4  # a filter is kept only beside names that take this many times its bytes; cheaper ones are quick


def _probes(hashes: I64, size: int) -> I64:
    """For each hash, a row of bit positions in a filter of `size` bytes."""
    high, middle = (hashes >> 32) & 0xFFFFFFFF, (hashes >> 16) & 0xFFFFFFFF
    return (high[:, None] + middle[:, None] * np.arange(PROBES)) % (8 * size)


def filter_size(records: int) -> int:
    return -(-records * BITS_PER_NAME // 8)


def is_worth_having(records: int, stored_names: int) -> bool:
    return records >= FEWEST_NAMES and stored_names >= SHARE * filter_size(records)


def name_filter(names: Bytes, records: int) -> Bytes:
    """The filter for a names stream, whose first line is no record's."""
    bits = np.zeros(8 * filter_size(records), np.bool_)
    bits[_probes(Headers(names, records + 1).hashes[1:], len(bits) // 8)] = True
    return np.packbits(bits, bitorder="little")


def may_hold(bits: Bytes, wanted: Headers) -> bool:
    probes = _probes(wanted.hashes, len(bits))
    return bool(((bits[probes >> 3] >> (probes & 7)) & 1).all(axis=1).any())
