"""Finds the matches of a window: seeds, candidates, a choice among them, and tokens, a segment at a time."""

from collections.abc import Mapping

from bwtbio.parallel import Mapper, together
from bwtbio.stages.base import Block
from bwtbio.stages.repeats import candidates, choice, literal_costs, stretches, tokens
from bwtbio.stages.repeats.seeds import find_seeds

SEGMENT = 1 << 20  # symbols that are searched as one job; a match may copy from any segment before
LONGEST_NUCLEOTIDE_SEED = 31


def parse_segments(block: Block, settings: Mapping[str, int], mapper: Mapper) -> list[tokens.Segment]:
    text, is_dna, segment = block.symbols, block.alphabet == 4, min(SEGMENT, len(block.symbols))
    k = min(settings["k"] or 20, LONGEST_NUCLEOTIDE_SEED) if is_dna else settings["k"] or 7
    step = max(settings["step"], -(-len(text) // (settings["seeds"] * 1_000_000)))
    seeds, model = together(
        mapper,
        lambda: find_seeds(text, is_dna, k, step, segment, mapper),
        lambda: literal_costs.learn_model(text, is_dna),
    )
    prices = choice.token_prices(model.mean, is_dna)
    search = candidates.search_settings(
        model.mean, prices[choice.SUBSTITUTION], is_dna, k, settings["depth"], settings["indel"]
    )

    def parse(number: int) -> tokens.Segment:
        start, stop = number * segment, min((number + 1) * segment, len(text))
        found = candidates.find(text, start, stop, seeds, number, search)
        found = candidates.pruned(text, found) if settings["prune"] else found
        chosen = choice.best_path(
            text, start, found, literal_costs.running_totals(text, start, stop, found, model), prices
        )
        if settings["stretch"]:
            chosen = stretches.near_exact(text, chosen, settings["stretch"])
        return tokens.describe(block, start, stop, chosen)

    _, segments = together(
        mapper, lambda: seeds.links(seeds.segments), lambda: mapper(parse, range(seeds.segments))
    )
    return segments
