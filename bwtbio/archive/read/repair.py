"""A damaged archive as its parity restores it."""

import bisect
import os
from types import SimpleNamespace
from typing import IO, Any

from bwtbio.archive.parity.decoder import Patch, mend
from bwtbio.archive.read.advice import recovery_advice
from bwtbio.archive.read.file import SalvagedFile
from bwtbio.archive.read.labels import find_labels
from bwtbio.archive.read.reader import Reader
from bwtbio.errors import ArchiveError, DamageError


class RepairedFile(SalvagedFile):
    """Reads as the file would if it were repaired as far as its parity allows. It keeps only the patches."""

    def __init__(self, file: str | os.PathLike[str] | IO[bytes]) -> None:
        super().__init__(file)
        self._patches: list[Patch] = []
        labels = find_labels(self)
        self.has_parity = bool(labels)
        patches = [patch for label in labels for patch in mend(self.read, label)[0]]
        #: How many bytes were wrong or missing.
        self.repaired = sum(self._wrong_bytes(patch) for patch in patches)
        for patch in sorted(patches):
            if not self._patches or self._patches[-1].stop <= patch.position:
                self._patches.append(patch)
                self.size = max(self.size, patch.stop)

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


def check_stored(file: RepairedFile) -> None:
    """Test every stored byte against its check. That takes no decoding and no reference."""
    stream: Any = SimpleNamespace(read=file.reader(0))
    reader = Reader(stream)
    try:
        for table in reader.tables():
            window = reader.window(table)
            with window.located():
                window.check_blocks()
    except ArchiveError as error:
        if isinstance(error, DamageError) or file.has_parity:
            why = "that is more than its parity can repair" if file.has_parity else "no parity was found"
            advice = recovery_advice(file, getattr(error, "position", None) or 0)
            error.args = ("; ".join(filter(None, [str(error), why, advice])),)
        raise
