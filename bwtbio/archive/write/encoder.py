"""Turns a window into a table and blocks."""

from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from bwtbio.archive.frames import LARGEST_WINDOW, check_of
from bwtbio.archive.table import STREAMS, BlockEntry, StreamEntry, Table, longest_stream
from bwtbio.archive.write.options import Options
from bwtbio.archive.write.recipes import residue_recipes, side_recipe
from bwtbio.errors import OptionError
from bwtbio.native import I64, Bytes
from bwtbio.native.numbers import unpack_numbers
from bwtbio.parallel import Mapper, together
from bwtbio.sequences import fasta
from bwtbio.sequences.layout import LINE_START
from bwtbio.sequences.parts import Parts
from bwtbio.sequences.spelling import Spelling, unspell
from bwtbio.sequences.windows import Kind, Window, digest_of
from bwtbio.stages.base import Block, Stage
from bwtbio.stages.pipeline import Pipeline, encode_block, parse_pipeline

SAMPLE = 1 << 21  # residues on which rival recipes are tried


class Stream(NamedTuple):
    block: Block
    stages: Sequence[Stage]
    block_size: int


class Coded(NamedTuple):
    entry: StreamEntry
    blocks: list[bytes]


CodedStreams: TypeAlias = dict[str, Coded]


def _code_block(job: tuple[Stream, int]) -> tuple[BlockEntry, bytes]:
    (block, stages, block_size), start = job
    symbols = block.symbols[start : start + block_size]
    coded = encode_block(stages, Block(symbols, block.alphabet)) if stages else None
    stored = symbols.tobytes() if coded is None else coded
    return BlockEntry(len(stored), coded is not None, check_of(stored), check_of(symbols.data)), stored


def _code_streams(streams: dict[str, Stream], mapper: Mapper) -> CodedStreams:
    jobs = [
        (name, start)
        for name, stream in streams.items()
        for start in range(0, len(stream.block.symbols), stream.block_size)
    ]
    coded: CodedStreams = {}
    for (name, _), (entry, stored) in zip(
        jobs, mapper(_code_block, [(streams[n], at) for n, at in jobs]), strict=True
    ):
        (symbols, alphabet), stages, block_size = streams[name]
        stream = StreamEntry(len(symbols), alphabet, block_size, tuple(stage.name for stage in stages), [])
        coded.setdefault(name, Coded(stream, [])).entry.blocks.append(entry)
        coded[name].blocks.append(stored)
    return coded


class _Encoder(NamedTuple):
    options: Options
    kind: Kind
    mapper: Mapper
    flips: Bytes | None = None  #: already chosen, where the reads were put in an order that relies on them

    def main_streams(self, block: Block, ends: I64, pipeline: Pipeline, block_size: int) -> CodedStreams:
        """The residues, or the bytes, through `pipeline`."""
        name, others, lead = "bytes" if self.kind == Kind.BYTES else "residues", {}, pipeline.lead
        pipeline.check(block.alphabet)
        if lead and len(block.symbols):
            if self.flips is not None and hasattr(lead, "split_flipped"):
                others = lead.split_flipped(block, ends, self.flips * (block.alphabet == 4))
            else:
                others = lead.split(block, ends, self.mapper)
            if others:
                name, block = lead.main_stream, others.pop(lead.main_stream)
        main = {name: Stream(block, pipeline.stages, block_size)}
        return _code_streams(main | self._side(others), self.mapper)

    def side_streams(self, blocks: dict[str, Block]) -> CodedStreams:
        return _code_streams(self._side(blocks), self.mapper)

    def _side(self, blocks: dict[str, Block]) -> dict[str, Stream]:
        streams = {}
        for name, block in blocks.items():
            recipe = side_recipe(self.options.level, self.kind, name, block.symbols)
            streams[name] = Stream(block, parse_pipeline(recipe.pipeline).stages, recipe.block)
        return streams

    def residue_streams(self, block: Block, alphabet: bytes, ends: I64) -> CodedStreams:
        level = self.options.level
        if self.flips is not None and block.alphabet == 4:
            recipes = level.reads[:1]
        else:
            recipes = residue_recipes(level, self.kind, block, alphabet, len(ends))
        rivals = self.options.for_residues(recipes)
        if len(rivals) > 1:
            sample = Block(block.symbols[:SAMPLE], block.alphabet)
            sample_ends = ends if len(block.symbols) <= SAMPLE else np.append(ends[ends < SAMPLE], SAMPLE)
            trials = self.mapper(lambda rival: self.main_streams(sample, sample_ends, *rival), rivals)
            sizes = [sum(coded.entry.stored for coded in trial.values()) for trial in trials]
            if len(block.symbols) <= SAMPLE:
                return trials[sizes.index(min(sizes))]
            rivals = [rivals[sizes.index(min(sizes))]]
        return self.main_streams(block, ends, *rivals[0])

    def sequence_streams(self, parts: Parts) -> CodedStreams:
        residues, spelling = unspell(parts.letters)
        ends = Spelling(spelling, len(parts.letters)).residues_before(
            np.cumsum(unpack_numbers(parts.lengths))
        )
        beside = {
            name: Block(symbols)
            for name, symbols in (parts._asdict() | spelling).items()
            if name != "letters"
        }
        alphabet = spelling["alphabet"].tobytes()
        main, side = together(
            self.mapper,
            lambda: self.residue_streams(residues, alphabet, ends),
            lambda: self.side_streams(beside),
        )
        return main | side


def _sequences_only(parts: Parts, first: int, options: Options, mapper: Mapper) -> tuple[Window, Bytes]:
    from bwtbio.sequences.bare import numbered_fasta
    from bwtbio.stages.collection.stage import Collection

    lead = options.for_residues(options.level.reads)[0][0].lead
    stage = lead if isinstance(lead, Collection) else Collection(orient=0)
    text, flips = numbered_fasta(parts, first, options.read_order or "input", stage, mapper)
    return Window(Kind.FASTA, len(text), digest_of(text), fasta.split(text, LINE_START)[0] or text), flips


def encode_window(
    window: Window, first_record: int, options: Options, mapper: Mapper
) -> tuple[Table, list[bytes]]:
    """The table, with no number or offset yet, and the blocks. The window's letters are overwritten."""
    flips = None
    if options.read_order and isinstance(window.content, Parts):
        window, flips = _sequences_only(window.content, first_record, options, mapper)
    kind, size, digest, content, _ = window
    encoder, records, letters = _Encoder(options, kind, mapper, flips), 0, 0
    if isinstance(content, Parts):
        coded, records, letters = encoder.sequence_streams(content), content.records, len(content.letters)
    else:
        raw = options.level.raw
        # The user's pipeline was meant for the residues, not for a stray stretch of a sequence file.
        plan = (
            (parse_pipeline(raw.pipeline), raw.block) if window.is_stray else options.for_residues((raw,))[0]
        )
        coded = encoder.main_streams(Block(content), np.array([size]), *plan)
    if size > LARGEST_WINDOW or any(stream.entry.length > longest_stream(size) for stream in coded.values()):
        raise OptionError("a window outgrew the limits of the format; choose a smaller one")
    names = sorted(coded, key=STREAMS.index)
    table = Table(0, 0, size, kind, records, letters, digest, {name: coded[name].entry for name in names})
    return table, [block for name in names for block in coded[name].blocks]
