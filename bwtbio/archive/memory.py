"""How much memory a window's table asks for."""

from bwtbio.errors import ArchiveError
from bwtbio.format.table import TEXT_STREAMS, StreamEntry, Table, stages_behind

BLOCK_WEIGHT = 16  # the most that a block's stages need for each of its symbols
# These come near that weight. After another stage they may meet twice the symbols, of twice the width.
HEAVY_STAGES = {"bwt", "rle"}


def _block_memory(stream: StreamEntry) -> int:
    return BLOCK_WEIGHT * stream.block_size * (2 if HEAVY_STAGES.intersection(stream.stages[1:]) else 1)


def memory_needed(table: Table, threads: int) -> int:
    streams = table.streams.values()
    lengths = {name: stream.length for name, stream in table.streams.items()}
    decoded = sum(stream.weight * lengths.get(name, 0) for name, stream in TEXT_STREAMS.items())
    decoded += sum(stage.memory(lengths) for stage in stages_behind(lengths))
    blocks = sorted(_block_memory(stream) for stream in streams for _ in stream.blocks)
    # First the blocks are decoded; then the residues, the letters and the text are built.
    return table.stored + decoded + max(sum(blocks[-threads:]), table.size + 2 * table.letters)


def history_memory(filled: int) -> int:
    return filled // 4


def check_memory(table: Table, threads: int, limit: int, filled: int = 0) -> int:
    """What decoding the window takes, if that and a history of `filled` bases are within `limit`."""
    own = memory_needed(table, threads)
    needed = own + history_memory(max(filled, table.entry.stop if table.entry else 0))
    if needed > limit:
        raise ArchiveError(
            f"window {table.number + 1} needs {-(-needed >> 20):,} MiB of memory"
            f" and the limit is {limit:,} bytes; see --max-memory and --threads"
        )
    return own
