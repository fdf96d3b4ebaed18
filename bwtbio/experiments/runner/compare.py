"""A short report on a user's own files, with no Snakemake."""

import tempfile
from collections.abc import Callable, Sequence
from pathlib import Path

from bwtbio.escapes import printable
from bwtbio.experiments.data import samples
from bwtbio.experiments.measure import peers
from bwtbio.experiments.report import page as report
from bwtbio.experiments.tables import Table

REPEATS = 3


def compare(files: Sequence[str], tools: Sequence[str], threads: int, tell: Callable[[str], None]) -> str:
    """The page. `tell` hears of each measurement before it starts."""
    tables: dict[str, Table] = {"data": [], "peers": []}
    for name in dict.fromkeys(files):
        with tempfile.TemporaryDirectory(prefix="bwtbio-") as folder:
            samples.copy_content(Path(name), sample := Path(folder, "sample"))
            tables["data"].append({"set": printable(name), **samples.describe(sample)})
            for tool in dict.fromkeys(tools):
                tell(f"{name}: {tool}")
                (row,) = peers.measure(sample, [tool], threads, REPEATS)
                tables["peers"].append({"set": printable(name), **row})
    return report.build("bwtbio beside other compressors", tables).page
