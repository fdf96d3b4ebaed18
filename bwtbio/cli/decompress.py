"""`bwtbio decompress`, `cat` and `test`."""

import argparse
import contextlib
import re
import signal
import sys
from collections.abc import Iterator
from typing import IO

from bwtbio.archive.stream import Contents
from bwtbio.archive.summary import what_was_dropped
from bwtbio.cli.files import Destinations, opened
from bwtbio.cli.gzipping import gzip_name, gzipping
from bwtbio.cli.messages import for_each, label, say
from bwtbio.cli.progress import is_watched, progress
from bwtbio.damage.advice import advising
from bwtbio.errors import InputError
from bwtbio.host import memory_limit, thread_count
from bwtbio.outputs import STANDARD, Output, regular_status, remove_input

_ARCHIVE_NAME = re.compile(r"(.*[^/])\.(bwz|bz2|tbz2?)", re.IGNORECASE | re.DOTALL)
_BINARY = re.compile(rb"[\x00-\x08\x0e-\x1f]")


def write_text(output: Output, text: memoryview) -> None:
    if output.is_terminal() and _BINARY.search(text):
        raise InputError("its content is binary, which is not written to a terminal; use -o or a pipe")
    output.sink.write(text)


def restored_name(name: str) -> str | None:
    match = _ARCHIVE_NAME.fullmatch(name)
    return match and match[1] + (".tar" if match[2].lower().startswith("t") else "")


def _texts(
    name: str, file: IO[bytes], counted: IO[bytes], arguments: argparse.Namespace, takes_members: bool = True
) -> Iterator[memoryview]:
    """The content of `file`, which is read through `counted`."""
    has_said, interleave = False, getattr(arguments, "interleave", False)
    with advising(file):  # its first sectors may be unreadable
        contents = Contents(counted, arguments.threads, arguments.max_memory, arguments.reference, interleave)
    contents.reader.refuses_members = not takes_members
    with contextlib.closing(contents), advising(file, contents.reader):
        for text in contents:
            if not has_said and (dropped := what_was_dropped(contents.reader.read_orders)):
                say(f"{label(name)}: warning: holds sequences only: {dropped}")
                has_said = True
            yield text
            del text


def cat(arguments: argparse.Namespace) -> bool:
    return decompress(arguments, takes_members=True)


def like_gzip(arguments: argparse.Namespace) -> bool:
    """`bwtbio -d`. tar may stop reading early, and then forgives a death by SIGPIPE but no exit status."""
    try:
        return decompress(arguments)
    except BrokenPipeError:
        signal.signal(signal.SIGPIPE, signal.SIG_DFL)
        signal.raise_signal(signal.SIGPIPE)
        raise


def decompress(arguments: argparse.Namespace, takes_members: bool = False) -> bool:
    destinations = Destinations(arguments)
    thread_count(arguments.threads), memory_limit(arguments.max_memory)  # bad usage shows before bad data

    def decompress_one(name: str, warnings: list[str]) -> None:
        # Content that is printed or piped may well reach the terminal, where a bar would get in its way.
        is_printed = arguments.stdout or (name == STANDARD and not arguments.output)
        is_quiet = arguments.quiet or (is_printed and not regular_status(sys.stdout.buffer))
        with opened(name) as file, progress(file, name, is_quiet) as counted:
            status, restored = regular_status(file), restored_name(name)
            if not restored and destinations.needs_name(name):
                raise InputError("its name does not end in .bwz or .bz2; name the output with -o")
            suggested = gzip_name(restored or name) if arguments.gzip else restored or name
            with destinations.output(name, file, suggested) as output, gzipping(output, arguments):
                for text in _texts(name, file, counted, arguments, takes_members):
                    write_text(output, text)
                    del text
        if arguments.rm and warnings:
            say(f"{name}: kept, because of the warning")
        elif arguments.rm:
            remove_input(name, status)
        if is_watched(arguments.quiet) and output.temporary:
            say(f"{label(name)}: {output.sink.size:,} bytes restored to {output.path}")

    return for_each(destinations.inputs, arguments.quiet, decompress_one)


def test(arguments: argparse.Namespace) -> bool:
    thread_count(arguments.threads), memory_limit(arguments.max_memory)

    def check_one(name: str, _: list[str]) -> None:
        with opened(name) as file, progress(file, name, arguments.quiet) as counted:
            size = sum(map(len, _texts(name, file, counted, arguments)))
        if is_watched(arguments.quiet):
            say(f"{label(name)}: intact, {size:,} bytes")

    return for_each(arguments.files or [STANDARD], arguments.quiet, check_one)
