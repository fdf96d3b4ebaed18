"""The flags that several commands share."""

import argparse
from argparse import Namespace
from typing import Any

from bwtbio.choices import LEVEL_NAMES
from bwtbio.cli.common.messages import say
from bwtbio.outputs import identity

Parser = argparse.ArgumentParser
GZIP_LEVELS = {"fast": "123", "default": "45678", "best": "9"}


class OneFile(argparse.Action):
    """For a flag that can serve only one file, so that a second is not dropped in silence."""

    def __call__(self, _: Parser, arguments: Namespace, name: Any, __: str | None = None) -> None:
        earlier = getattr(arguments, self.dest)
        if earlier not in (None, name) and (identity(earlier) or earlier) != identity(name):
            self.protest(f"it takes one file, but is given {earlier} and {name}")
        setattr(arguments, self.dest, name)

    def protest(self, message: str) -> None:
        raise argparse.ArgumentError(self, message)


class LastFile(OneFile):
    """The same for a flag of which a script may rely on overriding an earlier value."""

    def protest(self, message: str) -> None:
        say(f"warning: {self.option_strings[0]}: {message}; the last one counts")


def count(text: str) -> int:
    if not (text.isascii() and text.isdigit()):
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number from 0 up")
    return int(text)


def add_work(parser: Parser, reads_archives: bool = True) -> None:
    parser.add_argument(
        "-t", "--threads", type=count, metavar="N", help="default: the CPUs this process may use"
    )
    parser.add_argument("-q", "--quiet", action="store_true", help="show only warnings and errors")
    if reads_archives:
        parser.add_argument(
            "--max-memory",
            metavar="SIZE",
            help="refuse a window that needs more (default: what this process may use)",
        )
        parser.add_argument(
            "--reference",
            action=OneFile,
            metavar="FILE",
            help="the genome that the archive was made against",
        )


def add_files(parser: Parser) -> None:
    parser.add_argument("files", nargs="*", metavar="FILE", help="- or no file means standard input")


def add_output(parser: Parser, removes: bool = True) -> None:
    where = parser.add_mutually_exclusive_group()
    where.add_argument("-o", "--output", metavar="PATH", help="the output file, or a folder for the outputs")
    where.add_argument("-c", "--stdout", action="store_true", help="write to standard output")
    parser.add_argument("-f", "--force", action="store_true", help="overwrite existing outputs")
    if removes:
        fate = parser.add_mutually_exclusive_group().add_argument
        fate("--rm", action="store_true", help="remove each input once its output is safe on disk")
        fate("-k", "--keep", action="store_true", help="keep the inputs, which is the default")


def add_coding(
    parser: Parser,
    reference: str = "copy from this genome, which every reader will then need",
    inherited: str = "",
) -> None:
    """An edit gives `--reference` a sense of its own, and says whose level and parity are `inherited`."""
    add_work(parser, reads_archives=False)
    add = parser.add_argument
    add("--level", choices=LEVEL_NAMES, help=f"what to favour (default: {inherited or 'default'})")
    for level, digits in GZIP_LEVELS.items():
        flags = [f"-{digit}" for digit in digits]
        add(*flags, dest="level", action="store_const", const=level, help=f"--level {level}")
    add("--pipeline", metavar="STAGES", help="the stages for the residues, such as bwt+mtf+huffman")
    add("--block-size", metavar="SIZE", help="symbols in a block of residues, such as 900k")
    add("--window", metavar="SIZE", help="input bytes that are compressed together, such as 128M")
    add("--history", metavar="SIZE", help="bases that later windows can copy from (default: 4Gi); 0 for none")
    add("--reference", action=OneFile, metavar="FILE", help=reference)
    unasked = inherited or "1 in pack, with --rm, or if windows copy from others"
    add("--parity", metavar="PERCENT", help=f"for 'repair'; 0 for none (default: {unasked})")
    add("--sorter", default="auto", metavar="NAME", help="'bwtbio plugins' lists them (default: auto)")
    add("--raw", action="store_true", help="treat the input as plain bytes, even if it is FASTA or gzip")


def add_exact(parser: Parser) -> None:
    parser.add_argument(
        "--exact", action="store_true", help="store gzip files so that their very bytes come back"
    )


def add_plain(parser: Parser) -> None:
    parser.add_argument(
        "--plain", action="store_true", help="write what is inside a file that was stored with --exact"
    )


def add_gzip(parser: Parser) -> None:
    parser.add_argument("--gzip", action="store_true", help="write BGZF, which gzip and samtools read")


def coding_choices(arguments: Namespace) -> dict[str, Any]:
    """The arguments for `Options` that the flags of `add_coding` give."""
    keys = "level", "pipeline", "block_size", "window", "sorter", "raw", "history", "reference", "parity"
    choices = {key: value for key in keys if (value := getattr(arguments, key)) is not None}
    return choices | ({"exact": True} if getattr(arguments, "exact", False) else {})
