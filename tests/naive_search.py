"""What a search must find, letter by letter, and collections that make it hard."""

import itertools
import random

import numpy as np
from samples import ambiguous, fasta, letters, mutated, reverse_complement

CODES = dict(
    zip(
        "ACGTURYSWKMBDHVN",
        [
            "A",
            "C",
            "G",
            "TU",
            "TU",
            "AG",
            "CTU",
            "CG",
            "ATU",
            "GTU",
            "AC",
            "CGTU",
            "AGTU",
            "ACTU",
            "ACG",
            "ACGTU",
        ],
        strict=True,
    )
)
COMPLEMENTS = str.maketrans("ACGTURYSWKMBDHVN", "TGCAAYRSWMKVHDBN")


def other_strand(pattern):
    return pattern.upper().translate(COMPLEMENTS)[::-1]


def sites(sequence, pattern, mismatches, codes=CODES):
    """Each zero-based start, with its matches."""
    sequence, length = np.frombuffer(sequence.upper(), np.uint8), len(pattern)
    matches = np.zeros(max(len(sequence) - length + 1, 0), int)
    for offset, code in enumerate(pattern.upper()):
        for letter in codes.get(code, code).encode():
            matches += sequence[offset : offset + len(matches)] == letter
    return [(at, int(matches[at])) for at in np.flatnonzero(matches >= length - mismatches).tolist()]


def records_of(members):
    return [
        (member, header.split()[0].decode(), sequence)
        for member, records in members.items()
        for header, sequence in records
    ]


def occurrences(members, patterns, mismatches=0):
    return sorted(
        (pattern, member, record, at + 1, at + len(pattern), strand, 100 * matches / len(pattern), 100)
        for (member, record, sequence), pattern in itertools.product(records_of(members), patterns)
        for strand, word in (("+", pattern), ("-", other_strand(pattern)))
        for at, matches in sites(sequence, word, mismatches)
    )


def amplicons(members, pairs, mismatches=0, longest=4000):
    return sorted(
        (
            f"{forward}/{reverse}",
            member,
            record,
            at + 1,
            end + len(right),
            strand,
            100 * (one + other) / len(left + right),
            100,
        )
        for (member, record, sequence), (forward, reverse) in itertools.product(records_of(members), pairs)
        for strand, left, right in (
            ("+", forward, other_strand(reverse)),
            ("-", reverse, other_strand(forward)),
        )
        for (at, one), (end, other) in itertools.product(
            sites(sequence, left, mismatches), sites(sequence, right, mismatches)
        )
        if at + len(left) <= end and end + len(right) - at <= longest
    )


def local_score(gene, subject):
    """Smith-Waterman-Gotoh with blastn's scores, in the whole matrix."""
    subject, steps = np.frombuffer(subject, np.uint8), 2 * np.arange(len(subject) + 1)
    row, down, best = np.zeros(len(subject) + 1, int), np.zeros(len(subject) + 1, int), 0
    for letter in gene:
        down = np.maximum(down, row - 5) - 2
        paired = row[:-1] + np.where((subject == letter) & (letter in b"ACGT"), 2, -3)
        row = np.maximum(np.maximum(np.append(0, paired), down), 0)
        row = np.maximum(row, np.maximum.accumulate(row + steps) - steps - 5)
        best = max(best, row.max())
    return best


def collection(seed, count=7, length=1500):
    """Relatives in contigs on either strand, with tandem repeats, lower case and other letters."""
    rng = random.Random(seed)
    root = letters(rng, length // 2) + letters(rng, 37) * 8 + b"A" * 50 + letters(rng, length // 2)
    genomes, members = [root], {}
    for number in range(count):
        genomes.append(mutated(rng, rng.choice(genomes), rng.choice([0, 0.003, 0.02])))
        text = bytearray(rng.choice([bytes, reverse_complement])(genomes[-1]))
        for _ in range(rng.randrange(4)):
            at, odd = rng.randrange(len(text)), rng.choice([b"N", b"n" * 40, b"RY", b"U", b"-"])
            text[at : at + rng.choice([0, len(odd)])] = odd
        if number % 3 == 1:  # enough to get stand-ins
            text = ambiguous(seed + number, text, 0.015)
        cuts = [0, *sorted(rng.choices(range(len(text)), k=rng.randrange(3))), len(text)]
        members[f"g{number}.fa"] = [
            (
                b"contig_%d_%d of strain %d" % (number, i, number),
                rng.choice([bytes, bytes, bytes.lower])(bytes(text[start:stop])),
            )
            for i, (start, stop) in enumerate(itertools.pairwise(cuts))
        ]
    return root, members


def write(folder, members):
    folder.mkdir(exist_ok=True)
    for name, records in members.items():
        (folder / name).write_bytes(fasta(records))
    return folder
