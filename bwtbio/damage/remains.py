"""Finds the intact frames of a damaged file, by its index or else by scanning."""

import contextlib
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple, TypeAlias

from bwtbio.archive.directory import Directory, read_directory
from bwtbio.archive.source import ByteSource
from bwtbio.archive.window import StoredWindow, window_in
from bwtbio.errors import ArchiveError, DamageError
from bwtbio.format import frames
from bwtbio.format.frames import TAG_PREFIX, Reference
from bwtbio.format.parity import SECTOR
from bwtbio.format.table import pack_table

SCAN = 1 << 12
MOST_PASSES = 32  # over the file, so that forged frames cannot make the scan quadratic


class End(NamedTuple):
    """An intact index, which closes an archive."""

    table: bytes
    size: int  #: of the archive's content
    position: int


class Other(NamedTuple):
    tag: bytes
    table: bytes  #: left out for parity
    stop: int  #: where it ends in the file


Intact: TypeAlias = StoredWindow | Reference | End | Other


@dataclass
class Remains:
    """What is left of one archive. Its windows have intact tables, but their blocks may be damaged."""

    frames: list[StoredWindow | Other] = field(default_factory=list)
    reference: Reference | None = None
    end: End | None = None

    @property
    def windows(self) -> list[StoredWindow]:
        return [frame for frame in self.frames if isinstance(frame, StoredWindow)]

    def is_last(self, frame: Other) -> bool:
        """Whether the index shows that nothing but parity followed this frame."""
        if not self.end:
            return False
        position = self.end.position
        parity = {one.stop for one in self.frames if isinstance(one, Other) and one.tag == frames.PARITY_TAG}
        for entry in reversed(list(frames.parse_index(self.end.table))):
            if position <= frame.stop or entry.size or (entry.stored <= SECTOR and position not in parity):
                break
            position -= entry.stored
        return position == frame.stop

    def has_every_listing(self) -> bool:
        """Whether the index, which from version 3 on has the tags, shows that none is lost."""
        listed = [entry.tag for entry in frames.parse_index(self.end.table)] if self.end else []
        found = [frame.tag for frame in self.frames if isinstance(frame, Other)]
        return found.count(frames.LISTING_TAG) == listed.count(frames.LISTING_TAG) > 0

    def is_one_archive(self) -> bool:
        """False if the windows may be those of several, whose ends were lost."""
        tables = [window.table for window in self.windows]
        if not self.end:
            return all(table.number == number for number, table in enumerate(tables))
        listed = {table.number: table for table in tables}
        for number, entry in enumerate(entry for entry in frames.parse_index(self.end.table) if entry.size):
            table = listed.get(number)
            if table and entry[:3] == (
                frames.frame_size(pack_table(table)) + table.stored,
                table.size,
                table.records,
            ):
                del listed[number]
        return not listed


def _parsed(position: int, tag: bytes, table: bytes) -> Intact:
    """A frame that is no window."""
    if tag == frames.REFERENCE_TAG:
        return frames.parse_reference(table)
    if tag == frames.INDEX_TAG:
        return End(table, sum(entry.size for entry in frames.parse_index(table)), position)
    return Other(tag, b"" if tag == frames.PARITY_TAG else table, position + frames.frame_size(table))


def _frame_at(file: ByteSource, position: int) -> tuple[Intact, int] | None:
    with contextlib.suppress(DamageError):
        tag, table = frames.read_frame(file.reader(position))
        if tag == frames.WINDOW_TAG:
            return (window := window_in(file, position, tag, table)), window.stop
        return _parsed(position, tag, table), position + frames.frame_size(table)
    return None


def _next_tag(file: ByteSource, position: int) -> int:
    while position < file.size:
        if (at := file.read(position, SCAN + len(TAG_PREFIX)).find(TAG_PREFIX)) >= 0:
            return position + at
        position += SCAN
    return file.size


def _by_scanning(file: ByteSource) -> Iterator[Intact]:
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


def _by_index(directory: Directory) -> Iterator[Intact]:
    for volume in directory.volumes:
        for frame in volume.frames:
            with contextlib.suppress(DamageError):
                if frame.is_window:
                    yield directory.window(frame)
                else:
                    yield _parsed(frame.position, *directory.read(frame))
        if found := _frame_at(directory.source, volume.stop):
            yield found[0]


def intact_frames(file: ByteSource) -> Iterator[Intact]:
    try:
        return _by_index(read_directory(file))
    except ArchiveError:
        return _by_scanning(file)


def find_remains(file: ByteSource) -> list[Remains]:
    """Those of each archive in the file."""
    found, reached, last = list[Remains](), 0, None
    for frame in intact_frames(file):
        start = frame.size if isinstance(frame, End) else reached
        start = frame.table.offset if isinstance(frame, StoredWindow) else start
        if not found or found[-1].end or start < reached or isinstance(frame, Reference):
            # Another archive begins. A frame that came just before its window is its own.
            is_own = isinstance(last, Other) and isinstance(frame, StoredWindow)
            found.append(Remains([found[-1].frames.pop()] if is_own else []))
            reached = 0
        if isinstance(frame, End):
            found[-1].end = frame
        elif isinstance(frame, Reference):
            found[-1].reference = frame
        else:
            found[-1].frames.append(frame)
            reached = start + frame.table.size if isinstance(frame, StoredWindow) else reached
        last = frame
    if not found:
        raise ArchiveError("there is no trace of a bwtbio archive in it")
    return found
