"""Decodes one window: a block of it, some of its streams, or its whole text."""

import contextlib
import functools
import itertools
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import TYPE_CHECKING

import numpy as np

from bwtbio.archive.frames import check_of
from bwtbio.archive.table import Table
from bwtbio.errors import ArchiveError, DamageError, OptionError
from bwtbio.native import I64, Bytes, KernelFault
from bwtbio.native.numbers import unpack_numbers
from bwtbio.parallel import Mapper
from bwtbio.sequences import fasta
from bwtbio.sequences.parts import NOTHING, Parts
from bwtbio.sequences.spelling import Spelling
from bwtbio.sequences.windows import Kind, digest_of
from bwtbio.stages.base import Stage
from bwtbio.stages.pipeline import decode_block
from bwtbio.stages.registry import STAGES

if TYPE_CHECKING:
    from bwtbio.stages.repeats.matches import Matches


@contextlib.contextmanager
def located(what: str, position: int, advice: str = "; 'bwtbio recover' saves the rest") -> Iterator[None]:
    """Say where an error was met, unless it says so already."""
    try:
        yield
    except (DamageError, KernelFault) as error:
        if getattr(error, "position", None) is not None:
            raise
        cause = error if isinstance(error, DamageError) else "its streams contradict each other"
        placed = DamageError(f"{what} is damaged (byte {position:,}): {cause}{advice}")
        placed.position = position
        raise placed from error
    except MemoryError as error:
        raise ArchiveError(f"{what} needs more memory than is free; see --threads") from error


def _stage(name: str) -> Stage:
    try:
        return STAGES.find(name)()
    except OptionError as error:
        if name in STAGES.names():
            raise ArchiveError(str(error)) from error
        raise ArchiveError(f"it needs the plug-in stage {name!r}, which is not installed") from None


class WindowDecoder:
    """`read(offset, size)` gives bytes of the window's blocks, which begin at byte `position` of the file."""

    def __init__(self, table: Table, position: int, read: Callable[[int, int], bytes | memoryview]) -> None:
        self.table, self._position, self._read = table, position, read

    @functools.cached_property
    def _offsets(self) -> dict[tuple[str, int], int]:
        blocks = {
            (n, i): b.stored for n, stream in self.table.streams.items() for i, b in enumerate(stream.blocks)
        }
        return dict(zip(blocks, itertools.accumulate(blocks.values(), initial=0), strict=False))

    def located(self, offset: int = 0) -> contextlib.AbstractContextManager[None]:
        return located(f"window {self.table.number + 1}", self._position + offset)

    def stored_block(self, name: str, number: int) -> bytes | memoryview:
        entry = self.table.streams[name].blocks[number]
        stored = self._read(self._offsets[name, number], entry.stored)
        if check_of(stored) != entry.stored_check:
            raise DamageError(f"block {number + 1} of its {name} fails its checksum")
        return stored

    def block(self, name: str, number: int) -> Bytes:
        stream = self.table.streams[name]
        with self.located(self._offsets[name, number]):
            entry, stored = stream.blocks[number], self.stored_block(name, number)
            length = min(stream.block_size, stream.length - number * stream.block_size)
            stages = [_stage(stage) for stage in stream.stages] if entry.is_coded else []
            symbols = decode_block(stages, stored, length, stream.alphabet)
            if check_of(symbols.data) != entry.decoded_check:
                raise DamageError(f"block {number + 1} of its {name} decodes to the wrong symbols")
        return symbols

    def fill(self, targets: Mapping[str, Bytes], blocks: Iterable[tuple[str, int]], mapper: Mapper) -> None:
        """Decode each block, named by stream and number, into its place in that stream's target."""

        def fill_block(block: tuple[str, int]) -> None:
            name, number = block
            start, symbols = number * self.table.streams[name].block_size, self.block(name, number)
            targets[name][start : start + len(symbols)] = symbols

        # The largest first, so that the threads finish together.
        mapper(
            fill_block,
            sorted(blocks, key=lambda block: -self.table.streams[block[0]].blocks[block[1]].stored),
        )

    def streams(self, names: Iterable[str], mapper: Mapper) -> dict[str, Bytes]:
        """These streams, whole. Asking the result for any other gives an empty one."""
        entries = {name: self.table.streams[name] for name in names if name in self.table.streams}
        streams = {name: np.empty(entry.length, np.uint8) for name, entry in entries.items()}
        self.fill(
            streams, [(name, i) for name, entry in entries.items() for i in range(len(entry.blocks))], mapper
        )
        return defaultdict(lambda: NOTHING, streams)

    def ends(self, lengths: Bytes) -> I64:
        """Where the letters of each entry end."""
        ends = np.cumsum(unpack_numbers(lengths))
        if len(ends) != self.table.records + 1 or ends[-1] != self.table.letters:
            raise DamageError("its lengths do not add up")
        return ends

    def matches(self, streams: Mapping[str, Bytes], length: int) -> "Matches":
        from bwtbio.stages.repeats.matches import Matches

        literals = self.table.streams["literals"]
        return Matches(streams, length, literals.alphabet, literals.length)

    def residues(self, streams: dict[str, Bytes], spelling: Spelling | None, mapper: Mapper) -> Bytes:
        """The residues, or without `spelling` the bytes. What is used up is taken out of `streams`."""
        length = spelling.residue_count if spelling else self.table.size
        if "literals" in streams:
            residues = self.matches(streams, length).expand(streams.pop("literals"))
        elif spelling and "collection" in streams:
            from bwtbio.stages.collection.stage import join

            ends = spelling.residues_before(self.ends(streams["lengths"]))
            residues = join(streams.pop("collection"), streams["flips"], ends, mapper)
        else:
            residues = streams.pop("residues" if spelling else "bytes", NOTHING)
        if len(residues) != length:
            raise DamageError("its residues do not add up")
        return residues

    def text(self, mapper: Mapper) -> Bytes:
        table = self.table
        with self.located():
            streams = self.streams(table.streams, mapper)
            if table.kind == Kind.BYTES:
                text = self.residues(streams, None, mapper)
            else:
                self.ends(streams["lengths"])
                spelling = Spelling(streams, table.letters)
                streams["letters"] = spelling.spell_all(self.residues(streams, spelling, mapper), mapper)
                text = _join(table.kind)(Parts(*(streams[name] for name in Parts._fields)), table.size)
            if digest_of(text) != table.digest:
                raise DamageError("its text fails its checksum")
        return text


def _join(kind: Kind) -> Callable[[Parts, int], Bytes]:
    if kind == Kind.FASTA:
        return fasta.join
    from bwtbio.sequences import fastq

    return fastq.join
