"""The two-tree Huffman coder of Burrows and Wheeler, for move-to-front ranks.

The first tree codes ranks and runs of zeros. The rank after a run cannot be zero and is spread unlike
the others, so it has the second tree. Both are built anew for each span of the block.
"""

from typing import ClassVar

import numpy as np

from bwtbio import varint
from bwtbio.errors import DamageError
from bwtbio.native import I32, I64, U16, Bytes, Symbols, kernel
from bwtbio.native.intrinsics import leading_zeros
from bwtbio.stages.base import Block, Parameter, Stage
from bwtbio.stages.huffman.bits import (
    SLACK,
    Writer,
    check_end,
    get_bits,
    peek_bits,
    put_bits,
    whole_bytes,
    with_slack,
    writer_at,
)
from bwtbio.stages.huffman.prefix_codes import (
    LENGTH_BITS,
    LENGTH_MASK,
    LONGEST_CODE,
    SYMBOLS,
    code_lengths,
    decode_symbol,
    encoding_table,
    fill_decoding_table,
)
from bwtbio.stages.transforms.rle import LONGEST_RUN, run_length

# The first tree's tokens are MORE_ZEROS, the ranks 1 to 255, and RUN + n for a run of n zeros.
MORE_ZEROS = 0
RUN = 255
SECOND_TREE = RUN + LONGEST_RUN + 1  # what is added to a rank to make it a token of the second tree
TOKENS = SECOND_TREE + 256
SHORTEST_SPAN, LONGEST_SPAN = 256, 1 << 30
LONGEST_GAMMA = 19  # bits, for a number below 1,024


@kernel
def _tokenize(ranks: Symbols, tokens: U16) -> int:
    """Turn `ranks` into `tokens` of the two trees, and return their count."""
    at = count = tree = 0
    while at < len(ranks):
        if ranks[at]:
            tokens[count] = tree + ranks[at]
            at += 1
            tree = 0
        else:
            run = run_length(ranks, at, LONGEST_RUN + 1)
            tokens[count] = RUN + run if run <= LONGEST_RUN else MORE_ZEROS
            at += min(run, LONGEST_RUN)
            tree = SECOND_TREE
        count += 1
    return count


def _put_gamma(target: Bytes, writer: Writer, number: int) -> Writer:
    """Elias's gamma code: a positive number of k bits, after k - 1 zeros."""
    return put_bits(target, writer, number, 2 * (64 - leading_zeros(number)) - 1)


def _get_gamma(source: Bytes, position: int) -> tuple[int, int]:
    width = 2 * leading_zeros(peek_bits(source, position)) + 1
    if width > LONGEST_GAMMA:
        raise ValueError
    return get_bits(source, position, width), position + width


@kernel
def _write_span(target: Bytes, position: int, tokens: U16, table: I64) -> int:
    """Write the trees and then `tokens` to `target` at the bit `position`, and return where they end.

    `table` is the two `encoding_table`s. A tree gives, for each token with a code, its distance from the last
    and the change in length.
    """
    writer = writer_at(target, position)
    last_token, last_length = -1, 0
    for token in range(TOKENS):
        length = table[token] & LENGTH_MASK
        if length:
            change = length - last_length
            writer = _put_gamma(target, writer, token - last_token)
            writer = _put_gamma(target, writer, 2 * change if change > 0 else 1 - 2 * change)
            last_token, last_length = token, length
    writer = _put_gamma(target, writer, TOKENS - last_token)
    for i in range(len(tokens)):
        entry = table[tokens[i]]
        writer = put_bits(target, writer, entry >> LENGTH_BITS, entry & LENGTH_MASK)
    return writer[0]


@kernel
def _read_trees(source: Bytes, position: int, lengths: Bytes) -> int:
    """Fill the tokens' code `lengths`, which start as zeros, from the bit `position` of `source`.

    Returns their end.
    """
    token, length = -1, 0
    while True:
        distance, position = _get_gamma(source, position)
        token += distance
        if token == TOKENS:
            return position
        change, position = _get_gamma(source, position)
        length += -(change >> 1) if change & 1 else change >> 1
        if not 1 <= length <= LONGEST_CODE:
            raise ValueError
        lengths[token] = length


@kernel
def _read_ranks(source: Bytes, position: int, first: I32, second: I32, ranks: Bytes) -> int:
    """Fill `ranks` from `source`, by the decoding tables of the `first` and `second` tree.

    Returns the next bit.

    `ranks` starts as zeros, so a run only skips ahead.
    """
    at = 0
    after_run = False
    while at < len(ranks):
        token, length = decode_symbol(second if after_run else first, peek_bits(source, position))
        position += length
        after_run = token > RUN
        if after_run:
            at += token - RUN
        elif token == MORE_ZEROS:
            at += LONGEST_RUN
        else:
            ranks[at] = token
            at += 1
    if at > len(ranks):
        raise ValueError
    return position


def _encode_span(ranks: Symbols, target: Bytes, position: int) -> int:
    tokens = np.empty(len(ranks), np.uint16)
    tokens = tokens[: _tokenize(ranks, tokens)]
    trees = np.split(np.bincount(tokens, minlength=TOKENS), [SECOND_TREE])
    table = np.concatenate([encoding_table(code_lengths(counts, LONGEST_CODE)) for counts in trees])
    return _write_span(target, position, tokens, table)


def _decode_span(source: Bytes, position: int, ranks: Bytes) -> int:
    lengths = np.zeros(TOKENS, np.uint8)
    position = _read_trees(source, position, lengths)
    first, second = np.zeros((2, SYMBOLS + SECOND_TREE), np.int32)
    fill_decoding_table(lengths[:SECOND_TREE], first)
    fill_decoding_table(lengths[SECOND_TREE:], second)
    return _read_ranks(source, position, first, second, ranks)


class Huffman2(Stage):
    """Two Huffman trees with symbols for zero runs, renewed every `span` symbols."""

    name = "huffman2"
    is_coder = True
    widest = 256
    parameters: ClassVar = {"span": Parameter(16_384, SHORTEST_SPAN, LONGEST_SPAN)}

    def encode(self, block: Block) -> tuple[Block, bytes]:
        ranks, span = block.symbols, self.settings["span"]
        starts = range(0, len(ranks), span)
        tree_bits = (2 * min(span, TOKENS) + 1) * LONGEST_GAMMA
        packed = np.empty(whole_bytes(len(starts) * tree_bits + len(ranks) * LONGEST_CODE) + SLACK, np.uint8)
        position = 0
        for start in starts:
            position = _encode_span(ranks[start : start + span], packed, position)
        return Block(packed[: whole_bytes(position)].copy()), varint.pack(span)

    def decode(self, coded: Block, side: bytes, length: int, alphabet: int) -> Symbols:
        cursor = varint.Cursor(side)
        span = cursor.number(LONGEST_SPAN)
        cursor.finish()
        if span < SHORTEST_SPAN:
            raise DamageError(f"a span of {span} symbols is too short")
        source, ranks = with_slack(coded.symbols), np.zeros(length, np.uint8)
        position = 0
        for start in range(0, length, span):
            position = _decode_span(source, position, ranks[start : start + span])
        check_end(coded.symbols, position)
        return ranks
