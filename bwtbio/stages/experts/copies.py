"""The experts: each follows one earlier copy, and predicts that the next base is the copy's next.

They are the first `count` rows of an array.
"""

from bwtbio.native import I64, Bytes
from bwtbio.native.intrinsics import lane_bits, leading_zeros, load_vector, popcount, select, trailing_zeros
from bwtbio.stages.experts.cells import (
    COMPLEMENT,
    FILLED,
    SPAN,
    WHOLE_SPAN,
    Planes,
    earlier,
    misses_before,
    newest,
)

# A row:
#   SOURCE  the cell that predicts the next base; it is always filled
#   STEP    1, or -1 on the reverse strand
#   MISSES  a bit for each of the last 64 predictions that was wrong, the newest lowest
SOURCE, STEP, MISSES, EXPERT = range(4)
MOST_EXPERTS = 8
ADMITTED, TOLERATED = 13, 20  # the most misses in a span, for a new expert and for an old one
SUSPECT = 3  # misses among the last eight, from which on an indel is looked for
ANCHOR, LONGEST_INDEL = 6, 15  # the bases that must agree after an indel, and how far it may shift a source
NO_SHIFT = 64


def strand_of(expert: I64) -> int:
    """What to xor a base of the copy with."""
    return (expert[STEP] >> 1) & COMPLEMENT


def _is_followed(experts: I64, count: int, source: int) -> bool:
    is_followed = False
    for row in range(0, EXPERT * MOST_EXPERTS, EXPERT):
        is_followed |= (experts[row + SOURCE] == source) & (row < EXPERT * count)
    return is_followed


def offer(experts: I64, count: int, cells: Bytes, planes: Planes, source: int, step: int) -> int:
    """Follow a copy that has done well; if there is no room, better than the worst. Returns the count."""
    if _is_followed(experts, count, source) or not cells[source]:
        return count
    misses = misses_before(cells, source, step, planes)
    if popcount(misses) > ADMITTED:
        return count
    number, most = count, popcount(misses)
    if count == MOST_EXPERTS:
        for other in range(MOST_EXPERTS):
            missed = popcount(experts[EXPERT * other + MISSES] & WHOLE_SPAN)
            number, most = select(missed > most, other, number), max(most, missed)
    if number < MOST_EXPERTS:
        older = misses_before(cells, source - step * SPAN, step, earlier(planes, SPAN))
        expert = experts[EXPERT * number :]
        expert[SOURCE], expert[STEP], expert[MISSES] = source, step, (older << SPAN) | misses
    return min(count + 1, MOST_EXPERTS)


def _indel_shift(expert: I64, cells: Bytes, planes: Planes) -> int:
    """The least shift of the source at which the last ANCHOR bases agree; upward, in a tie. Or NO_SHIFT."""
    first, agreeing = expert[SOURCE] - LONGEST_INDEL, WHOLE_SPAN >> 1
    for age in range(ANCHOR):
        wanted = FILLED | (newest(earlier(planes, age), 1) ^ strand_of(expert))
        copied = load_vector(cells, first - (age + 1) * expert[STEP])
        agreeing &= lane_bits((copied & (FILLED | 3)) == wanted)
    up, down = trailing_zeros(agreeing >> LONGEST_INDEL), leading_zeros(agreeing << (63 - LONGEST_INDEL))
    return select(up <= down, up, -down)


def advance(experts: I64, count: int, cells: Bytes, planes: Planes) -> int:
    """Move on past the newest base of `planes`, and drop the experts that have failed. Returns the count."""
    base, kept = newest(planes, 1), 0
    for number in range(count):
        expert = experts[EXPERT * number :]
        is_miss = ((cells[expert[SOURCE]] & 3) ^ strand_of(expert)) != base
        expert[SOURCE] += expert[STEP]
        source, misses, is_twin = expert[SOURCE], (expert[MISSES] << 1) | is_miss, False
        if is_miss * popcount(misses & 0xFF) >= SUSPECT:
            shift = _indel_shift(expert, cells, planes)
            if shift != NO_SHIFT:
                source, misses = source + shift, misses & (-1 << ANCHOR)
                is_twin = _is_followed(experts, kept, source)
        row = experts[EXPERT * kept :]
        row[SOURCE], row[STEP], row[MISSES] = source, expert[STEP], misses
        kept += (popcount(misses & WHOLE_SPAN) <= TOLERATED) & (cells[source] != 0) & (not is_twin)
    return kept
