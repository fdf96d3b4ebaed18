"""`mates`: leaves out a name that follows from the one before it, as that of a pair's second read does.

Every line that stays gets a tag in front, which says whether it has a mate and how that is made. The tag is
a field to `names`, which makes it almost free wherever it is regular.
"""

import numpy as np

from bwtbio.errors import DamageError
from bwtbio.native import Bytes, Symbols, kernel
from bwtbio.stages.base import Block, Stage
from bwtbio.stages.models.names.fields import ends_field
from bwtbio.stages.transforms.lines import common_prefix, next_line, put

SINGLE, EQUAL, IN_FIELD = 128, 129, 130  # IN_FIELD + k: the 1 with which field k ends becomes a 2
FIRST, SECOND = b"12"
TAGGED = b"\1"
PATIENCE = 1024  # lines; where too few of them are mates, the rest of the block is not searched


def _tag(text: Bytes, start: int, end: int, mate_end: int) -> int:
    """The tag that makes the line at `end` from that at `start`."""
    size = end - start
    if mate_end - end != size:
        return SINGLE
    same = common_prefix(text, start, end, size)
    if same == size:
        return EQUAL
    rest = size - same - 1
    if text[start + same] != FIRST or text[end + same] != SECOND or not ends_field(text[start + same + 1]):
        return SINGLE
    tag = IN_FIELD
    for at in range(start, start + same):
        tag += ends_field(text[at])
    return tag if tag < 256 and common_prefix(text, end - rest, mate_end - rest, rest) == rest else SINGLE


@kernel
def _leave_out(text: Bytes, tagged: Bytes) -> int:
    """Fill `tagged`, and return its length; or 0, unless about half of the lines or more are in pairs."""
    start = at = singles = pairs = 0
    while start < len(text) and singles <= 2 * pairs + PATIENCE:
        end = next_line(text, start)
        mate_end = next_line(text, end)
        tagged[at] = tag = _tag(text, start, end, mate_end)
        at = put(tagged, at + 1, text, start, end)
        start = end if tag == SINGLE else mate_end
        singles, pairs = singles + (tag == SINGLE), pairs + (tag != SINGLE)
    return at if singles <= 2 * pairs else 0


@kernel
def _put_back(tagged: Bytes, text: Bytes) -> int:
    """Undo `_leave_out`, and return the length of the text."""
    start = at = 0
    while start < len(tagged):
        tag, end = tagged[start], next_line(tagged, start + 1)
        mate = at = put(text, at, tagged, start + 1, end)
        if tag < SINGLE:
            raise ValueError
        if tag != SINGLE:
            at = put(text, at, tagged, start + 1, end)
        if tag >= IN_FIELD:
            name, offset, fields = text[mate:at], 0, tag - IN_FIELD + 1
            while fields:
                fields -= ends_field(name[offset])
                offset += 1
            name[offset - 2] = SECOND
        start = end
    return at


class Mates(Stage):
    """Leaves out the names of second mates, where they follow from those of the first."""

    name = "mates"
    widest = 256

    def encode(self, block: Block) -> tuple[Block, bytes]:
        tagged = np.empty(2 * len(block.symbols), np.uint8)
        size = _leave_out(block.symbols, tagged)
        return (Block(tagged[:size]), TAGGED) if size else (block, b"")

    def decode(self, coded: Block, side: bytes, length: int, alphabet: int) -> Symbols:
        if side not in (b"", TAGGED) or coded.alphabet > 256:
            raise DamageError("stage mates has impossible fields")
        if not side:
            return coded.symbols
        text = np.empty(length, np.uint8)
        return text[: _put_back(coded.symbols, text)]
