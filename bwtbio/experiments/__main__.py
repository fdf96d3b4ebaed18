"""Runs one task of the study for a Snakemake rule."""

import argparse
from pathlib import Path
from typing import Any

from bwtbio.workflow.jobs import job_process, read_settings


def main() -> None:
    from bwtbio.experiments.runner.tasks import TASKS

    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("task", choices=TASKS)
    parser.add_argument("settings", type=read_settings)
    parser.add_argument("-i", dest="inputs", nargs="*", type=Path)
    parser.add_argument("-o", dest="outputs", nargs="+", type=Path)
    job = parser.parse_args()
    task: Any = TASKS[job.task]
    task(job.inputs, job.outputs, **job.settings)


if __name__ == "__main__":
    with job_process():
        main()
