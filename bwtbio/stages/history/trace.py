"""Takes pieces of one window a step back: to its literals, or to what its matches copy."""

import numpy as np

from bwtbio.native import I64, Bytes, kernel
from bwtbio.stages.history.matches import DIAGONAL, END, LITERALS, ROW, START
from bwtbio.stages.history.pieces import LENGTH, PIECE, POSITION, REVERSE, TARGET, add_symbols
from bwtbio.stages.repeats.diagonals import source_of
from bwtbio.stages.window import Covering

COPIED, LITERAL = range(2)  # the slots of `counts`


def _target_of(piece: I64, start: int, stop: int) -> int:
    """Where the part of `piece` from `start` to `stop` of the history is wanted."""
    if piece[REVERSE]:
        return piece[TARGET] + piece[POSITION] + piece[LENGTH] - stop
    return piece[TARGET] + start - piece[POSITION]


def _put(pieces: I64, used: int, target: int, position: int, length: int, is_reverse: int) -> int:
    pieces[used + TARGET], pieces[used + POSITION] = target, position
    pieces[used + LENGTH], pieces[used + REVERSE] = length, is_reverse
    return used + PIECE


@kernel
def _step_back(table: I64, pieces: I64, first_rows: I64, copied: I64, literal: I64, counts: I64) -> None:
    """Cut `pieces` at the matches of `table`, from the first row that ends after the start of each.

    `copied` gets pieces of the history and `literal` pieces of the literals; `counts` has their words in use.
    """
    for i in range(len(first_rows)):
        piece, row = pieces[PIECE * i :], table[ROW * first_rows[i] :]
        at, stop = piece[POSITION], piece[POSITION] + piece[LENGTH]
        while at < stop:
            is_copied = at >= row[START]
            end = min(row[END] if is_copied else row[START], stop)
            target, diagonal = _target_of(piece, at, end), row[DIAGONAL]
            if is_copied:
                source = min(source_of(diagonal, at), source_of(diagonal, end - 1))
                is_reverse = piece[REVERSE] ^ (diagonal & 1)
                counts[COPIED] = _put(copied, counts[COPIED], target, source, end - at, is_reverse)
                row = row[ROW:]
            else:
                source = row[LITERALS] - (row[START] - at)
                counts[LITERAL] = _put(literal, counts[LITERAL], target, source, end - at, piece[REVERSE])
            at = end


@kernel
def _substitute(pieces: I64, firsts: I64, places: I64, changes: Bytes, bases: Bytes) -> None:
    """Xor `bases` with the `changes` whose `places` lie in `pieces`. `firsts` has the first for each."""
    for i in range(len(firsts)):
        piece, substitution = pieces[PIECE * i :], firsts[i]
        while substitution < len(places) and places[substitution] < piece[POSITION] + piece[LENGTH]:
            place = places[substitution]
            bases[_target_of(piece, place, place + 1)] ^= (changes[substitution] + 1) & 3
            substitution += 1


def trace_matches(
    table: I64, places: I64, changes: Bytes, pieces: I64, bases: Bytes, literals: Covering
) -> I64:
    """Add to `bases` what this window gives to `pieces`, and return the pieces that it copies for them."""
    starts, stops = pieces[:, POSITION], pieces[:, POSITION] + pieces[:, LENGTH]
    first_rows = table[:, END].searchsorted(starts, "right")
    most = int((table[:, END].searchsorted(stops) - first_rows).sum()) + len(pieces)
    copied, literal, counts = (
        np.empty(PIECE * most, np.int64),
        np.empty(PIECE * most, np.int64),
        np.zeros(2, np.int64),
    )
    _step_back(table.ravel(), pieces.ravel(), first_rows, copied, literal, counts)
    _substitute(pieces.ravel(), places.searchsorted(starts), places, changes, bases)
    if counts[LITERAL]:
        literal = literal[: counts[LITERAL]]
        firsts = literal[POSITION::PIECE].copy()
        add_symbols(literal, literals(firsts, firsts + literal[LENGTH::PIECE]), bases)
    return copied[: counts[COPIED]].reshape(-1, PIECE)
