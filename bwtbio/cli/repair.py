"""`bwtbio repair`."""

import contextlib
from argparse import Namespace

from bwtbio.cli.common.files import Destinations, opened
from bwtbio.cli.common.flags import Parser
from bwtbio.cli.common.messages import for_each, label, say
from bwtbio.errors import InputError
from bwtbio.outputs import STANDARD

STEP = 1 << 22


def add_flags(parser: Parser) -> None:
    parser.add_argument("archive", metavar="ARCHIVE")
    where = parser.add_mutually_exclusive_group(required=True)
    where.add_argument("-o", "--output", metavar="PATH", help="the repaired archive, or a folder for it")
    where.add_argument("-c", "--stdout", action="store_true", help="write to standard output")
    parser.add_argument("-f", "--force", action="store_true", help="overwrite an existing output")
    parser.add_argument("-q", "--quiet", action="store_true", help="show only warnings and errors")


def run(arguments: Namespace) -> bool:
    from bwtbio.damage.repair import RepairedSource, check_stored

    arguments.files = [arguments.archive]
    destinations = Destinations(arguments)

    def repair_one(name: str, _: list[str]) -> None:
        with opened(name) as file, destinations.output(name, file, name) as output:
            if output.is_terminal():
                raise InputError("an archive is not written to a terminal; use -o or a pipe")
            with contextlib.closing(RepairedSource("/dev/stdin" if name == STANDARD else name)) as archive:
                check_stored(archive)
                for position in range(0, archive.size, STEP):
                    output.sink.write(archive.read(position, STEP))
        if not arguments.quiet:
            done = f"repaired {archive.repaired:,} of {archive.size:,} bytes"
            say(f"{label(name)}: {done if archive.repaired else 'it was intact, and is copied as it is'}")

    return for_each(destinations.inputs, arguments.quiet, repair_one)
