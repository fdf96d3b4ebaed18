"""The memory that a job declares. docs/batches.md gives the rule, and the peaks that it is held against."""

import contextlib
from pathlib import Path

from bwtbio.archive.directory import read_directory
from bwtbio.archive.source import ByteSource
from bwtbio.archive.window import history_memory, memory_needed
from bwtbio.batch.jobs import Job
from bwtbio.batch.sizing import Content, Sizing, sizing
from bwtbio.errors import BwtbioError
from bwtbio.parallel import windows_at_once
from bwtbio.write.coding.levels import MI
from bwtbio.write.coding.options import Options
from bwtbio.write.inputs.feed import MOST_AHEAD, MOST_THREADS, STEP

PROCESS = 120 * MI
COMPILER = 200 * MI  # for a node that finds no kernels in its cache; a job compiles in its own process
SNAKEMAKE = 280 * MI  # on a cluster, two of its processes wait inside each job
#: Bytes for each byte of the windows that are under way.
WINDOW_WEIGHT = {Content.GENOMES: 2.5, Content.READS: 3, Content.OTHER: 4}
#: For the block that a thread is coding: at most this, and at most BLOCK_WEIGHT times the input.
THREAD = {"fast": 50 * MI, "classic": 50 * MI, "default": 100 * MI, "best": 300 * MI}
BLOCK_WEIGHT = 16
LARGE_BLOCK = 700 * MI  # `best` takes bytes that are no sequence in blocks of 64 MiB
READ_BASES = 1 << 30  # the most that reads add to a history
GENOME_INDEX, READ_INDEX = 256 * MI, 128 * MI
SEARCH = 512 * MI  # for the queries and their hits
MB, ROUNDING = 10**6, 50


def _history(sizings: list[Sizing], capacity: int) -> int:
    """The bases, and the indexes of their seeds, as if no base repeated another."""
    genomes = min(sum(one.size for one in sizings if one.content == Content.GENOMES), capacity)
    reads = min(sum(one.size for one in sizings if one.content == Content.READS) // 2, READ_BASES, capacity)
    indexes = min(genomes // 2, GENOME_INDEX) + min(reads // 2, READ_INDEX)
    return history_memory(min(genomes + reads, capacity)) + indexes


def _coding(job: Job, sizings: list[Sizing], threads: int) -> int:
    """To write the archive. Verifying comes afterwards, and the weights cover it too."""
    options = Options(job.level, has_members=bool(job.members))
    windows, room = 0.0, options.window * windows_at_once(threads)
    for one in sorted(sizings, key=lambda one: -WINDOW_WEIGHT[one.content]):
        windows += WINDOW_WEIGHT[one.content] * min(one.size, room)
        room -= min(one.size, room)
    has_large_blocks = job.level == "best" and any(one.content == Content.OTHER for one in sizings)
    thread = LARGE_BLOCK if has_large_blocks else THREAD[job.level]
    blocks = min(threads * thread, BLOCK_WEIGHT * sum(one.size for one in sizings))
    return int(windows) + blocks + _history(sizings, options.history)


def _unwrapping(sizings: list[Sizing], threads: int) -> int:
    """For the files that are read at the same time."""
    needs = sorted(one.unwrapping + min(one.size, MOST_AHEAD * STEP) for one in sizings)
    return sum(needs[-min(threads, MOST_THREADS) - 1 :])


def _decoding(archive: Path | str, threads: int) -> int:
    """To read an archive. A batch reads the one that it replaces, which may be larger or of another level."""
    with contextlib.suppress(BwtbioError, OSError), contextlib.closing(ByteSource(archive)) as file:
        tables = [window.table for window in read_directory(file).windows]
        needs = sorted(memory_needed(table, threads) for table in tables)
        filled = max((table.entry.stop for table in tables if table.entry), default=0)
        return sum(needs[-windows_at_once(threads) :]) + history_memory(filled)
    return 0


def _declared(work: int) -> int:
    """In MB, as Snakemake counts it."""
    return -(-(PROCESS + COMPILER + SNAKEMAKE + work) // (ROUNDING * MB)) * ROUNDING


def search_memory(archive: str, threads: int) -> int:
    return _declared(_decoding(archive, threads) + SEARCH)


def job_memory(out: Path, job: Job, threads: int) -> int:
    sizings = [sizing(file) for file in job.files]
    work = max(_coding(job, sizings, threads), _decoding(out / job.archive, threads))
    return _declared(work + _unwrapping(sizings, threads))
