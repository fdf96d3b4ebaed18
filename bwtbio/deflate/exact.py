"""Records a gzip file as it is read and restores it, a few stretches at a time on all threads."""

from collections import deque
from collections.abc import Iterator
from concurrent.futures import Future

import numpy as np

from bwtbio.deflate import corrections
from bwtbio.deflate.format import SLACK, WINDOW
from bwtbio.deflate.parser import STRETCH, Parser, Stretch
from bwtbio.deflate.record import Record
from bwtbio.errors import DamageError
from bwtbio.native import Bytes
from bwtbio.parallel import Workers


class Recorder:
    """Turns a gzip file into the records from which, with its content, `Restorer` gives it back."""

    def __init__(self, workers: Workers, stretch: int = STRETCH) -> None:
        self._workers, self._parser = workers, Parser(stretch, corrections.is_sparse)
        self._running: deque[Future[bytes]] = deque()

    def feed(self, data: bytes | memoryview) -> Iterator[tuple[Stretch, Future[bytes]]]:
        """Take the file's next bytes, or none at its end. Raises InputError at a cut or damage."""
        for stretch in self._parser.feed(data):
            if len(self._running) > self._workers.threads:
                self._running.popleft().result()
            self._running.append(self._workers.submit(corrections.analyse, stretch))
            yield stretch, self._running[-1]


class Restorer:
    """Gives a gzip file's bytes as it is fed the content. Add each of its `records` before its content."""

    def __init__(self, workers: Workers) -> None:
        self.records, self._workers = deque[bytes](), workers
        self._record: Record | None = None
        self._text: Bytes = np.zeros(0, np.uint8)
        self._at = 0

    def feed(self, content: Bytes) -> Iterator[Future[bytes]]:
        """Start on each stretch that `content` completes. The caller bounds how many are under way."""
        while self._record or self.records:
            if not self._record:
                self._record, before = (
                    Record.unpack(self.records.popleft()),
                    self._text[: self._at][-WINDOW:],
                )
                self._text, self._at = (
                    np.zeros(len(before) + self._record.size + SLACK, np.uint8),
                    len(before),
                )
                self._text[: self._at] = before
            count = min(len(content), len(self._text) - SLACK - self._at)
            self._text[self._at : self._at + count], content = content[:count], content[count:]
            self._at += count
            if self._at < len(self._text) - SLACK:
                return
            yield self._workers.submit(corrections.rebuild, self._record, self._text)
            self._record = None
        if len(content):
            raise DamageError("gzip's corrections end before the content does")

    def finish(self) -> Iterator[Future[bytes]]:
        yield from self.feed(self._text[:0])
        if self._record:
            raise DamageError("the content ends before gzip's corrections do")
