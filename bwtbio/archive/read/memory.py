"""How much memory a window's table asks for, and how much there is."""

import os

from bwtbio.archive.table import StreamEntry, Table
from bwtbio.errors import ArchiveError
from bwtbio.sizes import parse_size

# Bytes for each symbol of the streams that become arrays of numbers. Any other takes one.
WEIGHTS = {"lengths": 40, "case": 32, "rare": 40, "origins": 56, "substitutes": 5, "collection": 6}
WEIGHTS |= dict.fromkeys(("spacings", "distances", "shifts", "long runs"), 10) | {"bits": 2}
BLOCK_WEIGHT = 16  # the most that a block's stages need for each of its symbols
# These come near that weight. After another stage they may meet twice the symbols, of twice the width.
HEAVY_STAGES = {"bwt", "rle"}


def _mapped() -> int:
    """The address space that this process has taken, where the system tells."""
    try:
        with open("/proc/self/statm") as status:
            return int(status.read().split()[0]) * os.sysconf("SC_PAGE_SIZE")
    except OSError:
        return 0


def memory_limit(chosen: int | str | None) -> int:
    """`chosen`, or by default the machine's memory or the free address space, whichever is less."""
    if chosen is not None:
        return parse_size(chosen, "the memory limit")
    if not hasattr(os, "sysconf"):
        return 1 << 62
    import resource

    physical = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    address_space = resource.getrlimit(resource.RLIMIT_AS)[0]
    if address_space == resource.RLIM_INFINITY:
        return physical
    return min(physical, max(address_space - _mapped(), 0))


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
