"""The flags of `bwtbio workflow batch`."""

import argparse

from bwtbio.choices import LEVEL_NAMES


def add_batch(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--input", required=True, metavar="PATH", help="a folder, or a TSV or CSV sample sheet")
    add("--level", choices=LEVEL_NAMES, default="default")
    add("--paired", action="store_true", help="the sheet's column file2 gives the second file of a pair")
    add("--pack-by", metavar="COLUMN", help="files that share a value in this column share an archive")
    add("--out", default="compressed", metavar="DIR", help="default: compressed")
