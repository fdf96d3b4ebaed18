"""FASTQ quality strings, each ended by a line feed.

Where a line has grown as long as the one before, one bit says whether it ends there too, so reads of
a fixed length pay almost nothing for their ends. Anywhere else a line feed is a symbol like the others.
"""

from typing import ClassVar

import numpy as np

from bwtbio.native import I16, I32, I64, Bytes, unchecked_kernel
from bwtbio.native.intrinsics import divide, local_words
from bwtbio.native.numbers import bit_length
from bwtbio.stages.base import Parameter
from bwtbio.stages.entropy.arithmetic import REGISTERS, finish_coder, start_coder
from bwtbio.stages.entropy.frequencies import code_rank, new_frequencies
from bwtbio.stages.models.model_coder import ModelCoder
from bwtbio.stages.models.predictors import aligned_zeros, code_counted, code_summed, logistic_tables
from bwtbio.stages.models.symbol_tree import Tree

LINE_FEED = 10
LOWEST, SCORES = 33, 64  # a context takes a symbol as its Phred+33 score, up to 63
TERMS = 12
# Room for the nodes of a table's last context. It also keeps the tables off each other's cache sets.
MARGIN = 272


def score_of(symbol: int) -> int:
    return min((symbol - LOWEST) & 0xFF, SCORES - 1)


@unchecked_kernel
def _quick(
    symbols: Bytes, stream: Bytes, decoding: int, ranks: Bytes, leaves: Bytes, ending: I32, tables: I16,
    starts: I16, uses: Bytes, latest: I32, targets: I16,
) -> int:  # fmt: skip
    """Effort 1: one step a symbol, given the last score, the level of those before it and the position.

    Codes `symbols` to `stream`, or the reverse, and returns the code's length. `ranks` and `leaves` map
    symbols to ranks and back, `ending` is the counter for line ends, `tables` is `logistic_tables()`, and the
    last four arrays are `Frequencies`.
    """
    coder = start_coder(local_words(REGISTERS), stream, decoding)
    frequencies = starts, uses, latest, targets
    position = last = level = 0
    last_length = -1
    for at in range(len(symbols)):
        if position == last_length and code_counted(coder, ending, tables, 0, symbols[at] == LINE_FEED):
            symbol = LINE_FEED
        else:
            context = (min(position >> 4, 7) * 16 + (level >> 8)) * SCORES + last
            symbol = leaves[code_rank(coder, frequencies, context, len(leaves), ranks[symbols[at]])]
        if decoding:
            symbols[at] = symbol
        if symbol == LINE_FEED:
            last_length, position, last, level = position, 0, 0, 0
        else:
            level += ((last << 6) - level) >> (2 if position > 1 else 0)
            last, position = score_of(symbol), position + 1
    return finish_coder(coder)


def slot_of(table: int, context: int, nodes: int, mask: int) -> int:
    """Where a context's terms begin. Slot 0 is the counter for line ends."""
    return 1 + table * (mask + 1 + MARGIN) + ((context * nodes) & mask)


@unchecked_kernel
def _thorough(
    symbols: Bytes, stream: Bytes, decoding: int, mask: int, visits: I64,
    children: I32, paths: I32, leaves: Bytes, terms: I32, tables: I16,
) -> int:  # fmt: skip
    """Effort 2: a walk down the symbol tree, with a sum of twelve logits at each node.

    It codes as `_quick` does. `visits` counts the bits coded at each node, `children`, `paths` and `leaves`
    are the `Tree`, and `terms` holds the logits where `slot_of` says.
    """
    coder = start_coder(local_words(REGISTERS), stream, decoding)
    nodes = len(leaves) - 1
    # q1 is the last score, q2 the one before. `fast` and `slow` are moving averages of the scores in 256ths,
    # and `mean_jump` is one of the jumps between them. `mate` alternates from line to line.
    position = q1 = q2 = q3 = q4 = fast = slow = mean_jump = total = mate = 0
    last_length = -1
    for at in range(len(symbols)):
        if position == last_length and code_counted(coder, terms, tables, 0, symbols[at] == LINE_FEED):
            symbol = LINE_FEED
        else:
            coarse_position = min(position, 127 + min(position >> 5, 128))
            mean = divide(total, position + 1)
            slots = (
                slot_of(0, ((q1 == q2) * 4 + (q2 == q3) * 2 + (q3 == q4)) * 64 + q1, nodes, mask),
                slot_of(1, q2 * 64 + q1, nodes, mask),
                slot_of(2, (q2 >> 1) * 32 + (q3 >> 1), nodes, mask),
                slot_of(3, (q3 >> 1) * 32 + (q4 >> 1), nodes, mask),
                slot_of(4, (coarse_position >> 2) * 32 + (q1 >> 1), nodes, mask),
                slot_of(5, coarse_position * 2 + mate, nodes, mask),
                slot_of(6, fast >> 7, nodes, mask),
                slot_of(7, (fast >> 8) * 64 + q1, nodes, mask),
                slot_of(8, (slow >> 9) * 32 + (q1 >> 1), nodes, mask),
                slot_of(9, (slow >> 9) * 16 + min(mean_jump >> 8, 15), nodes, mask),
                slot_of(10, mean * 8 + min(bit_length(position >> 2), 7), nodes, mask),
                slot_of(11, (((q4 >> 3) * 16 + (q3 >> 2)) * 32 + (q2 >> 1)) * 32 + (q1 >> 1), nodes, mask),
            )
            node, path = 0, paths[symbols[at]]
            while node >= 0:
                # Learning slows as a node is visited.
                rate = 4 + (72 >> (bit_length(visits[node] >> 12) >> 1))
                visits[node] += 1
                bit = code_summed(coder, terms[node:], tables, slots, rate, (path & 1) != 0)
                node, path = children[2 * node + bit], path >> 1
            symbol = leaves[~node]
        if decoding:
            symbols[at] = symbol
        if symbol == LINE_FEED:
            last_length, mate = position, mate ^ 1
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


class Quality(ModelCoder):
    """Quality strings. Effort 2 is a few percent smaller, and takes several times as long."""

    name = "quality"
    parameters: ClassVar = {"effort": Parameter(1, 1, 2)}

    def run(self, effort: int, tree: Tree, symbols: Bytes, stream: Bytes, decoding: bool) -> int:
        scale, tables = len(symbols).bit_length(), logistic_tables()
        if effort == 1:
            ranks, ending = np.zeros(256, np.uint8), np.zeros(1, np.int32)
            ranks[tree.leaves] = np.arange(len(tree.leaves))
            frequencies = new_frequencies(1 << min(scale + 3, 15))
            return _quick(symbols, stream, decoding, ranks, tree.leaves, ending, tables, *frequencies)
        span = 1 << min(scale + 5, 21)
        visits, terms = np.zeros(len(tree.leaves), np.int64), aligned_zeros(1 + TERMS * (span + MARGIN))
        return _thorough(symbols, stream, decoding, span - 1, visits, *tree, terms, tables)
