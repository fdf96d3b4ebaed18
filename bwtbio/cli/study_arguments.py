"""The flags of `bwtbio compare` and `bwtbio workflow`."""

import argparse


def add_compare(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("files", nargs="+", metavar="FILE")


def add_workflow(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("action")
