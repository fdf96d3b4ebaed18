"""Biopython records whose letters stay in the archive until they are sliced."""

from collections.abc import Callable

from Bio.Seq import Seq, SequenceDataAbstractBaseClass
from Bio.SeqRecord import SeqRecord

PHRED_OFFSET = 33
_SCORES = bytes((letter - PHRED_OFFSET) % 256 for letter in range(256))


class _LazyLetters(SequenceDataAbstractBaseClass):
    __slots__ = ("_length", "_read")

    def __init__(self, length: int, read: Callable[[int, int], bytes]) -> None:
        self._length, self._read = length, read  # the base class's own would only test an empty slice

    def __bytes__(self) -> bytes:
        return self._read(0, self._length) if self._length else b""

    def __len__(self) -> int:
        return self._length

    def __getitem__(self, key: int | slice) -> int | bytes:
        positions = range(self._length)[key]
        if isinstance(positions, int):
            return self._read(positions, positions + 1)[0]
        if not positions:
            return b""
        first, last = sorted((positions[0], positions[-1]))
        return self._read(first, last + 1)[:: positions.step]


def lazy_record(
    name: str, description: str, length: int, read: Callable[[int, int], bytes], qualities: bytes | None
) -> SeqRecord:
    record = SeqRecord(Seq(_LazyLetters(length, read)), name, name, description)
    if qualities is not None:
        record.letter_annotations["phred_quality"] = list(qualities.translate(_SCORES))
    return record
