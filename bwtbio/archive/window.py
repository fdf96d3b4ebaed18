"""A window as it is stored: its table, the memory that it asks for, and its blocks and streams."""

import contextlib
import functools
import itertools
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence

import numpy as np

from bwtbio import tally
from bwtbio.archive.source import ByteSource, located
from bwtbio.errors import ArchiveError, DamageError, OptionError
from bwtbio.format import frames
from bwtbio.format.frames import check_of
from bwtbio.format.table import TEXT_STREAMS, StreamEntry, Table, parse_table, stages_behind
from bwtbio.native import I64, Bytes
from bwtbio.native.memory import recycled, sparse
from bwtbio.native.numbers import unpack_numbers
from bwtbio.parallel import Mapper
from bwtbio.sequences.fastx.parsed import NOTHING
from bwtbio.stages.base import Guide, Stage
from bwtbio.stages.pipeline import decode_block, under_guide
from bwtbio.stages.registry import STAGES


def _stage(name: str) -> Stage:
    try:
        return STAGES.find(name)()
    except OptionError as error:
        if name in STAGES.names():
            raise ArchiveError(str(error)) from error
        raise ArchiveError(f"it needs the plug-in stage {name!r}, which is not installed") from None


class StoredWindow:
    """`read(offset, size)` gives bytes of the window's blocks, which begin at byte `position` of the file.

    `prefetch` is told of the ranges of the file that are about to be read.
    """

    def __init__(
        self,
        table: Table,
        position: int,
        read: Callable[[int, int], bytes | memoryview],
        prefetch: Callable[[Iterable[tuple[int, int]]], None] = lambda _: None,
    ) -> None:
        self.table, self.position, self._read, self._prefetch = table, position, read, prefetch

    @property
    def stop(self) -> int:
        return self.position + self.table.stored

    @functools.cached_property
    def _offsets(self) -> dict[tuple[str, int], int]:
        blocks = {
            (n, i): b.stored for n, stream in self.table.streams.items() for i, b in enumerate(stream.blocks)
        }
        return dict(zip(blocks, itertools.accumulate(blocks.values(), initial=0), strict=False))

    def ranges(self, blocks: Iterable[tuple[str, int]]) -> Iterator[tuple[int, int]]:
        """Where these blocks, each named by stream and number, lie in the file."""
        for name, number in blocks:
            start = self.position + self._offsets[name, number]
            yield start, start + self.table.streams[name].blocks[number].stored

    def blocks_of(self, names: Iterable[str]) -> list[tuple[str, int]]:
        streams = self.table.streams
        return [(name, i) for name in names if name in streams for i in range(len(streams[name].blocks))]

    def located(self, offset: int = 0) -> contextlib.AbstractContextManager[None]:
        return located(f"window {self.table.number + 1}", self.position + offset)

    def stored_block(self, name: str, number: int) -> bytes | memoryview:
        entry = self.table.streams[name].blocks[number]
        stored = self._read(self._offsets[name, number], entry.stored)
        if check_of(stored) != entry.stored_check:
            raise DamageError(f"block {number + 1} of its {name} fails its checksum")
        return stored

    def check_blocks(self) -> None:
        for name, number in self._offsets:
            with self.located(self._offsets[name, number]):
                self.stored_block(name, number)

    def damaged_blocks(self) -> Iterator[tuple[str, int]]:
        for block in self._offsets:
            try:
                self.stored_block(*block)
            except DamageError:
                yield block

    def is_intact(self) -> bool:
        """Whether every block passes its checksum."""
        return not any(self.damaged_blocks())

    def is_guided(self, name: str) -> bool:
        """Whether this stream can only be decoded with the window's letters at hand."""
        stream = self.table.streams.get(name)
        if name != "qualities" or not stream or stream.stages[:1] != ("guided",):
            return False
        if stream.length != self.table.letters + self.table.records:
            raise DamageError("its qualities do not add up")
        return True

    def block(self, name: str, number: int, guide: Bytes | None = None) -> Bytes:
        stream = self.table.streams[name]
        with self.located(self._offsets[name, number]):
            entry, stored = stream.blocks[number], self.stored_block(name, number)
            length = min(stream.block_size, stream.length - number * stream.block_size)
            stages = [_stage(stage) for stage in stream.stages] if entry.is_coded else []
            symbols = decode_block(stages and under_guide(stages, guide), stored, length, stream.alphabet)
            if check_of(symbols.data) != entry.decoded_check:
                raise DamageError(f"block {number + 1} of its {name} decodes to the wrong symbols")
        tally.advance(entry.stored)
        return symbols

    def fill(
        self,
        targets: Mapping[str, Bytes],
        blocks: Sequence[tuple[str, int]],
        mapper: Mapper,
        guide: Guide | None = None,
    ) -> None:
        """Decode each block, named by stream and number, into its place in that stream's target."""
        guides = {}
        for name, number in blocks:
            if guide:  # on this thread, since a query's letters are not safe across threads
                size, length = self.table.streams[name].block_size, self.table.streams[name].length
                guides[number] = guide(number * size, min((number + 1) * size, length))

        def fill_block(block: tuple[str, int]) -> None:
            name, number = block
            start = number * self.table.streams[name].block_size
            symbols = self.block(name, number, guides.pop(number, None))
            targets[name][start : start + len(symbols)] = symbols

        self._prefetch(self.ranges(blocks))
        # The largest first, so that the threads finish together.
        mapper(
            fill_block,
            sorted(blocks, key=lambda block: -self.table.streams[block[0]].blocks[block[1]].stored),
        )

    def streams(self, names: Iterable[str], mapper: Mapper, guide: Guide | None = None) -> dict[str, Bytes]:
        """These streams, whole. Asking the result for any other gives an empty one."""
        entries = {name: self.table.streams[name] for name in names if name in self.table.streams}
        streams = {name: recycled(entry.length, self.table.size) for name, entry in entries.items()}
        self.fill(streams, self.blocks_of(entries), mapper, guide)
        return defaultdict(lambda: NOTHING, streams)

    def ends(self, lengths: Bytes) -> I64:
        """Where the letters of each entry end."""
        ends = np.cumsum(unpack_numbers(lengths))
        if len(ends) != self.table.records + 1 or ends[-1] != self.table.letters:
            raise DamageError("its lengths do not add up")
        return ends


def window_in(source: ByteSource, position: int, tag: bytes, table: bytes) -> StoredWindow:
    """The window whose frame, with this tag and table, begins at `position`."""
    if tag != frames.WINDOW_TAG:
        raise DamageError("there is no window")
    start = position + frames.frame_size(table)
    return StoredWindow(
        parse_table(table), start, lambda offset, size: source.read(start + offset, size), source.prefetch
    )


class LazyStream:
    """A stream whose blocks are decoded when they are first needed."""

    def __init__(self, window: StoredWindow, name: str, mapper: Mapper, guide: Guide | None = None) -> None:
        self._window, self._name, self._mapper, self._guide = window, name, mapper, guide
        entry = window.table.streams.get(name)
        self.nbytes, self._block_size = (entry.length, entry.block_size) if entry else (0, 1)
        self._symbols = sparse(self.nbytes)
        self._is_missing = np.ones(len(entry.blocks) if entry else 0, np.bool_)

    def covering(self, starts: I64, stops: I64) -> Bytes:
        """The stream, valid at least in these ranges."""
        if stops.max(initial=0) > self.nbytes:
            raise DamageError(f"its {self._name} end too soon")
        starts, stops, count = starts[starts < stops], stops[starts < stops], len(self._is_missing)
        opened = np.bincount(starts // self._block_size, minlength=count + 1)
        closed = np.bincount((stops - 1) // self._block_size + 1, minlength=count + 1)
        needed = np.flatnonzero(self._is_missing & (np.cumsum(opened - closed)[:count] > 0))
        if len(needed):
            blocks = [(self._name, number) for number in needed.tolist()]
            self._window.fill({self._name: self._symbols}, blocks, self._mapper, self._guide)
            self._is_missing[needed] = False
        return self._symbols


BLOCK_WEIGHT = 16  # the most that a block's stages need for each of its symbols
# These come near that weight. After another stage they may meet twice the symbols, of twice the width.
HEAVY_STAGES = {"bwt", "rle"}


def _block_memory(stream: StreamEntry) -> int:
    return BLOCK_WEIGHT * stream.block_size * (2 if HEAVY_STAGES.intersection(stream.stages[1:]) else 1)


def memory_needed(table: Table, threads: int) -> int:
    streams = table.streams.values()
    lengths = {name: stream.length for name, stream in table.streams.items()}
    decoded = sum(stream.weight * lengths.get(name, 0) for name, stream in TEXT_STREAMS.items())
    decoded += sum(stage.memory(lengths) for stage in stages_behind(lengths))
    blocks = sorted(_block_memory(stream) for stream in streams for _ in stream.blocks)
    # First the blocks are decoded; then the residues, the letters and the text are built.
    return table.stored + decoded + max(sum(blocks[-threads:]), table.size + 2 * table.letters)


def history_memory(filled: int) -> int:
    return filled // 4


def check_memory(table: Table, threads: int, limit: int, filled: int = 0) -> int:
    """What decoding the window takes, if that and a history of `filled` bases are within `limit`."""
    own = memory_needed(table, threads)
    needed = own + history_memory(max(filled, table.entry.stop if table.entry else 0))
    if needed > limit:
        raise ArchiveError(
            f"window {table.number + 1} needs {-(-needed >> 20):,} MiB of memory"
            f" and the limit is {limit:,} bytes; see --max-memory and --threads"
        )
    return own
