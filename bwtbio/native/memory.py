"""Large arrays whose memory is touched as seldom as can be. A page's first touch is dear."""

import contextlib
import mmap
import weakref
from collections import deque

import numpy as np

from bwtbio.native.arrays import Bytes

SHORTEST_RECYCLED = 1 << 24  # the C library reuses shorter ones itself
SPARES_A_WINDOW = 2


class Spares(deque[Bytes]):
    """Large arrays that have been let go. They are kept for `recycled` only while somebody holds this."""

    most = 0


_spares: "weakref.ref[Spares]" = weakref.ref(Spares())


def keep_spares(windows: int = 1) -> Spares:
    """Hold the result while window after window is worked on, so many at once."""
    global _spares
    if (spares := _spares()) is None:
        _spares = weakref.ref(spares := Spares())
    spares.most = max(spares.most, SPARES_A_WINDOW * windows)
    return spares


def _give_back(owner: Bytes) -> None:
    if (spares := _spares()) is not None:
        spares.append(owner)
        if len(spares) > spares.most:
            with contextlib.suppress(IndexError):  # other threads may have taken them all
                spares.popleft()


def recycled(size: int, room: int = 0) -> Bytes:
    """An array that is about to be filled, if possible in the memory of an earlier one.

    `room` is the size of a later array that should fit into this one's memory.
    """
    spares = _spares()
    if spares is None or size < SHORTEST_RECYCLED:
        return np.empty(size, np.uint8)
    try:
        while not size <= len(owner := spares.pop()) <= 4 * max(size, room):
            pass
    except IndexError:
        owner = np.empty(max(size + size // 8, room), np.uint8)
    array = np.frombuffer(owner.data, np.uint8)  # every view of it refers to this, and not to `owner`
    weakref.finalize(array, _give_back, owner).atexit = False
    return array[:size]


def sparse(size: int) -> Bytes:
    """Zeros that cost nothing until they are touched. NumPy's own would come in pages of 2 MiB."""
    try:
        return np.frombuffer(mmap.mmap(-1, max(size, 1), access=mmap.ACCESS_COPY), np.uint8)[:size]
    except OSError as error:
        raise MemoryError from error
