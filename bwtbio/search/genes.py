"""Genes, by seed and extend.

An *anchor* is a word of a gene that occurs with a few mismatches, none of them in its spaced seed. That is a
matter of WORD letters alone, so anchors are carried through copies as patterns are, and are the same in any
archive. Anchors on neighbouring diagonals make a band, in which the gene is aligned.
"""

from collections.abc import Sequence

import numpy as np

from bwtbio.errors import OptionError
from bwtbio.native import I64, Bytes, kernel
from bwtbio.native.intrinsics import load64, popcount, shift_right, wrapping_multiply
from bwtbio.search import alignment
from bwtbio.search.alignment import FIRST, GENE, LANES, LAST, ORIGIN, RESULT, TASK, WIDTH
from bwtbio.search.hits import Rows
from bwtbio.search.probes import GOLDEN, LABEL_BITS, LABELS, Probes, Seeds, seed_table, sorted_set
from bwtbio.search.queries import NUCLEOTIDES, Query, check_lengths
from bwtbio.search.scanner import Scanner, room_with_context
from bwtbio.search.windows import Window

#: A seed reads the same on both strands, and skips every third letter, where coding sequence changes most.
SPACED_SEED = "0000000" + "11011011011011011" + "0000000"
#: For genes that have too few words to be sure of an anchor with the other one.
LIGHT_SEED, SHORT_GENE = "0000000000" + "11011011011" + "0000000000", 200
WORD = len(SPACED_SEED)
ANCHORS_WANTED = 10  # expected in a hit at the thresholds; a long gene needs only some of its words for that
LEAST_IDENTITY = 60
LONGEST_GENE, MOST_GENES = 50_000, 1 << 18
# In diagonals: the longest step between anchors of a band, the most that they span, and the room beside.
LONGEST_STEP, WIDEST, SLACK = 64, 256, 12
DIAGONAL_BITS = 44
MOST_REMEMBERED = 1 << 18  # alignments


@kernel
def _list_words(
    classes: Bytes, starts: I64, stops: I64, strides: I64, mask: int, seeds: I64, labels: I64
) -> int:
    """Write the `seeds` and `labels` of words that lie `strides` apart in each gene, and of their twins.

    The genes are the ranges from `starts` to `stops` of `classes`, which has what each letter allows. A seed
    with an ambiguous letter is left out. Returns how many.
    """
    count = 0
    for gene in range(len(strides)):
        label = starts[gene]
        while label + WORD <= stops[gene]:
            for twin in range(2):
                at, seed, is_plain = len(classes) - label - WORD if twin else label, 0, True
                for i in range(WORD):
                    if mask >> (2 * i) & 1:
                        seed |= popcount(classes[at + i] - 1) << (2 * i)
                        is_plain &= popcount(classes[at + i]) == 1
                seeds[count], labels[count] = seed, at
                count += is_plain
            label += strides[gene]
    return count


@kernel
def _digest(tasks: I64, subjects: Bytes, digests: I64) -> None:
    """Fill `digests` with a hash of all that the alignment of each of `tasks` depends on."""
    for number in range(len(digests)):
        task = tasks[TASK * number : TASK * (number + 1)]
        letters, mixed = subjects[task[FIRST] : task[LAST]], 0
        for word in task[GENE], task[WIDTH], task[FIRST] - task[ORIGIN], len(letters):
            mixed = _mix(mixed, word)
        for i in range(len(letters) >> 3):
            mixed = _mix(mixed, load64(letters, 8 * i))
        for i in range(len(letters) & ~7, len(letters)):
            mixed = _mix(mixed, letters[i])
        digests[number] = mixed


def _mix(mixed: int, word: int) -> int:
    mixed = wrapping_multiply(mixed ^ word, GOLDEN)
    return mixed ^ shift_right(mixed, 29)


@kernel
def _cull(starts: I64, ends: I64, groups: I64, by_rank: I64, longest: int, is_kept: Bytes) -> None:
    """Going through `by_rank`, keep each hit unless half of it, or of a kept one of its group, is in both.

    The hits are in the order of their `groups` and then of their `starts`.
    """
    for rank in range(len(by_rank)):
        hit = other = by_rank[rank]
        while other and groups[other - 1] == groups[hit] and starts[other - 1] + longest > starts[hit]:
            other -= 1
        is_free = True
        while is_free and other < len(starts) and groups[other] == groups[hit] and starts[other] < ends[hit]:
            shared = min(ends[hit], ends[other]) - max(starts[hit], starts[other])
            shorter = min(ends[hit] - starts[hit], ends[other] - starts[other])
            is_free, other = not is_kept[other] or 2 * shared <= shorter, other + 1
        is_kept[hit] = is_free


def _best_of(rows: Rows, groups: I64) -> Rows:
    """By score, then by identity and coverage, and then by the order of the genes."""
    order = np.lexsort((rows.start, groups))
    rows, is_kept = rows.chosen(order), np.zeros(len(order), np.uint8)
    by_rank = np.lexsort((rows.is_reverse, rows.query, -rows.identity * rows.coverage, -rows.score))
    _cull(rows.start, rows.end, groups[order], by_rank, int((rows.end - rows.start).max(initial=0)), is_kept)
    return rows.chosen(is_kept.view(np.bool_))


class Genes:
    """The thresholds are percentages. `best` keeps one gene at each place."""

    def __init__(
        self, genes: Sequence[Query], min_identity: float = 80, min_coverage: float = 80, best: bool = False
    ) -> None:
        advice = "; search for a shorter one as a pattern, and for a longer in parts"
        check_lengths(genes, WORD, LONGEST_GENE, advice)
        NUCLEOTIDES.check(genes)
        if len(genes) > MOST_GENES:
            raise OptionError(f"there are {len(genes):,} genes; search for {MOST_GENES:,} at a time")
        for name, percent, least in ("identity", min_identity, LEAST_IDENTITY), ("coverage", min_coverage, 0):
            if not least <= percent <= 100:
                raise OptionError(f"the {name} must be a percentage from {least} to 100, not {percent:g}")
        self.names = [gene.name for gene in genes]
        self._identity, self._coverage, self._is_best = min_identity, min_coverage, best
        mismatches = 5 if min_identity >= 80 else 6 if min_identity >= 75 else 7
        self.probes = Probes([gene.letters for gene in genes], NUCLEOTIDES, True, mismatches, WORD)
        self._lengths = np.diff(self.probes.bounds)
        is_short = self._lengths[: len(genes)] < SHORT_GENE
        for seed, numbers in (SPACED_SEED, np.flatnonzero(~is_short)), (LIGHT_SEED, np.flatnonzero(is_short)):
            if len(numbers):
                self.probes.tables.append(self._table(seed, numbers))
        self._owners = np.repeat(np.arange(len(self._lengths), dtype=np.int32), self._lengths)
        self._reach = self._lengths.max().item() + 2 * WIDEST
        self.context = 2 * self._reach
        self._known: dict[int, bytes] = {}

    def _table(self, seed: str, numbers: I64) -> Seeds:
        """Thresholds above the usual ones get no fewer words, so that they only ever remove hits."""
        starts, lengths = self.probes.bounds[numbers], self._lengths[numbers]
        chance = (min(self._identity, 80) / 100) ** seed.count("1") * min(self._coverage, 80) / 100
        strides = ((lengths - WORD) * chance / ANCHORS_WANTED).astype(np.int64)
        strides = np.maximum(strides - (strides % 3 == 0), 1)  # seeds must fall on each position of a codon
        mask = sum(3 << (2 * i) for i, letter in enumerate(seed) if letter == "1")
        seeds, labels = np.empty((2, 2 * (lengths // strides + 1).sum()), np.int64)
        count = _list_words(self.probes.classes, starts, starts + lengths, strides, mask, seeds, labels)
        return seed_table(seeds[:count], labels[:count], mask)

    def _bands(self, window: Window, keys: I64) -> tuple[I64, I64, I64, I64]:
        """For each: its gene and strand, its entry, and where its outer diagonals meet the gene's start."""
        starts, labels = keys >> LABEL_BITS, keys & LABELS
        entries = window.entries(starts)
        kept = window.holds(entries, starts + WORD) & ~window.is_protein[entries]
        starts, labels, entries = starts[kept], labels[kept], entries[kept]
        # With room between the entries, one number holds the gene, the entry and the diagonal.
        owners, apart = self._owners[labels].astype(np.int64), self._reach
        diagonals = starts - (labels - self.probes.bounds[owners]) + (entries + 1) * apart
        marks = sorted_set((owners << DIAGONAL_BITS) + diagonals)
        is_first = np.diff(marks, prepend=-LONGEST_STEP - 1) > LONGEST_STEP
        parts = (marks - np.maximum.accumulate(marks * is_first)) // WIDEST
        is_first[1:] |= parts[1:] != parts[:-1]
        owners, lowest = np.divmod(marks[is_first], 1 << DIAGONAL_BITS)
        highest = marks[np.append(is_first[1:], True)[: len(marks)]] - (owners << DIAGONAL_BITS)
        entries = (window.bounds + np.arange(len(window.bounds)) * apart).searchsorted(lowest, "right") - 1
        return owners, entries, lowest - (entries + 1) * apart, highest - (entries + 1) * apart

    def _align(self, tasks: I64, subjects: Bytes) -> I64:
        """Each allele is aligned once, however many genomes have it."""
        digests = np.empty(len(tasks), np.int64)
        _digest(tasks.ravel(), subjects, digests)
        if len(self._known) > MOST_REMEMBERED:
            self._known = {}
        known, wanted = self._known, digests.tolist()
        new = {digest: number for number, digest in enumerate(wanted) if digest not in known}
        results = alignment.align(tasks[list(new.values())], self.probes.letters, subjects)
        known.update(zip(new, map(bytes, results), strict=True))
        return np.frombuffer(b"".join(map(known.__getitem__, wanted)), np.int64).reshape(-1, RESULT)

    def _aligned(self, window: Window, owners: I64, entries: I64, lowest: I64, highest: I64) -> Rows:
        lengths, widths = self._lengths[owners], LANES * ((highest - lowest + 2 * SLACK) // (2 * LANES) + 1)
        origins = (lowest + highest + 1) // 2 - widths
        firsts = np.maximum(origins, window.bounds[entries])
        lasts = np.minimum(origins + lengths + 2 * widths - 1, window.bounds[entries + 1])
        subjects, places = window.read(firsts, lasts)
        shifts = places - firsts
        tasks = np.column_stack(
            [self.probes.bounds[owners], lengths, widths, origins + shifts, places, lasts + shifts]
        )
        score, first, last, start, end, matches, columns, gaps = self._align(tasks, subjects).T
        queries, is_reverse = self.probes.queries_of(owners)
        first, last = np.where(is_reverse, [lengths - last, lengths - first], [first, last])
        place = entries, origins + start, origins + end, is_reverse
        return Rows(queries, *place, first, last, lengths, matches, columns, gaps, score).chosen(score > 0)

    def find(self, window: Window, start: int, stop: int, scanner: Scanner | None, room: int) -> Rows:
        assert scanner
        room = room_with_context(room, stop - start, self.context)
        keys = scanner.keys(window, *window.widened(start, stop, self.context), room)
        bands = np.stack(self._bands(window, keys))
        owners, entries = bands[:2]
        shortest = self._lengths[owners] * (self._coverage / 100) * (self._identity / 100)
        is_long_enough = window.bounds[entries + 1] - window.bounds[entries] + 1 >= shortest  # unlike a read
        rows = self._aligned(window, *bands[:, is_long_enough])
        rows = rows.chosen((rows.identity >= self._identity) & (rows.coverage >= self._coverage))
        rivals = np.zeros_like(rows.query) if self._is_best else 2 * rows.query + rows.is_reverse
        rows = _best_of(rows, rivals)
        return rows.chosen((start <= rows.start) & (rows.start < stop))

    def finish(self) -> None:
        pass
