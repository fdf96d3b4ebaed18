"""`duplicates`: empties each line that an earlier one equals, as the qualities of a duplicated read do.

The line feed stays, so that the lines of mates still alternate. Lines that are equal by chance are cheap to
code as they are, so a line is only emptied if it is rich enough to repay a distance.
"""

import numpy as np

from bwtbio.errors import DamageError
from bwtbio.native import I32, I64, Bytes, Symbols, kernel
from bwtbio.native.intrinsics import load64, shift_right, wrapping_multiply
from bwtbio.native.numbers import get_number, put_number
from bwtbio.stages.base import Block, Stage
from bwtbio.stages.transforms.lines import LINE_FEED, common_prefix, next_line, put

GOLDEN = 0x1E3779B97F4A7C15
WORD = 8
SHORTEST = 2 * WORD
# A change from one symbol to another costs a few bits. A line repays a new distance from this many on.
CHANGES_FOR_A_DISTANCE, CHANGES_FOR_THE_LAST_DISTANCE = 16, 2
BYTES_PER_ENTRY = 64  # of the block, in the hash table
RAREST = 256  # a block is left alone unless one part in this many is duplicates


def _hash(line: Bytes) -> int:
    """Of a line of a word or more."""
    mixed = load64(line, len(line) - WORD)
    for at in range(0, len(line) - WORD, WORD):
        mixed = wrapping_multiply(mixed ^ shift_right(mixed, 29), GOLDEN) ^ load64(line, at)
    return shift_right(wrapping_multiply(mixed ^ shift_right(mixed, 29), GOLDEN), 32)


def _repays(text: Bytes, start: int, end: int, distance: int, least: int) -> bool:
    """Whether a line is also found `distance` before, and changes its symbol at `least` so often."""
    if not distance or common_prefix(text, start - distance, start, end - start) < end - start:
        return False
    changes = 0
    for at in range(start + 1, end - 1):
        changes += text[at] != text[at - 1]
    return changes >= least


def _distance(text: Bytes, start: int, end: int, positions: I32, last_distance: int) -> int:
    """How far back a line is best copied from, or 0. `positions` is the hash table."""
    if end - start < SHORTEST or text[end - 1] != LINE_FEED:
        return 0
    entry = _hash(text[start:end]) & (len(positions) - 1)
    distance, positions[entry] = start - positions[entry], start
    if _repays(text, start, end, last_distance, CHANGES_FOR_THE_LAST_DISTANCE):
        return last_distance
    return distance if _repays(text, start, end, distance, CHANGES_FOR_A_DISTANCE) else 0


@kernel
def _empty(text: Bytes, positions: I32, kept: Bytes, runs: Bytes, sizes: I64) -> None:
    """Fill `kept`, and `runs` with the distances of its empty lines, each with how many in a row have it.

    A line that was empty anyway has the distance 0. `sizes` gets the lengths of the two, if they save enough.
    """
    start = passed = at = written = run = last_distance = 0
    while start < len(text):
        end = next_line(text, start)
        distance = _distance(text, start, end, positions, last_distance)
        if distance:
            at, passed = put(kept, at, text, passed, start), end - 1
        if distance or text[start] == LINE_FEED:
            if run and distance != last_distance:
                written, run = put_number(runs, put_number(runs, written, last_distance), run), 0
            last_distance, run = distance, run + 1
        start = end
    written = put_number(runs, put_number(runs, written, last_distance), run)
    if passed - at - written > len(text) // RAREST:
        sizes[0], sizes[1] = put(kept, at, text, passed, len(text)), written


@kernel
def _refill(kept: Bytes, runs: Bytes, text: Bytes) -> int:
    """Undo `_empty`, and return the length of the text."""
    start = at = read = run = distance = 0
    while start < len(kept):
        end = next_line(kept, start)
        if kept[start] == LINE_FEED:
            if not run:
                distance, read = get_number(runs, read)
                run, read = get_number(runs, read)
            if not run or distance > at:
                raise ValueError
            run -= 1
            if distance:
                at = put(text, at, text, at - distance, next_line(text[:at], at - distance) - 1)
        at = put(text, at, kept, start, end)
        start = end
    return at


class Duplicates(Stage):
    """Empties the lines that repeat an earlier one of the block."""

    name = "duplicates"
    widest = 256

    def encode(self, block: Block) -> tuple[Block, bytes]:
        length, sizes = len(block.symbols), np.zeros(2, np.int64)
        positions = np.zeros(1 << (length // BYTES_PER_ENTRY).bit_length(), np.int32)
        kept, runs = np.empty(length, np.uint8), np.empty(length + SHORTEST, np.uint8)
        _empty(block.symbols, positions, kept, runs, sizes)
        if not sizes.any():
            return block, b""
        return Block(kept[: sizes[0]], block.alphabet), runs[: sizes[1]].tobytes()

    def decode(self, coded: Block, side: bytes, length: int, alphabet: int) -> Symbols:
        if coded.alphabet != alphabet:
            raise DamageError("stage duplicates cannot change the alphabet")
        if not side:
            return coded.symbols
        text = np.empty(length, np.uint8)
        return text[: _refill(coded.symbols, np.frombuffer(side, np.uint8), text)]
