"""Adds to an error the command that would help, where one would."""

import contextlib
from collections.abc import Callable, Iterator, Sequence
from typing import IO

from bwtbio.archive import frames
from bwtbio.archive.read.file import UNREADABLE, ArchiveFile, SalvagedFile
from bwtbio.errors import ArchiveError, DamageError

RECOVER = "'bwtbio recover' saves the rest"
REPAIR = "'bwtbio repair' can restore it from its parity"
MAYBE_REPAIR = "if it has parity, try 'bwtbio repair' on the file"


def recovery_advice(file: ArchiveFile, position: int) -> str | None:
    from bwtbio.archive.read.recovery import can_save

    with contextlib.suppress(ArchiveError):
        return RECOVER if can_save(file, position) else None
    return None


def _can_repair(file: ArchiveFile, position: int | None) -> bool:
    """Whether the first damaged group from `position` on can be made whole."""
    from bwtbio.archive.parity.decoder import mend
    from bwtbio.archive.read.labels import find_labels

    for label in find_labels(file):
        if label.stop > (position or 0):
            patches, is_whole, _ = mend(file.read, label)
            if patches or not is_whole:
                return is_whole
    return False


def _advice(
    error: OSError, source: ArchiveFile | IO[bytes], has_content: bool, headers: Sequence[frames.Header]
) -> str | None:
    position = getattr(error, "position", None)
    stream = source.stream if isinstance(source, ArchiveFile) else source
    if not (hasattr(stream, "seekable") and stream.seekable()):
        may_have_parity = bool(headers) and headers[-1].version > 1
        hints = [MAYBE_REPAIR] * may_have_parity + [RECOVER] * has_content
        return None if position is None else "; ".join(hints)
    file = SalvagedFile(stream)
    is_damage = position is not None or error.errno in UNREADABLE
    if not is_damage:  # a lost signature, unless the file does not end as an archive either
        is_damage = file.read(0, len(frames.MAGIC)) != frames.MAGIC and file.ends_in_trailer()
    if is_damage and _can_repair(file, position):
        return REPAIR
    if position is None:
        return None
    return RECOVER if has_content else recovery_advice(file, position)


@contextlib.contextmanager
def advising(
    file: ArchiveFile | IO[bytes],
    has_content: Callable[[], bool] = bool,
    headers: Sequence[frames.Header] = (),
) -> Iterator[None]:
    """Of a pipe, all that is known is whether content was read before the damage, and the headers met."""
    try:
        yield
    except OSError as error:
        is_unplaced = isinstance(error, DamageError) and error.position is None
        if not is_unplaced and not any(hint in str(error) for hint in (RECOVER, REPAIR, MAYBE_REPAIR)):
            with contextlib.suppress(OSError):
                if advice := _advice(error, file, has_content(), headers):
                    if error.strerror:
                        error.strerror += f"; {advice}"
                    else:
                        error.args = (f"{error}; {advice}",)
        raise
