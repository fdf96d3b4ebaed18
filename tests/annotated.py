"""Related strains with genes, written as annotation tools write them. Biopython translates the genes."""

import random
from typing import NamedTuple

import samples
from Bio.Data.CodonTable import unambiguous_dna_by_id as TABLES

PRODUCTS = ["hypothetical protein", "ABC transporter", "50S ribosomal protein L%d", "DUF%d family protein"]


class Gene(NamedTuple):
    start: int  # from 1
    end: int
    is_reverse: bool
    product: str
    score: float


class Strain(NamedTuple):
    name: str
    bases: bytes
    genes: list[Gene]

    def bases_of(self, gene):
        bases = self.bases[gene.start - 1 : gene.end]
        return samples.reverse_complement(bases) if gene.is_reverse else bases

    def reversed(self):
        size = len(self.bases) + 1
        genes = [Gene(size - g.end, size - g.start, not g.is_reverse, *g[3:]) for g in self.genes[::-1]]
        return Strain(self.name, samples.reverse_complement(self.bases), genes)


def translate(bases, table=11):
    codons = (bases[at : at + 3].decode().upper() for at in range(0, len(bases) - 2, 3))
    return "".join(TABLES[table].forward_table.get(codon, "X" if "N" in codon else "*") for codon in codons)


def strains(seed, count, genes=20, longest=150):
    """Each has most genes of the species, with a few substitutions. Every third is the other way round."""
    rng, species, made = random.Random(seed), [], []

    def below(limit):
        return int(rng.random() * limit)

    sense = [codon.encode() for codon in sorted(TABLES[11].forward_table)]
    for _ in range(genes):
        bases = b"GTG" + b"".join(sense[below(61)] for _ in range(12 + below(longest))) + b"TAA"
        product = PRODUCTS[below(4)].replace("%d", str(below(5000)))
        species.append((samples.letters(rng, below(90)), bases, below(2) == 1, product, below(40_000) / 100))
    for number in range(count):
        genome, features = samples.letters(rng, 10 + below(50)), []
        for spacer, bases, is_reverse, *rest in species:
            if below(30):
                genome += spacer
                features.append(Gene(len(genome) + 1, len(genome) + len(bases), is_reverse, *rest))
                bases = samples.mutated(rng, bases, 0.002, indels=0)
                genome += samples.reverse_complement(bases) if is_reverse else bases
        strain = Strain(f"ST{below(900)}x{number}", genome, features)
        made.append(strain.reversed() if number % 3 == 2 else strain)
    return made


def genome_fasta(strain):
    return samples.fasta([(strain.name.encode(), strain.bases)])


def headers(strain):
    """As Prodigal writes them."""
    return [
        f"{strain.name}_{i} # {gene.start} # {gene.end} # {1 - 2 * gene.is_reverse} # ID=1_{i};partial=00;"
        f"gc_cont={gene.score / 400:.3f}".encode()
        for i, gene in enumerate(strain.genes, 1)
    ]


def genes_fasta(strain):
    return samples.fasta(zip(headers(strain), map(strain.bases_of, strain.genes), strict=True))


def proteins_fasta(strain):
    proteins = (translate(strain.bases_of(gene)).encode() for gene in strain.genes)
    return samples.fasta(zip(headers(strain), proteins, strict=True))


def gff(strain, with_bases=True):
    lines = [
        f"{strain.name}\tProdigal\tCDS\t{gene.start}\t{gene.end}\t{gene.score - 50:.1f}"
        f"\t{'+-'[gene.is_reverse]}\t0\tID={strain.name}_{5 * i:05};"
        f"Name={gene.product};product={gene.product}\n"
        for i, gene in enumerate(strain.genes, 1)
    ]
    return b"##gff-version 3\n" + "".join(lines).encode() + (b"##FASTA\n" + genome_fasta(strain)) * with_bases


def feature(location, protein, *qualifiers, prefix="  ", width=58):
    """A CDS, wrapped as a flat file's are."""
    lines = [
        text[at : at + width]
        for text in (location, *qualifiers, f'/translation="{protein}"')
        for at in range(0, len(text), width)
    ]
    return f"{prefix}   CDS             " + f"\n{prefix:21}".join(lines) + "\n"


def entry(name, bases, features, is_embl=False):
    text = f"ID   {name}; SV 1\n" if is_embl else f"LOCUS       {name} {len(bases)} bp\nFEATURES\n"
    text += "".join(features) + (f"SQ   Sequence {len(bases)} BP;\n" if is_embl else "ORIGIN      \n")
    for at in range(0, len(bases), 60):
        groups = " ".join(bases[i : i + 10].decode().lower() for i in range(at, min(at + 60, len(bases)), 10))
        text += f"     {groups:65}{min(at + 60, len(bases)):10}\n" if is_embl else f"{at + 1:9} {groups}\n"
    return (text + "//\n").encode()


def flat_file(strain, is_embl=False):
    features = [
        feature(
            ("complement({}..{})" if gene.is_reverse else "{}..{}").format(gene.start, gene.end),
            "M" + translate(strain.bases_of(gene))[1:-1],
            f'/locus_tag="{strain.name}_{5 * i:05}"',
            f'/product="{gene.product}"',
            **({"prefix": "FT", "width": 59} if is_embl else {}),
        )
        for i, gene in enumerate(strain.genes, 1)
    ]
    return entry(strain.name, strain.bases, features, is_embl)
