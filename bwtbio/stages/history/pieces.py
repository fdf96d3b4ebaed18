"""Pieces: ranges of the history that are wanted somewhere in an array of bases.

A piece is a row of TARGET, POSITION, LENGTH and REVERSE. It stands for the LENGTH bases from POSITION on, or
their reverse complement, at TARGET. A base is the xor of a literal and of each substitution on the way
to it, in any order, so each step back adds its part to the array and nothing in between is ever rebuilt.
"""

import numpy as np

from bwtbio.native import I64, Bytes, kernel
from bwtbio.stages.history.store import WORD_BASES, predicted_word
from bwtbio.stages.repeats.diagonals import COMPLEMENT, diagonal_of

TARGET, POSITION, LENGTH, REVERSE, PIECE = range(5)


def merged_pieces(starts: I64, stops: I64, place: int) -> I64:
    """Pieces that do not overlap, for these ranges of the bases that entered at `place`."""
    order = np.argsort(starts, kind="stable")
    order = order[starts[order] < stops[order]]
    starts, stops = starts[order], np.maximum.accumulate(stops[order])
    is_first = starts > np.append(-1, stops[:-1])[: len(starts)]
    starts, stops = starts[is_first], stops[np.roll(is_first, -1)]
    return np.column_stack([starts, starts + place, stops - starts, np.zeros_like(starts)])


def clipped(pieces: I64, start: int, stop: int) -> I64:
    """The parts of the pieces that lie from `start` to `stop` of the history."""
    pieces = pieces[(pieces[:, POSITION] < stop) & (pieces[:, POSITION] + pieces[:, LENGTH] > start)]
    before = np.maximum(start - pieces[:, POSITION], 0)
    after = np.maximum(pieces[:, POSITION] + pieces[:, LENGTH] - stop, 0)
    pieces[:, TARGET] += np.where(pieces[:, REVERSE], after, before)
    pieces[:, POSITION] += before
    pieces[:, LENGTH] -= before + after
    return pieces[pieces[:, LENGTH] > 0]


@kernel
def clear(pieces: I64, bases: Bytes) -> None:
    """Zero the targets of `pieces` in `bases`."""
    for piece in range(0, len(pieces), PIECE):
        target = bases[pieces[piece + TARGET] : pieces[piece + TARGET] + pieces[piece + LENGTH]]
        for i in range(len(target)):
            target[i] = 0


@kernel
def add_symbols(pieces: I64, symbols: Bytes, bases: Bytes) -> None:
    """Xor `bases` with `pieces` whose positions are in `symbols`, a base to a byte."""
    for piece in range(0, len(pieces), PIECE):
        length = pieces[piece + LENGTH]
        source = symbols[pieces[piece + POSITION] : pieces[piece + POSITION] + length]
        target = bases[pieces[piece + TARGET] : pieces[piece + TARGET] + length]
        if pieces[piece + REVERSE]:
            for i in range(len(target)):
                target[i] ^= (source[length - 1 - i] & 3) ^ COMPLEMENT
        else:
            for i in range(len(target)):
                target[i] ^= source[i] & 3


@kernel
def add_words(pieces: I64, words: I64, bases: Bytes) -> None:
    """Xor `bases` with `pieces` whose positions are in the packed `words`."""
    for piece in range(0, len(pieces), PIECE):
        length, is_reverse = pieces[piece + LENGTH], pieces[piece + REVERSE]
        diagonal = diagonal_of(0, pieces[piece + POSITION] + is_reverse * (length - 1), is_reverse)
        target = bases[pieces[piece + TARGET] : pieces[piece + TARGET] + length]
        for at in range(0, length, WORD_BASES):
            word, some = predicted_word(words, diagonal, at), target[at : min(at + WORD_BASES, length)]
            for i in range(len(some)):
                some[i] ^= (word >> (2 * i)) & 3
