"""The `repeats` stage."""

from collections.abc import Mapping
from typing import ClassVar

import numpy as np

from bwtbio.native import Bytes
from bwtbio.parallel import Mapper, together
from bwtbio.stages.base import Block, Parameter
from bwtbio.stages.window import Context, Inverse, Shape, Split, Stream, WindowStage


class Repeats(WindowStage):
    """Replaces copies of earlier sequence by references, on both strands and with substitutions."""

    name = "repeats"
    streams: ClassVar = {
        "literals": Stream(10),
        "spacings": Stream(11, weight=10),
        "origins": Stream(12, weight=56),
        "distances": Stream(13, weight=10),
        "shifts": Stream(14, weight=10),
        "runs": Stream(15),
        "long runs": Stream(16, weight=10),
        "bits": Stream(17, "bits", weight=2),
        "ranking": Stream(18),
        "substitutes": Stream(19, weight=5),
    }
    main_stream = "literals"
    only_copies = True
    parameters: ClassVar = {
        "k": Parameter(0, 0, 64),  # the length of a seed; 0 is 20 for nucleotides and 7 for other letters
        "step": Parameter(12, 1, 256),  # one k-mer in this many is a seed
        "seeds": Parameter(16, 1, 1024),  # millions; a long window takes a longer step to stay within this
        "depth": Parameter(1, 1, 256),  # earlier copies of a seed that are tried
        "indel": Parameter(4, 0, 64),  # the longest insertion or deletion that is bridged without a seed
        "prune": Parameter(0, 0, 1),  # whether a candidate is dropped where a closer one lies over it
        "stretch": Parameter(0, 0, 1 << 16),  # if set, only nearly exact stretches this long are copied
    }

    def split(self, block: Block, context: Context) -> Split | None:
        from bwtbio.stages.repeats import search, tokens

        segments = search.parse_segments(block, self.settings, context.mapper)
        if not any(len(segment.rows) for segment in segments):
            return None
        literals, side = together(
            context.mapper,
            lambda: tokens.literals_of(block.symbols, segments, context.mapper),
            lambda: tokens.to_streams(segments, block.alphabet),
        )
        return Split(Block(literals, block.alphabet), np.array([len(literals)]), side)

    @classmethod
    def inverse(cls, side: Mapping[str, Bytes], shape: Shape, mapper: Mapper) -> Inverse:
        from bwtbio.stages.repeats.matches import Matches

        return Matches(side, shape.length, shape.alphabet)
