"""What each component contributes: the same archive with it and without it."""

import functools

from bwtbio.errors import OptionError
from bwtbio.experiments.data.samples import archive_bytes
from bwtbio.experiments.tables import Table

RAW = "raw "  # before a pipeline: the file goes in as plain bytes
#: component: (the pipeline without it, the pipeline with it)
COMPONENTS = {
    "FASTA or FASTQ split": (f"{RAW}bwt+mix", "bwt+mix"),
    "repeats": ("bwt+mix", "repeats+bwt+mix"),
    "BWT alone": ("mix", "bwt+mix"),
    "BWT after repeats": ("repeats+mix", "repeats+bwt+mix"),
    "collection BWT for plain BWT": ("bwt+mix", "collection+mix"),
    "MTF before huffman": ("bwt+huffman", "bwt+mtf+huffman"),
    "rans for huffman": ("bwt+huffman", "bwt+rans"),
    "range for huffman": ("bwt+huffman", "bwt+range"),
    "mix for huffman": ("bwt+huffman", "bwt+mix"),
    "deflate for huffman": ("bwt+huffman", "bwt+deflate"),
    "huffman for no coder": ("bwt", "bwt+huffman"),
}


def measure(data: bytes, block_size: str) -> Table:
    """A component that cannot take this data, such as `range` on proteins, has no row."""

    @functools.cache
    def size(recipe: str) -> int:
        pipeline = recipe.removeprefix(RAW)
        return archive_bytes(data, pipeline=pipeline, raw=pipeline != recipe, block_size=block_size)

    table = []
    for component, (without, with_it) in COMPONENTS.items():
        before = size(without)
        try:
            after = size(with_it)
        except OptionError:
            continue
        table.append(
            {
                "component": component,
                "without": without,
                "with": with_it,
                "bytes_without": before,
                "bytes_with": after,
                "saving_percent": 100 * (1 - after / before),
            }
        )
    return table
