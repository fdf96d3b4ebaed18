"""Cuts input into windows and splits each as FASTA, as FASTQ, or not at all."""

import re
import warnings
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np
import xxhash

from bwtbio.errors import InputError, InputWarning
from bwtbio.native import Bytes
from bwtbio.native.memory import recycled
from bwtbio.sequences.fastx import fasta
from bwtbio.sequences.fastx.faults import located, why_unrecognised
from bwtbio.sequences.fastx.kinds import HEAD, Kind, first_header, recognise
from bwtbio.sequences.fastx.layout import LINE_START
from bwtbio.sequences.fastx.parsed import NOTHING, Fault, Parsed

__all__ = ["HEAD", "Cutter", "Kind", "Window", "digest_of", "recognise"]

LONGEST_RECORD = 1 << 28  # a window that must hold whole records grows to this at most
# After a malformed FASTQ record at least this much goes unsplit, so that many faults cannot make tiny
# windows.
SHORTEST_GAP = 1 << 20
SHORTEST_PUT_OFF = 1 << 22  # a shorter window is split at once

_LAST_FASTA_RECORD = re.compile(rb".*[\r\n](?=>)", re.DOTALL)
_LAST_FLAT_ENTRY = re.compile(rb".*\n(?=LOCUS  |ID   )", re.DOTALL)


class Window(NamedTuple):
    kind: Kind
    size: int
    digest: int  #: of its text
    content: Parsed | Bytes
    is_stray: bool = False  #: bytes within a file of sequences
    #: If the split has been put off, this makes it and gives the true window, which may be stray bytes.
    split: "Callable[[], Window] | None" = None


def digest_of(text: Bytes) -> int:
    return xxhash.xxh3_64_intdigest(text.data)


def _whole_entries(text: Bytes) -> Bytes:
    """Without a GenBank or EMBL entry that begins in its second half, since its genes need its bases."""
    half = len(text) // 2
    found = _LAST_FLAT_ENTRY.match(text[half:].data)
    return text[: half + found.end()] if found else text


class Cutter:
    """Fill `space()`, report it to `filled()`, and take the windows that are ready from `cut()`.

    The cuts depend on the input alone, never on the sizes of the pieces in which it arrives.
    """

    def __init__(
        self,
        window: int,
        raw: bool = False,
        whole_records: bool = False,
        *,
        kind: Kind | None = None,
        label: str = "",
        lines: int | None = 0,
        settle: Callable[[], None] = lambda: None,
        is_quiet: bool = False,
    ) -> None:
        """Given its `kind`, the input has no title. `lines` come before it; None where that is unknown.

        With no lines to count, the split of FASTA is put off, for another thread. Space may be reported
        before it is filled, if `settle` then fills it.
        """
        self._settle = settle
        self.label = label  #: what warnings call the input, if anything
        self.has_several = False  #: whether the next window has more than one file
        self._window, self._whole_records = window, whole_records
        self._kind = Kind.BYTES if raw else kind
        self._buffer = np.empty(0, np.uint8)
        self._start = self._end = 0
        self._wanted = HEAD if self._kind is None else window  # the bytes that the next step looks at
        self._state = LINE_START
        self._title = 0  # the bytes still to come before the first header
        self._lines = lines  # counted until the first fault
        self._has_warned, self._in_gap = is_quiet, False
        self._is_first = True

    def space(self) -> memoryview:
        if self._end == len(self._buffer):
            if self._start < self._end:
                self._settle()
            held = self._buffer[self._start : self._end]
            # One byte beyond what is wanted tells whether more follows.
            if len(self._buffer) <= max(self._wanted, HEAD):
                self._buffer = recycled(max(self._wanted, HEAD) + 1)
            self._buffer[: len(held)] = held
            self._start, self._end = 0, len(held)
        return self._buffer[self._end :].data

    def filled(self, count: int) -> None:
        self._end += count

    def cut(self, is_final: bool = False) -> Iterator[Window]:
        while self._end - self._start > (0 if is_final else self._wanted):
            self._settle()
            text = self._buffer[self._start : min(self._start + self._wanted, self._end)]
            if self._kind is None:
                self._recognise(text.tobytes())
            elif window := self._split(text, self._start + len(text) == self._end):
                self._start += window.size
                self._title, self._is_first = max(self._title - window.size, 0), False
                self._wanted = max(self._window, 2 * SHORTEST_GAP) if self._in_gap else self._window
                if window.split or (is_final and self.is_empty):  # the memory goes to this window's work
                    text = self._buffer = self._buffer[self._start : self._end].copy()
                    self._start, self._end = 0, len(text)
                yield window
                del window
        if is_final:
            self._buffer, self._start, self._end = np.empty(0, np.uint8), 0, 0

    def write(self, data: memoryview) -> Iterator[Window]:
        """The windows that `data` completes."""
        while data:
            space = self.space()[: len(data)]
            space[:] = data[: len(space)]
            data = data[len(space) :]
            self.filled(len(space))
            yield from self.cut()

    def windows(self, pieces: Iterable[memoryview]) -> Iterator[Window]:
        """All the windows of an input that comes in these pieces."""
        for piece in pieces:
            yield from self.write(piece)
        yield from self.cut(is_final=True)

    @property
    def is_empty(self) -> bool:
        """While a window is being yielded, whether it is the last."""
        return self._start == self._end

    def _recognise(self, head: bytes) -> None:
        (self._kind, self._title), self._wanted = first_header(head), self._window
        if self._kind == Kind.BYTES and (why := why_unrecognised(head)):
            self._warn(f"not split as FASTA or FASTQ: {why}")

    def _split(self, text: Bytes, is_last: bool) -> Window | None:
        """The window at the start of `text`, or None after a change of plan."""
        if self._kind == Kind.FASTQ:
            return self._skip_gap(text) if self._in_gap else self._split_fastq(text, is_last)
        if self._kind == Kind.FASTA:
            if self._whole_records and not is_last:
                if not (before_last := _LAST_FASTA_RECORD.match(text.data)):
                    if not self._widen():
                        raise InputError(
                            f"a record is longer than {LONGEST_RECORD:,} bytes; choose a larger window"
                        )
                    return None
                text = text[: before_last.end()]
            if window := self._put_off(text):
                return window
            window, self._state = self._split_fasta(text, self._state, is_last, self.has_several)
            return window
        return self._unsplit(text if is_last or self._kind != Kind.BYTES else _whole_entries(text))

    def _split_fasta(self, text: Bytes, state: int, is_last: bool, has_several: bool) -> tuple[Window, int]:
        parsed, next_state = fasta.split(text, state, self._title)
        if not parsed and not self._has_warned:
            self._report(fasta.fault_in(text.tobytes(), state, self._title))
        if not parsed and has_several:  # or one file's junk would hide the records of the others
            parsed = fasta.split(text, state, self._title, takes_junk=True)[0]
        if not parsed:
            return self._unsplit(text), next_state
        if not is_last:
            self._count_lines(parsed)
        return Window(Kind.FASTA, len(text), digest_of(text), parsed), next_state

    def _put_off(self, text: Bytes) -> Window | None:
        if self._lines is not None or len(text) < SHORTEST_PUT_OFF:
            return None
        if (next_state := fasta.state_after(text, state := self._state)) is None:
            return None
        self._state, held = next_state, [text]  # the split lets go of it
        has_several = self.has_several

        def split() -> Window:
            return self._split_fasta(held.pop(), state, False, has_several)[0]

        return Window(Kind.FASTA, len(text), 0, NOTHING, split=split)

    def _unsplit(self, text: Bytes) -> Window:
        if self._whole_records:
            raise InputError("it is not FASTA or FASTQ throughout, so its sequences cannot be picked out")
        return Window(Kind.BYTES, len(text), digest_of(text), text.copy(), self._kind != Kind.BYTES)

    def _widen(self) -> bool:
        if self._wanted >= LONGEST_RECORD:
            return False
        self._wanted = min(2 * self._wanted, LONGEST_RECORD)
        return True

    def _split_fastq(self, text: Bytes, is_last: bool) -> Window | None:
        from bwtbio.sequences.fastx import fastq

        parsed, size, fault = fastq.split(text, is_last, self._title)
        if not parsed.records and not fault and self._widen():
            return None
        if fault or not (is_last and parsed.records):
            self._count_lines(parsed)
        if fault or not parsed.records:
            self._report(fault or Fault(0, f"the record is longer than {LONGEST_RECORD:,} bytes"))
            self._in_gap, self._wanted = True, max(self._window, 2 * SHORTEST_GAP)
        return Window(Kind.FASTQ, size, digest_of(text[:size]), parsed) if size else None

    def _count_lines(self, parsed: Parsed) -> None:
        if not self._has_warned and self._lines is not None:
            from bwtbio.sequences.fastx.lines import line_feeds

            self._lines += line_feeds(parsed.layout, self._kind == Kind.FASTQ, parsed.lengths)

    def _report(self, fault: Fault) -> None:
        kind = self._kind or Kind.BYTES
        if self._lines is None:
            self._warn(f"malformed {kind.name} in it or in a file just before: {fault.cause}")
        else:
            self._warn(located(kind, self._lines, fault))

    def _warn(self, message: str) -> None:
        if self._whole_records:
            raise InputError(message)
        if not self._has_warned:
            message = f"{self.label}: {message}" if self.label else message
            warnings.warn(f"{message}; it is stored exactly all the same", InputWarning, stacklevel=2)
        self._has_warned = True

    def _skip_gap(self, text: Bytes) -> Window:
        from bwtbio.sequences.fastx.fastq import RECORD_START

        before_next = RECORD_START.search(text.data, SHORTEST_GAP)
        if not before_next and self._is_first:  # a short file is not given up for its first record
            before_next = RECORD_START.search(text.data)
        if before_next:
            text, self._in_gap = text[: before_next.end()], False
        return self._unsplit(text)
