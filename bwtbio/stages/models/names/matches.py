"""Earlier places where a name's last few bytes occurred, in either case, and what followed there."""

from bwtbio.native import I32, Bytes
from bwtbio.native.intrinsics import shift_right, wrapping_multiply

LONGEST_MATCH = 31
FOLD_CASE = 0x20
FOLD_CASES = 0x20202020202020
GOLDEN = 0x1E3779B97F4A7C15


def scramble(a: int, b: int) -> int:
    """A 32-bit hash of two numbers."""
    return shift_right(wrapping_multiply(wrapping_multiply(a, GOLDEN) ^ b, GOLDEN), 32)


def find_match(text: Bytes, at: int, recent: int, order: int, places: I32, match: int) -> int:
    """Note `at` under its last `order` bytes, and if there is no `match` take up the place noted before.

    A match is one number: where it goes on, times 32, plus its length. No match is 0.
    """
    entry = scramble(0, (recent | FOLD_CASES) & (1 << 8 * order) - 1) & len(places) - 1
    if not match:
        place, length = places[entry], 0
        most = min(place, LONGEST_MATCH)
        while length < most and text[place - length - 1] | FOLD_CASE == text[at - length - 1] | FOLD_CASE:
            length += 1
        if length >= order:
            match = place << 5 | length
    places[entry] = at
    return match


def follow_match(match: int, guess: int, byte: int) -> int:
    """The match that guessed `guess`, after `byte`."""
    if not match or guess | FOLD_CASE != byte | FOLD_CASE:
        return 0
    return match + 32 + (match & LONGEST_MATCH < LONGEST_MATCH)
