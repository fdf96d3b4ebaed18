"""Finds where each read of a window lies on the history.

A placement is a row: the bases that are clipped from the read's HEAD, the DIAGONAL on which the rest begins,
and the PRICE of its edits. The edits themselves follow from those.
"""

from collections.abc import Callable
from typing import NamedTuple, TypeVar

import numpy as np

from bwtbio.native import I64, U32, Bytes, kernel, unchecked_kernel
from bwtbio.native.intrinsics import local_words, prefetch
from bwtbio.parallel import Mapper
from bwtbio.stages.bases.diagonals import diagonal_of, source_of
from bwtbio.stages.bases.store import History, predicted_word, word_at
from bwtbio.stages.consensus.alignment import (
    BASE_COST,
    CLIP_COST,
    COST,
    EDITS,
    LAST_DIAGONAL,
    OUTCOME,
    STOP,
    SUBSTITUTION_COST,
    extend,
    flipped,
    shifted,
    span_of,
    ungapped_cost,
)
from bwtbio.stages.consensus.edits import DELETION, INSERTION, SUBSTITUTION, edit_of, parts_of
from bwtbio.stages.consensus.index import K_MASK, SLOTS, Index, K, bucket_of, check_of, hash_of, reverse_kmer

HEAD, DIAGONAL, PRICE, PLACEMENT = range(4)
NOWHERE = 1 << 40  # the price of a read that has no place
BATCH = 8  # k-mers whose buckets are fetched together
MOST_PROBES = 512  # k-mers of one read
CHUNK = 1 << 14  # reads that one thread takes at a time
R = TypeVar("R")


class Reads(NamedTuple):
    words: I64  #: packed, end to end
    bounds: I64  #: where each begins, and where the last ends; none is empty
    mapper: Mapper

    @property
    def lengths(self) -> I64:
        return np.diff(self.bounds)

    def in_chunks(self, job: Callable[[I64, slice], R]) -> list[R]:
        """Call `job` with the bounds and the numbers of some reads at a time."""
        return self.mapper(
            lambda first: job(self.bounds[first : first + CHUNK + 1], slice(first, first + CHUNK)),
            range(0, len(self.bounds) - 1, CHUNK),
        )

    def unplaced(self) -> I64:
        placements = np.zeros((len(self.bounds) - 1, PLACEMENT), np.int64)
        placements[:, PRICE] = NOWHERE
        return placements


def scratch_for(bounds: I64) -> I64:
    """Room for the edits of any one of these reads."""
    return np.empty(int(np.diff(bounds).max()) + 1, np.int64)


@unchecked_kernel
def best_seed(
    reads: I64, start: int, length: int, words: I64, filled: int, table: U32, shift: int, bits: int,
    probes: int, tries: int, seed: I64,
) -> None:  # fmt: skip
    """Look up the first `probes` k-mers of a read, and compare it at up to `tries` of their places.

    `seed` gets the best as a placement without indels, whose HEAD is where the k-mer begins.
    """
    hashes, last = local_words(BATCH), NOWHERE << 8
    seed[PRICE], seed[DIAGONAL], probes = NOWHERE, last, min(probes, length - K + 1)
    for first in range(0, probes, BATCH):
        for i in range(min(BATCH, probes - first)):
            hashes[i] = hash_of(word_at(reads, start + first + i))
            prefetch(table, bucket_of(table, hashes[i]))
        for at in range(first, min(first + BATCH, probes)):
            bucket, check = bucket_of(table, hashes[at - first]), check_of(hashes[at - first], bits)
            for slot in range(bucket, bucket + SLOTS):
                if not table[slot]:
                    break
                if table[slot] >> bits != check:
                    continue
                position = ((table[slot] & ((1 << bits) - 1)) - 1) << shift
                kmer, found = word_at(reads, start + at) & K_MASK, word_at(words, position)
                is_reverse = kmer != found & K_MASK
                diagonal = diagonal_of(at, position + (K - 1) * is_reverse, is_reverse)
                if (is_reverse and kmer != reverse_kmer(found)) or diagonal in (last, seed[DIAGONAL]):
                    continue
                cost, last = ungapped_cost(reads, 2 * start, length, words, filled, diagonal), diagonal
                if cost < seed[PRICE]:
                    seed[HEAD], seed[DIAGONAL], seed[PRICE] = at, diagonal, cost
                tries -= 1
                if not cost or not tries:
                    return
        if seed[PRICE] <= SUBSTITUTION_COST and first >> shift:
            return


@kernel
def settle(reads: I64, start: int, length: int, words: I64, filled: int, seed: I64, scratch: I64) -> None:
    """Turn a `seed` into a placement, by aligning back to the read's first base and then forth."""
    first, stop = span_of(seed[DIAGONAL], length, filled)
    if seed[PRICE] <= SUBSTITUTION_COST and stop - first == length:
        seed[HEAD] = 0
        return
    outcome, backward = local_words(OUTCOME), flipped(seed[DIAGONAL], length)
    at = length - 1 - seed[HEAD]
    extend(reads, flipped(2 * start, length), at, length, words, filled, backward, scratch, outcome)
    head, diagonal = length - outcome[STOP], flipped(outcome[LAST_DIAGONAL], length)
    extend(reads, 2 * start, head, length, words, filled, diagonal, scratch, outcome)
    seed[HEAD], seed[DIAGONAL] = head, diagonal
    seed[PRICE] = outcome[COST] + (CLIP_COST + BASE_COST * head if head else 0)


def keep(seed: I64, placement: I64) -> None:
    placement[HEAD], placement[DIAGONAL], placement[PRICE] = seed[HEAD], seed[DIAGONAL], seed[PRICE]


@kernel
def _improve(
    reads: I64, bounds: I64, words: I64, filled: int, table: U32, shift: int, bits: int, tries: int,
    placements: I64, scratch: I64,
) -> None:  # fmt: skip
    """Replace each of the `placements` by a cheaper one, if the index leads to any."""
    seed = local_words(PLACEMENT)
    for i in range(len(bounds) - 1):
        placement, start, length = placements[PLACEMENT * i :], bounds[i], bounds[i + 1] - bounds[i]
        if i + 2 < len(bounds) and placement[PLACEMENT + PRICE] > SUBSTITUTION_COST:
            for at in range(start + length, start + length + BATCH):
                prefetch(table, bucket_of(table, hash_of(word_at(reads, at))))
        if placement[PRICE] > SUBSTITUTION_COST:
            best_seed(reads, start, length, words, filled, table, shift, bits, MOST_PROBES, tries, seed)
            if seed[PRICE] < NOWHERE:
                settle(reads, start, length, words, filled, seed, scratch)
                if seed[PRICE] < placement[PRICE]:
                    keep(seed, placement)


def improved(reads: Reads, history: History, index: Index | None, tries: int, placements: I64) -> I64:
    """The `placements`, with those that `index` can better replaced."""
    placements = placements.copy()

    def improve(bounds: I64, chunk: slice) -> None:
        assert index
        rows, scratch = placements[chunk].ravel(), scratch_for(bounds)
        _improve(reads.words, bounds, history.words, history.filled, *index, tries, rows, scratch)

    if index:
        reads.in_chunks(improve)
    return placements


@kernel
def _describe(
    reads: I64, bounds: I64, words: I64, filled: int, placements: I64,
    lasts: I64, patch: Bytes, edits: I64, sources: I64,
) -> int:  # fmt: skip
    """Fill the arrays of `Alignments` for these reads, and return the number of edits."""
    outcome, count = local_words(OUTCOME), 0
    for i in range(len(bounds) - 1):
        placement, start, length = placements[PLACEMENT * i :], bounds[i], bounds[i + 1] - bounds[i]
        head, diagonal, first = placement[HEAD], placement[DIAGONAL], count
        lasts[i] = source_of(diagonal, length - 1)
        if not 0 < placement[PRICE] < NOWHERE:
            continue
        if head:
            edits[count], count = edit_of(0, INSERTION, head), count + 1
        extend(reads, 2 * start, head, length, words, filled, diagonal, edits[count:], outcome)
        lasts[i], count = (
            source_of(outcome[LAST_DIAGONAL], max(outcome[STOP] - 1, head)),
            count + outcome[EDITS],
        )
        for number in range(first, count):
            at, kind, size = parts_of(edits[number])
            edits[number], sources[number] = edit_of(start + at, kind, size), source_of(diagonal, at)
            if kind == SUBSTITUTION:
                patch[start + at] = size
            elif kind == DELETION:
                diagonal = shifted(diagonal, size)
            else:
                for inserted in range(start + at, start + at + size):
                    patch[inserted] = predicted_word(reads, 0, inserted) & 3
                if number > first or not head:
                    diagonal = shifted(diagonal, -size)
    return count


class Alignments(NamedTuple):
    lasts: I64  #: for each read, where its last aligned base lies in the history
    patch: Bytes  #: for each base, its xor with the one that it lies on, or itself if it was inserted
    edits: I64  #: of all the reads, at their positions in the window
    sources: I64  #: where each substitution among them lies in the history


def alignments_of(reads: Reads, history: History, placements: I64) -> Alignments:
    lasts, patch = np.empty(len(placements), np.int64), np.zeros(reads.bounds[-1], np.uint8)

    def describe(bounds: I64, chunk: slice) -> I64:
        found, rows = np.empty((2, bounds[-1] - bounds[0] + 2 * len(bounds)), np.int64), placements[chunk]
        target = history.words, history.filled
        count = _describe(reads.words, bounds, *target, rows.ravel(), lasts[chunk], patch, found[0], found[1])
        return found[:, :count].copy()

    edits, sources = np.concatenate(reads.in_chunks(describe), axis=1)
    return Alignments(lasts, patch, edits, sources)


def anchors_of(placements: I64) -> I64:
    """Where the first aligned base of each read lies in the history."""
    diagonals = placements[:, DIAGONAL]
    return (diagonals >> 1) + np.where(diagonals & 1, -placements[:, HEAD], placements[:, HEAD])
