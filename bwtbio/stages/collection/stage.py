"""The `collection` stage: the records of a window, put on one strand, through one BWT."""

from typing import ClassVar

import numpy as np

from bwtbio.native import I64, Bytes
from bwtbio.parallel import Mapper
from bwtbio.sorters.base import Sorter
from bwtbio.sorters.registry import find_sorter
from bwtbio.stages.base import Block, Parameter, WindowStage
from bwtbio.stages.collection import column
from bwtbio.stages.collection.orientation import choose_flips, flip


class Collection(WindowStage):
    """The BWT of all the records of a window, each with its own end marker."""

    name = "collection"
    main_stream = "collection"
    widest = 255
    parameters: ClassVar = {"orient": Parameter(1, 0, 1)}  # whether nucleotide reads may be flipped

    def __init__(self, **settings: int) -> None:
        super().__init__(**settings)
        self.sorter: Sorter = find_sorter("auto")

    def choose_flips(self, block: Block, ends: I64, mapper: Mapper) -> Bytes:
        if self.settings["orient"] and block.alphabet == 4:
            return choose_flips(block.symbols, ends, mapper)
        return np.zeros(len(ends), np.uint8)

    def split(self, block: Block, ends: I64, mapper: Mapper) -> dict[str, Block]:
        return self.split_flipped(block, ends, self.choose_flips(block, ends, mapper))

    def split_flipped(self, block: Block, ends: I64, flips: Bytes) -> dict[str, Block]:
        streams = {}
        if flips.any():
            block, streams["flips"] = Block(block.symbols.copy(), block.alphabet), Block(flips, 2)
            flip(block.symbols, ends, flips)
        return streams | {"collection": Block(column.forward(block, ends, self.sorter), block.alphabet + 1)}


def join(last_column: Bytes, flips: Bytes, ends: I64, mapper: Mapper) -> Bytes:
    """Undo `Collection.split`."""
    letters, _ = column.inverse(last_column, ends, mapper)
    flip(letters, ends, flips)
    return letters
