"""The textbook Burrows-Wheeler transform, on bytes. Rows count from 0."""

import operator
from collections.abc import Iterable

import numpy as np

from bwtbio.errors import DamageError, InputError
from bwtbio.native import I32, Bytes, Symbols, kernel
from bwtbio.parallel import serial_map
from bwtbio.sorters.base import LONGEST_BLOCK
from bwtbio.sorters.registry import find_sorter
from bwtbio.sorters.rotations import last_column
from bwtbio.stages.base import Block
from bwtbio.stages.collection import column, orders
from bwtbio.stages.transforms.inverse_bwt import lf_mapping

LONGEST_SLOW_COLUMN = 4096
NO_TRANSFORM = "the column is not the transform of any text"


def _array(data: bytes) -> Bytes:
    return np.frombuffer(data if isinstance(data, bytes) else memoryview(data).tobytes(), np.uint8)


def ranked(data: bytes, order: bytes | None) -> tuple[Bytes, Bytes]:
    """Each byte's place in `order`, and the byte in each place."""
    symbols = _array(data)
    if len(symbols) >= LONGEST_BLOCK:
        raise InputError(f"the transform takes fewer than {LONGEST_BLOCK:,} bytes, not {len(symbols):,}")
    if order is None:
        return symbols, np.arange(256, dtype=np.uint8)
    letters = _array(order)
    if len(set(letters.tolist())) != len(letters):
        raise InputError("the order lists a byte twice")
    if missing := symbols.tobytes().translate(None, letters.tobytes()):
        raise InputError(f"the order lacks the byte {missing[:1]!r}")
    places = np.zeros(256, np.uint8)
    places[letters] = np.arange(len(letters))
    return places[symbols], letters


def _checked(number: int, what: str, most: int) -> int:
    if not 0 <= operator.index(number) <= most:
        raise InputError(f"the {what} must be from 0 to {most:,}, not {number:,}")
    return operator.index(number)


@kernel
def _read_cycle(last: Symbols, lf: I32, first_row: int, text: Symbols) -> int:
    """Fill `text` from its end until the walk is back at `first_row`, and return where that happened."""
    at, row = len(text), first_row
    while True:
        at -= 1
        text[at] = last[row]
        row = lf[row]
        if row == first_row:
            return at


def _cycle(last: Symbols, alphabet: int, row: int) -> Symbols:
    text = np.empty_like(last)
    return text[_read_cycle(last, lf_mapping(last, alphabet), row, text) :]


def bwt(data: bytes, sorter: str = "auto", *, order: bytes | None = None) -> tuple[bytes, int]:
    """The last column of the sorted rotations of `data`, and the lowest row that holds `data` itself.

    Args:
        data: Any bytes.
        sorter: The name of a suffix sorter; `bwtbio plugins` lists them. All give the same result.
        order: The bytes from least to greatest, where their values should not decide.
    """
    chosen = find_sorter(sorter)
    symbols, letters = ranked(data, order)
    last, rows = last_column(symbols, len(letters), chosen, len(symbols))
    return letters[last].tobytes(), int(rows[0]) if len(rows) else 0


def inverse_bwt(last_column: bytes, row: int, *, order: bytes | None = None) -> bytes:
    """Undo `bwt`.

    Args:
        last_column, row: What `bwt` returned.
        order: The one that `bwt` was given.

    Raises:
        InputError: No text gives this column, or the row is not in it.
    """
    last, letters = ranked(last_column, order)
    n = len(last)
    row = _checked(row, "row", max(n - 1, 0))
    if n == 0:
        return b""
    # The column of a text that repeats its root k times is the root's, with each symbol written k times.
    root = _cycle(last, len(letters), row)
    copies, rest = divmod(n, len(root))
    if rest or (last.reshape(-1, copies) != last[::copies, None]).any():
        raise InputError(NO_TRANSFORM)
    return letters[root].tobytes() * copies


def bwt_with_marker(data: bytes, sorter: str = "auto", *, order: bytes | None = None) -> tuple[bytes, int]:
    """The transform of `data` followed by an end marker that is less than every byte.

    The marker is not a byte: the result is the last column without it, and its position in that column.

    Args:
        data: Any bytes.
        sorter: The name of a suffix sorter; `bwtbio plugins` lists them. All give the same result.
        order: The bytes from least to greatest, where their values should not decide.
    """
    chosen = find_sorter(sorter)
    symbols, letters = ranked(data, order)
    if len(symbols) == 0:
        return b"", 0
    starts = np.concatenate(([len(symbols)], chosen.suffix_array(symbols, len(letters))), dtype=np.int32)
    return letters[symbols[starts[starts > 0] - 1]].tobytes(), int(starts.argmin())


def inverse_bwt_with_marker(last_column: bytes, marker: int, *, order: bytes | None = None) -> bytes:
    """Undo `bwt_with_marker`.

    Args:
        last_column, marker: What `bwt_with_marker` returned.
        order: The one that `bwt_with_marker` was given.

    Raises:
        InputError: No text gives this column and position.
    """
    symbols, letters = ranked(last_column, order)
    marker = _checked(marker, "marker's position", len(symbols))
    last = np.insert(symbols.astype(np.uint16) + 1, marker, 0)
    text = _cycle(last, len(letters) + 1, marker)
    if len(text) != len(last):
        raise InputError(NO_TRANSFORM)
    return letters[text[:-1] - 1].tobytes()


def slow_inverse_bwt(last_column: bytes, row: int, *, order: bytes | None = None) -> bytes:
    """Undo `bwt` by rebuilding the whole matrix: put the last column in front, sort, and repeat.

    Args:
        last_column, row: What `bwt` returned.
        order: The one that `bwt` was given.

    Raises:
        InputError: As for `inverse_bwt`, or the column has more than 4,096 bytes.
    """
    symbols, letters = ranked(last_column, order)
    last = symbols.tobytes()
    row = _checked(row, "row", max(len(last) - 1, 0))
    if len(last) > LONGEST_SLOW_COLUMN:
        raise InputError(f"the slow inverse takes up to {LONGEST_SLOW_COLUMN:,} bytes; use inverse_bwt")
    if not last:
        return b""
    matrix = [b""] * len(last)
    for _ in last:
        matrix = sorted(last[i : i + 1] + start for i, start in enumerate(matrix))
    text = matrix[row]
    if matrix != sorted(text[i:] + text[:i] for i in range(len(text))):
        raise InputError(NO_TRANSFORM)
    return letters[_array(text)].tobytes()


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
