"""`bwtbio compare` and `bwtbio workflow`."""

import os
import shlex
from argparse import Namespace
from pathlib import Path

from bwtbio.batch import items as batch
from bwtbio.cli.messages import say
from bwtbio.errors import OptionError
from bwtbio.escapes import printable
from bwtbio.experiments.measure.peers import TOOLS
from bwtbio.host import thread_count
from bwtbio.outputs import Output, refuse_overwriting
from bwtbio.workflow import launch

DRY_RUN_FLAGS = frozenset({"--dry-run", "--dryrun", "-n"})


def compare(arguments: Namespace) -> bool:
    from bwtbio.experiments.runner.compare import compare

    tools = arguments.tools.split(",") if arguments.tools else list(TOOLS)
    if unknown := [tool for tool in tools if tool not in TOOLS]:
        raise OptionError(f"unknown tool {unknown[0]!r}; the tools are {', '.join(TOOLS)}")
    threads = thread_count(arguments.threads or None)
    for name in arguments.files:  # a missing file should not show only after minutes of measuring
        os.stat(name)
    refuse_overwriting(arguments.output, arguments.files)
    tell = (lambda _: None) if arguments.quiet else say
    with Output(arguments.output, arguments.force) as output:
        output.sink.write(compare(arguments.files, tools, threads, tell).encode())
    tell(f"wrote {arguments.output}")
    return True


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


def _run(arguments: Namespace) -> bool:
    config = Path(arguments.configfile or launch.preset(arguments.preset or "quick"))
    os.stat(config)
    given = {"base_dir": str(config.absolute().parent)}
    if folder := arguments.data_dir or os.environ.get("BWTBIO_DATA"):
        os.listdir(folder)  # a misspelt folder must not pass for an empty one
        given["data_dir"] = os.path.abspath(folder)
    out = Path(arguments.out)
    succeeded = launch.run("study", out, [config], given, arguments.passed_on)
    return _tell_result(succeeded, "Report", out / "report.html", arguments.passed_on)


def _batch(arguments: Namespace) -> bool:
    source, out = Path(arguments.input).absolute(), Path(arguments.out)
    if source.resolve() == out.resolve():
        raise OptionError("--out must not be the folder that is compressed")
    batch.list_items(source, arguments.level, out)  # so that a faulty sheet gets one line, from us
    given = {"input": str(source), "level": arguments.level}
    extra = [*arguments.passed_on, "--keep-going"]
    return _tell_result(launch.run("batch", out, [], given, extra), "Summary", out / "summary.tsv", extra)


def workflow(arguments: Namespace) -> bool:
    return {"init": _init, "run": _run, "batch": _batch}[arguments.action](arguments)
