"""Workflows whose jobs wait in a queue, and workflows that are stopped."""

import contextlib
import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

from bwtbio.batch.listing import list_jobs
from bwtbio.batch.memory import job_memory
from bwtbio.experiments import bundled
from bwtbio.workflow.files import freeze
from bwtbio.workflow.jobs import is_call
from bwtbio.workflow.tables import read_table

pytest.importorskip("snakemake")
psutil = pytest.importorskip("psutil")
TEXT = b">x\n" + b"ACGT" * 100
# A queue's jobs would first get every kernel built for another CPU level, which takes minutes.
COMMAND = (
    "import bwtbio.cli, bwtbio.cli.compile as it; it.compile_for_jobs = lambda _: None; bwtbio.cli.run()"
)
BATCH = [sys.executable, "-c", COMMAND, "workflow", "batch", "--out", "{out}", "--input", "in"]
LOCKS = "{out}/.snakemake/locks/*"
QUEUED = ["--executor", "folder", "--jobs", "2", "--seconds-between-status-checks", "1"]


@pytest.fixture(autouse=True)
def _folders(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PYTHONPATH", str(Path(__file__).with_name("cluster")), prepend=os.pathsep)
    monkeypatch.setenv("QUEUE", str(tmp_path))
    Path("in").mkdir()
    Path("in/x.fa").write_bytes(TEXT)


@contextlib.contextmanager
def started(*flags, source="in"):
    """As from a script with `&`, which ignores SIGINT."""
    with subprocess.Popen(
        [*BATCH[:-1], source, *flags], preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_IGN)
    ) as process:
        try:
            yield process
        finally:
            process.terminate()


def wait_for(pattern, process):
    while not (found := list(Path().glob(pattern))):
        assert process.poll() is None
        time.sleep(0.02)
    return found[0]


def test_a_queued_job_depends_on_no_later_command_and_on_no_other_input():
    with started("--level", "fast", *QUEUED) as process:
        script = wait_for("*.sh", process)
        assert subprocess.run([*BATCH, "--level", "best", "--dry-run"]).returncode == 0
        assert b"cannot be locked" in subprocess.run([*BATCH, "--level", "best"], capture_output=True).stderr
        Path("in/broken").symlink_to("nowhere")  # a job that listed the folder would stop at this
        subprocess.run(["bash", script.absolute()], cwd="{out}", check=True)
        script.with_suffix(".done").touch()
        assert process.wait(120) == 0
    assert [(row["level"], row["verified"]) for row in read_table(Path("{out}/summary.tsv"))] == [
        ("fast", "yes")
    ]
    Path("again.fa").write_bytes(TEXT)
    subprocess.run(["bwtbio", "compress", "--level", "fast", "--rm", "again.fa"], check=True)
    assert Path("{out}/archives/x.fa.bwz").read_bytes() == Path("again.fa.bwz").read_bytes()


def test_a_species_with_a_pair_is_one_queued_job_that_declares_its_memory(capfd):
    for name in ("r1.fq", "r2.fq"):
        Path("in", name).write_text("@r\nACGT\n+\nIIII\n")
    Path("sheet").write_text("file,file2,{kind}\nin/x.fa,,coli\nin/r1.fq,in/r2.fq,coli\n")
    with started("--paired", "--pack-by", "{kind}", *QUEUED, source="sheet") as process:
        script = wait_for("*.sh", process)
        [job] = list_jobs([Path("sheet")], "default", Path("{out}"), True, "{kind}")
        assert f"mem_mb={job_memory(Path(), job, 2)}," in capfd.readouterr().err
        Path("sheet").unlink()  # a job reads only its order
        subprocess.run(["bash", script.absolute()], cwd="{out}", check=True)
        script.with_suffix(".done").touch()
        assert process.wait(120) == 0
    assert [row["archive"] for row in read_table(Path("{out}/summary.tsv"))] == ["archives/coli.bwz"] * 3


def test_under_the_slurm_profile_the_peers_get_the_threads_of_the_config(capfd):
    peers = {"sets": ["a"], "tools": ["gzip-6"], "threads": 5, "repeats": 1}
    Path("study.yaml").write_text(json.dumps({"title": "t", "files": {"a": "in/x.fa"}, "peers": peers}))
    profile = bundled("workflows") / "profiles" / "slurm"
    Path("profile").mkdir()
    Path("profile/config.yaml").write_text(
        (profile / "config.yaml").read_text().replace("slurm", "folder", 2)
    )
    command = [*BATCH[:4], "run", "--configfile", "study.yaml", "--profile", Path("profile").absolute()]
    subprocess.run([*command[:-2], "data/a"], check=True)
    with subprocess.Popen([*command, "parts/peers/a.tsv"]) as process:
        wait_for("*.sh", process)
        process.terminate()
    assert "threads: 5\n" in capfd.readouterr().err


def test_kill_cancels_the_queued_jobs_and_drops_the_lock():
    with started(*QUEUED) as process:
        script = wait_for("*.sh", process)
        assert list(Path().glob(LOCKS))
        process.terminate()
        assert process.wait(120) == 128 + signal.SIGTERM
    assert not script.exists()
    assert not list(Path().glob(LOCKS))


def test_kill_ends_the_local_jobs_and_leaves_no_partial_archive():
    os.truncate("in/x.fa", 1 << 40)  # a hole that takes no room, and hours to compress
    with started("--level", "fast") as process:
        wait_for("{out}/archives/.*.partial", process)
        family = psutil.Process(process.pid).children(recursive=True)
        assert sum(is_call(child.cmdline()) for child in family) == 2  # Snakemake and the job
        process.terminate()
        _, alive = psutil.wait_procs(family, timeout=60)
        for child in alive:
            child.kill()
        assert (process.wait(60), alive) == (128 + signal.SIGTERM, [])
    assert os.listdir("{out}/archives") == list(Path().glob(LOCKS)) == []


def test_a_study_reads_a_copy_of_its_config_that_later_commands_leave_alone(cli, monkeypatch):
    commands, popen = [], subprocess.Popen
    monkeypatch.setattr(subprocess, "Popen", lambda command: commands.append(command) or popen(["true"]))
    monkeypatch.setattr("bwtbio.cli.compile.compile_for_jobs", lambda _: None)
    monkeypatch.delenv("BWTBIO_DATA", raising=False)
    for title in ("first", "second"):
        Path("config.yaml").write_text(f"title: {title}")
        assert cli("workflow", "run", "--configfile", "config.yaml").status == 0
    first, second = (command[command.index("--configfile") + 1] for command in commands)
    assert ('"first"' in first.read_text(), '"second"' in second.read_text()) == (True, True)
    settings = json.loads(first.read_text()) | {"title": "first", "base_dir": os.getcwd()}
    assert first == freeze(Path("results").absolute(), settings)


@pytest.mark.parametrize("action", ["run", "batch --input in"])
def test_kernels_are_compiled_before_the_jobs_but_not_for_a_dry_run(action, cli, monkeypatch):
    steps = []
    monkeypatch.setattr("bwtbio.cli.compile.compile_for_jobs", lambda _: steps.append("compile"))
    monkeypatch.setattr("bwtbio.workflow.launch.run", lambda *_: steps.append("jobs"))
    Path("in").mkdir(exist_ok=True)
    Path("in/x.fa").write_text(">x\nACGT\n")
    for flags in ([], ["--dry-run"]):
        cli("workflow", *action.split(), *flags)
    assert steps == ["compile", "jobs", "jobs"]


def test_an_installation_whose_path_has_braces_is_refused_in_one_line(cli, monkeypatch):
    monkeypatch.setattr("bwtbio.workflow.launch.bundled", lambda name: Path("/opt/{x}", name))
    status, _, err = cli("workflow", "batch", "--input", "in")
    assert (status, err.count("\n"), "without braces" in err) == (1, 1, True)
