"""The `tags` stage."""

from collections.abc import Mapping
from typing import ClassVar

from bwtbio.native import Bytes
from bwtbio.parallel import Mapper
from bwtbio.stages.base import Block, Parameter
from bwtbio.stages.window import Context, Inverse, Shape, Split, Stream, WindowStage


class Tags(WindowStage):
    """Finds the mates that begin with a barcode and a UMI, and codes those bases by their places."""

    name = "tags"
    streams: ClassVar = {
        "untagged": Stream(46, weight=2),
        "tag blocks": Stream(47, weight=16),
        "tags": Stream(48, "bits"),
    }
    main_stream = "untagged"
    widest = 4
    needs_records = keeps_records = True
    parameters: ClassVar = {
        "width": Parameter(32, 1, 256),  # bases of a tag, unless the whole mate has at most twice as many
        "long": Parameter(1, 0, 1),  # whether longer mates than that have tags too
        "block": Parameter(1 << 18, 1 << 12, 1 << 24),  # records that are decoded together
    }

    def split(self, block: Block, context: Context) -> Split | None:
        from bwtbio.stages.tags.reads import split_tags

        return split_tags(block.symbols, context, self.settings) if block.alphabet == 4 else None

    @classmethod
    def inverse(cls, side: Mapping[str, Bytes], shape: Shape, mapper: Mapper) -> Inverse:
        from bwtbio.stages.tags.reads import TaggedReads

        return TaggedReads(side, shape, mapper)

    @classmethod
    def memory(cls, lengths: Mapping[str, int]) -> int:
        return super().memory(lengths) + 160 * lengths.get("lengths", 0)
