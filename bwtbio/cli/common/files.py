"""The command's inputs, and where each one's output goes."""

from __future__ import annotations

import contextlib
import os
import re
import sys
import warnings
from argparse import Namespace
from collections.abc import Callable, Iterable, Iterator
from typing import IO, TYPE_CHECKING, TypeVar

from bwtbio.cli.common.messages import describe, reporting, say
from bwtbio.errors import InputError, OptionError
from bwtbio.outputs import (
    DESCRIPTORS,
    STANDARD,
    Output,
    identity,
    is_special,
    refuse_overwriting,
    regular_status,
    remove_input,
)
from bwtbio.urls import is_url, local_name

if TYPE_CHECKING:
    from bwtbio.archive.directory import Directory
    from bwtbio.archive.query.windows import Windows
    from bwtbio.archive.selection import Selection
    from bwtbio.write.coding.options import Options

T = TypeVar("T")
_ARCHIVE_NAME = re.compile(r"(.*[^/])\.(bwz|bz2|tbz2?)", re.IGNORECASE | re.DOTALL)
_BINARY = re.compile(rb"[\x00-\x08\x0e-\x1f]")


@contextlib.contextmanager
def opened(name: str) -> Iterator[IO[bytes]]:
    if name != STANDARD:
        from bwtbio.archive.source import open_file

        with open_file(name) as file:
            yield file
    elif sys.stdin is None or sys.stdin.isatty():
        raise InputError("it is a terminal; name a file or use a pipe")
    else:
        yield sys.stdin.buffer


def parsed(name: str, parse: Callable[[bytes], T]) -> T:
    """What `parse` makes of a user's list or table. Its errors and warnings name the file."""
    try:
        with reporting(name, quiet=True), opened(name) as file:
            return parse(file.read())
    except InputError as error:
        raise InputError(describe(error, name)) from None


def directory_of(file: IO[bytes]) -> Directory:
    """This works on a pipe too, and needs no reference."""
    from bwtbio.archive.stream import Reader
    from bwtbio.damage.advice import advising

    with advising(file, reader := Reader(file)):
        return reader.skim()


@contextlib.contextmanager
def windows_of(
    name: str, arguments: Namespace, records_of: Selection | None = None, takes_pipe: bool = False
) -> Iterator[Windows]:
    """The archive that a command queries, ready to give the `records_of` these members.

    If it `takes_pipe`, such an archive waits in a temporary file.
    """
    from bwtbio.archive.query.windows import Windows
    from bwtbio.damage.advice import advising
    from bwtbio.write.kept import unwrap_kept

    archive = "/dev/stdin" if name == STANDARD else name
    with contextlib.ExitStack() as stack:
        if takes_pipe and (name == STANDARD or is_special(name)):
            import shutil
            import tempfile

            copy = stack.enter_context(tempfile.TemporaryFile())
            shutil.copyfileobj(stack.enter_context(opened(name)), copy)
            copy.flush()
            archive = f"/dev/fd/{copy.fileno()}"  # by a path, threads can read it at once
        stack.enter_context(advising(archive))
        settings = archive, arguments.threads, arguments.max_memory
        windows = stack.enter_context(contextlib.closing(Windows(*settings, reference=arguments.reference)))
        if records_of:
            unwrap_kept(windows, records_of)
        yield windows


def listed_paths(name: str, exists: Callable[[str], bool] = os.path.lexists) -> Iterator[str]:
    """A line is a path as it stands if that `exists`, else without spaces and quotes around it."""
    from bwtbio.sequences.tables import plain_text

    with opened(name) as file:
        text = plain_text(file.read())
    for line in map(os.fsdecode, text.split(b"\0") if b"\0" in text else text.splitlines()):
        if path := line if exists(line) else line.strip().strip('"'):
            yield os.path.join(os.curdir, path) if path == STANDARD else path


def write_text(output: Output, text: memoryview) -> None:
    if output.is_terminal() and _BINARY.search(text):
        raise InputError("its content is binary, which is not written to a terminal; use -o or a pipe")
    output.sink.write(text)


def tell_if_wrappers_go(paths: Iterable[str], options: Options) -> None:
    """For --rm: say once, and before any is removed, that the files themselves will be gone."""
    from bwtbio.sequences.wrappers.source import Source

    for path in () if options.exact or options.raw else filter(os.path.isfile, paths):
        with contextlib.suppress(OSError), open(path, "rb") as file, warnings.catch_warnings(action="ignore"):
            if wrapper := Source(file).wrapper:
                say(
                    f"note: only the content of {wrapper.suffixes[0]} files is stored, so their bytes"
                    " will not come back, nor match a provider's checksum; --exact keeps them"
                )
                return


def restored_name(name: str) -> str | None:
    match = _ARCHIVE_NAME.fullmatch(local_name(name))
    return match and match[1] + (".tar" if match[2].lower().startswith("t") else "")


class Destinations:
    """Where each input's output goes, by the flags -o, -c, -f and --rm."""

    def __init__(self, arguments: Namespace) -> None:
        self.inputs: list[str] = arguments.files or [STANDARD]
        self._chosen = STANDARD if arguments.stdout else arguments.output
        self._force, self._removes = arguments.force, getattr(arguments, "rm", False)
        self._is_folder = self._chosen not in (None, STANDARD) and os.path.isdir(self._chosen)
        self._reference = getattr(arguments, "reference", None)
        kept = [*self.inputs, *filter(None, [self._reference])]
        self._kept = {identity(0 if name == STANDARD else name): name for name in kept}
        if len(self.inputs) > 1 and self._chosen not in (None, STANDARD) and not self._is_folder:
            raise OptionError("with several inputs, -o must name a folder that exists")
        if self._is_folder and STANDARD in self.inputs:
            raise OptionError("standard input has no name, so -o must name a file")
        if self._removes and any(map(is_url, self.inputs)):
            raise OptionError("--rm removes nothing from a server")
        if self._removes and STANDARD in self.inputs:
            raise OptionError("--rm needs named inputs")
        if (
            self._removes
            and self._chosen
            and not self._is_folder
            and (self._chosen == STANDARD or is_special(self._chosen))
        ):
            raise OptionError("--rm needs its output in a regular file, where it can be checked")

    def needs_name(self, name: str) -> bool:
        return name != STANDARD and (self._chosen is None or self._is_folder)

    def remove(self, name: str, before: os.stat_result | None) -> None:
        """For --rm."""
        if self._reference and identity(name) == identity(self._reference):
            say(f"{name}: kept, since it is the reference, without which archives cannot be read")
        else:
            remove_input(name, before)

    @contextlib.contextmanager
    def output(self, name: str, source: IO[bytes], suggested: str) -> Iterator[Output]:
        path = self._chosen or STANDARD
        if self.needs_name(name):
            if name.startswith(DESCRIPTORS) and not self._is_folder:
                raise InputError("no output can be named after a pipe or descriptor; use -o PATH or -c")
            suggested = local_name(suggested)
            path = os.path.join(path, os.path.basename(suggested)) if self._is_folder else suggested
        if clash := self._kept.get(identity(1 if path == STANDARD else path) or (0, 0)):
            refuse_overwriting(path, [clash])
        status = None if name == STANDARD else regular_status(source)
        if self._removes and (not status or is_special(path)):
            raise InputError("--rm works only from a regular file to a regular file")
        with Output(path, self._force, status) as output:
            yield output
        if output.temporary:
            self._kept[identity(path)] = path
