"""Works out from a stretch's blocks where its writer may have flushed."""

from collections.abc import Collection, Container, Iterator
from typing import NamedTuple

import numpy as np

from bwtbio.deflate import format as rfc
from bwtbio.deflate import rsync
from bwtbio.deflate.blocks import GZIP_STEP
from bwtbio.deflate.parser import Stretch
from bwtbio.native import I64

FEW = 4  # sizes of spans, or cuts that come true, which are not worth a rule


class Layout(NamedTuple):
    stored: I64  #: the spans that the record has
    spans: I64  #: the same, after the cuts
    ends: I64  #: the count of blocks up to the end of each of those
    rule: int = rsync.UNCUT
    spared: tuple[int, ...] = ()  #: which of the rule's cuts are not made

    @property
    def searched(self) -> I64:
        """The spans within which the writer sought its matches."""
        return self.stored if self.rule == rsync.AS_GZIP else self.spans


def _is_full(count: int) -> bool:
    """Whether zlib or GNU gzip would end a block of so many tokens unasked."""
    return count % GZIP_STEP == 0 or (count >= 127 and (count + 1).bit_count() == 1)


def _fresh_starts(stretch: Stretch) -> I64:
    """The ends of blocks after which nothing copies from before, counted from the start of the content."""
    reaches = np.minimum.accumulate(stretch.rows[rfc.REACH :: rfc.ROW][::-1])[::-1]
    starts = np.append(stretch.start, stretch.rows[rfc.END :: rfc.ROW])[:-1]
    return starts[reaches >= starts] - stretch.start


def _layout(stretch: Stretch, cuts: Container[int] = (), is_unmarked: bool = False) -> Layout:
    """A flush at one of the `cuts` ends no span. One that `is_unmarked` shows only in a block's count."""
    fields = [rfc.KIND, rfc.COUNT, rfc.FINAL, rfc.CUT, rfc.END, rfc.FLUSHES]
    rows = stretch.rows.reshape(-1, rfc.ROW)
    fresh_starts = set(_fresh_starts(stretch).tolist())
    spans: list[int] = []
    ends: list[int] = []
    at, is_flushed, is_closed = stretch.start, True, True
    for block, (kind, count, is_final, cut, end, flushes) in enumerate(rows[:, fields].tolist()):
        raw, fresh = rfc.RAW * (kind == rfc.STORED), rfc.FRESH * (at - stretch.start in fresh_starts)
        is_flushed = is_flushed and at - stretch.start not in cuts
        if is_closed or (count and (is_flushed or raw != spans[-1] & rfc.RAW)):
            spans.append(raw | fresh)
            ends.append(0)
        is_closed = is_final and not cut & rfc.PAUSED
        is_flushed = flushes or not count or (is_unmarked and not (raw or cut or _is_full(count)))
        spans[-1] += (end - at) << rfc.SPAN_FLAG_BITS | (rfc.CLOSING if is_closed else 0)
        at, ends[-1] = end, block + 1
    return Layout(found := np.array(spans, np.int64), found, np.array(ends, np.int64))


def _rsyncable(stretch: Stretch, rule: int, kept: Collection[int] = ()) -> Layout | None:
    """The layout by this rule, if most of its cuts come true. The `kept` are stored all the same."""
    stops = stretch.rows[rfc.END :: rfc.ROW] - stretch.start
    fresh = _fresh_starts(stretch)
    # Spans that the rule is right to end are left to it, so the cuts are first sought without any.
    joined = _layout(stretch, set(stops.tolist())).stored
    hoped = rsync.cuts_by(rule, stretch.text, stretch.start, joined, stretch.tokens)
    sites = fresh if rule == rsync.AS_PIGZ_AFRESH else stops
    if np.isin(hoped, sites).sum() <= max(FEW, len(hoped) // 2):
        return None
    alike = hoped[np.isin(hoped, fresh) == (rule == rsync.AS_PIGZ_AFRESH)]
    layout = _layout(stretch, set(alike.tolist()).difference(kept))
    cuts = rsync.cuts_by(rule, stretch.text, stretch.start, layout.stored, stretch.tokens)
    made = cuts[is_made := np.isin(cuts, sites)]
    if len(cuts) - len(made) > rfc.MOST_BLOCKS:
        return None
    ends = np.sort(np.concatenate([layout.ends, np.searchsorted(stops, made, "right")]))
    spans = rsync.split(rule, layout.stored.tolist(), made.tolist())
    return Layout(layout.stored, spans, ends, rule, tuple(np.flatnonzero(~is_made).tolist()))


def in_chunks(stretch: Stretch, layout: Layout, indexed: int) -> Layout:
    """For `pigz -R` at levels 1 to 3: the same layout, but that each of its chunks begins a stored span.

    A chunk gives itself away by a match with the inside of a long one, which was left out of the chains.
    """
    lengths, distances = stretch.tokens >> 16 & 511, stretch.tokens & 0xFFFF
    ends = rsync.token_ends(layout.spans, stretch.tokens)
    starts, stops = ends - lengths, np.cumsum(np.append(0, layout.spans >> rfc.SPAN_FLAG_BITS))
    sources = starts - distances
    holders = np.searchsorted(ends, sources, "right")
    is_left_out = (lengths[holders] > indexed) & (starts[holders] < sources)
    is_left_out &= stops[np.searchsorted(stops, sources, "right")] - sources >= rfc.SHORTEST
    chunks, latest = [0], stops[np.searchsorted(stops, starts[is_left_out], "right") - 1]
    for source, start in zip(sources[is_left_out].tolist(), latest.tolist(), strict=True):
        if chunks[-1] <= source < start:
            chunks.append(start)
    return _rsyncable(stretch, rsync.AS_PIGZ, chunks) or layout


def layouts(stretch: Stretch) -> Iterator[Layout]:
    """The likeliest first."""
    marked = _layout(stretch)
    if len({span for span in marked.stored.tolist() if not span & rfc.CLOSING}) > FEW:
        for rule in rsync.AS_GZIP, rsync.AS_PIGZ_AFRESH, rsync.AS_PIGZ:
            if layout := _rsyncable(stretch, rule):
                yield layout
                return
    yield marked
    if len((unmarked := _layout(stretch, is_unmarked=True)).spans) > len(marked.spans):
        yield unmarked
