"""Parses DEFLATE into its text, its tokens and a row for each block, so that no bit of it is lost."""

from bwtbio.deflate.format import (
    COUNT,
    CUT,
    DISTANCES,
    DISTANCES_SENT,
    DYNAMIC,
    END,
    END_OF_BLOCK,
    FINAL,
    FIXED,
    FLUSHES,
    KIND,
    LENGTHS,
    LETTERS,
    LETTERS_SENT,
    LITERAL,
    LONGEST,
    MOST_BLOCKS,
    ODD,
    PADDING,
    PRECODE,
    PRECODES,
    PRECODES_SENT,
    REACH,
    REPEAT,
    ROW,
    RUNS,
    SHORTEST,
    STORED,
    SYMBOLS,
    assign_codes,
    precode_at,
    run_shape,
    sent_symbol,
    set_fixed_lengths,
)
from bwtbio.native import I32, I64, Bytes, kernel
from bwtbio.native.intrinsics import load64, local_ints, move, shift_right, store64

# The state: the bit of the input, the counts of text, tokens and finished blocks, whether a block has begun,
# and where the member's text begins, which may be before the array's start.
BIT, TEXT, TOKENS, BLOCKS, INSIDE, MEMBER = range(6)
STATE = 6
# Why `inflate` stopped. From CUT_SHORT on, these are faults.
GO_ON, NEEDS_INPUT, FULL, MEMBER_ENDED, CUT_SHORT, BAD_KIND, BAD_SIZE, BAD_LENGTHS, BAD_CODE, TOO_FAR = range(
    10
)
FAULTS = {
    BAD_KIND: "a block is of no known kind",
    BAD_SIZE: "a stored block's size fails its check",
    BAD_LENGTHS: "a block's code lengths make no code",
    BAD_CODE: "some bits are not a code",
    TOO_FAR: "a match begins before the start",
}
MARGIN = (1 << 16) + 1024  #: bytes of input that hold any header, with the bytes of a stored block
TABLE_BITS = 11
TABLE = 1 << TABLE_BITS
CHUNK_UNIT = 1024  # pigz's chunks are multiples of this, and leave no mark if they happen to end on a byte


def _peek(data: Bytes, bit: int) -> int:
    """The next 57 bits or more."""
    return shift_right(load64(data, bit >> 3), bit & 7)


def _low(word: int, count: int) -> int:
    return word & ((1 << count) - 1)


@kernel
def _fill_table(lengths: I32, codes: I32, table: I32) -> int:
    """Map the next bits to `symbol << 4 | length` for short codes. Returns whether `lengths` make a code."""
    if not assign_codes(lengths, codes):
        return 0
    for i in range(TABLE):
        table[i] = 0
    for symbol in range(len(lengths)):
        if 0 < lengths[symbol] <= TABLE_BITS:
            for i in range(codes[symbol] >> 4, TABLE, 1 << lengths[symbol]):
                table[i] = symbol << 4 | lengths[symbol]
    return 1


def _decode(word: int, codes: I32, table: I32) -> tuple[int, int]:
    """The symbol whose code begins `word`, and that code's length, which is 0 if there is none."""
    entry = table[word & (TABLE - 1)]
    if entry:
        return entry >> 4, entry & 15
    for symbol in range(len(codes)):
        length = codes[symbol] & 15
        if length and _low(word, length) == codes[symbol] >> 4:
            return symbol, length
    return 0, 0


@kernel
def _read_lengths(data: Bytes, state: I64, row: I32) -> int:
    """Read a dynamic block's code lengths from `data` into its `row`, with the way they were sent."""
    word, bit = _peek(data, state[BIT]), state[BIT] + 14
    row[LETTERS_SENT], row[DISTANCES_SENT] = 257 + _low(word, 5), 1 + _low(word >> 5, 5)
    row[PRECODES_SENT] = 4 + _low(word >> 10, 4)
    for place in range(row[PRECODES_SENT]):
        row[PRECODE + precode_at(place)] = _low(_peek(data, bit), 3)
        bit += 3
    codes, table = local_ints(PRECODES), local_ints(TABLE)
    state[BIT] = bit
    if not _fill_table(row[PRECODE : PRECODE + PRECODES], codes, table):
        return BAD_LENGTHS
    place, last, sent = 0, -1, row[LETTERS_SENT] + row[DISTANCES_SENT]
    while place < sent:
        word = _peek(data, state[BIT])
        symbol, used = _decode(word, codes, table)
        count, extra, last = 1, 0, symbol if symbol < REPEAT else last if symbol == REPEAT else 0
        if symbol >= REPEAT:
            count, extra = run_shape(symbol)
            count += _low(word >> used, extra)
            row[RUNS + place] = symbol << 8 | count
        state[BIT] += used + extra
        if not used or last < 0 or place + count > sent:
            return BAD_LENGTHS
        for _ in range(count):
            row[LENGTHS + sent_symbol(row, place)] = last
            place += 1
    return GO_ON


def _skip_padding(data: Bytes, state: I64, row: I32) -> None:
    count = -state[BIT] & 7
    row[PADDING] |= _low(_peek(data, state[BIT]), count)
    state[BIT] += count


def _read_stored(data: Bytes, state: I64, row: I32, text: Bytes, end: int) -> int:
    _skip_padding(data, state, row)
    word = _peek(data, state[BIT])
    size, state[BIT] = _low(word, 16), state[BIT] + 32
    if size ^ _low(word >> 16, 16) != 0xFFFF:
        return BAD_SIZE
    if state[BIT] + 8 * size > end:
        return CUT_SHORT
    move(text, state[TEXT], data, state[BIT] >> 3, size)
    row[COUNT], state[TEXT], state[BIT] = size, state[TEXT] + size, state[BIT] + 8 * size
    return GO_ON


def _begin_block(data: Bytes, state: I64, row: I32, text: Bytes, end: int) -> int:
    for i in range(ROW):
        row[i] = 0
    word = _peek(data, state[BIT])
    row[FINAL], row[KIND], row[REACH] = word & 1, (word >> 1) & 3, state[TEXT]
    state[BIT] += 3
    if row[KIND] == STORED:
        return _read_stored(data, state, row, text, end)
    if row[KIND] == FIXED:
        set_fixed_lengths(row)
        return GO_ON
    return _read_lengths(data, state, row) if row[KIND] == DYNAMIC else BAD_KIND


@kernel
def _read_tokens(data: Bytes, state: I64, row: I32, text: Bytes, tokens: I32, end: int, room: int) -> int:
    """Add a block's `tokens` and `text` until it ends, `data` passes bit `end` or the text fills `room`."""
    letters, letter_table = local_ints(LETTERS), local_ints(TABLE)
    distances, distance_table = local_ints(DISTANCES), local_ints(TABLE)
    if not _fill_table(row[LENGTHS : LENGTHS + LETTERS], letters, letter_table):
        return BAD_LENGTHS
    if not _fill_table(row[LENGTHS + LETTERS : LENGTHS + SYMBOLS], distances, distance_table):
        return BAD_LENGTHS
    bit, at, count, reach, outcome = state[BIT], state[TEXT], state[TOKENS], row[REACH], GO_ON
    while True:
        if bit > end or at >= room or count == len(tokens):
            outcome = NEEDS_INPUT if bit > end else FULL
            break
        word = _peek(data, bit)
        symbol, used = _decode(word, letters, letter_table)
        if not used or symbol > 285:
            outcome = BAD_CODE
            break
        if symbol < END_OF_BLOCK:
            text[at], tokens[count] = symbol, LITERAL
            bit, at, count = bit + used, at + 1, count + 1
            continue
        if symbol == END_OF_BLOCK:
            bit += used
            break
        extra = 0 if symbol == 285 else max((symbol - 261) >> 2, 0)
        length = SHORTEST + ((symbol - 257 - 4 * extra) << extra) + _low(word >> used, extra)
        odd = ODD if length == LONGEST else 0
        length, used = LONGEST if symbol == 285 else length, used + extra
        symbol, more = _decode(word >> used, distances, distance_table)
        extra = max((symbol >> 1) - 1, 0)
        distance = 1 + ((symbol - 2 * extra) << extra) + _low(word >> (used + more), extra)
        if not more or symbol > 29 or at - distance < state[MEMBER]:
            outcome = TOO_FAR if more and symbol <= 29 else BAD_CODE
            break
        if distance >= 8:
            for i in range(at, at + length, 8):
                store64(text, i, load64(text, i - distance))
        else:
            for i in range(at, at + length):
                text[i] = text[i - distance]
        tokens[count], reach = odd | length << 16 | distance, min(reach, at - distance)
        bit, at, count = bit + used + more + extra, at + length, count + 1
    row[COUNT], row[REACH], row[END] = row[COUNT] + count - state[TOKENS], reach, at
    state[BIT], state[TEXT], state[TOKENS] = bit, at, count
    return outcome


@kernel
def inflate(
    data: Bytes, size: int, is_all: int, state: I64, text: Bytes, tokens: I32, rows: I32, goal: int, unit: int
) -> int:
    """Go on parsing the `size` bytes of `data`, which zeros follow, into `text`, `tokens` and `rows`.

    Returns why it stopped. The stretch is FULL at the first flush after `goal` bytes of text, or at a block's
    end a little later, or in the middle of a block if that goes on for another two `unit`s.
    """
    end = 8 * (size if is_all else size - MARGIN)
    while state[BLOCKS] < MOST_BLOCKS:
        row, outcome = rows[state[BLOCKS] * ROW : (state[BLOCKS] + 1) * ROW], GO_ON
        if not state[INSIDE]:
            if state[BIT] > end:
                return NEEDS_INPUT
            outcome, state[INSIDE] = _begin_block(data, state, row, text, 8 * size), 1
        if outcome == GO_ON and row[KIND] != STORED:
            outcome = _read_tokens(data, state, row, text, tokens, end, goal + 2 * unit)
        if state[BIT] > 8 * size or (outcome > CUT_SHORT and state[BIT] + 48 > 8 * size):
            return CUT_SHORT
        if outcome != GO_ON:
            return outcome
        row[END], state[BLOCKS], state[INSIDE] = state[TEXT], state[BLOCKS] + 1, 0
        if row[FINAL]:
            _skip_padding(data, state, row)
            return MEMBER_ENDED
        is_chunk = (state[TEXT] - state[MEMBER]) % CHUNK_UNIT == 0
        row[FLUSHES] = state[BIT] & 7 == 0 and (is_chunk or not row[COUNT] + row[CUT])
        if state[TEXT] >= goal + (0 if row[FLUSHES] else unit >> 4) or state[TOKENS] >= unit:
            break
    return FULL
