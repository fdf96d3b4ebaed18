"""The `tracts` stage."""

from collections.abc import Mapping
from typing import ClassVar

import numpy as np

from bwtbio.errors import DamageError
from bwtbio.native import Bytes
from bwtbio.native.numbers import pack_numbers, unpack_numbers
from bwtbio.parallel import Mapper
from bwtbio.stages.base import Block
from bwtbio.stages.window import Context, Inverse, Shape, Split, Stream, WindowStage


class _Text(Inverse):
    def __init__(self, side: Mapping[str, Bytes], shape: Shape) -> None:
        from bwtbio.stages.tracts.rare import RareRuns
        from bwtbio.stages.tracts.rows import ROW, bases_in

        self._rows, self._others = unpack_numbers(side["tracts"]), side["other bytes"]
        if shape.alphabet != 256 or len(self._rows) % ROW:
            raise DamageError("its tracts do not add up")
        gaps, forms, counts = self._rows.reshape(-1, ROW).T
        # In floating point a forged sum cannot wrap, and a true one is exact.
        are_possible = (forms >= 2).all() and counts.all() and (gaps * 1.0) @ counts <= len(self._others)
        if not are_possible or (forms // 2 * 1.0) @ counts + len(self._others) != shape.length:
            raise DamageError("its tracts do not add up")
        self._rare = RareRuns(side["tract rare"], side["tract stand-ins"], bases_in(self._rows))
        self.main, self.nbytes = Shape(self._rare.base_count, 4), shape.length

    def join(self, main: Bytes) -> Bytes:
        from bwtbio.stages.tracts.rows import join

        return join(self._rows, self._rare.put_back(main), self._others)


class Tracts(WindowStage):
    """Takes the nucleotides out of plain bytes, such as a tar of genomes, and passes them on end to end."""

    name = "tracts"
    streams: ClassVar = {
        "tract bases": Stream(62),
        "tracts": Stream(63, "layout", weight=24),
        "other bytes": Stream(64, "bytes"),
        "tract rare": Stream(55, weight=40),
        "tract stand-ins": Stream(56, weight=8),
    }
    main_stream = "tract bases"
    only_copies = True

    def split(self, block: Block, context: Context) -> Split | None:
        """It runs even where there is no tract, so that the stages after it may rely on four symbols."""
        from bwtbio.stages.tracts.rare import take_out
        from bwtbio.stages.tracts.rows import find, split

        if block.alphabet != 256:
            return None
        rows = find(block.symbols)
        codes, others = split(block.symbols, rows)
        bases, rare = take_out(codes)
        side = {"tracts": Block(pack_numbers(rows)), "other bytes": Block(others), "tract rare": Block(rare)}
        return Split(Block(bases, 4), np.array([len(bases)]), side)

    @classmethod
    def inverse(cls, side: Mapping[str, Bytes], shape: Shape, mapper: Mapper) -> Inverse:
        return _Text(side, shape)
