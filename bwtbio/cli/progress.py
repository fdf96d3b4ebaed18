"""A progress bar and a closing line, for a terminal only."""

import contextlib
import io
import os
import sys
from collections.abc import Iterator
from typing import IO, Any

from bwtbio.cli.messages import label
from bwtbio.escapes import printable
from bwtbio.outputs import regular_status


def is_watched(quiet: bool) -> bool:
    return not quiet and sys.stderr.isatty()


class Counted(io.RawIOBase):
    """A file that tells a bar how much has been read of it."""

    def __init__(self, file: Any, bar: Any) -> None:
        self._file, self._bar = file, bar

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        count = self._file.readinto(buffer)
        self._bar.update(count)
        return count


@contextlib.contextmanager
def progress(file: IO[bytes], name: str, quiet: bool) -> Iterator[Any]:
    """`file`, with a bar that follows the reading of it."""
    if not is_watched(quiet):
        yield file
        return
    from tqdm import tqdm

    status = regular_status(file)
    total, description = status.st_size if status else None, printable(label(name))
    # Some terminals give their size as zero, at which tqdm would show nothing.
    size = {"ncols": (os.get_terminal_size(sys.stderr.fileno()).columns or 80) - 1, "nrows": 24}
    with tqdm(total=total, desc=description, unit="B", unit_scale=True, leave=False, **size) as bar:
        yield io.BufferedReader(Counted(file, bar))


def summary(original: int, stored: int, letters: int) -> str:
    text = f"{original:,} -> {stored:,} bytes, ratio {original / stored:.2f}"
    return f"{text}, {8 * stored / letters:.3f} bits a base" if letters else text
