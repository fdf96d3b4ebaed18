"""The stage, which takes the fitted tables or the adaptive model, whichever is smaller."""

from typing import ClassVar

import numpy as np

from bwtbio import varint
from bwtbio.native import Bytes, Symbols
from bwtbio.stages.base import Block, GuidedStage, Parameter
from bwtbio.stages.models.guided.adaptive import code_adaptive
from bwtbio.stages.models.guided.fitted import decode_fitted, encode_fitted
from bwtbio.stages.models.model_coder import ModelCoder
from bwtbio.stages.models.symbol_tree import Tree

FITTED, ADAPTIVE = range(2)


class _Adaptive(ModelCoder):
    name = "guided"

    def __init__(self, guide: Bytes) -> None:
        super().__init__()
        self._guide = guide

    def run(self, effort: int, tree: Tree, symbols: Bytes, stream: Bytes, decoding: bool) -> int:
        return code_adaptive(tree, symbols, stream, decoding, self._guide)


class Guided(GuidedStage):
    """Quality strings, given their bases, under fitted tables. Effort 2 tries an adaptive model too."""

    name = "guided"
    is_coder = True
    widest = 256
    parameters: ClassVar = {"effort": Parameter(1, 1, 2)}
    shortest_quick = 1 << 17  # a shorter block gets effort 2: tables may not repay, and it takes no time

    def encode(self, block: Block) -> tuple[Block, bytes]:
        scores, guide = np.ascontiguousarray(block.symbols, np.uint8), self.guide(len(block.symbols))
        made = {FITTED: encode_fitted(scores, guide)}
        if self.settings["effort"] > 1 or len(scores) < self.shortest_quick:
            made[ADAPTIVE] = _Adaptive(guide).encode(block)
        method = min(made, key=lambda method: len(made[method][0].symbols) + len(made[method][1]))
        return made[method][0], varint.pack(method) + made[method][1]

    def decode(self, coded: Block, side: bytes, length: int, alphabet: int) -> Symbols:
        fields = varint.Cursor(side)
        if fields.number(ADAPTIVE) == ADAPTIVE:
            return _Adaptive(self.guide(length)).decode(coded, bytes(fields.rest()), length, alphabet)
        return decode_fitted(coded.symbols, fields, self.guide(length))
