"""The contract of a sorter."""

from abc import ABC, abstractmethod
from typing import ClassVar

from bwtbio.native import I32, Symbols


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
