"""`bwtbio workflow search`. But for the last test, a loop stands in for Snakemake."""

import json
import random
import subprocess
import sys
import threading
from pathlib import Path

import pytest

import bwtbio
from bwtbio.errors import BwtbioError
from bwtbio.screen.__main__ import search_job
from bwtbio.screen.jobs import LOG, MATRIX
from bwtbio.screen.listing import list_archives
from bwtbio.workflow import launch
from bwtbio.write.claim import Claim

pytest.importorskip("snakemake")
GENE = "".join(random.Random(0).choices("ACGT", k=200))
PATTERN = ("--pattern", GENE[:24])


def make(path, *copies):
    """An archive with a member for each number, which has the gene so many times."""
    files = [Path(f"{Path(path).stem}{number}.fa") for number in range(len(copies))]
    for file, count in zip(files, copies, strict=True):
        file.write_text(f">c\n{''.join(random.Random(file.name).choices('ACGT', k=300))}{GENE * count}\n")
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    bwtbio.pack(path, files, force=True)


@pytest.fixture
def screen(cli, monkeypatch):
    """Runs the command, and returns its result and the number of jobs that ran."""
    ran = []

    def run(_, out, config, extra):
        succeeded = True
        for key in json.loads((out / config["keys"]).read_bytes()):
            if not (out / MATRIX.format(key=key)).exists():
                ran.append(key)
                try:
                    search_job(out, key, 1)
                except BwtbioError as error:
                    (log := out / LOG.format(key=key)).parent.mkdir(parents=True, exist_ok=True)
                    log.write_text(f"bwtbio: {error}\n")
                    succeeded = False
        return succeeded

    def screen(*words):
        ran.clear()
        return cli("workflow", "search", *words), len(ran)

    monkeypatch.setattr("bwtbio.workflow.launch.run", run)
    monkeypatch.setattr("bwtbio.cli.workflow._compile_first", lambda _: None)
    make("in/a.bwz", 1, 0)
    make("in/deep/b.bwz", 2)
    return screen


@pytest.mark.parametrize(
    "query",
    [
        (*PATTERN, "--mismatches", "1"),
        ("--primers", GENE[:20], GENE[-20:][::-1].translate(str.maketrans("ACGT", "TGCA"))),
        ("--genes", "gene.fa", "--best", "--member", "*0.fa"),
    ],
)
def test_the_tables_are_those_of_one_search(screen, cli, query):
    Path("gene.fa").write_text(f">g\n{GENE}\n")
    result, ran = screen("--input", "in", *query)
    assert (result.status, result.err, ran) == (0, "", 2)
    for table, form in (("hits", "tsv"), ("matrix", "matrix")):
        expected = cli("search", "in/a.bwz", "in/deep/b.bwz", *query, "--format", form).out
        assert (Path(f"hits/{table}.tsv").read_bytes(), expected.count(b"\n") > 2) == (expected, True)


def counts():
    return [line.split("\t")[1:] for line in Path("hits/matrix.tsv").read_text().splitlines()[1:]]


def test_a_rerun_does_only_what_is_new_or_changed(screen):
    Path("patterns").write_text(GENE[:24])
    words = "--input", "in", "--patterns", "patterns"
    assert [screen(*words)[1] for _ in range(2)] == [2, 0]
    make("in/c.bwz", 3)
    make("in/a.bwz", 0, 1)
    assert (screen(*words)[1], counts()) == (
        2,
        [["a0.fa", "0"], ["a1.fa", "1"], ["c0.fa", "3"], ["b0.fa", "2"]],
    )
    Path("in/a.bwz").unlink()
    assert (screen(*words)[1], counts()) == (0, [["c0.fa", "3"], ["b0.fa", "2"]])
    Path("patterns").write_text("A" * 24)
    assert (screen(*words)[1], counts()) == (2, [["c0.fa", "0"], ["b0.fa", "0"]])


def test_a_faulty_archive_is_named_and_the_others_keep_their_results(screen):
    whole = Path("in/a.bwz").read_bytes()
    Path("in/a.bwz").write_bytes(whole[:-9])
    result, _ = screen("--input", "in", "--input", "lost.bwz", *PATTERN)
    assert (result.status, counts()) == (1, [["b0.fa", "2"]])
    assert "in/a.bwz: the index is damaged" in result.err
    assert "lost.bwz: No such file" in result.err
    rows = [line.split("\t")[:2] for line in Path("hits/archives.tsv").read_text().splitlines()]
    assert rows[1:] == [["in/a.bwz", "no"], ["in/deep/b.bwz", "yes"], ["lost.bwz", "no"]]
    Path("in/a.bwz").write_bytes(whole)
    result, ran = screen("--input", "in", *PATTERN)
    assert (result.status, ran, len(counts())) == (0, 1, 3)


def test_a_url_is_searched_again_only_if_its_object_changes(screen, server):
    url = server.put("a.bwz", Path("in/a.bwz").read_bytes())
    assert [screen("--input", f"{url}?sig=SECRET{n}", *PATTERN)[1] for n in range(2)] == [1, 0]
    server.put("a.bwz", Path("in/deep/b.bwz").read_bytes())
    assert (screen("--input", f"{url}?sig=SECRET", *PATTERN)[1], counts()) == (1, [["b0.fa", "2"]])
    showing = [
        path for path in Path("hits").rglob("*.*") if path.is_file() and b"SECRET" in path.read_bytes()
    ]
    assert {(path.parent.name, path.stat().st_mode & 0o077) for path in showing} == {(".orders", 0)}


@pytest.mark.parametrize(
    ("words", "status", "said"),
    [(("--input", "in"), 2, "give --pattern"), (("--input", "empty", *PATTERN), 1, "has no archives")],
)
def test_a_faulty_request_gets_one_line_before_any_job(screen, words, status, said):
    Path("empty").mkdir()
    result, ran = screen(*words)
    assert (result.status, ran, result.err.count("\n"), said in result.err) == (status, 0, 1, True)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_list_of_archives(screen, encoding):
    text = '# ours\r\n "deep/b.bwz" \r\n\r\nin/a.bwz\r\na.bwz\r\ns3://bucket/c.bwz\r\nlost.bwz'
    Path("in/list.txt").write_bytes(text.encode(encoding))
    found = list_archives(["in/list.txt"], Path("hits"))
    assert found == ["in/deep/b.bwz", "in/a.bwz", "s3://bucket/c.bwz", "in/lost.bwz"]


@pytest.mark.early
def test_with_snakemake(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    make("in {2}/$(a) b.bwz", 1)
    Path("in {2}/cut.bwz").write_bytes(Path("in {2}/$(a) b.bwz").read_bytes()[:-9])
    code = "import bwtbio.cli, bwtbio.cli.workflow as w; w._compile_first = len; bwtbio.cli.run()"
    command = [sys.executable, "-c", code, "workflow", "search", "--input", "in {2}", *PATTERN]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 1, done.stderr
    assert "bwtbio: in {2}/cut.bwz: the index is damaged" in done.stderr
    assert counts() == [["$(a) b0.fa", "1"]]


def test_a_second_run_in_one_folder_waits_for_the_first(screen, monkeypatch):
    run, found = launch.run, []

    def second():
        with Claim("hits/hits.tsv", edit=False):
            found.append(Path("hits/hits.tsv").exists())

    def run_beside_another(*arguments):
        other.start()
        other.join(0.1)
        return run(*arguments)

    other = threading.Thread(target=second)
    monkeypatch.setattr(launch, "run", run_beside_another)
    assert screen("--input", "in", *PATTERN)[0].status == 0
    other.join()
    assert found == [True]
