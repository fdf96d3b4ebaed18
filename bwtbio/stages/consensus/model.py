"""The adaptive model of a block of alignments, written once for both directions.

It never looks at the bases that reads lie on, so a block decodes without the history. A *location* is a
position in the window's target, plus the target's length on the reverse strand.
"""

from typing import NamedTuple, TypeAlias

import numpy as np

from bwtbio.native import I64, U32, Bytes, kernel
from bwtbio.native.intrinsics import divide, local_words, select
from bwtbio.native.numbers import bit_length
from bwtbio.stages.bases.parcels import LENGTH, PARCEL, POSITION, REVERSE, TARGET
from bwtbio.stages.consensus.edits import CLIP, DELETION, INSERTION, SUBSTITUTION, parts_of
from bwtbio.stages.entropy.arithmetic import (
    LOW,
    REGISTERS,
    WIDTH,
    Coder,
    code_bit,
    finish_coder,
    narrow,
    start_coder,
)

# A counter is 0 before its first use, and then | probability of a 1, 22 bits | uses, 10 bits |.
USE_BITS, ONE = 10, 1 << 22
MOST_USES, FRESH = (1 << USE_BITS) - 1, (ONE // 2) << USE_BITS
DIGIT_BITS = 16  # of a number whose values are equally likely
DEEPEST = 18  # of the tree of locations
REACH = 1 << 15  # a distance is below this
NUMBER_BITS, MANTISSA_BITS = 5, 9
NUMBER = (1 << NUMBER_BITS) << MANTISSA_BITS  # counters for one kind of number
SECTION_BITS, SECTIONS = 4, 32  # an edit is found by its section of the read; later ones share counters
COUNTS = 8  # of earlier edits, that are told apart
INSERTED_ORDER = 5
SHARES, EVEN_SHARE = 16, 9  # classes of how common an allele is, and the one for half of the reads
SITE_USES = 6  # the weight of its class against what a block has seen
# The memory of mates: for each slot, 1 + a location, the relation of its mate, and the trust in that.
KEY, RELATION, TRUST, MEMO = range(4)
MEMOS, MOST_TRUST = 1 << 14, 3
# Where each group of counters begins.
FOLLOWS = 0
REPEATS = FOLLOWS + 16
FACING = REPEATS + MOST_TRUST + 1
COVERS = FACING + 4
MORE = COVERS + 4
SECTION = MORE + 4 * COUNTS * SECTIONS
OFFSET = SECTION + 6 * SECTIONS * SECTIONS
KIND = OFFSET + ((2 * SECTIONS) << SECTION_BITS)
CHANGE = KIND + 4 * 8
INSERTED = CHANGE + 2 * 4 * SECTIONS
DISTANCE = INSERTED + (4 << (2 * INSERTED_ORDER + 1))
SIZE = DISTANCE + NUMBER
LOCATION = SIZE + 2 * NUMBER

Model: TypeAlias = tuple[Coder, U32]


def _bit(model: Model, at: int, bit: bool) -> int:
    """Code a bit with the counter `at`, which moves to the mean of what it has seen."""
    coder, counters = model
    counter = counters[at] or FRESH
    probability, uses = counter >> USE_BITS, counter & MOST_USES
    coded = code_bit(coder, max(probability >> 6, 1), bit)
    step = divide(select(coded != 0, ONE - 1 - probability, probability), uses + 2)
    counters[at] = ((probability + select(coded != 0, step, -step)) << USE_BITS) | min(uses + 1, MOST_USES)
    return coded


def _tree(model: Model, at: int, bits: int, value: int) -> int:
    node = 1
    for shift in range(bits - 1, -1, -1):
        node = 2 * node + _bit(model, at + node, (value >> shift) & 1 != 0)
    return node - (1 << bits)


def _uniform(coder: Coder, count: int, value: int) -> int:
    """Code one of `count` values, in digits of which the first takes what is uneven."""
    registers, _, decoding = coder
    shift, number = max(bit_length(count - 1) - DIGIT_BITS, 0), 0
    digits = ((count - 1) >> shift) + 1
    while True:
        width = divide(registers[WIDTH], digits)
        digit = divide(registers[LOW], width) if decoding else (value - number) >> shift
        if digit >= digits:
            raise ValueError
        narrow(coder, digit * width, width)
        number += digit << shift
        if not shift:
            return number
        digits, shift = 1 << min(shift, DIGIT_BITS), max(shift - DIGIT_BITS, 0)


def _number(model: Model, at: int, value: int) -> int:
    """Code a number above 0: its length, its first bits by that length, and the rest as they are."""
    bits = _tree(model, at, NUMBER_BITS, bit_length(value) - 1)
    rest, first = max(bits - MANTISSA_BITS, 0), min(bits, MANTISSA_BITS)
    number = ((1 << first) + _tree(model, at + (bits << MANTISSA_BITS), first, value >> rest)) << rest
    return number + _uniform(model[0], 1 << rest, value - number) if rest else number


def _location(model: Model, total: int, depth: int, location: int) -> int:
    """Code which of 2**`depth` equal bins it lies in, and then where."""
    width = ((2 * total - 1) >> depth) + 1
    start = width * _tree(model, LOCATION, depth, divide(location, width))
    return start + _uniform(model[0], width, location - start)


def _near(model: Model, memos: I64, total: int, before: int, location: int, length: int, like: int) -> int:
    """Code a location by its relation to the one `before`: | distance | is behind | is on its strand |."""
    was_reverse, is_reverse = before >= total, location >= total
    origin = before - total * was_reverse
    distance = (location - total * is_reverse - origin) * (1 - 2 * was_reverse)
    relation = 4 * abs(distance) + 2 * (distance < 0) + (is_reverse == was_reverse)
    memo = memos[MEMO * (before & (MEMOS - 1)) :]
    is_known = memo[KEY] == before + 1
    if is_known and _bit(model, REPEATS + memo[TRUST], relation == memo[RELATION]):
        relation, memo[TRUST] = memo[RELATION], min(memo[TRUST] + 1, MOST_TRUST)
    else:
        facing = _tree(model, FACING, 2, relation & 3)
        # A read that was cut at the adapter is as long as its fragment.
        if not facing and _bit(model, COVERS + like, relation >> 2 == length - 1):
            relation = 4 * (length - 1)
        else:
            relation = 4 * (_number(model, DISTANCE, (relation >> 2) + 1) - 1) + facing
        if memo[TRUST]:
            memo[TRUST] -= 1
        else:
            memo[KEY], memo[RELATION] = before + 1, relation
    position = origin + (relation >> 2) * (1 - (relation & 2)) * (1 - 2 * was_reverse)
    if not 0 <= position < total:
        raise ValueError
    return position + total * (was_reverse == (relation & 1 != 0))


def _where(model: Model, cursor: int, length: int, count: int, mate: int, at: int) -> int:
    """Code a position from `cursor` on in a read. No decision is coded whose outcome is forced."""
    section, last = cursor >> SECTION_BITS, (length - 1) >> SECTION_BITS
    while section < last:
        is_rest = count > 0 and section == cursor >> SECTION_BITS
        state = 3 * mate + (2 if is_rest else min(count, 1))
        second = min(last - section, SECTIONS - 1)
        first = cursor & 15 if is_rest else min(section, SECTIONS - 1)
        if _bit(
            model, SECTION + (state * SECTIONS + first) * SECTIONS + second, at >> SECTION_BITS == section
        ):
            break
        section += 1
    found, node = section << SECTION_BITS, 1
    counters = OFFSET + ((mate * SECTIONS + min(section, SECTIONS - 1)) << SECTION_BITS)
    for shift in range(SECTION_BITS - 1, -1, -1):
        middle = found + (1 << shift)
        bit = 1 if middle <= cursor else 0 if middle >= length else _bit(model, counters + node, at >= middle)
        found, node = found + (bit << shift), 2 * node + bit
    return found


def _inserted(model: Model, bases: Bytes) -> None:
    """Code bases by those before them in the same insertion, which learns an adapter."""
    context = 1
    for i in range(len(bases)):
        bases[i] = _tree(model, INSERTED + 4 * context, 2, bases[i])
        context = 4 * context + bases[i]
        if context >> (2 * INSERTED_ORDER + 1):
            context = (context & ((1 << (2 * INSERTED_ORDER)) - 1)) | (1 << (2 * INSERTED_ORDER))


def _share_probability(share: int) -> int:
    """What an allele of this class starts with. Each class has twice the odds of the one before."""
    return divide(ONE << share, (1 << share) + (1 << EVEN_SHARE))


def _alleles(model: Model, sites: I64, shares: Bytes, position: int, is_reverse: int, patch: Bytes) -> None:
    """Code whether a stretch from `position` of the target on has each of the alleles that are listed there.

    Each has counters for the strands, and for whether the stretch had the allele before it.
    """
    site, stop, had = 0, len(sites), 0
    while site < stop:
        middle = (site + stop) >> 1
        is_before = sites[middle] >> 2 < position
        site, stop = select(is_before, middle + 1, site), select(is_before, stop, middle)
    while site < len(sites) and sites[site] >> 2 < position + len(patch):
        offset, change = (sites[site] >> 2) - position, sites[site] & 3
        at, counter = len(patch) - 1 - offset if is_reverse else offset, 4 * site + 2 * is_reverse + had
        if not model[1][counter]:
            model[1][counter] = (_share_probability(shares[site]) << USE_BITS) | SITE_USES
        had = _bit(model, counter, patch[at] == change)
        if had:
            patch[at] = change
        site += 1


@kernel
def _code_block(
    stream: Bytes, decoding: int, bounds: I64, is_mapped: Bytes, locations: I64, follows: Bytes, edits: I64,
    total: int, depth: int, sites: I64, shares: Bytes, patch: Bytes, parcels: I64, used: I64,
    counters: U32, site_counters: U32, memos: I64,
) -> int:  # fmt: skip
    """Code the reads between `bounds`, and return the bytes of `stream` that this takes.

    `locations`, `follows` and `edits` matter only in encoding, and `edits` ends with one beyond every read.
    Decoding fills `patch`. Either way `parcels` gets the stretches of the target, and `used` their words.
    """
    coder = start_coder(local_words(REGISTERS), stream, decoding)
    model, site_model = (coder, counters), (coder, site_counters)
    before, followed, edit, longest, earlier = -1, 0, 0, 0, 0
    for i in range(len(is_mapped)):
        start, length, mate = bounds[i], bounds[i + 1] - bounds[i], 0
        if not is_mapped[i]:
            before, followed = -1, 2 * followed & 7
            continue
        longest = max(longest, length)
        if before >= 0:
            mate = _bit(model, FOLLOWS + 2 * followed + (i & 1), follows[i] != 0)
        if mate:
            like = 2 * (length < longest) + (length == start - bounds[i - 1])
            before = _near(model, memos, total, before, locations[i], length, like)
        else:
            before = _location(model, total, depth, locations[i])
        followed, is_reverse = (2 * followed + mate) & 7, 1 if before >= total else 0
        position, read = before - total * is_reverse, patch[start : start + length]
        cursor = opened = count = change = 0
        was_poor = earlier > 1
        while True:
            at, kind, size = parts_of(edits[edit])
            at, left = at - start, min((length - cursor - 1) >> SECTION_BITS, SECTIONS - 1)
            state = (2 * mate + was_poor) * COUNTS + min(count, COUNTS - 1)
            if cursor == length or not _bit(model, MORE + state * SECTIONS + left, at < length):
                at, kind, size = length, CLIP, 0
            else:
                at, edit = _where(model, cursor, length, count, mate, at), edit + 1 - decoding
                state = 0 if not at else 1 if length - at < 4 else 2 + min(count, 2) + 3 * (length - at < 32)
                count += 1
                if not _bit(model, KIND + 4 * state, kind != SUBSTITUTION):
                    state = CHANGE + 2 * (change * SECTIONS + min(at >> SECTION_BITS, SECTIONS - 1))
                    change = 1 if _bit(model, state, size == 1) else 2 + _bit(model, state + 1, size == 3)
                    read[at], cursor = change, at + 1
                    continue
                if _bit(model, KIND + 4 * state + 1, kind == CLIP):
                    kind, size = CLIP, length - at
                else:
                    kind = DELETION + _bit(model, KIND + 4 * state + 2, kind == INSERTION)
                    size = _number(model, SIZE + NUMBER * (kind - DELETION), size)
            if at > opened:
                lowest, parcel = position - (at - opened - 1) * is_reverse, parcels[used[0] :]
                parcel[TARGET], parcel[POSITION] = start + opened, lowest
                parcel[LENGTH], parcel[REVERSE], used[0] = at - opened, is_reverse, used[0] + PARCEL
                _alleles(site_model, sites, shares, lowest, is_reverse, read[opened:at])
            position += (at - opened + (size if kind == DELETION else 0)) * (1 - 2 * is_reverse)
            if kind == DELETION:
                opened, cursor = at, at + 1
                continue
            if at + size > length:
                raise ValueError
            _inserted(model, read[at : at + size])
            opened = cursor = at + size
            if kind == CLIP:
                break
        earlier = count
    return finish_coder(coder)


@kernel
def _location_bytes(locations: I64, total: int, depth: int, counters: U32, nothing: Bytes) -> int:
    """What these `locations` alone would take."""
    coder = start_coder(local_words(REGISTERS), nothing, 0)
    for i in range(len(locations)):
        _location((coder, counters), total, depth, locations[i])
    return finish_coder(coder)


def _new_counters(depth: int) -> U32:
    return np.zeros(LOCATION + (1 << depth), np.uint32)


def best_depth(locations: I64, total: int) -> int:
    """A deep tree learns where amplicons begin, and costs more than it finds where coverage is even."""
    deepest, nothing = min((2 * total - 1).bit_length(), DEEPEST), np.empty(0, np.uint8)
    return min(
        [*range(0, deepest, 3), deepest],
        key=lambda depth: _location_bytes(locations, total, depth, _new_counters(depth), nothing),
    )


class Target(NamedTuple):
    """What the blocks of a window share."""

    total: int  #: its bases
    depth: int
    sites: I64  #: four times the position of each listed allele, plus its xor with the target's base
    shares: Bytes


class Known(NamedTuple):
    """What only the encoder has."""

    locations: I64
    follows: Bytes
    edits: I64


def code_block(
    stream: Bytes, bounds: I64, is_mapped: Bytes, target: Target, patch: Bytes, most: int, known: Known | None
) -> tuple[int, I64]:
    """Write `stream` or, if nothing is `known`, read it. Returns its size, and up to `most` parcels."""
    parcels, used = np.empty(PARCEL * most, np.int64), np.zeros(1, np.int64)
    locations, follows, edits = known or (np.zeros(len(is_mapped), np.int64), is_mapped, used.copy())
    site_counters, memos = np.zeros(4 * len(target.sites), np.uint32), np.zeros(MEMO * MEMOS, np.int64)
    size = _code_block(
        stream, known is None, bounds, is_mapped, locations, follows, edits, *target, patch, parcels, used,
        _new_counters(target.depth), site_counters, memos,
    )  # fmt: skip
    return size, parcels[: used[0]].reshape(-1, PARCEL)
