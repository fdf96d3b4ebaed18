"""Sequences only: a window's reads as numbered FASTA records, perhaps in an order that compresses better."""

import numpy as np

from bwtbio.native import I64, Bytes, kernel
from bwtbio.native.numbers import put_decimal, unpack_numbers
from bwtbio.parallel import Mapper
from bwtbio.sequences.layout import FASTA_MARKER, LF, append_line
from bwtbio.sequences.parts import Parts
from bwtbio.sequences.spelling import Spelling, unspell
from bwtbio.stages.collection.orders import read_order, rearranged
from bwtbio.stages.collection.orientation import flip
from bwtbio.stages.collection.stage import Collection


@kernel
def _write(letters: Bytes, ends: I64, first: int, text: Bytes) -> int:
    at = 0
    for read in range(len(ends)):
        text[at] = FASTA_MARKER
        at = put_decimal(text, at + 1, first + read)
        text[at] = LF
        at = append_line(text, at + 1, letters[ends[read - 1] if read else 0 : ends[read]])
    return at


def numbered_fasta(
    parts: Parts, first: int, order: str, stage: Collection, mapper: Mapper
) -> tuple[Bytes, Bytes]:
    """The text, with records numbered from `first`, and the reads that `stage` must flip to see that order.

    The order is that of the residues as the BWT will see them: on one strand and without rare letters.
    """
    ends = np.cumsum(unpack_numbers(parts.lengths))[1:]
    residues, streams = unspell(parts.letters.copy())
    residue_ends = Spelling(streams, len(parts.letters)).residues_before(ends)
    flips = stage.choose_flips(residues, residue_ends, mapper)
    flip(residues.symbols, residue_ends, flips)
    reads = read_order(residues.symbols, residue_ends, order)
    text = np.empty(len(parts.letters) + len(ends) * (len(str(first + len(ends))) + 3), np.uint8)
    size = _write(*rearranged(parts.letters, ends, reads), first, text)
    return text[:size], np.append(np.uint8(0), flips[reads])
