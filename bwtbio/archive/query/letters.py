"""Ranges of one window's letters, from as few of its blocks as will give them."""

import itertools

import numpy as np

from bwtbio.archive.read.decoder import open_residues
from bwtbio.archive.read.window import StoredWindow
from bwtbio.native import I64
from bwtbio.parallel import Mapper
from bwtbio.stages.window import Past


class Letters:
    def __init__(self, window: StoredWindow, past: Past, mapper: Mapper) -> None:
        inverses, self._decoder = open_residues(window, mapper)
        #: `trace` takes pieces of the window's entry into the history a step back.
        self._covering, self.trace = inverses.partial(past, mapper)
        self.nbytes = self._decoder.nbytes + inverses.nbytes

    def read(self, starts: I64, stops: I64) -> list[bytes]:
        residues = self._covering(self._decoder.residues_before(starts), self._decoder.residues_before(stops))
        bounds = [0, *np.cumsum(stops - starts).tolist()]
        letters = np.empty(bounds[-1], np.uint8)
        self._decoder.decode(residues, starts, stops, letters)
        return [letters[start:stop].tobytes() for start, stop in itertools.pairwise(bounds)]
