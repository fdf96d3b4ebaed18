"""The text of `bwtbio explain`: the classic pipeline, or backward search, worked through on one input."""

from collections.abc import Iterator

import numpy as np

from bwtbio.api.transform import ranked
from bwtbio.errors import OptionError
from bwtbio.native import I32, Bytes, Symbols
from bwtbio.sorters.registry import find_sorter
from bwtbio.sorters.rotations import lyndon_root
from bwtbio.stages.base import Block
from bwtbio.stages.huffman.prefix_codes import canonical_codes, code_lengths
from bwtbio.stages.transforms.inverse_bwt import lf_mapping
from bwtbio.stages.transforms.mtf import Mtf

CONTEXT = 48  # bytes shown of a row
LONGEST_CODE = 20
BAR_WIDTH = 30
MARKER = "$"
ESCAPES = {ord("\n"): r"\n", ord("\r"): r"\r", ord("\t"): r"\t", ord("\\"): r"\\"}


def _shown(data: Bytes) -> str:
    return "".join(ESCAPES.get(b, chr(b) if 0x20 <= b < 0x7F else f"\\x{b:02x}") for b in data.tolist())


def _letter(byte: int) -> str:
    """A byte that stands alone, where a bare space would not be seen."""
    return "' '" if byte == ord(" ") else _shown(np.array([byte], np.uint8))


def _table(header: list[str], alignment: str, rows: list[list[object]]) -> Iterator[str]:
    cells = [header, *([str(cell) for cell in row] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    for row in cells:
        padded = (f"{cell:{side}{width}}" for cell, side, width in zip(row, alignment, widths, strict=True))
        yield "  ".join(padded).rstrip()


def _sorted_starts(symbols: Bytes, alphabet: int) -> I32:
    """Where the rotation in each row starts. Equal rotations go by their starts."""
    word, origin = lyndon_root(symbols)
    starts = (find_sorter("auto").suffix_array(word, alphabet) - origin) % len(word)
    return np.add.outer(starts, np.arange(0, len(symbols), len(word), dtype=np.int32)).ravel()


def _matrix(text: Bytes, starts: I32, own_row: int, shown: range) -> Iterator[str]:
    n = len(text)
    part = "" if len(shown) == n else f", rows {shown[0]} to {shown[-1]} of {n}"
    yield f"Sorted rotations{part} (F: first column, L: last column, >: the input)"
    rows: list[list[object]] = []
    for row in shown:
        start = int(starts[row])
        context = _shown(text[(start + np.arange(min(n, CONTEXT))) % n]) + "..." * (n > CONTEXT)
        rows.append(
            [">" * (row == own_row), row, start, _letter(text[start]), context, _letter(text[start - 1])]
        )
    yield from _table(["", "row", "start", "F", "rotation", "L"], "<>><<<", rows)


def _walk(column: Bytes, lf: I32, row: int, steps: int) -> Iterator[str]:
    part = "" if steps == len(column) else f", first {steps} steps of {len(column)}"
    yield f"Inverse walk{part} (read F; the k-th copy of a byte in F leads to its k-th copy in L)"
    following = np.empty_like(lf)
    following[lf] = np.arange(len(lf), dtype=lf.dtype)
    rows: list[list[object]] = []
    read = np.empty(steps, np.uint8)
    for done in range(1, steps + 1):
        read[done - 1] = column[following[row]]
        so_far = "..." * (done > CONTEXT) + _shown(read[max(done - CONTEXT, 0) : done])
        rows.append([row, _letter(read[done - 1]), following[row], so_far])
        row = following[row]
    yield from _table(["row", "F", "next row", "text so far"], "><><", rows)


def _codes(ranks: Symbols) -> Iterator[str]:
    counts = np.bincount(ranks)
    lengths = code_lengths(counts, LONGEST_CODE)
    codes = canonical_codes(lengths)
    yield "Histogram and Huffman codes of the ranks"
    rows: list[list[object]] = []
    for rank in np.flatnonzero(counts):
        count, code = counts[rank], f"{codes[rank]:0{lengths[rank]}b}"
        bar = "#" * -(-BAR_WIDTH * count // counts.max())
        rows.append([rank, count, f"{count / len(ranks):.1%}", code, bar])
    yield from _table(["rank", "count", "share", "code", ""], ">>><<", rows)
    bits = int(counts @ lengths)
    yield ""
    yield f"Coded size: {bits} bits, {bits / len(ranks):.2f} a byte, not counting the row and the tables"


def _slice(n: int, own_row: int, first_row: int | None, rows: int) -> range:
    if rows < 1:
        raise OptionError(f"the number of rows must be at least 1, not {rows}")
    if first_row is None:
        first_row = max(min(own_row - rows // 2, n - rows), 0)
    elif not 0 <= first_row < n:
        raise OptionError(f"the first row must be from 0 to {n - 1}, not {first_row}")
    return range(first_row, min(first_row + rows, n))


def explain(data: bytes, first_row: int | None = None, rows: int = 32, order: bytes | None = None) -> str:
    """Show `rows` rows of the matrix from `first_row` (by default, round the input's own) and what follows.

    The result is printable ASCII, and ends in a newline. `order` is as for `bwt`.
    """
    symbols, letters = ranked(data, order)
    n = len(symbols)
    if n == 0:
        return "The input is empty: it has no rotations, and its transform is empty with row 0.\n"
    starts = _sorted_starts(symbols, len(letters))
    own_row = int(starts.argmin())
    shown = _slice(n, own_row, first_row, rows)
    last = symbols[starts - 1]
    column, ranks = letters[last], Mtf().encode(Block(last, len(letters)))[0].symbols
    used = letters[np.flatnonzero(np.bincount(last))]
    part = "" if len(shown) == n else f", rows {shown[0]} to {shown[-1]}"
    lines = [
        *_matrix(letters[symbols], starts, own_row, shown),
        "",
        f"Last column{part}: {_shown(column[shown.start : shown.stop])}",
        f"Row of the input: {own_row}",
        "",
        *_walk(column, lf_mapping(last, len(letters)), own_row, min(rows, n)),
        "",
        f"Move-to-front list at the start: {' '.join(map(_letter, used))}",
        f"Move-to-front ranks{part}: {' '.join(map(str, ranks[shown.start : shown.stop]))}",
        "",
        *_codes(ranks),
    ]
    return "\n".join(lines) + "\n"


def _marked(text: Bytes, start: int) -> str:
    """The suffix at `start` with its end marker."""
    suffix = text[start : start + CONTEXT]
    return _shown(suffix) + ("..." if start + CONTEXT < len(text) else MARKER)


def _backward_steps(pattern: Bytes, symbols: Bytes, last: I32) -> tuple[list[list[object]], range]:
    """A table row for each letter of `pattern`, whose ranks are `symbols`, and the rows that are left."""
    steps: list[list[object]] = []
    found = range(len(last))
    for at in reversed(range(len(pattern))):
        smaller, is_letter = np.count_nonzero(last < symbols[at]), last == symbols[at]
        above, inside = (
            np.count_nonzero(is_letter[: found.start]),
            np.count_nonzero(is_letter[found.start : found.stop]),
        )
        found = range(smaller + above, smaller + above + inside)
        matched = _shown(pattern[at : at + CONTEXT]) + "..." * (at + CONTEXT < len(pattern))
        steps.append(
            [
                _letter(pattern[at]),
                smaller,
                above,
                inside,
                f"{found[0]} to {found[-1]}" if found else "none",
                matched,
            ]
        )
        if not found:
            break
    return steps, found


def explain_search(
    data: bytes, pattern: bytes, first_row: int | None = None, rows: int = 32, order: bytes | None = None
) -> str:
    """Show how backward search finds `pattern`. The other arguments and the result are as for `explain`."""
    if not pattern:
        raise OptionError("the pattern is empty")
    (symbols, letters), wanted = ranked(data, order), ranked(pattern, order)[0]
    suffixes = find_sorter("auto").suffix_array(symbols, len(letters)) if len(symbols) else symbols
    starts = np.append(len(symbols), suffixes).astype(np.int32)
    text, last = letters[symbols], np.append(symbols.astype(np.int32), -1)[starts - 1]  # -1 is the marker
    steps, found = _backward_steps(letters[wanted], wanted, last)
    shown = _slice(len(starts), found.start, first_row, rows)
    part = "" if len(shown) == len(starts) else f", rows {shown[0]} to {shown[-1]} of {len(starts)}"
    matrix: list[list[object]] = [
        [
            ">" * (row in found),
            row,
            start,
            _marked(text, start),
            _letter(text[start - 1]) if start else MARKER,
        ]
        for row, start in zip(shown, starts[shown.start : shown.stop].tolist(), strict=True)
    ]
    places = ", ".join(map(str, np.sort(starts[found.start : found.stop])[:rows])) + ", ..." * (
        len(found) > rows
    )
    lines = [
        f"Sorted suffixes{part} ({MARKER}: the end, L: the byte before, >: begins with the pattern)",
        *_table(["", "row", "start", "suffix", "L"], "<>><<", matrix),
        "",
        f"Backward search, from all rows (0 to {len(data)}) and the pattern's last byte",
        "The new rows begin at smaller + above: the bytes of L that are smaller than this one, and its",
        "copies in L above the old rows. There are as many as its copies in L inside the old rows.",
        *_table(["byte", "smaller", "above", "inside", "new rows", "they begin with"], "<>>><<", steps),
        "",
        f"Occurrences: {len(found)}" + f", which start at {places}" * bool(found),
    ]
    return "\n".join(lines) + "\n"
