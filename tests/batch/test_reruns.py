"""What a rerun does to archives and to the summary. A loop stands in for Snakemake."""

import gzip
import hashlib
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import samples

import bwtbio
from bwtbio.batch import archiving
from bwtbio.batch.jobs import RECORD, SUMMARY, read_order, write_record
from bwtbio.batch.listing import list_jobs
from bwtbio.batch.plan import Plan, summarise
from bwtbio.errors import InputError
from bwtbio.outputs import Output
from bwtbio.workflow.tables import read_table
from bwtbio.write.compress import Compressor

TEXT = samples.fasta(samples.assembly(1, 5_000))
OUT, INPUT, ARCHIVE = Path("out"), Path("in/x.fa"), Path("out/archives/x.fa.bwz")


def plan_for(level="fast"):
    return Plan(list_jobs([Path("in")], level, OUT), OUT)


def run(level="fast"):
    """Returns the number of jobs that ran, and what was said."""
    plan, errors = plan_for(level), []
    to_do = [ticket for ticket in plan.jobs if not (OUT / RECORD.format(ticket=ticket)).exists()]
    plan.start()
    for ticket in to_do:
        try:
            write_record(OUT, ticket, archiving.archive_job(OUT, read_order(OUT, ticket), 1))
        except InputError as error:
            errors.append(str(error))
    if not errors:
        summarise(OUT)
    return len(to_do), "\n".join(errors + plan.finish())


def contents(folder):
    return sorted(bwtbio.decompress(path.read_bytes()) for path in (OUT / folder).glob("*"))


@pytest.fixture(autouse=True)
def _first_run(cli):
    for folder in (OUT, INPUT.parent):
        folder.mkdir()
    INPUT.write_bytes(TEXT)
    assert run() == (1, "")


def test_the_summary_has_its_columns_and_a_second_run_has_no_job():
    [row] = read_table(OUT / SUMMARY)
    assert list(row.items())[:-1] == [
        *{"sample": "x.fa", "file": "in/x.fa", "archive": "archives/x.fa.bwz", "level": "fast"}.items(),
        *{
            "file_bytes": len(TEXT),
            "content_bytes": len(TEXT),
            "archive_bytes": ARCHIVE.stat().st_size,
        }.items(),
        *{"sha256": hashlib.sha256(TEXT).hexdigest(), "verified": "yes"}.items(),
    ]
    assert (row["seconds"] > 0, plan_for().is_summarised(), run()) == (True, True, (0, ""))


@pytest.mark.parametrize(
    ("damage", "fault"),
    [(lambda z: z[:-9], "cut short"), (lambda z: z + b"more text", "bytes may be missing")],
)
def test_a_damaged_input_leaves_the_good_archive_and_no_summary(damage, fault):
    INPUT.write_bytes(damage(gzip.compress(TEXT[:2000])))
    for _ in range(2):
        assert fault in run()[1]
        assert (contents("archives"), (OUT / SUMMARY).exists()) == ([TEXT], False)
        assert [row["verified"] for row in read_table(OUT / "incomplete.tsv")] == ["no"]
    INPUT.write_bytes(TEXT)
    assert (run(), (OUT / "incomplete.tsv").exists()) == ((1, ""), False)


def test_a_cut_fastq_file_is_refused_with_the_line_of_the_cut():
    INPUT.write_bytes(b"@a\nACGT\n+\nIIII\n@b\nACGT\n+\nII")
    said = run()[1]
    assert ("line " in said, "it gets no archive" in said, contents("archives")) == (True, True, [TEXT])


def test_an_archive_that_fails_its_check_replaces_nothing(monkeypatch):
    monkeypatch.setattr(
        Compressor, "write_from", lambda self, source: self.write(memoryview(source.read()[:-1]))
    )
    assert "does not decode to in/x.fa" in run("default")[1]
    assert contents("archives") == [TEXT]


def test_every_archive_of_other_content_is_kept_aside_and_named():
    for size in (2000, 1000):
        INPUT.write_bytes(TEXT[:size])
        assert run()[1].count("is kept as out/superseded/x.fa.") == 1
    assert (contents("archives"), contents("superseded")) == ([TEXT[:1000]], [TEXT[:2000], TEXT])


def test_an_edit_that_keeps_the_size_and_the_time_is_seen():
    before, edited = INPUT.stat(), TEXT.replace(b"A", b"C")
    INPUT.write_bytes(edited)
    os.utime(INPUT, ns=(before.st_atime_ns, before.st_mtime_ns))
    assert (run()[0], contents("archives")) == (1, [edited])


def test_the_same_content_at_another_level_just_replaces_the_archive(cli):
    for level in ("classic", "fast"):
        assert run(level) == (1, "")
        assert (
            cli("compress", "--rm", "--level", level, shutil.copy(INPUT, "copy"), "-fo", "x.bwz").status == 0
        )
        assert ARCHIVE.read_bytes() == Path("x.bwz").read_bytes()
    assert (contents("superseded"), len(os.listdir(OUT / "records"))) == ([], 1)


@pytest.mark.parametrize(("harm", "kept"), [(Path.unlink, 0), (lambda path: os.truncate(path, 99), 1)])
def test_a_lost_or_damaged_archive_is_made_again(harm, kept):
    harm(ARCHIVE)
    assert not plan_for().is_summarised()
    assert (run()[0], contents("archives"), len(list(OUT.glob("superseded/*")))) == (1, [TEXT], kept)


def test_a_file_that_left_the_folder_leaves_the_summary_and_keeps_its_archive():
    Path("in/y.fa").write_bytes(TEXT)
    run()
    INPUT.unlink()
    assert (plan_for().is_summarised(), run()) == (False, (0, ""))
    assert ([row["sample"] for row in read_table(OUT / SUMMARY)], ARCHIVE.exists()) == (["y.fa"], True)


def test_an_input_that_changes_after_its_job_gets_no_summary():
    plan_for().start()
    INPUT.write_bytes(TEXT[:99])
    with pytest.raises(InputError, match="has changed since it was verified"):
        summarise(OUT)
    assert not (OUT / SUMMARY).exists()


def test_a_run_clears_away_what_a_killed_job_was_writing():
    unfinished = Output(str(ARCHIVE), force=True).__enter__()
    assert len(os.listdir(ARCHIVE.parent)) == 2
    run()
    assert os.listdir(ARCHIVE.parent) == [ARCHIVE.name]
    unfinished.__exit__(KeyboardInterrupt, KeyboardInterrupt(), None)


def test_the_batch_does_not_import_the_experiments():
    code = (
        "import sys, bwtbio.cli.workflow, bwtbio.batch.__main__, bwtbio.batch.archiving, bwtbio.batch.listing"
    )
    modules = subprocess.check_output([sys.executable, "-c", f"{code}; print(*sys.modules)"], text=True)
    assert "bwtbio.batch.plan" in modules
    assert "bwtbio.experiments" not in modules
