"""The table of commands, and the parsing of the command line.

A command is a module with `add_flags` and `run`. Only the one that is named is imported, and it imports what
is heavy within its functions, so that --help is instant.
"""

import argparse
import contextlib
import importlib
import os
import re
import stat
import sys
from argparse import Namespace
from collections.abc import Collection, Sequence
from typing import Any, NoReturn

from bwtbio import __version__
from bwtbio.cli.common.flags import Parser, add_coding
from bwtbio.escapes import printable

COMMANDS = {
    "compress": "compress files; x.fa and x.fa.gz give x.fa.bwz",
    "decompress": "restore .bwz or .bz2 files",
    "pack": "put many files, or paired reads, into one archive",
    "unpack": "restore all the members of an archive, or some",
    "remove": "erase members from an archive",
    "repack": "merge archives, take some of their members, or encode them anew",
    "cat": "write the content of archives to standard output",
    "test": "decode archives and check every checksum",
    "recover": "save what damage has spared of archives",
    "repair": "undo damage to an archive from its parity",
    "info": "show what archives hold, by stream",
    "stats": "print the counts, lengths, N50, GC and qualities of each member",
    "list": "print the name and length of each record",
    "get": "print regions, as samtools faidx does",
    "search": "find patterns, PCR products or genes in archives",
    "explain": "show the transform of a text step by step",
    "plugins": "list the sorters and stages",
    "compile": "build every kernel now",
    "compare": "report on our levels and other tools on your files",
    "workflow": "set up and run the Snakemake workflows",
}
_DECOMPRESS = re.compile(r"-[cfkq1-9]*d[cfkq1-9]*|--decompress")
_ROOT_FLAGS = {"-h", "--help", "--version"}


class _Parser(argparse.ArgumentParser):
    def __init__(self, **settings: Any) -> None:
        # An abbreviation that works today would break when a flag is added.
        super().__init__(allow_abbrev=False, **settings)

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: {printable(message)}; see '{self.prog} --help'\n")


def _add_debug(parser: Parser) -> None:
    # Without a default, a command does not undo the flag that stood before its name.
    parser.add_argument(
        "--debug", action="store_true", default=argparse.SUPPRESS, help="print a traceback with each error"
    )


def build_parser(wanted: Collection[str | None] = COMMANDS) -> tuple[Parser, dict[str, Parser]]:
    """Only the commands that are `wanted` get their flags."""
    root = _Parser(
        prog="bwtbio",
        description="Burrows-Wheeler compression of biological sequences.",
        epilog="With no command, as under 'tar -I', it compresses, and -d decompresses.",
    )
    root.add_argument("--version", action="version", version=f"bwtbio {__version__}")
    _add_debug(root)
    commands = root.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name, summary in COMMANDS.items():
        parser = commands.add_parser(name, help=summary, description=f"{summary[0].upper()}{summary[1:]}.")
        if name in wanted:
            command = importlib.import_module(f"bwtbio.cli.{name}")
            parser.set_defaults(run=command.run)
            _add_debug(parser)
            command.add_flags(parser)
    return root, dict(commands.choices)


def _has_input() -> bool:
    """Whether standard input is a pipe or a file, rather than a terminal, /dev/null or closed."""
    if sys.stdin is None:
        return False
    with contextlib.suppress(OSError, ValueError):
        return not stat.S_ISCHR(os.fstat(sys.stdin.fileno()).st_mode)
    return False


def _implied_command(words: Sequence[str]) -> str | None:
    """The command that `words` stand for, if they name none. A first word that is no flag is a command.

    This is gzip's way of being called, and how `tar -I` calls a compressor.
    """
    words = [word for word in words if word != "--debug"]
    if not words:
        return "compress" if _has_input() else None
    if not words[0].startswith("-") or _ROOT_FLAGS.intersection(words) or any(w in COMMANDS for w in words):
        return None
    return "decompress" if any(map(_DECOMPRESS.fullmatch, words)) else "compress"


def _as_with_d(decompress: Parser) -> Parser:
    """`decompress`, which passes over the flags of `compress`, since tar gives the same ones both ways."""
    from bwtbio.cli.compress import add_forms
    from bwtbio.cli.decompress import like_gzip

    parser = _Parser(prog="bwtbio", parents=[decompress], conflict_handler="resolve", add_help=False)
    add_coding(parser)
    add_forms(parser)
    parser.add_argument("-d", "--decompress", action="store_true")
    parser.set_defaults(run=like_gzip)
    return parser


def parse_arguments(argv: Sequence[str] | None) -> Namespace:
    words = list(sys.argv[1:] if argv is None else argv)
    implied, name = _implied_command(words), next((word for word in words if word in COMMANDS), None)
    root, commands = build_parser([implied or name])
    if implied:
        parser = _as_with_d(commands[implied]) if implied == "decompress" else commands[implied]
        return parser.parse_intermixed_args(words)
    arguments, rest = root.parse_known_args(words)
    if name == "workflow":
        arguments.passed_on = rest
    elif rest:  # argparse only takes files on both sides of a flag in this mode, which has no subcommands
        first = words.pop(next(at for at, word in enumerate(words) if word != "--debug"))
        return commands[first].parse_intermixed_args(words) if first == name else root.parse_args(argv)
    return arguments
