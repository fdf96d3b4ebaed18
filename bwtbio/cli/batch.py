"""`bwtbio workflow batch`."""

import os
from argparse import Namespace
from pathlib import Path

from bwtbio.batch.jobs import SUMMARY
from bwtbio.batch.listing import list_jobs
from bwtbio.batch.plan import Plan
from bwtbio.cli.messages import reporting
from bwtbio.cli.workflows import JOBLESS_FLAGS, compile_first, tell_result
from bwtbio.errors import OptionError
from bwtbio.workflow import launch


def batch(arguments: Namespace) -> bool:
    source, out = Path(arguments.input).absolute(), Path(arguments.out)
    if os.path.realpath(source) == os.path.realpath(out):
        raise OptionError("--out must not be the folder that is compressed")
    if "--no-hooks" in arguments.passed_on:
        raise OptionError("the batch hands out its jobs in a hook, so it does not take --no-hooks")
    launch.check_folder(out)
    choices = {"level": arguments.level, "paired": arguments.paired, "pack_by": arguments.pack_by}
    with reporting(arguments.input, quiet=True):
        jobs = list_jobs(source, out=out, **choices)  # a faulty sheet gets one line, from us
    forced = [] if Plan(jobs, out).is_summarised() else ["--forcerun=summary"]
    extra = [*forced, *arguments.passed_on, "--keep-going"]
    compile_first(arguments.passed_on)
    succeeded = launch.run("batch", out, {"input": str(source), **choices}, extra)
    tell_result(succeeded, "Summary", out / SUMMARY, extra)
    if JOBLESS_FLAGS.isdisjoint(extra):
        print(f"Total: {Plan(jobs, out).totals()}")
    return succeeded
