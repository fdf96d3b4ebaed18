"""The `collection` stage: the records of a window, put on one strand, through one BWT."""

from collections.abc import Mapping
from typing import ClassVar

import numpy as np

from bwtbio.native import I64, Bytes
from bwtbio.parallel import Mapper
from bwtbio.sorters.registry import find_sorter
from bwtbio.stages.base import Block, Parameter
from bwtbio.stages.window import Context, Inverse, Shape, Split, Stream, WindowStage


class Collection(WindowStage):
    """The BWT of all the records of a window, each with its own end marker."""

    name = "collection"
    streams: ClassVar = {"collection": Stream(20, weight=6), "flips": Stream(21)}
    main_stream = "collection"
    widest = 255
    needs_records = True
    parameters: ClassVar = {"orient": Parameter(1, 0, 1)}  # whether nucleotide reads may be flipped

    def __init__(self, **settings: int) -> None:
        super().__init__(**settings)
        self.sorter = find_sorter("auto")

    def choose_flips(self, block: Block, context: Context) -> Bytes:
        """1 for each record that is to be reverse-complemented."""
        from bwtbio.stages.collection.orientation import choose_flips

        if self.settings["orient"] and block.alphabet == 4:
            return choose_flips(block.symbols, context.ends, context.mapper)
        return np.zeros(len(context.ends), np.uint8)

    def split(self, block: Block, context: Context) -> Split:
        from bwtbio.stages.collection import column
        from bwtbio.stages.collection.orientation import flip

        flips, side = self.choose_flips(block, context), {}
        if flips.any():
            block, side["flips"] = Block(block.symbols.copy(), block.alphabet), Block(flips, 2)
            flip(block.symbols, context.ends, flips)
        last_column = column.forward(block, context.ends, self.sorter)
        return Split(Block(last_column, block.alphabet + 1), np.array([len(last_column)]), side)

    @classmethod
    def inverse(cls, side: Mapping[str, Bytes], shape: Shape, mapper: Mapper) -> Inverse:
        assert shape.ends
        return _Records(side["flips"], shape.ends(), shape.alphabet, mapper)


class _Records(Inverse):
    """Every record is spread over the whole column, so there is no reading a part of it."""

    def __init__(self, flips: Bytes, ends: I64, alphabet: int, mapper: Mapper) -> None:
        self._flips, self._ends, self._mapper = flips, ends, mapper
        self.main = Shape(int(ends[-1]) + len(ends), alphabet + 1)

    def join(self, main: Bytes) -> Bytes:
        from bwtbio.stages.collection import column
        from bwtbio.stages.collection.orientation import flip

        residues, _ = column.inverse(main, self._ends, self._mapper)
        flip(residues, self._ends, self._flips)
        return residues
