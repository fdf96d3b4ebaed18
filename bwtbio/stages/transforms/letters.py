"""A block's letters: the symbols of its alphabet that occur in it, in rising order."""

import numpy as np

from bwtbio import varint
from bwtbio.errors import DamageError
from bwtbio.native import Bytes, Symbols, kernel
from bwtbio.stages.base import Block, symbol_type

FIRST_LOOK = 1 << 15  # symbols, which mostly show all of a small alphabet


@kernel
def _mark(symbols: Symbols, occurs: Bytes) -> None:
    """Set `occurs` at each of `symbols`."""
    for i in range(len(symbols)):
        occurs[symbols[i]] = 1


def find_letters(block: Block) -> Symbols:
    occurs = np.zeros(block.alphabet, np.uint8)
    _mark(block.symbols[:FIRST_LOOK], occurs)
    if not occurs.all():
        _mark(block.symbols[FIRST_LOOK:], occurs)
    return np.flatnonzero(occurs).astype(symbol_type(block.alphabet))


def pack_letters(letters: Symbols) -> bytes:
    """The number of ranges of consecutive letters, then the gap before each range and its size."""
    values = letters.astype(np.int64)
    edges = np.sort(np.concatenate((values, values + 1)))
    lone = (np.diff(edges, prepend=-1) > 0) & (np.diff(edges, append=edges[-1] + 1) > 0)
    steps = np.diff(edges[lone], prepend=0)
    return varint.pack(len(steps) // 2, *steps)


def read_letters(cursor: varint.Cursor, alphabet: int) -> Symbols:
    occurs = np.zeros(alphabet, np.bool_)
    end = 0
    for _ in range(cursor.number(alphabet)):
        start = end + cursor.number(alphabet - end)
        end = start + cursor.number(alphabet - start)
        occurs[start:end] = True
    if not occurs.any():
        raise DamageError("a block has no letters")
    return np.flatnonzero(occurs).astype(symbol_type(alphabet))
