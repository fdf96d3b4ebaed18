"""Greedy assembly of reads, and of the contigs of earlier windows, into new contigs.

Both are *items*, found by k-mers near their ends. A contig begins as one read. Its k-mers are looked up from
left to right, so the longest overlaps come first; each item that agrees votes on its columns and may lengthen
it. Then it is turned round for the other end. An old contig does not vote but is copied as it is.
"""

from typing import NamedTuple, TypeAlias, TypeVar

import numpy as np

from bwtbio.native import I32, I64, U32, Bytes, unchecked_kernel
from bwtbio.native.intrinsics import local_words, popcount, prefetch, shift_right, wrapping_multiply
from bwtbio.stages.bases.diagonals import diagonal_of, source_of
from bwtbio.stages.bases.seeds import MIXER
from bwtbio.stages.bases.store import (
    WORD_BASES,
    change_base,
    copy_bases,
    new_words,
    predicted_word,
    word_at,
)
from bwtbio.stages.consensus.adapters import insert_lengths
from bwtbio.stages.consensus.alignment import BASE_COST, SUBSTITUTION_COST, flipped, mismatches
from bwtbio.stages.consensus.index import add_range, empty_index
from bwtbio.stages.consensus.mapping import PLACEMENT, PRICE, Reads, best_seed

OVERLAP = 22  # the least, and the length of a seed
OVERLAP_MASK = (1 << (2 * OVERLAP)) - 1
# A seed's number is 1 + SEEDS * (2 * item + strand) + its rank from the item's start on that strand.
SEEDS, READ_SEEDS = 4, 2
ITEM_SEEDS = 2 * SEEDS
SEED_MASK = (1 << 32) - 1  # a slot of the table is a check above the number of the first seed in a chain
AHEAD = 12  # k-mers, for prefetching
MOST_FAILURES = 48  # in a row, among the items that share a k-mer
SURE = 100  # the lead at which a column stops counting
SHORTEST_TAIL = 6  # that is suspected of being an adapter
PROBES, TRIES = 24, 8  # in asking whether a read is on a contig already
PLACE_COST, CONTIG_COST = 24, 16
COPIED_PER_BIT = 1 << 10  # so that a long contig does not fill the history for a trifle
TRIAL, LEAST_YIELD = 4096, 64  # it gives up when that many starts in a row assemble fewer reads than this
MOST_SLOTS = 1 << 23
# An item is a row: its first position, its length, and for a read what it costs if it joins no contig.
FIRST, LENGTH, COST, ITEM = range(4)
# A copy is a row: its start among the new contigs, and the length, position and strand of its source.
START, COUNT, SOURCE, STRAND, COPY = range(5)
# The state. Of the growing contig: its length, the end of its last copy, the bits that its reads save and
# their number. Of all contigs: their bases, how many of those are copied, the words of `copies` in use, and
# the bits that they save.
TIP, FROZEN, GAIN, MEMBERS, BUILT, COPIED, COPIES, SAVED, STATE = range(9)

Count = TypeVar("Count", int, I64)
# The packed reads and history, the items, how many of them are reads, and whether each has been used.
Items: TypeAlias = tuple[I64, I64, I64, int, Bytes]
# The packed contigs that are finished, and their index.
Built: TypeAlias = tuple[I64, U32, int, int]
# The growing contig, by how many votes the base of each column leads, the copies, the state and the room.
Growing: TypeAlias = tuple[I64, Bytes, I64, I64, int]


def settled_cost(length: Count) -> Count:
    """Up to this cost, a read has nothing to add to the consensus."""
    return 16 + (length >> 2)


def _diagonal_of(item: I64, strand: int, start: int) -> int:
    """Where an item's bases come from, if on this `strand` it begins at `start`."""
    return diagonal_of(start, item[FIRST] + strand * (item[LENGTH] - 1), strand)


def _hash_of(word: int) -> int:
    return wrapping_multiply(word & OVERLAP_MASK, MIXER)


def _home_of(table: I64, hashed: int) -> int:
    return shift_right(hashed, 36) & (len(table) - 1)


def _slot_of(table: I64, hashed: int) -> tuple[int, int]:
    """The slot that has this k-mer or is free for it, and what it holds for an empty chain."""
    slot, check = _home_of(table, hashed), ((hashed >> 12) & 0x3FFFFFFF | 1 << 30) << 32
    while table[slot] and table[slot] & ~SEED_MASK != check:
        slot = (slot + 1) & (len(table) - 1)
    return slot, check


@unchecked_kernel
def _add_seeds(words: I64, items: I64, first: int, stop: int, ranks: int, table: I64, links: I32) -> None:
    """Chain the first `ranks` seeds at both ends of items `first` to `stop`, which lie in `words`."""
    hashes = local_words(ITEM_SEEDS)
    for number in range(stop - 1, first - 1, -1):
        item = items[ITEM * number :]
        count = 2 * min(ranks, item[LENGTH] // OVERLAP)
        for i in range(count):
            hashes[i] = _hash_of(predicted_word(words, _diagonal_of(item, i & 1, 0), OVERLAP * (i >> 1)))
            prefetch(table, _home_of(table, hashes[i]))
        for i in range(count):
            slot, check = _slot_of(table, hashes[i])
            seed = 1 + SEEDS * (2 * number + (i & 1)) + (i >> 1)
            links[seed], table[slot] = table[slot] & SEED_MASK, check | seed


def _disagreements(contig: I64, start: int, stop: int, words: I64, diagonal: int, most: int) -> int:
    """The mismatches from `start` to `stop`, counted until they are above `most`."""
    count = 0
    while start < stop and count <= most:
        count += popcount(
            mismatches(word_at(contig, start), predicted_word(words, diagonal, start), stop - start)
        )
        start += WORD_BASES
    return count


def _vote(growing: Growing, start: int, stop: int, reads: I64, diagonal: int) -> None:
    """Count a read from `start` to `stop` by Boyer and Moore's majority vote, and add what lies beyond."""
    contig, leads, _, state, _ = growing
    shared = min(stop, state[TIP])
    for block in range(max(start, state[FROZEN]), shared, WORD_BASES):
        unequal = word_at(contig, block) ^ predicted_word(reads, diagonal, block)
        some = leads[block : min(block + WORD_BASES, shared)]
        if not unequal:
            for i in range(len(some)):
                some[i] = min(some[i] + 1, SURE)
            continue
        for i in range(len(some)):
            change = (unequal >> (2 * i)) & 3
            if change and some[i]:
                some[i] -= 1
            else:
                some[i] = min(some[i] + 1, SURE)
                change_base(contig, block + i, change)
    copy_bases(contig, shared, stop, reads, diagonal)
    for column in range(shared, stop):
        leads[column] = 1
    state[TIP] = max(state[TIP], stop)


def _copy(growing: Growing, start: int, stop: int, words: I64, diagonal: int) -> None:
    contig, leads, copies, state, _ = growing
    copy_bases(contig, start, stop, words, diagonal)
    for column in range(start, stop):
        leads[column] = SURE
    copy = copies[state[COPIES] :]
    copy[START], copy[COUNT], copy[STRAND] = start, stop - start, diagonal & 1
    copy[SOURCE] = min(source_of(diagonal, start), source_of(diagonal, stop - 1))
    state[TIP], state[FROZEN] = max(state[TIP], stop), stop
    state[COPIES] += COPY
    state[COPIED] += stop - start


def _is_known(reads: I64, item: I64, built: Built, filled: int) -> bool:
    """Whether a finished contig has this read already. What it would cost there becomes its cost."""
    seed, (words, table, shift, bits) = local_words(PLACEMENT), built
    best_seed(reads, item[FIRST], item[LENGTH], words, filled, table, shift, bits, PROBES, TRIES, seed)
    item[COST] = min(item[COST], seed[PRICE])
    return bool(seed[PRICE] <= settled_cost(item[LENGTH]))


def _take(items: Items, built: Built, growing: Growing, seed: int, at: int, tolerance: int) -> bool:
    """Add the item whose `seed` lies at `at` of the contig, if it agrees. Returns whether it is used up."""
    reads, words, rows, read_count, is_used = items
    contig, _, _, state, room = growing
    number, strand, start = seed // ITEM_SEEDS, (seed // SEEDS) & 1, at - OVERLAP * (seed % SEEDS)
    item, is_read = rows[ITEM * number :], number < read_count
    diagonal, stop = _diagonal_of(item, strand, start), start + item[LENGTH]
    if not is_read:  # its end may be an adapter, so what lies before the seed is left out
        start = max(at, state[FROZEN])
    if not 0 <= start < stop or state[BUILT] + stop > room:
        return False
    first, shared = min(start, at), min(stop, state[TIP])
    most = (shared - first) * tolerance >> 8
    wrong = _disagreements(contig, first, shared, reads if is_read else words, diagonal, most)
    if wrong > most or (not is_read and 2 * (state[COPIED] + stop - start) > room):
        return False
    if not is_read:
        _copy(growing, start, stop, words, diagonal)
    elif stop <= state[TIP] or not _is_known(reads, item, built, state[BUILT]):
        _vote(growing, start, stop, reads, diagonal)
        state[GAIN] += max(item[COST] - SUBSTITUTION_COST * wrong, 0)
        state[MEMBERS] += 1
    is_used[number] = 1
    return True


def _slide(
    items: Items, built: Built, growing: Growing, table: I64, links: I32, at: int, span: int, tolerance: int
) -> None:
    """Take the items that begin from `at` on. Within a copy, only `span` bases at each end can have any."""
    contig, _, copies, state, _ = growing
    is_used = items[4]
    while at + OVERLAP <= state[TIP]:
        if at < state[FROZEN] - span and at > copies[state[COPIES] - COPY + START] + span:
            at = state[FROZEN] - span
        prefetch(table, _home_of(table, _hash_of(word_at(contig, at + AHEAD))))
        slot, check = _slot_of(table, _hash_of(word_at(contig, at)))
        seed, before, failures = table[slot] & SEED_MASK, 0, 0
        while seed and failures < MOST_FAILURES:
            if not is_used[(seed - 1) // ITEM_SEEDS] and not _take(
                items, built, growing, seed - 1, at, tolerance
            ):
                before, failures = seed, failures + 1
            elif before:
                links[before], failures = links[seed], 0
            else:
                table[slot] = check | links[seed]
            seed = links[seed]
        at += 1


def _grow(
    items: Items, built: Built, growing: Growing, table: I64, links: I32, at: int, span: int, tolerance: int
) -> None:
    """Lengthen the contig to the right. At a dead end, try again without what only one read vouches for."""
    _, leads, _, state, _ = growing
    tip = trusted = -1
    while True:
        _slide(items, built, growing, table, links, at, span, tolerance)
        if state[TIP] == trusted:
            state[TIP] = tip
            return
        tip = trusted = state[TIP]
        while trusted and leads[trusted - 1] < 2:
            trusted -= 1
        if not trusted or tip - trusted < SHORTEST_TAIL:
            return
        state[TIP], at = trusted, max(trusted - span, 0)


def _turn(growing: Growing, turned: I64, first_copy: int) -> None:
    """Write the contig's reverse complement to `turned`, and turn all that describes it."""
    contig, leads, copies, state, _ = growing
    tip = state[TIP]
    copy_bases(turned, 0, tip, contig, flipped(0, tip))
    for column in range(tip >> 1):
        leads[column], leads[tip - 1 - column] = leads[tip - 1 - column], leads[column]
    state[FROZEN] = 0
    for at in range(first_copy, state[COPIES], COPY):
        copy = copies[at:]
        copy[START], copy[STRAND] = tip - copy[START] - copy[COUNT], 1 - copy[STRAND]
        state[FROZEN] = max(state[FROZEN], copy[START] + copy[COUNT])


@unchecked_kernel
def _assemble(
    reads: I64, words: I64, rows: I64, read_count: int, is_used: Bytes, table: I64, links: I32,
    bases: I64, index: U32, shift: int, bits: int, contig: I64, turned: I64, leads: Bytes,
    room: int, tolerance: int, copies: I64, state: I64, ends: I64,
) -> int:  # fmt: skip
    """Start a contig from each read that is left, and keep those that pay. Returns how many were kept.

    They go to `bases`, up to `room`, with their `ends` and `copies`.
    """
    items, built = (reads, words, rows, read_count, is_used), (bases, index, shift, bits)
    count = starts = assembled = 0
    for number in range(read_count):
        item = rows[ITEM * number :]
        span, first_copy, copied = item[LENGTH], state[COPIES], state[COPIED]
        if is_used[number] or state[BUILT] + span > room or _is_known(reads, item, built, state[BUILT]):
            continue
        is_used[number], state[TIP], state[FROZEN], state[GAIN], state[MEMBERS] = 1, 0, 0, item[COST], 1
        _vote((contig, leads, copies, state, room), 0, span, reads, _diagonal_of(item, 0, 0))
        for side in range(2):
            growing = (turned if side else contig, leads, copies, state, room)
            at = max(state[TIP] - 2 * span, 0) if side else 0
            _grow(items, built, growing, table, links, at, span, tolerance)
            if not side:
                _turn(growing, turned, first_copy)
        start, stop, copied = state[BUILT], state[BUILT] + state[TIP], state[COPIED] - copied
        # What lengthens an old contig is likely to be read again, so it need not pay at once.
        cost = state[TIP] - copied + copied // COPIED_PER_BIT if copied else BASE_COST * state[TIP]
        if state[GAIN] > cost + CONTIG_COST:
            copy_bases(bases, start, stop, turned, diagonal_of(start, 0, 0))
            add_range(bases, start, stop, index, shift, bits)
            state[SAVED] += state[GAIN] - cost
            for at in range(first_copy, state[COPIES], COPY):
                copies[at + START] += start
            state[BUILT], ends[count], count, assembled = stop, stop, count + 1, assembled + state[MEMBERS]
        else:
            state[COPIES], state[COPIED] = first_copy, state[COPIED] - copied
        starts += 1
        if starts == TRIAL:
            if assembled < LEAST_YIELD:
                break
            starts = assembled = 0
    return count


class Assembly(NamedTuple):
    words: I64  #: the new contigs, packed end to end
    ends: I64
    copies: I64  #: rows, in order
    gain: int  #: in bits, roughly

    @property
    def length(self) -> int:
        return int(self.ends.max(initial=0))


def assemble(reads: Reads, prices: I64, words: I64, contigs: I64, room: int, tolerance: int) -> Assembly:
    """Up to `room` bases, from the reads whose `prices` are high and the ranges `contigs` of `words`.

    An overlap may have `tolerance` mismatches in 256 bases.
    """
    lengths = insert_lengths(reads, np.maximum(prices - settled_cost(reads.lengths), 0))
    prices = prices - BASE_COST * (reads.lengths - lengths)
    wanted = np.flatnonzero((prices > settled_cost(lengths)) & (lengths >= OVERLAP))
    costs = np.minimum(prices, BASE_COST * lengths - PLACE_COST)
    old = np.column_stack([contigs[:, 0], np.diff(contigs), np.zeros(len(contigs), np.int64)])
    rows = np.concatenate([np.column_stack([reads.bounds[:-1], lengths, costs])[wanted], old]).ravel()
    count, room = len(rows) // ITEM, min(room, int(lengths[wanted].sum() + 2 * old[:, LENGTH].sum()))
    table = np.zeros(1 << (3 * (READ_SEEDS * len(wanted) + SEEDS * len(old))).bit_length(), np.int64)
    links = np.empty(ITEM_SEEDS * count + 1, np.int32)
    _add_seeds(reads.words, rows, 0, len(wanted), READ_SEEDS, table, links)
    _add_seeds(words, rows, len(wanted), count, SEEDS, table, links)
    bases, ends = new_words(room), np.empty(len(wanted), np.int64)
    copies, state = np.empty(COPY * len(old), np.int64), np.zeros(STATE, np.int64)
    kept = _assemble(
        reads.words, words, rows, len(wanted), np.zeros(count, np.uint8), table, links,
        bases, *empty_index(room, room, MOST_SLOTS), new_words(room), new_words(room),
        np.empty(room, np.uint8), room, tolerance, copies, state, ends,
    )  # fmt: skip
    made = copies[: state[COPIES]].reshape(-1, COPY)
    return Assembly(bases, ends[:kept], made[np.argsort(made[:, START])], int(state[SAVED]))
