"""The line layout that FASTA and FASTQ share: how letters lie between line ends and other filler.

What follows a header is a *body*: filler, then stretches. A stretch is a number of letters in groups of
one width, with a separator between the groups and a closer after the last. Filler is any run of bytes
that are not letters, so CRLF, blank lines, trailing spaces and comments need no cases of their own.
The bodies of a record make its *shape*, and a run of equal shapes is stored once, with a count.
"""

from bwtbio.errors import DamageError
from bwtbio.native import I64, Bytes, kernel
from bwtbio.native.intrinsics import (
    VECTOR_BYTES,
    lane_bits,
    load_vector,
    move,
    store_vector,
    trailing_zeros,
    unchecked,
)
from bwtbio.native.numbers import get_number, put_number

LF, CR, SEMICOLON, HASH, FASTA_MARKER, FASTQ_MARKER, PLUS = b"\n\r;#>@+"
FIRST_LETTER, LAST_LETTER = 33, 126
# Where the text stands. Filler, such as a byte-order mark, does not end LINE_START.
LINE_START, IN_LINE, IN_HEADER, IN_COMMENT = range(4)
# How a stretch begins: with one of these, or with its number of letters plus one.
END_OF_BODY, ALL_THE_REST = 0, 1
FASTA_SEQUENCE, FASTQ_SEQUENCE, FASTQ_QUALITIES = range(3)  # the kinds of body
# Added to the number between a FASTQ record's bodies where a colour-space read's primer base has no quality.
# The qualities get one all the same, so that they keep step with the letters; it is not written back.
UNSCORED_PRIMER = 4

# The slots of `cursor`, which carries a split or a join from record to record.
TEXT, STATE = range(2)  # the position in the text, and where in a line that is
NAMES, LENGTHS, LAYOUT, NOTES, LETTERS, QUALITIES = range(2, 8)  # the position in each of the parts
WIDTH, SEPARATOR, SEPARATOR_END = range(8, 11)  # the last wrapped body's width, and its separator in the text
SHAPE, SHAPE_END, SHAPE_COUNT = range(11, 14)  # the open run's shape in the layout, and its entries so far
TITLE_END = 14  # the text before this is filler, whatever it holds
CURSOR_SLOTS = 15


def same(a: Bytes, b: Bytes) -> bool:
    if len(a) != len(b):
        return False
    matched = 0
    while matched < len(a) and a[matched] == b[matched]:
        matched += 1
    return matched == len(a)


@kernel
def line_end(text: Bytes, at: int, other_end: int) -> int:
    """The position of the first line feed or `other_end` in `text` from `at` on, or of its end."""
    while at + VECTOR_BYTES <= len(text):
        chunk = load_vector(text, at)
        ends = lane_bits((chunk == LF) | (chunk == other_end))
        if ends:
            return at + trailing_zeros(ends)
        at += VECTOR_BYTES
    while at < len(text) and text[at] != LF and text[at] != other_end:
        at += 1
    return at


def append(target: Bytes, at: int, piece: Bytes) -> int:
    move(target, at, piece, 0, len(piece))
    return at + len(piece)


def append_line(target: Bytes, at: int, line: Bytes) -> int:
    at = append(target, at, line)
    target[at] = LF
    return at + 1


def _copy_letters(text: Bytes, at: int, letters: Bytes, to: int) -> int:
    """Copy the run of letters at `at` and return its length. `letters` has a vector's room to spare."""
    run = 0
    while at + run + VECTOR_BYTES <= len(text):
        chunk = load_vector(text, at + run)
        store_vector(letters, to + run, chunk)
        others = lane_bits(chunk - FIRST_LETTER > LAST_LETTER - FIRST_LETTER)
        if others:
            return run + trailing_zeros(others)
        run += VECTOR_BYTES
    while at + run < len(text) and FIRST_LETTER <= text[at + run] <= LAST_LETTER:
        letters[to + run] = text[at + run]
        run += 1
    return run


def _split_lines(text: Bytes, at: int, width: int, separator: int, letters: Bytes, to: int) -> int:
    """Copy the lines of exactly `width` letters that each follow a line feed from `at` on. Returns how many.

    A line that begins with anything below `?` may be a header or a comment, and is left to the caller.
    """
    lines, tail = 0, (1 << (((width - 1) % VECTOR_BYTES) + 1)) - 1
    while (
        separator == LF
        and at + width + VECTOR_BYTES < len(text)
        and to + width + VECTOR_BYTES <= len(letters)
    ):
        line, target, others = unchecked(text[at + 1 :]), unchecked(letters[to:]), 0
        for i in range(0, width, VECTOR_BYTES):
            chunk = load_vector(line, i)
            store_vector(target, i, chunk)
            is_other = lane_bits(chunk - FIRST_LETTER > LAST_LETTER - FIRST_LETTER)
            others |= is_other if i + VECTOR_BYTES < width else is_other & tail
        if others or text[at] != LF or line[0] <= FASTA_MARKER or line[width] != LF:
            break
        lines, at, to = lines + 1, at + width + 1, to + width
    return lines


def _skip_filler(text: Bytes, at: int, state: int, has_comments: bool) -> tuple[int, int]:
    """The position of the next letter, and the state there."""
    while at < len(text):
        byte = text[at]
        if byte in (LF, CR):
            state = LINE_START
        elif state == IN_COMMENT or (has_comments and state == LINE_START and byte in (SEMICOLON, HASH)):
            state = IN_COMMENT
        elif FIRST_LETTER <= byte <= LAST_LETTER:
            break
        at += 1
    return at, state


def _is_marker(letter: int, kind: int) -> bool:
    if kind == FASTA_SEQUENCE:
        return letter == FASTA_MARKER
    return kind == FASTQ_SEQUENCE and letter in (PLUS, FASTQ_MARKER)


@kernel
def _put_filler(layout: Bytes, at: int, filler: Bytes) -> int:
    """Write the size and the bytes of `filler` into `layout` at `at`, and return where they end."""
    return append(layout, put_number(layout, at, len(filler)), filler)


@kernel
def _put_stretch(layout: Bytes, at: int, amount: int, width: int, separator: Bytes, closer: Bytes) -> int:
    """Write a stretch into `layout` at `at`, and return where it ends. The other arrays are fillers."""
    at = put_number(layout, put_number(layout, at, amount), width)
    return _put_filler(layout, _put_filler(layout, at, separator), closer)


@kernel
def split_body(text: Bytes, cursor: I64, kind: int, enough: int, letters: Bytes, layout: Bytes) -> int:
    """Take a body apart, up to a line that begins with a marker of its `kind`, or until it has `enough`.

    It begins at `cursor[TEXT]`. Its letters are added to `letters` and all else to `layout`. Returns the
    number of letters. FASTQ has comments only after a body has enough, since a quality may be ; or #.
    """
    slot = QUALITIES if kind == FASTQ_QUALITIES else LETTERS
    is_fasta = kind == FASTA_SEQUENCE
    at = max(cursor[TEXT], cursor[TITLE_END])
    at, state = _skip_filler(text, at, cursor[STATE], is_fasta or enough == 0)
    out = _put_filler(layout, cursor[LAYOUT], text[cursor[TEXT] : at])
    total = amount = width = last_run = 0
    separator = closer = at  # where each begins; the closer ends at `at`
    separator_end = at
    while at < len(text) and total < enough and not (state == LINE_START and _is_marker(text[at], kind)):
        if is_fasta and last_run == width < amount and at == closer + 1 == closer + separator_end - separator:
            lines = _split_lines(text, closer, width, text[separator], letters, cursor[slot] + total)
            if lines:
                amount, total, closer = (
                    amount + lines * width,
                    total + lines * width,
                    closer + lines * (width + 1),
                )
                at, state = _skip_filler(text, closer, IN_LINE, True)
                continue
        run = _copy_letters(text, at, letters, cursor[slot] + total)
        fits = run <= width and last_run == width
        if fits and amount == width:
            separator, separator_end = closer, at
        elif not (fits and same(text[separator:separator_end], text[closer:at])):
            if amount:
                out = _put_stretch(
                    layout, out, amount + 1, width, text[separator:separator_end], text[closer:at]
                )
            amount, width, separator_end = 0, run, separator
        amount += run
        total += run
        last_run, closer = run, at + run
        at, state = _skip_filler(text, closer, IN_LINE, is_fasta or total >= enough)
    if amount > width:
        cursor[WIDTH], cursor[SEPARATOR], cursor[SEPARATOR_END] = width, separator, separator_end
    elif amount > cursor[WIDTH]:
        cursor[WIDTH] = cursor[SEPARATOR] = cursor[SEPARATOR_END] = 0
    if amount:  # a single line that fits keeps the width of the record before, and so its shape
        between = text[cursor[SEPARATOR] : cursor[SEPARATOR_END]]
        out = _put_stretch(layout, out, ALL_THE_REST, cursor[WIDTH], between, text[closer:at])
    else:
        out = put_number(layout, out, END_OF_BODY)
    cursor[TEXT], cursor[STATE], cursor[LAYOUT] = at, state, out
    cursor[slot] += total
    return total


def begin_shape(layout: Bytes, cursor: I64) -> int:
    """Close the run of shapes so far, on trial. Returns where the next shape begins."""
    cursor[LAYOUT] = cursor[SHAPE_END]
    if cursor[SHAPE_COUNT]:
        cursor[LAYOUT] = put_number(layout, cursor[SHAPE_END], cursor[SHAPE_COUNT])
    return cursor[LAYOUT]


def end_shape(layout: Bytes, cursor: I64, shape: int) -> None:
    """Count the shape just written if it repeats the one before, else start a run with it."""
    if same(layout[shape : cursor[LAYOUT]], layout[cursor[SHAPE] : cursor[SHAPE_END]]):
        cursor[SHAPE_COUNT] += 1
    else:
        cursor[SHAPE], cursor[SHAPE_END], cursor[SHAPE_COUNT] = shape, cursor[LAYOUT], 1


@kernel
def take_number(layout: Bytes, cursor: I64) -> int:
    """The varint of `layout` at `cursor[LAYOUT]`, which moves past it."""
    number, cursor[LAYOUT] = get_number(layout, cursor[LAYOUT])
    return number


def take_filler(layout: Bytes, cursor: I64) -> Bytes:
    size = take_number(layout, cursor)
    cursor[LAYOUT] += size
    return layout[cursor[LAYOUT] - size : cursor[LAYOUT]]


def _join_lines(
    letters: Bytes, done: int, width: int, separator: int, text: Bytes, at: int
) -> tuple[int, int]:
    """Write whole lines a vector at a time, while both arrays have room. Returns `at` and `done`."""
    while done + width + VECTOR_BYTES <= len(letters) and at + width + VECTOR_BYTES <= len(text):
        source, target = unchecked(letters[done:]), unchecked(text[at:])
        for i in range(0, width, VECTOR_BYTES):
            store_vector(target, i, load_vector(source, i))
        target[width] = separator
        at, done = at + width + 1, done + width
    return at, done


@kernel
def join_body(layout: Bytes, cursor: I64, letters: Bytes, text: Bytes) -> None:
    """Write `letters` into `text` as the body at `cursor[LAYOUT]` lays them out."""
    at = append(text, cursor[TEXT], take_filler(layout, cursor))
    done = 0
    tag = take_number(layout, cursor)
    while tag != END_OF_BODY:
        stop = len(letters) if tag == ALL_THE_REST else done + tag - 1
        if stop <= done:
            raise ValueError
        width = take_number(layout, cursor)
        separator = take_filler(layout, cursor)
        if width and len(separator) == 1:
            at, done = _join_lines(letters[:stop], done, width, separator[0], text, at)
        while width and done + width < stop:
            at = append(text, at, letters[done : done + width])
            for i in range(len(separator)):
                text[at + i] = separator[i]
            at += len(separator)
            done += width
        at = append(text, append(text, at, letters[done:stop]), take_filler(layout, cursor))
        done = stop
        tag = END_OF_BODY if tag == ALL_THE_REST else take_number(layout, cursor)
    if done != len(letters):
        raise ValueError
    cursor[TEXT] = at


def next_shape(layout: Bytes, cursor: I64) -> None:
    """After a record is joined, stand at the shape of the next: the same again, or the one that follows."""
    cursor[SHAPE_COUNT] += 1
    if cursor[SHAPE_COUNT] < take_number(layout, cursor):
        cursor[LAYOUT] = cursor[SHAPE]
    else:
        cursor[SHAPE], cursor[SHAPE_COUNT] = cursor[LAYOUT], 0


def take_line(lines: Bytes, cursor: I64, slot: int) -> Bytes:
    start = cursor[slot]
    cursor[slot] = line_end(lines, start, LF) + 1
    return lines[start : cursor[slot] - 1]


def check_joined(cursor: I64, names: Bytes, size: int) -> None:
    """A join must have written `size` bytes and used every name."""
    if cursor[TEXT] != size:
        raise DamageError("its records do not add up to its size")
    if cursor[NAMES] != len(names):
        raise DamageError("its names do not add up")
