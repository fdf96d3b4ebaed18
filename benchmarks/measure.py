"""Measures what the workflow's comparison with other tools leaves out. Run it on an idle machine.

Commands that are compared take turns, so that they meet the same noise, and each figure is a median.
"""

import argparse
import contextlib
import filecmp
import json
import os
import random
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Callable, Sequence
from pathlib import Path

from synthetic import write_genome

from bwtbio.choices import READ_ORDERS
from bwtbio.experiments.measure.machine import processor
from bwtbio.experiments.measure.peers import Run, run_metered

LEVELS = ("fast", "default", "best")
MB = 1_000_000
PROJECTED_CORES, MEMORY_THREADS = (8, 32), (1, 2, 8, 32)
SEARCHES = (("--patterns", 1, 31), ("--mismatches 2 --patterns", 200, 22), ("--genes", 300, 1000))


def run(command: str, output: str = "output") -> Run:
    return run_metered(command, output, Path.cwd(), threads=2)


def median_runs(commands: Sequence[str], turns: int) -> list[Run]:
    """Each command's median run. A first turn, which may compile kernels, is not counted."""
    runs = [[run(command) for command in commands] for _ in range(turns + 1)]
    return [statistics.median_low(column) for column in zip(*runs[1:], strict=True)]


def medians(commands: Sequence[str], turns: int) -> list[float]:
    return [each.seconds for each in median_runs(commands, turns)]


def cost(each: Run) -> str:
    return f"{each.seconds:.2f} s, {each.peak_bytes >> 20} MiB"


def round_trip(label: str, flags: str, turns: int = 3) -> None:
    packing = statistics.median_low(
        run(f"bwtbio compress -qc -t2 {flags} input", "archive") for _ in range(turns)
    )
    unpacking = statistics.median_low(run("bwtbio cat -q -t2 archive") for _ in range(turns))
    if not filecmp.cmp("input", "output", shallow=False):
        raise SystemExit(f"{label} did not come back")
    print(f"{label}: {os.path.getsize('archive'):,} bytes; {cost(packing)}; {cost(unpacking)}")


def start() -> None:
    """A 1 kB FASTA beside importing NumPy, and the first run on a genome."""
    with open("input", "rb") as genome:
        Path("small").write_bytes(b">a\n" + b"".join(genome.readlines(1000)[1:]))
    Path("numpy_only.py").write_text("import numpy")
    ours, numpy = medians(["bwtbio compress -qc small", "python numpy_only.py"], 21)
    print(f"1 kB: {ours:.3f} s, {ours / numpy:.2f} times as long as importing NumPy")
    os.environ["BWTBIO_CACHE"] = str(Path("cache").resolve())
    round_trip("with an empty cache", "", turns=1)


def threads() -> None:
    """One thread beside two."""
    for level in LEVELS:
        run(f"bwtbio compress -qc --level {level} input", "archive")
        for command in (f"compress -c --level {level} input", "cat archive"):
            one, two = medians([f"bwtbio {command} -q -t{n}" for n in (1, 2)], 3 if level == "best" else 11)
            print(f"{level}, {command.split()[0]}: {one:.2f} s and {two:.2f} s, {one / two:.2f} times")


def _clocks(commands: Sequence[str], turns: int) -> list[dict[str, float]]:
    script = [sys.executable, str(Path(__file__).with_name("in_order.py"))]
    runs = [
        [json.loads(subprocess.check_output(script + one.split())) for one in commands] for _ in range(turns)
    ]
    return [
        {name: statistics.median(each[name] for each in column) for name in column[0]}
        for column in zip(*runs, strict=True)
    ]


def _scaling_of(label: str, command: str) -> None:
    one, two = _clocks([f"{command} -q -t{n}" for n in (1, 2)], 7)
    share = (two["main"] + two["turns"]) / two["cpu"]
    projected = ", ".join(f"{1 / (share + (1 - share) / n):.1f} on {n}" for n in PROJECTED_CORES)
    peaks = [run(f"bwtbio {command} -q -t{n}").peak_bytes >> 20 for n in MEMORY_THREADS]
    print(
        f"{label}: {one['wall']:.2f} s and {two['wall']:.2f} s, {one['wall'] / two['wall']:.2f} times\n"
        f"  on two threads, {two['cpu']:.2f} CPU s ({one['cpu']:.2f} on one), system {two['system']:.2f}\n"
        f"  in order: {share:.1%} (main thread {two['main']:.2f} s, turns {two['turns']:.2f} s)\n"
        f"  speed-up that this allows, a projection by Amdahl's law: {projected} cores\n"
        f"  MiB: {peaks} on {MEMORY_THREADS} threads;"
        f" {(peaks[-1] - peaks[0]) // (MEMORY_THREADS[-1] - 1)} for each added one"
    )


def cores() -> None:
    """Packing and testing a folder: two threads beside one, the share that runs in order, and memory."""
    _scaling_of("pack", "pack -f -o archive input")
    _scaling_of("test", "test archive")


def pairs() -> None:
    """The same for a folder with the two files of a pair."""
    _scaling_of("pack", "pack -f --paired -o archive input")
    _scaling_of("test", "test archive")


def search() -> None:
    """The same for searches of a folder of genomes, with queries from its first record."""
    run("bwtbio pack -q -o archive input")
    run("bwtbio cat --head 1 archive")
    genome, rng = "".join(Path("output").read_text().split("\n")[1:]), random.Random(1)
    for flags, count, length in SEARCHES:
        starts = rng.choices(range(len(genome) - length), k=count)
        Path("queries").write_text(
            "".join(f">q{n}\n{genome[at : at + length]}\n" for n, at in enumerate(starts))
        )
        _scaling_of(f"{flags}, {count} of {length} bases", f"search archive -f -o hits {flags} queries")


def queries() -> None:
    """Regions of a genome's first record, beside decompression and beside samtools on a bgzip file."""
    run("bwtbio compress -qc input", "archive")
    run("bgzip -c input", "input.gz")
    run("bwtbio list archive")
    name, length = Path("output").read_text().split()[:2]
    starts = random.Random(1).choices(range(1, int(length) - 1000), k=10_000)
    regions = [f"{name}:{at}-{at + 999}" for at in starts]
    whole, *each = medians(["bwtbio cat archive", *(f"bwtbio get archive {one}" for one in regions[:20])], 5)
    spread = f"{min(each):.2f} to {max(each):.2f}"
    print(f"one region: {statistics.median(each):.2f} s ({spread}); decompression {whole:.2f} s")
    Path("regions").write_text("\n".join(regions))
    ours, theirs = medians(["bwtbio get archive -r regions", "samtools faidx input.gz -r regions"], 7)
    print(f"10,000 regions: {ours:.2f} s; samtools {theirs:.2f} s")


def reads() -> None:
    """A FASTQ file at each level and beside bzip2, and its sequences alone in each order."""
    for level in LEVELS:
        round_trip(level, f"--level {level}")
    packing, unpacking = run("bzip2 -9c input", "archive"), run("bzip2 -dc archive")
    print(f"bzip2: {os.path.getsize('archive'):,} bytes; {packing.seconds:.2f} s; {unpacking.seconds:.2f} s")
    with open("input", "rb") as file:
        bases = sum(len(line.rstrip()) for number, line in enumerate(file) if number % 4 == 1)
    for order in READ_ORDERS:
        run(f"bwtbio compress -qc --level best --window 400M --sequences-only --read-order {order} input")
        print(f"sequences only, {order}: {8 * os.path.getsize('output') / bases:.3f} bits a base")


def scaling() -> None:
    """Time and memory on 70 MB and 700 MB of a synthetic genome. It needs 2 GB in TMPDIR."""
    sizes = (70, 700)
    for size in sizes:
        write_genome(Path(f"{size}.fa"), size * MB, seed=7)
    for level in LEVELS:
        run(f"bwtbio compress -qf --level {level} 70.fa 700.fa")
        for command in (f"compress -c --level {level} {{}}.fa", "cat {}.fa.bwz"):
            small, large = median_runs([f"bwtbio {command.format(size)} -q -t2" for size in sizes], 3)
            ratio = large.seconds / small.seconds
            print(f"{level}, {command.split()[0]}: {cost(small)}; {cost(large)}; {ratio:.1f} times")
        if not filecmp.cmp("700.fa", "output", shallow=False):
            raise SystemExit(f"{level} did not come back")


def periodic() -> None:
    """10 MB and 100 MB of one letter and of a short period, as FASTA and as plain bytes."""
    for unit in (b"A", b"ACGTTGA"):
        for head in (b">a\n", b""):
            for size in (10, 100):
                Path("input").write_bytes(head + (unit * (size * MB // len(unit) + 1))[: size * MB])
                round_trip(f"{size} MB of {unit.decode()}, {'FASTA' if head else 'bytes'}", "")


def main() -> None:
    on_a_file: list[Callable[[], None]] = [start, threads, cores, pairs, search, queries, reads]
    parser = argparse.ArgumentParser(description=__doc__)
    commands = parser.add_subparsers(required=True)
    for measure in (*on_a_file, scaling, periodic):
        command = commands.add_parser(measure.__name__, help=measure.__doc__)
        command.set_defaults(measure=measure, file=None)
        if measure in on_a_file:
            command.add_argument("file", type=lambda path: Path(path).absolute())
    arguments = parser.parse_args()
    print(processor())
    with tempfile.TemporaryDirectory(prefix="bwtbio-") as folder, contextlib.chdir(folder):
        if arguments.file:
            Path("input").symlink_to(arguments.file)
        arguments.measure()


if __name__ == "__main__":
    main()
