"""Ranges of one window's letters and qualities, from as few of its blocks as will give them."""

import itertools
import mmap
from collections.abc import Callable

import numpy as np

from bwtbio.archive.read.decoder import WindowDecoder
from bwtbio.archive.table import COLLECTION_STREAMS, TOKEN_STREAMS
from bwtbio.errors import DamageError
from bwtbio.native import I64, Bytes
from bwtbio.parallel import Mapper
from bwtbio.sequences.spelling import Spelling


def _sparse(size: int) -> Bytes:
    """Memory that costs nothing until it is touched. NumPy's own would come in pages of 2 MiB."""
    try:
        return np.frombuffer(mmap.mmap(-1, max(size, 1), access=mmap.ACCESS_COPY), np.uint8)[:size]
    except OSError as error:
        raise MemoryError from error


class LazyStream:
    """A stream whose blocks are decoded when they are first needed."""

    def __init__(self, window: WindowDecoder, name: str, mapper: Mapper) -> None:
        self._window, self._name, self._mapper = window, name, mapper
        entry = window.table.streams.get(name)
        self.nbytes, self.block_size = (entry.length, entry.block_size) if entry else (0, 1)
        self._symbols = _sparse(self.nbytes)
        self._missing = set(range(len(entry.blocks) if entry else 0))

    def with_blocks(self, numbers: I64) -> Bytes:
        if needed := self._missing.intersection(numbers.tolist()):
            self._window.fill(
                {self._name: self._symbols}, [(self._name, n) for n in sorted(needed)], self._mapper
            )
            self._missing -= needed
        return self._symbols

    def covering(self, starts: I64, stops: I64) -> Bytes:
        """The stream, valid at least in these ranges."""
        if stops.max() > self.nbytes:
            raise DamageError(f"its {self._name} end too soon")
        starts, stops = starts[starts < stops], stops[starts < stops]
        spans = set(
            zip((starts // self.block_size).tolist(), ((stops - 1) // self.block_size).tolist(), strict=True)
        )
        return self.with_blocks(
            np.array([block for first, last in spans for block in range(first, last + 1)])
        )


class Letters:
    def __init__(self, window: WindowDecoder, mapper: Mapper) -> None:
        present = window.table.streams
        beside = (*COLLECTION_STREAMS, "lengths") if "collection" in present else TOKEN_STREAMS
        streams = window.streams(("alphabet", "case", "rare", *beside), mapper)
        self._spelling = Spelling(streams, window.table.letters)
        count = self._spelling.residue_count
        self.nbytes = self._spelling.nbytes + count
        self._covering: Callable[[I64, I64], Bytes]
        if "literals" in present:
            from bwtbio.stages.repeats.partial import PartialText

            matches, literals = window.matches(streams, count), LazyStream(window, "literals", mapper)
            self._covering = PartialText(
                matches, _sparse(count), literals.block_size, literals.with_blocks
            ).covering
            self.nbytes += matches.nbytes + literals.nbytes + count // 4
        elif "collection" in present:  # every read is spread over all its blocks
            residues = window.residues(streams, self._spelling, mapper)
            self._covering = lambda starts, stops: residues
        else:
            self._covering = LazyStream(window, "residues", mapper).covering

    def read(self, starts: I64, stops: I64) -> list[bytes]:
        residues = self._covering(
            self._spelling.residues_before(starts), self._spelling.residues_before(stops)
        )
        bounds = [0, *np.cumsum(stops - starts).tolist()]
        letters = np.empty(bounds[-1], np.uint8)
        self._spelling.spell(residues, starts, stops, letters)
        return [letters[start:stop].tobytes() for start, stop in itertools.pairwise(bounds)]
