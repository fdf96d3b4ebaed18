"""Our levels beside other compressors, each timed as a whole command."""

import filecmp
import os
import re
import shutil
import signal
import subprocess
import sys
import tempfile
from collections import Counter
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

from bwtbio.archive.stream import Reader
from bwtbio.archive.summary import summarise
from bwtbio.errors import BwtbioError
from bwtbio.experiments.measure.machine import processor
from bwtbio.experiments.measure.staging import Staged, as_it_is
from bwtbio.experiments.measure.tools import (
    ONE_BY_ONE,
    OURS,
    TOOLS,
    Tool,
    commands_for,
    is_present,
    split_joined,
    version,
)
from bwtbio.experiments.tables import Row, Table

__all__ = ["TOOLS", "Measured", "Run", "Tool", "is_installed", "measure", "measure_tool", "run_metered"]

ENOUGH_SECONDS = 1.0  # a command is not run again once it has had this long
COLUMNS = (
    *("tool", "family", "input_bytes", "archive_bytes", "round_trip", "version", "command"),
    *("compress_seconds", "decompress_seconds", "compress_peak_bytes", "decompress_peak_bytes", "processor"),
)


class Run(NamedTuple):
    seconds: float
    peak_bytes: int


class Measured(NamedTuple):
    row: Row  #: with `COLUMNS`
    given: str | None = None  #: how the tool got the files
    bases: int = 0  #: as our archive counts them
    streams: Counter[str] | None = None  #: the bytes of our archive


def is_installed(name: str) -> bool:
    return is_present(TOOLS[name])


def run_metered(command: str, output: str, folder: Path, threads: int) -> Run:
    """Standard output goes to `output`, unless the command names {output}. A compound one gets a shell."""
    words = command.replace("{output}", output).split()
    if re.search("[|;&]", command):
        words = ["bash", "-o", "pipefail", "-c", " ".join(words)]
    words[:1] = {"bwtbio": [sys.executable, "-m", "bwtbio"], "python": [sys.executable]}.get(
        words[0], words[:1]
    )
    meter = [sys.executable, "-I", "-S", str(Path(__file__).with_name("meter.py"))]
    with subprocess.Popen(
        [*meter, "messages" if "{output}" in command else output, *words],
        cwd=folder,
        env=os.environ | {"OMP_NUM_THREADS": str(threads)},  # bsc has no flag for it
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
    ) as process:
        try:
            printed, errors = process.communicate()
        except BaseException:
            process.send_signal(signal.SIGTERM)  # the meter passes it on
            process.wait()
            raise
    if process.returncode or (fields := printed.split())[2] != b"0":
        last_line = errors.decode(errors="replace").strip().rpartition("\n")[2].strip()
        raise BwtbioError(f"failed: {last_line or 'no message'}")
    return Run(float(fields[0]), int(fields[1]))


def _fastest(run: Callable[[], Run], is_ours: bool, repeats: int) -> Run:
    runs = [run()]
    if is_ours:  # its first run may have compiled kernels
        runs = [min(runs[0], run())]
    while len(runs) < repeats and sum(done.seconds for done in runs) < ENOUGH_SECONDS:
        runs.append(run())
    return min(runs)


def _run_afresh(command: str, target: Path, is_folder: bool, threads: int) -> Run:
    """Some tools will not overwrite, and no run may be credited with what an earlier one wrote."""
    if target.is_dir():
        shutil.rmtree(target)
    target.unlink(missing_ok=True)
    if is_folder:
        target.mkdir()
    if plain := re.fullmatch(r"([^|;&]*) > (\w+)", command):
        return run_metered(plain[1], plain[2], target.parent, threads)
    return run_metered(command, "messages", target.parent, threads)


def _files_of(path: Path) -> list[Path]:
    """The file itself, or all below the folder, by name."""
    found = (file for file in [path, *path.rglob("*")] if file.is_file())
    return sorted(found, key=lambda file: file.name)


def _is_exact(staged: Staged, restored: Path) -> bool:
    back = _files_of(restored)
    return len(back) == len(staged.files) and all(
        filecmp.cmp(file, copy, shallow=False) for file, copy in zip(staged.files, back, strict=True)
    )


def _look_into(archive: Path) -> tuple[int, Counter[str]]:
    with archive.open("rb") as file:
        facts = summarise(Reader(file).skim())
    streams = Counter[str]()
    for stream in facts["streams"]:
        streams[stream["name"]] += stream["bytes"]
    streams["container"] = facts["container_bytes"]
    return facts["letters"], streams


def _round_trip(tool: Tool, staged: Staged, folder: Path, threads: int, repeats: int) -> Measured:
    (folder / "input").symlink_to(staged.path)
    listed = [f"input/{file.name}\n" for file in staged.files]
    (folder / "files").write_text("".join(listed))
    (folder / "others").write_text("".join(listed[1:]))
    if tool.joined and staged.shape == "file" and split_joined(staged.files[0], folder):
        tool = tool._replace(compress=tool.joined)
    given, compress, decompress = commands_for(tool, staged, threads)
    archive, restored, is_ours = folder / "archive", folder / "restored", tool.family == OURS
    row: Row = {"version": version(tool), "command": compress}
    try:
        packing = _fastest(
            lambda: _run_afresh(compress, archive, given == ONE_BY_ONE, threads), is_ours, repeats
        )
        if not (size := sum(file.stat().st_size for file in _files_of(archive))):
            raise BwtbioError("failed: it wrote no archive")
        unpacking = _fastest(
            lambda: _run_afresh(decompress, restored, staged.shape != "file", threads), is_ours, repeats
        )
    except BwtbioError as failure:
        return Measured(row | {"round_trip": str(failure)}, given)
    row |= {
        "archive_bytes": size,
        "compress_seconds": packing.seconds,
        "decompress_seconds": unpacking.seconds,
        "compress_peak_bytes": packing.peak_bytes,
        "decompress_peak_bytes": unpacking.peak_bytes,
        "round_trip": "exact" if _is_exact(staged, restored) else "differs",
    }
    return Measured(row, given, *_look_into(archive)) if is_ours else Measured(row, given)


def measure_tool(name: str, staged: Staged, threads: int, repeats: int) -> Measured:
    tool = TOOLS[name]
    if tool.takes and staged.kinds != {tool.takes}:
        measured = Measured({"round_trip": f"takes only {tool.takes.name}"})
    elif not is_present(tool):
        measured = Measured({"round_trip": "not installed"})
    else:
        with tempfile.TemporaryDirectory(prefix="bwtbio-") as folder:
            measured = _round_trip(tool, staged, Path(folder), threads, repeats)
    about = {"tool": name, "family": tool.family, "input_bytes": staged.size, "processor": processor()}
    return measured._replace(row=dict.fromkeys(COLUMNS) | about | measured.row)


def measure(path: Path, tools: Sequence[str], threads: int, repeats: int) -> Table:
    """A row for each tool. Tools only ever see the file under the name `input`."""
    return [measure_tool(name, as_it_is(path), threads, repeats).row for name in tools]
