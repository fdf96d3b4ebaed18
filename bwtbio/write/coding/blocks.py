"""Cuts streams into blocks and sends each through its stages."""

from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

from bwtbio import tally
from bwtbio.format.frames import check_of
from bwtbio.format.table import BlockEntry, StreamEntry
from bwtbio.native import Bytes
from bwtbio.parallel import Mapper
from bwtbio.stages.base import Block, Stage
from bwtbio.stages.pipeline import encode_block, under_guide


class PlannedStream(NamedTuple):
    block: Block
    stages: Sequence[Stage]
    block_size: int
    guide: Bytes | None = None  #: of the whole stream, if its first stage takes one


class CodedStream(NamedTuple):
    entry: StreamEntry
    blocks: list[bytes]


CodedStreams: TypeAlias = dict[str, CodedStream]


def _code_block(job: tuple[PlannedStream, int]) -> tuple[BlockEntry, bytes]:
    (block, stages, block_size, guide), start = job
    stages = under_guide(stages, None if guide is None else guide[start : start + block_size])
    symbols = block.symbols[start : start + block_size]
    coded = encode_block(stages, Block(symbols, block.alphabet)) if stages else None
    stored = symbols.tobytes() if coded is None else coded
    tally.advance(len(symbols))
    return BlockEntry(len(stored), coded is not None, check_of(stored), check_of(symbols.data)), stored


def code_streams(streams: dict[str, PlannedStream], mapper: Mapper) -> CodedStreams:
    jobs = [
        (name, start)
        for name, stream in streams.items()
        for start in range(0, len(stream.block.symbols), stream.block_size)
    ]
    coded: CodedStreams = {}
    for (name, _), (entry, stored) in zip(
        jobs, mapper(_code_block, [(streams[n], at) for n, at in jobs]), strict=True
    ):
        (symbols, alphabet), stages, block_size, _ = streams[name]
        stream = StreamEntry(len(symbols), alphabet, block_size, tuple(stage.name for stage in stages), [])
        coded.setdefault(name, CodedStream(stream, [])).entry.blocks.append(entry)
        coded[name].blocks.append(stored)
    return coded


def stored_size(streams: CodedStreams) -> int:
    return sum(stream.entry.stored for stream in streams.values())
