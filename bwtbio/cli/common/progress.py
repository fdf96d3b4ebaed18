"""A progress bar and a closing line, for a terminal only."""

import contextlib
import io
import os
import sys
import threading
from collections.abc import Callable, Iterator
from typing import IO, Any

from bwtbio import tally
from bwtbio.cli.common.messages import label
from bwtbio.escapes import printable
from bwtbio.outputs import regular_status


def is_watched(quiet: bool) -> bool:
    return not quiet and sys.stderr.isatty()


class Followed(io.RawIOBase):
    """A file whose bar shows how much of it has been coded. Reading runs whole windows ahead of that."""

    def __init__(self, file: Any, bar: Any) -> None:
        self._file, self._bar, self._lock = file, bar, threading.Lock()
        self._read = self._coded = 0
        #: How much has come of the bytes that were read, which is more where a wrapper is taken off.
        self.content_size: Callable[[], int] = lambda: self._read

    @property
    def name(self) -> Any:
        return self._file.name

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        count = self._file.readinto(buffer)
        self.note_read(count)
        return count

    def note_read(self, count: int) -> None:
        self._read += count

    def advance(self, count: int) -> None:
        with self._lock:
            self._show(self._coded + count)

    def reach(self, position: int) -> None:
        with self._lock:
            self._show(max(self._coded, position))

    def _show(self, coded: int) -> None:
        content = max(self.content_size(), 1)
        self._coded = min(coded, content)
        self._bar.update(max(self._read * self._coded // content - self._bar.n, 0))


def follow_content(counted: Any, size: Callable[[], int]) -> None:
    """Tell the bar of what `progress` gave, if it has one, the `size` of the content read so far."""
    if isinstance(followed := getattr(counted, "raw", None), Followed):
        followed.content_size = size


@contextlib.contextmanager
def _following(file: IO[bytes] | None, name: str, total: int | None) -> Iterator[Followed]:
    from tqdm import tqdm

    description = printable(label(name))
    # Some terminals give their size as zero, at which tqdm would show nothing.
    settings = {
        "ncols": (os.get_terminal_size(sys.stderr.fileno()).columns or 80) - 1,
        "nrows": 24,
        "miniters": 1,
    }
    with tqdm(total=total, desc=description, unit="B", unit_scale=True, leave=False, **settings) as bar:
        followed = Followed(file, bar)
        with tally.listening(followed):
            yield followed


@contextlib.contextmanager
def progress(file: IO[bytes], name: str, quiet: bool) -> Iterator[Any]:
    """`file`, with a bar that follows the coding of it."""
    if not is_watched(quiet):
        yield file
        return
    status = regular_status(file)
    with _following(file, name, status.st_size if status else getattr(file, "size", None)) as followed:
        yield io.BufferedReader(followed)


@contextlib.contextmanager
def bar(name: str, total: Callable[[], int | None], quiet: bool) -> Iterator[Callable[[int], object]]:
    """The same for input from many files. Tell what this gives of the bytes that are read."""
    if not is_watched(quiet):
        yield int
        return
    with _following(None, name, total()) as followed:
        yield followed.note_read


def summary(original: int, stored: int, letters: int) -> str:
    text = f"{original:,} -> {stored:,} bytes, ratio {original / stored:.2f}"
    return f"{text}, {8 * stored / letters:.3f} bits a base" if letters else text
