"""Tells whether a file of reads is related to the files before it, by the least k-mer hash of each read.

Related samples gain up to a seventh from sharing a window. Unrelated ones gain little, and a reader of one
would have to fetch and decode them all.
"""

from collections import deque

import numpy as np

from bwtbio.native import I64
from bwtbio.sequences.fastx.layout import LF
from bwtbio.write.coding.trials import least_hashes

SHORTEST = 1 << 19  # bytes; a shorter file does not repay the tables of a window of its own
RELATED_SHARE = 16  # one read in so many is more than adapters and PhiX account for
REMEMBERED = 16  # files


class Sketches:
    """Of the latest files that share windows."""

    def __init__(self) -> None:
        self._latest: deque[I64] = deque(maxlen=REMEMBERED)

    def stands_apart(self, fastq: bytes) -> bool:
        """Take the next file. If it is unlike those before, they are forgotten."""
        if len(fastq) < SHORTEST:
            return False
        text = np.frombuffer(fastq, np.uint8)
        sketch = least_hashes(text, np.flatnonzero(text == LF), 4)[::4]
        known = np.isin(sketch, np.concatenate(self._latest)).sum() if self._latest else len(sketch)
        if is_apart := bool(RELATED_SHARE * known < len(sketch)):
            self._latest.clear()
        self._latest.append(sketch)
        return is_apart
