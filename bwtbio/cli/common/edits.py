"""What `remove`, `repack` and `pack --update` share."""

from __future__ import annotations

import contextlib
from argparse import Namespace
from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from bwtbio.cli.common.flags import Parser, coding_choices
from bwtbio.cli.common.messages import reporting, say
from bwtbio.cli.common.progress import bar
from bwtbio.escapes import printable
from bwtbio.host import thread_count
from bwtbio.outputs import STANDARD, Output, refuse_url

if TYPE_CHECKING:
    from bwtbio.write.edit import Editor


def add_dry_run(parser: Parser) -> None:
    parser.add_argument("-n", "--dry-run", action="store_true", help="only show what would change")


@contextlib.contextmanager
def editing(arguments: Namespace, archive: str, **choices: Any) -> Iterator[Editor]:
    from bwtbio.damage.advice import about
    from bwtbio.write.edit import Editor

    refuse_url(archive)
    editor = Editor(
        coding_choices(arguments) | choices, thread_count(arguments.threads), about, arguments.dry_run
    )
    is_quiet = arguments.quiet or arguments.dry_run
    with reporting(archive, arguments.quiet), bar(archive, lambda: None, is_quiet) as editor.advance:
        yield editor


def report(
    arguments: Namespace, archive: str, fates: Mapping[str, Sequence[str]], listed: Sequence[str]
) -> None:
    """Say how many members have each fate. A dry run prints the names too, for the fates `listed`."""
    if arguments.dry_run:
        with Output(STANDARD, force=False) as output:
            lines = (f"{fate}\t{printable(name)}\n" for fate in listed for name in fates[fate])
            output.sink.write("".join(lines).encode())
    if not arguments.quiet:
        counts = ", ".join(f"{len(names):,} {fate}" for fate, names in fates.items())
        say(f"{archive}: {counts}{'; this was a dry run, and nothing is changed' * arguments.dry_run}")
