"""A group: a range of an archive, laid out as a matrix of shards, and the frame that holds its parity."""

import math
import struct
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from bwtbio.errors import DamageError
from bwtbio.format import frames, reed_solomon
from bwtbio.native import Bytes

SECTOR = 4096
SHORTEST_SHARD = 256
MOST_ROWS = 8  # of parity: each costs a pass over the data
LARGEST_MATRIX = 1 << 27
LABEL_TAG = b"BWZq"
LABEL = struct.Struct("<4sBQIIIIII")  # tag, which of the two it is, and the fields of a Group
LABEL_HEAD = LABEL.size + frames.CHECK_SIZE
SHARD_COST = 2 * frames.CHECK_SIZE  # each label has its check
CHECK_SHARE = 1 / 6  # of the parity, where shards are longer than a sector


class Shape(NamedTuple):
    shard: int  #: bytes
    columns: int  #: shards in a row
    data_rows: int
    parity_rows: int

    @property
    def width(self) -> int:
        return self.shard * self.columns

    @property
    def rows(self) -> int:
        return self.data_rows + self.parity_rows

    @property
    def label_size(self) -> int:
        return LABEL.size + frames.CHECK_SIZE * (self.rows * self.columns + 2)

    @property
    def frame_size(self) -> int:
        return frames.FRAME_SIZE + 2 * self.label_size + self.parity_rows * self.width + frames.CHECK_SIZE

    @property
    def longest_run(self) -> int:
        """The most bytes in a row that can be repaired wherever they lie."""
        return (self.parity_rows * self.columns - 1) * self.shard + 1


def shape_for(size: int, percent: float) -> Shape:
    """A shape whose frame takes about `percent` of `size` bytes, or the least that repairs any sector."""
    # Long shards need fewer checks, and short ones waste less around the damage.
    longest = max(SECTOR, SHARD_COST * 100 / percent / CHECK_SHARE)
    ideal = max(SHORTEST_SHARD, min(longest, math.sqrt(SHARD_COST * (size + SECTOR))))
    room = (size * percent / 100 - SHARD_COST * size / ideal) * ideal / (ideal + SHARD_COST)
    room = max(room, 2 * ideal)
    wanted = max(room, SECTOR + ideal) / ideal
    for rows in range(MOST_ROWS, 0, -1):
        columns = max(round(wanted / rows), 1 + (rows == 1))
        count = rows * columns
        # One more than a sector takes, since that need not begin where a shard does.
        shard = max(SHORTEST_SHARD, round(room / count), -(-SECTOR // (count - 1)))
        shape = Shape(shard, columns, -(-size // (shard * columns)), rows)
        if abs(count - wanted) <= wanted / 4 and reed_solomon.fits(shape.data_rows, rows):
            break
    return shape


def small_shape(size: int, room: int) -> Shape:
    """One row of parity in about `room` bytes. Its least, a single shard, still repairs any flipped bit."""
    shard = max(SHORTEST_SHARD, math.isqrt(SHARD_COST * size))
    columns = max(room // shard, 1)
    return Shape(shard, columns, -(-size // (shard * columns)), 1)


class Group(NamedTuple):
    distance: int  #: from the start of its range to that of its frame
    size: int  #: of its range
    ending: int  #: the bytes after its frame that it also covers: the index and the trailer, or none
    shape: Shape

    def pack(self, checks: bytes, parity: bytes) -> bytes:
        """The table of its frame. No sector can reach both labels."""
        first, second = (
            frames.sealed(LABEL.pack(LABEL_TAG, copy, self.distance, self.size, self.ending, *self.shape))
            + frames.sealed(checks)
            for copy in (0, 1)
        )
        return first + parity + second


def matrix_of(shape: Shape, covered: bytes, ending: bytes) -> Bytes:
    """The data rows, with room for the parity. What is adjacent in the file lies in adjacent columns."""
    matrix, stop = np.zeros(shape.rows * shape.width, np.uint8), shape.data_rows * shape.width
    matrix[: len(ending)] = np.frombuffer(ending, np.uint8)
    matrix[stop - len(covered) : stop] = np.frombuffer(covered, np.uint8)
    return matrix.reshape(shape.rows, shape.width)


def checks_of(shape: Shape, matrix: Bytes) -> bytes:
    return b"".join(frames.check_of(shard.data) for shard in matrix.reshape(-1, shape.shard))


def encode(shape: Shape, matrix: Bytes) -> tuple[bytes, bytes]:
    """Fill in the parity rows. Returns the checks of all shards, and those rows."""
    matrix[shape.data_rows :] = reed_solomon.parity_of(matrix[: shape.data_rows], range(shape.parity_rows))
    return checks_of(shape, matrix), matrix[shape.data_rows :].tobytes()


def parse_group(table: bytes) -> Group:
    """From the first label of a frame, of which only the start is needed."""
    head = table[:LABEL_HEAD]
    if not head.startswith(LABEL_TAG) or frames.sealed(head[: LABEL.size]) != head:
        raise DamageError("its label fails its checksum")
    _, _, distance, size, ending, *sides = LABEL.unpack_from(head)
    return Group(distance, size, ending, Shape(*sides))


class Label(NamedTuple):
    position: int  #: of the frame in the file
    group: Group
    checks: bytes

    @property
    def start(self) -> int:
        return self.position - self.group.distance

    @property
    def frame_end(self) -> int:
        return self.position + self.group.shape.frame_size

    @property
    def stop(self) -> int:
        return self.frame_end + self.group.ending


def label_at(read: Callable[[int, int], bytes], position: int) -> Label | None:
    """The label at this byte of a file, if there is one that is intact and possible."""
    head = read(position, LABEL_HEAD)
    try:
        distance, size, ending, shape = group = parse_group(head)
    except DamageError:
        return None
    copy = head[len(LABEL_TAG)]
    if not (
        copy <= 1
        and min(shape) > 0
        and shape.shard >= SHORTEST_SHARD
        and shape.parity_rows <= MOST_ROWS
        and reed_solomon.fits(shape.data_rows, shape.parity_rows)
        and shape.rows * shape.width <= LARGEST_MATRIX
        and shape.frame_size <= frames.LARGEST_TABLE
        and size + ending <= shape.data_rows * shape.width <= size + ending + shape.width + SHORTEST_SHARD
        and size <= distance
    ):
        return None
    frame = position - frames.FRAME_SIZE - copy * (shape.label_size + shape.parity_rows * shape.width)
    checks = read(position + len(head), shape.label_size - len(head))
    if frame < distance or len(head + checks) < shape.label_size:
        return None
    label = Label(frame, group, checks[: -frames.CHECK_SIZE])
    return label if frames.sealed(label.checks) == checks else None


def outline(tag: bytes, table: bytes) -> bytes:
    """What a directory keeps of a table: of parity only the first label, and of some frames nothing."""
    if tag in (frames.DIRECTORY_TAG, frames.CORRECTIONS_TAG):
        return b""
    return table[:LABEL_HEAD] if tag == frames.PARITY_TAG else table
