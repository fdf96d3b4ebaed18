"""The sorter that chooses."""

from bwtbio.sorters.sais import Sais


class Auto(Sais):
    name = "auto"
