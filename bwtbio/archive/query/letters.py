"""Ranges of one window's letters, from as few of its blocks as will give them."""

import itertools

import numpy as np

from bwtbio.archive.read.decoder import open_residues
from bwtbio.archive.read.window import StoredWindow
from bwtbio.native import I64, Bytes
from bwtbio.parallel import Mapper
from bwtbio.stages.window import Past


class Letters:
    def __init__(self, window: StoredWindow, past: Past, mapper: Mapper) -> None:
        inverses, self._decoder = open_residues(window, mapper)
        #: `trace` takes pieces of the window's entry into the history a step back.
        self._covering, self.trace = inverses.partial(past, mapper)
        self.nbytes = self._decoder.nbytes + inverses.nbytes

    def joined(self, starts: I64, stops: I64) -> Bytes:
        """The letters of these ranges, end to end."""
        residues = self._covering(self._decoder.residues_before(starts), self._decoder.residues_before(stops))
        letters = np.empty(int((stops - starts).sum()), np.uint8)
        self._decoder.decode(residues, starts, stops, letters)
        return letters

    def read(self, starts: I64, stops: I64) -> list[bytes]:
        letters, bounds = self.joined(starts, stops), [0, *np.cumsum(stops - starts).tolist()]
        return [letters[start:stop].tobytes() for start, stop in itertools.pairwise(bounds)]
