"""Grows seeds into candidate matches, which may overlap. `choice` picks among them."""

import numpy as np

from bwtbio.native import I64, U32, Bytes, unchecked_kernel
from bwtbio.native.intrinsics import leading_zeros, move, popcount, prefetch, trailing_zeros
from bwtbio.stages.bases.diagonals import SPAN, diagonal_of, differences, reach
from bwtbio.stages.bases.rows import DIAGONAL, END, FIELDS, START
from bwtbio.stages.repeats.seeds import Seeds

# The slots of `search`. Scores are in sixteenths of a bit.
#   MATCH, MISMATCH  what an equal position adds to a score, and what an unequal one takes from it
#   X_DROP           how far below its best a score may fall before the extension stops
#   LEAST_SCORE      of a candidate
#   DEPTH, INDEL, K  as the stage's parameters
#   PROBE            twice the mismatches in a span that rule out an indel
#   EFFORT           positions compared for each position passed
MATCH, MISMATCH, X_DROP, LEAST_SCORE, DEPTH, INDEL, K, PROBE, EFFORT = range(9)
SEEN_SLOTS = 1024
AHEAD = 16  # seeds, for prefetching


def _pack_extension(score: int, length: int) -> int:
    """A kernel returns one word: the score in the high half, and the length in the low half."""
    return (score << 32) | length


def _score_of(extension: int) -> int:
    return extension >> 32


def _length_of(extension: int) -> int:
    return extension & 0xFFFFFFFF


@unchecked_kernel
def _extend(text: Bytes, diagonal: int, at: int, limit: int, direction: int, search: I64) -> int:
    """X-drop extension: walk from `at` towards `limit` until the score drops too far below its best.

    Returns that best score, packed with the number of positions that it covers.
    """
    room = (limit - at) * direction
    score = best = best_length = walked = counted = 0
    while walked < room and score >= best - search[X_DROP]:
        mismatches = differences(text, diagonal, at + walked if direction > 0 else at - walked - SPAN)
        while mismatches:
            bit = trailing_zeros(mismatches) if direction > 0 else 63 - leading_zeros(mismatches)
            mismatches ^= 1 << bit
            length = walked + (bit if direction > 0 else SPAN - 1 - bit)
            if length >= room:
                break
            score += (length - counted) * search[MATCH]
            best_length = length if score > best else best_length
            best = max(best, score)
            score -= search[MISMATCH]
            counted = length + 1
        walked += SPAN
    score += (min(walked, room) - counted) * search[MATCH]
    return _pack_extension(score, min(walked, room)) if score > best else _pack_extension(best, best_length)


@unchecked_kernel
def _grow(text: Bytes, diagonal: int, at: int, start: int, stop: int, search: I64, row: I64) -> int:
    """Extend both ways from `at` into `row`, and return the score."""
    low, high = reach(diagonal, start, stop, len(text))
    at = max(at, low)
    left = right = 0
    if at < high:
        left, right = (
            _extend(text, diagonal, at, low, -1, search),
            _extend(text, diagonal, at, high, 1, search),
        )
    row[START], row[END], row[DIAGONAL] = at - _length_of(left), at + _length_of(right), diagonal
    return _score_of(left) + _score_of(right)


def _past_indel(text: Bytes, row: I64, direction: int, start: int, stop: int, search: I64) -> tuple[int, int]:
    """The nearby diagonal that best continues `row` and a position on it, or position 0 if none does."""
    fewest, best, anchor = search[PROBE], 0, 0
    for shift in range(-search[INDEL], search[INDEL] + 1):
        diagonal = row[DIAGONAL] + 2 * shift
        inserted = max(0, shift * direction if diagonal & 1 else -shift * direction)
        at = row[END] + inserted if direction > 0 else row[START] - inserted - SPAN
        low, high = reach(diagonal, start, stop, len(text))
        if shift and low <= at <= high - SPAN:
            mismatches = 2 * popcount(differences(text, diagonal, at)) + (abs(shift) > 1) + (abs(shift) > 4)
            if mismatches < fewest:
                fewest, best, anchor = mismatches, diagonal, at + SPAN // 2
    return best, anchor


def _seed_diagonal(at: int, place: int, earlier: int, k: int) -> int:
    """The diagonal on which the seed `place`, which starts at `at`, copies the seed `earlier`."""
    is_reverse = (place ^ earlier) & 1
    return diagonal_of(at, (earlier >> 1) + is_reverse * (k - 1), is_reverse)


def _seen_slot(diagonal: int) -> int:
    """`seen` is a hash table of pairs: a diagonal, and how far it has been extended."""
    return 2 * ((diagonal ^ (diagonal >> 10)) & (SEEN_SLOTS - 1))


def _is_new(seen: I64, diagonal: int, at: int) -> bool:
    return seen[_seen_slot(diagonal)] != diagonal or seen[_seen_slot(diagonal) + 1] <= at


def _remember(seen: I64, row: I64) -> None:
    seen[_seen_slot(row[DIAGONAL])], seen[_seen_slot(row[DIAGONAL]) + 1] = row[DIAGONAL], row[END]


def _is_dominated(row: I64, score: int, best_row: I64, best_score: int) -> bool:
    """A row that lies within a better one and scores an eighth less a position would only slow the choice."""
    is_inside = best_row[START] - SPAN <= row[START] and row[END] <= best_row[END] + SPAN
    return is_inside and 8 * score * (best_row[END] - best_row[START]) < 7 * best_score * (
        row[END] - row[START]
    )


@unchecked_kernel
def _follow_indels(text: Bytes, start: int, stop: int, search: I64, seen: I64, rows: I64) -> int:
    """Add to `rows` the pieces that continue its first on either side. Returns the fields now in use.

    A piece lies on a nearby diagonal, past an indel, and is noted in `seen`.
    """
    used = FIELDS
    for direction in range(-1, 2, 2):
        row = rows[:FIELDS]
        while used + FIELDS <= len(rows):
            diagonal, at = _past_indel(text, row, direction, start, stop, search)
            if not at or not _is_new(seen, diagonal, at):
                break
            piece = rows[used : used + FIELDS]
            score = _grow(text, diagonal, at, start, stop, search, piece)
            gained = piece[END] - row[END] if direction > 0 else row[START] - piece[START]
            if gained < SPAN // 4 or 2 * score < search[LEAST_SCORE]:
                break
            _remember(seen, piece)
            row, used = piece, used + FIELDS
    return used


@unchecked_kernel
def _collect(
    text: Bytes,
    start: int,
    stop: int,
    places: U32,
    links: U32,
    first: int,
    last: int,
    search: I64,
    seen: I64,
    rows: I64,
) -> int:
    """Fill `rows` with candidates between `start` and `stop`, from seeds `first` to `last`. Returns how many.

    `places` and `links` are those of `Seeds`, and `seen` starts as zeros. The positions compared stay within
    EFFORT times the positions passed, so periodic text costs linear time.
    """
    used = work = covered = 0
    best_row = best_score = 0  # the row with the highest score that reaches the present seed
    for seed in range(first, last):
        prefetch(places, links[min(seed + 2 * AHEAD, last - 1)] - 1)
        prefetch(text, places[max(links[min(seed + AHEAD, last - 1)] - 1, 0)] >> 1)
        link, at = links[seed], places[seed] >> 1
        tries = search[DEPTH]
        while link and tries and used + FIELDS <= len(rows):
            allowance = covered - start + (stop - start) // 16
            if at < covered and (work > search[EFFORT] * allowance or used > FIELDS * (allowance >> 2)):
                break
            diagonal = _seed_diagonal(at, places[seed], places[link - 1], search[K])
            link, tries = links[link - 1] if tries > 1 else 0, tries - 1
            if link:
                prefetch(places, link - 1)
            if not _is_new(seen, diagonal, at):
                continue
            row = rows[used:]
            score = _grow(text, diagonal, at, start, stop, search, row)
            _remember(seen, row)
            work += row[END] - row[START]
            if score >= search[LEAST_SCORE] and not _is_dominated(row, score, rows[best_row:], best_score):
                if at >= rows[best_row + END] or score > best_score:
                    best_row, best_score = used, score
                added = _follow_indels(text, start, stop, search, seen, row)
                for piece in range(0, added, FIELDS):
                    work += (row[piece + END] - row[piece + START]) * (piece > 0)
                    covered = max(covered, row[piece + END])
                used += added
    return used // FIELDS


def search_settings(literal: int, substitution: int, is_dna: bool, k: int, depth: int, indel: int) -> I64:
    """The slots of `search`, given the mean price of a literal and that of a substitution."""
    search = np.empty(EFFORT + 1, np.int64)
    search[[MATCH, MISMATCH, K, DEPTH, INDEL]] = literal, substitution - literal, k, depth, indel
    search[X_DROP] = 16 * (18 if is_dna else 28)
    search[LEAST_SCORE] = 16 * 34  # about the price of a match from afar
    search[PROBE] = 2 * (11 if is_dna else 23)
    search[EFFORT] = 4 * depth - 1
    return search


def find(text: Bytes, start: int, stop: int, seeds: Seeds, segment: int, search: I64) -> I64:
    """The candidates of one segment, sorted by start."""
    rows, seen = np.empty(FIELDS * ((stop - start) // 2 + 1), np.int64), np.zeros(2 * SEEN_SLOTS, np.int64)
    first, last = seeds.bounds[segment : segment + 2]
    count = _collect(
        text, start, stop, seeds.places, seeds.links(segment + 1), first, last, search, seen, rows
    )
    found = rows.reshape(-1, FIELDS)[:count]
    return found.take(np.sort((found[:, START] << 32) | np.arange(count)) & 0xFFFFFFFF, axis=0).ravel()


# Drops the candidates that can hardly be chosen, since the choice pays for each of their substitutions.
#
# A member of a large family of repeats has a candidate for each of its seeds. One is dropped where another
# lies over nearly all of it and has no more mismatches there.
# These were fitted on a human chromosome, which grows by under 0.1% while the choice takes 60% less time.
OVERHANG = 32  # symbols at either end that the other candidate may leave uncovered
SYMBOLS_PER_MISMATCH = 3  # of those, this many cost as much as a substitution
FEWEST_MISMATCHES = 8  # a candidate with fewer costs the choice little, and may be the cheaper to name
NEIGHBOURS = 16  # candidates on either side, in the order of their starts, that may lie over one
RATE_BITS, DROPPED = 24, -1  # a rate is mismatches for each symbol, in fixed point


def _mismatches(text: Bytes, diagonal: int, start: int, end: int) -> int:
    count = 0
    for at in range(start, end, SPAN):
        count += popcount(differences(text, diagonal, at) & ((1 << min(end - at, SPAN)) - 1))
    return count


def _closest_cover(rows: I64, rates: I64, number: int) -> int:
    """The neighbour with the lowest rate among those that lie over row `number`, or -1."""
    start, end = rows[FIELDS * number + START] + OVERHANG, rows[FIELDS * number + END] - OVERHANG
    cover, lowest = -1, 1 << 30
    for other in range(max(number - NEIGHBOURS, 0), min(number + NEIGHBOURS + 1, len(rates))):
        covers = (rows[FIELDS * other + START] <= start) & (rows[FIELDS * other + END] >= end)
        if covers & (other != number) & (DROPPED < rates[other] < lowest):
            cover, lowest = other, rates[other]
    return cover


@unchecked_kernel
def _prune(text: Bytes, rows: I64, rates: I64, kept: I64) -> int:
    """Copy the `rows` that stay to `kept`, and return its words in use. `rates` is scratch, a word a row."""
    for number in range(len(rates)):
        row = rows[FIELDS * number :]
        rates[number] = (_mismatches(text, row[DIAGONAL], row[START], row[END]) << RATE_BITS) // (
            row[END] - row[START]
        )
    used = 0
    for number in range(len(rates)):
        row = rows[FIELDS * number :]
        is_dear = rates[number] * (row[END] - row[START]) >= FEWEST_MISMATCHES << RATE_BITS
        other = _closest_cover(rows, rates, number) if is_dear else -1
        if other >= 0:
            cover = rows[FIELDS * other :]
            start, end = max(row[START], cover[START]), min(row[END], cover[END])
            ours = _mismatches(text, row[DIAGONAL], start, end)
            uncovered = (row[END] - row[START]) - (end - start)
            if _mismatches(text, cover[DIAGONAL], start, end) + uncovered // SYMBOLS_PER_MISMATCH <= ours:
                rates[number] = DROPPED
                continue
        move(kept, used, row, 0, FIELDS)
        used += FIELDS
    return used


def pruned(text: Bytes, rows: I64) -> I64:
    """`rows` are sorted by start, and so is the result."""
    kept = np.empty_like(rows)
    return kept[: _prune(text, rows, np.empty(len(rows) // FIELDS, np.int64), kept)]
