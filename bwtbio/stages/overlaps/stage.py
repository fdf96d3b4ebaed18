"""The `overlaps` stage."""

from collections.abc import Mapping
from typing import ClassVar

from bwtbio.native import Bytes
from bwtbio.parallel import Mapper
from bwtbio.stages.base import Block, Parameter
from bwtbio.stages.window import Context, Inverse, Shape, Split, Stream, WindowStage


class Overlaps(WindowStage):
    """Polishes a template from long, noisy reads, and codes each by its edits against that."""

    name = "overlaps"
    streams: ClassVar = {
        "template": Stream(40, weight=2),
        "loose": Stream(41, weight=40),
        "segments": Stream(42, weight=80),
        "sources": Stream(43, weight=24),
        "edit blocks": Stream(44, weight=16),
        "edits": Stream(45, "bits"),
    }
    main_stream = "template"
    widest = 4
    spreads_errors = True
    parameters: ClassVar = {
        "rounds": Parameter(1, 1, 8),  # of polishing
        "noise": Parameter(12, 0, 1000),  # reads that differ by fewer edits in 1,000 are left as they are
        "block": Parameter(1 << 21, 1 << 16, 1 << 30),  # bases that are decoded together
    }

    def split(self, block: Block, context: Context) -> Split | None:
        from bwtbio.stages.overlaps.encoder import split_reads

        return split_reads(block.symbols, context, self.settings) if block.alphabet == 4 else None

    @classmethod
    def inverse(cls, side: Mapping[str, Bytes], shape: Shape, mapper: Mapper) -> Inverse:
        from bwtbio.stages.overlaps.reads import EditedReads

        return EditedReads(side, shape, mapper)
