"""Finds the tags of a window's reads, takes them off, and puts them back."""

from collections.abc import Mapping

import numpy as np

from bwtbio.errors import DamageError
from bwtbio.native import I64, Bytes
from bwtbio.native.memory import sparse
from bwtbio.native.numbers import pack_numbers, unpack_numbers
from bwtbio.parallel import Mapper
from bwtbio.stages.base import Block
from bwtbio.stages.bases.parcels import (
    LENGTH,
    POSITION,
    TARGET,
    gather,
    laid_end_to_end,
    move_symbols,
    touched,
    turned_round,
)
from bwtbio.stages.entropy.arithmetic import written
from bwtbio.stages.tags.model import WIDEST, code_block
from bwtbio.stages.window import Context, Covering, Inverse, Past, Shape, Split

WORD, STEP, FURTHEST = 12, 4, 16  # bases: of a word that is counted, and between and up to its places
FEWEST_READS, MOST_READS = 1 << 8, 1 << 15  # that are looked at
SHORTEST_BLOCK = 1 << 12  # records


def _has_barcodes(bases: Bytes, starts: I64, lengths: I64) -> bool:
    """Whether these reads begin with far fewer different words than they have a little further on.

    That tells a barcode before a UMI from a genome, whose words are alike everywhere, and from amplicons,
    which have few words anywhere.
    """
    if len(starts) < FEWEST_READS:
        return False
    furthest = min(int(np.median(lengths[:MOST_READS])) - WORD, FURTHEST)
    starts = starts[:MOST_READS][lengths[:MOST_READS] >= furthest + WORD]
    if furthest < STEP:
        return False
    heads, digits = bases[starts[:, None] + np.arange(furthest + WORD)], 4 ** np.arange(WORD, dtype=np.int32)
    first, *later = (
        int(np.count_nonzero(np.diff(np.sort(heads[:, at : at + WORD] @ digits))))
        for at in range(0, furthest + 1, STEP)
    )
    return max(later) - first > max(first // 4, len(starts) // 8)


def _parts(ends: I64, widths: I64) -> tuple[I64, I64]:
    """A parcel for the tag of each record, and one for the rest, with their targets end to end."""
    starts = np.append(0, ends[:-1])
    middles = np.minimum(starts + widths[np.arange(len(ends)) & 1], ends)
    return laid_end_to_end(starts, middles), laid_end_to_end(middles, ends)


def _block_of(tags: I64, first: int, size: int) -> I64:
    """The parcels of a block's tags that are not empty, with their targets from 0 on."""
    block = tags[first : first + size]
    block = block[block[:, LENGTH] > 0]
    block[:, TARGET] -= tags[first, TARGET]
    return block


def split_tags(bases: Bytes, context: Context, settings: Mapping[str, int]) -> Split | None:
    """Every second record is judged by itself, so that either mate of a pair may have tags, or both."""
    lengths, width, size = np.diff(context.ends, prepend=0), settings["width"], settings["block"]
    widths = np.zeros(2, np.int64)
    for mate in range(2):
        if _has_barcodes(bases, (context.ends - lengths)[mate::2], lengths[mate::2]):
            longest = lengths[mate::2].max()
            widths[mate] = longest if longest <= min(2 * width, WIDEST) else width * settings["long"]
    if not widths.any():
        return None
    tags, rest = _parts(context.ends, widths)

    def code(first: int) -> Bytes:
        block = _block_of(tags, first, size)
        symbols, tag_lengths = gather(block, bases), block[:, LENGTH].copy()
        return written(lambda stream: code_block(stream, False, tag_lengths, symbols), len(symbols) // 3)

    coded = context.mapper(code, range(0, len(tags), size))
    numbers = pack_numbers(np.array([*widths, size, *map(len, coded)]))
    side = {"tag blocks": Block(numbers), "tags": Block(np.concatenate(coded))}
    return Split(Block(gather(rest, bases), 4), rest[:, TARGET] + rest[:, LENGTH], side)


class TaggedReads(Inverse):
    """The reads of one window. Their tags are decoded a block at a time, and only when needed."""

    def __init__(self, streams: Mapping[str, Bytes], shape: Shape, mapper: Mapper) -> None:
        assert shape.ends
        ends, numbers = shape.ends(), unpack_numbers(streams["tag blocks"])
        if not (
            shape.alphabet == 4
            and len(numbers) > 3
            and numbers[:2].max() <= WIDEST
            and numbers[2] >= SHORTEST_BLOCK
            and len(numbers) - 3 == -(-len(ends) // numbers[2])
            and numbers[3:].sum() == len(streams["tags"])
        ):
            raise DamageError("its tags do not add up")
        self._coded, self._size = np.split(streams["tags"], np.cumsum(numbers[3:-1])), int(numbers[2])
        self._tags, rest = _parts(ends, numbers[:2])
        self._rest, self._length, self._mapper = turned_round(rest), shape.length, mapper
        rest_ends = rest[:, TARGET] + rest[:, LENGTH]
        self.main = Shape(int(rest_ends[-1]), 4, lambda: rest_ends)
        self.nbytes = shape.length + len(streams["tags"]) + 2 * rest.nbytes

    def _decode(self, number: int, bases: Bytes) -> None:
        block = _block_of(self._tags, number * self._size, self._size)
        tags = np.zeros(block[:, LENGTH].sum(), np.uint8)
        code_block(self._coded[number], True, block[:, LENGTH].copy(), tags)
        move_symbols(turned_round(block).ravel(), tags, bases)

    def join(self, main: Bytes) -> Bytes:
        bases = np.empty(self._length, np.uint8)
        self._mapper(lambda number: self._decode(number, bases), range(len(self._coded)))
        move_symbols(self._rest.ravel(), main, bases)
        return bases

    def partial(self, main: Covering, past: Past) -> Covering:
        bases, missing = sparse(self._length), set(range(len(self._coded)))
        tags, rest = turned_round(self._tags), self._rest

        def covering(starts: I64, stops: I64) -> Bytes:
            blocks = sorted(missing.intersection((touched(tags, starts, stops) // self._size).tolist()))
            self._mapper(lambda number: self._decode(number, bases), blocks)
            missing.difference_update(blocks)
            parcels = rest[touched(rest, starts, stops)]
            places = parcels[:, POSITION].copy()
            move_symbols(parcels.ravel(), main(places, places + parcels[:, LENGTH]), bases)
            return bases

        return covering
