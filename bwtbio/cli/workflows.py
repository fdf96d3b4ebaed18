"""What the study's command and the batch's do before and after Snakemake."""

from pathlib import Path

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


def tell_result(succeeded: bool, what: str, path: Path, passed_on: list[str]) -> bool:
    if succeeded and path.exists() and DRY_RUN_FLAGS.isdisjoint(passed_on):
        print(printable(f"{what}: {path.absolute()}"))
    return succeeded


def compile_first(passed_on: list[str]) -> None:
    launch.require_snakemake()
    if JOBLESS_FLAGS.isdisjoint(passed_on):
        from bwtbio.cli.compile import compile_for_jobs

        compile_for_jobs(passed_on)
