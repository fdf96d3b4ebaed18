"""Turns a stretch into a record of what its writer's model does not predict, and that back into its bytes."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from isal.isal_zlib import crc32

from bwtbio.deflate import blocks, matcher, tokens
from bwtbio.deflate import format as rfc
from bwtbio.deflate.model import new_model
from bwtbio.deflate.parser import TRAILER, Stretch
from bwtbio.deflate.record import USUAL_HASH_BITS, WINDOW_BITS, Gap, Model, Record
from bwtbio.deflate.writers import WRITERS, ZLIB_MARGIN
from bwtbio.errors import DamageError
from bwtbio.native import I32, I64, Bytes, KernelFault

PATIENCE, ENDLESS = 2, -1  # misses that the right model may make, at the ends of a stretch
CONVINCING = 8192  # tokens that only the right model, or one nearly so, gets through with so few
SAMPLE = 8192  # the most tokens on which the models are compared when none is right
LARGEST_HEADER = 700  # bytes of a block that are not its tokens


def _spans(stretch: Stretch) -> tuple[I64, I64]:
    """The stretch's spans, and the count of blocks up to the end of each."""
    fields = [rfc.KIND, rfc.COUNT, rfc.FINAL, rfc.CUT, rfc.END, rfc.FLUSHES]
    rows = stretch.rows.reshape(-1, rfc.ROW)
    reaches = np.minimum.accumulate(rows[::-1, rfc.REACH])[::-1].tolist()
    spans: list[int] = []
    ends: list[int] = []
    at, is_flushed, is_closed = stretch.start, True, True
    for block, (kind, count, is_final, cut, end, flushes) in enumerate(rows[:, fields].tolist()):
        raw = rfc.RAW if kind == rfc.STORED else 0
        if is_closed or (count and (is_flushed or raw != spans[-1] & rfc.RAW)):
            spans.append(raw | (rfc.FRESH if reaches[block] >= at else 0))
            ends.append(0)
        is_closed, is_flushed = is_final and not cut & rfc.PAUSED, flushes or not count
        spans[-1] += (end - at) << rfc.SPAN_FLAG_BITS | (rfc.CLOSING if is_closed else 0)
        at, ends[-1] = end, block + 1
    return np.array(spans, np.int64), np.array(ends, np.int64)


class _Trial(NamedTuple):
    model: Model
    is_whole: bool
    coded: int  #: tokens
    code: bytes

    @property
    def proof(self) -> int:
        """The tokens that speak for the model. A sparse one is forgiven its misses in the first window."""
        return self.coded - rfc.WINDOW * self.model.writer.is_sparse


def _code_tokens(
    model: Model, code: Bytes, text: Bytes, start: int, spans: I64, found: I32, patience: int | None
) -> tuple[int, I64]:
    """Without any `patience`, it decodes."""
    state, report = new_model(tokens.CONTEXTS, decoding=patience is None), np.zeros(2, np.int64)
    search = *matcher.new_chains(), model.writer.settings()
    patience = ENDLESS if patience is None else patience
    return tokens.code_tokens(state, code, text, start, spans, found, *search, patience, report), report


def _try(model: Model, stretch: Stretch, spans: I64, patience: int, most: int | None = None) -> _Trial:
    found = stretch.tokens[:most]
    room = 4096 if patience != ENDLESS else 4096 + 2 * len(found)
    while True:
        code = np.zeros(room, np.uint8)
        is_whole, report = _code_tokens(model, code, stretch.text, stretch.start, spans, found, patience)
        count, size = report.tolist()
        if size <= room:
            return _Trial(model, bool(is_whole), count, code[:size].tobytes().rstrip(b"\0"))
        room = size


def _models(stretch: Stretch) -> Iterator[Model]:
    """zlib's memory level shows in the size of its blocks, and its window in the greatest distance."""
    farthest = int(stretch.tokens.view(np.uint16)[::2].max(initial=0))
    window_bits = min((farthest + ZLIB_MARGIN - 1).bit_length(), WINDOW_BITS)
    count = int(stretch.rows[rfc.COUNT :: rfc.ROW].max(initial=0)) + 1
    shown = [count.bit_length()] if count.bit_count() == 1 and 8 <= count.bit_length() <= 16 else []
    if len(stretch.content) < 1 << window_bits + 1:
        window_bits = WINDOW_BITS
    for hash_bits in dict.fromkeys([USUAL_HASH_BITS, *shown]):
        for number in range(len(WRITERS)):
            model = Model(number, hash_bits, window_bits)
            if hash_bits == USUAL_HASH_BITS or model.writer != Model(number, window_bits=window_bits).writer:
                yield model


def _best_trial(stretch: Stretch, spans: I64) -> _Trial:
    """A wrong model soon misses, so each is let run until it does."""
    trials = []
    for model in _models(stretch):
        trials.append(_try(model, stretch, spans, PATIENCE))
        if trials[-1].is_whole:
            return trials[-1]
    best = max(trials, key=lambda trial: trial.proof)
    if best.proof < CONVINCING:
        sample = min(SAMPLE, 256 + len(stretch.tokens) // 64)
        samples = (_try(trial.model, stretch, spans, ENDLESS, sample) for trial in trials)
        best = min(samples, key=lambda trial: len(trial.code))
    return _try(best.model, stretch, spans, ENDLESS)


def is_sparse(stretch: Stretch) -> bool:
    """Whether its writer's chains depend on earlier tokens, so that each new stretch begins with misses."""
    spans, most = _spans(stretch)[0], min(8 * CONVINCING, len(stretch.tokens))
    models = (model for model in _models(stretch) if model.writer.is_sparse and not model.writer.refills)
    return any(_try(model, stretch, spans, PATIENCE, most).coded == most for model in models)


def _code_blocks(
    record: Record, code: Bytes, content: Bytes, found: I32, rows: I32 | None, ends: I64
) -> tuple[int, Bytes]:
    """The size of the code, and the blocks' bytes. Without `rows`, it decodes."""
    state, spans = new_model(blocks.CONTEXTS, decoding=rows is None), np.array(record.spans, np.int64)
    rows = np.zeros(rfc.ROW, np.int32) if rows is None else rows
    out = np.empty(2 * len(content) + LARGEST_HEADER * rfc.MOST_BLOCKS, np.uint8)
    used = record.lead.bit_length() - 1
    pen, by_heap = np.array([0, record.lead - (1 << used), used], np.int64), record.model.writer.by_heap
    return blocks.code_blocks(state, code, content, spans, found, rows, by_heap, out, pen, ends), out


def _gaps(stretch: Stretch) -> Iterator[Gap]:
    for number, gap in enumerate(stretch.gaps):
        size = len(gap) + stretch.sizes[number] + TRAILER.size if number < len(stretch.sizes) else 0
        is_sized = len(gap) > 2 and int.from_bytes(gap[-2:], "little") == size - 1
        yield Gap(gap[:-2], True) if is_sized else Gap(gap)


def analyse(stretch: Stretch) -> bytes:
    """The record from which `rebuild` gives the stretch's bytes."""
    spans, ends = _spans(stretch)
    trial = _best_trial(stretch, spans)
    record = Record(
        stretch.check, trial.model, stretch.lead, spans.tolist(), list(_gaps(stretch)), trial.code, b""
    )
    room = 4096 + len(stretch.rows)
    while True:
        code = np.zeros(room, np.uint8)
        size, _ = _code_blocks(record, code, stretch.content, stretch.tokens, stretch.rows, ends.copy())
        if size <= room:
            return record._replace(block_code=code[:size].tobytes().rstrip(b"\0")).pack()
        room = size


def rebuild(record: Record, text: Bytes) -> bytes:
    """A stretch's bytes. `text` is up to 32 KiB of the content before it, its own, and SLACK zeros."""
    start = len(text) - rfc.SLACK - record.size
    content, spans = text[start : -rfc.SLACK], np.array(record.spans, np.int64)
    found, ends = np.empty(len(content), np.int32), np.zeros(len(spans), np.int64)
    token_code, block_code = (
        np.frombuffer(code, np.uint8) for code in (record.token_code, record.block_code)
    )
    try:
        _, report = _code_tokens(record.model, token_code, text, start, spans, found, None)
        _, out = _code_blocks(record, block_code, content, found[: report[tokens.CODED]], None, ends)
    except KernelFault:
        raise DamageError("gzip's corrections do not fit the content") from None
    parts: list[bytes | memoryview] = []
    gaps, first, begun, at = iter(record.gaps), 0, 0, 0
    for number, (span, end) in enumerate(zip(record.spans, ends.tolist(), strict=True), 1):
        at += span >> rfc.SPAN_FLAG_BITS
        if span & rfc.CLOSING or number == len(spans):
            gap = next(gaps)
            size = len(gap.data) + 2 + end - first + TRAILER.size
            parts += [
                gap.data,
                ((size - 1) & 0xFFFF).to_bytes(2, "little") * gap.is_sized,
                out[first:end].data,
            ]
            if span & rfc.CLOSING and gap.data:
                parts.append(TRAILER.pack(crc32(content[begun:at].data), at - begun))
            first, begun = end, at
    if crc32(data := b"".join([*parts, next(gaps).data])) != record.check:
        raise DamageError("the gzip file that was rebuilt fails its checksum")
    return data
