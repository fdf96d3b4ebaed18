"""What the command says on standard error."""

import contextlib
import sys
import warnings
from collections.abc import Callable, Iterable, Iterator

from bwtbio.errors import BwtbioError, FileSystemWarning, InputWarning
from bwtbio.escapes import printable
from bwtbio.outputs import STANDARD
from bwtbio.urls import public_name

EXPECTED = (BwtbioError, OSError, MemoryError)
debugging = False  #: set by --debug
has_blamed_file_system = False  #: which a command does once, however many files it writes


def say(message: str) -> None:
    clear_bar = "\r\x1b[K" if sys.stderr.isatty() else ""
    print(f"{clear_bar}bwtbio: {printable(message)}", file=sys.stderr, flush=True)


def trace(error: BaseException) -> None:
    """Under --debug, show where `error` came from."""
    if debugging:
        import traceback

        for line in "".join(traceback.format_exception(error)).splitlines():
            print(printable(line), file=sys.stderr)


def label(name: str) -> str:
    return "standard input" if name == STANDARD else public_name(name)


def describe(error: BaseException, name: str | None = None) -> str:
    cause = "out of memory" if isinstance(error, MemoryError) else str(error)
    if isinstance(error, OSError) and error.strerror:
        cause, name = error.strerror, error.filename or name
    return f"{label(str(name))}: {cause}" if name else cause


@contextlib.contextmanager
def reporting(name: str, quiet: bool) -> Iterator[list[str]]:
    """Show warnings about `name` as they come, and collect them.

    Explain the pause if kernels are compiled.
    """
    from bwtbio.native.compiler import settings

    seen: list[str] = []

    def show(message: Warning | str, *_: object, **__: object) -> None:
        global has_blamed_file_system
        if not isinstance(message, FileSystemWarning):
            seen.append(str(message))
            say(f"{label(name)}: warning: {message}")
        elif not has_blamed_file_system:
            has_blamed_file_system = True
            say(f"warning: {message}")

    if not quiet:
        settings.listen(say)
    with warnings.catch_warnings():
        warnings.simplefilter("always", InputWarning)
        warnings.simplefilter("always", FileSystemWarning)
        warnings.showwarning = show
        yield seen


def for_each(names: Iterable[str], quiet: bool, handle: Callable[[str, list[str]], bool | None]) -> bool:
    """Call `handle(name, warnings)` for each file.

    One failure does not stop the rest, but shows in the result.
    """
    succeeded = True
    for name in names:
        try:
            with reporting(name, quiet) as seen:
                succeeded &= handle(name, seen) is not False
        except BrokenPipeError:
            raise
        except EXPECTED as error:
            trace(error)
            say(describe(error, name))
            succeeded = False
    return succeeded
