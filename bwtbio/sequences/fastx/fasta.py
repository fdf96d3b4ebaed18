"""The FASTA split. It is exact for any bytes, and a window may begin or end anywhere."""

import re

import numpy as np

from bwtbio.native import I64, Bytes, KernelFault, kernel
from bwtbio.native.intrinsics import VECTOR_BYTES
from bwtbio.native.memory import recycled
from bwtbio.native.numbers import get_number, put_number
from bwtbio.sequences.fastx.layout import (
    CR,
    CURSOR_SLOTS,
    FASTA_MARKER,
    FASTA_SEQUENCE,
    IN_COMMENT,
    IN_HEADER,
    LAYOUT,
    LENGTHS,
    LETTERS,
    LINE_START,
    NAMES,
    STATE,
    TEXT,
    TITLE_END,
    append,
    append_line,
    begin_shape,
    check_joined,
    end_shape,
    join_body,
    line_end,
    next_shape,
    split_body,
    take_line,
)
from bwtbio.sequences.fastx.parsed import Fault, Parsed, character_name

SLACK = 4096  # bytes of layout that any window may have, however small it is
RECORD_SLACK = 16  # and for each record: a shape of one stretch, with CRLF and its count, fits in this
TAIL, LINE_HEAD = 1 << 16, 256  # bytes in which a line end is looked for, and that show what a line is

_COMMENT = rb"(?<![^\r\n])[;#][^\r\n]*+"
_BODY_LINE = rb"(?<![^\r\n])[ \t]*+(?![>;#])"
# The likelier cause first: a byte that no text has, then white space between letters.
_CAUSES = (rb"[\t -~]*+([^\t-\r -~])", rb"[!-~]++([ \t])[ \t]*+[!-~]")


@kernel
def _split(text: Bytes, cursor: I64, names: Bytes, lengths: Bytes, layout: Bytes, letters: Bytes) -> None:
    """Take `text` apart into the four arrays after `cursor`, which are those of `Parsed`."""
    while True:
        start = cursor[TEXT]
        if cursor[STATE] == IN_HEADER:
            cursor[TEXT] = line_end(text, start, CR)
        cursor[NAMES] = append_line(names, cursor[NAMES], text[start : cursor[TEXT]])
        shape = begin_shape(layout, cursor)
        length = split_body(text, cursor, FASTA_SEQUENCE, len(text), letters, layout)
        end_shape(layout, cursor, shape)
        cursor[LENGTHS] = put_number(lengths, cursor[LENGTHS], length)
        if cursor[TEXT] == len(text):
            break
        cursor[TEXT] += 1
        cursor[STATE] = IN_HEADER
    begin_shape(layout, cursor)


def split(text: Bytes, state: int, title: int = 0, takes_junk: bool = False) -> tuple[Parsed | None, int]:
    """Take apart `text`, which begins in `state`. Returns it parsed, and the state at its end.

    Its first `title` bytes are filler. Nothing is parsed where the text is mostly neither sequence nor
    comments, such as prose or binary data, unless it `takes_junk`.
    """
    cursor = np.zeros(CURSOR_SLOTS, np.int64)
    cursor[STATE], cursor[TITLE_END] = state, min(title, len(text))
    names, lengths = (np.empty(len(text) + VECTOR_BYTES, np.uint8) for _ in range(2))
    letters = recycled(len(text) + VECTOR_BYTES)
    layout = np.empty(2 * len(text) + SLACK, np.uint8)
    try:
        _split(text, cursor, names, lengths, layout, letters)
    except KernelFault:  # the layout outgrew its room
        return None, state
    parsed = Parsed(
        names[: cursor[NAMES]],
        lengths[: cursor[LENGTHS]],
        layout[: cursor[LAYOUT]],
        letters[: cursor[LETTERS]],
    )
    if takes_junk:
        return parsed, int(cursor[STATE])
    excess = len(parsed.layout) - (len(text) // 2 + RECORD_SLACK * parsed.records + SLACK + title)
    is_junk = excess > 0 and excess > sum(
        found.end() - found.start() for found in re.finditer(_COMMENT, text.data)
    )
    return None if is_junk else parsed, int(cursor[STATE])


def state_after(text: Bytes, state: int) -> int | None:
    """What `split` would give, from the start of the last line alone. None if that does not tell."""
    start = 0
    for stop in range(len(text), 0, -TAIL):
        tail = text[max(stop - TAIL, 0) : stop].tobytes()
        if (found := max(tail.rfind(b"\n"), tail.rfind(b"\r"))) >= 0:
            start, state = stop - len(tail) + found + 1, LINE_START
            break
    state = split(text[start : start + LINE_HEAD], state)[1]
    return None if state == LINE_START and start + LINE_HEAD < len(text) else state


def fault_in(text: bytes, state: int, title: int = 0) -> Fault:
    """The first line that shows why `split` did not parse `text`."""
    start = max(title, int(state in (IN_HEADER, IN_COMMENT)))  # a line that is entered late is passed over
    for cause in _CAUSES:
        if found := re.compile(_BODY_LINE + cause).search(text, start):
            line = text.count(b"\n", 0, found.start())
            return Fault(
                line, f"the sequence holds {character_name(found[1][0])}, and much else that is no letter"
            )
    return Fault(0, "the lines from here on are too short and uneven to be sequence")


@kernel
def _join(names: Bytes, lengths: Bytes, layout: Bytes, letters: Bytes, cursor: I64, text: Bytes) -> None:
    """Write into `text` what the four arrays before `cursor`, those of `Parsed`, were taken from."""
    while cursor[LENGTHS] < len(lengths):
        if cursor[LENGTHS]:
            text[cursor[TEXT]] = FASTA_MARKER
            cursor[TEXT] += 1
        cursor[TEXT] = append(text, cursor[TEXT], take_line(names, cursor, NAMES))
        length, cursor[LENGTHS] = get_number(lengths, cursor[LENGTHS])
        join_body(layout, cursor, letters[cursor[LETTERS] : cursor[LETTERS] + length], text)
        cursor[LETTERS] += length
        next_shape(layout, cursor)


def join(parsed: Parsed, size: int) -> Bytes:
    cursor, text = np.zeros(CURSOR_SLOTS, np.int64), recycled(size)
    _join(parsed.names, parsed.lengths, parsed.layout, parsed.letters, cursor, text)
    check_joined(cursor, parsed.names, size)
    return text
