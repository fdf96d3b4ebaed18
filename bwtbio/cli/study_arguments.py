"""The flags of `bwtbio workflow`."""

import argparse

from bwtbio.cli.batch_arguments import add_batch

PRESETS = ("quick", "full")
PASSED_ON = "Other arguments, such as --dry-run, --cores N or --profile DIR, are passed on to Snakemake."


def add_workflow(parser: argparse.ArgumentParser) -> None:
    actions = parser.add_subparsers(title="actions", dest="action", metavar="ACTION", required=True)

    init = actions.add_parser("init", help="write a config and a SLURM profile to edit")
    init.add_argument("folder", metavar="DIR")
    init.add_argument("--preset", choices=PRESETS, default="quick", help="where to start (default: quick)")

    run = actions.add_parser("run", help="run the experiments and write a report", epilog=PASSED_ON)
    config = run.add_mutually_exclusive_group()
    config.add_argument("--preset", choices=PRESETS, help="default: quick")
    config.add_argument("--configfile", metavar="FILE", help="a config as 'workflow init' writes it")
    run.add_argument(
        "--data-dir", metavar="DIR", help="where data sets are looked for (default: BWTBIO_DATA)"
    )
    run.add_argument("--out", default="results", metavar="DIR", help="default: results")

    batch = actions.add_parser("batch", help="compress and verify many files, a job each", epilog=PASSED_ON)
    add_batch(batch)
