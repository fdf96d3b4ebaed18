"""Collections of genomes in one FASTA file: simulating one, and telling its genomes apart.

Records are named as in PanSN, `SAMPLE#HAPLOTYPE#CONTIG`. Any other record is a whole genome.
"""

import re

import numpy as np

from bwtbio.errors import InputError
from bwtbio.experiments.data.samples import bare_bases
from bwtbio.native import Bytes
from bwtbio.sequences.fastx.windows import HEAD, Kind, recognise

BASES = np.frombuffer(b"ACGT", np.uint8)
LINE = 80
# What sets a strain apart from its parent, as events a base.
SUBSTITUTIONS, INDELS, ISLANDS = 2e-3, 1e-4, 2e-6
LONGEST_INDEL, LONGEST_ISLAND = 10, 10_000
CONTIG = 100_000  # bases, on average

_HEADER = re.compile(rb">([^\s#]+#[^\s#]+#)?[^\r\n]*")  # to the end of its line, which may hold another >


def _gain_and_lose(genome: Bytes, rate: float, longest: int, random: np.random.RandomState) -> Bytes:
    """Each event is as likely to insert random bases as to delete some."""
    pieces = np.split(genome, np.sort(random.randint(len(genome), size=round(rate * len(genome)))))
    changed = pieces[:1]
    for piece in pieces[1:]:
        length = random.randint(1, longest + 1)
        is_gain = random.randint(2)
        changed += [random.randint(4, size=length).astype(np.uint8), piece] if is_gain else [piece[length:]]
    return np.concatenate(changed)


def _descendant(parent: Bytes, random: np.random.RandomState) -> Bytes:
    genome = _gain_and_lose(parent, ISLANDS, LONGEST_ISLAND, random)
    genome = _gain_and_lose(genome, INDELS, LONGEST_INDEL, random)
    places = np.unique(random.randint(len(genome), size=round(SUBSTITUTIONS * len(genome))))
    genome[places] = (genome[places] + random.randint(1, 4, len(places))) % 4
    return genome


def _assembly(genome: Bytes, name: str, random: np.random.RandomState) -> bytes:
    """A draft: contigs in order of length, each on a random strand."""
    cuts = np.unique(random.randint(1, len(genome), size=len(genome) // CONTIG))
    lines = []
    for number, contig in enumerate(sorted(np.split(genome, cuts), key=len, reverse=True), 1):
        letters = BASES[3 - contig[::-1] if random.randint(2) else contig].tobytes()
        lines.append(f">{name}#1#contig{number}".encode())
        lines += [letters[start : start + LINE] for start in range(0, len(letters), LINE)]
    return b"\n".join(lines) + b"\n"


def simulate(ancestor: bytes, count: int, seed: int, bases: int | None = None) -> bytes:
    """Draft assemblies grown from the first `bases` of a FASTA file, each from a random earlier one."""
    letters = np.frombuffer((bare_bases(ancestor) or b"")[:bases], np.uint8)
    random = np.random.RandomState(seed)  # unlike Generator, its stream is the same in every NumPy
    family = [np.searchsorted(BASES, letters).astype(np.uint8)]
    assemblies = []
    for number in range(1, count + 1):
        family.append(_descendant(family[random.randint(len(family))], random))
        assemblies.append(_assembly(family[-1], f"strain{number}", random))
    return b"".join(assemblies)


def genome_ends(collection: bytes) -> list[int]:
    """The offset at which each genome ends."""
    starts, previous = [], None
    for header in _HEADER.finditer(collection):
        if header[1] is None or header[1] != previous:
            starts.append(header.start())
        previous = header[1]
    if not starts or recognise(collection[:HEAD]) != Kind.FASTA:
        raise InputError("a collection must be FASTA, with a record or PanSN names for each genome")
    return [*starts[1:], len(collection)]
