"""bzip2's run-length code: four equal symbols are followed by the number of further copies."""

import numpy as np

from bwtbio.errors import DamageError
from bwtbio.native import I64, Symbols, kernel
from bwtbio.native.intrinsics import VECTOR_BYTES, lane_bits, load_vector, store_vector, trailing_zeros
from bwtbio.stages.base import Block, Stage
from bwtbio.stages.transforms.rle import LONGEST_RUN, run_length
from bwtbio.varint import Cursor

HEAD = 4
CODED_RUN = HEAD + 1


def _starts_run(symbols: Symbols, at: int) -> bool:
    """One test for all four symbols: in DNA, two equal ones are too common to branch on."""
    if at + HEAD > len(symbols):
        return False
    first = symbols[at]
    return ((first ^ symbols[at + 1]) | (first ^ symbols[at + 2]) | (first ^ symbols[at + 3])) == 0


@kernel
def _encode(symbols: Symbols, stop: int, coded: Symbols, taken: I64) -> int:
    """Code the runs of `symbols` that start before `stop`, while they fit `coded`. Returns the count written.

    `taken[0]` gets the count of symbols read.
    """
    start = at = 0
    while start < stop and at < len(coded):
        if not _starts_run(symbols, start):
            coded[at] = symbols[start]
            start += 1
            at += 1
        elif at + CODED_RUN <= len(coded):
            run = run_length(symbols, start, LONGEST_RUN)
            for i in range(HEAD):
                coded[at + i] = symbols[start]
            coded[at + HEAD] = run - HEAD
            start += run
            at += CODED_RUN
        else:
            break
    taken[0] = start
    return at


def _run_starts(symbols: Symbols, at: int) -> int:
    """A bit for each lane of the vector at `at` in which `_starts_run` holds."""
    first = load_vector(symbols, at)
    second, third = load_vector(symbols, at + 1), load_vector(symbols, at + 2)
    return lane_bits((first == second) & (first == third) & (first == load_vector(symbols, at + 3)))


@kernel
def _decode(coded: Symbols, symbols: Symbols, lanes: int) -> int:
    """Write as much of what `coded` stands for as fits `symbols`, and return the whole length.

    Away from the ends it writes whole vectors, of so many `lanes`, and advances by the part that was right.
    """
    at = end = 0
    while at + lanes + HEAD <= len(coded) and end + 2 * lanes + HEAD + LONGEST_RUN <= len(symbols):
        starts, vector = _run_starts(coded, at), load_vector(coded, at)
        store_vector(symbols, end, vector)
        plain = min(trailing_zeros(starts), lanes)
        at, end = at + plain, end + plain
        if starts:
            run, copies = HEAD + coded[at + HEAD], (vector & 0) | coded[at]
            if run > HEAD + LONGEST_RUN:  # only a forged count of a wide alphabet
                break
            filled = 0
            while filled < run:
                store_vector(symbols, end + filled, copies)
                filled += lanes
            at, end = at + CODED_RUN, end + run
    while at < len(coded):
        symbol = coded[at]
        if _starts_run(coded, at):
            run = HEAD + coded[at + HEAD]
            for i in range(end, min(end + run, len(symbols))):
                symbols[i] = symbol
            end += run
            at += CODED_RUN
        else:
            if end < len(symbols):
                symbols[end] = symbol
            end += 1
            at += 1
    return end


def fold_runs(symbols: Symbols, stop: int, room: Symbols) -> tuple[int, int]:
    """Code the runs that start before `stop`, while they fit `room`. Return the symbols read and written."""
    taken = np.zeros(1, np.int64)
    written = _encode(symbols, stop, room, taken)
    return int(taken[0]), written


def unfold_runs(coded: Symbols, room: int) -> tuple[Symbols, int]:
    """Up to `room` of the symbols that `coded` stands for, and how many there are in all."""
    symbols = np.empty(room, coded.dtype)
    length = _decode(coded, symbols, VECTOR_BYTES // coded.itemsize)
    return symbols[:length], length


class Rle4(Stage):
    """Runs of four or more as four symbols and a count."""

    name = "rle4"

    def output_alphabet(self, alphabet: int) -> int:
        return max(alphabet, LONGEST_RUN + 1)

    def encode(self, block: Block) -> tuple[Block, bytes]:
        length = len(block.symbols)
        coded = np.empty(length + length // HEAD, block.symbols.dtype)
        _, written = fold_runs(block.symbols, length, coded)
        return Block(coded[:written], self.output_alphabet(block.alphabet)), b""

    def decode(self, coded: Block, side: bytes, length: int, alphabet: int) -> Symbols:
        Cursor(side).finish()
        if coded.alphabet != self.output_alphabet(alphabet):
            raise DamageError("the runs have the wrong alphabet")
        symbols, found = unfold_runs(coded.symbols, length)
        if found != length:
            raise DamageError("the runs do not add up to their block")
        return symbols
