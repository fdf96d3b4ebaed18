"""Sequences only: a window's reads as numbered FASTA records, perhaps in an order that compresses better."""

import numpy as np

from bwtbio.native import Bytes
from bwtbio.native.numbers import unpack_numbers
from bwtbio.parallel import Mapper
from bwtbio.sequences.fastx import fasta
from bwtbio.sequences.fastx.numbered import numbered_records
from bwtbio.sequences.fastx.parsed import Parsed
from bwtbio.sequences.fastx.residues import ResidueDecoder, encode_residues
from bwtbio.sequences.fastx.windows import Kind, Window, digest_of
from bwtbio.stages.base import Block
from bwtbio.stages.collection.orders import read_order, rearranged
from bwtbio.stages.collection.orientation import flip
from bwtbio.stages.collection.stage import Collection
from bwtbio.stages.window import Context
from bwtbio.write.coding.options import Options, Plan


class _Oriented(Collection):
    """The stage for reads whose order relies on strands that are already chosen."""

    def __init__(self, stage: Collection, flips: Bytes) -> None:
        self.sorter, self._flips = stage.sorter, flips

    def choose_flips(self, block: Block, context: Context) -> Bytes:
        return self._flips


def keep_sequences(parsed: Parsed, first: int, options: Options, mapper: Mapper) -> tuple[Window, Plan]:
    """The records, numbered from `first`, and the plan for their residues if those are nucleotides.

    The order is that of the residues as the BWT will see them: on one strand and without rare letters.
    """
    plan = options.plans(options.level.reads)[0]
    ends = np.cumsum(unpack_numbers(parsed.lengths))[1:]
    residues, beside = encode_residues(parsed.letters.copy())
    residue_ends = ResidueDecoder(beside, len(parsed.letters)).residues_before(ends)
    stage = options.history_stage(Kind.FASTA, True) or next(iter(plan.pipeline.window_stages), None)
    if isinstance(stage, Collection):
        flips = stage.choose_flips(residues, Context(residue_ends, mapper))
        flip(residues.symbols, residue_ends, flips)
    reads = read_order(residues.symbols, residue_ends, options.read_order or "input")
    if isinstance(stage, Collection):
        oriented = _Oriented(stage, np.append(np.uint8(0), flips[reads]))
        plan = plan._replace(pipeline=plan.pipeline._replace(window_stages=(oriented,)))
    numbered, size = numbered_records(*rearranged(parsed.letters, ends, reads), first)
    return Window(Kind.FASTA, size, digest_of(fasta.join(numbered, size)), numbered), plan
