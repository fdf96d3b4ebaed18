"""`bwtbio compile`, and the same before a workflow's jobs start."""

import contextlib
import re
from argparse import Namespace
from collections.abc import Sequence

from bwtbio.cli.messages import say
from bwtbio.cli.progress import is_watched
from bwtbio.errors import BwtbioError, OptionError
from bwtbio.host import thread_count
from bwtbio.native.compiler import inventory, targets
from bwtbio.native.compiler.build import Build, lacking
from bwtbio.native.compiler.keys import Variant
from bwtbio.sorters.registry import SORTERS
from bwtbio.stages.registry import STAGES, WINDOW_STAGES

# Flags with which Snakemake may run its jobs on other machines.
CLUSTER_FLAGS = ("--profile", "--workflow-profile", "--executor", "-e")


def _variants() -> list[Variant]:
    """Ours and the installed plug-ins'."""
    plugins: list[type] = []
    for registry in (SORTERS, STAGES, WINDOW_STAGES):
        for name in registry.names():
            with contextlib.suppress(OptionError):  # no command can use it either
                plugins.append(registry.find(name))
    return inventory.variants(plugins)


def _run(build: Build, threads: int, quiet: bool) -> None:
    if not build.missing:
        return
    done = build.run(threads)
    if is_watched(quiet):
        import shutil

        from tqdm import tqdm

        size = {"ncols": shutil.get_terminal_size().columns - 1, "nrows": 24}
        done = tqdm(done, "compiling", len(build.missing), leave=False, unit="kernel", smoothing=0, **size)
    for _ in done:
        pass


def compile_all(arguments: Namespace) -> bool:
    threads = thread_count(arguments.threads or None)
    target = targets.portable() if arguments.into_package else targets.host()
    if arguments.cpu is not None:
        target = targets.named(arguments.cpu)
    variants = _variants()
    build = Build(variants, target, arguments.into_package)
    _run(build, threads, arguments.quiet)
    if not arguments.quiet:
        cpu = "this CPU" if target == targets.host() else target.cpu
        say(f"{build.count()} kernels for {cpu} are in {build.folder}")
    return True


def compile_for_jobs(snakemake_flags: Sequence[str]) -> None:
    """Compile here what each job would otherwise compile for itself. If that fails, they still can."""
    quiet = not {"-q", "--quiet"}.isdisjoint(snakemake_flags)
    elsewhere = any(flag.partition("=")[0] in CLUSTER_FLAGS for flag in snakemake_flags)
    target = targets.portable() if elsewhere else targets.host()
    try:
        variants = _variants()
        if lacking(variants):
            build = Build(variants, target)
            if not quiet:
                say(f"compiling {len(build.missing)} kernels before the jobs start")
            _run(build, _cores(snakemake_flags), quiet)
    except BwtbioError as error:
        say(f"warning: the jobs may have to compile: {error}")


def _cores(snakemake_flags: Sequence[str]) -> int:
    """No more than Snakemake was given."""
    given = re.search(r"(?:^| )(?:--cores|-c)[ =]?([1-9][0-9]*)(?: |$)", " ".join(snakemake_flags))
    return min(thread_count(None), int(given[1])) if given else thread_count(None)
