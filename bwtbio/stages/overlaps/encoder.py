"""From a window of long reads to the streams of `overlaps`."""

import functools
import itertools
from collections.abc import Mapping

import numpy as np

from bwtbio.native import I64, Bytes
from bwtbio.native.numbers import pack_numbers
from bwtbio.parallel import Mapper
from bwtbio.stages.base import Block
from bwtbio.stages.bases.parcels import gather, laid_end_to_end
from bwtbio.stages.entropy.arithmetic import written
from bwtbio.stages.overlaps.alignment import LONGEST
from bwtbio.stages.overlaps.mapping import Covered, cover_all, index_of
from bwtbio.stages.overlaps.model import code_block
from bwtbio.stages.overlaps.segments import LENGTH, SOURCE, STRAND, loose_ranges
from bwtbio.stages.overlaps.template import Poll, draft_of
from bwtbio.stages.window import Context, Split

LEAST_SAVING = 16  # the stage must save one part in so many of two bits a base
SEGMENT_BYTES = 6  # about what its numbers take


def _bounds_of(ends: I64, length: int) -> I64:
    """Those of the reads that are not empty, with a long one cut into pieces that can be aligned at once."""
    bounds = np.unique(np.concatenate([[0, length], ends]))
    is_long = np.diff(bounds) > LONGEST
    long = zip(bounds[:-1][is_long].tolist(), bounds[1:][is_long].tolist(), strict=True)
    return np.unique(np.concatenate([bounds, *(np.arange(start, stop, LONGEST) for start, stop in long)]))


def _covered(bases: Bytes, blocks: list[I64], template: Bytes, mapper: Mapper) -> list[Covered]:
    cover = functools.partial(cover_all, bases, template=template, index=index_of(template))
    return [covered for covered in mapper(cover, blocks) if len(covered.segments)]


def _edits_of(bases: Bytes, template: Bytes, covered: Covered) -> Bytes:
    segments, script = covered
    return written(lambda stream: code_block(stream, segments, template, script, bases), len(script) // 3)


def split_reads(bases: Bytes, context: Context, settings: Mapping[str, int]) -> Split | None:
    """Draft a template, polish it, and align the reads with the result."""
    bounds = _bounds_of(context.ends, len(bases))
    if not (draft := draft_of(bases, bounds, settings["noise"])):
        return None
    template, count = draft.poll.polished(draft.template, True), -(-len(bases) // settings["block"])
    del draft
    cuts = np.unique(bounds.searchsorted(np.arange(count + 1) * len(bases) // count)).tolist()
    blocks = [bounds[first : last + 1] for first, last in itertools.pairwise(cuts)]
    for _ in range(settings["rounds"] - 1):
        poll = Poll(len(template))
        for covered in _covered(bases, blocks, template, context.mapper):
            poll.count(template, covered)
        template = poll.polished(template, False)
    if not (found := _covered(bases, blocks, template, context.mapper)):
        return None
    edits = context.mapper(functools.partial(_edits_of, bases, template), found)
    segments = np.concatenate([covered.segments for covered in found])
    starts, stops = loose_ranges(segments, len(bases))
    main = np.concatenate([template, gather(laid_end_to_end(starts, stops), bases)])
    spent = sum(map(len, edits)) + SEGMENT_BYTES * len(segments)
    if len(bases) - len(main) - 4 * spent < len(bases) // LEAST_SAVING:
        return None
    counts = [len(covered.segments) for covered in found]
    numbers = {
        "loose": (stops - starts)[:-1],
        "segments": 2 * segments[:, LENGTH] + segments[:, STRAND],
        "sources": segments[:, SOURCE].copy(),
        "edit blocks": np.array([len(template), *counts, *map(len, edits)]),
    }
    side = {name: Block(pack_numbers(values)) for name, values in numbers.items()}
    return Split(Block(main, 4), np.array([len(main)]), side | {"edits": Block(np.concatenate(edits))})
