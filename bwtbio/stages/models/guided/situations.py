"""What the guide says of a score before it is decoded: its place in the read, and the bases around it.

A *place* is a column, as in `scores`, near the start of a line. Further on the cycle means little, and it is
the length of the homopolymer that lies ahead. A *situation* is a class of places together with a few bases.
"""

from typing import NamedTuple

import numpy as np

from bwtbio.native import I32, U16, Bytes, unchecked_kernel
from bwtbio.native.intrinsics import load64, select, trailing_zeros, wrapping_multiply
from bwtbio.stages.models.scores.contexts import LINE_FEED, POSITIONS, next_column

LONGEST_RUN = 8
FAR = POSITIONS - LONGEST_RUN  # the positions from here on
EVERY_BYTE = 0x0101010101010101
NO_CALL = ord("N")
AT_LINE_END, AT_NO_CALL, SPECIAL = range(3)  # the first situations
MOST_SITUATIONS = 1 << 16
MOST_BASES = 7
LOOKAHEAD = 32


class Neighbours(NamedTuple):
    width: int  #: the bases in a situation
    ahead: int  #: how many of them come after the score's own


def code_of(letter: int) -> int:
    """Two bits that tell A, C, G and T apart, in either case."""
    return (letter >> 1) & 3


def padded(guide: Bytes) -> Bytes:
    """With zeros to look ahead at."""
    return np.pad(guide, (0, LOOKAHEAD))


def run_ahead(guide: Bytes, at: int) -> int:
    """How many of the next letters equal this one, below LONGEST_RUN."""
    return (trailing_zeros(load64(guide, at) ^ wrapping_multiply(guide[at], EVERY_BYTE)) >> 3) - 1


def place_of(guide: Bytes, at: int, column: int) -> int:
    return column if column & (POSITIONS - 1) < FAR else FAR + run_ahead(guide, at)


@unchecked_kernel
def _situate(guide: Bytes, by_place: I32, count: int, ahead: int, situations: U16) -> None:
    """Fill `situations`. The bases are a number whose highest digit is the last of them."""
    column = bases = 0
    for at in range(ahead):
        bases = (bases | code_of(guide[at]) << 2 * count) >> 2
    for at in range(len(situations)):
        letter, bases = guide[at], (bases | code_of(guide[at + ahead]) << 2 * count) >> 2
        situation = SPECIAL + bases + (by_place[place_of(guide, at, column)] << 2 * count)
        situations[at] = select(
            letter == LINE_FEED, AT_LINE_END, select(letter == NO_CALL, AT_NO_CALL, situation)
        )
        column = next_column(column, letter)


def situation_count(place_classes: I32, bases: Neighbours) -> int:
    return SPECIAL + ((int(place_classes.max()) + 1) << 2 * bases.width)


def situate(guide: Bytes, place_classes: I32, bases: Neighbours, situations: U16) -> None:
    """Fill `situations`. The `guide` is `padded`."""
    _situate(guide, place_classes, *bases, situations)
