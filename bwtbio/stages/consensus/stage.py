"""The `consensus` stage."""

from collections.abc import Mapping
from typing import ClassVar

from bwtbio.native import Bytes
from bwtbio.parallel import Mapper
from bwtbio.stages.base import Block, Parameter
from bwtbio.stages.window import Context, Entry, Inverse, LoneEntry, Shape, Split, Stream, WindowStage


class ConsensusReads(WindowStage):
    """Assembles reads into a consensus, and codes each by its place there and its differences."""

    name = "consensus"
    streams: ClassVar = {
        "unmapped": Stream(31, weight=2),
        "mapped": Stream(32, weight=100),
        "consensus": Stream(33, "bases", weight=2),
        "copies": Stream(34, weight=32),
        "ranges": Stream(35, weight=16),
        "sites": Stream(36, weight=48),
        "alleles": Stream(37, weight=2),
        "blocks": Stream(38, weight=16),
        "alignments": Stream(39, "bits", weight=4),
    }
    main_stream = "unmapped"
    entry_streams = ("consensus", "copies")
    widest = 4
    needs_records = keeps_records = uses_history = True
    parameters: ClassVar = {
        "tries": Parameter(128, 1, 4096),  # places at which a read is compared
        "tolerance": Parameter(8, 0, 64),  # mismatches that an overlap may have in 256 bases
        "block": Parameter(1 << 16, 1 << 8, 1 << 24),  # reads that are decoded together
        "margin": Parameter(4096, 0, 1 << 30),  # bits that a window must save, or it is left as it is
    }

    def split(self, block: Block, context: Context) -> Split | None:
        from bwtbio.stages.consensus.encoder import split_reads

        return split_reads(block.symbols, context, self.settings) if context.history else None

    @classmethod
    def inverse(cls, side: Mapping[str, Bytes], shape: Shape, mapper: Mapper) -> Inverse:
        from bwtbio.stages.consensus.reads import MappedReads

        assert shape.entry
        return MappedReads(side, shape, shape.entry, mapper)

    @classmethod
    def lone_entry(cls, side: Mapping[str, Bytes], entry: Entry) -> LoneEntry:
        from bwtbio.stages.consensus.entry import Consensus

        return Consensus(side, entry)
