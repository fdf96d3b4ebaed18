"""Takes a gzip file (RFC 1952) apart into stretches, as its bytes come."""

import struct
from collections.abc import Callable, Iterator
from typing import NamedTuple, TypeAlias

import numpy as np
from isal.isal_zlib import crc32

from bwtbio.deflate import format as rfc
from bwtbio.deflate import inflate
from bwtbio.deflate.inflate import BIT, BLOCKS, INSIDE, MEMBER, TEXT, TOKENS
from bwtbio.errors import InputError
from bwtbio.native import I32, Bytes

MAGIC = b"\x1f\x8b\x08"
FHCRC, FEXTRA, FNAME, FCOMMENT, RESERVED = 2, 4, 8, 16, 0xE0
TRAILER = struct.Struct("<II")
STRETCH = 1 << 22  #: the bytes of content after which a stretch ends where it can
LONG = 4  #: how many times longer it is for a writer whose starting state cannot be derived
GULP = 1 << 18  # input that is gathered before it is parsed


class Stretch(NamedTuple):
    """A part of a gzip file that can be rebuilt alone. It begins and ends at any bit."""

    text: Bytes  #: up to 32 KiB of the content before it, its own content, and SLACK zeros
    start: int  #: where its own content begins in `text`
    lead: int  #: the bits of its first byte that belong to the stretch before, under a leading 1
    tokens: I32
    rows: I32
    gaps: list[bytes]  #: what stands before each member's blocks and after the last, but for known trailers
    sizes: list[int]  #: the bytes of blocks in each member that ends here
    stop: int  #: the byte of the file at which the next stretch begins
    check: int  #: the CRC-32 of its bytes

    @property
    def content(self) -> Bytes:
        return self.text[self.start : -rfc.SLACK]


# A step of the parser yields each stretch that it completes, and None when it needs more input.
_Steps: TypeAlias = Iterator[Stretch | None]


class Parser:
    """`feed` it the file's bytes, and none at the end. It raises InputError at a cut or damage.

    `wants_long` is asked about a member's first stretch, and may have that member's stretches made longer.
    """

    def __init__(
        self, stretch: int = STRETCH, wants_long: Callable[[Stretch], bool] = lambda _: False
    ) -> None:
        self._unit, self._wants_long = stretch, wants_long
        self._input, self._offset, self._is_all = bytearray(), 0, False
        self._state = np.zeros(inflate.STATE, np.int64)
        self._text = np.empty(rfc.WINDOW + (LONG + 2) * stretch + inflate.MARGIN, np.uint8)
        self._tokens = np.empty(stretch + stretch // 4, np.int32)
        self._rows = np.empty(rfc.MOST_BLOCKS * rfc.ROW, np.int32)
        self._start, self._lead, self._verbatim, self._check = 0, 1, 0, 0
        self._gaps, self._sizes = [bytearray()], list[int]()
        self._steps = self._file()

    def feed(self, data: bytes | memoryview) -> Iterator[Stretch]:
        self._input += data
        self._is_all = not len(data)
        if self._is_all or len(self._input) >= GULP:
            while stretch := next(self._steps, None):
                yield stretch

    def _fault(self, what: str) -> InputError:
        return InputError(
            f"its gzip data is damaged at byte {self._offset + self._state[BIT] // 8:,} ({what})"
        )

    def _cut(self) -> InputError:
        return InputError(f"its gzip data is cut short at byte {self._offset + len(self._input):,}")

    def _await(self, count: int, is_needed: bool = True) -> _Steps:
        while len(self._input) < count and not self._is_all:
            yield None
        if is_needed and len(self._input) < count:
            raise self._cut()

    def _drop(self, count: int) -> None:
        self._check = crc32(self._input[:count], self._check)
        del self._input[:count]
        self._offset += count

    def _keep(self, count: int) -> _Steps:
        """Move bytes of the input to the gap."""
        yield from self._await(count)
        if self._verbatim >= self._unit:
            yield self._take()
        self._gaps[-1] += self._input[:count]
        self._verbatim += count
        self._drop(count)

    def _file(self) -> _Steps:
        while True:
            yield from self._await(len(MAGIC), is_needed=False)
            if self._input.startswith(MAGIC):
                yield from self._header()
                yield from self._member()
            elif self._offset and self._input.startswith(b"\0"):  # padding, after which a member may come
                yield from self._keep(len(head := self._input[:GULP]) - len(head.lstrip(b"\0")))
            elif self._offset:
                break
            else:
                raise self._fault("it does not begin as gzip does")
        while self._input:
            yield from self._keep(min(len(self._input), GULP))
            yield from self._await(1, is_needed=False)
        if self._verbatim or self._state[BLOCKS]:
            yield self._take()

    def _header(self) -> _Steps:
        check = 0

        def field(count: int) -> _Steps:
            nonlocal check
            yield from self._await(count)
            check = crc32(self._input[:count], check)
            yield from self._keep(count)

        yield from self._await(12)
        flags, extra = self._input[3], int.from_bytes(self._input[10:12], "little")
        if flags & RESERVED:
            raise self._fault("a header has flags that mean nothing")
        yield from field(12 + extra if flags & FEXTRA else 10)
        for flag in FNAME, FCOMMENT:
            end = 0
            while flags & flag and not end:
                yield from self._await(1)
                end = self._input.find(0, 0, GULP) + 1
                yield from field(end or min(len(self._input), GULP))
        if flags & FHCRC:
            yield from self._await(2)
            if int.from_bytes(self._input[:2], "little") != check & 0xFFFF:
                raise self._fault("a header fails its check")
            yield from self._keep(2)

    def _inflate(self, goal: int) -> int:
        size, state = len(self._input), self._state
        self._input += bytes(1024)
        arrays = self._text, self._tokens, self._rows
        data = np.frombuffer(self._input, np.uint8)
        outcome = inflate.inflate(data, size, self._is_all, state, *arrays, self._start + goal, self._unit)
        del data, self._input[size:]
        if outcome >= inflate.CUT_SHORT:
            raise self._cut() if outcome == inflate.CUT_SHORT else self._fault(inflate.FAULTS[outcome])
        self._drop(int(state[BIT]) // 8)
        state[BIT] %= 8
        return outcome

    def _member(self) -> _Steps:
        state, first, check, goal, is_whole = self._state, self._offset, 0, self._unit, True
        state[MEMBER] = state[TEXT]
        while True:
            before = int(state[TEXT])
            outcome = self._inflate(goal)
            check = crc32(self._text[before : state[TEXT]].data, check)
            if outcome == inflate.MEMBER_ENDED:
                break
            if outcome == inflate.NEEDS_INPUT:
                yield None
            elif is_whole and goal == self._unit and self._can_grow() and self._wants_long(self._so_far()):
                goal *= LONG
            else:
                self._gaps.append(bytearray())
                yield self._take()
                is_whole = False
        size = int(state[TEXT] - state[MEMBER])
        self._sizes.append(self._offset - first)
        self._gaps.append(bytearray())
        yield from self._await(TRAILER.size)
        if TRAILER.unpack_from(self._input) != (check, size % (1 << 32)):
            raise self._fault("the content does not match the checksum or size after it")
        if not is_whole:
            self._gaps[-1] += self._input[: TRAILER.size]
        self._drop(TRAILER.size)
        # The member after a long one may be another writer's.
        if size >= self._unit // 4 or state[TEXT] - self._start >= self._unit or not self._can_grow():
            yield self._take()

    def _can_grow(self) -> bool:
        return bool(self._state[BLOCKS] < rfc.MOST_BLOCKS and self._state[TOKENS] < self._unit)

    def _so_far(self) -> Stretch:
        state = self._state
        text = np.concatenate([self._text[: state[TEXT]], np.zeros(rfc.SLACK, np.uint8)])
        rows = self._rows[: (state[BLOCKS] + state[INSIDE]) * rfc.ROW].copy()
        if state[INSIDE]:
            rows[rfc.CUT - rfc.ROW] |= rfc.PAUSED
        tokens, gaps = self._tokens[: state[TOKENS]].copy(), list(map(bytes, self._gaps))
        return Stretch(
            text, self._start, self._lead, tokens, rows, gaps, self._sizes, self._offset, self._check
        )

    def _take(self) -> Stretch:
        """End the stretch here, and begin the next."""
        stretch, state = self._so_far(), self._state
        end, bits = int(state[TEXT]), int(state[BIT])
        self._start = min(end, rfc.WINDOW)
        self._text[: self._start] = stretch.text[end - self._start : end]
        self._lead = 1 << bits | (self._input[0] % (1 << bits) if bits else 0)
        if state[INSIDE]:
            self._rows[: rfc.ROW] = stretch.rows[-rfc.ROW :]
            self._rows[[rfc.COUNT, rfc.CUT, rfc.REACH]] = 0, rfc.RESUMED, self._start
        state[[TEXT, TOKENS, BLOCKS, MEMBER]] = self._start, 0, 0, state[MEMBER] - end + self._start
        self._gaps, self._sizes, self._verbatim, self._check = [bytearray()], [], 0, 0
        return stretch
