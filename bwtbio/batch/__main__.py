"""Runs one job of the batch for a Snakemake rule, in the output folder."""

import argparse
from pathlib import Path

from bwtbio.batch.jobs import read_order, write_record
from bwtbio.batch.plan import summarise
from bwtbio.workflow.jobs import job_process


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    tasks = parser.add_subparsers(dest="task", required=True)
    compress = tasks.add_parser("compress")
    compress.add_argument("ticket")
    compress.add_argument("threads", type=int)
    tasks.add_parser("summarise")
    arguments, out = parser.parse_args(), Path()
    if arguments.task == "summarise":
        summarise(out)
    else:
        from bwtbio.batch.archiving import archive_job

        job = read_order(out, arguments.ticket)
        write_record(out, arguments.ticket, archive_job(out, job, arguments.threads))


if __name__ == "__main__":
    with job_process():
        main()
