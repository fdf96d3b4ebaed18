"""`bwtbio unpack`."""

from __future__ import annotations

import contextlib
import os
import sys
from argparse import Namespace
from collections.abc import Generator
from typing import TYPE_CHECKING

from bwtbio.cli.common.files import opened, write_text
from bwtbio.cli.common.flags import Parser, add_gzip, add_work
from bwtbio.cli.common.messages import describe, for_each, label, say
from bwtbio.cli.common.progress import is_watched, progress
from bwtbio.host import memory_limit, thread_count
from bwtbio.outputs import STANDARD, Output, identity, refuse_overwriting, regular_status
from bwtbio.parallel import Workers

if TYPE_CHECKING:
    from bwtbio.archive.chunks import Chunk


def add_flags(parser: Parser) -> None:
    add = parser.add_argument
    add("archive", metavar="ARCHIVE", help="- means standard input")
    add("members", nargs="*", metavar="MEMBER", help="default: all of them")
    where = parser.add_mutually_exclusive_group()
    where.add_argument("-o", "--output", metavar="FOLDER", help="made if need be (default: the current one)")
    where.add_argument("-c", "--stdout", action="store_true", help="write to standard output")
    add("-f", "--force", action="store_true", help="overwrite existing files")
    add_gzip(parser)
    add_work(parser)


def _by_index(arguments: Namespace) -> Generator[Chunk, None, None]:
    from bwtbio.archive.query.members import member_chunks
    from bwtbio.archive.query.windows import Windows
    from bwtbio.damage.advice import advising

    settings = arguments.archive, arguments.threads, arguments.max_memory
    with (
        advising(arguments.archive),
        contextlib.closing(Windows(*settings, reference=arguments.reference)) as windows,
    ):
        asked = [windows.directory.find(name) for name in dict.fromkeys(arguments.members)]
        if not arguments.stdout:  # in the archive's order, so that each window is visited once
            asked.sort(key=lambda stored: (stored.pieces[0].window, stored.member.number))
        for stored in asked:
            yield from member_chunks(windows, stored)


def _in_one_pass(arguments: Namespace) -> Generator[Chunk, None, None]:
    from bwtbio.archive.directory import no_such_member
    from bwtbio.archive.stream import Reader
    from bwtbio.damage.advice import advising

    asked, seen = set(arguments.members), dict[str, None]()
    is_quiet = arguments.quiet or (arguments.stdout and not regular_status(sys.stdout.buffer))
    with (
        opened(arguments.archive) as file,
        progress(file, arguments.archive, is_quiet) as counted,
        Workers(arguments.threads) as workers,
        advising(file, reader := Reader(counted)),
    ):
        for chunk in reader.chunks(workers, arguments.max_memory, arguments.reference):
            seen[chunk.piece.member.name] = None
            if not asked or chunk.piece.member.name in asked:
                yield chunk
            del chunk
    for name in arguments.members:
        if name not in seen:
            raise no_such_member(name, list(seen))


def _gzipped(chunks: Generator[Chunk, None, None], threads: int | None) -> Generator[Chunk, None, None]:
    from bwtbio.archive.gzipped import gzipped

    with Workers(threads) as workers:
        yield from gzipped(chunks, workers)


def run(arguments: Namespace) -> bool:
    from bwtbio.archive.chunks import in_order
    from bwtbio.archive.folder import Folder
    from bwtbio.cli.common.gzipping import gzipping

    thread_count(arguments.threads), memory_limit(arguments.max_memory)  # bad usage shows before bad data
    kept = [arguments.archive, *filter(None, [arguments.reference])]

    def to_folder(name: str, chunks: Generator[Chunk, None, None]) -> bool:
        errors: list[Exception] = []

        def refuse(error: Exception) -> None:
            say(describe(error, name))
            errors.append(error)

        path = arguments.output or os.curdir
        identities = filter(None, (identity(0 if one == STANDARD else one) for one in kept))
        with contextlib.closing(Folder(path, arguments.force, identities, refuse)) as folder:
            for chunk in _gzipped(chunks, arguments.threads) if arguments.gzip else chunks:
                folder.write(chunk)
                del chunk
        if is_watched(arguments.quiet):
            count = f"{folder.members:,} member{'s' * (folder.members != 1)}"
            say(f"{label(name)}: {count} and {folder.size:,} bytes restored to {path}")
        return not errors

    def unpack_one(name: str, _: list[str]) -> bool:
        can_seek = name != STANDARD and os.path.isfile(name)
        read = _by_index if arguments.members and can_seek else _in_one_pass
        with contextlib.closing(read(arguments)) as chunks:
            if not arguments.stdout and arguments.output != STANDARD:
                return to_folder(name, chunks)
            refuse_overwriting(STANDARD, kept)
            with Output(STANDARD, force=False) as output, gzipping(output, arguments):
                for text in in_order(chunks):
                    write_text(output, text.data)
                    del text
        return True

    return for_each([arguments.archive], arguments.quiet, unpack_one)
