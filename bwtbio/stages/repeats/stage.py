"""The `repeats` stage: seeds, candidates, a choice among them, and tokens, one segment at a time."""

import os
from typing import ClassVar

import numpy as np

from bwtbio.native import I64
from bwtbio.stages.base import Block, Mapper, Parameter, WindowStage
from bwtbio.stages.repeats import candidates, choice, tokens
from bwtbio.stages.repeats.seeds import find_seeds

SEGMENT = 1 << 20  # symbols that are searched as one job; a match may copy from any segment before
NUCLEOTIDES = 4
LONGEST_NUCLEOTIDE_SEED = 31


def E(name, default):
    return int(os.environ.get(name, default))


def _literal_price(block: Block) -> int:
    """The entropy of a sample's symbols, in sixteenths of a bit."""
    counts = np.bincount(block.symbols[:: len(block.symbols) // 50_000 + 1]).tolist()
    total = sum(counts)
    price = sum(count * ((total**64).bit_length() - (count**64).bit_length()) for count in counts if count)
    return max(price // (4 * total), 8)


class Repeats(WindowStage):
    name = "repeats"
    main_stream = "literals"
    parameters: ClassVar = {
        "k": Parameter(0, 0, 64),  # the length of a seed; 0 suits it to the alphabet and the step
        "step": Parameter(8, 1, 256),  # one k-mer in this many is a seed
        "depth": Parameter(1, 1, 256),  # earlier copies of a seed that are tried
        "indel": Parameter(4, 0, 64),  # the longest insertion or deletion that is bridged without a seed
    }

    def _tables(self, block: Block, k: int) -> tuple[I64, I64]:
        """What steers the search and the choice. The constants were tuned on genomes and proteins."""
        literal = _literal_price(block) - E("LIT", 2)
        is_dna = block.alphabet == NUCLEOTIDES
        substitution = E("SUB", 80) if is_dna else literal + E("SUB", 24)
        depth = self.settings["depth"]
        search = [
            literal,
            substitution - literal,
            E("DROP", 24) * 16,
            E("LEAST", 30) * 16,
            depth,
            self.settings["indel"],
            k,
            E("PROBE", 22 if is_dna else 40),
            E("EFFORT", 4) + depth,
        ]
        prices = [
            literal,
            substitution,
            E("RS", 16),
            E("FAR", 10) * 16,
            E("NEAR", 9) * 16,
            E("SS", 22),
            E("SP", 12),
        ]
        return np.array(search), np.array(prices)

    def split(self, block: Block, ends: I64, mapper: Mapper) -> dict[str, Block]:
        text, is_dna = block.symbols, block.alphabet == NUCLEOTIDES
        k = self.settings["k"] or (24 if is_dna else 8)
        k = min(k, LONGEST_NUCLEOTIDE_SEED) if is_dna else k
        search, prices = self._tables(block, k)
        segment = min(SEGMENT, len(text))
        seeds = find_seeds(text, is_dna, k, self.settings["step"], segment, mapper)

        def parse(number: int) -> tokens.Segment:
            start, stop = number * segment, min((number + 1) * segment, len(text))
            rows = np.empty(candidates.FIELDS * segment, np.int64)
            seen = np.zeros(2 * candidates.SEEN_SLOTS, np.int64)
            first, last = seeds.bounds[number : number + 2]
            count = candidates.collect(
                text, start, stop, seeds.places, seeds.links, first, last, search, seen, rows
            )
            found = rows.reshape(-1, candidates.FIELDS)[:count]
            found = found[np.argsort(found[:, candidates.START], kind="stable")].ravel()
            opened = np.zeros(choice.SLOTS * (E("OPEN", 8) + 2 * self.settings["depth"]), np.int64)
            nodes = np.empty(choice.NODE * 4 * segment, np.int64)
            nodes[: choice.NODE] = 0
            chosen = rows[choice.choose(text, start, found, prices, opened, nodes, rows) :]
            return tokens.describe(block, start, stop, chosen.copy())

        segments = mapper(parse, range(len(seeds.bounds) - 1))
        if not any(len(segment.rows) for segment in segments):
            return {}
        literals = np.concatenate([segment.literals for segment in segments])
        return tokens.to_streams(segments, block.alphabet) | {"literals": Block(literals, block.alphabet)}
