"""Packs the two files of a pair in step, as windows of interleaved records.

The index reads of those pairs follow them in the same window, where their names cost nothing.
"""

import itertools
import warnings
from collections.abc import Sequence

import numpy as np

from bwtbio.errors import InputWarning
from bwtbio.format.listing import MemberKind, Piece
from bwtbio.native import I64, Bytes
from bwtbio.sequences.fastx import fastq, pairs
from bwtbio.sequences.fastx.kinds import Kind
from bwtbio.sequences.fastx.windows import LONGEST_RECORD, SHORTEST_GAP, Cutter, Window, digest_of
from bwtbio.sequences.wrappers.source import wraps_nothing
from bwtbio.write.inputs.feed import Feed
from bwtbio.write.packing.packer import Packer, Progress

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
        self.taken: list[Bytes] = []  #: of an index file: its reads for the window that is being filled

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
    def __init__(self, packer: Packer, first: Feed, second: Feed, indexes: Sequence[Feed]) -> None:
        self._packer, self._mates = packer, (_Mate(first), _Mate(second))
        self._indexes = list(map(_Mate, indexes))
        self._in_step = list(self._indexes)  # those that have had a read for every pair
        self._extra = 0  # the bytes that they have taken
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
        of_indexes = {index: ends for index in self._in_step if len(ends := index.records()) > 1}
        if len(of_indexes) < len(self._in_step):
            self._flush()
            self._in_step = list(of_indexes)
        count = min([count, *(len(ends) - 1 for ends in of_indexes.values())])
        ends = np.stack([one[: count + 1] for one in (*both, *of_indexes.values())])
        sizes, window = ends.sum(axis=0), self._packer.writer.window
        if self._size + self._extra + sizes[1] > window:
            self._flush()
        count = max(int(sizes.searchsorted(window - self._size - self._extra, "right")) - 1, 1)
        stops, total = ends[:, count].tolist(), int(sizes[count])
        ends, size = ends[:2, : count + 1].copy(), stops[0] + stops[1]
        if len(self._text) < total:
            self._text = np.empty(max(window, total), np.uint8)
        odd = pairs.interleave(first.held, ends[0], second.held, ends[1], self._text[self._size :])
        if odd < count and not self._has_mismatch:
            self._has_mismatch = True
            _warn(f"the names in {first.path} and {second.path} differ at read {self._pairs + odd + 1:,}")
        for index, stop in zip(self._in_step, stops[2:], strict=True):
            index.taken.append(index.held[:stop].copy())
        for mate, stop in zip((*self._mates, *self._in_step), stops, strict=True):
            mate.progress.digest.update(mate.held[:stop].data)
            mate.held = mate.held[stop:]
        self._ends.append(ends[:, 1:] + (self._ends[-1][:, -1:] if self._ends else 0))
        self._size, self._pairs = self._size + size, self._pairs + count
        self._extra += total - size
        self._packer.advance(total)
        return True

    def _pieces(self, sizes: Sequence[int], is_interleaved: bool = True) -> list[Piece]:
        """One for each file, so that all have begun before any ends. Those beyond `sizes` are empty."""
        files = zip((*self._mates, *self._indexes), itertools.chain(sizes, itertools.repeat(0)), strict=False)
        return [
            file.progress.piece(size, is_interleaved=is_interleaved and file in self._mates)
            for file, size in files
        ]

    def _flush_with_indexes(self) -> bool:
        """Make one window of the pairs and their index reads, unless the split finds fault with it."""
        text = self._text[: self._size + self._extra]
        np.concatenate([reads for index in self._in_step for reads in index.taken], out=text[self._size :])
        parts, size, fault = fastq.split(text, True)
        if fault or parts.records != (2 + len(self._in_step)) * (self._pairs - self._stored):
            return False
        sizes = [*self._ends[-1][:, -1].tolist(), *(sum(map(len, index.taken)) for index in self._indexes)]
        self._packer.add_window(Window(Kind.FASTQ, size, digest_of(text), parts), self._pieces(sizes))
        del parts
        self._packer.writer.make_room()
        return True

    def _flush(self) -> None:
        if not (self._extra and self._flush_with_indexes()):
            self._flush_pairs()
            for index in self._in_step:
                cutter = Cutter(self._packer.writer.window, kind=Kind.FASTQ, label=index.path, lines=None)
                for window in cutter.windows(reads.data for reads in index.taken):
                    self._packer.add_window(window, [index.progress.piece(window.size)])
        for index in self._in_step:
            index.taken.clear()
        self._size, self._extra, self._ends, self._stored = 0, 0, [], self._pairs

    def _flush_pairs(self) -> None:
        """Make a window of the text, or several if the split finds fault with it. Each holds whole pairs."""
        ends = np.concatenate([np.zeros((2, 1), np.int64), *self._ends], axis=1)
        bounds, first = ends.sum(axis=0), 0
        while first < len(bounds) - 1:
            window, count = self._window(bounds[first:])
            sizes = (ends[:, first + count] - ends[:, first]).tolist()
            self._packer.add_window(window, self._pieces(sizes))
            first, self._stored = first + count, self._stored + count
            del window
            self._packer.writer.make_room()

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
        for index in self._indexes:
            if index not in self._in_step or (not left and len(index.records()) > 1):
                _warn(f"{index.path} does not have one index read for each read of {self._mates[0].path}")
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
        if not self._pairs:
            self._packer.writer.add_listing(
                self._pieces((), is_interleaved=False), self._packer.slot_of(PAIRS)
            )
        for mate in (*self._mates, *self._indexes):
            self._packer.begin_shelf(PAIRS, mate.feed)
            self._packer.take(mate.progress, mate.readinto, mate.feed)
        self._packer.flush(PAIRS)


def add_pair(packer: Packer, first: Feed, second: Feed, *indexes: Feed) -> None:
    """Take feeds that have begun. What cannot be paired follows the pairs, file by file."""
    _Pairing(packer, first, second, indexes).run()
