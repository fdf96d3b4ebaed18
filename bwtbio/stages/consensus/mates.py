"""Sees from where reads lie whether neighbours are mates, and brings together those that a repeat parted."""

import numpy as np

from bwtbio.native import I64, Bytes, kernel
from bwtbio.native.intrinsics import local_words
from bwtbio.stages.bases.diagonals import diagonal_of
from bwtbio.stages.bases.store import History, predicted_word, reverse_complement
from bwtbio.stages.consensus.alignment import span_of
from bwtbio.stages.consensus.mapping import (
    DIAGONAL,
    HEAD,
    NOWHERE,
    PLACEMENT,
    PRICE,
    Reads,
    anchors_of,
    keep,
    scratch_for,
    settle,
)

INSERT = 1000  # most fragments are shorter
RUN = 128  # pairs that are judged together, since a lost record turns every second read into every first
PROBE = 12  # bases of a read that are sought beside its mate
PROBE_MASK = (1 << (2 * PROBE)) - 1
FAR_COST = 15  # what a position costs beyond a distance
BOTH = 2 * PLACEMENT


def _is_close(placements: I64, lag: int) -> Bytes:
    """Whether each read lies close to the one `lag` before it."""
    anchors, is_placed = anchors_of(placements), placements[:, PRICE] < NOWHERE
    is_close = is_placed & np.roll(is_placed, lag) & (abs(anchors - np.roll(anchors, lag)) < INSERT)
    return np.asarray(is_close).view(np.uint8)


def followers(placements: I64) -> Bytes:
    """1 for each read that is expected to lie near the one before it, as its like do more than by chance."""
    count = len(placements)
    close, chance, placed = (
        np.pad(marks, (0, -count % (2 * RUN))).reshape(-1, RUN, 2).sum(axis=1, dtype=np.int64)
        for marks in (
            _is_close(placements, 1),
            _is_close(placements, count // 2 | 1),
            placements[:, PRICE] < NOWHERE,
        )
    )
    is_expected: Bytes = 4 * (close - chance) > placed - chance
    return np.repeat(is_expected, RUN, axis=0).ravel()[:count].view(np.uint8)


@kernel
def _seek(
    reads: I64, start: int, length: int, words: I64, filled: int, mate: int, best: I64, scratch: I64
) -> None:
    """Make `best` the cheapest placement of a read that faces a mate on the diagonal `mate`, if any is."""
    seed, tries = local_words(PLACEMENT), 8
    first, stop = span_of(mate, INSERT, filled)
    for head in range(0, min(length - PROBE + 1, 3 * PROBE), 2 * PROBE):
        wanted = reverse_complement(predicted_word(reads, 2 * start, head)) >> (64 - 2 * PROBE)
        for block in range(first, stop - PROBE + 1, 16):
            word = predicted_word(words, mate, block)
            for at in range(block, min(block + 16, stop - PROBE + 1)):
                if not (word ^ wanted) & PROBE_MASK and tries:
                    source = (mate >> 1) + (1 - at - PROBE if mate & 1 else at + PROBE - 1)
                    seed[HEAD], seed[PRICE], tries = head, NOWHERE, tries - 1
                    seed[DIAGONAL] = diagonal_of(head, source, 1 - (mate & 1))
                    settle(reads, start, length, words, filled, seed, scratch)
                    if seed[PRICE] < best[PRICE]:
                        keep(seed, best)
                word >>= 2


@kernel
def _reunite(
    reads: I64, bounds: I64, words: I64, filled: int, seconds: I64, placements: I64, scratch: I64
) -> None:
    """Move one read of each pair beside the other, where that is cheaper. `seconds` names the pairs."""
    found = local_words(BOTH)
    for i in range(len(seconds)):
        mover, most = -1, 0
        for side in range(2):
            read, best = seconds[i] - side, found[PLACEMENT * side :]
            mate, length = placements[PLACEMENT * (seconds[i] - 1 + side) :], bounds[read + 1] - bounds[read]
            best[PRICE] = NOWHERE
            if mate[PRICE] < NOWHERE:
                _seek(reads, bounds[read], length, words, filled, mate[DIAGONAL], best, scratch)
            gain = min(placements[PLACEMENT * read + PRICE], 2 * length) + FAR_COST - best[PRICE]
            if gain > most:
                mover, most = side, gain
        if mover >= 0:
            keep(found[PLACEMENT * mover :], placements[PLACEMENT * (seconds[i] - mover) :])


def reunite(reads: Reads, history: History, placements: I64) -> None:
    is_parted = followers(placements) > _is_close(placements, 1)

    def move(bounds: I64, chunk: slice) -> None:
        seconds, rows = np.flatnonzero(is_parted[chunk][1:]) + 1, placements[chunk].ravel()
        _reunite(reads.words, bounds, history.words, history.filled, seconds, rows, scratch_for(bounds))

    reads.in_chunks(move)
