"""A damaged archive as its parity restores it."""

import bisect
import contextlib
import errno
from collections.abc import Iterator
from types import SimpleNamespace
from typing import IO, Any

from bwtbio.archive.source import ByteSource, Path
from bwtbio.archive.stream import Reader
from bwtbio.damage.mending import Patch, find_labels, mend
from bwtbio.damage.recovery import can_save
from bwtbio.errors import ArchiveError, DamageError
from bwtbio.format.parity import SECTOR, Label

RECOVER = "'bwtbio recover' saves the rest"
SMALLEST_SECTOR = 512
UNREADABLE = (errno.EIO, errno.EBADMSG)  # the second from file systems with checksums


class SalvagedSource(ByteSource):
    """A sector that the disk cannot read comes as zeros, which the checks then take for damage."""

    def read(self, position: int, size: int) -> bytes:
        try:
            return super().read(position, size)
        except OSError as error:
            if error.errno not in UNREADABLE:
                raise
        stop = min(position + size, self.size)
        middle = max((position + stop) // 2, position + SMALLEST_SECTOR)
        middle -= middle % SMALLEST_SECTOR
        if middle >= stop:
            return bytes(stop - position)
        halves = (position, middle - position), (middle, stop - middle)
        return b"".join(SalvagedSource.read(self, *half) for half in halves)


def _patches(file: SalvagedSource, labels: list[Label]) -> Iterator[Patch]:
    """Where groups lay claim to the same bytes, the one with more of them sound is believed.

    The other's label may be in a sector that was written to the wrong place, or in a stored archive. A group
    that begins where another ends is forgiven a sector.
    """
    claimed = [(-1, 0), (1 << 63, 1 << 63)]
    mendings = {label: mend(file.read, label) for label in labels}
    joints = {0, *(label.stop for label in labels)}
    joints |= {label.start + label.group.size for label in labels if label.group.size}
    for label in sorted(labels, key=lambda label: -mendings[label].sound - SECTOR * (label.start in joints)):
        ranges = [(label.start, label.start + label.group.size), (label.position, label.stop)]
        after = [bisect.bisect(claimed, each) for each in ranges]
        if all(
            claimed[at - 1][1] <= start and stop <= claimed[at][0]
            for at, (start, stop) in zip(after, ranges, strict=True)
        ):
            for each in ranges:
                bisect.insort(claimed, each)
            yield from mendings[label].patches


class RepairedSource(SalvagedSource):
    """Reads as the file would if it were repaired as far as its parity allows. It keeps only the patches."""

    def __init__(self, file: Path | IO[bytes]) -> None:
        super().__init__(file)
        self._patches: list[Patch] = []
        labels = find_labels(self)
        self.has_parity = bool(labels)
        patches = sorted(_patches(self, labels))
        #: How many bytes were wrong or missing.
        self.repaired = sum(self._wrong_bytes(patch) for patch in patches)
        self._patches, self.size = patches, max(self.size, patches[-1].stop if patches else 0)

    def _wrong_bytes(self, patch: Patch) -> int:
        return len(patch.data) - sum(map(int.__eq__, patch.data, self.read(patch.position, len(patch.data))))

    def read(self, position: int, size: int) -> bytes:
        data, stop = super().read(position, size), min(position + size, self.size)
        first = bisect.bisect_right(self._patches, position, key=lambda patch: patch.stop)
        last = bisect.bisect_left(self._patches, stop, key=lambda patch: patch.position)
        if first >= last or position < 0:
            return data
        patched = bytearray(data.ljust(stop - position))
        for start, right in self._patches[first:last]:
            piece, at = right[max(position - start, 0) : stop - start], max(start - position, 0)
            patched[at : at + len(piece)] = piece
        return bytes(patched)


def recovery_advice(file: ByteSource, position: int) -> str | None:
    with contextlib.suppress(ArchiveError):
        return RECOVER if can_save(file, position) else None
    return None


def check_stored(file: RepairedSource) -> None:
    """Test every stored byte against its check. That takes no decoding and no reference."""
    stream: Any = SimpleNamespace(read=file.reader(0))
    reader = Reader(stream)
    try:
        for table in reader.tables():
            reader.window(table).check_blocks()
    except ArchiveError as error:
        if isinstance(error, DamageError) or file.has_parity:
            why = "that is more than its parity can repair" if file.has_parity else "no parity was found"
            advice = recovery_advice(file, getattr(error, "position", None) or 0)
            error.args = ("; ".join(filter(None, [str(error), why, advice])),)
        raise
