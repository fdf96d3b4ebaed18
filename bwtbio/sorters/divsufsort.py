"""Yuta Mori's libdivsufsort, through the optional package pydivsufsort."""

import numpy as np

from bwtbio.errors import OptionError
from bwtbio.native import I32, Symbols
from bwtbio.sorters.base import Sorter


class Divsufsort(Sorter):
    """The customary yardstick for suffix sorters."""

    name = "divsufsort"

    def __init__(self) -> None:
        try:
            from pydivsufsort import divsufsort
        except ImportError:
            raise OptionError(
                "sorter divsufsort needs the package pydivsufsort: pip install pydivsufsort"
            ) from None
        self._sort = divsufsort

    def suffix_array(self, block: Symbols, alphabet: int) -> I32:
        # The library sorts bytes and wants them writable. Wider symbols go high byte first.
        width = block.itemsize
        suffixes = self._sort(block.astype(f">u{width}").view(np.uint8))
        if width > 1:
            suffixes = suffixes[suffixes % width == 0] // width
        return suffixes.astype(np.int32, copy=False)
