"""Puts a relative's bases under rare letters, so that a copy runs straight through them.

A rare letter that is only cut out is a deletion, and a consensus genome has thousands. So each run of them
is looked up by the bases on both sides, first in its own window and then in the history. Any stand-in is
correct, since a reader drops it; a good one saves a substitution.
"""

import numpy as np

from bwtbio.native import I64, Bytes, kernel
from bwtbio.native.intrinsics import local_words, popcount, shift_right
from bwtbio.sequences.fastx.residues import ASIDE, ResidueDecoder
from bwtbio.stages.bases.diagonals import diagonal_of, source_of
from bwtbio.stages.bases.room import IndexedHistory
from bwtbio.stages.bases.seeds import (
    CHECK_SHIFT,
    DEFAULT_STEP,
    HASH,
    PLACE,
    PLACE_MASK,
    SEED,
    SLOTS,
    K,
    SeedIndex,
    bucket_of,
    check_of,
    conditions_for,
    sample,
)
from bwtbio.stages.bases.store import (
    LOW_BITS,
    WORD_BASES,
    copy_bases,
    copy_ranges,
    new_words,
    pack,
    predicted_word,
    unpack,
    word_at,
)

SHORT_RUN = 8  # a run up to this is likelier to stand for as many bases than to be a gap of unknown size
FEWEST_FOUND = 48  # runs; fewer are not worth a newer version of the format
BEHIND, AHEAD = 128, 1024  # bases around a run whose seeds are looked up
RECENT = 32  # diagonals that are remembered
MISMATCH = 4  # what a base that differs takes from a flank's score; one that is compared adds 1
ALIGNED = 14  # the least score: of both flanks together for a short run, and of each for a long one
NEAR_HALF, FAR_HALF = (1 << WORD_BASES) - 1, -1 << WORD_BASES  # of a word that follows a run
INDEX_ROOM = 8  # times that of a history of the same size, since copies are indexed too
DENSE = conditions_for(DEFAULT_STEP)


def _unknown_along(unknown: I64, diagonal: int, at: int) -> int:
    """Bit 2i is set where `diagonal` predicts position `at + i` from a base that is unknown."""
    return (predicted_word(unknown, diagonal, at) ^ -(diagonal & 1)) & LOW_BITS


def _flank(words: I64, source: I64, ignored: int, diagonal: int, at: int, near: int) -> tuple[int, int]:
    """The score of the word at `at`, or of its `near` half if that is better; and its mismatches."""
    unequal, compared = word_at(words, at) ^ predicted_word(source, diagonal, at), LOW_BITS & ~ignored
    wrong = (unequal | shift_right(unequal, 1)) & compared
    whole = popcount(compared) - MISMATCH * popcount(wrong)
    return max(whole, popcount(compared & near) - MISMATCH * popcount(wrong & near), 0), wrong


@kernel
def _score(words: I64, unknown: I64, source: I64, size: int, is_own: int, diagonal: int, run: I64) -> int:
    """Twice how well `diagonal` fits around the `run`, plus 1 if without a mismatch. 0 if it is of no use.

    The `source` has `size` bases, and `is_own` if it is the `words` themselves.
    """
    start, stop = run[0], run[1]
    first, last = source_of(diagonal, start), source_of(diagonal, stop - 1)
    if min(first, last) < 0 or max(first, last) >= size:
        return 0
    before, after = word_at(unknown, start - WORD_BASES), word_at(unknown, stop)
    if is_own:
        before |= _unknown_along(unknown, diagonal, start - WORD_BASES)
        after |= _unknown_along(unknown, diagonal, stop)
    left, wrong_before = _flank(words, source, before, diagonal, start - WORD_BASES, FAR_HALF)
    right, wrong_after = _flank(words, source, after, diagonal, stop, NEAR_HALF)
    if (left + right if stop - start <= SHORT_RUN else min(left, right)) < ALIGNED:
        return 0
    for at in range(start, stop if is_own else 0, WORD_BASES):
        if _unknown_along(unknown, diagonal, at) << 2 * max(at + WORD_BASES - stop, 0):
            return 0
    return 2 * (left + right) + (wrong_before | wrong_after == 0)


def _remember(table: I64, hashed: int, place: int, recent: I64, turn: int) -> int:
    """Put the new diagonals of a seed among the `recent` ones, from slot `turn` on. Returns the next turn."""
    for slot in range(bucket_of(table, hashed), bucket_of(table, hashed) + SLOTS):
        if table[slot] and shift_right(table[slot], CHECK_SHIFT) == check_of(hashed):
            other = table[slot] & PLACE_MASK
            is_reverse, is_new = (other ^ place) & 1, True
            diagonal = diagonal_of(place >> 1, (other >> 1) + is_reverse * (K - 1), is_reverse)
            for i in range(RECENT):
                is_new &= recent[i] != diagonal
            if is_new:
                recent[turn], turn = diagonal, (turn + 1) % RECENT
    return turn


@kernel
def _fill(
    words: I64, unknown: I64, count: int, runs: I64, scores: Bytes,
    source: I64, size: int, is_own: int, table: I64, found: I64,
) -> None:  # fmt: skip
    """Copy from the `source` into each of `runs` that it fits no worse than `scores` say, and update those.

    `words` has `count` bases, and `unknown` a 1 for each yet to be filled. `table` indexes the source.
    """
    recent, nothing = local_words(RECENT), local_words(WORD_BASES)
    diagonal = sampled = turn = 0
    for i in range(len(scores)):
        run = runs[2 * i : 2 * i + 2]
        best = _score(words, unknown, source, size, is_own, diagonal, run)
        if not best & 1:
            for start, stop in ((run[0] - BEHIND, run[0]), (run[1], run[1] + AHEAD)):
                used = sample(words, max(start, sampled), min(stop, count - K + 1), DENSE, table, found)
                sampled = max(sampled, stop)
                for seed in range(0, used, SEED):
                    turn = _remember(table, found[seed + HASH], found[seed + PLACE], recent, turn)
            for slot in range(RECENT):
                score = _score(words, unknown, source, size, is_own, recent[slot], run)
                if score > best:
                    best, diagonal = score, recent[slot]
        if best >= max(scores[i], 1):
            scores[i] = best
            copy_bases(words, run[0], run[1], source, diagonal)
            for at in range(run[0], run[1], WORD_BASES):
                copy_bases(unknown, at, min(at + WORD_BASES, run[1]), nothing, diagonal_of(at, 0, 0))


class StandIns:
    """A base for each of a window's letters. Those for the rare ones come at first from the window itself."""

    def __init__(self, residues: Bytes, decoder: ResidueDecoder) -> None:
        self._count, (starts, stops) = decoder.letter_count, decoder.rare_runs[:2]
        self._starts, self._stops, self._is_aside = starts, stops, decoder.rare_letters == ASIDE
        self._runs = np.column_stack([starts, stops])[~self._is_aside].ravel()
        self._scores = np.zeros(len(self._runs) // 2, np.uint8)
        self._words, self._unknown = new_words(self._count), new_words(self._count)
        firsts, lasts = np.append(0, stops), np.append(starts, self._count)
        copy_ranges(self._words, firsts, lasts, pack(residues), decoder.residues_before(firsts))
        ones = new_words(int((stops - starts).max())) | LOW_BITS
        copy_ranges(self._unknown, starts, stops, ones, np.zeros_like(starts))
        index = SeedIndex(INDEX_ROOM * self._count)
        index.add(self._words, np.array([0]), np.array([self._count - K + 1]), DEFAULT_STEP)
        self._fill_from(self._words, self._count, index)

    def _fill_from(self, source: I64, size: int, index: SeedIndex) -> None:
        own = self._words, self._unknown, self._count, self._runs, self._scores
        _fill(*own, source, size, int(source is self._words), index.table, index.found)

    def improve(self, history: IndexedHistory) -> None:
        """During the window's turn."""
        if history.filled:
            self._fill_from(history.words, history.filled, history.seeds)

    def residues(self, expects_relatives: bool) -> tuple[Bytes, Bytes]:
        """With the stand-ins that are worth having, and the stream that says which runs have them.

        For a relative that is yet to come, a wrong base is cheaper than a missing one.
        """
        has = ~self._is_aside
        is_found = (self._scores > 0) & (expects_relatives or np.count_nonzero(self._scores) >= FEWEST_FOUND)
        has[has] = is_found | (expects_relatives & (np.diff(self._runs)[::2] <= SHORT_RUN))
        firsts = np.append(0, self._stops[~has])
        bounds = np.append(0, np.cumsum(np.append(self._starts[~has], self._count) - firsts))
        copy_ranges(kept := new_words(bounds[-1]), bounds[:-1], bounds[1:], self._words, firsts)
        return unpack(kept, 0, bounds.item(-1)), has.view(np.uint8)[: len(has) * has.any()]
