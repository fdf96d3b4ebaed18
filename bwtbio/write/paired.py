"""Packs the two files of a pair in step, as windows of interleaved records."""

import warnings

import numpy as np

from bwtbio.errors import InputWarning
from bwtbio.format.listing import MemberKind
from bwtbio.native import I64, Bytes
from bwtbio.sequences.fastx import fastq, pairs
from bwtbio.sequences.fastx.kinds import Kind
from bwtbio.sequences.fastx.windows import LONGEST_RECORD, SHORTEST_GAP, Window, digest_of
from bwtbio.sequences.wrappers.source import wraps_nothing
from bwtbio.write.feed import Feed
from bwtbio.write.packer import Packer, Progress

PAIRS = MemberKind.PAIRS
STEP = 1 << 20  # how far the reading of one file gets ahead of the other's


def _warn(message: str) -> None:
    warnings.warn(f"{message}; nothing is lost", InputWarning, stacklevel=2)


class _Mate:
    """One of the two files, and what has been read of it but is not yet paired."""

    def __init__(self, feed: Feed) -> None:
        self.feed, self.path, self.progress = feed, feed.label, Progress.of(feed, PAIRS)
        self.held: Bytes = np.empty(0, np.uint8)
        self.has_ended = False

    def fill(self, size: int) -> None:
        if self.has_ended or len(self.held) >= size:
            return
        buffer, filled = np.empty(size, np.uint8), len(self.held)
        buffer[:filled] = self.held
        while filled < size and (count := self.feed.readinto(buffer[filled:].data)):
            filled += count
        self.held, self.has_ended = buffer[:filled], filled < size

    def records(self) -> I64:
        """Where the whole records of `held` end, after a 0. There is one unless the pairing must stop."""
        self.fill(STEP)
        while len(ends := pairs.record_ends(self.held, self.has_ended)) == 1:
            if self.has_ended or len(self.held) >= LONGEST_RECORD or self.held[0] != ord("@"):
                break
            self.fill(2 * len(self.held))
        return ends

    @property
    def is_used_up(self) -> bool:
        return self.has_ended and (not (rest := self.held.tobytes()).strip() or wraps_nothing(rest))

    def readinto(self, buffer: memoryview) -> int:
        if not (count := min(len(buffer), len(self.held))):
            return self.feed.readinto(buffer)
        buffer[:count], self.held = self.held[:count].data, self.held[count:]
        return count


class _Pairing:
    def __init__(self, packer: Packer, first: Feed, second: Feed) -> None:
        self._packer, self._mates = packer, (_Mate(first), _Mate(second))
        self._text: Bytes = np.empty(0, np.uint8)
        self._size = self._pairs = self._stored = 0
        self._ends: list[I64] = []  # of each pair in the text: a row for each mate, of its bytes so far
        self._has_mismatch = self._has_fault = False

    def _check_marks(self) -> None:
        first, second = self._mates
        one, other = pairs.marked_mate(first.held), pairs.marked_mate(second.held)
        if one and one == other:
            _warn(f"the reads of both {first.path} and {second.path} are marked as mate /{one}")
        elif one > other > 0:
            self._has_mismatch = True
            _warn(f"the second mate comes first: {first.path} has /{one}, and {second.path} has /{other}")

    def _step(self) -> bool:
        """Interleave the records that both files have ready, if any."""
        first, second = self._mates
        both = first.records(), second.records()
        if not (count := min(map(len, both)) - 1):
            return False
        if not self._pairs:
            self._check_marks()
        ends = np.stack([one[: count + 1] for one in both])
        sizes = ends.sum(axis=0)
        if self._size + sizes[1] > self._packer.writer.window:
            self._flush()
        count = max(int(sizes.searchsorted(self._packer.writer.window - self._size, "right")) - 1, 1)
        ends, size = ends[:, : count + 1].copy(), int(sizes[count])
        if len(self._text) < self._size + size:
            self._text = np.empty(max(self._packer.writer.window, size), np.uint8)
        odd = pairs.interleave(first.held, ends[0], second.held, ends[1], self._text[self._size :])
        if odd < count and not self._has_mismatch:
            self._has_mismatch = True
            _warn(f"the names in {first.path} and {second.path} differ at read {self._pairs + odd + 1:,}")
        for mate, stop in zip(self._mates, ends[:, -1].tolist(), strict=True):
            mate.progress.digest.update(mate.held[:stop].data)
            mate.held = mate.held[stop:]
        self._ends.append(ends[:, 1:] + (self._ends[-1][:, -1:] if self._ends else 0))
        self._size, self._pairs = self._size + size, self._pairs + count
        self._packer.advance(size)
        return True

    def _flush(self) -> None:
        """Make a window of the text, or several if the split finds fault with it. Each holds whole pairs."""
        ends = np.concatenate([np.zeros((2, 1), np.int64), *self._ends], axis=1)
        bounds, first = ends.sum(axis=0), 0
        while first < len(bounds) - 1:
            window, count = self._window(bounds[first:])
            sizes = (ends[:, first + count] - ends[:, first]).tolist()
            pieces = [
                mate.progress.piece(size, is_interleaved=True)
                for mate, size in zip(self._mates, sizes, strict=True)
            ]
            self._packer.add_window(window, pieces)
            first, self._stored = first + count, self._stored + count
            del window
            self._packer.writer.make_room()
        self._size, self._ends = 0, []

    def _window(self, bounds: I64) -> tuple[Window, int]:
        """The first window of the pairs between these `bounds`, and how many it holds."""
        start, count = int(bounds[0]), len(bounds) - 1
        while count:
            text = self._text[start : bounds[count]]
            parts, size, fault = fastq.split(text, True)
            if not fault and parts.records == 2 * count:
                return Window(Kind.FASTQ, size, digest_of(text), parts), count
            good = min(int(bounds.searchsorted(start + size, "right")) - 1, count - 1) if fault else 0
            if not self._has_fault:
                self._has_fault, path = True, self._mates[parts.records % 2].path
                cause = fault.cause if fault else "its lines do not make whole records"
                _warn(f"{path}: malformed FASTQ at read {self._stored + good + 1:,}: {cause}")
            count = good
        count = min(int(bounds.searchsorted(start + SHORTEST_GAP)), len(bounds) - 1)
        text = self._text[start : bounds[count]]
        return Window(Kind.BYTES, len(text), digest_of(text), text.copy(), is_stray=True), count

    def _explain(self) -> None:
        """Warn of whatever is left when the pairing stops."""
        left = [mate for mate in self._mates if not mate.is_used_up]
        if len(left) == 1:
            other = self._mates[left[0] is self._mates[0]]
            _warn(f"{left[0].path} has more reads than the {self._pairs:,} of {other.path}")
            return
        for mate in left:
            if len(pairs.record_ends(mate.held, mate.has_ended)) > 1:
                continue
            padded = np.append(mate.held, np.uint8(ord("\n")))
            if mate.has_ended and pairs.record_ends(padded, True).tolist() == [0, len(padded)]:
                _warn(f"{mate.path} has no newline at its end")
                other = self._mates[mate is self._mates[0]]
                if len(pairs.record_ends(np.append(other.held, padded[-1]), other.has_ended)) > 2:
                    _warn(f"{other.path} has more reads than the {self._pairs + 1:,} of {mate.path}")
            else:
                _warn(f"{mate.path} is not FASTQ from read {self._pairs + 1:,} on, so the rest is not paired")

    def run(self) -> None:
        self._packer.slot_of(PAIRS)
        while self._step():
            pass
        self._flush()
        self._text = np.empty(0, np.uint8)
        self._explain()
        if not self._pairs:  # both must begin before either ends
            self._packer.writer.add_listing(
                [mate.progress.piece(0) for mate in self._mates], self._packer.slot_of(PAIRS)
            )
        for mate in self._mates:
            self._packer.begin_shelf(PAIRS, mate.feed)
            self._packer.take(mate.progress, mate.readinto, mate.feed)
        self._packer.flush(PAIRS)


def add_pair(packer: Packer, first: Feed, second: Feed) -> None:
    """Take two feeds that have begun. What cannot be paired follows the pairs, file by file."""
    _Pairing(packer, first, second).run()
