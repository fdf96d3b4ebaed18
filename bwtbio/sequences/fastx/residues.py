"""Letters to residues and back. Residues are dense codes; case and rare letters are kept as runs.

So that nucleotides keep their alphabet of four, U beside T is kept as runs too, and any records of another
kind among them are set aside whole. A run of rare letters may have residues under it, its *stand-ins*.
"""

from collections.abc import Mapping

import numpy as np

from bwtbio.errors import DamageError
from bwtbio.native import I64, Bytes, kernel
from bwtbio.native.intrinsics import VECTOR_BYTES, lane_bits, load_vector, store_vector
from bwtbio.native.memory import recycled
from bwtbio.native.numbers import put_number, unpack_numbers
from bwtbio.parallel import Mapper
from bwtbio.sequences.fastx.parsed import NOTHING
from bwtbio.stages.base import Block

RESIDUE_STREAMS = ("alphabet", "case", "rare", "swaps", "other letters", "stand-ins")
A, C, G, T, U, Z, GAP, PAD = b"ACGTUZ-."
LOWER = 0x20  # the bit that tells the cases apart
RARE = 255  # in the table from letter to residue
ASIDE = 0  # the rare letter that stands for the next of the other letters
ALL_LANES = (1 << VECTOR_BYTES) - 1
SAMPLE_PIECES, SAMPLE_PIECE = 256, 1024
# Nucleotides are taken as the alphabet unless more than one run in this many is of another letter.
RUNS_PER_RARE_RUN = 16
AMBIGUOUS = b"NRYKMSWBDHV"  # in FASTA without gaps, so many of these count as one other letter:
AMBIGUOUS_PER_STRAY = 4
MOST_RARE_RUNS = 1 << 22  # in a window that has more, they count in full, since each takes memory
LETTERS_PER_GAP = 100  # fewer make an alignment
LONG_INSERTION = 32
# A record is not of nucleotides if more than one in this many of its probes meets another letter or a gap.
PROBES_PER_STRAY, MOST_PROBES, LEAST_STEP = 12, 32, 7
LONGEST_GENE = 100_000  # letters; the gaps of a longer record count by their runs, as N does
FEWEST_ASIDE = 256  # letters; fewer do as well among the rare ones
PLAIN_SHARE = 8  # records are set aside if one letter in this many is left
AMBIGUOUS_BITS = sum(1 << letter - A for letter in AMBIGUOUS)
START, END, LETTER, SKIP, RUN = range(5)  # a decoder's run of rare letters; SKIP is 1 if it has stand-ins
PIECE = 1 << 22  # letters that one thread decodes at a time


def _is_alphabetic(letter: int) -> bool:
    return A <= letter & ~LOWER <= Z


@kernel
def _mark(letters: Bytes, is_present: Bytes) -> None:
    """Set `is_present` for each byte that occurs."""
    for i in range(len(letters)):
        is_present[letters[i]] = 1


def _has_insertions(sample: bytes) -> bool:
    """Does the lower case come in short runs, rather than mark whole records or regions?"""
    letters = np.frombuffer(sample, np.uint8)
    is_lower = letters[letters >= A] > Z
    return bool(is_lower.sum() < LONG_INSERTION * np.count_nonzero(is_lower[:-1] > is_lower[1:]))


@kernel
def _probe(letters: Bytes, ends: I64, is_odd: Bytes) -> None:
    """Set `is_odd` for each record, of those that end at `ends`, that does not look like nucleotides."""
    start = 0
    for record in range(len(ends)):
        probes = strays = 0
        for at in range(start + 1, ends[record], max((ends[record] - start) // MOST_PROBES, LEAST_STEP) | 1):
            letter = letters[at]
            upper = letter & ~LOWER
            is_base = (upper == A) | (upper == C) | (upper == G) | (upper == T) | (upper == U)
            is_gap = ((letter == GAP) | (letter == PAD)) & (ends[record] - start <= LONGEST_GENE)
            is_stray = is_gap | ((letter != letters[at - 1]) > is_base)
            is_ambiguous = _is_alphabetic(letter) & (AMBIGUOUS_BITS >> ((upper - A) & 31))
            strays += is_stray * (1 if is_ambiguous else AMBIGUOUS_PER_STRAY)
            probes += AMBIGUOUS_PER_STRAY
        is_odd[record], start = PROBES_PER_STRAY * strays > probes, ends[record]


def _set_aside(letters: Bytes, ends: I64) -> Bytes:
    """The letters of the odd records among nucleotides, such as proteins. ASIDE is left in their place."""
    is_odd, lengths = np.empty(len(ends), np.uint8), np.diff(ends, prepend=0)
    _probe(letters, ends, is_odd)
    if not is_odd.any():
        return NOTHING
    # The rows of an alignment stay together.
    firsts = np.flatnonzero(np.diff(lengths, prepend=-1))
    is_aside = np.repeat(np.maximum.reduceat(is_odd, firsts), np.diff(firsts, append=len(ends))) > 0
    count = int(lengths[is_aside].sum())
    if count < FEWEST_ASIDE or PLAIN_SHARE * (len(letters) - count) < len(letters):
        return NOTHING
    places = np.repeat(is_aside, lengths)
    others, letters[places] = letters[places], ASIDE
    return others


def _choose_alphabet(letters: Bytes, is_fasta: bool) -> bytes:
    """Judge by runs, in a sample: a megabase of N is one entry among the rare letters.

    An alignment keeps its rare letters, which hold columns, and its case where that marks insertions.
    """
    step = max(len(letters) // SAMPLE_PIECES, SAMPLE_PIECE)
    sample = b"".join(letters[at : at + SAMPLE_PIECE].tobytes() for at in range(0, len(letters), step))
    upper = np.frombuffer(sample.upper(), np.uint8)
    runs = np.bincount(upper[1:][upper[1:] != upper[:-1]], minlength=128)
    runs[upper[:1]] += 1
    rare_runs = runs.sum() - runs[list(b"ACGTU")].sum()
    has_gaps = LETTERS_PER_GAP * (sample.count(b"-") + sample.count(b".")) > len(sample)
    if is_fasta and not has_gaps and rare_runs * len(letters) <= MOST_RARE_RUNS * len(sample):
        rare_runs -= runs[list(AMBIGUOUS)].sum() * (AMBIGUOUS_PER_STRAY - 1) // AMBIGUOUS_PER_STRAY
    if rare_runs <= runs.sum() // RUNS_PER_RARE_RUN + SAMPLE_PIECES // 16:
        return b"ACGU" if runs[U] > runs[T] else b"ACGT"
    if has_gaps:
        is_present = np.zeros(256, np.uint8)
        _mark(letters, is_present)
        present = bytes(np.flatnonzero(is_present).tolist())
        if len(present) <= RARE:
            return present if _has_insertions(sample) else bytes(sorted(set(present.upper())))
    return bytes(np.flatnonzero(runs).tolist())


@kernel
def _encode(
    letters: Bytes, codes: Bytes, fourth: int, folds: int, case: Bytes, rare: Bytes, swaps: Bytes, sizes: I64
) -> int:
    """Overwrite `letters` with their residues and return how many there are.

    `fourth` is T or U where the alphabet is that of nucleotides, else 0. `codes` has each letter's residue,
    or RARE, and `folds` is whether the two cases share one.
    `case`, `rare` and `swaps` get their streams, and `sizes` the lengths of those.
    """
    at = count = lower = case_start = case_at = rare_end = rare_at = swap_start = swap_at = 0
    while at < len(letters):
        while fourth and at + VECTOR_BYTES <= len(letters):
            chunk = load_vector(letters, at) ^ lower
            if lane_bits((chunk == A) | (chunk == C) | (chunk == G) | (chunk == fourth)) != ALL_LANES:
                break
            # ASCII happens to give 0, 1, 2, 3.
            store_vector(letters, count, ((chunk >> 1) ^ (chunk >> 2)) & 3)
            at += VECTOR_BYTES
            count += VECTOR_BYTES
        stop = min(at + VECTOR_BYTES, len(letters))
        while at < stop:
            letter = letters[at]
            if folds & _is_alphabetic(letter) & (letter & LOWER != lower):
                case_at = put_number(case, case_at, at - case_start)
                case_start, lower = at, lower ^ LOWER
            if codes[letter] != RARE:
                if (fourth != 0) & (letter & ~LOWER == fourth ^ T ^ U):
                    swap_at = put_number(swaps, swap_at, at - swap_start)
                    swap_start, fourth = at, fourth ^ T ^ U
                letters[count] = codes[letter]
                count += 1
                at += 1
                continue
            start = at
            while at < len(letters) and letters[at] == letter:
                at += 1
            rare_at = put_number(rare, put_number(rare, rare_at, start - rare_end), at - start - 1)
            rare[rare_at] = letter - lower * _is_alphabetic(letter)
            rare_end, rare_at = at, rare_at + 1
    sizes[0], sizes[1], sizes[2] = case_at, rare_at, swap_at
    return count


def encode_residues(letters: Bytes, ends: I64 | None = None) -> tuple[Block, dict[str, Bytes]]:
    """The residues, written over `letters`, and the streams that `ResidueDecoder` needs to get those back.

    Given the `ends` of the records, it may set some aside.
    """
    others = NOTHING if ends is None else _set_aside(letters, ends)
    alphabet = b"ACGT" if len(others) else _choose_alphabet(letters, ends is not None)
    codes = np.full(256, RARE, np.uint8)
    folds = alphabet == alphabet.upper()
    codes[list(alphabet.lower() if folds else alphabet)] = codes[list(alphabet)] = np.arange(len(alphabet))
    case, rare, swaps = (np.empty(most * len(letters) + 1, np.uint8) for most in (1, 3, 1))
    sizes = np.zeros(3, np.int64)
    if fourth := alphabet[3] if alphabet in (b"ACGT", b"ACGU") else 0:
        codes[list(b"TUtu")] = 3
    count = _encode(letters, codes, fourth, folds, case, rare, swaps, sizes)
    streams = {
        "alphabet": np.frombuffer(alphabet, np.uint8),
        "case": case[: sizes[0]],
        "rare": rare[: sizes[1]],
        "swaps": swaps[: sizes[2]],
        "other letters": others,
        "stand-ins": NOTHING,
    }
    return Block(letters[:count], len(alphabet)), streams


@kernel
def _keep_coded(letters: Bytes, codes: Bytes) -> int:
    """Overwrite `letters` with their `codes`, leave out those that are RARE, and return how many are left."""
    count = 0
    for i in range(len(letters)):
        code = letters[count] = codes[letters[i]]
        count += code != RARE
    return count


def keep_nucleotides(letters: Bytes) -> Bytes:
    """The residues of A, C, G and T or U in either case, written over `letters`."""
    codes = np.full(256, RARE, np.uint8)
    codes[list(b"ACGTUacgtu")] = [0, 1, 2, 3, 3] * 2
    return letters[: _keep_coded(letters, codes)]


def _translate(residues: Bytes, alphabet: Bytes, letters: Bytes) -> None:
    at = 0
    if len(alphabet) == 4:
        first, second, third, fourth = alphabet[0], alphabet[1], alphabet[2], alphabet[3]
        while at + VECTOR_BYTES <= len(letters):
            chunk = load_vector(residues, at)
            low = (chunk == 0) & first | (chunk == 1) & second
            store_vector(letters, at, low | (chunk == 2) & third | (chunk == 3) & fourth)
            at += VECTOR_BYTES
    for i in range(at, len(letters)):
        letters[i] = alphabet[residues[i]]


def _decode(
    residues: Bytes, alphabet: Bytes, rare: I64, case_changes: I64, start: int, letters: Bytes
) -> None:
    """Write the letters from position `start` on.

    `rare` has a row of RUN for each run that ends after `start`. `case_changes` begins
    with the start of the first lower-case run that does.
    """
    at = used = run = 0
    while at < len(letters):
        plain = min(max(rare[run + START] - start, at), len(letters)) - at
        _translate(residues[used : used + plain], alphabet, letters[at : at + plain])
        filled = letters[at + plain : min(rare[run + END] - start, len(letters))]
        letter = rare[run + LETTER]
        for i in range(len(filled)):
            filled[i] = letter
        at += plain + len(filled)
        used += plain + len(filled) * rare[run + SKIP]
        run += RUN
    run = 0
    while case_changes[run] - start < len(letters):
        lowered = letters[
            max(case_changes[run] - start, 0) : min(case_changes[run + 1] - start, len(letters))
        ]
        for i in range(len(lowered)):
            lowered[i] |= LOWER * _is_alphabetic(lowered[i])
        run += 2


@kernel
def _decode_ranges(
    residues: Bytes, alphabet: Bytes, rare: I64, case_changes: I64, ranges: I64, letters: Bytes
) -> None:
    """Write range after range.

    Each is its start and stop, and its first residue, rare run and change of case.
    """
    at = 0
    for i in range(0, len(ranges), 5):
        start, count = ranges[i], ranges[i + 1] - ranges[i]
        runs, changes = rare[RUN * ranges[i + 3] :], case_changes[ranges[i + 4] :]
        _decode(residues[ranges[i + 2] :], alphabet, runs, changes, start, letters[at : at + count])
        at += count


@kernel
def _swap(changes: I64, ranges: I64, letters: Bytes) -> None:
    """Exchange T and U from each even one of `changes` to the next, in the `letters` of range after range.

    Each is its start and stop, and its first change.
    """
    at = 0
    for i in range(0, len(ranges), 3):
        start, stop, run = ranges[i], ranges[i + 1], ranges[i + 2]
        while changes[run] < stop:
            swapped = letters[at + max(changes[run] - start, 0) : at + min(changes[run + 1], stop) - start]
            for j in range(len(swapped)):
                swapped[j] ^= (T ^ U) * (swapped[j] & ~(LOWER | T ^ U) == T)
            run += 2
        at += stop - start


def _changes(stream: Bytes) -> I64:
    """Where each run ends. The last ones, far beyond any letter, spare every search a special case."""
    return np.append(np.cumsum(unpack_numbers(stream)), [1 << 62] * 3)


class ResidueDecoder:
    """Turns any range of a window's residues back into letters."""

    def __init__(self, streams: Mapping[str, Bytes], letter_count: int) -> None:
        self.alphabet = streams["alphabet"]
        self.letter_count = letter_count
        numbers = unpack_numbers(streams["rare"])
        if len(numbers) % 3:
            raise DamageError("its rare letters are incomplete")
        gaps, runs, letters = numbers[0::3], numbers[1::3] + 1, numbers[2::3]
        ends = np.cumsum(gaps + runs)
        if len(ends) and ends[-1] > letter_count:
            raise DamageError("its rare letters lie beyond its end")
        # An empty run at the very end spares every search a special case.
        self._rare_ends = np.append(ends, letter_count)
        self._rare_starts = np.append(ends - runs, letter_count)
        skips = streams["stand-ins"] if len(streams["stand-ins"]) else np.zeros(len(runs), np.uint8)
        if len(skips) != len(runs) or skips.max(initial=0) > 1:
            raise DamageError("its stand-ins do not match its rare letters")
        rows = [self._rare_starts, self._rare_ends, np.append(letters, 0), np.append(skips, 0)]
        self._rare = np.column_stack(rows).ravel()
        self._rare_before = np.append(0, np.cumsum(runs * (skips == 0)))  # that have no residues
        self._case_changes = _changes(streams["case"])
        self._swaps = _changes(streams["swaps"]) if len(streams["swaps"]) else None
        self._others = streams["other letters"]
        self._others_before = np.append(0, np.cumsum(runs * (letters == ASIDE)))
        if self._others_before[-1] != len(self._others):
            raise DamageError("its other letters do not add up")
        self.residue_count = letter_count - int(self._rare_before[-1])

    @property
    def nbytes(self) -> int:
        return 2 * self._rare.nbytes + self._case_changes.nbytes + self._others.nbytes

    @property
    def rare_runs(self) -> I64:
        """A row of starts, a row of stops, and a row of how many letters of each have no residue."""
        return np.stack([self._rare_starts[:-1], self._rare_ends[:-1], np.diff(self._rare_before)])

    @property
    def rare_letters(self) -> I64:
        return self._rare[LETTER:-RUN:RUN]

    def residues_before(self, positions: I64) -> I64:
        """How many residues come before each of these letters."""
        run = np.searchsorted(self._rare_ends, positions)
        stops = np.where(self._rare[SKIP::RUN][run], positions, self._rare_starts[run])
        return np.minimum(positions, stops) - self._rare_before[run]

    def decode(
        self, residues: Bytes, starts: I64, stops: I64, letters: Bytes, firsts: I64 | None = None
    ) -> None:
        """Fill `letters` with these ranges, end to end.

        Where `residues` has only some of the window's, `firsts` says where those of each range begin in it.
        """
        firsts = self.residues_before(starts) if firsts is None else firsts
        runs = self._rare_ends.searchsorted(starts, "right")
        changes = self._case_changes.searchsorted(starts, "right") & ~1
        ranges = np.column_stack([starts, stops, firsts, runs, changes])
        _decode_ranges(residues, self.alphabet, self._rare, self._case_changes, ranges.ravel(), letters)
        if self._swaps is not None:
            firsts = self._swaps.searchsorted(starts, "right") & ~1
            _swap(self._swaps, np.column_stack([starts, stops, firsts]).ravel(), letters)
        if len(self._others):
            taken = zip(self._aside_before(starts).tolist(), self._aside_before(stops).tolist(), strict=True)
            others = np.concatenate([NOTHING, *(self._others[start:stop] for start, stop in taken)])
            if np.count_nonzero(places := letters == ASIDE) != len(others):
                raise DamageError("its other letters do not add up")
            letters[places] = others

    def _aside_before(self, positions: I64) -> I64:
        """How many of the other letters come before each of these letters."""
        run = np.searchsorted(self._rare_ends, positions)
        within = np.maximum(positions - self._rare_starts[run], 0) * (self._rare[LETTER::RUN][run] == ASIDE)
        before: I64 = self._others_before[run] + within
        return before

    def decode_all(self, residues: Bytes, mapper: Mapper) -> Bytes:
        letters = recycled(self.letter_count)

        def decode_piece(start: int) -> None:
            piece = letters[start : start + PIECE]
            self.decode(residues, np.array([start]), np.array([start + len(piece)]), piece)

        mapper(decode_piece, range(0, self.letter_count, PIECE))
        return letters
