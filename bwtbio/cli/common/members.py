"""The flags that choose members, and the reading of those that are chosen."""

from __future__ import annotations

import os
import sys
from argparse import Namespace
from collections.abc import Generator
from typing import TYPE_CHECKING

from bwtbio.archive.selection import Selection
from bwtbio.cli.common.files import listed_paths, opened, windows_of
from bwtbio.cli.common.flags import Parser
from bwtbio.cli.common.progress import progress
from bwtbio.errors import InputError, OptionError
from bwtbio.outputs import STANDARD, refuse_overwriting, regular_status
from bwtbio.parallel import Workers
from bwtbio.urls import is_url

if TYPE_CHECKING:
    from bwtbio.archive.chunks import Chunk

# One pass over everything is quicker than queries for more than a third of the content, if that is this long.
PASS_SHARE, LEAST_FOR_PASS = 3, 1 << 26


def add_selection(parser: Parser) -> None:
    add = parser.add_argument_group("choosing members (each flag may be repeated)").add_argument
    add(
        "--member",
        action="append",
        metavar="NAME",
        help="a member, a folder of them, or a glob such as 'ST131_*'",
    )
    add(
        "--members-from",
        action="append",
        metavar="LIST",
        help="the same from LIST, one a line; - is standard input",
    )
    add("--exclude", action="append", metavar="NAME", help="leave out this member, folder or glob")


def selection_of(arguments: Namespace) -> Selection:
    """From those flags, and from the `names` that some commands take after the archive."""
    lists, given = arguments.members_from or [], [*getattr(arguments, "names", ()), *(arguments.member or ())]
    inputs = [*lists, *(getattr(arguments, "files", ()) or [getattr(arguments, "archive", None)])]
    if STANDARD in lists and (inputs.count(STANDARD) > 1 or getattr(arguments, "files", None) == []):
        raise OptionError("standard input can be read only once")
    if output := getattr(arguments, "output", None):
        refuse_overwriting(output, lists)
    for name in lists:
        if not (lines := list(listed_paths(name, lambda _: False))):
            raise InputError(f"{name}: it names no member")
        given += lines
    return Selection(given or None, arguments.exclude or ())


def _in_one_pass(name: str, arguments: Namespace, selection: Selection) -> Generator[Chunk, None, None]:
    from bwtbio.archive.originals import restored_name
    from bwtbio.archive.stream import Reader
    from bwtbio.damage.advice import advising

    is_chosen, taken, aliases = selection.forecast(), dict[str, bool](), dict[int, str]()
    is_quiet = arguments.quiet or (arguments.stdout and not regular_status(sys.stdout.buffer))
    with (
        opened(name) as file,
        progress(file, name, is_quiet) as counted,
        Workers(arguments.threads) as workers,
        advising(file, reader := Reader(counted)),
    ):
        for chunk in reader.chunks(workers, arguments.max_memory, arguments.reference):
            if (member := chunk.piece.member.name) not in taken:
                aliases[len(taken)] = alias = restored_name(chunk.piece)
                taken[member] = is_chosen(member, alias)
            if taken[member]:
                yield chunk
            del chunk
    names = list(taken)
    if len(selection.places(names, aliases)) != sum(taken.values()):
        raise InputError(
            "a member's name was taken for a glob, which a pipe does not let us foresee; use a file"
        )


def chosen_chunks(
    name: str, arguments: Namespace, selection: Selection, in_order_asked: bool, is_isolated: bool = False
) -> Generator[Chunk, None, None]:
    """From a pipe they come in the archive's order. If `is_isolated`, no unrelated part of a file is read."""
    if not selection.is_all and name != STANDARD and (is_url(name) or os.path.isfile(name)):
        from bwtbio.archive.query.members import member_chunks

        with windows_of(name, arguments) as windows:
            everyone, chosen = windows.directory.members, windows.directory.chosen(selection)
            # In the archive's order, each window is visited once.
            in_order = sorted(chosen, key=lambda stored: (stored.pieces[0].window, stored.member.number))
            selection = Selection([stored.member.name for stored in chosen])  # one pass knows fewer aliases
            size, is_chosen = sum(stored.size for stored in chosen), selection.forecast()
            foreseen = [stored.member for stored in everyone if is_chosen(stored.member.name)]
            asked = [stored.member for stored in chosen]
            if (
                is_isolated
                or is_url(name)
                or size < max(LEAST_FOR_PASS, sum(stored.size for stored in everyone) // PASS_SHARE)
                or (foreseen != asked if in_order_asked else set(foreseen) != set(asked))
            ):
                windows.expected = 0 if is_isolated or len(chosen) == 1 else size
                for stored in chosen if in_order_asked else in_order:
                    yield from member_chunks(windows, stored, exact=not getattr(arguments, "plain", False))
                return
    yield from _in_one_pass(name, arguments, selection)
