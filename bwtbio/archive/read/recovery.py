"""Saves every intact window of a damaged archive, and says what is missing."""

import contextlib
from collections.abc import Iterator
from typing import NamedTuple, TypeAlias

from bwtbio.archive import frames
from bwtbio.archive.read.decoder import decode_window
from bwtbio.archive.read.file import ArchiveFile
from bwtbio.archive.read.index import Index
from bwtbio.archive.read.memory import check_memory
from bwtbio.archive.read.window import StoredWindow
from bwtbio.archive.reference import Path, Reference, history_for, parse_reference
from bwtbio.errors import ArchiveError, DamageError
from bwtbio.native import Bytes
from bwtbio.parallel import Workers

SCAN = 1 << 12
MOST_PASSES = 32  # over the file, so that forged frames cannot make the scan quadratic
TAG_PREFIX = frames.WINDOW_TAG[:3]


class Loss(NamedTuple):
    """A range of the original. Without a `stop`, whatever followed `start`, which may have been nothing."""

    start: int
    stop: int | None


class _End(NamedTuple):
    """An intact index, which closes an archive of this much content."""

    size: int


_Frame: TypeAlias = StoredWindow | Reference | _End


def _frame_at(file: ArchiveFile, position: int) -> tuple[_Frame, int] | None:
    with contextlib.suppress(DamageError):
        tag, table = frames.read_frame(file.reader(position))
        if tag == frames.WINDOW_TAG:
            return file.window_at(position)
        end = position + frames.frame_size(table)
        if tag == frames.REFERENCE_TAG:
            return parse_reference(table), end
        if tag == frames.INDEX_TAG:
            return _End(sum(entry.size for entry in frames.parse_index(table))), end
    return None


def _next_tag(file: ArchiveFile, position: int) -> int:
    while position < file.size:
        if (at := file.read(position, SCAN + len(TAG_PREFIX)).find(TAG_PREFIX)) >= 0:
            return position + at
        position += SCAN
    return file.size


def _by_scanning(file: ArchiveFile) -> Iterator[_Frame]:
    position = claimed = 0
    while (position := _next_tag(file, position)) < file.size:
        before, found = file.bytes_read, _frame_at(file, position)
        position += 1
        if found:
            frame, end = found
            yield frame
            # Where bytes were lost from the middle of a window, the next one begins before this one should
            # end.
            if not isinstance(frame, StoredWindow) or _frame_at(file, end) or frame.is_intact():
                position = end
        claimed += file.bytes_read - before
        if claimed > MOST_PASSES * file.size:
            raise ArchiveError("its frames overlap again and again, which no accident would cause")


def _by_index(index: Index) -> Iterator[_Frame]:
    number = 0
    for part in index.parts:
        with contextlib.suppress(DamageError):
            yield from filter(None, [index.reference(part)])
        for _ in part.windows:
            with contextlib.suppress(DamageError):
                yield index.window(number)
            number += 1
        yield _End(sum(entry.size for _, entry in part.windows))


def _frames(file: ArchiveFile) -> Iterator[_Frame]:
    try:
        return _by_index(Index(file))
    except ArchiveError:
        return _by_scanning(file)


def can_save(file: ArchiveFile, damaged: int) -> bool:
    """Whether some window is intact, other than the one that holds the byte `damaged`."""
    return any(
        isinstance(frame, StoredWindow)
        and not 0 <= damaged - frame.position < frame.table.stored
        and not (frame.table.entry and frame.table.entry.depends and frame.position > damaged)
        and frame.is_intact()
        for frame in _frames(file)
    )


def recover(
    file: ArchiveFile, workers: Workers, limit: int, reference: Path | None = None
) -> Iterator[Bytes | Loss]:
    """The text of each intact window and each loss, in order. Joined archives count as one original."""
    # Where this archive's content begins, how far it is saved, and how far it is known to go.
    base = saved = reached = 0
    is_closed = has_frames = False
    history, needed = history_for(None, None), None
    for frame in _frames(file):
        has_frames = True
        if isinstance(frame, Reference):
            needed = frame
            continue
        start = frame.size if isinstance(frame, _End) else frame.table.offset
        if start < reached:  # another archive begins, and the end of the one before is gone
            yield Loss(base + saved, None)
            base, saved, reached = base + reached, 0, 0
        if not reached:
            history, needed = history_for(needed, reference), None
        if is_closed := isinstance(frame, _End):
            if saved < start:
                yield Loss(base + saved, base + start)
            base, saved, reached = base + start, 0, 0
        elif isinstance(frame, StoredWindow):
            reached = start + frame.table.size
            check_memory(frame.table, workers.threads, limit, history.filled)
            with contextlib.suppress(DamageError):
                text = workers.submit(decode_window, frame, workers.map, history).result()
                if saved < start:
                    yield Loss(base + saved, base + start)
                saved = reached
                yield text
    if not has_frames:
        raise ArchiveError("there is no trace of a bwtbio archive in it")
    if not is_closed or not file.ends_in_trailer():
        yield Loss(base + saved, None)
