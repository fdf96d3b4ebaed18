"""The inverse transform of a bzip2 block, which comes with one start row only.

A single walk along the LF mapping waits for one cache miss after another. So many walks set out from evenly
spaced *marked* rows, and each reads a *piece* of the block, as far as the next marked row that it meets.
Their misses overlap. Where a piece belongs shows afterwards, when the pieces are chained from the start row.
"""

import numpy as np

from bwtbio.native import I32, Bytes, kernel
from bwtbio.native.intrinsics import local_words, move, prefetch

WALKS = 32  # that take turns
SPACING = 127  # a prime, since in k copies of a text a walk keeps its row modulo k
# A link holds all that a step needs of a row, so that it costs one miss. A marked row's is negative.
#
#     bit  31     30 .............................. 8   7 ... 0
#        [ mark | earlier rows with the same symbol   | symbol ]
MARK, SYMBOL_BITS, SYMBOL_MASK, RANK_MASK = -1 << 31, 8, 0xFF, (1 << 23) - 1
# A piece's fields: where its symbols begin and end in the lanes, and the row that comes after them.
START, STOP, NEXT_ROW, PIECE = 0, 1, 2, 3


@kernel
def _link(last: Bytes, links: I32, first_rows: I32) -> None:
    """Fill `links` for the column `last`. `first_rows` starts as zeros, and gets each symbol's first row."""
    for row in range(len(last)):
        symbol = last[row]
        links[row] = (first_rows[symbol] << SYMBOL_BITS) | symbol
        first_rows[symbol] += 1
    for row in range(0, len(last), SPACING):
        links[row] |= MARK
    total = 0
    for symbol in range(len(first_rows)):
        first_rows[symbol], total = total, total + first_rows[symbol]


def _follow(link: int, first_rows: I32) -> int:
    """The LF mapping of the row that has this link."""
    return first_rows[link & SYMBOL_MASK] + ((link >> SYMBOL_BITS) & RANK_MASK)


@kernel
def _read_pieces(links: I32, first_rows: I32, lanes: Bytes, pieces: I32) -> None:
    """Let each walk fill its share of `lanes` backwards with piece after piece, and note them in `pieces`.

    All stop when one finds no marked row left to begin at; an unfinished piece keeps its START of -1. No row
    is read twice, so a lane needs room for only its share of them.
    """
    rows, current = local_words(WALKS), local_words(WALKS)
    room, begun = len(lanes) // WALKS, 0
    for step in range(room):
        for walk in range(WALKS):
            at = (walk + 1) * room - step
            link = links[rows[walk]]
            if link < 0:  # as at the first step, since row 0 is marked
                if step:
                    pieces[current[walk] + START], pieces[current[walk] + NEXT_ROW] = at, rows[walk]
                if begun * SPACING >= len(links):
                    return
                link, current[walk] = links[begun * SPACING], begun * PIECE
                pieces[current[walk] + STOP] = at
                begun += 1
            lanes[at - 1] = link
            rows[walk] = _follow(link, first_rows)
            prefetch(links, rows[walk])


@kernel
def _chain(links: I32, first_rows: I32, lanes: Bytes, pieces: I32, row: int, block: Bytes) -> None:
    """Fill `block` backwards from `row`: with one of `pieces` where it begins there, or else step by step."""
    end = len(block)
    while end:
        link, piece = links[row], pieces[row // SPACING * PIECE :]
        if link < 0 and piece[START] >= 0:
            size = min(piece[STOP] - piece[START], end)
            move(block, end - size, lanes, piece[STOP] - size, size)
            end, row = end - size, piece[NEXT_ROW]
        else:
            block[end - 1] = link
            end, row = end - 1, _follow(link, first_rows)


def invert(last: Bytes, row: int) -> Bytes:
    """The block that stands in `row` of the sorted rotations, whose `last` column has under 2^23 bytes."""
    links, first_rows = np.empty(len(last), np.int32), np.zeros(1 << SYMBOL_BITS, np.int32)
    _link(last, links, first_rows)
    # Lanes a power of two apart would evict each other from the cache.
    lanes = np.empty(WALKS * ((len(last) // WALKS + 1) | 1), np.uint8)
    pieces = np.full(PIECE * (len(last) // SPACING + 1), -1, np.int32)
    _read_pieces(links, first_rows, lanes, pieces)
    block = np.empty_like(last)
    _chain(links, first_rows, lanes, pieces, row, block)
    return block
