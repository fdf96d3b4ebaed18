"""Reads a file for an archive: its content, and what the archive records of the file itself."""

import hashlib
import os
import warnings
from collections import deque
from collections.abc import Callable, Collection, Iterator
from concurrent.futures import Future
from typing import IO, TYPE_CHECKING, Any, cast

from bwtbio.errors import InputError, InputWarning
from bwtbio.format.originals import Correction, Form, Original
from bwtbio.parallel import Turn, Workers
from bwtbio.sequences.fastx.windows import Cutter
from bwtbio.sequences.wrappers.parts import NO_BGZF_END, Unwrapper, Wrapper
from bwtbio.sequences.wrappers.source import Source, wrapper_of
from bwtbio.write.coding.encoder import Place, encode_window
from bwtbio.write.coding.options import Options

if TYPE_CHECKING:
    from bwtbio.deflate.parser import Stretch

KNOWN = 1000  # corrections of less than one byte in this many of the file's show that its writer is known
MARGIN = 50  # otherwise the first stretch must save one byte in this many, since the others may do worse
SMALL_SAMPLE, LEEWAY = 1 << 19, 100
READS_TO_LOCATE = 8  # by which our parser may lag behind the damage that the library has met
KEPT_NOTE = "the file is kept as it is, so a query of its records must unwrap all of it"
GROWN_NOTE = "its content and corrections take more room than this gzip file, whose writer is unknown"


def is_predicted(corrections: int, size: int) -> bool:
    """Whether so many bytes of corrections, for so many of gzip, show that the writer is known."""
    return corrections <= size // KNOWN + LEEWAY


class _Tap:
    """A file whose bytes are counted and, if that is asked or if it is wrapped, hashed."""

    def __init__(self, file: IO[bytes], is_hashed: bool) -> None:
        self._file, self.name = file, getattr(file, "name", "")
        self.md5, self._is_hashed = hashlib.md5(usedforsecurity=False), is_hashed
        self.size, self.is_wrapped = 0, False

    def read(self, size: int) -> bytes:
        data = self._file.read(size)
        self.is_wrapped |= not self.size and bool(wrapper_of(data))
        self._note(data)
        return data

    def readinto(self, buffer: Any) -> int:
        count = self._file.readinto(buffer)  # type: ignore[attr-defined]
        self._note(memoryview(buffer)[:count])
        return count

    def _note(self, data: bytes | memoryview) -> None:
        self.size += len(data)
        if self._is_hashed or self.is_wrapped:
            self.md5.update(data)


class Corrections:
    """Those of one file, each due before the content that begins at its offset."""

    def __init__(self) -> None:
        self._waiting: deque[tuple[int, Correction | Future[bytes]]] = deque()

    def add(self, offset: int, correction: "Correction | Future[bytes]") -> None:
        self._waiting.append((offset, correction))

    def rename(self, ending: str) -> None:
        """Give an exact file another ending, before any has been taken."""
        self._waiting[0] = -1, Correction(os.fsencode(ending), Form.EXACT)

    def due(self, stop: int | None) -> tuple[Correction, ...]:
        """Take those for the content up to `stop`, or all that are left."""
        taken = []
        while self._waiting and (stop is None or self._waiting[0][0] < stop):
            item = self._waiting.popleft()[1]
            taken.append(item if isinstance(item, Correction) else Correction(item.result()))
        return tuple(taken)


class Intake(Source):
    """To store a file exactly, set `workers` before reading.

    `wanted` overrules the options for a wrapped file: AS_IS and KEPT check the wrapper, but leave it on, and
    EXACT takes off gzip whatever is inside.

    `name` is the file's, `label` comes before warnings, and `listed` has the MD5s that lists give for it.
    """

    def __init__(
        self,
        file: IO[bytes],
        options: Options,
        name: str = "",
        label: str = "",
        listed: Collection[str] = (),
        wanted: Form | None = None,
    ) -> None:
        self._options, self._label, self._listed = options, label, listed
        self._wanted = wanted or (Form.EXACT if options.exact else Form.CONTENT)
        self._tap = _Tap(file, bool(listed))
        self.workers: Workers | None = None
        self.corrections, self._form = Corrections(), Form.AS_IS
        #: What the file's name has after that of its member, if its wrapper is taken off.
        self.ending = name
        super().__init__(cast(IO[bytes], self._tap), not options.raw, wanted == Form.EXACT)

    @property
    def is_wrapped(self) -> bool:
        return self._tap.is_wrapped

    @property
    def is_kept(self) -> bool:
        """Once reading has begun: whether `--exact` leaves FASTA or FASTQ in its wrapper."""
        return self._form == Form.KEPT

    @property
    def md5(self) -> str:
        """Of a file that is wrapped or listed, once all has been read."""
        return self._tap.md5.hexdigest()

    def original(self, member: int) -> Original | None:
        ending = self.ending if self.wrapper or member < 0 else ""
        return Original(member, self._form, ending, self._tap.size, self.md5) if self.is_wrapped else None

    def _note(self, message: str) -> None:
        warnings.warn(self._label + message, InputWarning, stacklevel=2)

    def _warn(self, reason: str) -> None:
        if reason != NO_BGZF_END or self.md5 not in self._listed:  # bcl2fastq is said to write no end block
            self._doubt(reason)
            self._note(reason)

    def _unwrapped(self, wrapper: Wrapper) -> Iterator[bytes]:
        if self._wanted == Form.CONTENT:
            self._form = Form.CONTENT
            yield from super()._unwrapped(wrapper)
            return
        if self._wanted == Form.EXACT and wrapper.name == "gzip":
            assert self.workers
            yield from self._recorded(wrapper, self.workers)
            if self._form == Form.EXACT:
                return
        if self._wanted != Form.AS_IS:
            why = (
                GROWN_NOTE
                if wrapper.name == "gzip"
                else f"only gzip can be rebuilt exactly, not {wrapper.name}"
            )
            self._note(f"{why}; {KEPT_NOTE}")
        self.wrapper, self._tail, self._form = None, None, Form.KEPT
        self.corrections.add(-1, Correction(b"", Form.KEPT))
        yield from self._checked(wrapper)

    def _recorded(self, wrapper: Wrapper, workers: Workers) -> Iterator[Any]:
        """The content, each stretch after its record is under way; or nothing, if that would not pay."""
        from bwtbio.deflate.exact import Recorder

        recorder, parsed, passed = Recorder(workers), deque[tuple["Stretch", Future[bytes]]](), list[bytes]()

        def read() -> bytes:
            parsed.extend(recorder.feed(data := self._read()))
            if self._form != Form.EXACT:
                passed.append(data)
            return data

        offset = 0
        for _ in self._judged(Unwrapper(wrapper, read), read):
            while parsed:
                stretch, record = parsed.popleft()
                if self._form != Form.EXACT:
                    if not workers.submit(self._pays, stretch, len(record.result()), workers).result():
                        self._peeked.extendleft(reversed(passed))
                        return
                    self._form = Form.EXACT
                    self.corrections.add(-1, Correction(os.fsencode(self.ending), Form.EXACT))
                    passed.clear()
                self.corrections.add(offset, record)
                offset += len(stretch.content)
                yield stretch.content.data

    def _judged(self, pieces: Unwrapper, read: Callable[[], bytes]) -> Iterator[object]:
        """Steps through the file with the library too, which refuses the same files as without `--exact`."""
        try:
            try:
                yield from pieces
            except InputError:
                for _ in range(READS_TO_LOCATE):
                    read()
                raise
            while read():
                yield None
        except InputError as error:
            self._doubt(str(error))
            raise
        yield None
        for doubt in sorted(pieces.doubts):
            self._warn(doubt)

    def _pays(self, stretch: "Stretch", record: int, workers: Workers) -> bool:
        """Whether the first stretch takes less room as content and a `record` of this size than as it is."""
        verbatim = sum(map(len, set(stretch.gaps[:1] + stretch.gaps[-1:])))  # which cost the same either way
        deflated, record, content = stretch.stop - verbatim, record - verbatim, stretch.content
        if is_predicted(record, deflated):
            return True
        room = deflated - deflated // MARGIN + LEEWAY - record
        options = Options(self._options.level_name)
        for size in sorted({min(SMALL_SAMPLE, len(content)), len(content)}):
            windows = Cutter(options.window, is_quiet=True).windows([content[:size].data])
            coded = (
                encode_window(one, Place(1, True, None, Turn(workers, None)), options, workers)
                for one in windows
            )
            stored = sum(table.stored for table, _ in coded)
            if stored * len(content) <= room * size:
                return True
        return False
