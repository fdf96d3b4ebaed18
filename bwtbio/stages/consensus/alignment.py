"""Aligns a read along a diagonal, greedily and a word at a time. Costs are in bits, roughly.

A read is given as the packed bases of its window and the diagonal that finds it there, so that its reverse
complement is just another diagonal. Positions on diagonals count from the read's first base.
"""

from bwtbio.native import I64, kernel
from bwtbio.native.intrinsics import popcount, shift_right, trailing_zeros
from bwtbio.stages.bases.diagonals import diagonal_of, source_of
from bwtbio.stages.bases.store import LOW_BITS, WORD_BASES, predicted_word
from bwtbio.stages.consensus.edits import CLIP, DELETION, INSERTION, SUBSTITUTION, edit_of, most_indels

BASE_COST, SUBSTITUTION_COST, INDEL_COST, CLIP_COST = 2, 7, 14, 10
DROP = 64  # how far an alignment may fall behind its best before it is given up
LOOKAHEAD, LEAST_LOOKAHEAD = 24, 6  # bases by which an indel is judged
SUSPICIOUS = 3  # mismatches among those that make it worth looking for one
LONGEST_INDEL = 20
COST, STOP, LAST_DIAGONAL, EDITS, OUTCOME = range(5)  # the slots of what `extend` finds


def flipped(diagonal: int, length: int) -> int:
    """The diagonal of the reverse complement of a read of this `length`."""
    return diagonal_of(0, source_of(diagonal, length - 1), 1 - (diagonal & 1))


def shifted(diagonal: int, skipped: int) -> int:
    return diagonal - 2 * skipped if diagonal & 1 else diagonal + 2 * skipped


def span_of(diagonal: int, length: int, filled: int) -> tuple[int, int]:
    """The part of a read that `diagonal` keeps within the `filled` bases of its target."""
    origin = diagonal >> 1
    if diagonal & 1:
        return max(0, origin - filled + 1), min(length, origin + 1)
    return max(0, -origin), min(length, filled - origin)


def mismatches(word: int, other: int, count: int) -> int:
    """Bit 2i is set where the words differ at base i, of the first `count`, which is at least 1."""
    unequal = word ^ other
    return (unequal | shift_right(unequal, 1)) & shift_right(LOW_BITS, 2 * max(WORD_BASES - count, 0))


def ungapped_cost(reads: I64, read: int, length: int, words: I64, filled: int, diagonal: int) -> int:
    """What the read costs without indels, if a word that matches badly is written out."""
    start, stop = span_of(diagonal, length, filled)
    cost = 0 if stop - start == length else CLIP_COST + BASE_COST * (length - stop + start)
    for at in range(start, stop, WORD_BASES):
        wrong = mismatches(predicted_word(reads, read, at), predicted_word(words, diagonal, at), stop - at)
        cost += min(SUBSTITUTION_COST * popcount(wrong), CLIP_COST + BASE_COST * min(stop - at, WORD_BASES))
    return cost


@kernel
def _best_indel(reads: I64, read: int, at: int, length: int, words: I64, filled: int, diagonal: int) -> int:
    """The bases of the target to skip at a mismatch: negative for an insertion, and 0 for a substitution."""
    ahead = min(span_of(diagonal, length, filled)[1] - at, LOOKAHEAD)
    wrong = popcount(mismatches(predicted_word(reads, read, at), predicted_word(words, diagonal, at), ahead))
    best, least = 0, SUBSTITUTION_COST * wrong
    for step in range(2, 2 * LONGEST_INDEL + 2 if wrong >= SUSPICIOUS else 0):
        size, inserted = step >> 1, (step >> 1) * (step & 1)
        if least <= INDEL_COST + size // 2:
            break
        other, start = shifted(diagonal, size - 2 * inserted), at + inserted
        ahead = min(span_of(other, length, filled)[1] - start, LOOKAHEAD)
        if ahead >= LEAST_LOOKAHEAD:
            marks = mismatches(predicted_word(reads, read, start), predicted_word(words, other, start), ahead)
            cost = INDEL_COST + size // 2 + BASE_COST * inserted + SUBSTITUTION_COST * popcount(marks)
            if cost < least and not marks & 1 and 5 * popcount(marks) <= ahead - 4:
                best, least = size - 2 * inserted, cost
    return best


@kernel
def extend(
    reads: I64, read: int, at: int, length: int, words: I64, filled: int, diagonal: int,
    edits: I64, outcome: I64,
) -> None:  # fmt: skip
    """Align the read from `at`, which lies within the target, and clip it where that is cheapest.

    `edits` has room for one at each base and one more.
    """
    cost = count = indels = 0
    outcome[COST] = CLIP_COST + BASE_COST * length + 1
    while True:
        stop = span_of(diagonal, length, filled)[1]
        while at < stop:
            word = predicted_word(reads, read, at)
            marks = mismatches(word, predicted_word(words, diagonal, at), WORD_BASES)
            at = min(at + (trailing_zeros(marks) >> 1), stop)
            if marks:
                break
        total = cost + (CLIP_COST + BASE_COST * (length - at) if at < length else 0)
        if total < outcome[COST]:
            outcome[COST], outcome[STOP], outcome[LAST_DIAGONAL], outcome[EDITS] = total, at, diagonal, count
        if at >= stop or total > outcome[COST] + DROP:
            break
        skipped = 0
        if indels < most_indels(length):
            skipped = _best_indel(reads, read, at, length, words, filled, diagonal)
        if skipped:
            edits[count] = edit_of(at, DELETION if skipped > 0 else INSERTION, abs(skipped))
            inserted, diagonal, indels = max(-skipped, 0), shifted(diagonal, skipped), indels + 1
            at, cost = at + inserted, cost + INDEL_COST + BASE_COST * inserted
        else:
            change = (predicted_word(reads, read, at) ^ predicted_word(words, diagonal, at)) & 3
            edits[count] = edit_of(at, SUBSTITUTION, change)
            at, cost = at + 1, cost + SUBSTITUTION_COST
        count += 1
    if outcome[STOP] < length:
        edits[outcome[EDITS]] = edit_of(outcome[STOP], CLIP, length - outcome[STOP])
        outcome[EDITS] += 1
