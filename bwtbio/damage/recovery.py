"""Saves what does not depend on the damage to an archive, and says what is missing."""

from collections.abc import Iterator
from typing import NamedTuple

from bwtbio.archive.source import ByteSource, Path
from bwtbio.archive.window import StoredWindow
from bwtbio.damage.remains import Remains, find_remains, intact_frames
from bwtbio.damage.salvage import Salvager, may_yield_text
from bwtbio.native import Bytes
from bwtbio.parallel import Workers


class Loss(NamedTuple):
    """A range of the original. Without a `stop`, whatever followed `start`, which may have been nothing."""

    start: int
    stop: int | None
    unknown: int = 0  #: if not 0, only this many bases are lost, and its text follows with N for each
    unscored: int = 0  #: and so many qualities with them, which follow as !


def can_save(file: ByteSource, damaged: int) -> bool:
    """Whether some window has text to give, though the byte `damaged` is known to be bad."""
    return any(
        isinstance(frame, StoredWindow)
        and not (0 <= damaged - frame.position < frame.table.stored and frame.is_intact())
        and may_yield_text(frame)
        for frame in intact_frames(file)
    )


def recover(
    file: ByteSource,
    workers: Workers,
    limit: int,
    reference: Path | None = None,
    found: list[Remains] | None = None,
) -> Iterator[Bytes | Loss]:
    """The text of each window that has any and each loss, in order. Joined archives count as one original."""
    found, base = found or find_remains(file), 0
    for remains in found:
        salvager, saved, reached = Salvager(remains, workers, limit, reference), 0, 0
        for window in remains.windows:
            start, reached = window.table.offset, window.table.offset + window.table.size
            if salvaged := salvager.salvage(window):
                if saved < start:
                    yield Loss(base + saved, base + start)
                if salvaged.unknown:
                    yield Loss(base + start, base + reached, salvaged.unknown, salvaged.unscored)
                saved = reached
                yield salvaged.text
        if remains.end:
            if saved < (reached := remains.end.size):
                yield Loss(base + saved, base + reached)
            saved = reached
        if not remains.end or (remains is found[-1] and not file.ends_in_trailer()):
            yield Loss(base + saved, None)
        base += reached
