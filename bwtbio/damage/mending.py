"""Finds the parity in a file that may be damaged, and works out the damaged bytes of a group."""

import itertools
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from bwtbio.archive.directory import read_directory
from bwtbio.archive.source import ByteSource
from bwtbio.errors import ArchiveError
from bwtbio.format import frames, reed_solomon
from bwtbio.format.parity import LABEL_TAG, SECTOR, Label, Shape, checks_of, encode, label_at, matrix_of
from bwtbio.native import Bytes


class Patch(NamedTuple):
    position: int
    data: bytes

    @property
    def stop(self) -> int:
        return self.position + len(self.data)


class Mending(NamedTuple):
    patches: list[Patch]
    is_whole: bool  #: whether they restore the group and its frame
    sound: int  #: the bytes in shards that passed their checks as they were


def _failing(label: Label, matrix: Bytes) -> Bytes:
    """For each shard, whether it fails its check."""
    shape = label.group.shape
    found, expected = (
        np.frombuffer(checks, np.uint32) for checks in (checks_of(shape, matrix), label.checks)
    )
    failing: Bytes = (found != expected).reshape(shape.rows, shape.columns)
    return failing


def _restore(shape: Shape, matrix: Bytes, failing: Bytes) -> None:
    """Restore each column of shards that has lost no more than it has parity."""
    for column in np.flatnonzero(failing[: shape.data_rows].any(axis=0)).tolist():
        lost = np.flatnonzero(failing[: shape.data_rows, column]).tolist()
        intact = np.flatnonzero(~failing[shape.data_rows :, column]).tolist()
        if len(lost) <= len(intact):
            shards = matrix[:, column * shape.shard : (column + 1) * shape.shard]
            reed_solomon.restore(
                shards[: shape.data_rows], lost, shards[shape.data_rows :], intact[: len(lost)]
            )


def _differences(position: int, found: bytes, right: bytes, step: int) -> Iterator[Patch]:
    if found != right:
        for at in range(0, len(right), step):
            if found[at : at + step] != right[at : at + step]:
                yield Patch(position + at, right[at : at + step])


def mend(read: Callable[[int, int], bytes], label: Label) -> Mending:
    group, shape = label.group, label.group.shape
    covered, ending = read(label.start, group.size), read(label.frame_end, group.ending)
    frame, parity_size = read(label.position, shape.frame_size), shape.parity_rows * shape.width
    parity = frame[frames.FRAME_SIZE + shape.label_size :][:parity_size].ljust(parity_size)
    matrix = matrix_of(shape, covered, ending)
    matrix[shape.data_rows :] = np.frombuffer(parity, np.uint8).reshape(shape.parity_rows, -1)
    is_whole = True
    if (failing := _failing(label, matrix)).any():
        _restore(shape, matrix, failing)
        is_whole = not _failing(label, matrix)[: shape.data_rows].any()
        if is_whole:
            parity = encode(shape, matrix)[1]
    data = matrix[: shape.data_rows].ravel()
    ranges = [
        (label.start, covered, data[len(data) - group.size :].tobytes()),
        (label.frame_end, ending, data[: group.ending].tobytes()),
    ]
    if is_whole:
        table = group.pack(label.checks, parity)
        ranges.append((label.position, frame, frames.pack_frame(frames.PARITY_TAG, table)))
    patches = [patch for each in ranges for patch in _differences(*each, shape.shard)]
    return Mending(patches, is_whole, shape.shard * int(np.count_nonzero(~failing)))


SCAN = 1 << 20
MOST_PASSES = 8  # over the file, so that forged labels cannot make the work quadratic


def _tags(file: ByteSource, start: int, stop: int) -> Iterator[int]:
    for position in range(start, stop, SCAN):
        data, at = file.read(position, min(SCAN, stop - position) + len(LABEL_TAG) - 1), -1
        while (at := data.find(LABEL_TAG, at + 1)) >= 0:
            yield position + at


def _places(file: ByteSource) -> list[tuple[int, int]]:
    """The ranges where parity may lie. An intact index rules out the windows."""
    try:
        others = [
            frame for volume in read_directory(file).volumes for frame in volume.frames if not frame.is_window
        ]
    except ArchiveError:
        return [(0, file.size)]
    return [(frame.position + frames.FRAME_SIZE, frame.stop) for frame in others]


def find_labels(file: ByteSource) -> list[Label]:
    """One for each group that has an intact label, in the order of their ranges."""
    found: set[Label] = set()
    limit = MOST_PASSES * (file.size + SECTOR)
    for start, stop in _places(file):
        work = 0
        for position in _tags(file, start, stop):
            before, label = file.bytes_read, label_at(file.read, position)
            if (work := work + file.bytes_read - before) > MOST_PASSES * (stop - start):
                break
            if label:
                found.add(label)
    labels = sorted(found, key=lambda label: (label.start, label))
    work_so_far = itertools.accumulate(label.group.shape.rows * label.group.shape.width for label in labels)
    return [label for label, work in zip(labels, work_so_far, strict=True) if work <= limit]


def can_repair(file: ByteSource, position: int | None) -> bool:
    """Whether the first damaged group from `position` on can be made whole."""
    for label in find_labels(file):
        if label.stop > (position or 0):
            patches, is_whole, _ = mend(file.read, label)
            if patches or not is_whole:
                return is_whole
    return False
