"""How much memory a window's table asks for."""

from bwtbio.archive.table import StreamEntry, Table
from bwtbio.errors import ArchiveError

# Bytes for each symbol of the streams that become arrays of numbers. Any other takes one.
WEIGHTS = {"lengths": 40, "case": 32, "rare": 40, "origins": 56, "substitutes": 5, "collection": 6}
WEIGHTS |= dict.fromkeys(("spacings", "distances", "shifts", "long runs"), 10) | {"bits": 2}
BLOCK_WEIGHT = 16  # the most that a block's stages need for each of its symbols
# These come near that weight. After another stage they may meet twice the symbols, of twice the width.
HEAVY_STAGES = {"bwt", "rle"}


def _block_memory(stream: StreamEntry) -> int:
    return BLOCK_WEIGHT * stream.block_size * (2 if HEAVY_STAGES.intersection(stream.stages[1:]) else 1)


def memory_needed(table: Table, threads: int) -> int:
    streams = table.streams.values()
    decoded = sum(stream.length * WEIGHTS.get(name, 1) for name, stream in table.streams.items())
    blocks = sorted(_block_memory(stream) for stream in streams for _ in stream.blocks)
    # First the blocks are decoded; then the residues, the letters and the text are built.
    return table.stored + decoded + max(sum(blocks[-threads:]), table.size + 2 * table.letters)


def check_memory(table: Table, threads: int, limit: int) -> int:
    """What decoding the window takes, if that is within `limit`."""
    needed = memory_needed(table, threads)
    if needed > limit:
        raise ArchiveError(
            f"window {table.number + 1} needs {-(-needed >> 20):,} MiB of memory"
            f" and the limit is {limit:,} bytes; see --max-memory and --threads"
        )
    return needed
