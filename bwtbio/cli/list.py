"""`bwtbio list`."""

from argparse import Namespace

from bwtbio.cli.common.files import directory_of, opened, windows_of
from bwtbio.cli.common.flags import Parser, add_work
from bwtbio.cli.common.messages import for_each
from bwtbio.escapes import printable
from bwtbio.outputs import STANDARD, Output


def add_flags(parser: Parser) -> None:
    parser.add_argument("archive", metavar="ARCHIVE")
    add = parser.add_mutually_exclusive_group().add_argument
    add("--members", action="store_true", help="print the name and size of each member instead")
    add("--member", action="append", metavar="NAME", help="only the records of this member; may be repeated")
    add_work(parser)


def _list_members(name: str, _: list[str]) -> None:
    with opened(name) as file, Output(STANDARD, force=False) as output:
        directory = directory_of(file)
        directory.require_members()
        lines = (f"{printable(stored.member.name)}\t{stored.size}\n" for stored in directory.members)
        output.sink.write("".join(lines).encode())


def run(arguments: Namespace) -> bool:
    from bwtbio.archive.query.records import Records

    def list_records(*_: object) -> None:
        with windows_of(arguments) as windows:
            scopes = Records(windows).scopes(arguments.member)
            with Output(STANDARD, force=False) as output:
                for records in scopes:
                    for lines in records.listing():
                        output.sink.write(lines)

    return for_each(
        [arguments.archive], arguments.quiet, _list_members if arguments.members else list_records
    )
