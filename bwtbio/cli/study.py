"""`bwtbio workflow`."""

import os
import shlex
from argparse import Namespace
from pathlib import Path

from bwtbio.errors import OptionError
from bwtbio.escapes import printable
from bwtbio.workflow import launch

DRY_RUN_FLAGS = frozenset({"--dry-run", "--dryrun", "-n"})
JOBLESS_FLAGS = DRY_RUN_FLAGS | {
    "--dag",
    "--lint",
    "--list-rules",
    "--rulegraph",
    "--summary",
    "--touch",
    "--unlock",
}
CONFIG_FLAGS = ("--config", "-C")


def _init(arguments: Namespace) -> bool:
    if arguments.passed_on:
        raise OptionError(f"'workflow init' does not take {arguments.passed_on[0]}")
    config = str(launch.init(Path(arguments.folder), arguments.preset))
    print(printable(f"Edit {config}, then run: bwtbio workflow run --configfile {shlex.quote(config)}"))
    return True


def _tell_result(succeeded: bool, what: str, path: Path, passed_on: list[str]) -> bool:
    if succeeded and path.exists() and DRY_RUN_FLAGS.isdisjoint(passed_on):
        print(printable(f"{what}: {path.absolute()}"))
    return succeeded


def _compile_first(passed_on: list[str]) -> None:
    launch.require_snakemake()
    if JOBLESS_FLAGS.isdisjoint(passed_on):
        from bwtbio.cli.compile import compile_for_jobs

        compile_for_jobs(passed_on)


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
    _compile_first(arguments.passed_on)
    succeeded = launch.run("study", out, config, arguments.passed_on)
    return _tell_result(succeeded, "Report", out / "report.html", arguments.passed_on)


def _batch(arguments: Namespace) -> bool:
    from bwtbio.batch.jobs import SUMMARY
    from bwtbio.batch.listing import list_jobs
    from bwtbio.batch.plan import Plan

    source, out = Path(arguments.input).absolute(), Path(arguments.out)
    if source.resolve() == out.resolve():
        raise OptionError("--out must not be the folder that is compressed")
    if "--no-hooks" in arguments.passed_on:
        raise OptionError("the batch hands out its jobs in a hook, so it does not take --no-hooks")
    plan = Plan(list_jobs(source, arguments.level, out), out)  # a faulty sheet gets one line, from us
    extra = [*([] if plan.is_summarised() else ["--forcerun=summary"]), *arguments.passed_on, "--keep-going"]
    _compile_first(arguments.passed_on)
    succeeded = launch.run("batch", out, {"input": str(source), "level": arguments.level}, extra)
    return _tell_result(succeeded, "Summary", out / SUMMARY, extra)


def workflow(arguments: Namespace) -> bool:
    return {"init": _init, "run": _run, "batch": _batch}[arguments.action](arguments)
