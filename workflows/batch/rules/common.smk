import functools
import sys
import warnings
from pathlib import Path

from snakemake.exceptions import WorkflowError
from snakemake.utils import validate

from bwtbio.batch.jobs import LOG, RECORD, SUMMARY, read_order
from bwtbio.batch.memory import job_memory
from bwtbio.batch.plan import Plan
from bwtbio.errors import BwtbioError, InputWarning
from bwtbio.escapes import printable
from bwtbio.workflow.config import check_config
from bwtbio.workflow.jobs import call


def make_plan():
    from bwtbio.batch.listing import list_jobs

    names = [config["input"]] if isinstance(config["input"], str) else config["input"]
    sources, out = [Path(name).absolute() for name in names], Path.cwd()
    with warnings.catch_warnings(action="ignore", category=InputWarning):  # the command has shown them
        jobs = list_jobs(sources, config["level"], out, config["paired"], config["pack_by"], config["exact"])
        return Plan(jobs, out)


try:
    check_config("batch", config)
    validate(config, "../schemas/config.schema.yaml")  # fills in the defaults
    # Every job on a cluster reads this file again, and needs only its own order.
    PLAN = make_plan() if workflow.is_main_process else None
except (BwtbioError, OSError) as error:
    raise WorkflowError(printable(str(error))) from None

RECORDS = [RECORD.format(ticket=ticket) for ticket in PLAN.jobs] if PLAN else []


@functools.cache
def first_memory(ticket, threads):
    return job_memory(Path(), PLAN.jobs[ticket] if PLAN else read_order(Path(), ticket), threads)


def memory(wildcards, threads, attempt):
    return attempt * first_memory(wildcards.ticket, threads)


def finish():
    for note in PLAN.finish():
        print(f"bwtbio: {printable(note)}", file=sys.stderr)
