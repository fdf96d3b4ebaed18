"""Finds the intact frames of a damaged file, by its index or else by scanning."""

import contextlib
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple, TypeAlias

from bwtbio.archive import frames
from bwtbio.archive.parity.group import SECTOR
from bwtbio.archive.read.file import ArchiveFile
from bwtbio.archive.read.index import Index
from bwtbio.archive.read.window import StoredWindow
from bwtbio.archive.reference import Reference, parse_reference
from bwtbio.archive.table import pack_table
from bwtbio.errors import ArchiveError, DamageError

SCAN = 1 << 12
MOST_PASSES = 32  # over the file, so that forged frames cannot make the scan quadratic
TAG_PREFIX = frames.WINDOW_TAG[:3]


class End(NamedTuple):
    """An intact index, which closes an archive."""

    table: bytes
    size: int  #: of the archive's content
    position: int


class Other(NamedTuple):
    tag: bytes
    table: bytes  #: left out for parity
    stop: int  #: where it ends in the file


Frame: TypeAlias = StoredWindow | Reference | End | Other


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
        for entry in reversed(list(frames.parse_index(self.end.table))):
            if position <= frame.stop or entry.size or entry.stored <= SECTOR:
                break
            position -= entry.stored
        return position == frame.stop

    def is_one_archive(self) -> bool:
        """False if the windows may be those of several, whose ends were lost."""
        tables = [window.table for window in self.windows]
        if not self.end:
            return all(table.number == number for number, table in enumerate(tables))
        listed = {table.number: table for table in tables}
        for number, entry in enumerate(entry for entry in frames.parse_index(self.end.table) if entry.size):
            table = listed.get(number)
            if table and entry == (
                frames.frame_size(pack_table(table)) + table.stored,
                table.size,
                table.records,
            ):
                del listed[number]
        return not listed


def _frame_at(file: ArchiveFile, position: int) -> tuple[Frame, int] | None:
    with contextlib.suppress(DamageError):
        tag, table = frames.read_frame(file.reader(position))
        if tag == frames.WINDOW_TAG:
            return file.window_at(position)
        end = position + frames.frame_size(table)
        if tag == frames.REFERENCE_TAG:
            return parse_reference(table), end
        if tag == frames.INDEX_TAG:
            return End(table, sum(entry.size for entry in frames.parse_index(table)), position), end
        return Other(tag, b"" if tag == frames.PARITY_TAG else table, end), end
    return None


def _next_tag(file: ArchiveFile, position: int) -> int:
    while position < file.size:
        if (at := file.read(position, SCAN + len(TAG_PREFIX)).find(TAG_PREFIX)) >= 0:
            return position + at
        position += SCAN
    return file.size


def _by_scanning(file: ArchiveFile) -> Iterator[Frame]:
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


def _by_index(file: ArchiveFile, index: Index) -> Iterator[Frame]:
    numbers = {position: number for number, position in enumerate(index.positions)}
    for part in index.parts:
        for position in sorted([*(position for position, _ in part.windows), *part.others, part.stop]):
            if position in numbers:
                with contextlib.suppress(DamageError):
                    yield index.window(numbers[position])
            elif (found := _frame_at(file, position)) and not isinstance(found[0], StoredWindow):
                yield found[0]


def intact_frames(file: ArchiveFile) -> Iterator[Frame]:
    try:
        return _by_index(file, Index(file))
    except ArchiveError:
        return _by_scanning(file)


def find_remains(file: ArchiveFile) -> list[Remains]:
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
