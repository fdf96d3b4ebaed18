"""Codes where a stretch's blocks end and what their headers hold, and writes their bits as it goes."""

from bwtbio.deflate.format import (
    CLOSING,
    COUNT,
    CUT,
    DISTANCES,
    DISTANCES_SENT,
    DYNAMIC,
    END_OF_BLOCK,
    FEW_ZEROS,
    FINAL,
    FIXED,
    KIND,
    LENGTHS,
    LETTERS,
    LETTERS_SENT,
    LITERAL,
    LONGEST_CODE,
    LONGEST_PRECODE,
    MANY_ZEROS,
    MOST_BLOCKS,
    PADDING,
    PAUSED,
    PRECODE,
    PRECODES,
    PRECODES_SENT,
    RAW,
    REPEAT,
    RESUMED,
    ROW,
    RUNS,
    SHORTEST,
    SPAN_FLAG_BITS,
    STORED,
    SYMBOLS,
    assign_codes,
    distance_symbol,
    length_of,
    length_symbol,
    precode_at,
    run_shape,
    sent_symbol,
    set_fixed_lengths,
)
from bwtbio.deflate.huffman import code_lengths
from bwtbio.deflate.model import DECODING, NUMBER, code_against, code_flag, code_number, finish, start
from bwtbio.native import I32, I64, Bytes, kernel
from bwtbio.native.intrinsics import local_ints, local_words, move, select, store64

# The rule that ends blocks: GNU gzip's, zlib's, only the span's end, or a count, which is added to AT_COUNT.
AS_GZIP, AS_ZLIB, AT_SPAN_END, AT_COUNT = range(4)
GZIP_TOKENS, GZIP_STEP, ZLIB_TOKENS, MOST_STORED = 32767, 4096, 16383, 65535
FEW_TOKENS = 256  # for which the fixed code may be the shorter
# The contexts of flags, then those of numbers.
MORE, IS_FINAL, NEW_RULE, IS_RUN_ODD = 0, 12, 16, 18
RULE, BLOCK_CUT, FILLING, SENT, RUN, BLOCK_KIND = (NUMBER * n for n in range(1, 7))
LENGTH = BLOCK_KIND + 6 * NUMBER
PRECODE_LENGTH = LENGTH + (LONGEST_CODE + 1) * NUMBER
CONTEXTS = PRECODE_LENGTH + NUMBER
# The pen: the byte that is being written, and the value and count of the bits in it so far.
AT, BITS, USED = range(3)


def _put(out: Bytes, pen: I64, value: int, count: int) -> None:
    bits, used = pen[BITS] | value << pen[USED], pen[USED] + count
    store64(out, pen[AT], bits)
    pen[AT], pen[BITS], pen[USED] = pen[AT] + (used >> 3), bits >> (used & ~7), used & 7


def _put_symbol(out: Bytes, pen: I64, code: int, count: int, extra: int) -> None:
    _put(out, pen, code >> 4 | extra << (code & 15), (code & 15) + count)


def _as_match(token: int) -> tuple[int, int]:
    """Whether it is one; and it, or else a match with no extra bits. A branch here would often be missed."""
    return int(token != LITERAL), select(token != LITERAL, token, SHORTEST << 16 | 1)


def _gzip_count(tokens: I32) -> int:
    """GNU gzip ends a block early if it has few matches and seems to halve its text."""
    size = matches = cost = 0
    for count in range(1, min(len(tokens), GZIP_TOKENS) + 1):
        token = tokens[count - 1]
        is_match, match = _as_match(token)
        matches, cost = matches + is_match, cost + 8 + 5 * is_match + distance_symbol(match)[1]
        if count % GZIP_STEP == 0 and matches < count >> 1 and cost >> 3 < (size + 1) >> 1:
            return count
        size += length_of(token)
    return GZIP_TOKENS


@kernel
def _count_by(rule: int, tokens: I32, left: int) -> int:
    """The size of the next block by this rule, when the span has these `tokens` or `left` bytes to go."""
    if rule == AS_GZIP:
        return min(left, _gzip_count(tokens) if len(tokens) else MOST_STORED)
    return min(left, ZLIB_TOKENS if rule == AS_ZLIB else left if rule == AT_SPAN_END else rule - AT_COUNT)


def _code_count(model: I64, code: Bytes, row: I32, rules: I64, tokens: I32, left: int) -> None:
    is_raw = int(not len(tokens))
    rule = rules[is_raw]
    count = _count_by(rule, tokens, left)
    if code_flag(model, code, NEW_RULE + is_raw, count != row[COUNT]):
        rule = AS_GZIP
        while not model[DECODING] and rule < AT_COUNT and _count_by(rule, tokens, left) != row[COUNT]:
            rule += 1
        rules[is_raw] = code_number(model, code, RULE, rule + (row[COUNT] if rule == AT_COUNT else 0))
        count = _count_by(rules[is_raw], tokens, left)
    row[COUNT] = count


def _expected_run(row: I32, place: int, by_heap: int) -> int:
    """The longest run that can begin at this place. zlib sends the two alphabets apart."""
    first, end = 0, row[LETTERS_SENT] + row[DISTANCES_SENT]
    if by_heap:
        first, end = (0, row[LETTERS_SENT]) if place < row[LETTERS_SENT] else (row[LETTERS_SENT], end)
    length, count = row[LENGTHS + sent_symbol(row, place)], 1
    while place + count < end and count < 138 and row[LENGTHS + sent_symbol(row, place + count)] == length:
        count += 1
    if count >= 3 and not length:
        return (MANY_ZEROS if count >= 11 else FEW_ZEROS) << 8 | count
    if count >= 3 and place > first and row[LENGTHS + sent_symbol(row, place - 1)] == length:
        return REPEAT << 8 | min(count, 6)
    return 0


def _in_use(lengths: I32, least: int) -> int:
    count = len(lengths)
    while count > least and not lengths[count - 1]:
        count -= 1
    return count


@kernel
def _fit_code(text: Bytes, tokens: I32, by_heap: int, counts: I32, expected: I32) -> None:
    """Count the symbols of `tokens`, which spell `text`, and give them the lengths of a Huffman code."""
    at = 0
    for i in range(len(tokens)):
        is_match, match = _as_match(tokens[i])
        counts[select(is_match > 0, length_symbol(match)[0], text[at])] += 1
        counts[LETTERS + distance_symbol(match)[0]] += is_match
        at += length_of(tokens[i])
    counts[END_OF_BLOCK] = 1
    code_lengths(counts[0:LETTERS], LONGEST_CODE - 1 + by_heap, by_heap, expected[0:LETTERS])
    code_lengths(counts[LETTERS:SYMBOLS], LONGEST_CODE, by_heap, expected[LETTERS:SYMBOLS])


@kernel
def _fixed_excess(text: Bytes, tokens: I32) -> int:
    """How many bits longer zlib's fixed block of these `tokens` would be than its dynamic one."""
    counts, row, fixed, used = local_ints(SYMBOLS), local_ints(ROW), local_ints(ROW), local_ints(PRECODES)
    lengths, precode = row[LENGTHS : LENGTHS + SYMBOLS], row[PRECODE : PRECODE + PRECODES]
    _fit_code(text, tokens, 1, counts, lengths)
    set_fixed_lengths(fixed)
    row[LETTERS_SENT], row[DISTANCES_SENT] = (
        _in_use(lengths[0:LETTERS], 257),
        _in_use(lengths[LETTERS:SYMBOLS], 1),
    )
    excess, place, sent = -14, 0, 4
    for symbol in range(SYMBOLS):
        excess += counts[symbol] * (fixed[LENGTHS + symbol] - lengths[symbol])
    while place < row[LETTERS_SENT] + row[DISTANCES_SENT]:
        run = _expected_run(row, place, 1)
        used[run >> 8 if run else lengths[sent_symbol(row, place)]] += 1
        excess, place = excess - (run_shape(run >> 8)[1] if run else 0), place + max(run & 255, 1)
    code_lengths(used, LONGEST_PRECODE, 1, precode)
    for place in range(PRECODES):
        excess -= used[place] * precode[place]
        sent = max(sent, place + 1) if precode[precode_at(place)] else sent
    return excess - 3 * sent


def _usual_kind(text: Bytes, tokens: I32, by_heap: int) -> tuple[int, int]:
    """The context and the likely kind of the next block, when the span has these `tokens` to go."""
    if not by_heap or len(tokens) >= FEW_TOKENS:
        return 3, DYNAMIC
    excess = _fixed_excess(text, tokens)  # zlib compares whole bytes, and a tie goes to the fixed code
    return (4, FIXED) if excess <= 0 else (5 if excess < 8 else 3, DYNAMIC)


@kernel
def _code_lengths(model: I64, code: Bytes, row: I32, text: Bytes, tokens: I32, by_heap: int) -> None:
    """Code the lengths in a block's `row` against a Huffman code for its `tokens`, which spell `text`."""
    expected = local_ints(SYMBOLS)
    _fit_code(text, tokens, by_heap, local_ints(SYMBOLS), expected)
    lengths = row[LENGTHS : LENGTHS + SYMBOLS]
    for symbol in range(SYMBOLS):
        context = LENGTH + expected[symbol] * NUMBER
        lengths[symbol] = code_against(model, code, context, expected[symbol], lengths[symbol], LONGEST_CODE)
    letters, distances = _in_use(lengths[0:LETTERS], 257), _in_use(lengths[LETTERS:SYMBOLS], 1)
    row[LETTERS_SENT] = code_against(model, code, SENT, letters, row[LETTERS_SENT], LETTERS)
    row[DISTANCES_SENT] = code_against(model, code, SENT, distances, row[DISTANCES_SENT], DISTANCES)


@kernel
def _code_precode(model: I64, code: Bytes, row: I32, by_heap: int) -> None:
    """Code how the lengths in a block's `row` are sent: their runs, and the precode."""
    counts, expected, place = local_ints(PRECODES), local_ints(PRECODES), 0
    while place < row[LETTERS_SENT] + row[DISTANCES_SENT]:
        run = _expected_run(row, place, by_heap)
        if code_flag(model, code, IS_RUN_ODD + (run > 0), row[RUNS + place] != run):
            run = code_number(model, code, RUN, row[RUNS + place])
        counts[run >> 8 if run else row[LENGTHS + sent_symbol(row, place)]] += 1
        row[RUNS + place], place = run, place + max(run & 255, 1)
    code_lengths(counts, LONGEST_PRECODE, by_heap, expected)
    sent = 4
    for place in range(PRECODES):
        at = PRECODE + precode_at(place)
        row[at] = code_against(model, code, PRECODE_LENGTH, expected[at - PRECODE], row[at], LONGEST_PRECODE)
        sent = max(sent, place + 1) if row[at] else sent
    row[PRECODES_SENT] = code_against(model, code, SENT, sent, row[PRECODES_SENT], PRECODES)


@kernel
def _write_lengths(out: Bytes, pen: I64, row: I32) -> None:
    """Write to `out` the rest of the header of the dynamic block in `row`."""
    sent = (row[LETTERS_SENT] - 257) & 31 | ((row[DISTANCES_SENT] - 1) & 31) << 5
    _put(out, pen, sent | ((row[PRECODES_SENT] - 4) & 15) << 10, 14)
    for place in range(row[PRECODES_SENT]):
        _put(out, pen, row[PRECODE + precode_at(place)], 3)
    codes, place = local_ints(PRECODES), 0
    assign_codes(row[PRECODE : PRECODE + PRECODES], codes)
    while place < row[LETTERS_SENT] + row[DISTANCES_SENT]:
        run = row[RUNS + place]
        if run:
            least, bits = run_shape(run >> 8)
            if run >> 8 < REPEAT or not 0 <= (run & 255) - least < 1 << bits:
                raise ValueError
            _put_symbol(out, pen, codes[run >> 8], bits, (run & 255) - least)
        else:
            _put_symbol(out, pen, codes[row[LENGTHS + sent_symbol(row, place)]], 0, 0)
        place += max(run & 255, 1)


@kernel
def _write_tokens(out: Bytes, shared_pen: I64, row: I32, text: Bytes, tokens: I32) -> int:
    """Write `tokens` to `out` in the codes of `row`, and return how much of `text` they spell."""
    codes, pen, at = local_ints(SYMBOLS), local_words(3), 0
    pen[AT], pen[BITS], pen[USED] = shared_pen[AT], shared_pen[BITS], shared_pen[USED]
    assign_codes(row[LENGTHS : LENGTHS + LETTERS], codes[0:LETTERS])
    assign_codes(row[LENGTHS + LETTERS : LENGTHS + SYMBOLS], codes[LETTERS:SYMBOLS])
    for i in range(len(tokens)):
        is_match, match = _as_match(tokens[i])
        symbol, bits, extra = length_symbol(match)
        _put_symbol(out, pen, codes[select(is_match > 0, symbol, text[at])], bits, extra)
        symbol, bits, extra = distance_symbol(match)
        _put_symbol(out, pen, codes[LETTERS + symbol] * is_match, bits, extra)
        at += length_of(tokens[i])
    if not row[CUT] & PAUSED:
        _put_symbol(out, pen, codes[END_OF_BLOCK], 0, 0)
    shared_pen[AT], shared_pen[BITS], shared_pen[USED] = pen[AT], pen[BITS], pen[USED]
    return at


def _code_padding(model: I64, code: Bytes, row: I32, out: Bytes, pen: I64) -> None:
    count = -pen[USED] & 7
    if count:
        _put(out, pen, code_against(model, code, FILLING, 0, row[PADDING], (1 << count) - 1), count)


@kernel
def _code_body(
    model: I64, code: Bytes, row: I32, text: Bytes, tokens: I32, by_heap: int, out: Bytes, pen: I64
) -> int:
    """Code the rest of the block in `row` and write it to `out`. Returns how much of `text` it holds."""
    if not row[CUT] & RESUMED:
        _put(out, pen, row[KIND] << 1 | row[FINAL], 3)
    if row[KIND] == STORED:
        _code_padding(model, code, row, out, pen)
        _put(out, pen, (row[COUNT] & 0xFFFF) | (~row[COUNT] & 0xFFFF) << 16, 32)
        move(out, pen[AT], text, 0, row[COUNT])
        pen[AT] += row[COUNT]
        return row[COUNT]
    if row[KIND] == FIXED:
        set_fixed_lengths(row)
    else:
        _code_lengths(model, code, row, text, tokens, by_heap)
        _code_precode(model, code, row, by_heap)
        if not row[CUT] & RESUMED:
            _write_lengths(out, pen, row)
    size = _write_tokens(out, pen, row, text, tokens)
    if row[FINAL] and not row[CUT] & PAUSED:
        _code_padding(model, code, row, out, pen)
    return size


@kernel
def code_blocks(
    model: I64,
    code: Bytes,
    text: Bytes,
    spans: I64,
    tokens: I32,
    rows: I32,
    by_heap: int,
    out: Bytes,
    pen: I64,
    ends: I64,
) -> int:
    """Write the blocks in `rows` to `code`, or read them from it into one row. Returns the code's size.

    Either way their bits go to `out`. `ends` gets the byte at which each of the `spans` of `text` ends there;
    the encoder gives in it the count of blocks up to that point.
    """
    start(model, code)
    rules, at, count, block = local_words(2), 0, 0, 0
    for span in range(len(spans)):
        size, is_raw, closes = (
            spans[span] >> SPAN_FLAG_BITS,
            spans[span] & RAW,
            int(spans[span] & CLOSING > 0),
        )
        left, was_empty = size if is_raw else 0, 0
        while size > 0 and not is_raw:
            size, left = size - length_of(tokens[count + left]), left + 1
        while True:
            # pigz pads a chunk to a byte with empty blocks, whose kind depends on the bits that are over.
            over = 0 if not pen[USED] else 1 + (pen[USED] & 1)
            if not left and not code_flag(
                model, code, MORE + 4 * over + 2 * closes + was_empty, block < ends[span]
            ):
                break
            if block == MOST_BLOCKS:
                raise ValueError
            row = rows[0:ROW] if model[DECODING] else rows[block * ROW : (block + 1) * ROW]
            if left and is_raw:
                row[KIND] = STORED
            else:
                context, usual = over, FIXED if over == 1 or closes else STORED
                if left:
                    context, usual = _usual_kind(text[at : len(text)], tokens[count : count + left], by_heap)
                row[KIND] = code_against(
                    model, code, BLOCK_KIND + context * NUMBER, usual, row[KIND], DYNAMIC
                )
            was_empty, coded = int(not left), 0 if is_raw else left
            if left:
                _code_count(model, code, row, rules, tokens[count : count + coded], left)
            else:
                row[COUNT] = 0
            left, coded = left - row[COUNT], min(coded, row[COUNT])
            is_last = int(closes and not left)
            row[FINAL] = is_last ^ code_flag(
                model, code, IS_FINAL + 2 * is_last + was_empty, row[FINAL] != is_last
            )
            row[CUT] = code_against(model, code, BLOCK_CUT, 0, row[CUT], RESUMED | PAUSED)
            at += _code_body(
                model, code, row, text[at : len(text)], tokens[count : count + coded], by_heap, out, pen
            )
            count, block = count + coded, block + 1
            if row[FINAL] and not left:
                break
        ends[span] = pen[AT]
    return finish(model, code)
