"""Measures the tools on a user's own files, with no Snakemake."""

import hashlib
import os
import tempfile
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

from bwtbio.errors import InputError, OptionError
from bwtbio.escapes import printable
from bwtbio.experiments.measure.peers import measure_tool
from bwtbio.experiments.measure.staging import Shape, Staged, stage
from bwtbio.experiments.measure.tools import TOOLS
from bwtbio.experiments.tables import Table
from bwtbio.write.inputs.files import find_inputs

REPEATS = 3


class Subject(NamedTuple):
    """What is compressed as one, and gets its own part of the report."""

    name: str
    shape: Shape
    paths: tuple[str, ...]


def _files(name: str) -> tuple[str, ...]:
    os.stat(name)  # a missing file should not show only after minutes of measuring
    try:
        return tuple(item.path for item in find_inputs([name], os.devnull))
    except InputError:
        raise InputError(f"{name} holds no files, so there is nothing to measure") from None


def find_subjects(names: Sequence[str], paired: bool) -> list[Subject]:
    """Files are found and paired as `bwtbio pack` does it."""
    if paired:
        files = [file for name in names for file in _files(name)]
        if len(files) % 2:
            raise OptionError(f"--paired takes files two at a time, and {files[-1]} has no mate")
        pairs = zip(files[::2], files[1::2], strict=True)
        subjects = [Subject(" + ".join(pair), "pair", pair) for pair in pairs]
    else:
        subjects = [
            Subject(name, "folder" if os.path.isdir(name) else "file", _files(name)) for name in names
        ]
    for name, _, paths in subjects:
        if all(os.path.isfile(path) and not os.path.getsize(path) for path in paths):
            raise InputError(f"{name} is empty, so there is nothing to measure")
    return list(dict.fromkeys(subjects))


def _digest(staged: Staged) -> str:
    """Of the files' content, one after another."""
    digest = hashlib.sha256()
    for path in staged.files:
        with path.open("rb") as file:
            hashlib.file_digest(file, lambda: digest)
    return digest.hexdigest()


def compare(
    subjects: Sequence[Subject], tools: Sequence[str] | None, threads: int, tell: Callable[[str], None]
) -> dict[str, Table]:
    """The tables `data`, `peers` and `streams`. `tell` hears of each measurement before it starts.

    Without `tools`, all are run that are made for any of a subject's files.
    """
    tables: dict[str, Table] = {"data": [], "peers": [], "streams": []}
    for name, shape, paths in subjects:
        with tempfile.TemporaryDirectory(prefix="bwtbio-") as scratch:
            staged, key = stage(shape, paths, Path(scratch)), {"set": printable(name)}
            if not staged.size:
                raise InputError(f"{name} is empty, so there is nothing to measure")
            about = {"shape": shape, "files": len(paths), "bytes": staged.size, "sha256": _digest(staged)}
            suited = [tool for tool in TOOLS if TOOLS[tool].takes in {None, *staged.kinds}]
            results = {}
            for tool in dict.fromkeys(tools or suited):
                tell(f"{name}: {tool}")
                results[tool] = measure_tool(tool, staged, threads, REPEATS)
        bases = max(result.bases for result in results.values()) or None
        tables["data"].append(key | about)
        for tool, (row, given, _, streams) in results.items():
            tables["peers"].append(key | row | {"files": len(paths), "bases": bases, "given": given})
            tables["streams"] += [
                key | {"tool": tool, "stream": stream, "bytes": size}
                for stream, size in (streams or {}).items()
            ]
    return tables
