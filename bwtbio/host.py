"""How many CPUs and how much memory this process may use, in a container or a cluster's job too."""

import os
import re
from collections.abc import Iterator
from functools import cache
from pathlib import Path, PurePosixPath

from bwtbio.errors import OptionError
from bwtbio.sizes import parse_size

PROCESS = Path("/proc/self")
UNLIMITED = 1 << 62
# Of addresses: a thread's stack, its arena in the C library, and its share of the windows under way.
THREAD_ADDRESS_SPACE = 512 << 20


def thread_count(threads: int | None) -> int:
    """`threads`, or by default the least that the CPU affinity, the cgroups and Slurm allow.

    Under `ulimit -v` it is no more than there is room for. What is written never depends on it.
    """
    if threads is None:
        usable = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
        threads = min([usable, *_cgroup_cpus(), *_positive(os.environ.get("SLURM_CPUS_PER_TASK", ""))])
    if threads < 1:
        raise OptionError(f"threads must be at least 1, not {threads}")
    return max(min(threads, _free_address_space() // THREAD_ADDRESS_SPACE), 1)


def memory_limit(chosen: int | str | None) -> int:
    """`chosen`, or by default the least of the machine's memory, the cgroups' and the free address space."""
    if chosen is not None:
        return parse_size(chosen, "the memory limit")
    if not hasattr(os, "sysconf"):
        return UNLIMITED
    physical = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    return min(physical, _free_address_space(), *_cgroup_memory())


def _free_address_space() -> int:
    if not hasattr(os, "sysconf"):
        return UNLIMITED
    import resource

    if (address_space := resource.getrlimit(resource.RLIMIT_AS)[0]) == resource.RLIM_INFINITY:
        return UNLIMITED
    mapped = os.sysconf("SC_PAGE_SIZE") * sum(_positive(_read(PROCESS / "statm").partition(" ")[0]))
    return max(address_space - mapped, 0)


def _cgroup_cpus() -> Iterator[int]:
    """Each cgroup's quota of CPU time, rounded up to whole CPUs."""
    for folder in _cgroups(PROCESS, "cpu"):
        version_2 = _read(folder / "cpu.max")
        text = version_2 or f"{_read(folder / 'cpu.cfs_quota_us')} {_read(folder / 'cpu.cfs_period_us')}"
        if len(numbers := _positive(text)) == 2:
            quota, period = numbers
            yield -(-quota // period)


def _cgroup_memory() -> Iterator[int]:
    for folder in _cgroups(PROCESS, "memory"):
        yield from _positive(_read(folder / "memory.max") or _read(folder / "memory.limit_in_bytes"))


@cache
def _cgroups(process: Path, controller: str) -> tuple[Path, ...]:
    """The folders of the process's cgroup and of those above it, whose limits all apply."""
    groups = {}
    for controllers, group in re.findall(r"^\d+:([^:\n]*):(.+)$", _read(process / "cgroup"), re.MULTILINE):
        if not controllers:
            groups["cgroup2"] = PurePosixPath(group)
        elif controller in controllers.split(","):
            groups["cgroup"] = PurePosixPath(group)
    folders: list[Path] = []
    mounts = re.findall(r"^\S+ \S+ \S+ (\S+) (\S+) .* - (\S+) \S* (\S+)$", _read(process / "mountinfo"), re.M)
    for root, mount_point, kind, options in mounts:
        if kind not in groups or (kind == "cgroup" and controller not in options.split(",")):
            continue
        # A container sees only a part of the tree: the cgroup `root` is what lies at the mount point.
        if groups[kind].is_relative_to(_unescape(root)):
            below = groups[kind].relative_to(_unescape(root))
            if ".." not in below.parts:
                folders += [Path(_unescape(mount_point), group) for group in (below, *below.parents)]
    return tuple(folders)


def _unescape(path: str) -> str:
    """The table of mounts writes white space and backslashes in octal."""
    return re.sub(r"\\([0-7]{3})", lambda match: chr(int(match[1], 8)), path)


def _positive(text: str) -> list[int]:
    """The positive numbers among the words of `text`. No limit is written as `max` or `-1`."""
    return [int(word) for word in text.split() if word.isdecimal() and int(word)]


def _read(path: Path) -> str:
    try:
        return os.fsdecode(path.read_bytes())
    except OSError:
        return ""
