"""The contract of a sorter."""

from abc import ABC, abstractmethod
from typing import ClassVar

import numpy as np

from bwtbio.errors import SorterError
from bwtbio.native import I32, I64, Symbols, kernel
from bwtbio.native.intrinsics import prefetch, select, trailing_zeros

LONGEST_BLOCK = 1 << 30
GATHER_AHEAD = 32


@kernel
def _gather(word: Symbols, suffixes: I32, origin: int, stride: int, last: Symbols, rows: I64) -> None:
    """Fill `last` and `rows` as `Sorter.last_column` describes them, from the sorted `suffixes` of `word`."""
    n = len(word)
    for row in range(n):
        prefetch(word, suffixes[min(row + GATHER_AHEAD, n - 1)])
        start = suffixes[row]
        last[row] = word[select(start == 0, n, start) - 1]
        offset = start - origin + select(start < origin, n, 0)
        if (offset & (stride - 1)) == 0:
            rows[offset >> trailing_zeros(stride)] = row


def column_of(word: Symbols, suffixes: I32, origin: int, stride: int) -> tuple[Symbols, I64]:
    """The result of `Sorter.last_column`, given the suffix array."""
    last, rows = np.empty_like(word), np.empty(-(-len(word) // stride), np.int64)
    _gather(word, np.ascontiguousarray(suffixes, np.int32), origin, stride, last, rows)
    return last, rows


class Sorter(ABC):
    """Sorts the suffixes of a block. All sorters give the same answer, so an archive names none.

    One instance serves many threads at once.
    """

    name: ClassVar[str]

    @abstractmethod
    def suffix_array(self, block: Symbols, alphabet: int) -> I32:
        """The start of each suffix, in order; a suffix comes before any longer one that begins with it.

        `block` is not empty and its symbols are below `alphabet`. Raise SorterError to refuse it.
        """

    def last_column(self, word: Symbols, alphabet: int, origin: int, stride: int) -> tuple[Symbols, I64]:
        """The symbol before each suffix, in order, and the rows of the suffixes at `origin + i * stride`.

        `word` is a Lyndon word, so its rotations sort as its suffixes do. Positions wrap round, and `stride`
        is a power of two. A sorter may override this to spare the suffix array.
        """
        return column_of(word, self.suffix_array(word, alphabet), origin, stride)


# Work budgets for the sorters that are slow on long repeats. Comparing 32 symbols costs 1.
BUDGET = 1 << 31


def comparison_cost(symbols: int) -> int:
    return symbols >> 5


def over_budget(sorter: str, length: int) -> SorterError:
    return SorterError(
        f"sorter {sorter} gave up on a block of {length:,} symbols, which is too repetitive for it; "
        "sais and auto sort any block"
    )


def check_length(sorter: str, length: int, longest: int) -> None:
    if length > longest:
        raise SorterError(
            f"sorter {sorter} takes blocks of up to {longest:,} symbols, not {length:,}; "
            "sais and auto sort any block"
        )
