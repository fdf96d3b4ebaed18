"""Folders and sample sheets."""

import bz2
import gzip

import pytest

from bwtbio.batch.listing import list_jobs
from bwtbio.errors import InputError, InputWarning

DATA = b">x\n" + b"ACGT" * 100


def read_sheet(folder, content):
    for name in ("a.fa", "é, b.fa"):
        (folder / name).write_bytes(DATA)
    (folder / "sheet").write_bytes(content)
    jobs = list_jobs([folder / "sheet"], "default", folder / "out")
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
        (b"sample,file,file\nx,a.fa,a.fa\n", "line 1: .* more than one column named 'file'"),
        (b"Sample,file,sample\nx,a.fa,y\n", "more than one column named 'sample'"),
        (b'file,sample\na.fa,"\n', "line 2: 'sample' is a ditto mark"),
        (b'file,note\na.fa,"\nlost.fa,"\n', "line 3: there is no file"),
        (b"file\na.fa\nc.fa\n", "line 3: there is no file"),
        ('sample,file\nx,a.fa\nx,"é, b.fa"\n'.encode(), "line 3: .* used twice"),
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
    jobs = list_jobs([tmp_path / "sheet"], "fast", tmp_path / "out", pack_by="kind")
    assert [job.members for job in jobs] == [("a", "b", "c"), ()]


def test_a_clash_of_archive_names_names_both_files(tmp_path):
    (tmp_path / "x.fa").write_bytes(DATA)
    (tmp_path / "x.fa.gz").write_bytes(gzip.compress(DATA))
    with pytest.raises(InputError, match=f"x.fa.bwz .* by {tmp_path}/x.fa and by {tmp_path}/x.fa.gz$"):
        list_jobs([tmp_path], "fast", tmp_path / "out")


def test_a_file_that_is_cut_in_its_first_block_does_not_stop_the_listing(tmp_path):
    (tmp_path / "x.fa.bz2").write_bytes(bz2.compress(DATA)[:-20])
    (tmp_path / "y.fa").write_bytes(DATA)
    assert [job.samples for job in list_jobs([tmp_path], "fast", tmp_path / "out")] == [
        ("x.fa.bz2",),
        ("y.fa",),
    ]


@pytest.fixture
def jobs_of(tmp_path):
    for name in ("a", "b", "c", "d", "s1/x.fa", "s2/x.fa"):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_bytes(DATA)

    def jobs_of(text, **choices):
        (tmp_path / "sheet").write_text(text)
        return list_jobs([tmp_path / "sheet"], "fast", tmp_path / "out", **choices)

    return jobs_of


@pytest.mark.parametrize("separator", "\t,;")
@pytest.mark.parametrize(
    "text",
    [
        'file|note\na|"wild type\nb|ok\nc|ok\n',
        'file|note\na|wild type\nb|"\nc|"\n',
        'file|note\na|"wild type\nb\nc|a tube of 5"\n',
        'x|file|y\n1|a|2\n"|b|"\n"|c|"\n',
        'file|note\na|"two\n""lines"""\nb|"one|cell"\nc|\n',
        'note|file|"the\nrest"\n"two\n\nlines"|a|"and\ntwo"\n|b\n# done\n|c\n',
    ],
)
def test_a_quote_swallows_no_row(jobs_of, text, separator):
    assert [job.name for job in jobs_of(text.replace("|", separator))] == ["a", "b", "c"]


def test_a_quoted_line_that_could_be_a_row_gets_a_warning(jobs_of):
    with pytest.warns(InputWarning, match="line 3 is read as part of the quoted cell that line 2 opens"):
        assert len(jobs_of('sample,file,note\nA,a,"open\nB,lost,5"\n')) == 1


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("file,file2\na,b\nc,lost\n", "b and 1 more are left out, .* give --paired"),
        ("file,path\na,b\n", "b is left out, as the column 'path'"),
        ("fastq_1,fastq_2,fastq_3\na,b,c\n", "c is left out"),
    ],
)
def test_a_file_that_is_left_out_is_named(jobs_of, text, said):
    with pytest.warns(InputWarning, match=said):
        jobs_of(text)


@pytest.mark.parametrize("paired", [False, True])
def test_a_sheet_of_nf_core(jobs_of, paired):
    jobs = jobs_of("sample,fastq_1,fastq_2\nS,a,b\nT,s1/x.fa,NA\nS,c,d\n", paired=paired)
    assert [(job.name, job.members, job.pairs) for job in jobs] == [("S", (*"abcd",), 2), ("T", (), 0)]


def test_names_that_collide_take_their_folders(jobs_of):
    jobs = jobs_of("file\ns1/x.fa\na\ns2/x.fa\n")
    assert [job.samples for job in jobs] == [("s1/x.fa",), ("a",), ("s2/x.fa",)]
    assert [job.name[-8:] for job in jobs] == ["-s1_x.fa", "a", "-s2_x.fa"]


def test_a_file_that_is_listed_twice_is_stored_once(jobs_of):
    with pytest.warns(InputWarning, match="listed twice"):
        jobs = jobs_of("file,file2,set\na,,g\na,b,g\nc\ns1/../c\n", paired=True, pack_by="set")
    assert [[file.name for file in job.files] for job in jobs] == [["a", "b"], ["c"]]


def test_a_link_that_loops_is_left_out(tmp_path):
    (tmp_path / "a").write_bytes(DATA)
    (tmp_path / "loop").symlink_to("loop")
    with pytest.warns(InputWarning, match="loop is a link that loops"):
        assert [job.name for job in list_jobs([tmp_path], "fast", tmp_path / "out")] == ["a"]
