"""`bwtbio test`."""

from argparse import Namespace

from bwtbio.cli.common.files import opened
from bwtbio.cli.common.flags import Parser, add_files, add_work
from bwtbio.cli.common.members import add_selection, chosen_chunks, selection_of
from bwtbio.cli.common.messages import for_each, label, say
from bwtbio.cli.common.progress import is_watched, progress
from bwtbio.cli.decompress import checked_texts
from bwtbio.host import memory_limit, thread_count
from bwtbio.outputs import STANDARD


def add_flags(parser: Parser) -> None:
    add_files(parser)
    add_work(parser)
    add_selection(parser)
    parser.set_defaults(stdout=False)


def run(arguments: Namespace) -> bool:
    thread_count(arguments.threads), memory_limit(arguments.max_memory)

    selection = selection_of(arguments)

    def check_one(name: str, _: list[str]) -> None:
        if not selection.is_all:
            chunks = chosen_chunks(name, arguments, selection, in_order_asked=False, is_isolated=True)
            size = sum(len(chunk.piece.title) + len(chunk.text) for chunk in chunks)
        else:
            with opened(name) as file, progress(file, name, arguments.quiet) as counted:
                size = sum(map(len, checked_texts(name, file, counted, arguments, any_order=True)))
        if is_watched(arguments.quiet):
            say(f"{label(name)}: intact, {size:,} bytes")

    return for_each(arguments.files or [STANDARD], arguments.quiet, check_one)
