"""Finds sorters by name."""

from bwtbio.plugins import Registry
from bwtbio.sorters.base import Sorter

# name: (module, class)
BUILT_IN = {
    "auto": ("auto", "Auto"),
    "sais": ("sais", "Sais"),
    "radix": ("radix", "Radix"),
    "naive": ("naive", "Naive"),
    "heapsort": ("heapsort", "Heapsort"),
    "multikey": ("multikey", "Multikey"),
    "bw94": ("bw94", "Bw94"),
    "divsufsort": ("divsufsort", "Divsufsort"),
}
SORTERS: Registry[Sorter] = Registry("sorter", Sorter, "bwtbio.sorters", BUILT_IN)


def find_sorter(name: str) -> Sorter:
    return SORTERS.find(name)()


def register_sorter(sorter: type[Sorter]) -> type[Sorter]:
    """Make a sorter known to this process, under its `name`. It also works as a class decorator."""
    return SORTERS.register(sorter)
