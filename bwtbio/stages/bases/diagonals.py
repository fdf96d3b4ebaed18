"""A diagonal says where a match copies from, wherever the match begins.

It is twice an origin, plus one on the reverse strand. Position p copies from origin + p on the forward
strand, and the complement of origin - p on the reverse strand.
"""

from bwtbio.native import Bytes
from bwtbio.native.intrinsics import VECTOR_BYTES, lane_bits, load_vector, reverse_lanes

COMPLEMENT = 3  # xor with this swaps A with T and C with G
SPAN = VECTOR_BYTES  # positions that `differences` compares
WHOLE_SPAN = (1 << SPAN) - 1


def diagonal_of(position: int, source: int, is_reverse: int) -> int:
    return 2 * (source + position) + 1 if is_reverse else 2 * (source - position)


def source_of(diagonal: int, position: int) -> int:
    return (diagonal >> 1) - position if diagonal & 1 else (diagonal >> 1) + position


def predicted(text: Bytes, diagonal: int, position: int) -> int:
    return text[source_of(diagonal, position)] ^ (COMPLEMENT * (diagonal & 1))


def reach(diagonal: int, start: int, stop: int, length: int) -> tuple[int, int]:
    """The part of `start` to `stop` that can copy along `diagonal`.

    It keeps a span away from both ends of the text, so that `differences` may overshoot either way.
    """
    origin, start, stop = diagonal >> 1, max(start, SPAN), min(stop, length - SPAN)
    if diagonal & 1:
        return max(start, (origin >> 1) + 1), min(stop, origin - SPAN + 1)
    return max(start, SPAN - origin), stop if origin < 0 else 0


def differences(text: Bytes, diagonal: int, position: int) -> int:
    """Bit i is set where the symbol at `position + i` is not the predicted one."""
    source = source_of(diagonal, position)
    if diagonal & 1:
        copied = reverse_lanes(load_vector(text, source - SPAN + 1)) ^ COMPLEMENT
    else:
        copied = load_vector(text, source)
    return lane_bits(load_vector(text, position) == copied) ^ WHOLE_SPAN
