"""`bwtbio cat`."""

from argparse import Namespace

from bwtbio.cli import decompress
from bwtbio.cli.common.flags import Parser, add_files, add_gzip, add_work


def add_flags(parser: Parser) -> None:
    add_files(parser)
    parser.set_defaults(stdout=True, output=None, force=False, rm=False)
    parser.add_argument(
        "--interleave", action="store_true", help="of paired reads: each followed by its mate"
    )
    add_gzip(parser)
    add_work(parser)


def run(arguments: Namespace) -> bool:
    return decompress.run(arguments, takes_members=True)
