"""Canonical prefix codes: their lengths, their bits, and tables that decode them."""

import numpy as np
from numpy.typing import ArrayLike

from bwtbio.native import I32, I64, Bytes, kernel
from bwtbio.native.intrinsics import shift_right

# A code or a symbol shares a word with the code's length, which takes the lowest bits.
LENGTH_BITS = 5
LENGTH_MASK = (1 << LENGTH_BITS) - 1
LONGEST_CODE = 20

# A decoding table has four parts. The first maps the next QUICK_BITS bits to a symbol and its length, or
# to zero for a longer code. Then come, by length, the first value that is no code any more, and what to add
# to a code to find its place in the last part, which lists the symbols in the order of their codes.
QUICK_BITS = 10
ENDS = 1 << QUICK_BITS
OFFSETS = ENDS + LONGEST_CODE + 1
SYMBOLS = OFFSETS + LONGEST_CODE + 1


@kernel
def _package_merge(weights: I64, lengths: Bytes, is_leaf: Bytes, items: I64, packages: I64) -> None:
    """Larmore and Hirschberg's optimal code of limited length, for rising `weights`.

    Each level merges the leaves with the pairs of the level before. The cheapest 2n - 2 items of the last
    level are chosen, and a symbol's length is the number of times that its leaf is among or inside them.

    `lengths` starts as zeros and gets the result. `is_leaf` has a row of 2n flags for each level; `items` and
    `packages` hold the weights of the present one.
    """
    leaves = len(weights)
    pairs = 0
    for level in range(0, len(is_leaf), 2 * leaves):
        leaf = pair = 0
        for item in range(leaves + pairs):
            if pair == pairs or (leaf < leaves and weights[leaf] <= packages[pair]):
                items[item] = weights[leaf]
                is_leaf[level + item] = 1
                leaf += 1
            else:
                items[item] = packages[pair]
                pair += 1
        pairs = (leaves + pairs) >> 1
        for pair in range(pairs):
            packages[pair] = items[2 * pair] + items[2 * pair + 1]
    chosen = 2 * leaves - 2
    for level in range(len(is_leaf) - 2 * leaves, -1, -2 * leaves):
        leaf = 0
        for item in range(chosen):
            if is_leaf[level + item]:
                lengths[leaf] += 1
                leaf += 1
        chosen = 2 * (chosen - leaf)


def code_lengths(counts: ArrayLike, limit: int) -> Bytes:
    """The lengths of a cheapest prefix code with no code longer than `limit`.

    A symbol that never occurs gets length 0, and the only symbol that does gets length 1.
    """
    weights = np.asarray(counts, np.int64)
    used = np.flatnonzero(weights)
    if limit < 1 or len(used) > (1 << limit):
        raise ValueError(f"{len(used)} symbols do not fit into codes of {limit} bits")
    lengths = np.zeros(len(weights), np.uint8)
    if len(used) <= 2:
        lengths[used] = 1
        return lengths
    used = used[np.argsort(weights[used], kind="stable")]
    found = np.zeros(len(used), np.uint8)
    is_leaf = np.zeros(2 * len(used) * min(limit, len(used) - 1), np.uint8)
    items, packages = np.empty((2, 2 * len(used)), np.int64)
    _package_merge(weights[used], found, is_leaf, items, packages)
    lengths[used] = found
    return lengths


def canonical_codes(lengths: ArrayLike) -> I64:
    """Each symbol's code as a number: shorter codes come first, and equal lengths go by symbol.

    A symbol of length 0 has no code and gets 0.
    """
    widths = np.asarray(lengths, np.int64)
    order = np.argsort(widths, kind="stable")[np.count_nonzero(widths == 0) :]
    spare_bits = widths.max(initial=0) - widths[order]
    shares = 1 << spare_bits
    codes = np.zeros(len(widths), np.int64)
    codes[order] = (np.cumsum(shares) - shares) >> spare_bits
    return codes


def encoding_table(lengths: Bytes) -> I64:
    """Each symbol's code and length in one word."""
    return (canonical_codes(lengths) << LENGTH_BITS) | lengths


@kernel
def fill_decoding_table(lengths: Bytes, table: I32) -> None:
    """Fill a table of SYMBOLS + len(lengths) zeros. For lengths that no code has, it decodes nothing."""
    room = 1 << LONGEST_CODE
    longest = 0
    for symbol in range(len(lengths)):
        if lengths[symbol] > LONGEST_CODE:
            return
        if lengths[symbol]:
            room -= 1 << (LONGEST_CODE - lengths[symbol])
            longest = max(longest, lengths[symbol])
    if room < 0:
        return
    code = 0
    place = SYMBOLS
    for length in range(1, longest + 1):
        table[OFFSETS + length] = place - code
        for symbol in range(len(lengths)):
            if lengths[symbol] == length:
                table[place] = symbol
                if length <= QUICK_BITS:
                    spare_bits = QUICK_BITS - length
                    for prefix in range(code << spare_bits, (code + 1) << spare_bits):
                        table[prefix] = (symbol << LENGTH_BITS) | length
                place += 1
                code += 1
        table[ENDS + length] = code
        code <<= 1


def decode_symbol(table: I32, lookahead: int) -> tuple[int, int]:
    """In a kernel: the symbol whose code starts at the highest bit of `lookahead`, and the code's length."""
    entry = table[shift_right(lookahead, 64 - QUICK_BITS)]
    if entry:
        return entry >> LENGTH_BITS, entry & LENGTH_MASK
    for length in range(QUICK_BITS + 1, LONGEST_CODE + 1):
        code = shift_right(lookahead, 64 - length)
        if code < table[ENDS + length]:
            return table[table[OFFSETS + length] + code], length
    raise ValueError
