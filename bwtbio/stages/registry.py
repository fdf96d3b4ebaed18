"""Finds stages by name or by the id that an archive stores."""

import importlib

from bwtbio.errors import OptionError
from bwtbio.stages.base import Stage

FOREIGN_ID = 0
# name: (id, module, class). Ids are part of the format and are never reused.
BUILT_IN = {
    "bwt": (1, "bwt", "Bwt"),
    "mtf": (2, "mtf", "Mtf"),
    "rle0": (3, "rle0", "Rle0"),
    "huffman": (4, "huffman", "Huffman"),
    "rans": (5, "rans", "Rans"),
    "range": (6, "range", "Range"),
    "mix": (7, "mix", "Mix"),
    "names": (8, "names", "Names"),
    "quality": (9, "quality", "Quality"),
    "rle": (10, "rle", "Rle"),
    "rle4": (11, "rle4", "Rle4"),
    "huffman2": (12, "huffman2", "Huffman2"),
    "deflate": (13, "dictionary", "Deflate"),
    "lz4": (14, "dictionary", "Lz4"),
    "snappy": (15, "dictionary", "Snappy"),
    "zstd": (16, "dictionary", "Zstd"),
    "lzo": (17, "dictionary", "Lzo"),
}


def find_stage(name: str) -> type[Stage]:
    if name not in BUILT_IN:
        raise OptionError(f"unknown stage {name!r}; 'bwtbio plugins' lists the stages")
    _, module, attribute = BUILT_IN[name]
    return getattr(importlib.import_module(f"bwtbio.stages.{module}"), attribute)
