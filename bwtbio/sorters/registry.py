"""Finds sorters by name."""

import importlib

from bwtbio.errors import OptionError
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


def find_sorter(name: str) -> Sorter:
    if name not in BUILT_IN:
        raise OptionError(f"unknown sorter {name!r}; 'bwtbio plugins' lists the sorters")
    module, attribute = BUILT_IN[name]
    return getattr(importlib.import_module(f"bwtbio.sorters.{module}"), attribute)()
