"""Patterns with ambiguity codes and mismatches, and the amplicons between pairs of them.

If a pattern is cut into p pieces, an occurrence with k mismatches has a piece with at most k // p of them.
So the seeds are all words within that distance of the start of each piece.
"""

import functools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bwtbio.errors import OptionError
from bwtbio.native import I64, Bytes, kernel
from bwtbio.search.hits import Rows
from bwtbio.search.probes import LABEL_BITS, LABELS, LONGEST_PROBE, Probes, Seeds, TooMany, seed_table
from bwtbio.search.queries import AMINO_ACIDS, NUCLEOTIDES, Pair, Query, check_lengths
from bwtbio.search.scanner import Scanner, room_with_context, scan_window
from bwtbio.search.windows import Window

LONGEST_SEED = 16
LONGEST_STRIDE = 32
# Rough costs, in lookups of a position that find nothing; and the positions that a plan is made for.
COMPARISON, ENTRY, POSITIONS = 40, 30, 1 << 26
MOST_SEEDS = 1 << 23
SHORTEST_PLAIN = 12  # a shorter pattern may be a peptide even if all its letters are A, C, G and T
_DOUBLINGS = np.array([(classes.bit_count() - 1).bit_length() for classes in range(16)], np.uint8)


class Plan(NamedTuple):
    pieces: int
    seed: int  #: its letters
    stride: int
    most: int  #: no more words than this lie close enough to one seed's letters


def _plan(count: int, length: int, doublings: int, mismatches: int) -> Plan:
    """The cheapest for `count` patterns of `length` or more, which each stand for 2 ** `doublings` words."""
    plans = []
    for pieces in {min(mismatches // (errors + 1) + 1, length) for errors in (0, 1, 2, 3, mismatches)}:
        for seed in range(1, min(length // pieces, LONGEST_SEED) + 1):
            near = sum(
                math.comb(seed, errors) * 3**errors for errors in range(min(mismatches // pieces, seed) + 1)
            )
            most = min(near << min(doublings, 2 * seed), 4**seed)
            for stride in {min(length // pieces - seed + 1, longest) for longest in (1, 4, LONGEST_STRIDE)}:
                entries = count * pieces * stride * most
                cost = ENTRY * entries + POSITIONS * (1 + COMPARISON * entries / 4**seed) / stride
                plans.append((max(entries, MOST_SEEDS), cost, Plan(pieces, seed, stride, most)))
    return min(plans)[-1]


@kernel
def _list_seeds(
    classes: Bytes, labels: I64, offsets: I64, seed: int, errors: int, words: I64, seeds: I64, places: I64
) -> int:
    """Write each word within `errors` of the `seed` letters at these `offsets` of the probes at `labels`.

    `classes` has what each letter allows. `words` has room for two generations of one seed's words, each with
    its errors in the high half. Returns how many `seeds` and `places` there are.
    """
    count = 0
    for probe in range(len(labels)):
        for j in range(len(offsets)):
            old, new, size = words[: len(words) // 2], words[len(words) // 2 :], 1
            old[0] = 0
            for letter in range(seed):
                allowed, grown = classes[labels[probe] + offsets[j] + letter], 0
                for i in range(size):
                    for choice in range(4):
                        word = old[i] + (choice << (2 * letter)) + ((~allowed >> choice & 1) << 32)
                        if word >> 32 <= errors:
                            new[grown], grown = word, grown + 1
                old, new, size = new, old, grown
            for i in range(size):
                seeds[count], places[count] = old[i] & 0xFFFFFFFF, (offsets[j] << LABEL_BITS) | labels[probe]
                count += 1
    return count


def _table(probes: Probes, labels: I64, length: int, doublings: int) -> Seeds:
    plan = _plan(len(labels), length, doublings, probes.mismatches)
    offsets = np.add.outer(np.arange(plan.pieces) * (length // plan.pieces), np.arange(plan.stride)).ravel()
    seeds, places = np.empty((2, len(labels) * len(offsets) * plan.most), np.int64)
    words, errors = np.empty(2 * plan.most, np.int64), probes.mismatches // plan.pieces
    count = _list_seeds(probes.classes, labels, offsets, plan.seed, errors, words, seeds, places)
    return seed_table(seeds[:count], places[:count], (1 << (2 * plan.seed)) - 1, plan.stride)


def _seeded(probes: Probes) -> Probes:
    """Each table takes a pass of its own, and serves patterns of like length and ambiguity."""
    labels, lengths = probes.bounds[:-1], np.diff(probes.bounds)
    doublings = np.add.reduceat(_DOUBLINGS[probes.classes], labels, dtype=np.int64)
    groups = (
        64 * np.frexp(np.minimum(lengths // (probes.mismatches + 1), 32))[1] + np.frexp(doublings // 3)[1]
    )
    for group in set(groups.tolist()):
        alike = groups == group
        probes.tables.append(
            _table(probes, labels[alike], lengths[alike].min().item(), doublings[alike].max().item())
        )
    return probes


@kernel
def _count_matches(
    letters: Bytes,
    starts: I64,
    probes: Bytes,
    labels: I64,
    lengths: I64,
    bits: I64,
    allowed: I64,
    matches: I64,
) -> None:
    """Fill `matches` for the ranges of `probes` at `labels`, laid on `letters` at `starts`."""
    for hit in range(len(starts)):
        text, probe, count = letters[starts[hit] :], probes[labels[hit] :], 0
        for i in range(lengths[hit]):
            count += bits[text[i]] & allowed[probe[i]] != 0
        matches[hit] = count


def rows_of(window: Window, probes: Probes, keys: I64, is_wanted: np.ndarray) -> tuple[Rows, I64]:
    """Perfect hits for those `keys` that lie within an entry that `is_wanted`, and their labels."""
    starts, labels = keys >> LABEL_BITS, keys & LABELS
    entries, lengths = window.entries(starts), probes.lengths[labels].astype(np.int64)
    kept = is_wanted[entries] & window.holds(entries, starts + lengths)
    starts, labels, lengths = starts[kept], labels[kept], lengths[kept]
    queries, is_reverse = probes.queries_of(probes.bounds.searchsorted(labels))
    return Rows.ungapped(
        queries, entries[kept], starts, starts + lengths, is_reverse, lengths, lengths
    ), labels


def _compared(window: Window, probes: Probes, keys: I64, is_wanted: np.ndarray) -> Rows:
    """A scan sees only classes, so each occurrence is compared again, letter by letter."""
    rows, labels = rows_of(window, probes, keys, is_wanted)
    matches, alphabet = np.empty_like(labels), probes.alphabet
    letters, starts = window.read(rows.start, rows.end)
    _count_matches(
        letters, starts, probes.letters, labels, rows.columns, alphabet.bits, alphabet.allowed, matches
    )
    rows = Rows.ungapped(*rows[:5], rows.columns, matches)
    return rows.chosen(rows.columns - matches <= probes.mismatches)


def _looks_like_nucleotides(letters: str) -> bool:
    """A linker such as GGGGSGGGGSGGGGS does not: it has too few of the bases."""
    counts = list(map(letters.upper().count, "ACGTUN"))
    return len(letters) >= SHORTEST_PLAIN and 4 * sum(counts) >= 3 * len(letters) and counts[:5].count(0) <= 2


class Patterns:
    """Without a `kind`, the patterns are read as nucleotides or as amino acids, as each record calls for."""

    def __init__(self, queries: Sequence[Query], mismatches: int = 0, kind: str | None = None) -> None:
        check_lengths(queries, 1, LONGEST_PROBE)
        shortest = min(queries, key=lambda query: len(query.letters))
        if not 0 <= mismatches <= len(shortest.letters):
            most = len(shortest.letters)
            raise OptionError(
                f"{shortest} has {most} letters, so it can have 0 to {most} mismatches, not {mismatches}"
            )
        if not kind and any(_looks_like_nucleotides(query.letters) for query in queries):
            NUCLEOTIDES.check(queries, "; if they are amino acids, give the type 'protein'")
            kind = "nucleotide"
        else:
            (NUCLEOTIDES if kind == "nucleotide" else AMINO_ACIDS).check(queries)
        self.names, self.mismatches = [query.name for query in queries], mismatches
        self.sequences, self.kind = [query.letters for query in queries], kind
        self.context = max(map(len, self.sequences))
        complaints = list(map(NUCLEOTIDES.complaint, queries))
        self._is_nucleic = np.array([not complaint and kind != "protein" for complaint in complaints])
        self.reads_nucleotides = bool(self._is_nucleic.any())
        # Why one cannot be nucleotides, if so. That is an error unless some record turns out to be protein.
        self._doubt = None if kind else next(filter(None, complaints), None)

    def unseeded(self) -> Probes:
        return Probes(self.sequences, NUCLEOTIDES, True, self.mismatches)

    @functools.cached_property
    def probes(self) -> Probes | None:
        return _seeded(self.unseeded()) if self.reads_nucleotides else None

    @functools.cached_property
    def _peptides(self) -> Probes:
        return _seeded(Probes(self.sequences, AMINO_ACIDS, False, self.mismatches))

    def find(self, window: Window, start: int, stop: int, scanner: Scanner | None, room: int) -> Rows:
        is_protein = np.full(len(window.members), True) if self.kind == "protein" else window.is_protein
        span, found = window.span(start, stop), []
        if self.probes and scanner and not is_protein[span].all():
            rows = _compared(window, self.probes, scanner.keys(window, start, stop, room), ~is_protein)
            found.append(rows.chosen(self._is_nucleic[rows.query]) if not self.kind else rows)
        if self.kind != "nucleotide" and is_protein[span].any():
            self._doubt = None
            keys = scan_window(window, self._peptides, np.array([start]), np.array([stop]), room)
            found.append(_compared(window, self._peptides, keys, is_protein))
        return Rows.joined(found)

    def finish(self) -> None:
        if self._doubt:
            raise OptionError(f"{self._doubt}, and no record is a protein")


class Amplicons:
    """From a primer on the plus strand to its partner on the minus strand. The two do not overlap."""

    def __init__(self, pairs: Sequence[Pair], mismatches: int = 0, max_length: int = 4000) -> None:
        primers = [
            Query(f"{side} primer of {name}", letters)
            for name, *both in pairs
            for side, letters in zip(("forward", "reverse"), both, strict=True)
        ]
        self._primers = Patterns(primers, mismatches, "nucleotide")
        self._lengths = np.array([len(primer.letters) for primer in primers])
        if (needed := self._lengths.reshape(-1, 2).sum(1)).max() > max_length:
            name = Query(pairs[needed.argmax()].name, "")
            raise OptionError(
                f"the primers of {name} take {needed.max()} letters, more than an amplicon of {max_length}"
            )
        self.names, self.context = [pair.name for pair in pairs], min(max_length, 1 << 34)
        self.probes = self._primers.probes

    def find(self, window: Window, start: int, stop: int, scanner: Scanner | None, room: int) -> Rows:
        _, end = window.widened(start, stop, self.context)
        most = room_with_context(room, stop - start, self.context)
        sites = self._primers.find(window, start, end, scanner, most)
        left = sites.chosen((sites.is_reverse == 0) & (sites.start < stop))
        right, spacing = sites.chosen(sites.is_reverse == 1), window.length + 1
        right = right.chosen(np.argsort(right.query * spacing + right.end))
        ends, partners = right.query * spacing + right.end, left.query ^ 1
        furthest = np.minimum(left.start + self.context, window.bounds[left.entry + 1])
        firsts = ends.searchsorted(partners * spacing + left.end + self._lengths[partners])
        counts = np.maximum(ends.searchsorted(partners * spacing + furthest, "right") - firsts, 0)
        if (total := counts.sum()) > room:
            raise TooMany
        right = right.chosen(np.arange(total) + np.repeat(firsts + counts - np.cumsum(counts), counts))
        left = left.chosen(np.repeat(np.arange(len(counts)), counts))
        compared = left.columns + right.columns, left.matches + right.matches
        return Rows.ungapped(left.query >> 1, left.entry, left.start, right.end, left.query & 1, *compared)

    def finish(self) -> None:
        pass
