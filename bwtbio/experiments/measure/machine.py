"""The machine and the software behind a result."""

import contextlib
import os
import platform
from pathlib import Path

from bwtbio import __version__

LIBRARIES = ("numpy", "numba", "llvmlite", "cramjam", "lzallright", "zstandard", "matplotlib", "snakemake")


def processor() -> str:
    name = platform.machine()
    with contextlib.suppress(OSError, StopIteration):
        lines = Path("/proc/cpuinfo").read_text().splitlines()
        name = next(line for line in lines if line.startswith("model name")).partition(":")[2].strip()
    return f"{name}, {os.cpu_count()} CPUs"


def provenance() -> dict[str, str]:
    from importlib import metadata

    memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    facts = {"processor": processor(), "memory": f"{memory / 2**30:.1f} GiB", "system": platform.platform()}
    facts |= {"bwtbio": __version__, "Python": platform.python_version()}
    for library in LIBRARIES:
        with contextlib.suppress(metadata.PackageNotFoundError):
            facts[library] = metadata.version(library)
    return facts
