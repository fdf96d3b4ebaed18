"""Reads the streams of `overlaps`, and rebuilds a window's reads from them."""

from collections.abc import Mapping

import numpy as np

from bwtbio.errors import DamageError
from bwtbio.native import I64, Bytes
from bwtbio.native.memory import sparse
from bwtbio.native.numbers import unpack_numbers
from bwtbio.parallel import Mapper
from bwtbio.stages.bases import parcels
from bwtbio.stages.overlaps.model import code_block
from bwtbio.stages.overlaps.segments import FIRST, LENGTH, REACH, SOURCE, loose_ranges
from bwtbio.stages.window import Covering, Inverse, Past, Shape

BASES_PER_BLOCK = 1 << 15  # a window has no more blocks than one for each so many, and one


class EditedReads(Inverse):
    """The reads of one window. Their edits are decoded a block at a time, and only when needed."""

    def __init__(self, streams: Mapping[str, Bytes], shape: Shape, mapper: Mapper) -> None:
        gaps, doubled, sources, numbers = (
            unpack_numbers(streams[name]) for name in ("loose", "segments", "sources", "edit blocks")
        )
        lengths, count = doubled >> 1, len(numbers) // 2
        counts, sizes = numbers[1 : 1 + count], numbers[1 + count :]
        if not (
            shape.alphabet == 4
            and len(numbers) % 2
            and count <= shape.length // BASES_PER_BLOCK + 1
            and len(gaps) == len(lengths) == len(sources) == counts.sum()
            and sizes.sum() == len(streams["edits"])
            and gaps.sum() + lengths.sum() <= shape.length
            and sources.max(initial=0) < numbers[0] <= 2 * shape.length
            and np.all(lengths)
            and np.all(counts)
        ):
            raise DamageError("its segments do not add up")
        firsts = np.cumsum(gaps + lengths) - lengths
        segments = np.column_stack([firsts, lengths, sources, doubled & 1, np.zeros_like(firsts)])
        self._blocks = np.split(segments, np.cumsum(counts)[:-1])
        self._edits = np.split(streams["edits"], np.cumsum(sizes)[:-1])
        self._length, self._template_length, self._mapper = shape.length, int(numbers[0]), mapper
        self._loose = parcels.turned_round(parcels.laid_end_to_end(*loose_ranges(segments, shape.length)))
        self._loose[:, parcels.POSITION] += self._template_length
        self.main = Shape(self._template_length + shape.length - int(lengths.sum()), 4)
        self.nbytes = shape.length + len(streams["edits"]) + 2 * segments.nbytes

    def _fill(self, bases: Bytes, main: Bytes, blocks: list[int], loose: I64) -> Bytes:
        template = main[: self._template_length]
        self._mapper(lambda i: code_block(self._edits[i], self._blocks[i], template, None, bases), blocks)
        parcels.move_symbols(loose.ravel(), main, bases)
        return bases

    def join(self, main: Bytes) -> Bytes:
        return self._fill(np.empty(self._length, np.uint8), main, list(range(len(self._blocks))), self._loose)

    def partial(self, main: Covering, past: Past) -> Covering:
        bases, missing = sparse(self._length), set(range(len(self._blocks)))
        firsts = np.array([block[0, FIRST] for block in self._blocks])
        lasts = np.array([block[-1, FIRST] + block[-1, LENGTH] for block in self._blocks])
        spans = parcels.turned_round(parcels.laid_end_to_end(firsts, lasts))

        def covering(starts: I64, stops: I64) -> Bytes:
            blocks = sorted(missing.intersection(parcels.touched(spans, starts, stops).tolist()))
            loose = self._loose[parcels.touched(self._loose, starts, stops)]
            segments = np.concatenate([self._blocks[0][:0], *(self._blocks[i] for i in blocks)])
            sources, places = segments[:, SOURCE], loose[:, parcels.POSITION]
            reaches = np.minimum(sources + REACH * segments[:, LENGTH], self._template_length)
            symbols = main(np.append(sources, places), np.append(reaches, places + loose[:, parcels.LENGTH]))
            self._fill(bases, symbols, blocks, loose)
            missing.difference_update(blocks)
            return bases

        return covering
