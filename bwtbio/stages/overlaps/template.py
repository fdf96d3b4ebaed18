"""Makes the template. It is no assembly, but whatever each read had that the reads before it lacked.

That draft has the errors of single reads. Polishing replaces each base by the majority of those that were
aligned with it, so that a read pays for its own errors alone.
"""

from typing import NamedTuple

import numpy as np

from bwtbio.native import I32, I64, Bytes, kernel
from bwtbio.native.intrinsics import move
from bwtbio.stages.overlaps.alignment import LONGEST
from bwtbio.stages.overlaps.mapping import (
    SCRIPT_BYTES,
    SEGMENT_WORDS,
    Covered,
    add_seeds,
    cover,
    empty_index,
    new_scratch,
    room_for,
)
from bwtbio.stages.overlaps.segments import (
    FIRST,
    INSERTION,
    LENGTH,
    MATCH,
    SEGMENT,
    SOURCE,
    STEPS,
    SUBSTITUTION,
)

SHORTEST_PIECE = 200  # of a read, that is added to the draft
# A base's votes: for its deletion, for each xor with it, and for each base that may be inserted before it.
DELETED, INSERTED, VOTES = 0, 4, 8
DEEPEST = 255
MOST_BASES = 1 << 25  # of a draft; later reads only map
ROUND = 1 << 20  # bases, after each of which it is asked whether to go on
PATIENCE, LEAST_SHARE = (
    1 << 23,
    16,
)  # a draft that long is given up unless one base in so many has been met again
FILLED, ALIGNED, EDITS, TALLY = range(4)


class Poll:
    """The votes on each base of a template."""

    def __init__(self, length: int) -> None:
        self.depths, self.votes = np.zeros(length, np.uint8), np.zeros(VOTES * length, np.uint8)

    def count(self, template: Bytes, covered: Covered) -> None:
        _vote(template, covered.segments.ravel(), covered.script, self.depths, self.votes)

    def polished(self, template: Bytes, is_draft: bool) -> Bytes:
        """Without what only one read has. The read that a draft's base came from has not voted."""
        better = np.empty(2 * len(template), np.uint8)
        return better[: _polish(template, self.depths, self.votes, is_draft, better)].copy()


@kernel
def _vote(template: Bytes, segments: I64, script: Bytes, depths: Bytes, votes: Bytes) -> int:
    """Count the segments' steps, and return how many are edits."""
    first = edits = 0
    for row in range(0, len(segments), SEGMENT):
        at, inserted = segments[row + SOURCE], 0
        for i in range(first, first + segments[row + STEPS]):
            kind, base, is_open = script[i] >> 2, script[i] & 3, depths[at] < DEEPEST
            if kind != MATCH:
                edits += 1
                if kind == INSERTION:
                    votes[VOTES * at + INSERTED + base] += is_open & ~(inserted >> base)
                    inserted |= 1 << base
                    continue
                votes[VOTES * at + (base ^ template[at] if kind == SUBSTITUTION else DELETED)] += is_open
            depths[at] += is_open
            at, inserted = at + 1, 0
        first += segments[row + STEPS]
    return edits


def _is_carried(votes: int, voters: int) -> bool:
    """Alignments scatter the votes for an indel, so three in eight are enough."""
    return votes > 1 and 8 * votes > 3 * voters


@kernel
def _polish(template: Bytes, depths: Bytes, votes: Bytes, unheard: int, better: Bytes) -> int:
    """Write the `better` template, and return its length. `unheard` voters are for each base as it is."""
    length = 0
    for at in range(len(template)):
        voters = depths[at] + unheard
        if voters < 2:
            continue
        own = votes[VOTES * at :]
        inserted = change = 0
        most = voters - own[DELETED] - own[1] - own[2] - own[3]
        for base in range(1, 4):
            inserted = base if own[INSERTED + base] > own[INSERTED + inserted] else inserted
            if own[base] > most:
                change, most = base, own[base]
        if _is_carried(own[INSERTED + inserted], voters):
            better[length], length = inserted, length + 1
        if not _is_carried(own[DELETED], voters):
            better[length], length = template[at] ^ change, length + 1
    return length


@kernel
def _draft(
    bases: Bytes, reads: I64, template: Bytes, table: I32, k: int, depths: Bytes, votes: Bytes, tally: I64,
    seeds: I64, hits: I64, turned: Bytes, columns: I64, steps: Bytes, segments: I64, script: Bytes, used: I64,
) -> None:  # fmt: skip
    """Take the `reads`, each a start and a stop. `tally` counts the template, the steps and the edits."""
    for i in range(0, len(reads), 2):
        start, stop, filled = reads[i], reads[i + 1], template[: tally[FILLED]]
        used[SEGMENT_WORDS] = used[SCRIPT_BYTES] = 0
        cover(
            bases, start, stop, filled, table, k, seeds, hits, turned, columns, steps, segments, script, used
        )
        tally[ALIGNED] += used[SCRIPT_BYTES]
        tally[EDITS] += _vote(template, segments[: used[SEGMENT_WORDS]], script, depths, votes)
        segments[used[SEGMENT_WORDS] + FIRST] = stop
        for row in range(0, used[SEGMENT_WORDS] + 1, SEGMENT):
            size = min(segments[row + FIRST] - start, len(template) - tally[FILLED])
            if size >= SHORTEST_PIECE:
                move(template, tally[FILLED], bases, start, size)
                add_seeds(template, tally[FILLED], tally[FILLED] + size, table, k, seeds)
                tally[FILLED] += size
            start = segments[row + FIRST] + segments[row + LENGTH]


class Draft(NamedTuple):
    template: Bytes
    poll: Poll


def draft_of(bases: Bytes, bounds: I64, least_noise: int) -> Draft | None:
    """None if the reads do not overlap, or have fewer than `least_noise` edits in 1,000 steps."""
    room, reads = min(len(bases), MOST_BASES), np.column_stack([bounds[:-1], bounds[1:]])
    template, poll, tally = np.empty(room, np.uint8), Poll(room), np.zeros(TALLY, np.int64)
    work = *empty_index(room), poll.depths, poll.votes, tally, *new_scratch(), *room_for(LONGEST)
    for some in np.split(reads, bounds[:-1].searchsorted(np.arange(ROUND, len(bases), ROUND))):
        _draft(bases, some.ravel(), template, *work)
        filled, steps, edits = tally.tolist()
        is_accurate = steps > ROUND // 4 and 1000 * edits < least_noise * steps
        if is_accurate or (filled >= PATIENCE and LEAST_SHARE * steps < filled):
            return None
    return Draft(template[:filled], poll) if LEAST_SHARE * steps >= filled else None
