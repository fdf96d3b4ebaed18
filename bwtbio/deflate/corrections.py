"""Turns a stretch into a record of what its writer's model does not predict, and that back into its bytes."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from isal.isal_zlib import crc32

from bwtbio.deflate import blocks, matcher, paths, rsync, tokens
from bwtbio.deflate import format as rfc
from bwtbio.deflate.model import new_model
from bwtbio.deflate.parser import TRAILER, Stretch
from bwtbio.deflate.record import USUAL_HASH_BITS, WINDOW_BITS, Gap, Model, Record
from bwtbio.deflate.spans import Layout, in_chunks, layouts
from bwtbio.deflate.writers import WRITERS, ZLIB_MARGIN
from bwtbio.errors import DamageError
from bwtbio.native import I32, I64, Bytes, KernelFault

PATIENCE, ENDLESS = 2, -1  # misses that the right model may make, at the ends of a stretch
CONVINCING = 8192  # tokens that only the right model, or one nearly so, gets through with so few
SAMPLE = 8192  # the most tokens on which the models are compared when none is right
LARGE = 1 << 19  # bytes of content, beside which one more sample takes no time
POOR = 20  # a model is, if it takes a byte for fewer tokens
LARGEST_HEADER = 700  # bytes of a block that are not its tokens
UNFIT = "gzip's corrections do not fit the content"


class _Trial(NamedTuple):
    model: Model
    layout: Layout
    is_whole: bool
    coded: int  #: tokens
    code: bytes

    @property
    def proof(self) -> int:
        """The tokens that speak for the model. A sparse one is forgiven its misses in the first window."""
        return self.coded - rfc.WINDOW * self.model.writer.is_sparse


def _code_tokens(
    model: Model,
    code: Bytes,
    text: Bytes,
    start: int,
    layout: Layout,
    found: I32,
    rows: I32 | None,
    patience: int = ENDLESS,
) -> tuple[int, I64]:
    """Without the blocks' `rows`, it decodes."""
    seeks_paths, report = model.writer.seeks_paths, np.zeros(2, np.int64)
    state = new_model(paths.CONTEXTS if seeks_paths else tokens.CONTEXTS, decoding=rows is None)
    search = *matcher.new_chains(), matcher.settings_for(model.writer, text)
    given = state, code, text, start, layout.searched, found, *search
    if seeks_paths:
        rows = np.zeros(rfc.ROW, np.int32) if rows is None else rows
        return paths.code_paths(*given, rows, *paths.new_plan(), report), report
    refills = rsync.chunk_starts(layout.rule, layout.stored, layout.searched)
    return tokens.code_tokens(*given, refills, patience, report), report


def _try(model: Model, stretch: Stretch, layout: Layout, patience: int, most: int | None = None) -> _Trial:
    found = stretch.tokens[:most]
    room = 4096 if patience != ENDLESS else 4096 + 2 * len(found)
    while True:
        code = np.zeros(room, np.uint8)
        is_whole, report = _code_tokens(
            model, code, stretch.text, stretch.start, layout, found, stretch.rows, patience
        )
        count, size = report.tolist()
        if size <= room:
            return _Trial(model, layout, bool(is_whole), count, code[:size].tobytes().rstrip(b"\0"))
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
            if hash_bits == USUAL_HASH_BITS or model.is_sized:
                yield model


def _guesses(stretch: Stretch) -> Iterator[tuple[Model, Layout]]:
    """The likeliest first. If zlib flushes often it fills no block, which hides its memory level."""
    models = [model for model in _models(stretch) if not model.writer.seeks_paths]
    first = next(ways := layouts(stretch))
    yield from ((model, first) for model in models)
    of_zlib = [model for model in models if model.is_sized]
    yield from ((model, layout) for layout in ways for model in of_zlib)
    least = max(int(stretch.rows[rfc.COUNT :: rfc.ROW].max(initial=0)).bit_length() + 1, 8)
    for hash_bits in range(16, (least if len(first.spans) > 1 else 16) - 1, -1):
        others = (model._replace(hash_bits=hash_bits) for model in of_zlib)
        yield from ((model, first) for model in dict.fromkeys(others) if model not in models)


def _best_on(sample: int, models: list[Model], stretch: Stretch, layout: Layout) -> _Trial:
    trials = (_try(model, stretch, layout, ENDLESS, sample) for model in dict.fromkeys(models))
    return min(trials, key=lambda trial: len(trial.code))


def _best_trial(stretch: Stretch) -> _Trial:
    """A wrong model soon misses, so each is let run until it does."""
    trials = []
    for model, layout in _guesses(stretch):
        trials.append(_try(model, stretch, layout, PATIENCE))
        if trials[-1].is_whole:
            return trials[-1]
    best = max(trials, key=lambda trial: trial.proof)
    if best.proof < CONVINCING:
        first, models = trials[0].layout, [*_models(stretch), best.model]
        sample = min(SAMPLE, 256 + len(stretch.tokens) // 64)
        best = _best_on(sample, [model for model in models if not model.writer.seeks_paths], stretch, first)
        # Paths are slow to try, and need a long sample, since they have a block's code to pay for first.
        if len(stretch.content) > LARGE or POOR * len(best.code) > best.coded:
            models = [best.model, *(model for model in models if model.writer.seeks_paths)]
            best = _best_on(SAMPLE, models, stretch, first)
    model, layout, pigz = best.model, best.layout, best.model.writer._replace(refills=1)
    if layout.rule == rsync.AS_PIGZ and pigz in (writers := list(WRITERS.values())):
        model, layout = Model(writers.index(pigz)), in_chunks(stretch, layout, pigz.indexed)
    return _try(model, stretch, layout, ENDLESS)


def is_sparse(stretch: Stretch) -> bool:
    """Whether its writer's chains depend on earlier tokens, so that each new stretch begins with misses."""
    layout, most = next(layouts(stretch)), min(8 * CONVINCING, len(stretch.tokens))
    models = (model for model in _models(stretch) if model.writer.is_sparse and not model.writer.refills)
    return any(_try(model, stretch, layout, PATIENCE, most).coded == most for model in models)


def _code_blocks(
    record: Record, code: Bytes, content: Bytes, spans: I64, found: I32, rows: I32 | None, ends: I64
) -> tuple[int, Bytes]:
    """The size of the code, and the blocks' bytes. Without `rows`, it decodes."""
    state = new_model(blocks.CONTEXTS, decoding=rows is None)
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
    trial = _best_trial(stretch)
    stored, spans, ends, rule, spared = trial.layout
    gaps = list(_gaps(stretch))
    record = Record(
        stretch.check, trial.model, stretch.lead, stored.tolist(), gaps, trial.code, b"", rule, spared
    )
    room = 4096 + len(stretch.rows)
    while True:
        code = np.zeros(room, np.uint8)
        size, _ = _code_blocks(
            record, code, stretch.content, spans, stretch.tokens, stretch.rows, ends.copy()
        )
        if size <= room:
            return record._replace(block_code=code[:size].tobytes().rstrip(b"\0")).pack()
        room = size


def _cut(record: Record, text: Bytes, start: int, found: I32) -> I64:
    """The record's spans after the cuts of its rule."""
    cuts = rsync.cuts_by(record.rule, text, start, np.array(record.spans, np.int64), found)
    if len(cuts) - len(record.spared) > rfc.MOST_BLOCKS or max(record.spared, default=-1) >= len(cuts):
        raise DamageError(UNFIT)
    return rsync.split(record.rule, record.spans, np.delete(cuts, list(record.spared)).tolist())


def rebuild(record: Record, text: Bytes) -> bytes:
    """A stretch's bytes. `text` is up to 32 KiB of the content before it, its own, and SLACK zeros."""
    start = len(text) - rfc.SLACK - record.size
    content, found = text[start : -rfc.SLACK], np.empty(record.size, np.int32)
    is_cut_later = record.rule == rsync.AS_GZIP
    stored = np.array(record.spans, np.int64)
    spans = stored if is_cut_later else _cut(record, text, start, found)
    token_code, block_code = (
        np.frombuffer(code, np.uint8) for code in (record.token_code, record.block_code)
    )
    try:
        _, report = _code_tokens(
            record.model, token_code, text, start, Layout(stored, spans, stored[:0], record.rule), found, None
        )
        found = found[: report[tokens.CODED]]
        spans = _cut(record, text, start, found) if is_cut_later else spans
        _, out = _code_blocks(record, block_code, content, spans, found, None, ends := np.zeros_like(spans))
    except KernelFault:
        raise DamageError(UNFIT) from None
    parts: list[bytes | memoryview] = []
    gaps, first, begun, at = iter(record.gaps), 0, 0, 0
    for number, (span, end) in enumerate(zip(spans.tolist(), ends.tolist(), strict=True), 1):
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
