"""Predicts a block's code lengths. Writers differ in how they break ties and cap lengths."""

from bwtbio.deflate.format import CODE_LENGTHS, LETTERS
from bwtbio.native import I32, I64, kernel
from bwtbio.native.intrinsics import local_ints, local_words

NODES = 2 * LETTERS
NODE_BITS, HEIGHT_BITS = 10, 8
NODE_MASK = (1 << NODE_BITS) - 1


def _sift(heap: I64, size: int, at: int) -> None:
    """Move an entry down the heap. An entry is a weight, a height and a node, which is not compared."""
    entry = heap[at]
    while 2 * at <= size:
        child = 2 * at
        if child < size and heap[child + 1] >> NODE_BITS <= heap[child] >> NODE_BITS:
            child += 1
        if entry >> NODE_BITS <= heap[child] >> NODE_BITS:
            break
        heap[at], at = heap[child], child
    heap[at] = entry


def _split_deepest(tally: I32, depth: int) -> None:
    """Turn the deepest leaf at or above `depth` into two."""
    while not tally[depth]:
        depth -= 1
    tally[depth] -= 1
    tally[depth + 1] += 2


def _deal(tally: I32, limit: int, order: I32, lengths: I32) -> None:
    """Give the longest of the lengths in `tally` to the first leaves in `order`."""
    at = 0
    for length in range(limit, 0, -1):
        for _ in range(tally[length]):
            while order[at] >= len(lengths):
                at += 1
            lengths[order[at]], at = length, at + 1


@kernel
def _by_heap(counts: I32, limit: int, lengths: I32) -> None:
    """zlib's `lengths` for these `counts`: a binary heap, in which the lower subtree wins a tie."""
    heap, order, parent = local_words(NODES), local_ints(NODES), local_ints(NODES)
    size, taken, node, shift = 0, 0, len(counts), NODE_BITS + HEIGHT_BITS
    for symbol in range(len(counts)):
        if counts[symbol]:
            size += 1
            heap[size] = counts[symbol] << shift | symbol
    for at in range(size // 2, 0, -1):
        _sift(heap, size, at)
    while size > 1:
        first, heap[1], size = heap[1], heap[size], size - 1
        _sift(heap, size, 1)
        second = heap[1]
        order[taken], order[taken + 1], taken = first & NODE_MASK, second & NODE_MASK, taken + 2
        parent[first & NODE_MASK] = parent[second & NODE_MASK] = node
        height = 1 + max(first >> NODE_BITS & 255, second >> NODE_BITS & 255)
        heap[1], node = ((first >> shift) + (second >> shift)) << shift | height << NODE_BITS | node, node + 1
        _sift(heap, size, 1)
    depth, tally, excess = local_ints(NODES), local_ints(CODE_LENGTHS), 0
    for at in range(taken - 1, -1, -1):
        node = order[at]
        excess += depth[parent[node]] == limit
        depth[node] = min(depth[parent[node]] + 1, limit)
        if node < len(counts):
            lengths[node] = depth[node]
            tally[depth[node]] += 1
    for _ in range(0, excess, 2):
        _split_deepest(tally, limit - 1)
        tally[limit] -= 1
    if excess:
        _deal(tally, limit, order, lengths)


@kernel
def _by_queues(counts: I32, limit: int, lengths: I32) -> None:
    """libdeflate's `lengths` for these `counts`: a queue of leaves, which win ties, and one of nodes."""
    order, weight, parent = local_ints(LETTERS), local_ints(LETTERS), local_ints(LETTERS)
    leaves = 0
    for symbol in range(len(counts)):
        if counts[symbol]:
            at, leaves = leaves, leaves + 1
            while at and counts[order[at - 1]] > counts[symbol]:
                order[at], at = order[at - 1], at - 1
            order[at] = symbol
    leaf = inner = 0
    for node in range(leaves - 1):
        for _ in range(2):
            if leaf < leaves and (inner == node or counts[order[leaf]] <= weight[inner]):
                weight[node], leaf = weight[node] + counts[order[leaf]], leaf + 1
            else:
                weight[node], parent[inner], inner = weight[node] + weight[inner], node, inner + 1
    depth, tally = local_ints(LETTERS), local_ints(CODE_LENGTHS)
    tally[1] = 2
    for node in range(leaves - 3, -1, -1):
        depth[node] = depth[parent[node]] + 1
        _split_deepest(tally, min(depth[node], limit - 1))
    _deal(tally, limit, order, lengths)


@kernel
def code_lengths(counts: I32, limit: int, by_heap: int, lengths: I32) -> None:
    """Set `lengths` to a Huffman code for `counts`, to which symbols are added until two are in use."""
    used, last = 0, -1
    for symbol in range(len(counts)):
        lengths[symbol] = 0
        if counts[symbol]:
            used, last = used + 1, symbol
    if used == 0:
        counts[0] = counts[1] = 1
    elif used == 1:
        counts[last + 1 if last < (2 if by_heap else 1) else 0] = 1
    if by_heap:
        _by_heap(counts, limit, lengths)
    else:
        _by_queues(counts, limit, lengths)
