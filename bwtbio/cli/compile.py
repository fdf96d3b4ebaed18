"""`bwtbio compile`, and the same before a workflow's jobs start."""

from __future__ import annotations

import contextlib
import re
from argparse import Namespace
from collections.abc import Sequence
from typing import TYPE_CHECKING

from bwtbio.cli.common.flags import Parser
from bwtbio.cli.common.messages import say
from bwtbio.cli.common.progress import is_watched
from bwtbio.errors import BwtbioError, OptionError
from bwtbio.host import thread_count

if TYPE_CHECKING:
    from bwtbio.native.compiler.build import Build
    from bwtbio.native.compiler.keys import Variant

# Flags with which Snakemake may run its jobs on other machines.
CLUSTER_FLAGS = ("--profile", "--workflow-profile", "--executor", "-e")


def add_flags(parser: Parser) -> None:
    add = parser.add_argument
    add("--into-package", action="store_true", help="put them beside the installed code, for every user")
    add(
        "--cpu",
        metavar="LEVEL",
        help="generic, x86-64-v2, x86-64-v3, x86-64-v4 or native, which is this CPU "
        "(default: native; with --into-package x86-64-v3, or generic on other architectures)",
    )
    add("-t", "--threads", type=int, metavar="N", help="default: the CPUs this process may use")
    add("-q", "--quiet", action="store_true", help="show only errors")


def _variants() -> list[Variant]:
    """Ours and the installed plug-ins'."""
    from bwtbio.native.compiler import inventory
    from bwtbio.sorters.registry import SORTERS
    from bwtbio.stages.registry import STAGES, WINDOW_STAGES

    plugins: list[type] = []
    for registry in (SORTERS, STAGES, WINDOW_STAGES):
        for name in registry.names():
            with contextlib.suppress(OptionError):  # no command can use it either
                plugins.append(registry.find(name))
    return inventory.variants(plugins)


def _build(build: Build, threads: int, quiet: bool) -> None:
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


def run(arguments: Namespace) -> bool:
    from bwtbio.native.compiler import targets
    from bwtbio.native.compiler.build import Build

    threads = thread_count(arguments.threads or None)
    target = targets.portable() if arguments.into_package else targets.host()
    if arguments.cpu is not None:
        target = targets.named(arguments.cpu)
    variants = _variants()
    build = Build(variants, target, arguments.into_package)
    _build(build, threads, arguments.quiet)
    if not arguments.quiet:
        cpu = "this CPU" if target == targets.host() else target.cpu
        say(f"{build.count()} kernels for {cpu} are in {build.folder}")
    return True


def compile_for_jobs(snakemake_flags: Sequence[str]) -> None:
    """Compile here what each job would otherwise compile for itself. If that fails, they still can."""
    from bwtbio.native.compiler import targets
    from bwtbio.native.compiler.build import Build, lacking

    quiet = not {"-q", "--quiet"}.isdisjoint(snakemake_flags)
    elsewhere = any(flag.partition("=")[0] in CLUSTER_FLAGS for flag in snakemake_flags)
    target = targets.portable() if elsewhere else targets.host()
    try:
        variants = _variants()
        if lacking(variants):
            build = Build(variants, target)
            if not quiet:
                say(f"compiling {len(build.missing)} kernels before the jobs start")
            _build(build, _cores(snakemake_flags), quiet)
    except BwtbioError as error:
        say(f"warning: the jobs may have to compile: {error}")


def _cores(snakemake_flags: Sequence[str]) -> int:
    """No more than Snakemake was given."""
    given = re.search(r"(?:^| )(?:--cores|-c)[ =]?([1-9][0-9]*)(?: |$)", " ".join(snakemake_flags))
    return min(thread_count(None), int(given[1])) if given else thread_count(None)
