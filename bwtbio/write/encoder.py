"""Turns a window into streams, and chooses a pipeline for each."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from bwtbio.errors import OptionError
from bwtbio.format.frames import LARGEST_WINDOW
from bwtbio.format.table import STREAMS, Table, longest_stream
from bwtbio.native import I64, Bytes
from bwtbio.native.numbers import unpack_numbers
from bwtbio.parallel import Mapper, Turn, Workers, together
from bwtbio.sequences.fastx.lines import has_unscored_primers
from bwtbio.sequences.fastx.parts import Parts
from bwtbio.sequences.fastx.residues import ResidueDecoder, encode_residues
from bwtbio.sequences.fastx.windows import Kind, Window
from bwtbio.stages.base import Block
from bwtbio.stages.pipeline import parse_pipeline
from bwtbio.stages.window import Context, Entry, Split
from bwtbio.write import trials
from bwtbio.write.blocks import CodedStreams, PlannedStream, code_streams
from bwtbio.write.options import Options, Plan
from bwtbio.write.recipes import byte_recipes, reads_in, residue_recipes, side_recipe

if TYPE_CHECKING:
    from bwtbio.stages.bases.room import IndexedHistory


class Place(NamedTuple):
    """Where a window stands among the others."""

    first_record: int  #: counted from 1
    is_only: bool
    history: "IndexedHistory | None"
    turn: Turn


class _Encoder(NamedTuple):
    options: Options
    kind: Kind
    size: int  #: of the window
    workers: Workers

    @property
    def mapper(self) -> Mapper:
        return self.workers.map

    def planned(self, side: Mapping[str, Block]) -> dict[str, PlannedStream]:
        """Any stream but the main one, with its recipe."""
        streams = {}
        for name, block in side.items():
            recipe = side_recipe(self.options.level, self.kind, self.size, name, block.symbols)
            streams[name] = PlannedStream(block, parse_pipeline(recipe.pipeline).stages, recipe.block)
        return streams

    def through(self, plan: Plan, name: str, block: Block, ends: I64) -> CodedStreams:
        """What the plan makes of the stream called `name`, whose records end at `ends`."""
        plan.pipeline.check(block.alphabet)
        side: dict[str, Block] = {}
        for stage in plan.pipeline.window_stages:
            if len(block.symbols) and (split := stage.split(block, Context(ends, self.mapper))):
                name, block, ends, side = stage.main_stream, split.main, split.ends, side | split.side
        plan = trials.or_shortcut(plan, block, self.mapper)
        main = {name: PlannedStream(block, plan.pipeline.stages, plan.block_size)}
        return code_streams(main | self.planned(side), self.mapper)

    def through_best(self, plans: Sequence[Plan], name: str, block: Block, ends: I64) -> CodedStreams:
        """The same, for the plan that does best on a sample."""
        return trials.through_best(
            lambda plan, part, part_ends: self.through(plan, name, part, part_ends),
            plans,
            block,
            ends,
            self.mapper,
        )

    def sequences(
        self, parts: Parts, nucleotide_plan: Plan | None, place: Place
    ) -> tuple[CodedStreams, Entry | None]:
        residues, beside = encode_residues(parts.letters)
        letter_ends = np.cumsum(unpack_numbers(parts.lengths))
        ends = ResidueDecoder(beside, len(parts.letters)).residues_before(letter_ends)
        streams = parts._asdict() | beside
        side = {name: Block(symbols) for name, symbols in streams.items() if name != "letters"}
        others = self.workers.begin(lambda: code_streams(self.planned(side), self.mapper))
        reads = reads_in(self.kind, ends)
        if nucleotide_plan and residues.alphabet == 4:
            plans = [nucleotide_plan]
        else:
            level, alphabet = self.options.level, beside["alphabet"].tobytes()
            plans = self.options.plans(residue_recipes(level, self.kind, residues, alphabet, ends, reads))
        name, split = "residues", Split(residues, ends, {})
        stage = self.options.history_stage(self.kind, place.is_only, reads)
        if stage and (place.history or place.is_only) and residues.alphabet == 4 and len(residues.symbols):
            from bwtbio.stages.bases.room import IndexedHistory

            history = place.history or IndexedHistory(self.options.history)  # an only window has its own
            with place.turn:
                copied = stage.split(residues, Context(ends, self.mapper, history, place.turn.end))
            name, split = (stage.main_stream, copied) if copied else (name, split)
        place.turn.end()
        main, tokens = together(
            self.mapper,
            lambda: self.through_best(plans, name, split.main, split.ends),
            lambda: code_streams(self.planned(split.side), self.mapper),
        )
        coded = main | tokens | others()
        if place.history and self.kind == Kind.FASTA and not place.is_only:
            coded |= self.name_filter(parts.names, letter_ends, coded["names"].entry.stored)
        return coded, split.entry

    def name_filter(self, names: Bytes, ends: I64, stored_names: int) -> CodedStreams:
        """None where the last record has no letters yet, since its name may go on in the next window."""
        from bwtbio.sequences.fastx.headers import is_worth_having, name_filter

        if not is_worth_having(len(ends) - 1, stored_names) or ends[-1] == ends[-2]:
            return {}
        return code_streams(
            self.planned({"name filter": Block(name_filter(names, len(ends) - 1))}), self.mapper
        )


def encode_window(
    window: Window, place: Place, options: Options, workers: Workers
) -> tuple[Table, list[bytes]]:
    """The table, with no number or offset yet, and the blocks. The window's letters are overwritten."""
    plan = None
    if options.read_order and isinstance(window.content, Parts):
        from bwtbio.write.sequences_only import keep_sequences

        window, plan = keep_sequences(window.content, place.first_record, options, workers.map)
    content, size = window.content, window.size
    encoder, records, letters = _Encoder(options, window.kind, size, workers), 0, 0
    entry, is_colour_space = None, False
    if isinstance(content, Parts):
        is_colour_space = window.kind == Kind.FASTQ and has_unscored_primers(content.layout, content.lengths)
        records, letters = content.records, len(content.letters)
        coded, entry = encoder.sequences(content, plan, place)
    else:
        raw = options.level.raw[0]
        # The user's pipeline was meant for the residues, not for a stray stretch of a sequence file.
        plans = (
            [Plan(parse_pipeline(raw.pipeline), raw.block)]
            if window.is_stray
            else options.plans(byte_recipes(options.level, content))
        )
        coded = encoder.through_best(plans, "bytes", Block(content), np.array([size]))
    if size > LARGEST_WINDOW or any(stream.entry.length > longest_stream(size) for stream in coded.values()):
        raise OptionError("a window outgrew the limits of the format; choose a smaller one")
    names = sorted(coded, key=lambda name: STREAMS[name].id)
    entries = {name: coded[name].entry for name in names}
    table = Table(0, 0, size, window.kind, records, letters, window.digest, entries, entry, is_colour_space)
    return table, [block for name in names for block in coded[name].blocks]
