"""`bwtbio workflow`."""

import os
import shlex
from argparse import Namespace
from pathlib import Path

from bwtbio.cli.messages import say
from bwtbio.cli.workflows import JOBLESS_FLAGS, compile_first, tell_result
from bwtbio.errors import OptionError
from bwtbio.escapes import printable
from bwtbio.workflow import launch


def _init(arguments: Namespace) -> bool:
    if arguments.passed_on:
        raise OptionError(f"'workflow init' does not take {arguments.passed_on[0]}")
    config = str(launch.init(Path(arguments.folder), arguments.preset))
    print(printable(f"Edit {config}, then run: bwtbio workflow run --configfile {shlex.quote(config)}"))
    return True


def _run(arguments: Namespace) -> bool:
    launch.require_snakemake()
    from bwtbio.experiments.runner.plan import Plan, overridden, supply
    from bwtbio.workflow.config import check_config, read_config

    path = Path(arguments.configfile or launch.preset(arguments.preset or "quick"))
    config = read_config(path) | {"base_dir": str(path.absolute().parent)}
    if folder := arguments.data_dir or os.environ.get("BWTBIO_DATA"):
        os.listdir(folder)  # a misspelt folder must not pass for an empty one
        config["data_dir"] = os.path.abspath(folder)
    out, seen = Path(arguments.out), overridden(config, arguments.passed_on)
    check_config("study", seen, str(path))
    outcome = supply(seen, out, say, dry=not JOBLESS_FLAGS.isdisjoint(arguments.passed_on))
    compile_first(arguments.passed_on)
    succeeded = launch.run("study", out, config | outcome, arguments.passed_on)
    for note in Plan(seen | outcome).losses:  # after Snakemake's many lines, where they are seen
        say(note)
    return tell_result(succeeded, "Report", out / "report.html", arguments.passed_on)


def _batch(arguments: Namespace) -> bool:
    from bwtbio.cli.batch import batch

    return batch(arguments)


def workflow(arguments: Namespace) -> bool:
    return {"init": _init, "run": _run, "batch": _batch}[arguments.action](arguments)
