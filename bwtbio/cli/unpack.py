"""`bwtbio unpack`."""

import argparse
import contextlib
import os
import sys
from collections.abc import Generator

from bwtbio.archive.chunks import Chunk, in_order
from bwtbio.archive.directory import no_such_member
from bwtbio.archive.folder import Folder
from bwtbio.archive.stream import Reader
from bwtbio.cli.decompress import write_text
from bwtbio.cli.files import opened
from bwtbio.cli.gzipping import gzipping
from bwtbio.cli.messages import describe, for_each, label, say
from bwtbio.cli.progress import is_watched, progress
from bwtbio.damage.advice import advising
from bwtbio.host import memory_limit, thread_count
from bwtbio.outputs import STANDARD, Output, identity, refuse_overwriting, regular_status
from bwtbio.parallel import Workers

Chunks = Generator[Chunk, None, None]


def _by_index(arguments: argparse.Namespace) -> Chunks:
    from bwtbio.archive.query.members import member_chunks
    from bwtbio.archive.query.windows import Windows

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


def _in_one_pass(arguments: argparse.Namespace) -> Chunks:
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


def _gzipped(chunks: Chunks, threads: int | None) -> Chunks:
    from bwtbio.archive.gzipped import gzipped

    with Workers(threads) as workers:
        yield from gzipped(chunks, workers)


def unpack(arguments: argparse.Namespace) -> bool:
    thread_count(arguments.threads), memory_limit(arguments.max_memory)  # bad usage shows before bad data
    kept = [arguments.archive, *filter(None, [arguments.reference])]

    def to_folder(name: str, chunks: Chunks) -> bool:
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
