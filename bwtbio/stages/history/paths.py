"""Ways to code a stretch of a window, as chains of nodes, and what they cost in sixteenths of a bit.

A node says that from POSITION on the path follows DIAGONAL, or writes literals, and what it has cost up to
there. A substitution starts a new node on the same diagonal, so a path has a known cost wherever it is cut.
Nodes lie in one array, whose first word is its length in use; a node is named by its offset.
"""

from bwtbio.native import I64, unchecked_kernel
from bwtbio.native.bits import bit_length
from bwtbio.stages.repeats.candidates import DIAGONAL as ROW_DIAGONAL
from bwtbio.stages.repeats.candidates import END, FIELDS, START

POSITION, COST, DIAGONAL, PARENT, NODE = range(5)
LITERALS = 0  # in place of a diagonal; that one would copy each base from itself
# The prices were checked against the coded sizes of real E. coli assemblies and of simulated collections.
LITERAL = 31
SUBSTITUTION, RUN_SLOPE = 48, 12
NEAR, SHIFT_SLOPE, FAR = 16 * 13, 20, 16 * 36


def substitution_price(run: int) -> int:
    """Of a substitution after `run` bases that match."""
    return SUBSTITUTION + RUN_SLOPE * bit_length(run)


def shift_price(shift: int) -> int:
    """Of a new match, this far beside a recent one."""
    return min(NEAR + SHIFT_SLOPE * bit_length(shift), FAR)


def add_node(nodes: I64, position: int, cost: int, diagonal: int, parent: int) -> int:
    node = nodes[0]
    nodes[node + POSITION], nodes[node + COST] = position, cost
    nodes[node + DIAGONAL], nodes[node + PARENT] = diagonal, parent
    nodes[0] = node + NODE
    return node


def cut_at(nodes: I64, node: int, position: int) -> int:
    """The node that holds at `position`, on the path that ends in `node`."""
    while nodes[node + POSITION] > position:
        node = nodes[node + PARENT]
    return node


def cost_at(nodes: I64, node: int, position: int) -> int:
    """The cost of a path up to a `position` at which `node` holds."""
    literals = (position - nodes[node + POSITION]) * (nodes[node + DIAGONAL] == LITERALS)
    return nodes[node + COST] + LITERAL * literals


@unchecked_kernel
def write_path(nodes: I64, node: int, stop: int, rows: I64) -> int:
    """Write the matches of the path that ends in `node` at `stop` to the end of `rows`. Returns the first."""
    first = len(rows)
    while node:
        start, diagonal = nodes[node + POSITION], nodes[node + DIAGONAL]
        if diagonal != LITERALS and start < stop:
            if first == len(rows) or rows[first + ROW_DIAGONAL] != diagonal or rows[first + START] != stop:
                first -= FIELDS
                rows[first + END], rows[first + ROW_DIAGONAL] = stop, diagonal
            rows[first + START] = start
        node, stop = nodes[node + PARENT], min(start, stop)
    return first
