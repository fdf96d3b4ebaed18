"""Follows one diagonal through the history: how far it may go, its mismatches, and its way past an indel."""

from bwtbio.native import I64, unchecked_kernel
from bwtbio.native.intrinsics import lane_bits, leading_zeros, load_vector, popcount, trailing_zeros
from bwtbio.stages.bases.diagonals import source_of
from bwtbio.stages.bases.store import (
    MARGIN,
    VECTOR_BASES,
    WORD_BASES,
    WORD_SHIFT,
    differences,
    predicted_vector,
)

NEAREST = 1 << 12  # a closer copy is left to `repeats`
PROBE = 512  # bases
# Of the 32 bases after a mismatch, unrelated sequence differs in about 24.
SUSPICIOUS, UNRELATED, ALIGNED = 11, 17, 7


def reach(diagonal: int, at: int, start: int, stop: int, filled: int) -> tuple[int, int]:
    """The positions around `at` that can copy along `diagonal`, in the window from `start` to `stop`.

    A reader knows what lies before the position that it writes, and from the window's end up to `filled`.
    """
    origin = diagonal >> 1
    if source_of(diagonal, at) >= stop:
        low, high = (
            (origin - filled + 1, origin - stop + 1) if diagonal & 1 else (stop - origin, filled - origin)
        )
    elif diagonal & 1:
        low, high = (origin + NEAREST + 1) >> 1, origin + 1
    else:
        low, high = -origin, stop if origin <= -NEAREST else 0
    return max(low, start), min(high, stop)


@unchecked_kernel
def next_mismatch(words: I64, diagonal: int, at: int, limit: int) -> int:
    """The first position from `at` on that `diagonal` predicts wrongly, or `limit`."""
    while at < limit:
        wrong = differences(words, diagonal, at)
        if not wrong:  # a long run is likely
            at += WORD_BASES - (at & (WORD_BASES - 1))
            while at + VECTOR_BASES <= limit:
                actual = load_vector(words, MARGIN + (at >> WORD_SHIFT))
                equal = trailing_zeros(~lane_bits(actual == predicted_vector(words, diagonal, at)))
                if equal < VECTOR_BASES // WORD_BASES:
                    at += equal * WORD_BASES
                    break
                at += VECTOR_BASES
            wrong = differences(words, diagonal, at)
        if wrong:
            return min(at + (trailing_zeros(wrong) >> 1), limit)
        at += WORD_BASES
    return limit


def run_start(words: I64, diagonal: int, at: int, limit: int) -> int:
    """Where the exact run that ends at `at` begins, or `limit` if that is later."""
    while at > limit:
        wrong = differences(words, diagonal, at - WORD_BASES)
        if wrong:
            return max(at - (leading_zeros(wrong) >> 1), limit)
        at -= WORD_BASES
    return limit


def mismatches_after(words: I64, diagonal: int, at: int) -> int:
    return popcount(differences(words, diagonal, at))


def is_close(words: I64, diagonal: int, at: int, low: int, high: int, divergence: int) -> bool:
    """Whether at most `divergence` per mille of the PROBE bases on one side of `at` mismatch."""
    most, close = PROBE * divergence // 1000, divergence >= 750
    for direction in range(-1, 2, 2):
        wrong = passed = 0
        position = at - WORD_BASES if direction < 0 else at
        while wrong <= most and passed < PROBE and low <= position <= high - WORD_BASES:
            wrong += mismatches_after(words, diagonal, position)
            position, passed = position + direction * WORD_BASES, passed + WORD_BASES
        close |= wrong <= most and passed == PROBE
    return close


def shifted(diagonal: int, deleted: int) -> int:
    """The diagonal after so many bases are deleted, or for a negative number inserted."""
    return diagonal - 2 * deleted if diagonal & 1 else diagonal + 2 * deleted


@unchecked_kernel
def find_indel(words: I64, diagonal: int, at: int, longest: int) -> int:
    """The bases deleted at `at`, or less than 0 those inserted, that restore the alignment; 0 if none do."""
    fewest, best = ALIGNED + 1, 0
    for size in range(1, longest + 1):
        after_deletion = mismatches_after(words, shifted(diagonal, size), at)
        after_insertion = mismatches_after(words, shifted(diagonal, -size), at + size)
        if min(after_deletion, after_insertion) < fewest:
            fewest, best = (
                min(after_deletion, after_insertion),
                size if after_deletion <= after_insertion else -size,
            )
            if fewest <= 1:
                break
    return best
