"""The `experts` stage."""

from collections.abc import Mapping
from typing import ClassVar

import numpy as np

from bwtbio.errors import DamageError
from bwtbio.native import Bytes
from bwtbio.parallel import Mapper
from bwtbio.stages.base import Block
from bwtbio.stages.experts.layout import SEGMENT, Layout
from bwtbio.stages.window import Context, Inverse, Shape, Split, Stream, WindowStage

SIZE = np.dtype("<u4")  # `code sizes` has the number of bases, then the bytes of each segment's code


class _Codes(Inverse):
    """A base depends on all rounds before its own, so there is no reading in part."""

    def __init__(self, sizes: Bytes, shape: Shape, mapper: Mapper) -> None:
        is_whole = shape.length and len(sizes) == SIZE.itemsize * (1 + Layout(shape.length).segments)
        if shape.alphabet != 4 or not is_whole or sizes.view(SIZE)[0] != shape.length:
            raise DamageError("its coded bases do not add up")
        self._ends, self._mapper = np.cumsum(sizes.view(SIZE)[1:], dtype=np.int64), mapper
        self.main = Shape(int(self._ends[-1]), 256)
        self.nbytes = self._length = shape.length

    def join(self, main: Bytes) -> Bytes:
        from bwtbio.stages.experts.coder import decode

        return decode(np.split(main, self._ends[:-1]), self._length, self._mapper)


class Experts(WindowStage):
    """Codes each base by a network that weighs up to eight earlier copies. The smallest, and the slowest."""

    name = "experts"
    streams: ClassVar = {"coded bases": Stream(60), "code sizes": Stream(61)}
    main_stream = "coded bases"
    widest = 4

    def split(self, block: Block, context: Context) -> Split | None:
        from bwtbio.stages.experts.coder import encode

        if block.alphabet != 4:
            return None
        codes = encode(np.ascontiguousarray(block.symbols), context.mapper)
        sizes, main = np.array([len(block.symbols), *map(len, codes)], SIZE), np.concatenate(codes)
        return Split(Block(main), np.array([len(main)]), {"code sizes": Block(sizes.view(np.uint8))})

    @classmethod
    def inverse(cls, side: Mapping[str, Bytes], shape: Shape, mapper: Mapper) -> Inverse:
        return _Codes(side["code sizes"], shape, mapper)

    @classmethod
    def memory(cls, lengths: Mapping[str, int]) -> int:
        most = Layout(max(lengths.get("code sizes", 0) // SIZE.itemsize - 1, 1) * SEGMENT)
        return super().memory(lengths) + most.length + most.memory
