"""`bwtbio test`."""

import contextlib
import os
import sys
from argparse import Namespace

from bwtbio.cli.common.files import opened
from bwtbio.cli.common.flags import OneFile, Parser, add_files, add_work
from bwtbio.cli.common.members import add_selection, chosen_chunks, selection_of
from bwtbio.cli.common.messages import EXPECTED, describe, for_each, label, reporting, say
from bwtbio.cli.common.progress import is_watched, progress
from bwtbio.cli.decompress import checked_texts
from bwtbio.errors import OptionError
from bwtbio.escapes import printable
from bwtbio.outputs import STANDARD, Output, is_special, refuse_overwriting
from bwtbio.parallel import Workers
from bwtbio.urls import public_name


def add_flags(parser: Parser) -> None:
    add_files(parser)
    add_work(parser)
    add_selection(parser)
    parser.set_defaults(stdout=False)
    add = parser.add_argument_group("auditing (a difference gives status 1)").add_argument
    add("--against", action=OneFile, metavar="FOLDER", help="compare with the files on disk")
    add(
        "--checksums",
        action="append",
        metavar="FILE",
        help="compare with a list of MD5s, or with those in a folder; may be repeated",
    )
    add("--report", action=OneFile, metavar="PAGE", help="write the result as an HTML page")
    add("-f", "--force", action="store_true", help="overwrite an existing report")


def _audit(arguments: Namespace) -> bool:
    from bwtbio.audit.findings import against_folder, against_lists, read_lists
    from bwtbio.audit.holdings import Held, holdings
    from bwtbio.audit.report import report_page
    from bwtbio.damage.advice import advising

    names, folder, report = list(dict.fromkeys(arguments.files)), arguments.against, arguments.report
    held, faults, checks = list[Held](), dict[str, str | None](), {}

    def read(name: str, _: list[str]) -> None:
        try:
            with advising(name):
                held.extend(holdings(name, arguments.threads, arguments.max_memory, arguments.reference))
            faults[public_name(name)] = None
        except EXPECTED as error:
            faults[public_name(name)] = describe(error)
            raise

    with contextlib.ExitStack() as stack:
        stack.enter_context(reporting(names[0], arguments.quiet))
        lists = read_lists(
            arguments.checksums or ()
        )  # whatever is wrong with these shows before the long part
        if folder:
            os.listdir(folder)
        if report:
            refuse_overwriting(report, [*names, *(arguments.checksums or ()), arguments.reference])
            output = stack.enter_context(Output(report, arguments.force))
        # What a damaged archive holds is not known, so nothing is said to be missing from it.
        if is_intact := for_each(names, arguments.quiet, read):
            if folder:
                ours = [*names, *filter(None, [report])]
                checks[f"against {folder}"] = against_folder(held, folder, ours, arguments.threads)
            if lists:
                given = ("the lists in " * os.path.isdir(path) + path for path in arguments.checksums)
                checks[f"against {', '.join(given)}"] = against_lists(held, lists)
        if report:
            output.sink.write(report_page(faults, held, checks).encode())
    for heading, findings in checks.items():
        differences = [finding for finding in findings if finding.is_difference]
        for finding in differences:
            print(
                printable(f"{finding.name}: {finding}"), file=sys.stderr if report == STANDARD else sys.stdout
            )
        same = sum(finding.is_same for finding in findings)
        if differences or not arguments.quiet:
            say(f"{heading}: {same:,} the same, {len(differences):,} not")
        is_intact &= not differences
    return is_intact


def run(arguments: Namespace) -> bool:
    if "" in (arguments.against, arguments.report, *(arguments.checksums or ())):  # as from an unset variable
        raise OptionError("--against, --checksums and --report need a name that is not empty")
    selection = selection_of(arguments)
    if arguments.against or arguments.checksums or arguments.report:
        if not selection.is_all:
            raise OptionError("an audit is of whole archives, so no members can be chosen")
        if not arguments.files or any(name == STANDARD or is_special(name) for name in arguments.files):
            raise OptionError("an audit needs its archives in files, not in a pipe")
        return _audit(arguments)

    from bwtbio.archive.originals import restored

    def check_one(name: str, _: list[str]) -> None:
        if not selection.is_all:
            chunks = chosen_chunks(name, arguments, selection, in_order_asked=False, is_isolated=True)
            with Workers(arguments.threads) as workers:
                size = sum(len(chunk.piece.title) + len(chunk.text) for chunk in restored(chunks, workers))
        else:
            with opened(name) as file, progress(file, name, arguments.quiet) as counted:
                size = sum(map(len, checked_texts(name, file, counted, arguments, any_order=True)))
        if is_watched(arguments.quiet):
            say(f"{label(name)}: intact, {size:,} bytes")

    return for_each(arguments.files or [STANDARD], arguments.quiet, check_one)
