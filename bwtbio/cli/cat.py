"""`bwtbio cat`."""

from __future__ import annotations

import argparse
import contextlib
import re
from argparse import Namespace
from collections.abc import Generator
from typing import TYPE_CHECKING

from bwtbio.cli import decompress
from bwtbio.cli.common.files import windows_of, write_text
from bwtbio.cli.common.flags import Parser, add_files, add_gzip, add_work, count
from bwtbio.cli.common.members import add_selection, chosen_chunks, selection_of
from bwtbio.cli.common.messages import for_each
from bwtbio.errors import OptionError
from bwtbio.outputs import STANDARD, Output, refuse_overwriting

if TYPE_CHECKING:
    from bwtbio.native import Bytes


def _shard(text: str) -> tuple[int, int]:
    if not (found := re.fullmatch(r"([0-9]{1,18})/([0-9]{1,18})", text)):
        raise argparse.ArgumentTypeError(f"{text!r} is not of the form I/N, such as 1/8")
    return int(found[1]), int(found[2])


def add_flags(parser: Parser) -> None:
    add_files(parser)
    parser.set_defaults(stdout=True, output=None, force=False, rm=False, plain=True)
    parser.add_argument(
        "--interleave", action="store_true", help="of paired reads: each followed by its mate"
    )
    add_gzip(parser)
    add_work(parser)
    add_selection(parser)
    add = parser.add_argument_group("some of the records of each archive; a pair counts as one").add_argument
    add(
        "--shard",
        type=_shard,
        metavar="I/N",
        help="the Ith of N parts, from 1, which together have each once",
    )
    add("--sample", type=float, metavar="FRACTION", help="each with this chance, such as 0.1")
    add(
        "--seed", type=count, metavar="N", help="for --sample, which one seed always draws alike (default: 0)"
    )
    add("--head", type=count, metavar="N", help="the first N")


def run(arguments: Namespace) -> bool:
    selection = selection_of(arguments)
    if arguments.seed is not None and arguments.sample is None:
        raise OptionError("--seed needs --sample")
    is_whole = (arguments.head, arguments.sample, arguments.shard) == (None, None, None)
    if is_whole and selection.is_all:
        return decompress.run(arguments, takes_members=True)
    from bwtbio.archive.chunks import in_order
    from bwtbio.archive.originals import plain
    from bwtbio.archive.query.portions import Portion, portion_of
    from bwtbio.cli.common.gzipping import gzipping

    portion, names = (
        Portion(arguments.head, arguments.sample, arguments.seed or 0, arguments.shard),
        arguments.files,
    )
    portion.check()

    def texts(name: str) -> Generator[Bytes, None, None]:
        if is_whole and not arguments.interleave:
            with contextlib.closing(chosen_chunks(name, arguments, selection, in_order_asked=True)) as chunks:
                yield from in_order(plain(chunks))
            return
        with windows_of(name, arguments, selection, takes_pipe=True) as windows:
            members = windows.directory.chosen_or_single(selection, name)
            yield from portion_of(windows, members, portion, arguments.interleave)

    def print_texts(name: str, _: list[str]) -> None:
        refuse_overwriting(STANDARD, names or [STANDARD])
        with (
            Output(STANDARD, force=False) as output,
            gzipping(output, arguments),
            contextlib.closing(texts(name)) as some,
        ):
            for text in some:
                write_text(output, text.data)
                del text

    return for_each(names or [STANDARD], arguments.quiet, print_texts)
