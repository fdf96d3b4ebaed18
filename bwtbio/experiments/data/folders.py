"""A user's folder of genomes, a file each. Its sample is only a list of those files."""

import contextlib
import hashlib
import json
import re
from collections.abc import Generator, Iterable
from pathlib import Path
from typing import NamedTuple

from bwtbio.errors import InputError
from bwtbio.experiments.tables import Row
from bwtbio.sequences.fastx.kinds import Kind, recognise
from bwtbio.sequences.wrappers.source import WRAPPERS, Source
from bwtbio.write.inputs.files import find_inputs

GENE_SUFFIXES = (".ffn", ".frn")  # Prokka, Bakta and NCBI put such files beside a genome
SNIFFED = 1 << 14
CHUNK = 1 << 20

_HEADER = re.compile(rb"[>;][^\r\n]*")


class Folder(NamedTuple):
    genomes: list[Path]  #: in the order in which `bwtbio pack` takes them
    others: list[str]


class Genome(NamedTuple):
    path: str
    size: int  #: of its content, unwrapped


def content(path: str | Path, chunk: int = CHUNK) -> Generator[bytes]:
    """What `bwtbio pack` would read from the file."""
    with open(path, "rb") as file:
        try:
            source = Source(file)
            while text := source.read(chunk):
                yield text
        except InputError as error:
            raise InputError(f"{path}: {error}") from None


def _is_nucleotide_fasta(path: str) -> bool:
    with contextlib.closing(content(path, SNIFFED)) as chunks:
        head = next(chunks, b"")
    letters = _HEADER.sub(b"", head).translate(None, b" \t\r\n")
    return recognise(head) == Kind.FASTA and 3 * len(letters.translate(None, b"ACGTUNacgtun")) < len(letters)


def survey(path: Path) -> Folder:
    """Tell the genomes below a folder from its other files, such as annotation, genes and proteins."""
    folder = Folder([], [])
    for item in find_inputs([path], "") if any(file.is_file() for file in path.rglob("*")) else []:
        is_genes = item.name_without(WRAPPERS).lower().endswith(GENE_SUFFIXES)
        if not is_genes and _is_nucleotide_fasta(item.path):
            folder.genomes.append(Path(item.path))
        else:
            folder.others.append(item.name)
    if not folder.genomes:
        raise InputError(f"{path} holds no genome; a genome is a FASTA file of nucleotides")
    return folder


def write_list(paths: Iterable[Path], sample: Path) -> Row:
    """Returns the size and the digest of all their content, end to end.

    The list holds the digest too, since Snakemake judges a small file by its content.
    """
    digest, genomes = hashlib.sha256(), []
    for path in paths:
        size = 0
        for text in content(path):
            digest.update(text)
            size += len(text)
        genomes.append(Genome(str(path), size))
    sample.write_text(json.dumps({"sha256": digest.hexdigest(), "genomes": genomes}))
    return {"bytes": sum(genome.size for genome in genomes), "sha256": digest.hexdigest()}


def read_list(sample: Path) -> list[Genome]:
    return [Genome(*entry) for entry in json.loads(sample.read_text())["genomes"]]
