"""`bwtbio decompress`, and `bwtbio -d`."""

import contextlib
import os
import signal
import sys
from argparse import Namespace
from collections.abc import Iterator
from typing import IO

from bwtbio.cli.common.files import Destinations, opened, restored_name, write_text
from bwtbio.cli.common.flags import Parser, add_files, add_gzip, add_output, add_plain, add_work
from bwtbio.cli.common.messages import for_each, label, say
from bwtbio.cli.common.progress import is_watched, progress
from bwtbio.errors import ArchiveError, InputError
from bwtbio.outputs import STANDARD, regular_status


def add_flags(parser: Parser) -> None:
    add_files(parser)
    add_output(parser)
    add_plain(parser)
    add_gzip(parser)
    add_work(parser)


def _own_name(name: str, file: IO[bytes]) -> str | None:
    """That of the wrapped file that the archive gives back exactly, if so, beside the archive."""
    from bwtbio.archive.directory import read_directory
    from bwtbio.archive.source import ByteSource
    from bwtbio.format.originals import Form

    if name == STANDARD or not regular_status(file):
        return None
    with contextlib.suppress(ArchiveError), contextlib.closing(ByteSource(name)) as source:
        directory = read_directory(source)
        first = None if directory.members else directory.originals.get(0)
        if first and first.form in (Form.EXACT, Form.KEPT):
            own = os.path.basename(first.ending).replace("\0", "")
            if own.strip(".") and len(directory.volumes) == 1:
                return os.path.join(os.path.dirname(name), own)
            return f"{restored_name(name) or name}.gz" if first.form == Form.EXACT else None
    return None


def checked_texts(
    name: str,
    file: IO[bytes],
    counted: IO[bytes],
    arguments: Namespace,
    takes_members: bool = True,
    any_order: bool = False,
) -> Iterator[memoryview]:
    """The content of `file`, which is read through `counted`."""
    from bwtbio.archive.stream import Contents
    from bwtbio.archive.summary import what_was_dropped
    from bwtbio.damage.advice import advising

    has_said, interleave = False, getattr(arguments, "interleave", False)
    with advising(file):  # its first sectors may be unreadable
        settings = arguments.threads, arguments.max_memory, arguments.reference
        contents = Contents(counted, *settings, interleave, exact=not getattr(arguments, "plain", False))
    contents.reader.refuses_members = not takes_members
    with contextlib.closing(contents), advising(file, contents.reader):
        for text in contents.in_any_order() if any_order else contents:
            if not has_said and (dropped := what_was_dropped(contents.reader.read_orders)):
                say(f"{label(name)}: warning: holds sequences only: {dropped}")
                has_said = True
            yield text
            del text


def run(arguments: Namespace, takes_members: bool = False) -> bool:
    from bwtbio.cli.common.gzipping import gzip_name, gzipping

    destinations = Destinations(arguments)

    def decompress_one(name: str, warnings: list[str]) -> None:
        # Content that is printed or piped may well reach the terminal, where a bar would get in its way.
        is_printed = arguments.stdout or (name == STANDARD and not arguments.output)
        is_quiet = arguments.quiet or (is_printed and not regular_status(sys.stdout.buffer))
        with opened(name) as file, progress(file, name, is_quiet) as counted:
            status, restored = regular_status(file), restored_name(name)
            if not getattr(arguments, "plain", False):
                restored = (destinations.needs_name(name) and _own_name(name, file)) or restored
            elif arguments.rm and (own := _own_name(name, file)):
                say(f"{name}: note: with --plain and --rm, the bytes of {own} will not come back")
            if not restored and destinations.needs_name(name):
                raise InputError("its name does not end in .bwz or .bz2; name the output with -o")
            suggested = gzip_name(restored or name) if arguments.gzip else restored or name
            with destinations.output(name, file, suggested) as output, gzipping(output, arguments):
                for text in checked_texts(name, file, counted, arguments, takes_members):
                    write_text(output, text)
                    del text
        if arguments.rm and warnings:
            say(f"{name}: kept, because of the warning")
        elif arguments.rm:
            destinations.remove(name, status)
        if is_watched(arguments.quiet) and output.temporary:
            say(f"{label(name)}: {output.sink.size:,} bytes restored to {output.path}")

    return for_each(destinations.inputs, arguments.quiet, decompress_one)


def like_gzip(arguments: Namespace) -> bool:
    """`bwtbio -d`. tar may stop reading early, and then forgives a death by SIGPIPE but no exit status."""
    try:
        return run(arguments)
    except BrokenPipeError:
        signal.signal(signal.SIGPIPE, signal.SIG_DFL)
        signal.raise_signal(signal.SIGPIPE)
        raise
