"""A sum of learnt logits, as in `quality`, with the bases among its contexts.

It also asks how *surprising* a base is. Where reads overlap, a miscalled base makes the k-mers that hold it
rarer than those beside it, and such a base tends to have a low score.
"""

import numpy as np

from bwtbio.native import I16, I32, I64, U16, Bytes, unchecked_kernel
from bwtbio.native.intrinsics import divide, local_words, shift_right, wrapping_multiply
from bwtbio.native.numbers import bit_length
from bwtbio.stages.entropy.arithmetic import REGISTERS, finish_coder, start_coder
from bwtbio.stages.models.guided.situations import NO_CALL, code_of, padded, place_of, run_ahead
from bwtbio.stages.models.predictors import aligned_zeros, code_counted, code_summed, logistic_tables
from bwtbio.stages.models.quality import MARGIN, score_of, slot_of
from bwtbio.stages.models.scores.contexts import LINE_FEED, next_column
from bwtbio.stages.models.symbol_tree import Tree

K = 13
K_MASK, MOST_COUNT = (1 << 2 * K) - 1, (1 << 16) - 1
GOLDEN = 0x1E3779B97F4A7C15
AHEAD = 2  # of the bases in a context, those after the score's own
TERMS = 18


def _hash(number: int, bits: int) -> int:
    return shift_right(wrapping_multiply(number, GOLDEN), 64 - bits)


@unchecked_kernel
def _rate_kmers(guide: Bytes, bits: int, counts: U16, rarities: Bytes) -> None:
    """Give each place the bit length of how often the guide has the k-mer that ends there."""
    for is_counted in range(2):
        kmer = 0
        for at in range(len(guide)):
            kmer = 1 if guide[at] == LINE_FEED else (4 * kmer + code_of(guide[at])) & K_MASK
            slot = _hash(kmer, bits)
            if is_counted:
                rarities[at] = bit_length(counts[slot])
            else:
                counts[slot] = min(counts[slot] + 1, MOST_COUNT)


def _drop(beside: int, own: int) -> int:
    """How much rarer a k-mer is than the one beside it, below 8. The first two are for no drop."""
    return min(1 + ((beside - own + 1) >> 1), 7) if beside > own else min(own >> 2, 1)


@unchecked_kernel
def _code(
    symbols: Bytes, stream: Bytes, decoding: int, guide: Bytes, rarities: Bytes, bits: int, visits: I64,
    children: I32, paths: I32, leaves: Bytes, terms: I32, tables: I16,
) -> int:  # fmt: skip
    """Code `symbols` to `stream`, or the reverse, and return the code's length. See `quality`."""
    coder = start_coder(local_words(REGISTERS), stream, decoding)
    nodes, mask = len(leaves) - 1, (1 << bits) - 1
    column = position = q1 = q2 = q3 = q4 = fast = slow = mean_jump = total = surprise = 0
    bases = 4 * code_of(guide[0]) + code_of(guide[1])
    for at in range(len(symbols)):
        letter, bases = guide[at], (4 * bases + code_of(guide[at + AHEAD])) & 0xFFFFFFFF
        if letter == LINE_FEED and code_counted(coder, terms, tables, 0, symbols[at] == LINE_FEED):
            symbol = LINE_FEED
        else:
            place, behind = place_of(guide, at, column), bases >> 2 * AHEAD
            earlier, surprise = surprise, _drop(rarities[max(at - 1, 0)], rarities[at])
            later = _drop(rarities[at + K], rarities[at + K - 1])
            mean, run = divide(total, position + 1), run_ahead(guide, at)
            slots = (
                slot_of(0, ((q1 == q2) * 4 + (q2 == q3) * 2 + (q3 == q4)) * 64 + q1, nodes, mask),
                slot_of(1, q2 * 64 + q1, nodes, mask),
                slot_of(2, (((q4 >> 3) * 16 + (q3 >> 2)) * 32 + (q2 >> 1)) * 32 + (q1 >> 1), nodes, mask),
                slot_of(3, (place >> 2) * 32 + (q1 >> 1), nodes, mask),
                slot_of(4, place * 4 + (behind & 3), nodes, mask),
                slot_of(5, (fast >> 8) * 64 + q1, nodes, mask),
                slot_of(6, (slow >> 8) * 32 + (q1 >> 1), nodes, mask),
                slot_of(7, (slow >> 9) * 16 + min(mean_jump >> 8, 15), nodes, mask),
                slot_of(8, mean * 8 + min(bit_length(position >> 2), 7), nodes, mask),
                slot_of(9, (fast >> 9) * 16 + (behind & 15), nodes, mask),
                slot_of(10, bases & 0xFFF, nodes, mask),
                slot_of(11, ((bases >> 2) & 63) * 64 + q1, nodes, mask),
                slot_of(12, ((behind & 63) * 8 + run) * 32 + (q2 >> 1), nodes, mask),
                slot_of(13, _hash(behind & 0x3FFFF, 20), nodes, mask),
                slot_of(14, _hash((behind & 63) * 1024 + place, 20), nodes, mask),
                slot_of(15, (((letter == NO_CALL) * 8 + earlier) * 8 + surprise) * 8 + later, nodes, mask),
                slot_of(16, (surprise * 16 + (behind & 15)) * 16 + (slow >> 10), nodes, mask),
                slot_of(17, (rarities[at] * 32 + rarities[at + K - 1]) * 16 + (q1 >> 2), nodes, mask),
            )
            node, path = 0, paths[symbols[at]]
            while node >= 0:
                rate = 4 + (192 >> (bit_length(visits[node] >> 12) >> 1))
                visits[node] += 1
                bit = code_summed(coder, terms[node:], tables, slots, rate, (path & 1) != 0)
                node, path = children[2 * node + bit], path >> 1
            symbol = leaves[~node]
        if decoding:
            symbols[at] = symbol
        column = next_column(column, letter)
        if symbol == LINE_FEED:
            position = q1 = q2 = q3 = q4 = fast = slow = mean_jump = total = 0
        else:
            q1, q2, q3, q4 = score_of(symbol), q1, q2, q3
            if position == 0:
                fast = slow = q1 << 8
            else:
                mean_jump += ((abs(q1 - q2) << 8) - mean_jump) >> 4
                fast += ((q1 << 8) - fast) >> 1
                slow += ((q1 << 8) - slow) >> 5
            total, position = total + q1, position + 1
    return finish_coder(coder)


def code_adaptive(tree: Tree, symbols: Bytes, stream: Bytes, decoding: bool, guide: Bytes) -> int:
    bits, guide = min(len(symbols).bit_length() + 3, 22), padded(guide)
    rarities = np.empty(len(guide), np.uint8)
    _rate_kmers(guide, bits + 2, np.zeros(4 << bits, np.uint16), rarities)
    visits, terms = np.zeros(len(tree.leaves), np.int64), aligned_zeros(1 + TERMS * ((1 << bits) + MARGIN))

    return _code(symbols, stream, decoding, guide, rarities, bits, visits, *tree, terms, logistic_tables())
