"""A match model: where a name's last few bytes occurred before, in either case, and what followed there.

A match is one number, and no match is 0:

    63                                5 4        0
    [ the position of its next byte    |  length  ]
"""

from bwtbio.native import I32, Bytes
from bwtbio.native.intrinsics import select, shift_right, wrapping_multiply

LENGTH_BITS = 5
LONGEST_MATCH = (1 << LENGTH_BITS) - 1
FOLD_CASE = 0x20
FOLD_CASES = 0x20202020202020
GOLDEN = 0x1E3779B97F4A7C15


def hash_pair(a: int, b: int) -> int:
    """A 32-bit hash of two numbers."""
    return shift_right(wrapping_multiply(wrapping_multiply(a, GOLDEN) ^ b, GOLDEN), 32)


def match_length(match: int) -> int:
    return match & LONGEST_MATCH


def guess_of(text: Bytes, match: int) -> int:
    """The byte that a match predicts, or 0 for no match."""
    return select(match != 0, text[match >> LENGTH_BITS], 0)


def find_match(text: Bytes, at: int, recent: int, order: int, positions: I32, match: int) -> int:
    """Note `at` under its last `order` bytes, and if there is no `match` take up the position noted before.

    `recent` has those bytes, and `positions` is the hash table.
    """
    entry = hash_pair(0, (recent | FOLD_CASES) & ((1 << (8 * order)) - 1)) & (len(positions) - 1)
    if not match:
        position, length = positions[entry], 0
        most = min(position, LONGEST_MATCH)
        while length < most and (text[position - length - 1] | FOLD_CASE) == (
            text[at - length - 1] | FOLD_CASE
        ):
            length += 1
        if length >= order:
            match = (position << LENGTH_BITS) | length
    positions[entry] = at
    return match


def follow_match(match: int, guess: int, byte: int) -> int:
    """The match that guessed `guess`, after `byte`."""
    if not match or (guess | FOLD_CASE) != (byte | FOLD_CASE):
        return 0
    return match + (1 << LENGTH_BITS) + (match_length(match) < LONGEST_MATCH)
