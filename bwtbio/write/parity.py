"""Works out the parity of an archive's bytes as they are written, in bounded memory."""

import tempfile
import weakref
from collections import deque
from collections.abc import Iterator

from bwtbio.format import frames
from bwtbio.format.parity import SECTOR, Group, Shape, encode, matrix_of, shape_for, small_shape

DEFAULT_PERCENT = 1
SMALL_SHARE = 20  # by default, a small archive's parity rows take one byte in this many, and not a sector
GROUP_SIZE = 1 << 23  # a group has from one to two times this, but for an archive's last
MOST_HELD = 1 << 23  # parity that waits in memory; any more waits in a temporary file
LONGEST_ENTRY = 8  # in the index, for a parity frame


def percent_of(group: Group) -> float | None:
    """The whole percentage that gave a group its shape, or None if it is that of a small archive."""
    if group.shape.parity_rows * group.shape.width <= SECTOR:
        return None
    size = group.size + group.ending
    if group.shape.frame_size <= shape_for(size + LONGEST_ENTRY, DEFAULT_PERCENT).frame_size * 1.1:
        return DEFAULT_PERCENT
    return min(round(100 * group.shape.frame_size / size), 100)


class ParityEncoder:
    """Give it every byte but those of its own frames. It keeps their tables until they are asked for."""

    def __init__(self, percent: float | None) -> None:
        self._percent, self._is_default = percent or DEFAULT_PERCENT, percent is None
        self._pieces: deque[memoryview] = deque()
        self._start = self._size = 0  # the range of the archive that those are
        self._waiting: list[tuple[int, int, Shape]] = []
        self._held = tempfile.SpooledTemporaryFile(MOST_HELD)  # noqa: SIM115 (closed with the encoder)
        weakref.finalize(self, self._held.close)

    def add(self, data: bytes, position: int) -> None:
        if not self._size:
            self._start = position
        self._pieces.append(memoryview(data))
        self._size += len(data)
        while self._size >= 2 * GROUP_SIZE:
            self._close_group(GROUP_SIZE)

    def _take(self, size: int) -> bytes:
        self._start, self._size, taken = self._start + size, self._size - size, []
        while size:
            piece = self._pieces.popleft()
            if len(piece) > size:
                self._pieces.appendleft(piece[size:])
            taken.append(piece[:size])
            size -= len(taken[-1])
        return b"".join(taken)

    def _close_group(self, size: int) -> None:
        shape = shape_for(size, self._percent)
        self._waiting.append((self._start, size, shape))
        self._held.writelines(encode(shape, matrix_of(shape, self._take(size), b"")))

    def tables(self, position: int) -> Iterator[bytes]:
        """Those of the frames that are due, to be written in a row from `position` on."""
        if not self._waiting:
            return
        self._close_group(self._size)  # since no group reaches across a parity frame
        self._held.seek(0)
        for start, size, shape in self._waiting:
            checks = self._held.read(frames.CHECK_SIZE * shape.rows * shape.columns)
            parity = self._held.read(shape.parity_rows * shape.width)
            yield Group(position - start, size, 0, shape).pack(checks, parity)
            position += shape.frame_size
        self._waiting.clear()
        self._held.seek(0)

    def last_table(
        self, position: int, index: list[frames.IndexEntry], tag: bytes, has_dependence: bool
    ) -> bytes:
        """For a frame at `position` that comes last in the index, and covers that too."""
        start, size = self._start if self._size else position, self._size
        covered, room = size + len(frames.pack_index(index)) + LONGEST_ENTRY, position // SMALL_SHARE
        is_small = self._is_default and (position if has_dependence else room) < SECTOR
        shape = small_shape(covered, room) if is_small else shape_for(covered, self._percent)
        ending = frames.pack_index([*index, frames.IndexEntry(shape.frame_size, tag=tag)])
        matrix = matrix_of(shape, self._take(size), ending)
        return Group(position - start, size, len(ending), shape).pack(*encode(shape, matrix))
