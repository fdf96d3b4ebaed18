"""Turns symbols into binary decisions by a Huffman-shaped tree, so that common symbols take few steps."""

import functools
import heapq
from typing import NamedTuple

import numpy as np

from bwtbio.errors import DamageError
from bwtbio.native import I32, I64, Bytes, unchecked_kernel

DEEPEST = 15
# Between these lengths, a block with a wide alphabet may or may not repay the description of its own tree.
NEVER_REPAYS, ALWAYS_REPAYS = 100, 8000
NARROW_ALPHABET = 32


class Tree(NamedTuple):
    """Node 0 is the root. Leaves are numbered by rank: by depth, then by symbol."""

    #: At 2 * node + bit, the next node, or ~rank for a leaf.
    children: I32
    #: By symbol, the bits that lead to it, the first lowest.
    paths: I32
    #: By rank, the symbol.
    leaves: Bytes


@unchecked_kernel
def _count(symbols: Bytes, counts: I64) -> None:
    """Tally `symbols` in `counts`, which is four tables of 256, so that a run does not wait on one."""
    for i in range(len(symbols)):
        counts[((i & 3) << 8) | symbols[i]] += 1


def count_symbols(symbols: Bytes) -> I64:
    counts = np.zeros(4 * 256, np.int64)
    _count(symbols, counts)
    return counts.reshape(4, 256).sum(axis=0)


def _depths(counts: list[int]) -> list[int]:
    """Huffman's code lengths, with rare symbols made commoner until none is too deep."""
    depths = [0] * len(counts)
    heap = [(count, [symbol]) for symbol, count in enumerate(counts) if count]
    if len(heap) == 1:
        heap.append((0, [heap[0][1][0] ^ 1]))
    heapq.heapify(heap)
    while len(heap) > 1:
        (a, left), (b, right) = heapq.heappop(heap), heapq.heappop(heap)
        for symbol in left + right:
            depths[symbol] += 1
        heapq.heappush(heap, (a + b, left + right))
    if max(depths) > DEEPEST:
        floor = 2 * min(filter(None, counts))
        return _depths([count and max(count, floor) for count in counts])
    return depths


def describe_tree(symbols: Bytes) -> bytes:
    """Each symbol's depth as a hex digit; a 0 is followed by the count of further absent symbols."""
    digits, absent = "", 0
    for depth in _depths(count_symbols(symbols).tolist()):
        if depth:
            full, rest = divmod(absent, 16)
            digits += "0f" * full + (f"0{rest - 1:x}" if rest else "") + f"{depth:x}"
        absent = 0 if depth else absent + 1
    return bytes.fromhex(digits + "0" * (len(digits) % 2))


def candidate_trees(symbols: Bytes, alphabet: int) -> list[bytes]:
    """The descriptions of the trees that are worth trying on a block."""
    if len(symbols) >= ALWAYS_REPAYS or alphabet <= NARROW_ALPHABET:
        return [describe_tree(symbols)]
    return [b""] if len(symbols) < NEVER_REPAYS else [b"", describe_tree(symbols)]


@functools.lru_cache(maxsize=16)
def read_tree(description: bytes) -> Tree:
    """The tree that `describe_tree` described. No description stands for all 256 symbols at depth 8."""
    depths = [] if description else [8] * 256
    if len(description) > 256:
        raise DamageError("a model's tree of symbols is too long")
    digits = (int(digit, 16) for digit in description.hex())
    for digit in digits:
        depths += [digit] if digit else [0] * (next(digits, -1) + 1)
    whole = sum(1 << (DEEPEST - depth) for depth in depths if depth) == (1 << DEEPEST)
    if not whole or len(depths) > 256:
        raise DamageError("a model's tree of symbols is not whole")

    leaves = [symbol for _, symbol in sorted((depth, symbol) for symbol, depth in enumerate(depths) if depth)]
    children, paths = [], [0] * 256
    branches, rank = [(1, 0), (1, 1)], 0
    for depth, path in branches:  # breadth first: the list grows as it is read
        if depths[leaves[rank]] == depth:
            children.append(~rank)
            paths[leaves[rank]] = path
            rank += 1
        else:
            children.append(len(branches) // 2)
            branches += [(depth + 1, path), (depth + 1, path | (1 << depth))]
    return Tree(np.array(children, np.int32), np.array(paths, np.int32), np.array(leaves, np.uint8))
