"""Large arrays of which only a part may ever be used."""

import mmap

import numpy as np

from bwtbio.native.arrays import Bytes


def sparse(size: int) -> Bytes:
    """Zeros that cost nothing until they are touched. NumPy's own would come in pages of 2 MiB."""
    try:
        return np.frombuffer(mmap.mmap(-1, max(size, 1), access=mmap.ACCESS_COPY), np.uint8)[:size]
    except OSError as error:
        raise MemoryError from error
