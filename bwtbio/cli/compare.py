"""`bwtbio compare`."""

import contextlib
import os
from argparse import Namespace

from bwtbio.cli.common.flags import Parser
from bwtbio.cli.common.messages import reporting, say
from bwtbio.errors import OptionError
from bwtbio.host import thread_count
from bwtbio.outputs import Output, refuse_overwriting


def add_flags(parser: Parser) -> None:
    add = parser.add_argument
    add("files", nargs="+", metavar="PATH", help="a file, or a folder to compress as one collection")
    add("--paired", action="store_true", help="take the files two at a time, as pairs of reads")
    add("-o", "--output", default="report.html", metavar="PATH", help="the report (default: report.html)")
    add("--tsv", metavar="PATH", help="also write the numbers as a table; - is standard output")
    add("-f", "--force", action="store_true", help="overwrite an existing report or table")
    add("--tools", metavar="NAMES", help="such as bwtbio-default,xz-9,naf-1 (default: all)")
    add("-t", "--threads", type=int, metavar="N", help="default: the CPUs this process may use")
    add("-q", "--quiet", action="store_true", help="show only errors")


def run(arguments: Namespace) -> bool:
    from bwtbio.experiments.measure.tools import TOOLS
    from bwtbio.experiments.report.page import build_comparison
    from bwtbio.experiments.runner.compare import compare, find_subjects
    from bwtbio.workflow.tables import format_table

    tools = [tool.strip() for tool in arguments.tools.split(",")] if arguments.tools else None
    if unknown := [tool for tool in tools or [] if tool not in TOOLS]:
        raise OptionError(f"unknown tool {unknown[0]!r}; the tools are {', '.join(TOOLS)}")
    paths = [arguments.output, *([arguments.tsv] if arguments.tsv else [])]
    if len(set(map(os.path.realpath, paths))) < len(paths):
        raise OptionError("the report and --tsv need different paths")
    threads = thread_count(arguments.threads or None)
    tell = (lambda _: None) if arguments.quiet else say
    with reporting("compare", arguments.quiet), contextlib.ExitStack() as stack:
        subjects = find_subjects(arguments.files, arguments.paired)
        for path in paths:
            refuse_overwriting(path, [file for subject in subjects for file in subject.paths])
        page, *tsv = (stack.enter_context(Output(path, arguments.force)) for path in paths)
        tables = compare(subjects, tools, threads, tell)
        for output in tsv:
            output.sink.write(format_table(tables["peers"]))
        page.sink.write(build_comparison(tables, threads).encode())
    tell(f"wrote {' and '.join(paths)}")
    return True
