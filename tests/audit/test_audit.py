"""`test` holds an archive against a folder and against checksums, and writes a page about that."""

import gzip
import os
import re
from pathlib import Path

import pytest
import runs

import bwtbio
from bwtbio.sequences.checksums import Checksum, Matcher, checksum_line, parse_checksums

FILES, PLAIN = runs.run()
R1, R2 = (f"sub/b_S2_L001_{role}_001.fastq.gz" for role in ("R1", "R2"))
SUM = "60b725f10c9c85c70d97880dfe8191b3"


@pytest.mark.parametrize(
    "line",
    [
        "{}  a b.gz",
        "{} *a b.gz",
        "{} a b.gz",
        "{}\ta b.gz",
        "MD5 (a b.gz) = {}",
        "MD5(a b.gz)= {}",
        "{}",
        "{}  -",
        'file,md5\r\n"a b.gz",{}\r\n',
        "\ufeff# note\n\n{}  a b.gz\r\n",
        "a b.gz\t{}",
        "#file\tmd5sum\tcrc32\tsize\na b.gz\t{}\t1c291ca3\t4699745\n",
    ],
)
def test_the_forms_of_a_list(line):
    for text in line.format(SUM).encode(), line.format(SUM.upper()).encode("utf-16"):
        assert parse_checksums(text, "run/a b.gz.md5") == [Checksum("a b.gz", SUM)]


def test_odd_names_and_faulty_lines():
    assert parse_checksums(checksum_line("a\\n\nb", SUM).encode(), "list") == [Checksum("a\\n\nb", SUM)]
    for line in f"{SUM[1:]}  b", f"{SUM * 2}  b", f"b\t{SUM}\t{SUM}\t1", SUM:
        with pytest.raises(bwtbio.InputError, match="list: line 2: "):
            parse_checksums(f"{SUM}  a\n{line}".encode(), "list")
    with pytest.warns(bwtbio.InputWarning, match="no checksum is in line 2"):
        parse_checksums(f"{SUM}  a\nb".encode(), "list")


def test_listed_names_may_begin_elsewhere():
    find = Matcher(["a/x", "b/x", "y"]).find
    assert [find(name) for name in ("./a/x", "run/a/x", "a\\x", "/data/c/y", "run/y")] == [["a/x"]] * 3 + [
        ["y"]
    ] * 2
    assert (find("x", "b"), find("x"), find("c/x")) == (["b/x"], ["a/x", "b/x"], [])


@pytest.fixture(params=[[], ["--exact"]], ids=["content", "exact"])
def packed(cli, request):
    runs.write("run", FILES)
    assert cli("pack", "run", "-o", "run.bwz", *request.param).status == 0


def test_against_a_folder(cli, packed):
    assert cli("test", "run.bwz", "--against", "run") == (0, b"", "bwtbio: against run: 11 the same, 0 not\n")
    assert cli("unpack", "--plain", "run.bwz", "-o", "plain").status == 0
    assert cli("test", "run.bwz", "--against", "plain").status == 0
    runs.write("run", {R1: gzip.compress(PLAIN[R1[:-3]]), "SampleSheet.csv": b"", "new": b""})
    os.remove(f"run/{R2}")
    status, out, _ = cli("test", "run.bwz", "--against", "run")
    lines = [line.partition(" (")[0] for line in out.decode().splitlines()]
    assert (status, lines) == (
        1,
        ["SampleSheet.csv: changed", f"{R1}: changed", f"{R2}: missing", "new: not archived"],
    )


def test_against_checksums(cli, packed):
    assert cli("test", "run.bwz", "--checksums", "run/md5sum.txt", "-q") == (0, b"", "")
    assert cli("test", "run.bwz", "--checksums", "run").status == 0
    runs.write(".", {"list": f"MD5 ({R1}) = {SUM}\n{SUM}  lost.fq.gz\n".encode(), "empty": b""})
    status, out, _ = cli("test", "run.bwz", "--checksums", "list")
    assert (status, out.decode()) == (1, f"{R1}: changed (the list has {SUM})\nlost.fq.gz: not archived\n")
    assert cli("test", "run.bwz", "--checksums", "empty").status == 1


def test_the_lists_of_a_folder_do_not_hide_its_differences(cli, packed):
    os.remove(f"run/{R2}")
    status, out, _ = cli("test", "run.bwz", "--against", "run", "--checksums", "run")
    assert (status, out.decode()) == (1, f"{R2}: missing\n")


def test_single_files_and_unrecorded_wrappers(cli):
    runs.write("run", {"a.fq.gz": FILES[R1], "b.fq.gz": FILES[R2]})
    runs.write(
        ".", {"a.fq.gz.md5": runs.md5(FILES[R1]).encode(), "b.fq.gz.md5": runs.md5(FILES[R2]).encode()}
    )
    assert cli("compress", "--exact", "run/a.fq.gz").status == 0
    Path("run/b.fq.bwz").write_bytes(bwtbio.compress(PLAIN[R2[:-3]]))
    both = "run/a.fq.bwz", "run/b.fq.bwz"
    assert cli("test", *both, "--against", "run", "--checksums", "a.fq.gz.md5").status == 0
    status, out, _ = cli("test", *both, "--checksums", "b.fq.gz.md5")
    assert (status, out.startswith(b"b.fq.gz: cannot be checked")) == (1, True)


def test_the_report(cli, packed):
    assert cli("test", "run.bwz", "--against", "run", "--report", "audit.html").status == 0
    page = Path("audit.html").read_text()
    row = re.search(rf"{R1}</td>.*?</tr>", page, re.DOTALL)[0]
    assert re.sub("<.*?>", " ", row).split()[1:4] == [f"{len(FILES[R1]):,}", "60", runs.md5(FILES[R1])]
    assert all(word in page for word in ("PASSED", bwtbio.__version__, " UTC"))
    runs.write("run", {"<script>&{{7}}.txt": b""})
    assert cli("test", "run.bwz", "--against", "run", "--report", "audit.html").status == 1
    assert Path("audit.html").read_text() == page
    assert cli("test", "run.bwz", "--against", "run", "--report", "audit.html", "-f").status == 1
    page = Path("audit.html").read_text()
    assert ("FAILED" in page, "&lt;script&gt;&amp;{{7}}.txt" in page) == (True, True)
    assert not re.search("<script|src=|href=|PASSED", page)


def test_a_damaged_archive_fails_its_report(cli, packed):
    Path("run.bwz").write_bytes(Path("run.bwz").read_bytes()[:-900])
    assert cli("test", "run.bwz", "--report", "audit.html").status == 1
    assert "FAILED" in Path("audit.html").read_text()
