"""The pool of relatives: earlier places whose past is most like that of the present one.

Both directions find them in what is already coded, so none is stored. A relative is one word, and the pool
is kept sorted, which puts the closest first:

    63         30 29                           24 23           0
    [   cost     |  mismatches in the last span  |   distance   ]

The cost is that of the best ungapped alignment that ends here, so that what lies before the start of a
record does not count against a relative.
"""

from bwtbio.native import I32, I64, Bytes, unchecked_kernel
from bwtbio.native.intrinsics import (
    lane_bits,
    load_vector,
    popcount,
    prefetch,
    shift_right,
    wrapping_multiply,
)

POOL = 8
DISTANCE_BITS, COST_SHIFT = 24, 30
FARTHEST = (1 << DISTANCE_BITS) - 1
SPAN, HALF_SPAN, SPANS = 32, 16, 4
MARGIN = SPANS * SPAN  # zeros before the first symbol, so that any past can be compared
LATEST = SPAN - 6  # shifts out all but the last six symbols of a span, which count for more
MISMATCH, LATEST_MISMATCH, X_DROP, TOO_REMOTE = 8, 4, 16, 36
# A bucket has places whose seeds share a hash. Each is 7 more bits of that hash above a position's low bits.
BUCKET, CHECK_BITS = 8, 7
CHECK_MASK = (1 << CHECK_BITS) - 1
# The array `found` has the candidates of one election, and then a hash table of those already compared.
COMPARED, FOUND = 32, 96
GOLDEN = 0x1E3779B97F4A7C15


def spread(number: int) -> int:
    """A 32-bit hash."""
    return shift_right(wrapping_multiply(number, GOLDEN), 32)


def distance_of(relative: int) -> int:
    return relative & FARTHEST


def mismatches_of(relative: int) -> int:
    return (relative >> DISTANCE_BITS) & 63


def cost_of(relative: int) -> int:
    """0 for an exact copy. It is MARGIN where an alignment neither gains nor loses."""
    return relative >> COST_SHIFT


def _differences(text: Bytes, at: int, distance: int) -> int:
    """A bit for each symbol of the span before `at` that differs from its relative's, the latest highest."""
    return lane_bits(load_vector(text, at - SPAN) == load_vector(text, at - SPAN - distance)) ^ 0xFFFFFFFF


def _compare(text: Bytes, at: int, distance: int) -> int:
    """The relative at `distance`, or 0 if it is too remote."""
    last = _differences(text, at, distance)
    if popcount(last) + popcount(last >> HALF_SPAN) + 2 * popcount(last >> LATEST) > TOO_REMOTE:
        return 0
    cost, least = MARGIN + LATEST_MISMATCH * popcount(last >> LATEST), FARTHEST
    for span in range(SPANS):
        differences = _differences(text, at - span * SPAN, distance)
        halfway = cost + MISMATCH * popcount(differences >> HALF_SPAN) - HALF_SPAN
        cost += MISMATCH * popcount(differences) - SPAN
        least = min(least, halfway, cost)
        if cost > least + X_DROP:
            break
    return (least << COST_SHIFT) | (popcount(last) << DISTANCE_BITS) | distance


def _admit(relative: int, pool: I64, count: int) -> int:
    """Put `relative` in its place, unless it is there already or the pool has better. Returns the count."""
    place = count
    while place and pool[place - 1] > relative:
        place -= 1
    if not relative or place == POOL or (place and pool[place - 1] == relative):
        return count
    for i in range(min(count, POOL - 1), place, -1):
        pool[i] = pool[i - 1]
    pool[place] = relative
    return min(count + 1, POOL)


def seed_key(seed: int, column: int) -> int:
    return spread(wrapping_multiply(column, GOLDEN) ^ seed ^ shift_right(seed, 29))


def _bucket_of(places: I32, key: int) -> int:
    return ((key >> CHECK_BITS) * BUCKET) & (len(places) - 1)


def note_place(places: I32, key: int, at: int) -> None:
    """Overwrite an entry of the bucket as if at random, which needs no read and waits for no cache miss."""
    entry = _bucket_of(places, key) + (spread(at) & (BUCKET - 1))
    places[entry] = ((key & CHECK_MASK) << DISTANCE_BITS) | (at & FARTHEST)


@unchecked_kernel
def elect(
    text: Bytes, at: int, above: int, places: I32, short: int, long: int, pool: I64, count: int, found: I64
) -> int:
    """Rank the pool anew, with the distance `above` and the places of two seeds' keys. Returns its count."""
    for i in range(count):
        found[i] = distance_of(pool[i])
    found[count] = above
    total = count + (0 < above <= min(at - MARGIN, FARTHEST))
    for key in (short, long):
        for i in range(BUCKET):
            entry = places[_bucket_of(places, key) + i]
            found[total] = distance = (at - entry) & FARTHEST
            is_same_seed = (entry >> DISTANCE_BITS) == (key & CHECK_MASK)
            total += is_same_seed & (distance > 0) & (distance <= at - MARGIN)
    for i in range(count, total):
        prefetch(text, at - found[i] - SPAN)
    count = 0
    for i in range(total):
        slot, stamp = COMPARED + (spread(found[i]) >> 26), (at << DISTANCE_BITS) | found[i]
        if found[slot] != stamp:
            found[slot] = stamp
            count = _admit(_compare(text, at, found[i]), pool, count)
    return count
