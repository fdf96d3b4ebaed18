"""Writes the samples of the README and the guides: `python examples/simulate_samples.py data`."""

import gzip
import hashlib
import random
import sys
from pathlib import Path

from Bio.Seq import reverse_complement, translate

CODONS = [a + b + c for a in "ACGT" for b in "ACGT" for c in "ACGT" if a + b + c not in ("TAA", "TAG", "TGA")]
CORE = ("dnaA", "dnaN", "recF", "gyrB", "gyrA", "adk", "fumC", "icd", "mdh", "purA", "recA", "rpoB")
#: The mobile genes of each strain, which lie on a contig of their own.
STRAINS = {"ST131_a": ("resA", "resB"), "ST131_b": ("resA",), "ST73_a": (), "ST95_a": ("resC",)}
READS, READ_LENGTH = 300, 100
rng = random.Random(1)


def bases(count: int) -> str:
    return "".join(rng.choices("ACGT", k=count))


def allele(gene: str) -> str:
    codons = [gene[at : at + 3] for at in range(0, len(gene), 3)]
    for at in rng.sample(range(1, len(codons) - 1), len(codons) // 100):
        codons[at] = rng.choice(CODONS)
    return "".join(codons)


def fasta(records: dict[str, str]) -> str:
    return "".join(
        f">{name}\n" + "".join(f"{text[at : at + 80]}\n" for at in range(0, len(text), 80))
        for name, text in records.items()
    )


def write_strain(folder: Path, genes: dict[str, str], spacers: dict[str, str]) -> str:
    """An assembly with its annotation, proteins and log. Returns the chromosome."""
    contigs, proteins, rows = dict[str, str](), {}, ["##gff-version 3\n"]
    for number, name in enumerate([*CORE, *STRAINS[folder.name]]):
        contig, gene, strand = f"contig_{1 if name in CORE else 2}", allele(genes[name]), "++-"[number % 3]
        before = contigs.get(contig, "") + spacers[name]
        contigs[contig] = before + (gene if strand == "+" else reverse_complement(gene))
        tag, span = f"{folder.name}_{number + 1:03}", f"{len(before) + 1}\t{len(contigs[contig])}"
        rows.append(f"{contig}\tsimulated\tCDS\t{span}\t.\t{strand}\t0\tID={tag};gene={name}\n")
        proteins[f"{tag} {name}"] = translate(gene[:-3])
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "contigs.fa").write_text(fasta(contigs))
    (folder / "genes.gff3").write_text("".join(rows))
    (folder / "proteins.faa").write_text(fasta(proteins))
    (folder / "log.txt").write_text(f"{folder.name}: {len(contigs)} contigs, {len(proteins)} genes\n")
    return contigs["contig_1"]


def write_run(folder: Path, samples: dict[str, str]) -> None:
    """Pairs of reads as a provider delivers them, with a sample sheet and checksums."""
    folder.mkdir(exist_ok=True)
    sums = []
    for number, (sample, genome) in enumerate(samples.items(), 1):
        starts = [rng.randrange(2000) for _ in range(READS)]
        for mate in (1, 2):
            lines = []
            for read, start in enumerate(starts):
                fragment = genome[start : start + 300]
                letters = (fragment if mate == 1 else reverse_complement(fragment))[:READ_LENGTH]
                qualities = "".join(rng.choices("F:,", [40, 3, 1], k=READ_LENGTH))
                lines.append(f"@SIM:1:FLOWCELL:1:1101:{1000 + 7 * read}:1000 {mate}:N:0:{number}\n")
                lines.append(f"{letters}\n+\n{qualities}\n")
            name, data = (
                f"{sample}_S{number}_L001_R{mate}_001.fastq.gz",
                gzip.compress("".join(lines).encode(), 6, mtime=0),
            )
            (folder / name).write_bytes(data)
            sums.append(f"{hashlib.md5(data).hexdigest()}  {name}\n")
    (folder / "md5sum.txt").write_text("".join(sums))
    (folder / "SampleSheet.csv").write_text(
        "".join(f"{line}\n" for line in ["[Data]", "Sample_ID", *samples])
    )


def main(data: Path) -> None:
    mobile = sorted({name for names in STRAINS.values() for name in names})
    genes = {
        name: f"ATG{''.join(rng.choices(CODONS, k=rng.randrange(250, 500)))}TAA" for name in [*CORE, *mobile]
    }
    spacers = {name: bases(rng.randrange(50, 300)) for name in genes}
    genomes = {strain: write_strain(data / "strains" / strain, genes, spacers) for strain in STRAINS}
    (data / "resistance.fa").write_text(fasta({name: genes[name] for name in mobile}))
    write_run(data / "run", {strain: genomes[strain] for strain in ("ST131_a", "ST73_a")})


if __name__ == "__main__":
    main(Path(sys.argv[1]))
