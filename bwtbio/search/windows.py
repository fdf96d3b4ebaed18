"""A window's records as a search sees them, and the seams where a record runs on into another window."""

import functools
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol, TypeAlias

import numpy as np

from bwtbio.native import I64, Bytes, kernel
from bwtbio.search.copies import Copies
from bwtbio.sequences.fastx.headers import name_of

#: Takes starts and stops. Gives letters that hold all those ranges, and where each begins in them.
Read: TypeAlias = Callable[[I64, I64], tuple[Bytes, I64]]
#: A record is protein if, among its first letters, one in sixteen is no code for a nucleotide but a common
#: one for an amino acid. In real proteins a third are.
JUDGED, LETTERS_PER_AMINO = 128, 16
ONLY_AMINO = b"EFILPQ"
AMINO_BITS = sum(1 << (letter & 31) for letter in ONLY_AMINO)
LETTER = 0x40  # a bit that all letters have
NOBODY = -1  # in place of a member that is not searched


class Lines(Protocol):
    def __getitem__(self, entry: int, /) -> bytes: ...


def read_from(letters: Bytes) -> Read:
    return lambda starts, stops: (letters, starts)


def merged(starts: I64, stops: I64) -> tuple[I64, I64, I64]:
    """Ranges that do not overlap and hold these, and where each of these begins once they are joined."""
    order = np.argsort(starts, kind="stable")
    firsts, reached = starts[order], np.maximum.accumulate(stops[order])
    is_first = firsts > np.append(-1, reached[:-1])[: len(firsts)]
    firsts, lasts = firsts[is_first], reached[np.append(is_first[1:], True)[: len(reached)]]
    shifts = np.cumsum(lasts - firsts) - lasts
    return firsts, lasts, starts + shifts[firsts.searchsorted(starts, "right") - 1]


@kernel
def _judge(letters: Bytes, starts: I64, sizes: I64, is_protein: Bytes) -> None:
    """Fill `is_protein` for the records whose first letters are these ranges of `letters`."""
    for record in range(len(starts)):
        head, count = letters[starts[record] : starts[record] + sizes[record]], 0
        for i in range(len(head)):
            count += (AMINO_BITS >> (head[i] & 31)) & (head[i] & LETTER != 0)
        is_protein[record] = count > 0 and LETTERS_PER_AMINO * count >= len(head)


@dataclass
class Window:
    """Entry 0 is the rest of a record that began earlier, if any. Each other entry begins a record."""

    read: Read
    bounds: I64  #: where the letters of each entry begin, and where the last one's end
    headers: Lines
    members: I64  #: the number of each entry's member, or NOBODY
    is_open: bool = False  #: whether the last entry may run on
    letters_after: Callable[[], int] = int  #: how many it then has in later windows
    copies: Copies | None = None  #: if its nucleotides are an entry of the history, and partly copied
    qualities: Callable[[I64], Sequence[bytes]] | None = None  #: of some entries, if it is FASTQ
    paired: int = 0  #: how many of its first records are mates, which alternate
    # What is known of the record of entry 0 from the windows before.
    header_before: bytes = b""
    letters_before: int = 0
    was_protein: bool = False

    @property
    def length(self) -> int:
        return self.bounds.item(-1)

    def letters(self, start: int, stop: int) -> Bytes:
        letters, firsts = self.read(np.array([start]), np.array([stop]))
        return letters[firsts[0] : firsts[0] + stop - start]

    def header(self, entry: int) -> bytes:
        return self.headers[entry] if entry else self.header_before + self.headers[0]

    def name(self, entry: int) -> bytes:
        return name_of(self.header(entry))

    def entries(self, positions: I64) -> I64:
        return self.bounds.searchsorted(positions, "right") - 1

    def span(self, start: int, stop: int) -> slice:
        """The entries that have the letters from `start` to `stop`."""
        first, last = self.entries(np.array([start, stop - 1])).tolist()
        return slice(first, last + 1)

    def widened(self, start: int, stop: int, context: int) -> tuple[int, int]:
        """The range with more letters on both sides, as far as its records go."""
        span = self.span(start, stop)
        return max(start - context, self.bounds.item(span.start)), min(
            stop + context, self.bounds.item(span.stop)
        )

    def holds(self, entries: I64, ends: I64) -> np.ndarray:
        """Whether each of these entries is searched, and has letters up to its end."""
        return (self.members[entries] != NOBODY) & (ends <= self.bounds[entries + 1])

    def origins(self, entries: I64) -> I64:
        """Where the records of these entries begin, which for entry 0 may be before the window."""
        return np.where(entries, self.bounds[entries], -self.letters_before)

    def record_lengths(self, entries: I64) -> I64:
        lengths, is_last = self.bounds[entries + 1] - self.origins(entries), entries == len(self.members) - 1
        return lengths + is_last * self.letters_after() if is_last.any() else lengths

    @functools.cached_property
    def is_protein(self) -> np.ndarray:
        """For each entry."""
        is_protein = np.zeros(len(self.members), np.uint8)
        if not self.qualities:
            starts, sizes = self.bounds[:-1], np.minimum(np.diff(self.bounds), JUDGED)
            _judge(*self.read(starts, starts + sizes), sizes, is_protein)
        if self.letters_before:
            is_protein[0] = self.was_protein
        return is_protein.view(np.bool_)


class Passage(NamedTuple):
    """Stands for the hits that begin from `start` to `stop` of a window."""

    window: Window
    start: int
    stop: int


class Seams:
    """Gives each position of each record to one passage, whose window has `context` letters on both sides.

    Where a record runs on, its letters near the cut are held back, and searched as a small window of their
    own once the next ones are known.
    """

    def __init__(self, context: int) -> None:
        self._context = max(context, JUDGED)
        self._held: dict[int, Passage] = {}  # by member

    def _hold(self, window: Window, start: int) -> None:
        """Keep the last record from `start` on, and the context before that."""
        entry = len(window.members) - 1
        first = max(start - self._context, window.bounds.item(entry))
        letters = window.letters(first, window.length).copy()
        tail = Window(read_from(letters), np.array([0, len(letters)]), [b""], window.members[entry:].copy())
        tail.header_before, tail.was_protein = window.header(entry), window.is_protein[entry]
        tail.letters_before = first - window.origins(np.array([entry])).item()
        self._held[window.members.item(entry)] = Passage(tail, start - first, len(letters))

    def _seam(self, tail: Window, window: Window, count: int) -> Window:
        """The held letters and the first `count` of `window`, which is told what came before it."""
        letters = np.concatenate([tail.letters(0, tail.length), window.letters(0, count)])
        seam = Window(read_from(letters), np.array([0, len(letters)]), [window.headers[0]], tail.members)
        seam.header_before = window.header_before = tail.header_before
        seam.letters_before, seam.was_protein = tail.letters_before, tail.was_protein
        rest, after = window.bounds.item(1) - count, window.letters_after if len(window.members) == 1 else int
        seam.letters_after = lambda: rest + after()
        window.letters_before, window.was_protein = tail.letters_before + tail.length, seam.is_protein[0]
        return seam

    def _passages(self, window: Window) -> Iterator[Passage]:
        """Those that this window completes, in order. Some may be empty."""
        start, stop, context = window.bounds.item(1), window.length, self._context
        is_open = window.is_open and window.members[-1] != NOBODY
        if held := self._held.pop(window.members.item(0), None):
            seam = self._seam(held.window, window, min(start, 2 * context))
            is_long, is_all = start > 2 * context, is_open and len(window.members) == 1
            end = max(seam.length - context, held.start) if is_long or is_all else seam.length
            yield Passage(seam, held.start, end)
            if is_long:
                start = context
            elif is_all:
                self._hold(seam, end)
                is_open = False
        if is_open:
            stop = max(stop - context, window.bounds.item(-2), start)
            self._hold(window, stop)
        yield Passage(window, start, stop)

    def passages_of(self, windows: Iterable[Window]) -> Iterator[Passage]:
        """Each window is in exactly one, and is done with before the next is asked for."""
        for window in windows:
            yield from self._passages(window)
        yield from self._held.values()
