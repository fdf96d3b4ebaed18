"""The defaults for threads and memory, on mock cgroup folders of a machine with 64 CPUs."""

import os
import resource

import pytest

import bwtbio
from bwtbio import host
from bwtbio.errors import OptionError
from bwtbio.host import memory_limit, thread_count

PHYSICAL = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
V2 = "30 23 0:26 / {}/fs rw,nosuid shared:4 - cgroup2 cgroup2 rw,nsdelegate\n"
V1 = (
    "31 23 0:27 {root} {{0}}/fs/cpuset rw - cgroup cgroup rw,cpuset\n"
    "32 23 0:28 {root} {{0}}/fs/cpu,cpuacct rw shared:5 master:1 - cgroup cgroup rw,cpu,cpuacct\n"
    "33 23 0:29 {root} {{0}}/fs/memory rw - cgroup cgroup rw,memory\n"
    "34 23 0:30 / {{0}}/fs/unified rw - cgroup2 cgroup2 rw\n"
)


@pytest.fixture
def machine(monkeypatch, tmp_path):
    top = tmp_path / "a host"
    monkeypatch.setattr(host, "PROCESS", top)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    monkeypatch.setattr(resource, "getrlimit", lambda _: (resource.RLIM_INFINITY,) * 2)
    monkeypatch.delenv("SLURM_CPUS_PER_TASK", raising=False)

    def lay_out(cgroup, mounts, files):
        mounts = "22 1 8:1 / / rw - ext4 /dev/sda1 rw\n" + mounts.format(str(top).replace(" ", r"\040"))
        for name, text in {"../cgroup": cgroup, "../mountinfo": mounts, **files}.items():
            (top / "fs" / name).parent.mkdir(parents=True, exist_ok=True)
            (top / "fs" / name).write_text(f"{text}\n")

    return lay_out


def defaults():
    return thread_count(None), memory_limit(None)


def test_a_system_without_cgroups_gives_the_whole_machine(machine):
    assert defaults() == (64, PHYSICAL)


@pytest.mark.parametrize(
    ("quota", "threads"),
    [("200000 100000", 2), ("150000 100000", 2), ("1000 100000", 1), ("9900000 100000", 64)]
    + [(no_quota, 64) for no_quota in ("max 100000", "", "100000", "1 0", "lots")],
)
def test_a_quota_is_rounded_up_to_whole_cpus(machine, quota, threads):
    machine("0::/", V2, {"cpu.max": quota, "memory.max": "max"})
    assert defaults() == (threads, PHYSICAL)


@pytest.mark.parametrize("tightest", ["", "job/", "job/step:0/"])
def test_the_tightest_of_nested_cgroups_holds(machine, tightest):
    files = {"other/cpu.max": "1 1", "other/memory.max": 1}
    for group in ("", "job/", "job/step:0/"):
        files[f"{group}cpu.max"] = "3000 1000" if group == tightest else "8000 1000"
        files[f"{group}memory.max"] = 5000 if group == tightest else 9000
    machine("0::/job/step:0/task", V2, files)
    assert defaults() == (3, 5000)


@pytest.mark.parametrize(("root", "job"), [("/", "slurm/job/"), ("/slurm", "job/"), ("/slurm/job", "")])
def test_version_1_is_found_wherever_its_tree_is_mounted(machine, root, job):
    files = {
        f"cpu,cpuacct/{job}cpu.cfs_quota_us": 250_000,
        f"cpu,cpuacct/{job}cpu.cfs_period_us": 50_000,
        f"cpu,cpuacct/{job}a/cpu.cfs_quota_us": -1,
        f"cpu,cpuacct/{job}a/cpu.cfs_period_us": 100_000,
        f"memory/{job}memory.limit_in_bytes": 9223372036854771712,
        f"memory/{job}b/memory.limit_in_bytes": 7000,
        f"memory/{job}a/memory.limit_in_bytes": 1,
    }
    machine(
        "4:memory:/slurm/job/b\n3:cpu,cpuacct:/slurm/job/a\n2:cpuset:/\n0::/", V1.format(root=root), files
    )
    assert defaults() == (5, 7000)


def test_the_limits_of_a_cgroup_that_the_process_has_left_do_not_count(machine):
    machine("0::/../elsewhere", V2, {"cpu.max": "1 1", "memory.max": 1})
    assert defaults() == (64, PHYSICAL)


@pytest.mark.parametrize(("value", "threads"), [("4", 4), ("99", 8), ("0", 8), ("", 8), ("4(x2)", 8)])
def test_slurm_can_only_lower_the_count(machine, monkeypatch, value, threads):
    machine("0::/", V2, {"cpu.max": "8 1"})
    monkeypatch.setenv("SLURM_CPUS_PER_TASK", value)
    assert thread_count(None) == threads


def test_the_address_space_in_use_is_not_free(machine, monkeypatch):
    machine("0::/", V2, {"../statm": "10 5 1"})
    monkeypatch.setattr(resource, "getrlimit", lambda _: (1 << 24,) * 2)
    assert memory_limit(None) == (1 << 24) - 10 * os.sysconf("SC_PAGE_SIZE")


def test_a_choice_overrides_the_host(machine):
    machine("0::/", V2, {"cpu.max": "1 1", "memory.max": 100})
    archive = bwtbio.compress(b">a\nACGT\n" * 100)
    with pytest.raises(bwtbio.ArchiveError, match="the limit is 100 bytes"):
        bwtbio.decompress(archive)
    assert bwtbio.decompress(archive, max_memory="1M") == b">a\nACGT\n" * 100
    assert thread_count(7) == 7
    with pytest.raises(OptionError, match="at least 1"):
        thread_count(0)


@pytest.mark.parametrize(("limit", "threads"), [(1 << 24, 1), (1_500_000 << 10, 2), (1 << 40, 64)])
def test_threads_are_no_more_than_the_address_space_holds(machine, monkeypatch, limit, threads):
    monkeypatch.setattr(resource, "getrlimit", lambda _: (limit,) * 2)
    assert thread_count(64) == thread_count(None) == threads


def test_a_thread_that_cannot_start_gets_one_line(cli, monkeypatch):
    def refuse(_):
        raise RuntimeError("can't start new thread")

    monkeypatch.setattr("threading.Thread.start", refuse)
    status, _, err = cli("compress", "-t", 64, "-o", "a.bwz", stdin=b">a\nACGT\n")
    assert (status, err.count("\n"), "fewer than 64" in err) == (1, 1, True)
