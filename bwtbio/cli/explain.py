"""`bwtbio explain`."""

import os
from argparse import Namespace

from bwtbio.cli.common.files import opened
from bwtbio.cli.common.flags import LastFile, Parser, count
from bwtbio.cli.common.messages import reporting
from bwtbio.errors import OptionError


def add_flags(parser: Parser) -> None:
    source = parser.add_mutually_exclusive_group(required=True)
    source.add_argument("text", nargs="?", metavar="TEXT")
    source.add_argument("--file", action=LastFile, metavar="FILE", help="take the text from FILE")
    parser.add_argument(
        "--first-row", type=count, metavar="ROW", help="where the slice of a long matrix begins"
    )
    parser.add_argument("--rows", type=count, default=32, metavar="N", help="rows to show (default: 32)")
    parser.add_argument("--order", metavar="LETTERS", help="the alphabet in the order to sort by")
    parser.add_argument("--search", metavar="PATTERN", help="show how backward search finds PATTERN")


def run(arguments: Namespace) -> bool:
    from bwtbio.api.explain import explain, explain_search

    if arguments.file:
        with opened(arguments.file) as file:
            text = file.read()
    else:
        text = os.fsencode(arguments.text)
    order = None if arguments.order is None else os.fsencode(arguments.order)
    with reporting(arguments.file or "the text", quiet=False):
        try:
            view = arguments.first_row, arguments.rows, order
            if arguments.search is None:
                print(explain(text, *view).rstrip("\n"))
            else:
                print(explain_search(text, os.fsencode(arguments.search), *view), end="")
        except ValueError as error:
            raise OptionError(str(error)) from None
    return True
