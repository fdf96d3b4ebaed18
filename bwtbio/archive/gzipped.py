"""Turns the members that are FASTA or FASTQ into BGZF, on their way out."""

from collections.abc import Iterable, Iterator

import numpy as np

from bwtbio.archive.chunks import Chunk, content_of
from bwtbio.format.listing import Member
from bwtbio.parallel import Workers
from bwtbio.sequences.fastx.kinds import HEAD, Kind, recognise
from bwtbio.sequences.wrappers import bgzf


def gzipped(chunks: Iterable[Chunk], workers: Workers) -> Iterator[Chunk]:
    """Those members get `.gz` after their names. The chunks must have been checked: their checks go stale."""
    is_sequence: dict[Member, bool] = {}  # for those that have begun and not ended
    for chunk in chunks:
        piece, member = chunk.piece, chunk.piece.member
        if member not in is_sequence:
            if piece.check is None and not piece.title and not len(chunk.text):
                continue
            is_sequence[member] = recognise(piece.title + chunk.text[:HEAD].tobytes()) != Kind.BYTES
        if is_sequence[member]:
            inner = piece._replace(member=member._replace(name=f"{member.name}.gz"), title=b"", check=None)
            for blocks in (some for text in content_of(chunk) for some in bgzf.blocks(text.data, workers)):
                yield Chunk(inner, np.frombuffer(blocks, np.uint8))
            if piece.check is not None:
                yield Chunk(inner._replace(check=piece.check), np.frombuffer(bgzf.END, np.uint8))
        else:
            yield chunk
        if piece.check is not None:
            del is_sequence[member]
        del chunk
