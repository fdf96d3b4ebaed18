"""How far a compressor should look: bytes a genome as a collection grows."""

from collections.abc import Sequence

from bwtbio.experiments.data.samples import archive_bytes
from bwtbio.experiments.data.strains import genome_ends
from bwtbio.experiments.tables import Table
from bwtbio.format.frames import LARGEST_WINDOW
from bwtbio.sizes import parse_size
from bwtbio.write.levels import HISTORY

BLOCKS, ONE_BWT, WINDOWS, WITH_HISTORY = "blocked BWT", "one BWT", "independent windows", "history"


def _methods(size: int, block_size: int, window: int) -> dict[str, tuple[int, dict[str, object]]]:
    """The reach and choices of each. One BWT has `mix`, since Huffman would hold it to a bit a base."""
    methods: dict[str, tuple[int, dict[str, object]]] = {
        BLOCKS: (block_size, {"pipeline": "bwt+mtf+huffman", "block_size": block_size}),
        ONE_BWT: (size, {"pipeline": "bwt+mix", "block_size": size, "window": size}),
        WINDOWS: (window, {"window": window, "history": 0}),
        WITH_HISTORY: (HISTORY, {"window": window, "history": HISTORY}),
    }
    if size > LARGEST_WINDOW:
        del methods[ONE_BWT]
    return methods


def measure(collection: bytes, counts: Sequence[int], block_size: int | str, window: int | str) -> Table:
    """True archives, without parity, of the first so many genomes and of all."""
    ends = genome_ends(collection)
    table = []
    for count in sorted({min(count, len(ends)) for count in [*counts, len(ends)]}):
        data = collection[: ends[count - 1]]
        for method, (reach, choices) in _methods(
            len(data), parse_size(block_size), parse_size(window)
        ).items():
            size = archive_bytes(data, parity=0, **choices)
            table.append(
                {
                    "genomes": count,
                    "method": method,
                    "reach": min(reach, len(data)),
                    "input_bytes": len(data),
                    "archive_bytes": size,
                    "bytes_a_genome": size / count,
                }
            )
    return table
