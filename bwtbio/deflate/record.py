"""The record that holds a stretch's corrections, and its bytes."""

import itertools
from collections.abc import Iterable
from typing import NamedTuple, Self, TypeVar

from bwtbio import varint
from bwtbio.deflate.format import CLOSING, MOST_BLOCKS, SPAN_FLAG_BITS, WINDOW
from bwtbio.deflate.rsync import AS_PIGZ_AFRESH, UNCUT
from bwtbio.deflate.writers import WRITERS, ZLIB_MARGIN, Writer
from bwtbio.errors import DamageError

T = TypeVar("T")
MOST_CONTENT = 1 << 25  #: of a stretch, and the most bytes in its gaps
#: gzip's header with no time or name, and the extra field BC but for its value, the member's size less one.
BGZF_HEADER = b"\x1f\x8b\x08\x04\0\0\0\0\0\xff\x06\0BC\x02\0"
USUAL_HASH_BITS, WINDOW_BITS = 15, 15
CHECK_SIZE = 4
_WRITERS = list(WRITERS.values())


class Model(NamedTuple):
    """A writer, with the two sizes that a program may choose when it calls zlib."""

    number: int  #: in WRITERS
    hash_bits: int = USUAL_HASH_BITS
    window_bits: int = WINDOW_BITS

    @property
    def is_sized(self) -> bool:
        """Whether the writer is zlib, and so takes those sizes."""
        return _WRITERS[self.number].window == WINDOW - ZLIB_MARGIN

    @property
    def writer(self) -> Writer:
        writer = _WRITERS[self.number]
        if not self.is_sized:
            return writer
        return writer._replace(hash_bits=self.hash_bits, window=(1 << self.window_bits) - ZLIB_MARGIN)


class Gap(NamedTuple):
    """Bytes between blocks. If it `is_sized`, BGZF's two bytes for the size of the next member follow."""

    data: bytes
    is_sized: bool = False


def _runs(items: Iterable[T]) -> list[tuple[T, int]]:
    return [(item, len(list(run))) for item, run in itertools.groupby(items)]


class Record(NamedTuple):
    check: int
    model: Model
    lead: int
    spans: list[int]
    gaps: list[Gap]
    token_code: bytes
    block_code: bytes
    rule: int = UNCUT  #: by which the spans are cut further
    spared: tuple[int, ...] = ()  #: which of those cuts are not made

    @property
    def size(self) -> int:
        """Of the content."""
        return sum(span >> SPAN_FLAG_BITS for span in self.spans)

    def pack(self) -> bytes:
        model, spans = self.model, _runs(self.spans)
        sizes = self.rule << 8 | (model.hash_bits ^ USUAL_HASH_BITS) << 3 | WINDOW_BITS - model.window_bits
        parts = [
            self.check.to_bytes(CHECK_SIZE, "little"),
            varint.pack(model.number, sizes, self.lead, len(spans)),
        ]
        parts += [varint.pack(span, count) for span, count in spans]
        if self.rule:
            steps = (b - a - 1 for a, b in itertools.pairwise([-1, *self.spared]))
            parts.append(varint.pack(len(self.spared), *steps))
        for gap, count in _runs(self.gaps):
            data = b"" if gap == (BGZF_HEADER, True) else gap.data
            parts += [varint.pack(len(data) << 1 | gap.is_sized, count), data]
        return b"".join([*parts, varint.pack(len(self.token_code)), self.token_code, self.block_code])

    @classmethod
    def unpack(cls, data: bytes) -> Self:
        cursor = varint.Cursor(data)
        check = int.from_bytes(cursor.take(CHECK_SIZE), "little")
        number = cursor.number(len(_WRITERS) - 1)
        (rule, sizes), lead = divmod(cursor.number(AS_PIGZ_AFRESH << 8 | 255), 256), cursor.number(255)
        model = Model(number, sizes >> 3 ^ USUAL_HASH_BITS, WINDOW_BITS - (sizes & 7))
        spans: list[int] = []
        for _ in range(cursor.number(MOST_BLOCKS)):
            spans += [cursor.number()] * cursor.number(MOST_BLOCKS - len(spans))
        steps = [cursor.number() + 1 for _ in range(cursor.number(MOST_BLOCKS) if rule else 0)]
        spared = tuple(place - 1 for place in itertools.accumulate(steps))
        # A gap stands before the first span, after each that closes a member, and after the last.
        wanted = 1 + sum(bool(span & CLOSING) for span in spans[:-1]) + bool(spans)
        gaps: list[Gap] = []
        while len(gaps) < wanted:
            length, is_sized = divmod(cursor.number(), 2)
            count, gap = cursor.number(wanted - len(gaps)), bytes(cursor.take(length))
            gaps += [Gap(gap or BGZF_HEADER * is_sized, bool(is_sized))] * count
        record = cls(
            check,
            model,
            lead,
            spans,
            gaps,
            bytes(cursor.take(cursor.number())),
            bytes(cursor.rest()),
            rule,
            spared,
        )
        is_too_large = max(record.size, sum(len(gap.data) for gap in gaps)) > MOST_CONTENT
        if is_too_large or not lead or not 8 <= model.hash_bits <= 16 or model.window_bits < 9:
            raise DamageError("a record of gzip's corrections holds impossible values")
        return record
