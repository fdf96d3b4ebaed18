"""Reads the streams of `consensus`, and rebuilds a window's entry and its reads from them."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from bwtbio.errors import DamageError
from bwtbio.native import I64, Bytes
from bwtbio.native.memory import sparse
from bwtbio.native.numbers import unpack_numbers
from bwtbio.parallel import Mapper
from bwtbio.stages.bases.parcels import (
    LENGTH,
    POSITION,
    TARGET,
    add_symbols,
    add_words,
    clear,
    laid_end_to_end,
    move_symbols,
    turned_round,
)
from bwtbio.stages.bases.store import History
from bwtbio.stages.consensus.edits import most_indels
from bwtbio.stages.consensus.entry import POSITION_BITS, Consensus
from bwtbio.stages.consensus.model import DEEPEST, SHARES, Target, code_block
from bwtbio.stages.window import Covering, Entry, Inverse, Past, Shape

if TYPE_CHECKING:
    from bwtbio.stages.bases.room import IndexedHistory

SHORTEST_BLOCK = 1 << 8  # reads


def bounds_of(ends: I64) -> I64:
    """Where each record that is not empty begins, and where the last ends."""
    bounds = np.append(0, ends)
    return bounds[np.diff(bounds, prepend=-1) > 0]


def unmapped_parcels(bounds: I64, is_mapped: Bytes) -> I64:
    """For each read that is not mapped, a parcel of the window with its target in the main stream."""
    numbers = np.flatnonzero(is_mapped == 0)
    return laid_end_to_end(bounds[numbers], bounds[numbers + 1])


def _check(is_sound: object, what: str) -> None:
    if not is_sound:
        raise DamageError(f"its {what} do not add up")


class MappedReads(Inverse):
    """The reads of one window. Their alignments are decoded a block at a time, and only when needed."""

    def __init__(self, streams: Mapping[str, Bytes], shape: Shape, entry: Entry, mapper: Mapper) -> None:
        assert shape.ends
        self._bounds, self._is_mapped, self._mapper = bounds_of(shape.ends()), streams["mapped"], mapper
        _check(len(self._is_mapped) == len(self._bounds) - 1 and self._is_mapped.max(initial=0) < 2, "reads")
        self._consensus = Consensus(streams, entry)
        self._read_ranges(streams["ranges"])
        self._read_blocks(streams)
        unmapped = unmapped_parcels(self._bounds, self._is_mapped)
        ends = unmapped[:, TARGET] + unmapped[:, LENGTH]
        self._unmapped, self._parcels = turned_round(unmapped), list[I64]()
        self.main = Shape(int(ends.max(initial=0)), 4, lambda: ends)
        self.nbytes = 2 * shape.length + 48 * len(self._bounds) + sum(map(len, streams.values()))

    def _read_ranges(self, stream: Bytes) -> None:
        steps = unpack_numbers(stream, POSITION_BITS)
        _check(len(steps) % 2 == 0 and steps.sum(dtype=float) <= 1 << POSITION_BITS, "ranges")
        self._range_ends, self._skipped = np.cumsum(steps[1::2]), np.cumsum(steps[::2])
        self._furthest = int(steps.sum())

    def _read_blocks(self, streams: Mapping[str, Bytes]) -> None:
        numbers, self._alignments = unpack_numbers(streams["blocks"]), streams["alignments"]
        total, alleles = int(self._range_ends.max(initial=0)), streams["alleles"]
        self._size, depth, count = len(self._is_mapped), 0, 0
        if self._is_mapped.any():
            _check(
                total and len(numbers) > 2 and numbers[0] >= SHORTEST_BLOCK and numbers[1] <= DEEPEST,
                "blocks",
            )
            self._size, depth, numbers = int(numbers[0]), int(numbers[1]), numbers[2:]
            count = -(-len(self._is_mapped) // self._size)
        self._offsets, self._counts = np.append(0, np.cumsum(numbers[:count])), numbers[count:]
        _check(len(numbers) == 2 * count and self._offsets[-1] == len(self._alignments), "blocks")
        _check(self._counts.sum() <= len(self._is_mapped) + most_indels(int(self._bounds[-1])), "blocks")
        steps = unpack_numbers(streams["sites"], POSITION_BITS)
        _check(len(steps) == len(alleles) and steps.sum(dtype=float) <= total, "sites")
        sites = 4 * np.cumsum(steps) + (alleles & 3)
        _check(np.all(np.diff(sites) > 0) and np.all((alleles & 3 > 0) & (alleles < 4 * SHARES)), "sites")
        self._target = Target(total, depth, sites, (alleles >> 2).astype(np.uint8))

    def _decode(self, block: int, patch: Bytes) -> I64:
        """Write a block's differences to `patch`, and return the parcels of the history that go with them."""
        first, stream = block * self._size, self._alignments[self._offsets[block] : self._offsets[block + 1]]
        bounds, is_mapped = (
            self._bounds[first : first + self._size + 1],
            self._is_mapped[first:][: self._size],
        )
        _, parcels = code_block(stream, bounds, is_mapped, self._target, patch, self._counts[block], None)
        starts = parcels[:, POSITION]
        ranges = self._range_ends[:-1].searchsorted(starts, "right")
        is_inside = (starts >= 0) & (starts + parcels[:, LENGTH] <= self._range_ends[ranges])
        _check(len(parcels) == self._counts[block] and is_inside.all(), "alignments")
        starts += self._skipped[ranges]
        return parcels

    def prepare(self) -> None:
        self._residues = np.zeros(self._bounds[-1], np.uint8)
        self._parcels = self._mapper(
            lambda block: self._decode(block, self._residues), range(len(self._counts))
        )

    def replay(self, main: Bytes, history: History) -> None:
        self._consensus.enter(history)
        if self._furthest > history.filled:
            raise DamageError("it copies from beyond the history")
        self._mapper(lambda parcels: add_words(parcels.ravel(), history.words, self._residues), self._parcels)
        self._parcels = []

    def join(self, main: Bytes) -> Bytes:
        move_symbols(self._unmapped.ravel(), main, self._residues)
        return self._residues

    def reindex(self, history: "IndexedHistory") -> None:
        self._consensus.reindex(history)

    def trace(self, parcels: I64, bases: Bytes, main: Covering) -> I64:
        return self._consensus.trace(parcels, bases)

    def partial(self, main: Covering, past: Past) -> Covering:
        bounds, decoded = self._bounds, dict[int, I64]()
        residues, patch = sparse(int(bounds[-1])), sparse(int(bounds[-1]))
        is_done = np.zeros(len(self._is_mapped), bool)

        def covering(starts: I64, stops: I64) -> Bytes:
            starts, stops = starts[starts < stops], stops[starts < stops]
            opened = np.bincount(bounds.searchsorted(starts, "right") - 1, minlength=len(bounds))
            closed = np.bincount(bounds.searchsorted(stops), minlength=len(bounds))
            is_wanted = (np.cumsum(opened - closed)[:-1] > 0) & ~is_done

            def wanted(parcels: I64) -> I64:
                return parcels[is_wanted[bounds.searchsorted(parcels[:, TARGET], "right") - 1]]

            if len(numbers := np.flatnonzero(is_wanted & (self._is_mapped > 0))):
                blocks = np.unique(numbers // self._size).tolist()
                new = [block for block in blocks if block not in decoded]
                decoded.update(
                    zip(new, self._mapper(lambda block: self._decode(block, patch), new), strict=True)
                )
                firsts, lengths = bounds[numbers], bounds[numbers + 1] - bounds[numbers]
                whole = np.column_stack([firsts, firsts, lengths, np.zeros_like(firsts)]).ravel()
                clear(whole, residues)
                past(np.concatenate([wanted(decoded[block]) for block in blocks]), residues)
                add_symbols(whole, patch, residues)
            if len(parcels := wanted(self._unmapped)):
                firsts = parcels[:, POSITION].copy()
                clear(parcels.ravel(), residues)
                add_symbols(parcels.ravel(), main(firsts, firsts + parcels[:, LENGTH]), residues)
            is_done[is_wanted] = True
            return residues

        return covering
