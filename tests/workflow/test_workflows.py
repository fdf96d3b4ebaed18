"""Both workflows and the notebooks, run as a user runs them."""

import gzip
import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import bwtbio
from bwtbio.experiments import bundled
from bwtbio.experiments.tables import distinct, read_table, where

pytest.importorskip("snakemake")
GENOME = (bundled("data") / "celegans_1M.fa").read_bytes()[:30_000]
HOSTILE = ["=1+1 $(touch made) `touch made`;'\".fa", "-{sample} <b>%s\n配列.fa"]


def run(folder, *command, status=0):
    environment = {name: value for name, value in os.environ.items() if name != "BWTBIO_DATA"}
    done = subprocess.run(
        [sys.executable, "-m", *map(str, command)],
        cwd=folder,
        env=environment,
        capture_output=True,
        text=True,
    )
    assert done.returncode == status, done.stdout + done.stderr
    return done.stdout + done.stderr


def workflow(folder, *arguments, status=0):
    return run(folder, "bwtbio", "workflow", *arguments, status=status)


def execute(notebook, folder):
    run(folder, "jupyter", "execute", Path(__file__).parents[2] / "notebooks" / notebook)


@pytest.mark.early
def test_quick_runs_in_an_empty_folder_and_its_tables_feed_the_notebook(tmp_path, monkeypatch):
    assert f"Report: {tmp_path}/results/report.html" in workflow(tmp_path, "run", "--preset", "quick")
    results = tmp_path / "results"
    page = (results / "report.html").read_text("utf-8")
    tables = {path.stem: read_table(path) for path in results.glob("tables/*.tsv")}
    assert "book1 is not in the data folder, so pydoc_text stands in" in page
    assert not re.search(r'(src|href)="(?!data:|#)', page)
    assert page.count("<img") == len(list(results.glob("figures/*.svg"))) == 13
    assert len(distinct(tables["claims"], "claim")) == 7
    grown = {row["method"]: row["bytes_a_genome"] for row in where(tables["collections"], genomes=16)}
    assert 2 * grown["history"] < grown["independent windows"] < grown["blocked BWT"] / 2
    assert all(row["sha256"] in page for row in tables["data"])
    assert distinct(where(tables["peers"], family="bwtbio"), "round_trip") == ["exact"]
    assert where(tables["ablation"], set="celegans_1M", component="repeats")[0]["saving_percent"] > 0
    deep = where(tables["reads"], coverage=40, error_rate=0)
    unordered, sap, rlo, consensus = (row["archive_bytes"] for row in deep)
    assert max(sap, rlo, consensus) < 0.85 * unordered
    assert "Nothing to be done" in workflow(tmp_path, "run", "--preset", "quick")
    assert "Report:" not in workflow(tmp_path, "run", "--preset", "quick", "--dry-run")
    monkeypatch.setenv("BWTBIO_RESULTS", str(results))
    execute("results.ipynb", tmp_path)


@pytest.mark.parametrize("name", ["transform.ipynb", "resistance.ipynb"])
def test_a_notebook_that_needs_no_results_runs(tmp_path, name):
    execute(name, tmp_path)


def test_an_edited_config_runs_only_the_new_jobs(tmp_path):
    workflow(tmp_path, "init", "mine")
    config = tmp_path / "mine" / "config.yaml"
    assert "already exists" in workflow(tmp_path, "init", "mine", status=1)
    for name in HOSTILE:
        config.with_name(name).write_bytes(GENOME)

    def parts_after(sets, sizes):
        grid = {"text": "pydoc_text@20k", "transforms": ["bwt+mtf"], "coders": ["huffman"]}
        settings = {"title": "<i>{x}", "files": dict(zip("ab", HOSTILE, strict=True))}
        config.write_text(json.dumps(settings | {"grid": grid | {"sets": sets, "block_sizes": sizes}}))
        workflow(tmp_path, "run", "--configfile", config)
        return {path: path.stat().st_mtime_ns for path in tmp_path.glob("results/parts/grid/*/*")}

    before, after = parts_after(["a"], []), parts_after(["a", "b"], ["1k"])
    assert (len(before), len(after)) == (2, 6)
    assert before.items() < after.items()
    config.with_name(HOSTILE[1]).write_bytes(GENOME[:999])
    workflow(tmp_path, "run", "--configfile", config, "data/b", "--rerun-triggers", "mtime")
    assert (tmp_path / "results" / "data" / "b").read_bytes() == GENOME[:999]
    assert not re.search("<i>|<b>%s", (tmp_path / "results" / "report.html").read_text("utf-8"))
    assert not list(tmp_path.rglob("made"))


def test_full_plans_its_jobs_from_an_empty_data_folder(tmp_path):
    said = workflow(tmp_path, "run", "--preset", "full", "--data-dir", tmp_path, "--dry-run")
    assert re.search("a real run first fetches .*celegans_chrI", said)
    assert "parts/peers/human_chrX_70M.tsv" in said
    assert "parts/collections/simulated_ecoli_32.tsv" in said


def test_the_command_and_the_report_name_a_set_that_cannot_be_had(tmp_path, monkeypatch):
    (tmp_path / "apt-get").write_text("#!/bin/sh\necho 'E: no <b>network' >&2; exit 100\n")
    (tmp_path / "apt-get").chmod(0o755)
    monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")
    grid = {"text": "pydoc_text@9k", "sets": ["ecoli", "celegans_1M@9k"], "block_sizes": []}
    collections = {"sets": ["simulated_ecoli_32"], "counts": [], "block_size": "1k", "window": "1M"}
    grid |= {"transforms": ["bwt+mtf"], "coders": ["huffman"]}
    (tmp_path / "c.json").write_text(json.dumps({"title": "t", "grid": grid, "collections": collections}))
    note = "Left out ecoli, simulated_ecoli_32: "
    assert f"bwtbio: {note}'apt-get download" in workflow(tmp_path, "run", "--configfile", "c.json")
    page = (tmp_path / "results" / "report.html").read_text("utf-8")
    assert note in page
    assert "no &lt;b&gt;network" in page


def test_batch_compresses_and_verifies_files_of_any_name(tmp_path):
    folder = tmp_path / "in"
    (folder / "deeper").mkdir(parents=True)
    contents = {HOSTILE[0]: GENOME, HOSTILE[1]: b"", "deeper/x.fa.gz": GENOME[:999]}
    for name, content in contents.items():
        (folder / name).write_bytes(gzip.compress(content) if name.endswith(".gz") else content)
    (folder / "cut.fa.gz").write_bytes(gzip.compress(GENOME)[:-100])
    arguments = ("batch", "--input", "in", "--level", "fast", "--out", "in/out")
    assert "cut.fa.gz: its gzip data is cut short" in workflow(tmp_path, *arguments, status=1)
    made = {path: path.stat().st_mtime_ns for path in folder.glob("out/archives/*")}
    assert len(made) == 3
    assert len(list(folder.glob("out/archives/*-deeper_x.fa.bwz"))) == 1

    (folder / "cut.fa.gz").unlink()
    workflow(tmp_path, *arguments)
    assert made == {path: path.stat().st_mtime_ns for path in made}
    summary = read_table(folder / "out" / "summary.tsv")
    restored = {
        row["sample"]: bwtbio.decompress((folder / "out" / row["archive"]).read_bytes()) for row in summary
    }
    assert restored == {name.replace("\n", "\\n"): content for name, content in contents.items()}
    assert "\n'=1+1" in (folder / "out" / "summary.tsv").read_text("utf-8").replace('"', "")
    assert not list(tmp_path.rglob("made"))


def test_a_rerun_of_the_batch_needs_no_metadata_and_loses_no_archive(tmp_path):
    folder, out = tmp_path / "{in}", tmp_path / "{out}"
    folder.mkdir()
    plain, packed = folder / ("a" * 25), folder / "x.fa.gz"
    plain.write_bytes(GENOME)
    packed.write_bytes(gzip.compress(GENOME))
    arguments = ("batch", "--input", folder, "--level", "fast", "--out", out, "--rerun-triggers", "mtime")
    workflow(tmp_path, *arguments)
    assert "Nothing to be done" in workflow(tmp_path, *arguments)

    shutil.rmtree(out / ".snakemake")
    plain.write_bytes(GENOME[:999])
    packed.write_bytes(packed.read_bytes()[:-100])
    said = workflow(tmp_path, *arguments, status=1)
    [aside] = (out / "superseded").iterdir()
    assert f"is kept as {aside}" in said
    archives = (aside, out / "archives" / "x.fa.bwz", out / "archives" / f"{plain.name}.bwz")
    assert [bwtbio.decompress(path.read_bytes()) for path in archives] == [GENOME, GENOME, GENOME[:999]]
    assert not (out / "summary.tsv").exists()
    assert [row["verified"] for row in read_table(out / "incomplete.tsv")] == ["yes", "no"]


@pytest.mark.parametrize("name", ["study", "batch"])
def test_the_workflows_pass_snakemakes_lint(tmp_path, name):
    config = ["--config", f"input={bundled('data')}"] if name == "batch" else []
    snakefile = bundled("workflows") / name / "Snakefile"
    assert "good condition" in run(tmp_path, "snakemake", "--lint", "--snakefile", snakefile, *config)
