"""Folders and sample sheets."""

import bz2
import gzip

import pytest

from bwtbio.batch.listing import list_jobs
from bwtbio.errors import InputError

DATA = b">x\n" + b"ACGT" * 100


def read_sheet(folder, content):
    for name in ("a.fa", "é, b.fa"):
        (folder / name).write_bytes(DATA)
    (folder / "sheet").write_bytes(content)
    jobs = list_jobs(folder / "sheet", "default", folder / "out")
    return [(job.samples[0], job.files[0].name, job.level) for job in jobs]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize(
    "text",
    [
        "sample\tfile\tlevel\n007\ta.fa\tbest\n\té, b.fa\n",
        'Run 5\r\n\r\nLevel, Sample, Path\r\nBest, 007, a.fa\r\n,,\r\n,,"é, b.fa"',
        "sample;file;level;note\r007;a.fa;best;x\r;é, b.fa;;\r",
    ],
)
def test_a_sheet_reads_the_same_however_it_was_saved(tmp_path, text, encoding):
    expected = [("007", "a.fa", "best"), ("é, b.fa", "é, b.fa", "default")]
    assert read_sheet(tmp_path, text.encode(encoding)) == expected


@pytest.mark.parametrize(
    ("content", "fault"),
    [
        (b"name\na.fa\n", "no column named 'file'"),
        (b"file\n", "no files"),
        (b"file\na.fa\nc.fa\n", "line 3: there is no file"),
        (b"file\na.fa\na.fa\n", "line 3: .* used twice"),
        (b"file,level\na.fa,9\n", "line 2: unknown level"),
        (b"sample,file\nx,\n", "line 2: the file is not given"),
        (b"sample,file\nx,y,a.fa\n", "line 2: there are more cells"),
        (b"file\n\xe9.fa\n", "line 2: this is not UTF-8"),
    ],
)
def test_a_faulty_sheet_is_refused_with_its_line(tmp_path, content, fault):
    with pytest.raises(InputError, match=fault):
        read_sheet(tmp_path, content)


def test_values_that_look_the_same_share_an_archive(tmp_path):
    values = {"a": "\u00e9 x", "b": "e\u0301\u00a0x", "c": "\u00e9  x", "d": "\u00a0"}
    for name in values:
        (tmp_path / name).write_bytes(DATA)
    (tmp_path / "sheet").write_text("file,kind\n" + "\n".join(map(",".join, values.items())), "utf-8")
    jobs = list_jobs(tmp_path / "sheet", "fast", tmp_path / "out", pack_by="kind")
    assert [job.members for job in jobs] == [("a", "b", "c"), ()]


def test_a_clash_of_archive_names_names_both_files(tmp_path):
    (tmp_path / "x.fa").write_bytes(DATA)
    (tmp_path / "x.fa.gz").write_bytes(gzip.compress(DATA))
    with pytest.raises(InputError, match=f"x.fa.bwz .* by {tmp_path}/x.fa and by {tmp_path}/x.fa.gz$"):
        list_jobs(tmp_path, "fast", tmp_path / "out")


def test_a_file_that_is_cut_in_its_first_block_does_not_stop_the_listing(tmp_path):
    (tmp_path / "x.fa.bz2").write_bytes(bz2.compress(DATA)[:-20])
    (tmp_path / "y.fa").write_bytes(DATA)
    assert [job.samples for job in list_jobs(tmp_path, "fast", tmp_path / "out")] == [
        ("x.fa.bz2",),
        ("y.fa",),
    ]
