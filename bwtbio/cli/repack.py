"""`bwtbio repack`."""

from argparse import Namespace

from bwtbio.cli.common.edits import add_dry_run, editing, report
from bwtbio.cli.common.flags import OneFile, Parser, add_coding
from bwtbio.cli.common.members import add_selection, selection_of
from bwtbio.errors import OptionError
from bwtbio.outputs import STANDARD


def add_flags(parser: Parser) -> None:
    add = parser.add_argument
    add("archives", nargs="+", metavar="ARCHIVE")
    add("-o", "--output", required=True, metavar="NEW", help="the archive to write")
    add("-f", "--force", action="store_true", help="overwrite NEW, which may be one of the ARCHIVEs")
    add_selection(parser)
    add_dry_run(parser)
    add_coding(
        parser, "the genome that the ARCHIVEs were made against; NEW does without", "the largest ARCHIVE's"
    )
    add("--new-reference", action=OneFile, metavar="FILE", help="a genome for NEW to copy from, and to need")


def run(arguments: Namespace) -> bool:
    selection, new = selection_of(arguments), arguments.output
    if STANDARD in arguments.archives:
        raise OptionError("repack needs its archives in files, not in a pipe")
    with editing(arguments, new, reference=arguments.new_reference) as editor:
        changes = editor.repack(arguments.archives, new, selection, arguments.reference, arguments.force)
    fates = {"added": changes.added, "left out": changes.removed, "duplicate": changes.unchanged}
    report(arguments, new, fates, list(fates))
    return True
