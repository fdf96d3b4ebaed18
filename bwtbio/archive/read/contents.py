"""The content of a .bwz or a .bz2 file, whichever it is."""

import io
import operator
from collections.abc import Iterator
from typing import IO, Any

from bwtbio.archive.read.advice import advising
from bwtbio.archive.read.reader import Reader
from bwtbio.archive.reference import Path
from bwtbio.parallel import Workers
from bwtbio.sequences.wrappers.source import Source

BZIP2_MAGIC = b"BZh"
PIECE = 1 << 22


class Contents:
    """Iterating gives the content in pieces, each after it has been checked."""

    def __init__(
        self,
        file: IO[bytes],
        threads: int | None,
        max_memory: int | str | None = None,
        reference: Path | None = None,
        interleave: bool = False,
    ) -> None:
        with advising(file):  # its first sectors may be unreadable
            self._file: Any = io.BufferedReader(Source(file, unwrap=False))
        self._interleave = interleave
        self._workers, self._max_memory, self._reference = Workers(threads), max_memory, reference
        self.is_bzip2 = self._file.peek(len(BZIP2_MAGIC)).startswith(BZIP2_MAGIC)
        self.reader = Reader(self._file, file)

    def close(self) -> None:
        self._workers.close()

    def __iter__(self) -> Iterator[memoryview]:
        if self.is_bzip2:
            from bwtbio.bzip2.reader import decompress_bz2

            return map(memoryview, decompress_bz2(self._file, threads=self._workers.threads))
        settings = self._workers, self._max_memory, self._reference
        if self._interleave:
            from bwtbio.archive.members.interleaved import interleaved

            texts = interleaved(self.reader.windows(*settings, lambda listing, text: (listing, text)))
        else:
            texts = self.reader.texts(*settings)
        return map(operator.attrgetter("data"), texts)

    def matches(self, original: io.RawIOBase) -> bool:
        expected = io.BufferedReader(original)
        for text in self:
            for at in range(0, len(text), PIECE):
                piece = bytes(text[at : at + PIECE])
                if expected.read(len(piece)) != piece:
                    return False
        return not expected.read(1)
