"""Measures an LZO1X stream without decoding it: the library enlarges its output for as long as it is told."""

from bwtbio.native import Bytes, kernel
from bwtbio.native.intrinsics import load16

# An instruction's first byte gives its kind. Below FAR, the meaning depends on the literals just before.
FAR, MIDDLE, NEAR = 16, 32, 64
FIRST_LITERALS = 17  # a greater first byte of the stream is this plus a number of literals
LONG_LITERALS = 4


def _count(stream: Bytes, at: int, field: int, widest: int) -> tuple[int, int]:
    """A field of zero stands for `widest`, plus 255 for each zero byte that follows, plus the next byte."""
    if field:
        return field, at
    while stream[at] == 0:
        widest += 255
        at += 1
    return widest + stream[at], at + 1


@kernel
def decoded_length(stream: Bytes) -> int:
    """The sum of the literals and matches before the end mark, which must end the stream."""
    at = total = literals = 0
    if stream[0] > FIRST_LITERALS:
        at, literals = 1, stream[0] - FIRST_LITERALS
    while True:
        total += literals
        instruction = stream[at + literals]
        at += literals + 1
        if instruction >= NEAR:
            total += (instruction >> 5) + 1
            at, literals = at + 1, instruction & 3
        elif instruction >= FAR:
            widest = 31 if instruction >= MIDDLE else 7
            length, at = _count(stream, at, instruction & widest, widest)
            word = load16(stream, at)
            at, literals = at + 2, word & 3
            if instruction < FAR + 8 and (word >> 2) == 0:
                if at != len(stream):
                    raise ValueError
                return total
            total += length + 2
        elif literals:
            total += 2 if literals < LONG_LITERALS else 3
            at, literals = at + 1, instruction & 3
        else:
            length, at = _count(stream, at, instruction, 15)
            literals = length + 3
