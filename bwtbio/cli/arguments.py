"""The commands and their flags. This module imports nothing heavy, so that --help is instant."""

import argparse
import sys
from collections.abc import Sequence
from typing import Any, NoReturn

from bwtbio import __version__
from bwtbio.choices import LEVEL_NAMES, READ_ORDERS
from bwtbio.cli.get_arguments import add_get
from bwtbio.cli.implied_command import implied_command
from bwtbio.cli.repair_arguments import add_repair
from bwtbio.escapes import printable
from bwtbio.outputs import identity

Parser = argparse.ArgumentParser
GZIP_LEVELS = {"fast": "123", "default": "45678", "best": "9"}


class _Parser(argparse.ArgumentParser):
    def __init__(self, **settings: Any) -> None:
        # An abbreviation that works today would break when a flag is added.
        super().__init__(allow_abbrev=False, **settings)

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: {printable(message)}; see '{self.prog} --help'\n")


class _OneFile(argparse.Action):
    """For a flag that can serve only one file, so that a second is not dropped in silence."""

    def __call__(self, _: Parser, arguments: argparse.Namespace, name: Any, __: str | None = None) -> None:
        earlier = getattr(arguments, self.dest)
        if earlier not in (None, name) and (identity(earlier) or earlier) != identity(name):
            raise argparse.ArgumentError(self, f"it takes one file, but is given {earlier} and {name}")
        setattr(arguments, self.dest, name)


def _count(text: str) -> int:
    if not (text.isascii() and text.isdigit()):
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number from 0 up")
    return int(text)


def _add_work(parser: Parser, reads_archives: bool = True) -> None:
    parser.add_argument(
        "-t", "--threads", type=_count, metavar="N", help="default: the CPUs this process may use"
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
            action=_OneFile,
            metavar="FILE",
            help="the genome that the archive was made against",
        )


def _add_debug(parser: Parser) -> None:
    # Without a default, a command does not undo the flag that stood before its name.
    parser.add_argument(
        "--debug", action="store_true", default=argparse.SUPPRESS, help="print a traceback with each error"
    )


def _add_files(parser: Parser) -> None:
    parser.add_argument("files", nargs="*", metavar="FILE", help="- or no file means standard input")


def _add_output(parser: Parser, removes: bool = True) -> None:
    where = parser.add_mutually_exclusive_group()
    where.add_argument("-o", "--output", metavar="PATH", help="the output file, or a folder for the outputs")
    where.add_argument("-c", "--stdout", action="store_true", help="write to standard output")
    parser.add_argument("-f", "--force", action="store_true", help="overwrite existing outputs")
    if removes:
        fate = parser.add_mutually_exclusive_group().add_argument
        fate("--rm", action="store_true", help="remove each input once its output is safe on disk")
        fate("-k", "--keep", action="store_true", help="keep the inputs, which is the default")


def _add_coding(parser: Parser) -> None:
    _add_work(parser, reads_archives=False)
    add = parser.add_argument
    add("--level", choices=LEVEL_NAMES, help="what to favour (default: default)")
    for level, digits in GZIP_LEVELS.items():
        flags = [f"-{digit}" for digit in digits]
        add(*flags, dest="level", action="store_const", const=level, help=f"--level {level}")
    add("--pipeline", metavar="STAGES", help="the stages for the residues, such as bwt+mtf+huffman")
    add("--block-size", metavar="SIZE", help="symbols in a block of residues, such as 900k")
    add("--window", metavar="SIZE", help="input bytes that are compressed together, such as 128M")
    add("--history", metavar="SIZE", help="bases that later windows can copy from (default: 4Gi); 0 for none")
    add(
        "--reference",
        action=_OneFile,
        metavar="FILE",
        help="copy from this genome, which every reader will then need",
    )
    add(
        "--parity",
        metavar="PERCENT",
        help="for 'repair'; 0 for none (default: 1 in pack, with --rm, or if windows copy from others)",
    )
    add("--sorter", default="auto", metavar="NAME", help="'bwtbio plugins' lists them (default: auto)")
    add("--raw", action="store_true", help="treat the input as plain bytes, even if it is FASTA or gzip")


def _add_compress(parser: Parser) -> None:
    _add_files(parser)
    _add_output(parser)
    _add_coding(parser)
    _add_forms(parser)


def _add_forms(parser: Parser) -> None:
    add = parser.add_argument
    add("--format", choices=("bwz", "bz2"), default="bwz", help="bz2 writes a standard bzip2 file")
    add(
        "--sequences-only",
        action="store_true",
        help="LOSSY: keep just the sequences, as numbered FASTA records",
    )
    add("--read-order", choices=READ_ORDERS, help="with --sequences-only: sap and rlo are smaller")


def _add_explain(parser: Parser) -> None:
    source = parser.add_mutually_exclusive_group(required=True)
    source.add_argument("text", nargs="?", metavar="TEXT")
    source.add_argument("--file", action=_OneFile, metavar="FILE", help="take the text from FILE")
    parser.add_argument(
        "--first-row", type=_count, metavar="ROW", help="where the slice of a long matrix begins"
    )
    parser.add_argument("--rows", type=_count, default=32, metavar="N", help="rows to show (default: 32)")
    parser.add_argument("--order", metavar="LETTERS", help="the alphabet in the order to sort by")


def build_parser() -> tuple[Parser, dict[str, Parser]]:
    from bwtbio.cli import compare_arguments, compile_arguments, member_arguments, study_arguments

    root = _Parser(
        prog="bwtbio",
        description="Burrows-Wheeler compression of biological sequences.",
        epilog="With no command, as under 'tar -I', it compresses, and -d decompresses.",
    )
    root.add_argument("--version", action="version", version=f"bwtbio {__version__}")
    _add_debug(root)
    commands = root.add_subparsers(title="commands", metavar="COMMAND", required=True)

    def command(name: str, handler: str, summary: str) -> Parser:
        parser = commands.add_parser(name, help=summary, description=f"{summary[0].upper()}{summary[1:]}.")
        parser.set_defaults(handler=handler)
        _add_debug(parser)
        return parser

    _add_compress(command("compress", "compress:compress", "compress files; x.fa and x.fa.gz give x.fa.bwz"))
    decompress = command("decompress", "decompress:decompress", "restore .bwz or .bz2 files")
    pack = command("pack", "pack:pack", "put many files, or paired reads, into one archive")
    member_arguments.add_pack(pack)
    _add_coding(pack)
    unpack = command("unpack", "unpack:unpack", "restore all the members of an archive, or some")
    member_arguments.add_unpack(unpack)
    _add_work(unpack)
    cat = command("cat", "decompress:cat", "write the content of archives to standard output")
    cat.set_defaults(stdout=True, output=None, force=False, rm=False)
    cat.add_argument("--interleave", action="store_true", help="of paired reads: each followed by its mate")
    test = command("test", "decompress:test", "decode archives and check every checksum")
    recover = command("recover", "recover:recover", "save what damage has spared of archives")
    add_repair(command("repair", "repair:repair", "undo damage to an archive from its parity"))
    info = command("info", "inspect:info", "show what archives hold, by stream")
    for parser in (decompress, cat, test, recover, info):
        _add_files(parser)
    _add_output(decompress)
    for parser in (decompress, unpack, cat):
        parser.add_argument("--gzip", action="store_true", help="write BGZF, which gzip and samtools read")
    _add_output(recover, removes=False)
    info.add_argument("--json", action="store_true", help="print one JSON object a line, for each archive")
    listing = command("list", "query:list_records", "print the name and length of each record")
    listing.add_argument("archive", metavar="ARCHIVE")
    member_arguments.add_list(listing)
    for parser in (decompress, cat, test, recover, listing):
        _add_work(parser)
    get = command("get", "query:get", "print regions, as samtools faidx does")
    add_get(get, _count)
    _add_work(get)
    _add_explain(command("explain", "inspect:explain", "show the transform of a text step by step"))
    command("plugins", "inspect:plugins", "list the sorters and stages")
    compile_arguments.add_compile(command("compile", "compile:compile_all", "build every kernel now"))
    compare_arguments.add_compare(
        command("compare", "compare:compare", "report on our levels and other tools on your files")
    )
    study_arguments.add_workflow(
        command("workflow", "study:workflow", "set up and run the Snakemake workflows")
    )
    return root, dict(commands.choices)


def _as_with_d(decompress: Parser) -> Parser:
    """`decompress`, which passes over the flags of `compress`, since tar gives the same ones both ways."""
    parser = _Parser(prog="bwtbio", parents=[decompress], conflict_handler="resolve", add_help=False)
    _add_coding(parser)
    _add_forms(parser)
    parser.add_argument("-d", "--decompress", action="store_true")
    parser.set_defaults(handler="decompress:like_gzip")
    return parser


def parse_arguments(argv: Sequence[str] | None) -> argparse.Namespace:
    root, commands = build_parser()
    words = list(sys.argv[1:] if argv is None else argv)
    if implied := implied_command(words, commands):
        parser = _as_with_d(commands[implied]) if implied == "decompress" else commands[implied]
        return parser.parse_intermixed_args(words)
    arguments, rest = root.parse_known_args(argv)
    if arguments.handler == "study:workflow":
        arguments.passed_on = rest
    elif rest:  # argparse only takes files on both sides of a flag in this mode, which has no subcommands
        name = words.pop(next(at for at, word in enumerate(words) if word != "--debug"))
        return commands[name].parse_intermixed_args(words) if name in commands else root.parse_args(argv)
    return arguments
