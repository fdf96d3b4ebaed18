"""The adaptive model of a block of tags, written once for both directions.

A barcode is one of a few thousand words, and stands at the same place in every read. So a base is predicted
from what followed the same beginning of a tag before, and from what followed the same few bases at this
place, which takes up a linker or a second barcode after a part that varies. How far to trust the counts is
learnt for each place, and in a UMI it is not at all.
"""

import functools

import numpy as np

from bwtbio.native import I16, I32, I64, Bytes, kernel
from bwtbio.native.intrinsics import local_words, shift_right, unchecked, wrapping_add, wrapping_multiply
from bwtbio.native.numbers import bit_length
from bwtbio.stages.entropy.arithmetic import REGISTERS, finish_coder, start_coder
from bwtbio.stages.models.predictors import aligned_zeros, code_summed, logistic_tables

WIDEST = 256  # bases of a tag
GOLDEN = 0x1E3779B97F4A7C15
# A node is | check, 15 bits | a count for each base |. The root of a pair of places, and its four children,
# share a cache line.
COUNT_BITS, CHECK_SHIFT, LINE = 12, 48, 8
MOST_COUNT, HALVES = (1 << COUNT_BITS) - 1, 0x7FF7FF7FF7FF
RECENT = 1 << 10  # the values of the last five bases
SIZES, ODDS = 8, 32  # the classes of two counts' sum, and of their ratio
STATES = SIZES * ODDS
SHARED_TERMS = 2 * STATES * SIZES


@functools.cache
def _logarithms() -> I16:
    """Three times the binary logarithm of four times a count and one, rounded down."""
    return np.array([((4 * count + 1) ** 3).bit_length() for count in range(2 * MOST_COUNT + 1)], np.int16)


def _count(node: int, base: int) -> int:
    return (node >> COUNT_BITS * base) & MOST_COUNT


def _state(node: int, high: int, logarithms: I16) -> int:
    """The class of the counts for a base's high bit if `high` is -1, and else for its low one."""
    if high < 0:
        zeros, ones = _count(node, 0) + _count(node, 1), _count(node, 2) + _count(node, 3)
    else:
        zeros, ones = _count(node, 2 * high), _count(node, 2 * high + 1)
    odds = max(0, min(logarithms[ones] - logarithms[zeros] + ODDS // 2, ODDS - 1))
    return min(bit_length(zeros + ones), SIZES - 1) * ODDS + odds


def _counted(node: int, base: int) -> int:
    return node - ((node >> 1) & HALVES) * (_count(node, base) == MOST_COUNT) + (1 << COUNT_BITS * base)


@kernel
def _code(
    stream: Bytes, decoding: int, lengths: I64, tags: Bytes,
    by_start: I64, by_recent: I64, terms: I32, logarithms: I16, tables: I16,
) -> int:  # fmt: skip
    """Code `tags` of these `lengths` to `stream`, or the reverse, and return the code's length."""
    coder, at = start_coder(local_words(REGISTERS), stream, decoding), 0
    for number in range(len(lengths)):
        hashed = recent = line = 0
        rate = 32 + (1024 >> (bit_length(number >> 6) >> 1))
        for place in range(min(lengths[number], WIDEST)):
            if not place & 1:
                line = LINE * shift_right(hashed, 40) & (len(by_start) - 1)
            first, second = line + (place & 1) * (1 + (recent & 3)), place * RECENT + recent
            check = (hashed >> 24) & 0x7FFF
            start = by_start[first] if by_start[first] >> CHECK_SHIFT == check else check << CHECK_SHIFT
            high, base, own = -1, 0, SHARED_TERMS + 2 * STATES * place
            for shift in range(1, -1, -1):
                one, other = (
                    _state(start, high, unchecked(logarithms)),
                    _state(by_recent[second], high, unchecked(logarithms)),
                )
                slots = (
                    one * SIZES + other // ODDS,
                    (STATES + other) * SIZES + one // ODDS,
                    own + one,
                    own + STATES + other,
                )
                bit = (tags[at] >> shift) & 1 != 0
                high = code_summed(coder, unchecked(terms), unchecked(tables), slots, rate, bit)
                base = 2 * base + high
            by_start[first], by_recent[second] = _counted(start, base), _counted(by_recent[second], base)
            tags[at], at, recent = base, at + 1, (4 * recent + base) & (RECENT - 1)
            hashed = wrapping_multiply(wrapping_add(hashed ^ shift_right(hashed, 32), base + 1), GOLDEN)
    return finish_coder(coder)


def code_block(stream: Bytes, decoding: bool, lengths: I64, tags: Bytes) -> int:
    nodes = 1 << max(min(len(tags).bit_length(), 22), 8)
    by_start, by_recent = aligned_zeros(2 * nodes).view(np.int64), np.zeros(WIDEST * RECENT, np.int64)
    terms = aligned_zeros(SHARED_TERMS + 2 * STATES * WIDEST)
    return _code(
        stream, decoding, lengths, tags, by_start, by_recent, terms, _logarithms(), logistic_tables()
    )
