"""The `relatives` stage."""

from typing import ClassVar

import numpy as np

from bwtbio import varint
from bwtbio.errors import DamageError
from bwtbio.native import Bytes, Symbols
from bwtbio.stages.base import Block, Parameter
from bwtbio.stages.models.model_coder import ModelCoder
from bwtbio.stages.models.predictors import LANES, WEIGHT_ONE, aligned_zeros, new_mixer
from bwtbio.stages.models.relatives.model import NODES, SETS, code
from bwtbio.stages.models.relatives.pool import MARGIN
from bwtbio.stages.models.symbol_tree import Tree

RECORDED = ("width", "insertions", "k")  # the settings that begin the side data
LONGEST_SEED = 21
SEED_BITS = 21  # of surprise in a seed whose length is left to the stage
# By effort: the model's SURE and PATIENCE, and the most bits in the index of a counter.
EFFORTS = {1: (56_000, 64, 20), 2: (65_000, 8, 22)}
LIMIT = 255


def _seed_length(symbols: Bytes) -> int:
    """The least length at which two unrelated seeds are seldom equal."""
    counts = np.bincount(symbols[:: len(symbols) // 10_000 | 1])
    equal, pairs = int(counts @ counts), int(counts.sum()) ** 2
    return next((k for k in range(1, LONGEST_SEED) if equal**k << (SEED_BITS - 2) <= pairs**k), LONGEST_SEED)


class Relatives(ModelCoder):
    """Predicts each symbol from its column and its closest earlier relatives, for families and alignments."""

    name = "relatives"
    parameters: ClassVar = {
        "effort": Parameter(1, 1, 2),
        "width": Parameter(0, 0, (1 << 31) - 1),  # the columns of an alignment; 0 for none
        "insertions": Parameter(256, 1, 256),  # symbols from this one up take no column
        "k": Parameter(0, 0, LONGEST_SEED),  # the length of the short seed; 0 chooses it for each block
    }

    def encode(self, block: Block) -> tuple[Block, bytes]:
        settings = self.settings | {"k": self.settings["k"] or _seed_length(block.symbols)}
        coded, side = ModelCoder.encode(Relatives(**settings), block)
        return coded, varint.pack(*(settings[key] for key in RECORDED)) + side

    def decode(self, coded: Block, side: bytes, length: int, alphabet: int) -> Symbols:
        fields = varint.Cursor(side)
        settings = {key: fields.number(self.parameters[key].most) for key in RECORDED}
        if not settings["k"] or not settings["insertions"]:
            raise DamageError("the settings of stage relatives are not valid")
        return ModelCoder.decode(Relatives(**settings), coded, bytes(fields.rest()), length, alphabet)

    def run(self, effort: int, tree: Tree, symbols: Bytes, stream: Bytes, decoding: bool) -> int:
        width, insertions, k = (self.settings[key] for key in RECORDED)
        sure, patience, counter_bits = EFFORTS[effort]
        settings = np.array([width, insertions, min(-(-64 // k), 32), -(-64 // (3 * k + 1)), sure, patience])
        scale, room = len(symbols).bit_length(), MARGIN + len(symbols) + 1
        text, starts = np.zeros(room, np.uint8), np.zeros(room if insertions < 256 else 0, np.int32)
        columns, places = np.zeros(0 if width else room, np.int32), aligned_zeros(1 << min(scale + 2, 23))
        counters = (1 << min(scale + 6, counter_bits)) + 2 * NODES
        mixer = new_mixer(counters, SETS, (LIMIT,) * LANES, WEIGHT_ONE // 6)
        common = symbols, stream, decoding, settings
        return code(*common, tree.children, tree.paths, tree.leaves, text, starts, columns, places, *mixer)
