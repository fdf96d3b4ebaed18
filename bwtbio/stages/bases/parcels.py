"""Parcels: ranges of the history that are wanted somewhere in an array of bases.

A parcel is a row of TARGET, POSITION, LENGTH and REVERSE. It stands for the LENGTH bases from POSITION on, or
their reverse complement, at TARGET. A base is the xor of a literal and of each substitution on the way
to it, in any order, so each step back adds its part to the array and nothing in between is ever rebuilt.
"""

from collections.abc import Callable

import numpy as np

from bwtbio.native import I64, Bytes, kernel
from bwtbio.native.intrinsics import move
from bwtbio.stages.bases.diagonals import COMPLEMENT, diagonal_of, source_of
from bwtbio.stages.bases.rows import DIAGONAL, END, LITERALS, ROW, START
from bwtbio.stages.bases.store import WORD_BASES, predicted_word

TARGET, POSITION, LENGTH, REVERSE, PARCEL = range(5)


def merged_parcels(starts: I64, stops: I64, place: int) -> I64:
    """Parcels that do not overlap, for these ranges of the bases that entered at `place`."""
    order = np.argsort(starts, kind="stable")
    order = order[starts[order] < stops[order]]
    starts, stops = starts[order], np.maximum.accumulate(stops[order])
    is_first = starts > np.append(-1, stops[:-1])[: len(starts)]
    starts, stops = starts[is_first], stops[np.roll(is_first, -1)]
    return np.column_stack([starts, starts + place, stops - starts, np.zeros_like(starts)])


def clipped(parcels: I64, start: int, stop: int) -> I64:
    """The parts of the parcels that lie from `start` to `stop` of the history."""
    parcels = parcels[(parcels[:, POSITION] < stop) & (parcels[:, POSITION] + parcels[:, LENGTH] > start)]
    before = np.maximum(start - parcels[:, POSITION], 0)
    after = np.maximum(parcels[:, POSITION] + parcels[:, LENGTH] - stop, 0)
    parcels[:, TARGET] += np.where(parcels[:, REVERSE], after, before)
    parcels[:, POSITION] += before
    parcels[:, LENGTH] -= before + after
    return parcels[parcels[:, LENGTH] > 0]


def laid_end_to_end(starts: I64, stops: I64) -> I64:
    """Parcels for these ranges, whose targets follow each other from 0 on."""
    lengths = stops - starts
    return np.column_stack([np.cumsum(lengths) - lengths, starts, lengths, np.zeros_like(lengths)])


def turned_round(parcels: I64) -> I64:
    """The parcels that take these back to where they came from."""
    return np.ascontiguousarray(parcels[:, [POSITION, TARGET, LENGTH, REVERSE]])


def touched(parcels: I64, starts: I64, stops: I64) -> I64:
    """The numbers of the parcels whose targets, which are in order and apart, meet any of these ranges."""
    starts, stops = starts[starts < stops], stops[starts < stops]
    targets, lengths = parcels[:, TARGET], parcels[:, LENGTH]
    opened = np.bincount((targets + lengths).searchsorted(starts, "right"), minlength=len(parcels) + 1)
    closed = np.bincount(targets.searchsorted(stops), minlength=len(parcels) + 1)
    return np.flatnonzero((np.cumsum(opened - closed)[:-1] > 0) & (lengths > 0))


@kernel
def move_symbols(parcels: I64, source: Bytes, target: Bytes) -> None:
    """Copy `parcels` on the forward strand of `source` to `target`."""
    for at in range(0, len(parcels), PARCEL):
        move(target, parcels[at + TARGET], source, parcels[at + POSITION], parcels[at + LENGTH])


def gather(parcels: I64, symbols: Bytes) -> Bytes:
    """The `parcels` of `symbols`, whose targets lie end to end."""
    gathered = np.empty(parcels[:, LENGTH].sum(), np.uint8)
    move_symbols(parcels.ravel(), symbols, gathered)
    return gathered


@kernel
def clear(parcels: I64, bases: Bytes) -> None:
    """Zero the targets of `parcels` in `bases`."""
    for parcel in range(0, len(parcels), PARCEL):
        target = bases[parcels[parcel + TARGET] : parcels[parcel + TARGET] + parcels[parcel + LENGTH]]
        for i in range(len(target)):
            target[i] = 0


@kernel
def add_symbols(parcels: I64, symbols: Bytes, bases: Bytes) -> None:
    """Xor `bases` with `parcels` whose positions are in `symbols`, a base to a byte."""
    for parcel in range(0, len(parcels), PARCEL):
        length = parcels[parcel + LENGTH]
        source = symbols[parcels[parcel + POSITION] : parcels[parcel + POSITION] + length]
        target = bases[parcels[parcel + TARGET] : parcels[parcel + TARGET] + length]
        if parcels[parcel + REVERSE]:
            for i in range(len(target)):
                target[i] ^= (source[length - 1 - i] & 3) ^ COMPLEMENT
        else:
            for i in range(len(target)):
                target[i] ^= source[i] & 3


@kernel
def add_words(parcels: I64, words: I64, bases: Bytes) -> None:
    """Xor `bases` with `parcels` whose positions are in the packed `words`."""
    for parcel in range(0, len(parcels), PARCEL):
        length, is_reverse = parcels[parcel + LENGTH], parcels[parcel + REVERSE]
        diagonal = diagonal_of(0, parcels[parcel + POSITION] + is_reverse * (length - 1), is_reverse)
        target = bases[parcels[parcel + TARGET] : parcels[parcel + TARGET] + length]
        for at in range(0, length, WORD_BASES):
            word, some = predicted_word(words, diagonal, at), target[at : min(at + WORD_BASES, length)]
            for i in range(len(some)):
                some[i] ^= (word >> (2 * i)) & 3


# Tracing takes parcels of one window a step back: to its literals, or to what its matches copy.
COPIED, LITERAL = range(2)  # the slots of `counts`


def _target_of(parcel: I64, start: int, stop: int) -> int:
    """Where the part of `parcel` from `start` to `stop` of the history is wanted."""
    if parcel[REVERSE]:
        return parcel[TARGET] + parcel[POSITION] + parcel[LENGTH] - stop
    return parcel[TARGET] + start - parcel[POSITION]


def _put(parcels: I64, used: int, target: int, position: int, length: int, is_reverse: int) -> int:
    parcels[used + TARGET], parcels[used + POSITION] = target, position
    parcels[used + LENGTH], parcels[used + REVERSE] = length, is_reverse
    return used + PARCEL


@kernel
def _step_back(table: I64, parcels: I64, first_rows: I64, copied: I64, literal: I64, counts: I64) -> None:
    """Cut `parcels` at the matches of `table`, from the first row that ends after the start of each.

    `copied` gets parcels of the history and `literal` of the literals; `counts` has their words in use.
    """
    for i in range(len(first_rows)):
        parcel, row = parcels[PARCEL * i :], table[ROW * first_rows[i] :]
        at, stop = parcel[POSITION], parcel[POSITION] + parcel[LENGTH]
        while at < stop:
            is_copied = at >= row[START]
            end = min(row[END] if is_copied else row[START], stop)
            target, diagonal = _target_of(parcel, at, end), row[DIAGONAL]
            if is_copied:
                source = min(source_of(diagonal, at), source_of(diagonal, end - 1))
                is_reverse = parcel[REVERSE] ^ (diagonal & 1)
                counts[COPIED] = _put(copied, counts[COPIED], target, source, end - at, is_reverse)
                row = row[ROW:]
            else:
                source = row[LITERALS] - (row[START] - at)
                counts[LITERAL] = _put(literal, counts[LITERAL], target, source, end - at, parcel[REVERSE])
            at = end


@kernel
def _substitute(parcels: I64, firsts: I64, places: I64, changes: Bytes, bases: Bytes) -> None:
    """Xor `bases` with the `changes` whose `places` lie in `parcels`. `firsts` has the first for each."""
    for i in range(len(firsts)):
        parcel, substitution = parcels[PARCEL * i :], firsts[i]
        while substitution < len(places) and places[substitution] < parcel[POSITION] + parcel[LENGTH]:
            place = places[substitution]
            bases[_target_of(parcel, place, place + 1)] ^= (changes[substitution] + 1) & 3
            substitution += 1


def trace_matches(
    table: I64, places: I64, changes: Bytes, parcels: I64, bases: Bytes, literals: Callable[[I64, I64], Bytes]
) -> I64:
    """Add to `bases` what this window gives to `parcels`, and return the parcels that it copies for them."""
    starts, stops = parcels[:, POSITION], parcels[:, POSITION] + parcels[:, LENGTH]
    first_rows = table[:, END].searchsorted(starts, "right")
    most = int((table[:, END].searchsorted(stops) - first_rows).sum()) + len(parcels)
    copied, literal, counts = (
        np.empty(PARCEL * most, np.int64),
        np.empty(PARCEL * most, np.int64),
        np.zeros(2, np.int64),
    )
    _step_back(table.ravel(), parcels.ravel(), first_rows, copied, literal, counts)
    _substitute(parcels.ravel(), places.searchsorted(starts), places, changes, bases)
    if counts[LITERAL]:
        literal = literal[: counts[LITERAL]]
        firsts = literal[POSITION::PARCEL].copy()
        add_symbols(literal, literals(firsts, firsts + literal[LENGTH::PARCEL]), bases)
    return copied[: counts[COPIED]].reshape(-1, PARCEL)
