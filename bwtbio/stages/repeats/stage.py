"""The `repeats` stage: seeds, candidates, a choice among them, and tokens, one segment at a time."""

from typing import ClassVar

import numpy as np

from bwtbio.native import I64
from bwtbio.parallel import Mapper, together
from bwtbio.stages.base import Block, Parameter, WindowStage
from bwtbio.stages.repeats import candidates, choice, literal_costs, tokens
from bwtbio.stages.repeats.seeds import find_seeds

SEGMENT = 1 << 20  # symbols that are searched as one job; a match may copy from any segment before
LONGEST_NUCLEOTIDE_SEED = 31


class Repeats(WindowStage):
    """Replaces copies of earlier sequence by references, on both strands and with substitutions."""

    name = "repeats"
    main_stream = "literals"
    parameters: ClassVar = {
        "k": Parameter(0, 0, 64),  # the length of a seed; 0 is 20 for nucleotides and 7 for other letters
        "step": Parameter(12, 1, 256),  # one k-mer in this many is a seed
        "seeds": Parameter(16, 1, 1024),  # millions; a long window takes a longer step to stay within this
        "depth": Parameter(1, 1, 256),  # earlier copies of a seed that are tried
        "indel": Parameter(4, 0, 64),  # the longest insertion or deletion that is bridged without a seed
    }

    def split(self, block: Block, ends: I64, mapper: Mapper) -> dict[str, Block]:
        segments = self._segments(block, mapper)
        if not any(len(segment.rows) for segment in segments):
            return {}
        literals, streams = together(
            mapper,
            lambda: np.concatenate([segment.literals for segment in segments]),
            lambda: tokens.to_streams(segments, block.alphabet),
        )
        return streams | {"literals": Block(literals, block.alphabet)}

    def _segments(self, block: Block, mapper: Mapper) -> list[tokens.Segment]:
        text, is_dna, segment = block.symbols, block.alphabet == 4, min(SEGMENT, len(block.symbols))
        k = min(self.settings["k"] or 20, LONGEST_NUCLEOTIDE_SEED) if is_dna else self.settings["k"] or 7
        step = max(self.settings["step"], -(-len(text) // (self.settings["seeds"] * 1_000_000)))
        seeds, model = together(
            mapper,
            lambda: find_seeds(text, is_dna, k, step, segment, mapper),
            lambda: literal_costs.learn_model(text, is_dna),
        )
        prices = choice.token_prices(model.mean, is_dna)
        search = candidates.search_settings(
            model.mean, prices[choice.SUBSTITUTION], is_dna, k, self.settings["depth"], self.settings["indel"]
        )

        def parse(number: int) -> tokens.Segment:
            start, stop = number * segment, min((number + 1) * segment, len(text))
            found = candidates.find(text, start, stop, seeds, number, search)
            chosen = choice.best_path(
                text, start, found, literal_costs.running_totals(text, start, stop, found, model), prices
            )
            return tokens.describe(block, start, stop, chosen)

        return mapper(parse, range(len(seeds.bounds) - 1))
