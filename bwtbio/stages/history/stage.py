"""The `history` stage."""

from collections.abc import Mapping
from typing import ClassVar

from bwtbio.native import Bytes
from bwtbio.parallel import Mapper
from bwtbio.stages.base import Block, Parameter
from bwtbio.stages.window import Context, Entry, Inverse, Shape, Split, Stream, WindowStage


class HistoryMatches(WindowStage):
    """Replaces long copies of any earlier nucleotides by references, across windows and files."""

    name = "history"
    streams: ClassVar = {
        "novel": Stream(22, weight=2),
        "gaps": Stream(23, weight=10),
        "moves": Stream(24, weight=48),
        "steps": Stream(25, weight=10),
        "jumps": Stream(26, weight=10),
        "spans": Stream(27),
        "long spans": Stream(28, weight=10),
        "changes": Stream(29, weight=9),
        "extra bits": Stream(30, "bits", weight=2),
    }
    main_stream = "novel"
    widest = 4
    keeps_records = uses_history = only_copies = True
    parameters: ClassVar = {
        "step": Parameter(16, 1, 1024),  # one new k-mer in this many is a seed; fewer once there are many
        "beam": Parameter(8, 1, 256),  # diagonals that are followed at once
        "patience": Parameter(48, 0, 4096),  # bits that one may lose to the best before it is dropped
        "indel": Parameter(12, 0, 32),  # the longest insertion or deletion that is bridged without a seed
        # Within a new genome, the most mismatches in 1,000 with which a match may begin.
        "divergence": Parameter(8, 0, 1000),
        "margin": Parameter(100, 0, 1 << 16),  # bits that a copy within the window must save, or it is left
    }

    def split(self, block: Block, context: Context) -> Split | None:
        import numpy as np

        from bwtbio.stages.bases.rows import END, START, literals_before
        from bwtbio.stages.history import tokens, waves

        history, count = context.history, len(block.symbols)
        if history is None or (place := history.place_for(count)) is None:
            return None
        history.enter(place, block.symbols, context.mapper)
        rows = waves.find_matches(history, place, place + count, context.ends, self.settings, context.mapper)
        history.note_entry(place, count, count - int((rows[:, END] - rows[:, START]).sum()))
        described = tokens.substitutions(history.words, rows, context.mapper)
        context.end_turn()
        novel = tokens.literals_of(block.symbols, place, rows)
        lowest, highest = tokens.source_ranges(rows)
        depends = bool(
            np.any((highest >= history.reserved) & ((lowest < place) | (highest >= place + count)))
        )
        side = tokens.to_streams(place, place + count, rows, described)
        ends = literals_before(rows, place, context.ends)
        return Split(Block(novel, 4), ends, side, Entry(place, count, depends))

    @classmethod
    def inverse(cls, side: Mapping[str, Bytes], shape: Shape, mapper: Mapper) -> Inverse:
        from bwtbio.stages.history.matches import Matches

        assert shape.entry
        return Matches(side, shape, shape.entry, mapper)
