"""Lines inside kernels, for the stages that leave whole lines out."""

from bwtbio.native import Bytes
from bwtbio.native.intrinsics import VECTOR_BYTES, lane_bits, load_vector, move, trailing_zeros

LINE_FEED = 10


def next_line(text: Bytes, at: int) -> int:
    """Where the line at `at` ends: after its line feed, or with the text."""
    while at + VECTOR_BYTES <= len(text):
        found = lane_bits(load_vector(text, at) == LINE_FEED)
        if found:
            return at + trailing_zeros(found) + 1
        at += VECTOR_BYTES
    while at < len(text) and text[at] != LINE_FEED:
        at += 1
    return min(at + 1, len(text))


def common_prefix(text: Bytes, a: int, b: int, most: int) -> int:
    """How many bytes from `a` on equal those from `b` on, up to `most`."""
    count = 0
    while count < most and text[a + count] == text[b + count]:
        count += 1
    return count


def put(target: Bytes, at: int, source: Bytes, start: int, end: int) -> int:
    """Write `source[start:end]` at `at`, and return where it ends."""
    move(target, at, source, start, end - start)
    return at + end - start
