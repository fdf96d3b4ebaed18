"""Finds the labels of the parity in a file that may be damaged."""

import itertools
from collections.abc import Iterator

from bwtbio.archive import frames
from bwtbio.archive.parity.group import LABEL_TAG, SECTOR, Label, label_at
from bwtbio.archive.read.file import ArchiveFile
from bwtbio.archive.read.index import Index
from bwtbio.errors import ArchiveError

SCAN = 1 << 20
MOST_PASSES = 8  # over the file, so that forged labels cannot make the work quadratic


def _tags(file: ArchiveFile, start: int, stop: int) -> Iterator[int]:
    for position in range(start, stop, SCAN):
        data, at = file.read(position, min(SCAN, stop - position) + len(LABEL_TAG) - 1), -1
        while (at := data.find(LABEL_TAG, at + 1)) >= 0:
            yield position + at


def _places(file: ArchiveFile) -> list[tuple[int, int]]:
    """The ranges where parity may lie. An intact index rules out the windows."""
    try:
        parts = Index(file).parts
    except ArchiveError:
        return [(0, file.size)]
    places = []
    for part in parts:
        starts = sorted([*part.others, *(position for position, _ in part.windows)])
        stops = dict(zip(starts, [*starts[1:], part.stop], strict=False))
        places += [(position + frames.FRAME_SIZE, stops[position]) for position in part.others]
    return places


def find_labels(file: ArchiveFile) -> list[Label]:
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
