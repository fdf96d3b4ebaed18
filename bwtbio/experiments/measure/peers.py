"""Our levels beside other compressors, each timed as a whole command."""

import filecmp
import os
import re
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from bwtbio import __version__
from bwtbio.choices import LEVEL_NAMES
from bwtbio.errors import BwtbioError
from bwtbio.experiments.measure.machine import processor
from bwtbio.experiments.tables import Row, Table

ENOUGH_SECONDS = 1.0  # a command is not run again once it has had this long
SNIFFED = 1 << 20


class Tool(NamedTuple):
    """Commands write to standard output, unless they name {output}."""

    family: str
    compress: str
    decompress: str


def _filter(program: str, strength: str, threads: str = "") -> Tool:
    return Tool(
        program, f"{program} {strength} {threads} -c {{input}}", f"{program} -d {threads} -c {{input}}"
    )


def _naf(strength: str) -> Tool:
    return Tool("NAF", f"ennaf {strength} {{alphabet}} --temp-dir . -c {{input}}", "unnaf -c {input}")


TOOLS = {
    **{
        f"bwtbio-{level}": Tool(
            "bwtbio",
            f"bwtbio compress -q --level {level} -t {{threads}} -c {{input}}",
            "bwtbio decompress -q -t {threads} -c {input}",
        )
        for level in LEVEL_NAMES
    },
    "gzip-6": _filter("gzip", "-6"),
    "bzip2-9": _filter("bzip2", "-9"),
    "lbzip2-9": _filter("lbzip2", "-9", "-n {threads}"),
    "bzip3": _filter("bzip3", "-e -b 64", "-j {threads}"),
    "xz-1": _filter("xz", "-1", "-T{threads}"),
    "xz-9": _filter("xz", "-9", "-T{threads}"),
    "zstd-3": _filter("zstd", "-3", "-q -T{threads}"),
    "zstd-19": _filter("zstd", "-19", "-q -T{threads}"),
    "bsc": Tool("bsc", "bsc e {input} {output} -b100 -e2", "bsc d {input} {output}"),
    "naf-1": _naf("-1"),
    "naf-19": _naf("-19 --long 30"),
}


class Run(NamedTuple):
    seconds: float
    peak_bytes: int


def is_installed(name: str) -> bool:
    family, *commands = TOOLS[name]
    return family == "bwtbio" or all(shutil.which(command.split()[0]) for command in commands)


def _version(tool: Tool) -> str | None:
    if tool.family == "bwtbio":
        return __version__
    command = [tool.compress.split()[0], "--version"]
    said = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True)
    found = re.search(rb"\d+(\.\d+)+", said.stdout + said.stderr)
    return found[0].decode() if found else None


def _naf_alphabet(path: Path) -> str:
    """NAF must be told what a file holds, or it replaces the letters that it does not expect."""
    with path.open("rb") as file:
        head = file.read(SNIFFED)
    lines = head.upper().splitlines()
    letters = set(b"".join(lines[1::4] if head[:1] == b"@" else [x for x in lines if x[:1] != b">"]))
    alphabets = {"--dna": b"ACGTRYSWKMBDHVN-", "--rna": b"ACGURYSWKMBDHVN-"}
    alphabets["--protein"] = b"ABCDEFGHIJKLMNOPQRSTUVWXYZ*-"
    return next((flag for flag, known in alphabets.items() if letters <= set(known)), "--text")


def run_metered(command: str, output: str, folder: Path, threads: int) -> Run:
    words = command.replace("{output}", output).split()
    words[:1] = {"bwtbio": [sys.executable, "-m", "bwtbio"], "python": [sys.executable]}.get(
        words[0], words[:1]
    )
    meter = [sys.executable, "-I", "-S", str(Path(__file__).with_name("meter.py"))]
    done = subprocess.run(
        [*meter, "messages" if "{output}" in command else output, *words],
        cwd=folder,
        env=os.environ | {"OMP_NUM_THREADS": str(threads)},  # bsc has no flag for it
        stdin=subprocess.DEVNULL,
        capture_output=True,
    )
    if done.returncode or (fields := done.stdout.split())[2] != b"0":
        last_line = done.stderr.decode(errors="replace").strip().rpartition("\n")[2]
        raise BwtbioError(f"failed: {last_line or 'no message'}")
    return Run(float(fields[0]), int(fields[1]))


def _fastest(command: str, output: str, folder: Path, threads: int, repeats: int) -> Run:
    runs = [run_metered(command, output, folder, threads)]
    if command.startswith("bwtbio"):  # its first run may have compiled kernels
        runs = [min(runs[0], run_metered(command, output, folder, threads))]
    while len(runs) < repeats and sum(run.seconds for run in runs) < ENOUGH_SECONDS:
        runs.append(run_metered(command, output, folder, threads))
    return min(runs)


def _measure_tool(tool: Tool, folder: Path, threads: int, repeats: int) -> Row:
    fields = {"threads": threads, "alphabet": _naf_alphabet(folder / "input"), "output": "{output}"}
    compress = " ".join(tool.compress.format(input="input", **fields).split())
    row: Row = {"version": _version(tool), "command": compress.replace("{output}", "archive")}
    try:
        packing = _fastest(compress, "archive", folder, threads, repeats)
        unpacking = _fastest(
            tool.decompress.format(input="archive", **fields), "restored", folder, threads, repeats
        )
    except BwtbioError as failure:
        return row | {"round_trip": str(failure)}
    return row | {
        "archive_bytes": (folder / "archive").stat().st_size,
        "compress_seconds": packing.seconds,
        "decompress_seconds": unpacking.seconds,
        "compress_peak_bytes": packing.peak_bytes,
        "decompress_peak_bytes": unpacking.peak_bytes,
        "round_trip": "exact" if filecmp.cmp(folder / "input", folder / "restored", False) else "differs",
    }


def measure(path: Path, tools: Sequence[str], threads: int, repeats: int) -> Table:
    """A row for each tool. Tools only ever see the file under the name `input`."""
    table = []
    for name in tools:
        row: Row = {"tool": name, "family": TOOLS[name].family, "input_bytes": path.stat().st_size}
        row |= {"archive_bytes": None, "round_trip": "not installed"}
        if is_installed(name):
            with tempfile.TemporaryDirectory(prefix="bwtbio-") as folder:
                shutil.copyfile(path, Path(folder, "input"))
                row |= _measure_tool(TOOLS[name], Path(folder), threads, repeats)
        table.append(row | {"processor": processor()})
    return table
