"""What the stages `mix`, `names` and `quality` do around their models."""

from abc import abstractmethod

import numpy as np

from bwtbio.errors import DamageError
from bwtbio.native import Bytes, Symbols
from bwtbio.stages.base import Block, Stage
from bwtbio.stages.entropy.arithmetic import REFILL_BYTES
from bwtbio.stages.models.symbol_tree import Tree, candidate_trees, read_tree


class ModelCoder(Stage):
    """A coder that runs an adaptive model.

    The side data is the effort, then the tree of symbols. A block that does not shrink is stored, with none.
    """

    is_coder = True
    widest = 256

    @abstractmethod
    def run(self, effort: int, tree: Tree, symbols: Bytes, stream: Bytes, decoding: bool) -> int:
        """Fill `stream`, which is zeroed, from `symbols`, or the reverse. Return the length of the code."""

    def effort(self, length: int) -> int:
        """The effort for a block of this length."""
        return self.settings.get("effort", 1)

    def encode(self, block: Block) -> tuple[Block, bytes]:
        symbols, effort = np.ascontiguousarray(block.symbols, np.uint8), self.effort(len(block.symbols))
        best, side = symbols, b""
        for description in candidate_trees(symbols, block.alphabet):
            stream = np.zeros(len(symbols) + REFILL_BYTES, np.uint8)
            size = self.run(effort, read_tree(description), symbols, stream, False)
            while 1 < size <= len(stream) and stream[size - 1] == 0:
                size -= 1
            if size + 1 + len(description) < len(best) + len(side):
                best, side = stream[:size].copy(), bytes([effort]) + description
        return Block(best), side

    def decode(self, coded: Block, side: bytes, length: int, alphabet: int) -> Symbols:
        stream = np.ascontiguousarray(coded.symbols, np.uint8)
        if not side:
            if len(stream) != length:
                raise DamageError("a stored block has the wrong length")
            return stream
        if not 1 <= side[0] <= (self.parameters["effort"].most if self.parameters else 1):
            raise DamageError(f"stage {self.name} has no effort {side[0]}")
        symbols = np.zeros(length, np.uint8)
        self.run(side[0], read_tree(bytes(side[1:])), symbols, stream, True)
        return symbols
