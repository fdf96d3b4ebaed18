"""The sorter that chooses."""

import contextlib
from collections.abc import Callable
from typing import TypeVar

from bwtbio.errors import SorterError
from bwtbio.native import I32, I64, Symbols
from bwtbio.sorters.base import Sorter
from bwtbio.sorters.multikey import Multikey
from bwtbio.sorters.radix import Radix
from bwtbio.sorters.sais import Sais

T = TypeVar("T")
SHORT_BLOCK = 2048  # up to here calls from Python cost more than sorting, and multikey makes only one


class Auto(Sorter):
    """`multikey` on short blocks, else `radix`; `sais` where they cannot cope quickly: linear time."""

    name = "auto"

    def suffix_array(self, block: Symbols, alphabet: int) -> I32:
        return _attempt(len(block), lambda sorter: sorter.suffix_array(block, alphabet))

    def last_column(self, word: Symbols, alphabet: int, origin: int, stride: int) -> tuple[Symbols, I64]:
        return _attempt(len(word), lambda sorter: sorter.last_column(word, alphabet, origin, stride))


def _attempt(length: int, sort: Callable[[Sorter], T]) -> T:
    with contextlib.suppress(SorterError):
        return sort(Multikey() if length <= SHORT_BLOCK else Radix(spare_work=0))
    return sort(Sais())
