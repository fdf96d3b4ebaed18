"""Starts Snakemake on the bundled workflows."""

import importlib.util
import json
import shutil
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from bwtbio.errors import BwtbioError, InputError
from bwtbio.host import thread_count
from bwtbio.workflow import bundled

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


def run(
    workflow: str, out: Path, configs: Sequence[Path], given: dict[str, Any], extra: Sequence[str]
) -> bool:
    """Run a workflow in `out`. `given` is the part of its config that came from the command line."""
    if not importlib.util.find_spec("snakemake"):
        raise BwtbioError("the workflows need Snakemake: install bwtbio with its extra 'workflows'")
    out.mkdir(parents=True, exist_ok=True)
    (arguments := out / f".{workflow}.json").write_text(json.dumps(given))
    command: list[Any] = [sys.executable, "-m", "snakemake", *extra]
    if not any(word.startswith(CORE_FLAGS) for word in extra):
        command += ["--cores", str(thread_count(None))]
    command += ["--snakefile", bundled("workflows") / workflow / "Snakefile", "--directory", out.absolute()]
    command += ["--configfile", *(path.absolute() for path in [*configs, arguments])]
    command += ["--rerun-incomplete", "--show-failed-logs", "--scheduler", "greedy"]
    with subprocess.Popen(command) as snakemake:
        try:
            return snakemake.wait() == 0
        except (KeyboardInterrupt, SystemExit) as stop:
            # Ctrl-C has reached Snakemake too. Either way it needs time to clean up and drop its lock.
            if isinstance(stop, SystemExit):
                snakemake.terminate()
            snakemake.wait()
            raise
