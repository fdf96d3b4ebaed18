"""Seeded inputs for the tests, and naive readers to hold the package against."""

import bz2
import gzip
import itertools
import random
import re
from pathlib import Path

import numpy as np

INPUTS = Path(__file__).parent / "inputs"
DATA = Path(__file__).parent.parent / "data"
LEVELS = ("fast", "default", "best", "classic")
WRAPPED = {
    "members.fa.gz": gzip.decompress,
    "gzip_in_disguise.fa": gzip.decompress,
    "trailing_bytes.fa.gz": lambda data: gzip.decompress(data.removesuffix(b"left over")),
    "streams.fa.bz2": bz2.decompress,
}


def content_of(name):
    return WRAPPED.get(name, bytes)((INPUTS / name).read_bytes())


def reverse_complement(bases):
    return bases.translate(bytes.maketrans(b"ACGT", b"TGCA"))[::-1]


def letters(rng, count, alphabet=b"ACGT"):
    # random() alone is promised to give the same numbers in every Python.
    return bytes(alphabet[int(rng.random() * len(alphabet))] for _ in range(count))


def mutated(rng, text, rate, alphabet=b"ACGT", indels=0.1):
    out = bytearray()
    for letter in text:
        if rng.random() >= rate:
            out.append(letter)
        else:
            out += letters(rng, 1 if rng.random() >= indels else 2 * (rng.random() < 0.5), alphabet)
    return bytes(out)


def genome(seed, size, alphabet=b"ACGT"):
    """New sequence, diverged copies of earlier sequence on both strands, and tandem repeats."""
    rng = random.Random(seed)
    text = letters(rng, 200, alphabet)
    while len(text) < size:
        kind, length = rng.random(), 30 + int(rng.random() * 600)
        if kind < 0.4:
            text += letters(rng, length, alphabet)
        elif kind < 0.5:
            text += mutated(rng, (letters(rng, 1 + length % 40, alphabet) * length)[:length], 0.02, alphabet)
        else:
            start = int(rng.random() * len(text))
            copy = mutated(rng, text[start : start + length], rng.random() * 0.08, alphabet)
            text += reverse_complement(copy) if kind < 0.7 and alphabet == b"ACGT" else copy
    return text[:size]


def fasta(records, width=60, end=b"\n"):
    lines = []
    for name, sequence in records:
        lines += [b">" + name, *(sequence[at : at + width] for at in range(0, len(sequence), width))]
    return end.join([*lines, b""])


def assembly(seed, size, count=4):
    """Records with soft masking, runs of N and IUPAC codes."""
    rng, text = random.Random(seed), bytearray(genome(seed, size))
    for _ in range(size // 1500 + 1):
        at, length = int(rng.random() * size), 1 + int(rng.random() * 200)
        text[at : at + length] = text[at : at + length].lower()
        at = int(rng.random() * size)
        text[at : at + length // 4] = b"N" * len(text[at : at + length // 4])
        text[int(rng.random() * size)] = letters(rng, 1, b"RYKMn")[0]
    cuts = [0, *sorted(int(rng.random() * size) for _ in range(count - 1)), size]
    return [(b"chr%d sample %d" % (i + 1, seed), bytes(text[cuts[i] : cuts[i + 1]])) for i in range(count)]


def reads(seed, count, length=50, genome_size=2000):
    rng = random.Random(seed)
    source, made = letters(rng, genome_size), []
    for _ in range(count):
        start = int(rng.random() * (genome_size - length))
        read = mutated(rng, source[start : start + length], 0.01, b"ACGTN")
        made.append(reverse_complement(read) if rng.random() < 0.5 else read)
    return made


def drifting_scores(rng, count):
    """Qualities that wander between 2 and 40, from a start of their own."""
    score, scores = 20 + int(rng.random() * 20), bytearray()
    for _ in range(count):
        score = min(max(score + int(rng.random() * 5) - 2, 2), 40)
        scores.append(33 + score)
    return bytes(scores)


ADAPTER = b"AGATCGGAAGAGCACACGTCTGAACTCCAGTCACATCACGATCTCGTATGCCGTCTTCTGCTTG"


def pairs(rng, source, count, length=100, errors=0.003, inserts=(200, 320)):
    """Mates, one after the other. Those of a short fragment run into the adapter."""
    made = []
    for _ in range(count):
        size = inserts[0] + int(rng.random() * (inserts[1] - inserts[0]))
        fragment = source[int(rng.random() * (len(source) - size)) :][:size]
        mates = [fragment, reverse_complement(fragment)][:: 1 if rng.random() < 0.5 else -1]
        made += [mutated(rng, (mate + ADAPTER)[:length], errors) for mate in mates]
    return made


def library(seed, count=400, size=5000):
    """Pairs from two strains and another species, with amplicons, adapters, Ns, trimmed reads and strays."""
    rng = random.Random(seed)
    source, other, made = genome(seed, size), letters(rng, size // 3), []
    strain = mutated(rng, source, 0.01)
    kinds = [
        lambda: pairs(rng, source, 1),
        lambda: pairs(rng, source, 1, 150, 0.02, (40, 400)),
        lambda: pairs(rng, strain, 1),
        lambda: pairs(rng, other, 1),
        lambda: pairs(rng, strain[500:751], 1, inserts=(250, 250)),
        lambda: [read[: int(rng.random() * 110)] for read in pairs(rng, source, 1)],
        lambda: [read[:70] for read in pairs(rng, source, 1, inserts=(70, 70))],
        lambda: [mutated(rng, read, 0.03, b"N") for read in pairs(rng, source, 1)],
        lambda: [letters(rng, 9) + read[:40] + read[48:] for read in pairs(rng, source, 1)],
        lambda: [letters(rng, 60), b"A" * 70],
    ]
    for _ in range(count):
        made += kinds[int(rng.random() ** 2 * len(kinds))]()
    return made


def fastq(sequences, seed=0):
    rng = random.Random(seed)
    return b"".join(
        b"@run7.%d lane:3:%d\n%s\n+\n%s\n"
        % (i + 1, rng.random() * 2000, read, letters(rng, len(read), b"IIIIHHF:#"))
        for i, read in enumerate(sequences)
    )


def parse_fasta(text):
    """The name and sequence of each record."""
    records = []
    for line in re.split(rb"[\r\n]", text):
        bare = re.sub(rb"[^!-~]", b"", line)
        if bare.startswith(b">"):
            records.append([(line.split(b">", 1)[1].split() or [b""])[0], b""])
        elif records and not bare.startswith((b";", b"#")):
            records[-1][1] += bare
    return [tuple(record) for record in records]


def relatives(seed, count=12, length=6000):
    """Genomes that each descend from an earlier one, in contigs on either strand."""
    rng = random.Random(seed)
    genomes, records = [letters(rng, length)], []
    for number in range(count):
        genomes.append(mutated(rng, rng.choice(genomes), rng.choice([0, 0.002, 0.03])))
        cuts = [0, *sorted(rng.sample(range(length), rng.randrange(4))), 2 * length]
        for start, stop in itertools.pairwise(cuts):
            contig = rng.choice([bytes, reverse_complement, bytes.lower])(genomes[-1][start:stop])
            records.append((b"g%d_%d" % (number, start), contig + rng.choice([b"", b"", b"NNNNRY"])))
    return records


AMINO_ACIDS = b"ACDEFGHIKLMNPQRSTVWY"


def ambiguous(seed, bases, rate, kinds=(b"N", b"N", b"N", b"R", b"YN", b"N" * 30)):
    """A consensus of them: the same length, but with letters that were not called."""
    rng, out = random.Random(seed), bytearray(bases)
    for at in range(len(out) - 30):
        if rng.random() < rate:
            uncalled = kinds[int(rng.random() * len(kinds))]
            out[at : at + len(uncalled)] = uncalled
    return bytes(out)


def consensus_genomes(seed, length=3000):
    """Three as FASTA, of which one is the other way round and in lower case."""
    root = letters(random.Random(seed), length)
    genomes = [root, reverse_complement(root), mutated(random.Random(seed), root, 0.004)]
    first, second, third = (ambiguous(seed + i, bases, 0.012) for i, bases in enumerate(genomes))
    return fasta([(b"a", first), (b"b", second.lower()), (b"c", third + b"N" * 100)])


def family(seed, count, width, gap=b"-", insertions=0):
    """Rows of proteins, each of which descends from an earlier one and covers most columns."""
    rng = random.Random(seed)
    ancestors, rows = [letters(rng, width, AMINO_ACIDS)], []
    for _ in range(count):
        ancestors.append(mutated(rng, rng.choice(ancestors), 0.06, AMINO_ACIDS, indels=0))
        start, stop = rng.randrange(width // 8), width - rng.randrange(width // 8)
        row = [bytes([letter]) for letter in ancestors[-1][start:stop]]
        for _ in range(rng.randint(0, insertions)):
            row[rng.randrange(len(row))] += letters(rng, rng.randint(1, 5), AMINO_ACIDS.lower())
        rows.append(gap * start + b"".join(row) + gap * (width - stop))
    return rows


def contigs(seed, count, length=40):
    """Short records whose names are mostly noise."""
    rng = random.Random(seed)
    return [(b"NODE_%d_cov_%.9f" % (number, rng.random()), letters(rng, length)) for number in range(count)]


def long_reads(seed, count, size=3000, length=1200, errors=0.1):
    """From both strands of a genome, with indels above all."""
    rng = random.Random(seed)
    source, made = letters(rng, size), []
    for _ in range(count):
        start = int(rng.random() * (size - length // 2))
        read = mutated(rng, source[start : start + length], errors, indels=0.8)
        made.append(reverse_complement(read) if rng.random() < 0.5 else read)
    return made


def single_cells(seed, count, cells=30, tail=0, size=2000):
    """Pairs of a barcode, a UMI and so many more bases, with a read of cDNA."""
    rng = random.Random(seed)
    barcodes, source, made = [letters(rng, 16) for _ in range(cells)], letters(rng, size), []
    for _ in range(count):
        start, barcode = int(rng.random() * (size - 60)), barcodes[int(rng.random() * cells)]
        made += [mutated(rng, barcode, 0.005) + letters(rng, 12) + b"T" * tail, source[start : start + 60]]
    return made


def called(sequences, seed=0):
    """FASTQ whose scores are low where a homopolymer begins, as PacBio's are."""
    rng, records = random.Random(seed), []
    for i, read in enumerate(sequences):
        scores = (b"#$%" if read[at : at + 1] == read[at + 1 : at + 2] else b"FIK" for at in range(len(read)))
        records.append(b"@r%d\n%s\n+\n%s\n" % (i, read, b"".join(letters(rng, 1, some) for some in scores)))
    return b"".join(records)


def residues(sequences):
    """As a window stage gets them, with where each ends."""
    text = b"".join(sequences).translate(bytes.maketrans(b"ACGT", bytes(range(4))))
    return np.frombuffer(text, np.uint8), np.cumsum([len(read) for read in sequences])
