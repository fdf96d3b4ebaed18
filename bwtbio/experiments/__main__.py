"""Runs one task for a Snakemake rule; see jobs.py."""

import argparse
import os
import sys
from pathlib import Path
from typing import Any

from bwtbio.errors import BwtbioError
from bwtbio.escapes import printable
from bwtbio.workflow.jobs import read_settings


def main() -> None:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # its idle threads would spin beside a timed job
    from bwtbio.experiments.runner.tasks import TASKS

    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("task", choices=TASKS)
    parser.add_argument("settings", type=read_settings)
    parser.add_argument("-i", dest="inputs", nargs="*", type=Path)
    parser.add_argument("-o", dest="outputs", nargs="+", type=Path)
    parser.add_argument("-t", dest="threads", type=int)
    job = parser.parse_args()
    task: Any = TASKS[job.task]
    if job.task == "compress":  # not among its settings: an archive is the same on any number of threads
        job.settings["threads"] = job.threads
    try:
        task(job.inputs, job.outputs, **job.settings)
    except (BwtbioError, OSError) as error:
        sys.exit(f"bwtbio: {printable(str(error))}")


if __name__ == "__main__":
    main()
