"""Run-length pairs: each run becomes its length, which fits a byte, and its symbol."""

import numpy as np

from bwtbio.errors import DamageError
from bwtbio.native import Symbols, kernel
from bwtbio.stages.base import Block, Stage
from bwtbio.varint import Cursor

LONGEST_RUN = 255


def run_length(symbols: Symbols, start: int, most: int) -> int:
    """In a kernel: how often the symbol at `start` comes in a row, up to `most`."""
    end = start + 1
    while end < min(start + most, len(symbols)) and symbols[end] == symbols[start]:
        end += 1
    return end - start


@kernel
def _encode(symbols: Symbols, pairs: Symbols) -> int:
    """Write each run of `symbols` to `pairs` as its length and its symbol. Returns the slots in use."""
    start = at = 0
    while start < len(symbols):
        run = run_length(symbols, start, LONGEST_RUN)
        pairs[at], pairs[at + 1] = run, symbols[start]
        start += run
        at += 2
    return at


class Rle(Stage):
    """Pairs of a count and a symbol."""

    name = "rle"

    def output_alphabet(self, alphabet: int) -> int:
        return max(alphabet, LONGEST_RUN + 1)

    def encode(self, block: Block) -> tuple[Block, bytes]:
        pairs = np.empty(2 * len(block.symbols), block.symbols.dtype)
        return Block(pairs[: _encode(block.symbols, pairs)], self.output_alphabet(block.alphabet)), b""

    def decode(self, coded: Block, side: bytes, length: int, alphabet: int) -> Symbols:
        Cursor(side).finish()
        counts, symbols = coded.symbols[::2], coded.symbols[1::2]
        if len(counts) != len(symbols) or counts.sum(dtype=np.int64) != length:
            raise DamageError("the runs do not add up to their block")
        if coded.alphabet != self.output_alphabet(alphabet):
            raise DamageError("the runs have the wrong alphabet")
        return np.repeat(symbols, counts)
