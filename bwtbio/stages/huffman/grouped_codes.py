"""The bits of a block under several Huffman tables: selectors, code lengths, then the codes.

The layout is that of bzip2, so the `huffman` stage and the .bz2 format share it. A kernel here writes
to the bytes `target` or reads from the bytes `source`, at the bit `position`.
"""

import numpy as np

from bwtbio.native import I32, I64, Bytes, Symbols, kernel, unchecked_kernel
from bwtbio.native.intrinsics import leading_zeros
from bwtbio.stages.huffman.bits import (
    PEEK_BITS,
    SLACK,
    get_bits,
    peek_bits,
    put_bits,
    whole_bytes,
    writer_at,
)
from bwtbio.stages.huffman.prefix_codes import (
    LENGTH_BITS,
    LENGTH_MASK,
    LONGEST_CODE,
    SYMBOLS,
    decode_symbol,
    encoding_table,
    fill_decoding_table,
)
from bwtbio.stages.huffman.table_choice import GROUP, Choice
from bwtbio.stages.transforms.mtf import from_ranks, to_ranks

LONGER, SHORTER = 0b10, 0b11
NO_END_SYMBOL = -1


@kernel
def _write_selectors(target: Bytes, position: int, ranks: Symbols) -> int:
    """Write the selectors' move-to-front `ranks` in unary: as many ones, then a zero.

    Returns where they end.
    """
    writer = writer_at(target, position)
    for i in range(len(ranks)):
        writer = put_bits(target, writer, (2 << ranks[i]) - 2, ranks[i] + 1)
    return writer[0]


@kernel
def _read_selectors(source: Bytes, position: int, ranks: Bytes) -> int:
    """Fill `ranks` with what `_write_selectors` wrote, and return where it ends."""
    for i in range(len(ranks)):
        ranks[i] = leading_zeros(~peek_bits(source, position))
        position += ranks[i] + 1
    return position


@kernel
def _write_lengths(target: Bytes, position: int, lengths: Bytes) -> int:
    """Write one table's code `lengths`, and return where they end.

    The first length comes in full; then, for each symbol, the steps from the last length to its own, and a
    zero.
    """
    length = lengths[0]
    writer = put_bits(target, writer_at(target, position), length, LENGTH_BITS)
    for symbol in range(len(lengths)):
        while length != lengths[symbol]:
            longer = length < lengths[symbol]
            writer = put_bits(target, writer, LONGER if longer else SHORTER, 2)
            length += 1 if longer else -1
        writer = put_bits(target, writer, 0, 1)
    return writer[0]


@kernel
def _read_lengths(source: Bytes, position: int, lengths: Bytes) -> int:
    """Fill `lengths` with what `_write_lengths` wrote, and return where it ends."""
    length = get_bits(source, position, LENGTH_BITS)
    position += LENGTH_BITS
    symbol = 0
    while symbol < len(lengths):
        if not 1 <= length <= LONGEST_CODE:
            raise ValueError
        step = get_bits(source, position, 2)
        if step >= LONGER:
            length += 1 if step == LONGER else -1
            position += 2
        else:
            lengths[symbol] = length
            symbol += 1
            position += 1
    return position


@unchecked_kernel
def _write_codes(
    target: Bytes, position: int, symbols: Symbols, selectors: Bytes, tables: I64, alphabet: int
) -> int:
    """Write `symbols`, each group under the table that `selectors` names, and return where they end.

    `tables` is one `encoding_table` of `alphabet` entries after another.
    """
    writer = writer_at(target, position)
    for group in range(len(selectors)):
        table = tables[selectors[group] * alphabet :]
        members = symbols[group * GROUP : min((group + 1) * GROUP, len(symbols))]
        for i in range(1, len(members), 2):  # two codes fit one write
            first, second = table[members[i - 1]], table[members[i]]
            both = ((first >> LENGTH_BITS) << (second & LENGTH_MASK)) | (second >> LENGTH_BITS)
            writer = put_bits(target, writer, both, (first & LENGTH_MASK) + (second & LENGTH_MASK))
        if len(members) & 1:
            entry = table[members[len(members) - 1]]
            writer = put_bits(target, writer, entry >> LENGTH_BITS, entry & LENGTH_MASK)
    return writer[0]


@kernel
def _read_codes(
    source: Bytes, position: I64, symbols: Symbols, selectors: Bytes, tables: I32, size: int, end_symbol: int
) -> int:
    """Decode until `symbols` is full or `end_symbol` comes. Advance `position[0]`; return the count.

    `selectors` names each group's decoding table, and `tables` has one at every `size` entries.
    """
    at = position[0]
    lookahead = refill_at = 0
    for group in range(len(selectors)):
        table = tables[selectors[group] * size :]
        for i in range(group * GROUP, min((group + 1) * GROUP, len(symbols))):
            if at >= refill_at:
                lookahead = peek_bits(source, at)
                refill_at = at + PEEK_BITS - LONGEST_CODE
            symbol, length = decode_symbol(table, lookahead)
            lookahead <<= length
            at += length
            if symbol == end_symbol:
                position[0] = at
                return i
            symbols[i] = symbol
    if end_symbol != NO_END_SYMBOL:
        raise ValueError
    position[0] = at
    return len(symbols)


def write_groups(symbols: Symbols, choice: Choice) -> tuple[Bytes, int]:
    """The packed bits and their number. A lone table needs no selectors."""
    count, alphabet = choice.lengths.shape
    table_bits = count * (LENGTH_BITS + alphabet * 2 * LONGEST_CODE)
    most_bits = len(choice.selectors) * count + table_bits + len(symbols) * int(choice.lengths.max())
    target, position = np.empty(whole_bytes(most_bits) + SLACK, np.uint8), 0
    if count > 1:
        ranks = to_ranks(choice.selectors, np.arange(count, dtype=np.uint8))
        position = _write_selectors(target, position, ranks)
    for lengths in choice.lengths:
        position = _write_lengths(target, position, lengths)
    tables = np.concatenate([encoding_table(lengths) for lengths in choice.lengths])
    position = _write_codes(target, position, symbols, choice.selectors, tables, alphabet)
    return target[: whole_bytes(position)].copy(), position


def read_choice(source: Bytes, position: int, alphabet: int, tables: int, groups: int) -> tuple[Choice, int]:
    """The selectors and code lengths at bit `position`, and where they end."""
    selectors = np.zeros(groups, np.uint8)
    if tables > 1:
        position = _read_selectors(source, position, selectors)
        selectors = from_ranks(selectors, np.arange(tables, dtype=np.uint8)).view(np.uint8)
    lengths = np.empty((tables, alphabet), np.uint8)
    for row in lengths:
        position = _read_lengths(source, position, row)
    return Choice(lengths, selectors), position


def read_codes(
    source: Bytes, position: int, choice: Choice, room: Symbols, end_symbol: int = NO_END_SYMBOL
) -> tuple[Symbols, int]:
    """Fill `room`, or as much of it as comes before `end_symbol`. Return that and where the bits end."""
    count, alphabet = choice.lengths.shape
    tables = np.zeros((count, SYMBOLS + alphabet), np.int32)
    for lengths, table in zip(choice.lengths, tables, strict=True):
        fill_decoding_table(lengths, table)
    at = np.array([position], np.int64)
    length = _read_codes(source, at, room, choice.selectors, tables.ravel(), tables.shape[1], end_symbol)
    return room[:length], int(at[0])
