"""The stage, which takes the fitted tables or the adaptive model of `quality`, whichever is smaller."""

from typing import ClassVar

import numpy as np

from bwtbio import varint
from bwtbio.native import Symbols
from bwtbio.stages.base import Block, Parameter, Stage
from bwtbio.stages.models.quality import Quality
from bwtbio.stages.models.scores.coder import decode_scores, encode_scores
from bwtbio.stages.models.scores.contexts import LANES
from bwtbio.stages.models.scores.description import describe, read_model
from bwtbio.stages.models.scores.fitting import fit, indices_of

FITTED, ADAPTIVE = range(2)


def _fitted(block: Block) -> tuple[Block, bytes]:
    symbols = np.ascontiguousarray(block.symbols, np.uint8)
    if len(symbols) % LANES:
        symbols = np.pad(symbols, (0, -len(symbols) % LANES), "edge")
    model, tables = fit(symbols)
    coded = encode_scores(model.weights, indices_of(model.symbols), symbols, tables)
    return Block(coded), varint.pack(FITTED) + describe(model)


def _adaptive(block: Block) -> tuple[Block, bytes]:
    coded, side = Quality(effort=2).encode(block)
    return coded, varint.pack(ADAPTIVE) + side


class Scores(Stage):
    """Quality strings, under static tables that are fitted to the block. Effort 2 tries `quality` too."""

    name = "scores"
    is_coder = True
    widest = 256
    parameters: ClassVar = {"effort": Parameter(1, 1, 2)}
    shortest_quick = 1 << 16  # a shorter block gets effort 2: tables may not repay, and it takes no time

    def encode(self, block: Block) -> tuple[Block, bytes]:
        if self.settings["effort"] == 1 and len(block.symbols) >= self.shortest_quick:
            return _fitted(block)
        return min(_fitted(block), _adaptive(block), key=lambda made: len(made[0].symbols) + len(made[1]))

    def decode(self, coded: Block, side: bytes, length: int, alphabet: int) -> Symbols:
        fields = varint.Cursor(side)
        if fields.number(ADAPTIVE) == ADAPTIVE:
            return Quality().decode(coded, bytes(fields.rest()), length, alphabet)
        block = np.empty(length + -length % LANES, np.uint8)
        decode_scores(read_model(fields, len(block)), coded.symbols, block)
        return block[:length]
