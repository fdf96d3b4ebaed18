"""The experts: each follows one earlier copy, and predicts that the next base is the copy's next.

Their array has a vector for each field, so that all move on at once. The first `count` places are taken.
"""

from bwtbio.native import I32, Bytes
from bwtbio.native.intrinsics import (
    Vector,
    gather32,
    lane_bits,
    lane_popcounts,
    leading_zeros,
    load32,
    load_vector,
    popcount,
    select,
    store_vector,
    trailing_zeros,
)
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

MOST_EXPERTS = 8
# Where each field's vector begins:
#   SOURCE        the cell that predicts the next base; it is always filled
#   STEP          1, or -1 on the reverse strand
#   MISSES        a bit for each of the last 32 predictions that was wrong, the newest lowest
#   OLDER_MISSES  the same for the 32 before those
#   AROUND        the cell before the source, the source and the cell after it, a byte each from the lowest
SOURCE, STEP, MISSES, OLDER_MISSES, AROUND, EXPERT_INTS = range(0, 6 * MOST_EXPERTS, MOST_EXPERTS)
VACANT = 1  # the source of a place that is not taken: a cell that is never filled
ADMITTED, TOLERATED = 13, 20  # the most misses in a span, for a new expert and for an old one
SUSPECT = 3  # misses among the last eight, from which on an indel is looked for
ANCHOR, LONGEST_INDEL = 6, 15  # the bases that must agree after an indel, and how far it may shift a source
NO_SHIFT = 64


def copied_cells(experts: I32) -> tuple[Vector, Vector]:
    """The cell at each source and the one that it moves on to, as they read on the expert's strand."""
    steps, around = load_vector(experts, STEP), load_vector(experts, AROUND)
    complement = (steps < 0) & (COMPLEMENT * 0b0101)  # of the base, and of the one that was expected
    return (around >> 8) ^ complement, (around >> (steps * 8 + 8)) ^ complement


def dismiss_from(experts: I32, first: int) -> None:
    for place in range(first, MOST_EXPERTS):
        experts[SOURCE + place], experts[STEP + place] = VACANT, 0


def _following(experts: I32, source: int) -> int:
    """A bit for each expert that has this source."""
    return lane_bits(load_vector(experts, SOURCE) == source)


def offer(experts: I32, count: int, cells: Bytes, planes: Planes, source: int, step: int) -> int:
    """Follow a copy that has done well; if there is no room, better than the worst. Returns the count."""
    if _following(experts, source) or not cells[source]:
        return count
    misses = misses_before(cells, source, step, planes)
    if popcount(misses) > ADMITTED:
        return count
    place, most = count, popcount(misses)
    if count == MOST_EXPERTS:
        for other in range(MOST_EXPERTS):
            missed = popcount(experts[MISSES + other] & WHOLE_SPAN)
            place, most = select(missed > most, other, place), max(most, missed)
    if place < MOST_EXPERTS:
        expert = experts[place:]
        expert[SOURCE], expert[STEP], expert[MISSES] = source, step, misses
        expert[OLDER_MISSES] = misses_before(cells, source - step * SPAN, step, earlier(planes, SPAN))
        expert[AROUND] = load32(cells, source - 1)
    return min(count + 1, MOST_EXPERTS)


def _indel_shift(cells: Bytes, source: int, step: int, planes: Planes) -> int:
    """The least shift of the source at which the last ANCHOR bases agree; upward, in a tie. Or NO_SHIFT."""
    first, agreeing = source - LONGEST_INDEL, WHOLE_SPAN >> 1
    for age in range(ANCHOR):
        wanted = FILLED | (newest(earlier(planes, age), 1) ^ ((step >> 1) & COMPLEMENT))
        copied = load_vector(cells, first - (age + 1) * step)
        agreeing &= lane_bits((copied & (FILLED | 3)) == wanted)
    up, down = trailing_zeros(agreeing >> LONGEST_INDEL), leading_zeros(agreeing << (63 - LONGEST_INDEL))
    return select(up <= down, up, -down)


def _worn_out(experts: I32) -> int:
    """A bit for each expert that misses too often."""
    return lane_bits(lane_popcounts(load_vector(experts, MISSES)) > TOLERATED)


def _bridge_indels(experts: I32, suspects: int, cells: Bytes, planes: Planes) -> int:
    """Shift the `suspects`, a bit each, that agree nearby. Returns those that land on an earlier expert."""
    twins = 0
    while suspects:
        place, suspects = trailing_zeros(suspects), suspects & (suspects - 1)
        expert = experts[place:]
        shift = _indel_shift(cells, expert[SOURCE], expert[STEP], planes)
        if shift != NO_SHIFT:
            source = expert[SOURCE] + shift
            twins |= (_following(experts, source) & ~_worn_out(experts) & ((1 << place) - 1) != 0) << place
            expert[SOURCE], expert[MISSES] = source, expert[MISSES] & (-1 << ANCHOR)
    return twins


def _keep(experts: I32, kept: int) -> None:
    """Close the ranks of the experts that have a bit in `kept`."""
    count = 0
    for place in range(MOST_EXPERTS):
        for field in range(0, EXPERT_INTS, MOST_EXPERTS):
            experts[field + count] = experts[field + place]
        count += (kept >> place) & 1
    dismiss_from(experts, count)


def advance(experts: I32, count: int, cells: Bytes, planes: Planes) -> int:
    """Move on past the newest base of `planes`, and drop the experts that have failed. Returns the count."""
    taken, misses = (1 << count) - 1, load_vector(experts, MISSES)
    has_missed = ((copied_cells(experts)[0] ^ newest(planes, 1)) & 3) > 0
    store_vector(experts, OLDER_MISSES, (load_vector(experts, OLDER_MISSES) << 1) | ((misses < 0) & 1))
    misses = (misses << 1) | (has_missed & 1)
    store_vector(experts, MISSES, misses)
    store_vector(experts, SOURCE, load_vector(experts, SOURCE) + load_vector(experts, STEP))
    suspects = lane_bits(has_missed & (lane_popcounts(misses & 0xFF) > SUSPECT - 1)) & taken
    twins = _bridge_indels(experts, suspects, cells, planes)
    around = gather32(cells, load_vector(experts, SOURCE) - 1)
    store_vector(experts, AROUND, around)
    kept = lane_bits((around & (FILLED << 8)) > 0) & ~_worn_out(experts) & ~twins
    if kept != taken:
        _keep(experts, kept)
    return popcount(kept)
