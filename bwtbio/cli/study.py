"""`bwtbio workflow`."""

import os
import shlex
from argparse import Namespace
from pathlib import Path

from bwtbio.cli.workflows import compile_first, tell_result
from bwtbio.errors import OptionError
from bwtbio.escapes import printable
from bwtbio.workflow import launch

CONFIG_FLAGS = ("--config", "-C")


def _init(arguments: Namespace) -> bool:
    if arguments.passed_on:
        raise OptionError(f"'workflow init' does not take {arguments.passed_on[0]}")
    config = str(launch.init(Path(arguments.folder), arguments.preset))
    print(printable(f"Edit {config}, then run: bwtbio workflow run --configfile {shlex.quote(config)}"))
    return True


def _run(arguments: Namespace) -> bool:
    launch.require_snakemake()
    from bwtbio.experiments.runner.plan import Plan
    from bwtbio.workflow.config import check_config, read_config

    path = Path(arguments.configfile or launch.preset(arguments.preset or "quick"))
    config = read_config(path) | {"base_dir": str(path.absolute().parent)}
    if folder := arguments.data_dir or os.environ.get("BWTBIO_DATA"):
        os.listdir(folder)  # a misspelt folder must not pass for an empty one
        config["data_dir"] = os.path.abspath(folder)
    if not any(word.startswith(CONFIG_FLAGS) for word in arguments.passed_on):  # they may complete it
        check_config("study", config, str(path))
        Plan(config)  # so that a name that cannot be used gets one line, from us
    out = Path(arguments.out)
    compile_first(arguments.passed_on)
    succeeded = launch.run("study", out, config, arguments.passed_on)
    return tell_result(succeeded, "Report", out / "report.html", arguments.passed_on)


def _batch(arguments: Namespace) -> bool:
    from bwtbio.cli.batch import batch

    return batch(arguments)


def workflow(arguments: Namespace) -> bool:
    return {"init": _init, "run": _run, "batch": _batch}[arguments.action](arguments)
