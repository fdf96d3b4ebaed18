"""An edit is one way in which a read differs from the bases that it lies on:

    | where, 31 bits | size, 30 bits | kind, 2 bits |

The size of a substitution is the xor of the two bases. A clip is an insertion of all the rest of the read.
"""

SUBSTITUTION, DELETION, INSERTION, CLIP = range(4)
WHERE_SHIFT, SIZE_MASK = 32, (1 << 30) - 1


def edit_of(at: int, kind: int, size: int) -> int:
    return (at << WHERE_SHIFT) | (size << 2) | kind


def parts_of(edit: int) -> tuple[int, int, int]:
    """Where it is, its kind and its size."""
    return edit >> WHERE_SHIFT, edit & 3, (edit >> 2) & SIZE_MASK


def most_indels(length: int) -> int:
    """In this many bases. The format has this limit, to bound a reader's memory."""
    return length >> 3
