"""How far a compressor should look: archive size and search time as a collection grows."""

import itertools
import tempfile
import time
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, Protocol

import xxhash

import bwtbio
from bwtbio.errors import BwtbioError
from bwtbio.experiments.data import folders
from bwtbio.experiments.data.samples import bare_bases
from bwtbio.experiments.data.strains import genome_ends
from bwtbio.experiments.tables import Row, Table
from bwtbio.format.frames import LARGEST_WINDOW
from bwtbio.sizes import parse_size
from bwtbio.write.coding.levels import HISTORY

BLOCKS, ONE_BWT, WINDOWS, WITH_HISTORY = "blocked BWT", "one BWT", "independent windows", "history"
PATTERNS, PATTERN_LENGTH = 10, 31
SEARCHES, ENOUGH_SECONDS = 3, 1.0  # an archive is searched so often, or until it has had so long


class Collection(Protocol):
    ends: list[int]  #: the bytes up to the end of each genome

    def content(self, count: int) -> Iterable[bytes]:
        """Of the first `count` genomes."""

    def store(self, count: int, archive: Path, **choices: Any) -> None:
        """Write those genomes into a new archive."""


class InOneFile:
    """Genomes end to end, for `compress`."""

    def __init__(self, text: bytes) -> None:
        self._text, self.ends = text, genome_ends(text)

    def content(self, count: int) -> Iterable[bytes]:
        return [self._text[: self.ends[count - 1]]]

    def store(self, count: int, archive: Path, **choices: Any) -> None:
        archive.write_bytes(bwtbio.compress(b"".join(self.content(count)), **choices))


class InFolder:
    """A file for each genome, for `pack`."""

    def __init__(self, genomes: Sequence[folders.Genome]) -> None:
        self._paths = [genome.path for genome in genomes]
        self.ends = list(itertools.accumulate(genome.size for genome in genomes))

    def content(self, count: int) -> Iterable[bytes]:
        return itertools.chain.from_iterable(map(folders.content, self._paths[:count]))

    def store(self, count: int, archive: Path, **choices: Any) -> None:
        bwtbio.pack(archive, self._paths[:count], force=True, **choices)


def _methods(
    size: int, block_size: int, window: int, largest: int
) -> dict[str, tuple[int, dict[str, object]]]:
    """The reach and choices of each. One BWT has `mix`, since Huffman would hold it to a bit a base."""
    methods: dict[str, tuple[int, dict[str, object]]] = {
        BLOCKS: (block_size, {"pipeline": "bwt+mtf+huffman", "block_size": block_size, "history": 0}),
        ONE_BWT: (size, {"pipeline": "bwt+mix", "block_size": size, "window": size, "history": 0}),
        WINDOWS: (window, {"window": window, "history": 0}),
        WITH_HISTORY: (HISTORY, {"window": window, "history": HISTORY}),
    }
    if size > largest:
        del methods[ONE_BWT]
    return methods


def _digest(chunks: Iterable[bytes]) -> bytes:
    digest = xxhash.xxh3_128()
    for chunk in chunks:
        digest.update(chunk)
    return digest.digest()


def _digest_of_decoded(archive: Path) -> bytes:
    with bwtbio.open(archive, threads=1) as file:
        return _digest(iter(lambda: file.read(folders.CHUNK), b""))


def _patterns_from(genome: bytes) -> list[str]:
    """Evenly spaced, and none at its very start. Proteins have none."""
    bases = (bare_bases(genome) or b"").decode()
    starts = (len(bases) * (2 * at + 1) // (2 * PATTERNS) for at in range(PATTERNS))
    return sorted({word for at in starts if len(word := bases[at : at + PATTERN_LENGTH]) == PATTERN_LENGTH})


def _search(archive: Path, patterns: list[str]) -> tuple[float, int]:
    """The CPU seconds from opening the archive to its last hit, and the hits."""
    start = time.process_time()
    with bwtbio.Archive(archive, threads=1) as opened:
        hits = sum(1 for _ in opened.search(patterns, type="nucleotide"))
    return time.process_time() - start, hits


def _timed_search(archive: Path, patterns: list[str], is_first: bool) -> Row:
    if not patterns:
        return {"search_cpu_seconds": None, "search_hits": None}
    if is_first:  # it loads the kernels
        _search(archive, patterns)
    runs = [_search(archive, patterns)]
    while len(runs) < SEARCHES and sum(seconds for seconds, _ in runs) < ENOUGH_SECONDS:
        runs.append(_search(archive, patterns))
    seconds, hits = min(runs)
    return {"search_cpu_seconds": seconds, "search_hits": hits}


def measure(
    collection: Collection,
    counts: Sequence[int],
    block_size: int | str,
    window: int | str,
    largest_block: int | str = LARGEST_WINDOW,
) -> Table:
    """True archives, without parity, of the first so many genomes and of all."""
    limits = (
        parse_size(block_size),
        parse_size(window),
        parse_size(largest_block, "largest_block", LARGEST_WINDOW),
    )
    patterns, total = _patterns_from(b"".join(collection.content(1))), len(collection.ends)
    table: Table = []
    with tempfile.TemporaryDirectory() as scratch:
        archive = Path(scratch, "collection.bwz")
        for count in sorted({min(count, total) for count in [*counts, total]}):
            size, digest = collection.ends[count - 1], _digest(collection.content(count))
            for method, (reach, choices) in _methods(size, *limits).items():
                collection.store(count, archive, parity=0, threads=1, **choices)
                if _digest_of_decoded(archive) != digest:
                    raise BwtbioError(f"an archive did not decode to its input, with {choices}")
                is_first = all(row["method"] != method for row in table)
                table.append(
                    {
                        "genomes": count,
                        "method": method,
                        "reach": min(reach, size),
                        "input_bytes": size,
                        "archive_bytes": archive.stat().st_size,
                        "bytes_a_genome": archive.stat().st_size / count,
                        **_timed_search(archive, patterns, is_first),
                    }
                )
    return table
