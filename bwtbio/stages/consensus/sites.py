"""Chooses the alleles that a window lists: substitutions that so many reads share that a flag is cheaper.

They are a sample's variants, the strains of a mixture, a sequencer's habits, and the consensus's own errors.
"""

import numpy as np

from bwtbio.native import I64, Bytes
from bwtbio.stages.consensus.model import EVEN_SHARE, SHARES

BIT = 256  # in the unit of costs
LISTING_COST, CHANGE_COST = 8, 3  # bits, beside those for the position


def _log2(numbers: I64) -> I64:
    """Close enough, and the same on every CPU."""
    mantissas, exponents = np.frexp(np.maximum(numbers, 1))
    rest = (mantissas * 512).astype(np.int64) - 256
    logs: I64 = (exponents - 1) * 256 + rest + rest * (256 - rest) // 745
    return logs


def choose_sites(keys: I64, starts: I64, stops: I64, total: int) -> tuple[I64, Bytes]:
    """Of the substitutions `keys`, in reads from `starts` to `stops`, those to list and their classes."""
    sites, counts = np.unique(keys, return_counts=True)
    sites, counts = sites[counts > 1], counts[counts > 1]
    depths = np.sort(starts).searchsorted(sites >> 2, "right") - np.sort(stops).searchsorted(
        sites >> 2, "right"
    )
    others = np.maximum(depths - counts, 0)
    as_edit = _log2((stops - starts).sum() // np.array([max(len(keys), 1)])) + BIT * CHANGE_COST
    as_flags = counts * (_log2(depths) - _log2(counts)) + others * (_log2(depths) - _log2(others))
    saved = counts * as_edit - as_flags - BIT * LISTING_COST
    is_listed = saved > _log2(total // np.array([max(np.count_nonzero(saved > 0), 1)]))
    shares = (_log2(4 * counts + 1) - _log2(4 * others + 1) + BIT // 2) // BIT + EVEN_SHARE
    shares[others == 0] = SHARES - 1
    return sites[is_listed], np.clip(shares[is_listed], 0, SHARES - 1).astype(np.uint8)
