"""Where `--rsyncable` makes a writer flush, which follows from the content and so need not be stored."""

from collections.abc import Sequence

import numpy as np

from bwtbio.deflate.format import CLOSING, FRESH, RAW, SLACK, SPAN_FLAG_BITS
from bwtbio.native import I32, I64, Bytes

#: pigz ends its search for matches at each cut. GNU gzip only ends its block, with the token that it is in.
#: With `-i`, pigz also forgets all that came before.
UNCUT, AS_GZIP, AS_PIGZ, AS_PIGZ_AFRESH = range(4)
BITS = 12
PERIOD = 1 << BITS
SMALLEST_CHUNK = 4096


def _marks(rule: int, text: Bytes) -> I64:
    """The positions after each byte at which the writer's rolling hash has its one special value."""
    if rule == AS_GZIP:
        sums = np.cumsum(text, dtype=np.uint16)
        return np.flatnonzero((sums[PERIOD:] - sums[:-PERIOD]) % PERIOD == 0) + PERIOD + 1
    hashes = np.zeros(max(len(text) - BITS + 1, 0), np.uint16)
    for at in range(BITS):
        hashes <<= 1
        hashes ^= text[at : at + len(hashes)]
    return np.flatnonzero(hashes % PERIOD == PERIOD // 2 - 1) + BITS


def token_ends(spans: I64, tokens: I32) -> I64:
    sizes, ends = spans >> SPAN_FLAG_BITS, np.cumsum(tokens >> 16 & 511, dtype=np.int64)
    raw = np.where(spans & RAW, sizes, 0)
    return ends + np.cumsum(raw)[np.searchsorted(np.cumsum(sizes - raw), ends)]


def cuts_by(rule: int, text: Bytes, start: int, spans: I64, tokens: I32) -> I64:
    """The places inside spans, counted from `start`, at which to expect a flush. pigz's need no `tokens`."""
    if rule == UNCUT or not len(spans):
        return np.zeros(0, np.int64)
    marks, stops = _marks(rule, text[:-SLACK]) - start, np.cumsum(spans >> SPAN_FLAG_BITS)
    marks = marks[marks > 0]
    if rule == AS_GZIP:
        ends = np.sort(np.concatenate([token_ends(spans, tokens), stops]), kind="stable")
        marks = ends[np.searchsorted(ends, marks)]
    return np.setdiff1d(marks, stops)


def chunk_starts(rule: int, stored: I64, spans: I64) -> Bytes:
    """Which of the `spans` begin one of pigz's chunks. Under its rule, those that no cut has made."""
    sizes, starts = spans[:-1] >> SPAN_FLAG_BITS, np.zeros(len(spans), np.uint8)
    if rule == AS_PIGZ:
        starts[1:] = np.isin(np.cumsum(sizes), np.cumsum(stored >> SPAN_FLAG_BITS))
    else:
        starts[1:] = sizes >= SMALLEST_CHUNK
    return starts


def split(rule: int, spans: Sequence[int], cuts: Sequence[int]) -> I64:
    """The first part of a span is as fresh as that was, and the last as closing."""
    parts, at, taken = list[int](), 0, 0
    for span in spans:
        stop, flags = at + (span >> SPAN_FLAG_BITS), span & (FRESH | RAW)
        while taken < len(cuts) and cuts[taken] < stop:
            parts.append((cuts[taken] - at) << SPAN_FLAG_BITS | flags)
            at, taken, flags = cuts[taken], taken + 1, flags & RAW | FRESH * (rule == AS_PIGZ_AFRESH)
        parts.append((stop - at) << SPAN_FLAG_BITS | flags | span & CLOSING)
        at = stop
    return np.array(parts, np.int64)
