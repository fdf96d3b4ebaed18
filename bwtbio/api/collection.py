"""The BWT of a collection of strings, on bytes."""

from collections.abc import Iterable

import numpy as np

from bwtbio.errors import DamageError, InputError
from bwtbio.parallel import serial_map
from bwtbio.sorters.registry import find_sorter
from bwtbio.stages.base import Block
from bwtbio.stages.collection import column, orders

MARKER = b"$"
LETTERS = bytes(byte for byte in range(256) if byte != MARKER[0])


def collection_bwt(reads: Iterable[bytes], order: str = "input", sorter: str = "auto") -> bytes:
    """The BWT of `reads`, each with an end marker of its own, written `$`.

    Markers sort before every byte, and among themselves in the order of their reads.

    Args:
        reads: Byte strings, none of which holds `$`.
        order: "input", or "sap" or "rlo", which first rearrange the reads so that the result has longer runs.
        sorter: The name of a suffix sorter; `bwtbio plugins` lists them. All give the same result.
    """
    reads = list(reads)
    joined = b"".join(reads)
    if MARKER in joined:
        raise InputError("a read holds '$', which stands for the end marker")
    alphabet = bytes(sorted(set(joined)))
    letters = np.frombuffer(
        joined.translate(bytes.maketrans(alphabet, bytes(range(len(alphabet))))), np.uint8
    )
    ends = np.cumsum([len(read) for read in reads], dtype=np.int64)
    letters, ends = orders.rearranged(letters, ends, orders.read_order(letters, ends, order))
    if not reads:
        return b""
    last = column.forward(Block(letters, len(alphabet)), ends, find_sorter(sorter))
    return last.tobytes().translate((MARKER + alphabet).ljust(256))


def inverse_collection_bwt(last_column: bytes) -> list[bytes]:
    """The reads, in the order that `collection_bwt` gave them.

    Args:
        last_column: What `collection_bwt` returned.

    Raises:
        InputError: No reads give this column.
    """
    symbols = np.frombuffer(
        bytes(last_column).translate(bytes.maketrans(MARKER + LETTERS, bytes(range(256)))), np.uint8
    )
    try:
        letters, ends = column.inverse(symbols, None, serial_map)
    except DamageError as error:
        raise InputError(str(error)) from None
    text = letters.tobytes().translate(LETTERS.ljust(256))
    return [text[start:end] for start, end in zip([0, *ends], ends, strict=False)]
