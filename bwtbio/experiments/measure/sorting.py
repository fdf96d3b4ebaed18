"""Time and working memory of the sorters on one kind of block."""

import itertools
import statistics
import time
import tracemalloc
from collections.abc import Sequence

import numpy as np

from bwtbio.errors import OptionError, SorterError
from bwtbio.experiments.data.samples import bare_bases
from bwtbio.experiments.measure.machine import processor
from bwtbio.experiments.tables import Row, Table
from bwtbio.native import Bytes
from bwtbio.sorters.base import Sorter
from bwtbio.sorters.registry import find_sorter
from bwtbio.sorters.rotations import last_column

ENOUGH_SECONDS = 0.05
LEAST_RUNS = 2  # the first may compile a kernel


def _fibonacci_word(size: int) -> bytes:
    shorter, word = b"A", b"AC"
    while len(word) < size:
        shorter, word = word, word + shorter
    return word[:size]


#: Each makes a block of a given size. Neither is periodic, which would spare a sorter the work.
WORST_CASES = {"long_run": lambda size: b"A" * (size - 1) + b"C", "fibonacci_word": _fibonacci_word}


def _seconds(sorter: Sorter, block: Bytes) -> float:
    start = time.perf_counter()
    last_column(block, 256, sorter, len(block))
    return time.perf_counter() - start


def _cost(sorter: Sorter, blocks: Bytes) -> Row:
    times: list[float] = []
    # A short block that came again and again would be learnt by the branch predictor, so they take turns.
    for block in itertools.cycle(blocks):
        times.append(_seconds(sorter, block))
        if len(times) >= LEAST_RUNS and sum(times[1:]) >= ENOUGH_SECONDS:
            break
    tracemalloc.start()  # kernels allocate nothing, so NumPy's buffers are all of a sorter's memory
    try:
        _seconds(sorter, blocks[0])
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    return {"seconds": statistics.median(times[1:]), "peak_bytes": peak}


def measure(data: bytes, size: int, sorters: Sequence[str]) -> Table:
    """The transform of blocks of `size` symbols of a file, or of its bases. No rows if it is shorter."""
    symbols = np.frombuffer(bare_bases(data) or data, np.uint8)
    blocks = symbols[: len(symbols) // size * size].reshape(-1, size)
    table = []
    for name in sorters if len(blocks) else ():
        row: Row = {"block_symbols": size, "sorter": name, "seconds": None, "peak_bytes": None, "note": None}
        try:
            row |= _cost(find_sorter(name), blocks)
        except (SorterError, OptionError) as refusal:
            row["note"] = str(refusal)
        table.append(row | {"processor": processor()})
    return table
