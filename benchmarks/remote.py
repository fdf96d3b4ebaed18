"""Counts the requests and bytes of commands that read an archive from a URL, against a server on loopback.

Every answer is held against the one from the file. The status is 1 if a figure is over its bound.
"""

import argparse
import random
import runpy
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

ObjectServer = runpy.run_path(str(Path(__file__).parents[1] / "tests" / "object_server.py"))["ObjectServer"]
REGIONS, REGION_LENGTH, GENOMES = 41, 1000, 9


def bwtbio(*words: object) -> bytes:
    return subprocess.run(
        [sys.executable, "-m", "bwtbio", *map(str, words)], check=True, stdout=subprocess.PIPE
    ).stdout


class Served:
    def __init__(self, server: Any, archive: Path) -> None:
        self._server, self._archive, self.size = server, archive, archive.stat().st_size
        self._url = server.put(archive.name, archive.read_bytes())

    def cost(self, command: str, *words: object) -> tuple[int, int]:
        """Requests and bytes."""
        self._server.requests.clear()
        if bwtbio(command, self._url, *words) != bwtbio(command, self._archive, *words):
            raise SystemExit(f"{command} {words} gives another answer from the URL")
        return len(self._server.requests), self._server.sent

    def members(self) -> list[str]:
        return [
            line.split("\t")[0] for line in bwtbio("list", "--members", self._archive).decode().splitlines()
        ]


def report(
    what: str, costs: list[tuple[int, float]], most_requests: int | None, most_share: float | None
) -> bool:
    """Each cost is a number of requests, and a share of some bytes."""
    over = sum(count > (most_requests or count) or share > (most_share or share) for count, share in costs)
    counts, shares = zip(*costs, strict=True)
    print(
        f"{what}: median {statistics.median_low(counts)} requests and {statistics.median_low(shares):.1%},"
        f" at most {max(counts)} and {max(shares):.1%}; {over} of {len(costs)} over the bounds"
    )
    return not over


def listing(served: Served) -> bool:
    count, sent = served.cost("list", "--members")
    return report("list --members, of the file", [(count, sent / served.size)], 3, 0.05)


def regions(server: Any, archive: Path, paths: list[Path]) -> bool:
    """Random regions of a genome's first record."""
    bwtbio("compress", *paths, "-o", archive)
    served, (name, length) = Served(server, archive), bwtbio("list", archive).decode().split()[:2]
    starts = random.Random(1).choices(range(1, int(length) - REGION_LENGTH), k=REGIONS)
    costs = [served.cost("get", f"{name}:{at}-{at + REGION_LENGTH - 1}") for at in starts]
    return report("a region, of the file", [(count, sent / served.size) for count, sent in costs], 12, 0.25)


def genomes(server: Any, archive: Path, paths: list[Path]) -> bool:
    """Genomes from the first to the last of a collection."""
    bwtbio("pack", *paths, "-o", archive)
    served = Served(server, archive)
    names = served.members()
    chosen = dict.fromkeys(names[(len(names) - 1) * step // (GENOMES - 1)] for step in range(GENOMES))
    costs = [served.cost("unpack", "-c", name) for name in chosen]
    shares = [(count, sent / served.size) for count, sent in costs]
    return listing(served) & report("a genome, of the file", shares, 20, None)


def _samples(server: Any, archive: Path, samples: list[list[Path]], flags: list[str]) -> bool:
    """A sample's share is the size of an archive that has nothing else."""
    bwtbio("pack", *flags, *(path for sample in samples for path in sample), "-o", archive)
    served, costs = Served(server, archive), []
    names = iter(served.members())
    for sample in samples:
        count, sent = served.cost("cat", *(f"--member={next(names)}" for _ in sample))
        costs.append((count, sent / len(bwtbio("pack", *flags, *sample, "-c"))))
    return listing(served) & report("a sample, of its share", costs, None, 1.3)


def pairs(server: Any, archive: Path, paths: list[Path]) -> bool:
    """Each sample of a run of unrelated pairs, given as R1 R2 R1 R2 and so on."""
    return _samples(server, archive, [paths[at : at + 2] for at in range(0, len(paths), 2)], ["--paired"])


def singles(server: Any, archive: Path, paths: list[Path]) -> bool:
    """The same for a run with one file for each sample."""
    return _samples(server, archive, [[path] for path in paths], [])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    commands = parser.add_subparsers(required=True)
    for measure in (regions, genomes, pairs, singles):
        command = commands.add_parser(measure.__name__, help=measure.__doc__)
        command.add_argument("paths", nargs="+", type=Path)
        command.set_defaults(measure=measure)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory(prefix="bwtbio-") as folder, ObjectServer() as server:
        sys.exit(not arguments.measure(server, Path(folder, "archive.bwz"), arguments.paths))


if __name__ == "__main__":
    main()
