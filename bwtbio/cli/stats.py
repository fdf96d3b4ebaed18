"""`bwtbio stats`."""

import json
from argparse import Namespace

from bwtbio.cli.common.files import windows_of
from bwtbio.cli.common.flags import Parser, add_work
from bwtbio.cli.common.members import add_selection, selection_of
from bwtbio.cli.common.messages import for_each
from bwtbio.outputs import STANDARD, Output
from bwtbio.workflow.tables import format_table


def add_flags(parser: Parser) -> None:
    parser.add_argument("archive", metavar="ARCHIVE")
    parser.add_argument("--json", action="store_true", help="print one JSON object a line, for each member")
    add_selection(parser)
    add_work(parser)


def run(arguments: Namespace) -> bool:
    from bwtbio.archive.query.stats import stats_of

    selection = selection_of(arguments)

    def print_stats(name: str, _: list[str]) -> None:
        with windows_of(name, arguments, selection) as windows:
            members = windows.directory.chosen_or_single(selection, name)
            rows = [stats._asdict() for stats in stats_of(windows, members)]
        if arguments.json:
            text = "".join(f"{json.dumps(row)}\n" for row in rows).encode()
        else:
            text = format_table(
                [{k: f"{v:.2f}" if isinstance(v, float) else v for k, v in row.items()} for row in rows]
            )
        with Output(STANDARD, force=False) as output:
            output.sink.write(text)

    return for_each([arguments.archive], arguments.quiet, print_stats)
