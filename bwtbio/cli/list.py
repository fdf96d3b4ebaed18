"""`bwtbio list`."""

import os
from argparse import Namespace

from bwtbio.cli.common.files import directory_of, opened, windows_of
from bwtbio.cli.common.flags import Parser, add_work
from bwtbio.cli.common.members import add_selection, selection_of
from bwtbio.cli.common.messages import for_each, label, say
from bwtbio.escapes import printable
from bwtbio.outputs import STANDARD, Output


def add_flags(parser: Parser) -> None:
    parser.add_argument("archive", metavar="ARCHIVE")
    add = parser.add_mutually_exclusive_group().add_argument
    add("--members", action="store_true", help="print the name and size of each member instead")
    add("--checksums", action="store_true", help="print the MD5 of each wrapped input, for 'md5sum -c'")
    add("--with-member", action="store_true", help="print each record's member first, as a column")
    add_selection(parser)
    add_work(parser)


def run(arguments: Namespace) -> bool:
    selection = selection_of(arguments)

    def list_members(name: str, _: list[str]) -> None:
        with opened(name) as file, Output(STANDARD, force=False) as output:
            members = directory_of(file).chosen(selection)
            output.sink.write(
                "".join(f"{printable(one.member.name)}\t{one.size}\n" for one in members).encode()
            )

    def list_checksums(name: str, _: list[str]) -> None:
        from bwtbio.sequences.checksums import checksum_line

        with opened(name) as file, Output(STANDARD, force=False) as output:
            directory = directory_of(file)
            names, originals = directory.original_names(), directory.originals
            places = list(names)
            if not selection.is_all:
                directory.require_members()
                places = selection.places([stored.member.name for stored in directory.members], names)
            lines = [checksum_line(names[at] or STANDARD, originals[at].md5) for at in places if at in names]
            output.sink.write(os.fsencode("".join(lines)))
        if not lines:
            say(f"{label(name)}: warning: it records no checksum of a wrapped input")

    def list_records(name: str, _: list[str]) -> None:
        from bwtbio.archive.query.records import Records

        with windows_of(name, arguments, selection) as windows, Output(STANDARD, force=False) as output:
            for member, records in Records(windows).scopes(selection, arguments.with_member):
                column = f"{printable(member)}\t".encode()
                for lines in filter(None, records.listing()):
                    if arguments.with_member:
                        lines = column + lines[:-1].replace(b"\n", b"\n" + column) + b"\n"
                    output.sink.write(lines)

    show = list_checksums if arguments.checksums else list_members if arguments.members else list_records
    return for_each([arguments.archive], arguments.quiet, show)
