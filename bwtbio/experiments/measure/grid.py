"""Stage combinations at one block size, as true archives and in the accounting of the eBWT study."""

from collections.abc import Sequence

import numpy as np
import xxhash

from bwtbio.experiments.data.samples import archive_bytes, bare_bases
from bwtbio.experiments.tables import Table
from bwtbio.format.frames import LARGEST_WINDOW
from bwtbio.native import I64, Symbols
from bwtbio.sizes import parse_size
from bwtbio.sorters.auto import Auto
from bwtbio.stages.base import Block
from bwtbio.stages.huffman.prefix_codes import code_lengths
from bwtbio.stages.pipeline import parse_pipeline

WHOLE = "whole"
LONGEST_CODE = 48  # bits; a longer code takes more symbols than a window holds


class SortOnce(Auto):
    """Remembers each block's last column, so that all the pipelines of a grid share one sort."""

    def __init__(self) -> None:
        self._columns: dict[tuple[int, int, int], tuple[Symbols, I64]] = {}

    def last_column(self, word: Symbols, alphabet: int, origin: int, stride: int) -> tuple[Symbols, I64]:
        key = (xxhash.xxh3_128_intdigest(word.data), origin, stride)
        if key not in self._columns:
            self._columns[key] = super().last_column(word, alphabet, origin, stride)
        return self._columns[key]


def study_bytes(data: bytes, transform: str, block_size: int, sorter: SortOnce) -> int:
    """Transform block by block, then code the whole file with one Huffman table.

    As in the study, neither the BWT's rows, nor the MTF's alphabets, nor the table are counted.
    """
    stages, symbols = parse_pipeline(transform, sorter).stages, np.frombuffer(data, np.uint8)
    pieces = []
    for start in range(0, len(symbols), block_size):
        block = Block(symbols[start : start + block_size])
        for stage in stages:
            block, _ = stage.encode(block)
        pieces.append(block.symbols)
    counts = np.bincount(np.concatenate(pieces))
    return -(-int(counts @ code_lengths(counts, LONGEST_CODE)) // 8)


def _pipelines(block: str, transforms: Sequence[str], coders: Sequence[str]) -> list[tuple[str, str]]:
    """With no BWT there is no sort block, so only the study's own pipelines run again at each size."""
    return [
        (transform, coder)
        for transform in transforms
        for coder in coders
        if block == WHOLE or "bwt" in transform or coder == "huffman"
    ]


def measure(data: bytes, block: str, transforms: Sequence[str], coders: Sequence[str]) -> Table:
    """Transforms before coders, on the raw file and on its bare bases if it has any.

    A block size that holds the whole text gives no rows, since `whole` gives the same.
    """
    table = []
    for form, text in {"raw": data, "bases": bare_bases(data)}.items():
        if text is None or (block != WHOLE and parse_size(block) >= len(text)):
            continue
        sorter, window = SortOnce(), min(len(text), LARGEST_WINDOW)
        size = window if block == WHOLE else parse_size(block)
        for transform, coder in _pipelines(block, transforms, coders):
            pipeline = f"{transform}+{coder}".removeprefix("none+")
            stored = archive_bytes(
                text, pipeline=pipeline, block_size=size, window=window, sorter=sorter, raw=True
            )
            table.append(
                {
                    "form": form,
                    "block": block,
                    "block_symbols": size,
                    "transform": transform,
                    "coder": coder,
                    "input_bytes": len(text),
                    "archive_bytes": stored,
                    "study_bytes": study_bytes(text, transform, size, sorter) if coder == "huffman" else None,
                }
            )
    return table
