"""Starts Snakemake on the bundled workflows, and stops it."""

import contextlib
import importlib.util
import os
import re
import shutil
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from bwtbio.errors import BwtbioError, InputError, OptionError
from bwtbio.host import thread_count
from bwtbio.workflow import bundled
from bwtbio.workflow.engine import CANCEL
from bwtbio.workflow.files import freeze
from bwtbio.workflow.jobs import is_call

# Flags with which Snakemake is not to be told how many cores it has.
CORE_FLAGS = ("--cores", "-c", "--jobs", "-j", "--profile", "--workflow-profile")


def preset(name: str) -> Path:
    return bundled("workflows") / "study" / "config" / f"{name}.yaml"


def init(folder: Path, preset_name: str) -> Path:
    """Write a config and a SLURM profile to edit, and return the config's path."""
    config, profile = folder / "config.yaml", folder / "slurm" / "config.yaml"
    for path in (config, profile):
        if path.exists():
            raise InputError(f"{path} already exists; it is left as it is")
    profile.parent.mkdir(parents=True, exist_ok=True)
    shutil.copyfile(preset(preset_name), config)
    shutil.copyfile(bundled("workflows") / "profiles" / "slurm" / "config.yaml", profile)
    return config


def require_snakemake() -> None:
    if not importlib.util.find_spec("snakemake"):
        raise BwtbioError("the workflows need Snakemake: install bwtbio with its extra 'workflows'")
    if set("{}") & set(folder := str(bundled("workflows"))):  # it formats the path of a rule's environment
        raise BwtbioError(f"Snakemake cannot run from {folder}; install bwtbio in a path without braces")


def check_folder(out: Path) -> None:
    """Snakemake reads the path of its locks as a pattern, which only a plain `{name}` leaves intact."""
    for braced in re.finditer(r"\{\s*(\w+)\s*(,.*?)?\}", path := os.path.realpath(out)):
        if braced[2] or not braced[1].isidentifier():
            raise OptionError(
                f"Snakemake cannot work in {path}, as it takes {braced[0]} for a pattern; give another --out"
            )


def _cancel(snakemake: "subprocess.Popen[bytes]") -> None:
    """Snakemake cancels a cluster's jobs and drops its lock. Local jobs it only waits for, so we end them."""
    import psutil  # type: ignore[import-untyped]

    snakemake.send_signal(CANCEL)
    while snakemake.poll() is None:  # a job that was being started shows only in a later round
        with contextlib.suppress(psutil.Error):
            for child in psutil.Process(snakemake.pid).children(recursive=True):
                with contextlib.suppress(psutil.Error):
                    if is_call(child.cmdline()):
                        for process in [child, *child.children(recursive=True)]:
                            process.terminate()
        with contextlib.suppress(subprocess.TimeoutExpired):
            snakemake.wait(0.2)


def run(workflow: str, out: Path, config: dict[str, Any], extra: Sequence[str]) -> bool:
    """Run a workflow in `out`. A cluster's jobs read the config when they start, so it is frozen."""
    require_snakemake()
    check_folder(out)
    out = out.absolute()
    command: list[Any] = [sys.executable, "-m", "bwtbio.workflow.engine", *extra]
    if not any(word.startswith(CORE_FLAGS) for word in extra):
        command += ["--cores", str(thread_count(None))]
    command += ["--snakefile", bundled("workflows") / workflow / "Snakefile", "--directory", out]
    command += ["--configfile", freeze(out, config)]
    command += ["--rerun-incomplete", "--show-failed-logs", "--scheduler", "greedy"]
    with subprocess.Popen(command) as snakemake:
        try:
            return snakemake.wait() == 0
        except (KeyboardInterrupt, SystemExit):
            _cancel(snakemake)
            raise
