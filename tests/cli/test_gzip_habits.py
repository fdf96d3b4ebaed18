"""Output that the next tool reads, and gzip's way of being called."""

import bz2
import gzip
import io
import lzma
import os
import random
import signal
import struct
import subprocess
import sys
import tarfile
from pathlib import Path

import pytest
import samples

import bwtbio

FASTA = samples.fasta([(b"a", bytes(random.Random(1).choices(b"ACGT", k=400_000))), (b"b", b"ACGTT")])
FASTQ = b"@r\nACGT\n+\nIIII\n"
NOISE = b"\0" + random.Random(2).randbytes(200_000)
END = bytes.fromhex("1f8b08040000000000ff0600424302001b0003000000000000000000")  # from the SAM specification


def stored(data, path="a.bwz", **choices):
    Path(path).write_bytes(bwtbio.compress(data, level="fast", **choices))
    return path


def from_bgzf(data):
    """The content, by a reader that goes from block to block by their sizes, as samtools does."""
    assert data.endswith(END)
    at, pieces = 0, []
    while at < len(data):
        assert data[at : at + 16] == END[:16]
        size = struct.unpack_from("<H", data, at + 16)[0] + 1
        pieces.append(gzip.decompress(data[at : at + size]))
        at += size
    assert max(map(len, pieces)) <= 1 << 16
    return b"".join(pieces)


@pytest.mark.parametrize("name", ["x.fa.gz", "x.bgz", "X.FA.BGZF"])
@pytest.mark.parametrize("data", [FASTA, FASTQ, b""], ids=["fasta", "fastq", "empty"])
def test_a_name_asks_for_bgzf(cli, name, data):
    assert cli("decompress", stored(data, window=150_000), "-o", name) == (0, b"", "")
    assert from_bgzf(Path(name).read_bytes()) == data


def test_get_and_recover_write_bgzf_too(cli):
    assert cli("get", stored(FASTA), "b:2-4", "-o", "x.fa.gz") == (0, b"", "")
    assert from_bgzf(Path("x.fa.gz").read_bytes()) == b">b:2-4\nCGT\n"
    assert cli("recover", "-q", "a.bwz", "-o", "y.fa.gz") == (0, b"", "")
    assert from_bgzf(Path("y.fa.gz").read_bytes()) == FASTA


@pytest.mark.parametrize("data", [FASTA, NOISE], ids=["fasta", "noise"])
def test_the_flag_asks_for_bgzf_whatever_the_threads(cli, data):
    assert cli("decompress", "--gzip", stored(data, "x.fa.bwz"), "-t1") == (0, b"", "")
    written = Path("x.fa.gz").read_bytes()
    assert from_bgzf(written) == data
    assert cli("cat", "--gzip", "x.fa.bwz", "-t3") == (0, written, "")


def test_bgzf_of_a_damaged_archive_lacks_its_end(cli):
    whole = Path(stored(FASTA, window=150_000)).read_bytes()
    status, out, _ = cli("cat", "--gzip", stdin=whole[: len(whole) * 3 // 4])
    assert (status, out.endswith(END)) == (1, False)
    assert out
    assert FASTA.startswith(gzip.decompress(out))


@pytest.mark.parametrize("flags", [[], ["--gzip"], ["-o", "x.tar.gz"], ["--gzip", "-o", "x.tar.gz"]])
def test_what_was_stored_as_it_is_comes_back_unchanged(cli, flags):
    packed = gzip.compress(NOISE[:99])
    assert cli("decompress", stored(packed, "x.tar.gz.bwz"), *flags) == (0, b"", "")
    assert Path("x.tar.gz").read_bytes() == packed


def test_only_the_users_own_name_is_a_promise(cli):
    assert cli("decompress", stored(FASTQ, "plain.gz.bwz")) == (0, b"", "")
    assert Path("plain.gz").read_bytes() == FASTQ


@pytest.mark.parametrize(
    ("data", "flags", "warning"),
    [
        (FASTQ, ["-o", "x.xz"], "x.xz is named like xz data, but is written uncompressed"),
        (FASTQ, ["-o", "x.bz2"], "like bzip2"),
        (FASTQ, ["-o", "x.zst"], "like zstd"),
        (FASTQ, ["-o", "x.zip"], "like zip"),
        (b"a note", ["-o", "x.gz"], "uncompressed; --gzip writes gzip"),
        (bz2.compress(b"a note"), ["-o", "x.gz"], "is written as bzip2"),
        (lzma.compress(b"a note"), ["--gzip", "-o", "x"], "stored as xz data"),
    ],
    ids=range(7),
)
def test_a_name_that_misleads_gets_a_warning(cli, data, flags, warning):
    status, _, err = cli("decompress", stored(data), *flags)
    assert (status, warning in err, Path(flags[-1]).read_bytes()) == (0, True, data)


def test_an_archive_under_a_misleading_name(cli):
    assert "named like gzip data, but is written as bwz" in cli("compress", "-o", "x.gz", stdin=FASTQ).err
    assert cli("compress", "--format", "bz2", "-o", "x.bz2", stdin=FASTQ) == (0, b"", "")


def test_unpack_gzips_the_sequences_alone(cli):
    files = {
        "g.fa": b"a title\n" + FASTA,
        "r.fq": FASTQ,
        "note": b"a note",
        "t.tgz": gzip.compress(b"\0"),
        "e": b"",
    }
    for name, data in files.items():
        Path(name).write_bytes(data)
    assert cli("pack", *files, "-o", "p.bwz", "--level", "fast", "--window", "150k").status == 0
    assert cli("unpack", "p.bwz", "--gzip", "-o", "out") == (0, b"", "")
    found = {path.name: path.read_bytes() for path in Path("out").iterdir()}
    assert from_bgzf(cli("unpack", "p.bwz", "r.fq", "-c", "--gzip").out) == FASTQ
    for name in ("g.fa", "r.fq"):
        assert from_bgzf(found.pop(f"{name}.gz")) == files.pop(name)
    assert found == files


def test_unpack_gzips_mates(cli):
    mates = {f"r{n}.fq": b"".join(b"@r%d/%d\nACGT\n+\nIIII\n" % (i, n) for i in range(300)) for n in (1, 2)}
    for name, data in mates.items():
        Path(name).write_bytes(data)
    assert cli("pack", "--paired", *mates, "-o", "p.bwz", "--level", "fast", "--window", "4k").status == 0
    assert cli("unpack", "p.bwz", "--gzip") == (0, b"", "")
    assert {name: from_bgzf(Path(f"{name}.gz").read_bytes()) for name in mates} == mates


def test_a_pipe_with_no_command_is_compressed(cli):
    """As tar calls it."""
    tar = io.BytesIO()
    with tarfile.open(fileobj=tar, mode="w") as file:
        file.addfile(tarfile.TarInfo("empty"))
    command = [sys.executable, "-m", "bwtbio"]
    archive = subprocess.run(command, input=tar.getvalue(), capture_output=True, check=True).stdout
    assert bwtbio.decompress(archive) == tar.getvalue()
    assert cli("-d", stdin=archive) == (0, tar.getvalue(), "")
    idle = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, check=False)
    assert (idle.returncode, idle.stdout, b"COMMAND" in idle.stderr) == (2, b"", True)


def test_a_reader_that_stops_early_sees_what_gzip_would_show(cli):
    """As `tar --occurrence` does."""
    command = [sys.executable, "-m", "bwtbio", "-dcq", stored(FASTA)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        assert process.stdout.read(2) == b">a"
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == (b"", -signal.SIGPIPE)


def test_the_same_flags_serve_both_ways(cli):
    flags = "--level", "fast", "-t", "2", "-k"
    status, archive, _ = cli(*flags, stdin=FASTQ)
    assert (status, archive) == (0, bwtbio.compress(FASTQ, level="fast"))
    assert cli(*flags, "-d", stdin=archive) == (0, FASTQ, "")
    assert cli("-dc", "--max-memory", "1G", stored(FASTQ)) == (0, FASTQ, "")


@pytest.mark.parametrize(
    "words", [["compres", "x"], ["-q", "compress"], ["-d", "--bogus"], ["-k", "--rm", "x"]]
)
def test_mistakes_stay_mistakes(cli, words):
    assert cli(*words, stdin=FASTQ)[:2] == (2, b"")


def test_keeping_is_accepted(cli):
    Path("x.fq").write_bytes(FASTQ)
    assert cli("compress", "-k", "x.fq", "--level", "fast") == (0, b"", "")
    assert cli("decompress", "--keep", "-f", "x.fq.bwz") == (0, b"", "")
    assert sorted(os.listdir()) == ["x.fq", "x.fq.bwz"]


def test_a_folder_gets_advice(cli):
    os.mkdir("d")
    status, _, err = cli("compress", "d")
    assert (status, "bwtbio pack" in err, "workflow batch" in err) == (1, True, True)


@pytest.mark.skipif(os.geteuid() != 0, reason="only root may give a file away")
def test_the_owner_carries_over(cli):
    Path("x.fq").write_bytes(FASTQ)
    os.chown("x.fq", 1234, 567)
    assert cli("compress", "x.fq", "--rm", "--level", "fast").status == 0
    assert cli("decompress", "x.fq.bwz").status == 0
    assert {(os.stat(name).st_uid, os.stat(name).st_gid) for name in ("x.fq", "x.fq.bwz")} == {(1234, 567)}
