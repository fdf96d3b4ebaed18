"""`bwtbio workflow`: the study, the batch and the search, and what they do before and after Snakemake."""

import os
import shlex
from argparse import Namespace
from pathlib import Path

from bwtbio.choices import LEVEL_NAMES
from bwtbio.cli.common.flags import LastFile, OneFile, Parser, add_exact
from bwtbio.cli.common.members import add_selection, selection_of
from bwtbio.cli.common.messages import reporting, say
from bwtbio.cli.common.queries import add_queries, request_of
from bwtbio.errors import OptionError
from bwtbio.escapes import printable
from bwtbio.workflow import launch

PRESETS = ("quick", "full")
PASSED_ON = "Other arguments, such as --dry-run, --cores N or --profile DIR, are passed on to Snakemake."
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


def add_flags(parser: Parser) -> None:
    actions = parser.add_subparsers(title="actions", dest="action", metavar="ACTION", required=True)

    init = actions.add_parser("init", help="write a config and a SLURM profile to edit")
    init.add_argument("folder", metavar="DIR")
    init.add_argument("--preset", choices=PRESETS, default="quick", help="where to start (default: quick)")

    run = actions.add_parser("run", help="run the experiments and write a report", epilog=PASSED_ON)
    config = run.add_mutually_exclusive_group()
    config.add_argument("--preset", choices=PRESETS, help="default: quick")
    config.add_argument(
        "--configfile", action=LastFile, metavar="FILE", help="a config as 'workflow init' writes it"
    )
    config.add_argument(
        "--genomes",
        action=OneFile,
        metavar="DIR",
        help="measure only size and search time, on ever more of the genomes in DIR",
    )
    run.add_argument(
        "--data-dir", metavar="DIR", help="where data sets are looked for (default: BWTBIO_DATA)"
    )
    run.add_argument("--out", default="results", metavar="DIR", help="default: results")

    batch = actions.add_parser("batch", help="compress and verify many files, a job each", epilog=PASSED_ON)
    add = batch.add_argument
    add(
        "--input",
        action="append",
        required=True,
        metavar="PATH",
        help="a folder, or a TSV or CSV sample sheet; may be repeated",
    )
    add("--level", choices=LEVEL_NAMES, default="default")
    add("--paired", action="store_true", help="the sheet's column file2 gives the second file of a pair")
    add_exact(batch)
    add("--pack-by", metavar="COLUMN", help="files that share a value in this column share an archive")
    add("--out", default="compressed", metavar="DIR", help="default: compressed")

    search = actions.add_parser("search", help="search many archives, a job each", epilog=PASSED_ON)
    add = search.add_argument
    add(
        "--input",
        action="append",
        required=True,
        metavar="PATH",
        help="a folder of archives, a list of paths and URLs, or one archive; may be repeated",
    )
    add("--reference", action=OneFile, metavar="FILE", help="the genome that archives were made against")
    add("--out", default="hits", metavar="DIR", help="default: hits")
    add_queries(search, has_letters=False)
    add_selection(search)


def _tell_result(succeeded: bool, what: str, path: Path, passed_on: list[str]) -> bool:
    if succeeded and path.exists() and DRY_RUN_FLAGS.isdisjoint(passed_on):
        print(printable(f"{what}: {path.absolute()}"))
    return succeeded


def _compile_first(passed_on: list[str]) -> None:
    launch.require_snakemake()
    if JOBLESS_FLAGS.isdisjoint(passed_on):
        from bwtbio.cli.compile import compile_for_jobs

        compile_for_jobs(passed_on)


def _init(arguments: Namespace) -> bool:
    if arguments.passed_on:
        raise OptionError(f"'workflow init' does not take {arguments.passed_on[0]}")
    config = str(launch.init(Path(arguments.folder), arguments.preset))
    print(printable(f"Edit {config}, then run: bwtbio workflow run --configfile {shlex.quote(config)}"))
    return True


def _study(arguments: Namespace) -> bool:
    launch.require_snakemake()
    from bwtbio.experiments.runner.plan import Plan, overridden, supply, with_genomes
    from bwtbio.workflow.config import check_config, read_config

    preset = arguments.preset or ("quick" if arguments.genomes is None else "genomes")
    path = Path(arguments.configfile or launch.preset(preset))
    config = read_config(path) | {"base_dir": str(path.absolute().parent)}
    if arguments.genomes is not None:
        config = with_genomes(config, arguments.genomes)
    if folder := arguments.data_dir or os.environ.get("BWTBIO_DATA"):
        os.listdir(folder)  # a misspelt folder must not pass for an empty one
        config["data_dir"] = os.path.abspath(folder)
    out, seen = Path(arguments.out), overridden(config, arguments.passed_on)
    check_config("study", seen, str(path))
    outcome = supply(seen, out, say, dry=not JOBLESS_FLAGS.isdisjoint(arguments.passed_on))
    _compile_first(arguments.passed_on)
    succeeded = launch.run("study", out, config | outcome, arguments.passed_on)
    for note in Plan(seen | outcome).losses:  # after Snakemake's many lines, where they are seen
        say(note)
    return _tell_result(succeeded, "Report", out / "report.html", arguments.passed_on)


def _batch(arguments: Namespace) -> bool:
    from bwtbio.batch.jobs import SUMMARY
    from bwtbio.batch.listing import list_jobs
    from bwtbio.batch.plan import Plan

    sources, out = [Path(name).absolute() for name in arguments.input], Path(arguments.out)
    if os.path.realpath(out) in map(os.path.realpath, sources):
        raise OptionError("--out must not be the folder that is compressed")
    if "--no-hooks" in arguments.passed_on:
        raise OptionError("the batch hands out its jobs in a hook, so it does not take --no-hooks")
    launch.check_folder(out)
    choices = {"level": arguments.level, "paired": arguments.paired, "pack_by": arguments.pack_by}
    choices["exact"] = arguments.exact
    with reporting(", ".join(arguments.input), quiet=True):
        jobs = list_jobs(sources, out=out, **choices)  # a faulty sheet gets one line, from us
    forced = [] if Plan(jobs, out).is_summarised() else ["--forcerun=summary"]
    extra = [*forced, *arguments.passed_on, "--keep-going"]
    _compile_first(arguments.passed_on)
    succeeded = launch.run("batch", out, {"input": list(map(str, sources)), **choices}, extra)
    _tell_result(succeeded, "Summary", out / SUMMARY, extra)
    if JOBLESS_FLAGS.isdisjoint(extra):
        print(f"Total: {Plan(jobs, out).totals()}")
    return succeeded


def _search(arguments: Namespace) -> bool:
    from bwtbio.screen.listing import list_archives
    from bwtbio.screen.plan import ALL_HITS, WHOLE_MATRIX, Plan
    from bwtbio.write.claim import Claim

    out, extra = Path(arguments.out), [*arguments.passed_on, "--keep-going"]
    launch.require_snakemake()
    launch.check_folder(out)
    with reporting(arguments.input[0], quiet=True):
        (request := request_of(arguments)).finder()  # a faulty query gets one line, from us
        archives = list_archives(arguments.input, out)
    question, is_jobless = [request, selection_of(arguments)], not JOBLESS_FLAGS.isdisjoint(extra)
    out.mkdir(parents=True, exist_ok=True)
    with Claim(str(out / ALL_HITS), edit=False, is_locked=not is_jobless):  # a second run waits for its turn
        plan = Plan(archives, question, arguments.reference, out)
        if is_jobless:
            return launch.run("search", out, plan.config(), extra)
        _compile_first(extra)
        plan.withdraw()
        succeeded = launch.run("search", out, plan.config(), extra)
        for note in plan.join():
            say(note)
    _tell_result(True, "Hits", out / ALL_HITS, extra)
    _tell_result(True, "Matrix", out / WHOLE_MATRIX, extra)
    return succeeded and all(map(plan.is_done, plan.jobs))


def run(arguments: Namespace) -> bool:
    return {"init": _init, "run": _study, "batch": _batch, "search": _search}[arguments.action](arguments)
