"""The sorter that chooses."""

import contextlib

from bwtbio.errors import SorterError
from bwtbio.native import I32, I64, Symbols
from bwtbio.sorters.base import Sorter
from bwtbio.sorters.radix import Radix
from bwtbio.sorters.sais import Sais


class Auto(Sorter):
    """`radix` where it fits, for about as long as `sais` would take, and otherwise `sais`: linear time."""

    name = "auto"

    def __init__(self) -> None:
        self._radix, self._sais = Radix(spare_work=0), Sais()

    def suffix_array(self, block: Symbols, alphabet: int) -> I32:
        with contextlib.suppress(SorterError):
            return self._radix.suffix_array(block, alphabet)
        return self._sais.suffix_array(block, alphabet)

    def last_column(self, word: Symbols, alphabet: int, origin: int, stride: int) -> tuple[Symbols, I64]:
        with contextlib.suppress(SorterError):
            return self._radix.last_column(word, alphabet, origin, stride)
        return self._sais.last_column(word, alphabet, origin, stride)
