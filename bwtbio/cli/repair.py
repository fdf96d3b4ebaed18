"""`bwtbio repair`."""

import argparse
import contextlib

from bwtbio.cli.files import Destinations, opened
from bwtbio.cli.messages import for_each, label, say
from bwtbio.damage.repair import RepairedFile, check_stored
from bwtbio.errors import InputError
from bwtbio.outputs import STANDARD

STEP = 1 << 22


def repair(arguments: argparse.Namespace) -> bool:
    arguments.files = [arguments.archive]
    destinations = Destinations(arguments)

    def repair_one(name: str, _: list[str]) -> None:
        with opened(name) as file, destinations.output(name, file, name) as output:
            if output.is_terminal():
                raise InputError("an archive is not written to a terminal; use -o or a pipe")
            with contextlib.closing(RepairedFile("/dev/stdin" if name == STANDARD else name)) as archive:
                check_stored(archive)
                for position in range(0, archive.size, STEP):
                    output.sink.write(archive.read(position, STEP))
        if not arguments.quiet:
            done = f"repaired {archive.repaired:,} of {archive.size:,} bytes"
            say(f"{label(name)}: {done if archive.repaired else 'it was intact, and is copied as it is'}")

    return for_each(destinations.inputs, arguments.quiet, repair_one)
