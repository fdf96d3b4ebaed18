"""`echoes`: leaves out the names of index reads, which repeat those of their pairs.

The block is an empty line, the names of some pairs by turns, and then those of each index file for the same
reads. Each of the latter becomes the edit that makes it from its first mate's name, or an empty line if that
is the edit before.
"""

import re

import numpy as np

from bwtbio import varint
from bwtbio.errors import DamageError
from bwtbio.native import Bytes, Symbols, kernel
from bwtbio.stages.base import Block, Stage
from bwtbio.stages.transforms.lines import LINE_FEED, common_prefix, next_line, put

MOST_INDEXES = 3
# An edit is the count of bytes that stay at the name's end, the count that go before those, and what comes in
# their place. Each count is a byte, with this added so that it is no line feed.
BIAS = 128


def _ending(first: Bytes, second: Bytes, most: int) -> int:
    """How many bytes at the ends of two texts are equal, up to `most`."""
    count = 0
    while count < most and first[len(first) - 1 - count] == second[len(second) - 1 - count]:
        count += 1
    return count


def _apply(edit: Bytes, name: Bytes, target: Bytes, at: int) -> int:
    stay = len(name) - (edit[0] - BIAS)
    if min(edit[0], edit[1]) < BIAS or stay < edit[1] - BIAS:
        raise ValueError
    at = put(target, at, name, 0, stay - (edit[1] - BIAS))
    return put(target, put(target, at, edit, 2, len(edit) - 1), name, stay, len(name))


def _fits(edit: Bytes, name: Bytes, echo: Bytes, same: int) -> bool:
    """Whether `edit` makes `echo` from `name`, whose first `same` bytes are equal."""
    if not len(edit):
        return False
    stay, new = edit[0] - BIAS, len(edit) - 3
    start = len(name) - stay - (edit[1] - BIAS)
    if not 0 <= start <= same or start + new + stay != len(echo) or _ending(name, echo, stay) < stay:
        return False
    return _ending(edit[0 : 2 + new], echo[0 : start + new], new) == new


@kernel
def _skip(text: Bytes, lines: int) -> int:
    """Where that many lines of `text` end."""
    at = 0
    for _ in range(lines):
        at = next_line(text, at)
    return at


@kernel
def _leave_out(text: Bytes, head: int, coded: Bytes) -> int:
    """Fill `coded`, and return its length; or 0, if a name after `text[:head]` is unlike its mate's."""
    at, source, start, edit = put(coded, 0, text, 0, head), head, head, coded[0:0]
    while start < len(text):
        source = next_line(text, 0) if source == head else source
        name, echo = text[source : next_line(text, source)], text[start : next_line(text, start)]
        shorter = min(len(name), len(echo))
        same = common_prefix(text, source, start, shorter - 1)
        if _fits(edit, name, echo, same):
            coded[at], at = LINE_FEED, at + 1
        else:
            stay = _ending(name, echo, min(shorter - same, BIAS - 1))
            if len(name) - same - stay >= BIAS or same + stay < 3:
                return 0
            coded[at], coded[at + 1] = BIAS + stay, BIAS + len(name) - same - stay
            end = put(coded, at + 2, echo, same, len(echo) - stay)
            coded[end], edit, at = LINE_FEED, coded[at : end + 1], end + 1
        source, start = next_line(text, source + len(name)), start + len(echo)
    return at


@kernel
def _put_back(coded: Bytes, head: int, text: Bytes) -> int:
    """Undo `_leave_out`, and return the length of the text."""
    at, source, start, edit = put(text, 0, coded, 0, head), head, head, coded[0:0]
    while start < len(coded):
        source = next_line(coded, 0) if source >= head else source
        end, name = next_line(coded, start), coded[source : next_line(coded, source)]
        edit = coded[start:end] if end > start + 1 else edit
        if len(edit) < 3:
            raise ValueError
        at = _apply(edit, name, text, at)
        source, start = next_line(coded, source + len(name)), end
    return at


def read_name(header: bytes) -> bytes:
    """A header's first word, less a mate's number: as in `name/1`, or SRA's `run.read.1`."""
    word = re.split(rb"\s", header, maxsplit=1)[0]
    return re.sub(rb"/[1-4](?!\d)|(\.\d+)\.[1-5]$", rb"\1", word)


def echoes_start(names: Bytes) -> int:
    """Where the names of index reads seem to begin, or 0 if there are none."""
    lines = int(np.count_nonzero(names == LINE_FEED)) - 1
    if lines < 1 or names[0] != LINE_FEED or names[-1] != LINE_FEED:
        return 0
    first = read_name(names[1:1024].tobytes())
    heads = (
        _skip(names, 1 + 2 * lines // files) for files in range(3, 3 + MOST_INDEXES) if lines % files == 0
    )
    return next((head for head in heads if read_name(names[head : head + 1023].tobytes()) == first), 0)


class Echoes(Stage):
    """Leaves out the names of index reads, where they follow from those of their pairs."""

    name = "echoes"
    widest = 256

    def encode(self, block: Block) -> tuple[Block, bytes]:
        head = echoes_start(block.symbols)
        coded = np.empty(len(block.symbols) if head else 0, np.uint8)
        size = _leave_out(block.symbols, head, coded) if head else 0
        return (Block(coded[:size]), varint.pack(head)) if size else (block, b"")

    def decode(self, coded: Block, side: bytes, length: int, alphabet: int) -> Symbols:
        if coded.alphabet > 256:
            raise DamageError("stage echoes has impossible fields")
        if not side:
            return coded.symbols
        fields, text = varint.Cursor(side), np.empty(length, np.uint8)
        head = fields.number(len(coded.symbols))
        fields.finish()
        return text[: _put_back(coded.symbols, head, text)]
