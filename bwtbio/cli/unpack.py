"""`bwtbio unpack`."""

from __future__ import annotations

import contextlib
import os
from argparse import Namespace
from collections.abc import Generator
from typing import TYPE_CHECKING

from bwtbio.cli.common.files import write_text
from bwtbio.cli.common.flags import Parser, add_gzip, add_plain, add_work
from bwtbio.cli.common.members import add_selection, chosen_chunks, selection_of
from bwtbio.cli.common.messages import describe, for_each, label, say
from bwtbio.cli.common.progress import is_watched
from bwtbio.outputs import STANDARD, Output, identity, refuse_overwriting
from bwtbio.parallel import Workers

if TYPE_CHECKING:
    from bwtbio.archive.chunks import Chunk


def add_flags(parser: Parser) -> None:
    add = parser.add_argument
    add("archive", metavar="ARCHIVE", help="- means standard input")
    add("names", nargs="*", metavar="MEMBER", help="a member, a folder of them or a glob (default: all)")
    where = parser.add_mutually_exclusive_group()
    where.add_argument("-o", "--output", metavar="FOLDER", help="made if need be (default: the current one)")
    where.add_argument("-c", "--stdout", action="store_true", help="write to standard output")
    add("-f", "--force", action="store_true", help="overwrite existing files")
    add_plain(parser)
    add_gzip(parser)
    add_work(parser)
    add_selection(parser)


def _in_form(
    chunks: Generator[Chunk, None, None], arguments: Namespace, gzips: bool
) -> Generator[Chunk, None, None]:
    from bwtbio.archive.originals import plain, restored
    from bwtbio.cli.common.gzipping import gzipped

    with contextlib.closing(chunks), Workers(arguments.threads) as workers:
        formed = plain(chunks) if arguments.plain else restored(chunks, workers)
        yield from gzipped(formed, workers) if gzips else formed


def run(arguments: Namespace) -> bool:
    from bwtbio.archive.chunks import in_order
    from bwtbio.archive.folder import Folder
    from bwtbio.cli.common.gzipping import gzipping

    selection = selection_of(arguments)
    kept = [arguments.archive, *filter(None, [arguments.reference])]

    def to_folder(name: str, chunks: Generator[Chunk, None, None]) -> bool:
        errors: list[Exception] = []

        def refuse(error: Exception) -> None:
            say(describe(error, name))
            errors.append(error)

        path = arguments.output or os.curdir
        identities = filter(None, (identity(0 if one == STANDARD else one) for one in kept))
        with contextlib.closing(Folder(path, arguments.force, identities, refuse)) as folder:
            for chunk in chunks:
                folder.write(chunk)
                del chunk
        if is_watched(arguments.quiet):
            count = f"{folder.members:,} member{'s' * (folder.members != 1)}"
            say(f"{label(name)}: {count} and {folder.size:,} bytes restored to {path}")
        return not errors

    def unpack_one(name: str, _: list[str]) -> bool:
        is_printed = arguments.stdout or arguments.output == STANDARD
        chosen = chosen_chunks(name, arguments, selection, is_printed)
        with contextlib.closing(_in_form(chosen, arguments, arguments.gzip and not is_printed)) as chunks:
            if not is_printed:
                return to_folder(name, chunks)
            refuse_overwriting(STANDARD, kept)
            with Output(STANDARD, force=False) as output, gzipping(output, arguments):
                for text in in_order(chunks):
                    write_text(output, text.data)
                    del text
        return True

    return for_each([arguments.archive], arguments.quiet, unpack_one)
