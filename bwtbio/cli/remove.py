"""`bwtbio remove`."""

from argparse import Namespace

from bwtbio.cli.common.edits import add_dry_run, editing, report
from bwtbio.cli.common.flags import Parser, add_coding
from bwtbio.cli.common.members import add_selection, selection_of
from bwtbio.errors import OptionError


def add_flags(parser: Parser) -> None:
    parser.add_argument("archive", metavar="ARCHIVE")
    parser.add_argument("names", nargs="*", metavar="MEMBER", help="a member, a folder of them or a glob")
    add_selection(parser)
    add_dry_run(parser)
    add_coding(parser, "the genome that the archive was made against", "the archive's")


def run(arguments: Namespace) -> bool:
    if (selection := selection_of(arguments)).members is None:
        raise OptionError("name the members to remove; for all but some, give '*' and --exclude")
    with editing(arguments, arguments.archive) as editor:
        changes = editor.remove(arguments.archive, selection)
    report(arguments, arguments.archive, {"removed": changes.removed, "kept": changes.unchanged}, ["removed"])
    return True
