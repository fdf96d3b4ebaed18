"""Ranges of one window's letters, from as few of its blocks as will give them."""

import itertools

import numpy as np

from bwtbio.archive.read.decoder import Inverses, residue_shape
from bwtbio.archive.read.window import StoredWindow
from bwtbio.native import I64
from bwtbio.parallel import Mapper
from bwtbio.sequences.residues import RESIDUE_STREAMS, ResidueDecoder


class Letters:
    def __init__(self, window: StoredWindow, mapper: Mapper) -> None:
        inverses = Inverses(window)
        streams = window.streams((*RESIDUE_STREAMS, *inverses.side_streams), mapper)
        self._decoder = ResidueDecoder(streams, window.table.letters)
        shape = residue_shape(window, self._decoder, lambda: window.streams(["lengths"], mapper)["lengths"])
        inverses.open(streams, shape, mapper)
        self._covering = inverses.partial(mapper)
        self.nbytes = self._decoder.nbytes + inverses.nbytes

    def read(self, starts: I64, stops: I64) -> list[bytes]:
        residues = self._covering(self._decoder.residues_before(starts), self._decoder.residues_before(stops))
        bounds = [0, *np.cumsum(stops - starts).tolist()]
        letters = np.empty(bounds[-1], np.uint8)
        self._decoder.decode(residues, starts, stops, letters)
        return [letters[start:stop].tobytes() for start, stop in itertools.pairwise(bounds)]
