"""Restores the damaged bytes of a group."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from bwtbio.archive import frames
from bwtbio.archive.parity import code
from bwtbio.archive.parity.group import Label, Shape, checks_of, encode, matrix_of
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
            code.restore(shards[: shape.data_rows], lost, shards[shape.data_rows :], intact[: len(lost)])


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
