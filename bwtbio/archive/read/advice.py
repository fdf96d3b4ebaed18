"""Adds to a damage error the command that would help, where one would."""

import contextlib
from collections.abc import Callable, Iterator
from typing import IO

from bwtbio.archive.read.file import ArchiveFile
from bwtbio.errors import ArchiveError, DamageError

RECOVER = "'bwtbio recover' saves the rest"


def _advice(file: ArchiveFile | IO[bytes], position: int, has_content: bool) -> str | None:
    from bwtbio.archive.read.recovery import can_save

    if not isinstance(file, ArchiveFile):
        if not (hasattr(file, "seekable") and file.seekable()):
            return RECOVER if has_content else None
        file = ArchiveFile(file)
    return RECOVER if has_content or can_save(file, position) else None


@contextlib.contextmanager
def advising(file: ArchiveFile | IO[bytes], has_content: Callable[[], bool] = bool) -> Iterator[None]:
    """`has_content` tells whether any was read before the damage. Of a pipe, nothing else can be known."""
    try:
        yield
    except DamageError as error:
        if error.position is not None and RECOVER not in str(error):
            with contextlib.suppress(ArchiveError, OSError):
                if advice := _advice(file, error.position, has_content()):
                    error.args = (f"{error}; {advice}",)
        raise
