"""Turns a window into streams, and chooses a pipeline for each."""

import contextlib
import functools
import operator
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from bwtbio.errors import OptionError
from bwtbio.format.frames import LARGEST_WINDOW
from bwtbio.format.listing import Piece
from bwtbio.format.table import STREAMS, Table, longest_stream
from bwtbio.native import I64, Bytes
from bwtbio.native.memory import recycled
from bwtbio.native.numbers import unpack_numbers
from bwtbio.parallel import Mapper, Turn, Workers, together
from bwtbio.sequences.fastx.lines import guide_of, has_unscored_primers
from bwtbio.sequences.fastx.parsed import NOTHING, Parsed
from bwtbio.sequences.fastx.residues import RESIDUE_STREAMS, ResidueDecoder, encode_residues
from bwtbio.sequences.fastx.windows import Kind, Window
from bwtbio.stages.base import Block
from bwtbio.stages.pipeline import parse_pipeline
from bwtbio.stages.window import Context, Entry, Split, WindowStage
from bwtbio.write.coding import trials
from bwtbio.write.coding.blocks import CodedStreams, PlannedStream, code_streams
from bwtbio.write.coding.levels import LEVELS
from bwtbio.write.coding.options import Options, Plan
from bwtbio.write.coding.reads import Trial, Way, after
from bwtbio.write.coding.recipes import (
    Reads,
    byte_recipes,
    guided_recipe,
    holds_genomes,
    reads_in,
    residue_recipes,
    side_recipes,
    wants_stand_ins,
    with_echoes,
)

if TYPE_CHECKING:
    from bwtbio.stages.bases.room import IndexedHistory

TO_BASES = "translations+tracts"
NUCLEOTIDES = np.frombuffer(b"ACGT", np.uint8)
CENSUS_FROM = 1 << 18  # a window has a census if its members have this many bytes in it, on average


class Place(NamedTuple):
    """Where a window stands among the others."""

    first_record: int  #: counted from 1
    is_only: bool
    history: "IndexedHistory | None"
    turn: Turn
    pieces: Sequence[Piece] = ()  #: of the members in it


@contextlib.contextmanager
def _in_turn(place: Place, history: "IndexedHistory") -> Iterator[Callable[[], None]]:
    with place.turn:
        if place.pieces and not place.pieces[0].start:
            history.earlier = len(history.log)
        yield place.turn.end


def _with_stand_ins(
    residues: Bytes, decoder: ResidueDecoder, place: Place, room: Bytes
) -> tuple[Bytes, Bytes]:
    """The residues with stand-ins, at the start of `room`, and the stream that says which runs have them."""
    from bwtbio.write.coding.stand_ins import StandIns

    stand_ins = StandIns(residues, decoder)
    if place.history:
        place.turn.wait()
        stand_ins.improve(place.history)
    residues, flags = stand_ins.residues(place.history is not None)
    room[: len(residues)] = residues
    return room[: len(residues)], flags


def _of_tracts(bases: Block, rare: Block, place: Place) -> Split:
    """The bases that `tracts` found, with stand-ins for its `rare` letters where they want them."""
    streams = dict.fromkeys(RESIDUE_STREAMS, NOTHING) | {"alphabet": NUCLEOTIDES, "rare": rare.symbols}
    count = len(bases.symbols) + int((unpack_numbers(rare.symbols)[1::3] + 1).sum())
    if not wants_stand_ins(decoder := ResidueDecoder(streams, count)):
        return Split(bases, np.array([len(bases.symbols)]), {})
    symbols, flags = _with_stand_ins(bases.symbols, decoder, place, recycled(count))
    return Split(Block(symbols, 4), np.array([len(symbols)]), {"tract stand-ins": Block(flags)})


class _Encoder(NamedTuple):
    options: Options
    kind: Kind
    size: int  #: of the window
    workers: Workers

    @property
    def mapper(self) -> Mapper:
        return self.workers.map

    def beside(self, side: Mapping[str, Block], main: Mapping[str, PlannedStream] = {}) -> CodedStreams:
        """Code these side streams, each by the best of its recipes, together with any `main` one."""
        planned, open_choices = dict(main), {}
        for name, block in side.items():
            recipes = side_recipes(self.options.level, self.kind, self.size, name, block.symbols)
            if name == "names" and self.kind == Kind.FASTQ and self.options.has_members:
                recipes = with_echoes(recipes, block.symbols)
            plans = [Plan(parse_pipeline(recipe.pipeline), recipe.block, recipe.toll) for recipe in recipes]
            if len(plans) == 1:
                planned[name] = PlannedStream(block, plans[0].pipeline.stages, plans[0].block_size)
            else:
                open_choices[name] = plans

        def code(name: str | None) -> CodedStreams:
            if name is None:
                return code_streams(planned, self.mapper)
            plans, ends = open_choices[name], np.array([len(side[name].symbols)])
            # Where time counts, a few percent of a side stream are not worth coding it twice.
            return self.through_best(plans, name, side[name], ends, not any(plan.toll for plan in plans))

        return functools.reduce(operator.or_, self.mapper(code, [*open_choices, None]))

    def split(
        self, stages: Sequence[WindowStage], name: str, block: Block, ends: I64
    ) -> tuple[str, Block, I64, dict[str, Block]]:
        """The main stream that the window stages leave, with its name and ends, and their side streams."""
        side: dict[str, Block] = {}
        for stage in stages:
            if len(block.symbols) and (split := stage.split(block, Context(ends, self.mapper))):
                name, block, ends, side = stage.main_stream, split.main, split.ends, side | split.side
        return name, block, ends, side

    def through(self, plan: Plan, name: str, block: Block, ends: I64) -> CodedStreams:
        """What the plan makes of the stream called `name`, whose records end at `ends`."""
        plan.pipeline.check(block.alphabet)
        name, block, _, side = self.split(plan.pipeline.window_stages, name, block, ends)
        plan = trials.or_shortcut(plan, block, self.mapper)
        main = {name: PlannedStream(block, plan.pipeline.stages, plan.block_size)}
        return self.beside(side, main) if side else code_streams(main, self.mapper)

    def through_best(
        self, plans: Sequence[Plan], name: str, block: Block, ends: I64, may_retry: bool = True
    ) -> CodedStreams:
        """The same, for the plan that does best on a sample."""
        return trials.through_best(
            lambda plan, part, part_ends: self.through(plan, name, part, part_ends),
            plans,
            block,
            ends,
            self.mapper,
            may_retry,
        )

    def history(self, place: Place) -> "IndexedHistory | None":
        """An only window has its own."""
        if place.history or not place.is_only:
            return place.history
        from bwtbio.stages.bases.room import IndexedHistory

        return IndexedHistory(self.options.history)

    def finished(self, plans: Sequence[Plan], name: str, split: Split) -> CodedStreams:
        """All the streams of a split, whose main one goes through the best of the plans."""
        main, tokens = together(
            self.mapper,
            lambda: self.through_best(plans, name, split.main, split.ends),
            lambda: self.beside(split.side),
        )
        coded: CodedStreams = main | tokens
        return coded

    def through_history(
        self, stage: WindowStage | None, plans: Sequence[Plan], name: str, split: Split, place: Place
    ) -> Way:
        """Take a split through any `stage` that copies from the history. This ends the window's turn."""
        if stage and split.main.alphabet == 4 and (history := self.history(place)):
            with _in_turn(place, history) as end_turn:
                context = Context(split.ends, self.mapper, history, end_turn)
                name, split = after(stage, name, split, context)
        place.turn.end()
        return Way(split, functools.partial(self.finished, plans, name, split))

    def text(self, text: Bytes, is_stray: bool, place: Place) -> tuple[CodedStreams, Entry | None]:
        """A window that is neither FASTA nor FASTQ. The bases of any genomes in it go the way of FASTA's."""
        options, level = self.options, self.options.level
        whole = "bytes", Block(text), np.array([len(text)])
        if is_stray:  # the user's pipeline was meant for the residues, not for this stretch of their file
            plans = [Plan(parse_pipeline(level.raw[0].pipeline), level.raw[0].block)]
        else:
            plans = options.plans(byte_recipes(level, text))
        if not is_stray and options.pipeline is None and level.tracts and holds_genomes(text):
            name, bases, _, side = self.split(parse_pipeline(TO_BASES).window_stages, *whole)
            stage = options.history_stage(self.kind, place.is_only) if place.history else None
            if stage or "readings" in side:  # a trial on a sample would not show what these save
                others = self.workers.begin(lambda: self.beside(side))
                plans = options.plans(level.genomes)
                split = _of_tracts(bases, side["tract rare"], place)
                del bases
                split, finish, _ = self.through_history(stage, plans, name, split, place)
                return finish() | others(), split.entry
            del bases, side
        place.turn.end()
        return self.through_best(plans, *whole), None

    def residues(self, reads: Reads, plans: Sequence[Plan], split: Split, place: Place) -> Way:
        """Take them as far as the end of the window's turn."""
        options, name = self.options, "residues"
        stage = options.history_stage(self.kind, place.is_only, reads)
        is_open = options.pipeline is None and not options.read_order and split.main.alphabet == 4
        is_full = 2 * self.size > options.window and not place.is_only
        for early in options.early_stages(reads):
            if is_open and reads == Reads.LONG and len(split.main.symbols):
                [quick] = options.plans(LEVELS["fast"].reads)
                name, split = Trial(self.finished, self.mapper, plans, name, split).on_template(early, quick)
            else:
                name, split = after(early, name, split, Context(split.ends, self.mapper))
            if name == early.main_stream and not early.keeps_records:
                plans, stage = plans[-1:], None if stage and stage.needs_records else stage
        history = self.history(place) if stage else None
        if is_open and reads == Reads.SHORT and len(split.main.symbols) and (history or len(plans) > 1):
            trial = Trial(self.finished, self.mapper, plans, name, split)
            way = (
                trial.best_way(stage, history, _in_turn(place, history), is_full)
                if stage and history
                else trial.plain_way()
            )
            place.turn.end()
            return way._replace(is_redundant=trial.is_redundant)
        if is_open and reads == Reads.LONG and history and not is_full:
            place.turn.wait()
            # With nothing before them and little after, their plans find their copies better.
            stage = stage if history.filled else None
        return self.through_history(stage, plans, name, split, place)

    def qualities(self, parsed: Parsed, letter_ends: I64) -> Callable[[bool], Callable[[], CodedStreams]]:
        """What begins to code them, under the guide of the letters if it is told that it may."""
        scores = parsed.qualities
        recipe = guided_recipe(self.options.level, scores)
        guide = recipe and guide_of(letter_ends, lambda start, stop: parsed.letters[start:stop])(
            0, len(scores)
        )

        def code(may_guide: bool) -> CodedStreams:
            if recipe and may_guide:
                stages = parse_pipeline(recipe.pipeline).stages
                planned = PlannedStream(Block(scores), stages, recipe.block, guide)
                if trials.does_guide_pay(
                    planned, parse_pipeline(self.options.level.qualities.pipeline).stages
                ):
                    return code_streams({"qualities": planned}, self.mapper)
            return self.beside({"qualities": Block(scores)})

        return lambda may_guide: self.workers.begin(lambda: code(may_guide))

    def sequences(
        self, parsed: Parsed, nucleotide_plan: Plan | None, place: Place
    ) -> tuple[CodedStreams, Entry | None]:
        census = self.census(parsed, place.pieces)
        letter_ends = np.cumsum(unpack_numbers(parsed.lengths))
        begin_qualities = self.qualities(parsed, letter_ends)
        may_mix = self.kind == Kind.FASTA and not nucleotide_plan
        residues, beside = encode_residues(parsed.letters, letter_ends if may_mix else None)
        decoder = ResidueDecoder(beside, len(parsed.letters))
        ends = decoder.residues_before(letter_ends)
        streams = parsed._asdict() | beside | census
        side = {name: Block(streams[name]) for name in streams if name not in ("letters", "qualities")}
        reads, options = reads_in(self.kind, ends), self.options
        if nucleotide_plan and residues.alphabet == 4:
            plans = [nucleotide_plan]
        else:
            alphabet = beside["alphabet"].tobytes()
            plans = options.plans(residue_recipes(options.level, self.kind, residues, alphabet, ends, reads))
        may_wait = options.history and reads == Reads.SHORT and place.first_record > 1
        qualities = None if may_wait else begin_qualities(True)
        others = self.workers.begin(lambda: self.beside(side))
        split = Split(residues, ends, {})
        copies = options.history_stage(self.kind, place.is_only) or plans[0].pipeline.window_stages
        if may_mix and reads == Reads.NONE and copies and wants_stand_ins(decoder):
            bases, flags = _with_stand_ins(residues.symbols, decoder, place, parsed.letters)
            ends = ResidueDecoder(beside | {"stand-ins": flags}, len(parsed.letters)).residues_before(
                letter_ends
            )
            split = Split(Block(bases, 4), ends, {"stand-ins": Block(flags)})
        del decoder
        split, finish, is_redundant = self.residues(reads, plans, split, place)
        # Qualities that depend on other windows are lost with them, and make a query decode much more. So
        # they are not guided where those windows have saved far more than the guide would.
        leans = split.entry and split.entry.depends and 2 * len(split.main.symbols) < len(residues.symbols)
        qualities = qualities or begin_qualities(is_redundant or not leans)
        coded = finish() | others() | qualities()
        if place.history and self.kind == Kind.FASTA and not place.is_only:
            coded |= self.name_filter(parsed.names, letter_ends, coded["names"].entry.stored)
        return coded, split.entry

    def census(self, parsed: Parsed, pieces: Sequence[Piece]) -> dict[str, Bytes]:
        """Only for large files of nucleotides, beside which its few bytes are nothing."""
        rooms = [room for piece in pieces if (room := piece.size + piece.is_padded)]
        has_bases = self.kind == Kind.FASTA and any(piece.member.kind.uses_history for piece in pieces)
        if not has_bases or self.size < CENSUS_FROM * len(rooms):
            return {}
        from bwtbio.sequences.fastx.census import take_census

        return {"census": take_census(parsed, rooms)}

    def name_filter(self, names: Bytes, ends: I64, stored_names: int) -> CodedStreams:
        """None where the last record has no letters yet, since its name may go on in the next window."""
        from bwtbio.sequences.fastx.headers import is_worth_having, name_filter

        if not is_worth_having(len(ends) - 1, stored_names) or ends[-1] == ends[-2]:
            return {}
        return self.beside({"name filter": Block(name_filter(names, len(ends) - 1))})


def encode_window(
    window: Window, place: Place, options: Options, workers: Workers
) -> tuple[Table, list[bytes]]:
    """The table, with no number or offset yet, and the blocks. The window's letters are overwritten."""
    plan = None
    if options.read_order and isinstance(window.content, Parsed):
        from bwtbio.write.coding.sequences_only import keep_sequences

        window, plan = keep_sequences(window.content, place.first_record, options, workers.map)
    content, size = window.content, window.size
    encoder, records, letters = _Encoder(options, window.kind, size, workers), 0, 0
    is_colour_space = False
    if isinstance(content, Parsed):
        is_colour_space = window.kind == Kind.FASTQ and has_unscored_primers(content.layout, content.lengths)
        records, letters = content.records, len(content.letters)
        coded, entry = encoder.sequences(content, plan, place)
    else:
        coded, entry = encoder.text(content, window.is_stray, place)
    if size > LARGEST_WINDOW or any(stream.entry.length > longest_stream(size) for stream in coded.values()):
        raise OptionError("a window outgrew the limits of the format; choose a smaller one")
    names = sorted(coded, key=lambda name: STREAMS[name].id)
    entries = {name: coded[name].entry for name in names}
    table = Table(0, 0, size, window.kind, records, letters, window.digest, entries, entry, is_colour_space)
    return table, [block for name in names for block in coded[name].blocks]
