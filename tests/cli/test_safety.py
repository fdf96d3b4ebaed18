"""Whatever goes wrong, the input stays whole and nothing is left that looks finished."""

import errno
import gzip
import io
import os
import resource
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest
import samples

import bwtbio
from bwtbio.write import compress

TEXT = samples.fasta(samples.assembly(1, 60_000))
COMMAND = [sys.executable, "-m", "bwtbio"]


@pytest.fixture(autouse=True)
def genome(cli):
    Path("x.fa").write_bytes(TEXT)


def assert_untouched():
    assert os.listdir() == ["x.fa"]
    assert Path("x.fa").read_bytes() == TEXT


def test_rm_comes_after_the_output_is_synced_and_named(cli, monkeypatch):
    steps = []
    for name in ("fsync", "link", "unlink"):
        real = getattr(os, name)
        monkeypatch.setattr(
            os, name, lambda *args, name=name, real=real: (steps.append((name, args[-1])), real(*args))
        )
    assert cli("compress", "--rm", "x.fa").status == 0
    assert [name for name, _ in steps[:2]] == ["fsync", "link"]
    assert ([name for name, _ in steps].count("fsync"), steps[-1]) == (2, ("unlink", "x.fa"))
    assert cli("decompress", "--rm", "x.fa.bwz").status == 0
    assert_untouched()


def test_rm_keeps_the_input_of_a_sound_archive_of_the_wrong_bytes(cli, monkeypatch):
    monkeypatch.setattr(
        compress.Compressor, "write_from", lambda self, source: self.write(memoryview(source.read()[:-1]))
    )
    status, _, err = cli("compress", "--rm", "x.fa")
    assert (status, "does not decode to x.fa" in err) == (1, True)
    assert_untouched()


def test_rm_keeps_an_input_that_grows_meanwhile(cli, monkeypatch):
    link = os.link
    monkeypatch.setattr(os, "link", lambda *args: (Path("x.fa").write_bytes(TEXT + b"AC\n"), link(*args)))
    assert "changed while" in cli("compress", "--rm", "x.fa").err
    assert Path("x.fa").exists()


def test_rm_keeps_a_file_with_bytes_that_were_not_stored(cli):
    Path("t.fa.gz").write_bytes((samples.INPUTS / "trailing_bytes.fa.gz").read_bytes())
    status, _, err = cli("compress", "--rm", "t.fa.gz")
    assert (status, "kept" in err, Path("t.fa.gz").exists(), Path("t.fa.bwz").exists()) == (
        0,
        True,
        True,
        True,
    )


@pytest.mark.parametrize(
    "damage", [lambda z: z[:-3], lambda z: z[:300], lambda z: z + z[:2], lambda z: z[:-6] + bytes(6)]
)
def test_a_broken_gzip_input_is_an_error(cli, damage):
    Path("y.fa.gz").write_bytes(damage(gzip.compress(TEXT)))
    status, _, err = cli("compress", "--rm", "y.fa.gz")
    assert (status, err.startswith("bwtbio: y.fa.gz: its gzip data is")) == (1, True)
    assert sorted(os.listdir()) == ["x.fa", "y.fa.gz"]


def test_a_read_error(cli, monkeypatch):
    class Failing(io.BytesIO):
        def readinto(self, buffer):
            raise OSError(errno.EIO, os.strerror(errno.EIO))

    monkeypatch.setattr(
        "bwtbio.archive.source.open",
        lambda name, mode, **more: Failing(TEXT * 2) if mode == "rb" else open(name, mode, **more),  # noqa: SIM115
        raising=False,
    )
    assert cli("compress", "x.fa") == (1, b"", "bwtbio: x.fa: Input/output error\n")
    assert_untouched()


def test_an_output_that_is_an_input_is_refused(cli, tmp_path_factory):
    alias = tmp_path_factory.mktemp("links") / "alias"
    alias.symlink_to(Path("x.fa").resolve())
    for output in ("x.fa", "./x.fa", alias):
        assert "cannot be the output" in cli("compress", "-f", "--rm", "x.fa", "-o", output).err
    with open("x.fa", "ab") as appended:
        assert (
            subprocess.run(
                [*COMMAND, "compress", "-c", "x.fa"], stdout=appended, stderr=subprocess.PIPE
            ).returncode
            == 1
        )
    assert_untouched()


def test_two_inputs_never_share_an_output(cli):
    Path("x.fa.gz").write_bytes(gzip.compress(b">other\nAC\n"))
    assert cli("compress", "-f", "--rm", "x.fa", "x.fa.gz").status == 1
    assert (sorted(os.listdir()), cli("cat", "x.fa.bwz").out) == (["x.fa.bwz", "x.fa.gz"], TEXT)


def test_one_failure_does_not_stop_the_rest(cli):
    status, _, err = cli("compress", "missing", ".", "x.fa")
    assert (status, err.count("\n"), cli("cat", "x.fa.bwz").out) == (1, 2, TEXT)


def test_a_full_disk():
    result = subprocess.run(
        [*COMMAND, "compress", "-q", "--rm", "x.fa"],
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (2000, 2000)),
        capture_output=True,
    )
    assert (result.returncode, result.stderr) == (1, b"bwtbio: x.fa.bwz: File too large\n")
    assert_untouched()


@pytest.mark.parametrize(
    ("number", "status"), [(signal.SIGINT, 130), (signal.SIGTERM, 143), (signal.SIGKILL, -9)]
)
def test_signals(number, status):
    command = [*COMMAND, "compress", "-q", "--window", "100k", "-o", "x.bwz"]
    with subprocess.Popen(
        command,
        stdin=subprocess.PIPE,
        stderr=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        process.stdin.write(TEXT * 100)
        process.stdin.flush()
        while not any(path.stat().st_size for path in Path().glob(".*.partial")):
            assert process.poll() is None
            time.sleep(0.01)
        process.send_signal(number)
        assert (process.wait(60), process.stderr.read()) == (status, b"")
    for partial in Path().glob(".*.partial") if number == signal.SIGKILL else ():
        with pytest.raises(bwtbio.ArchiveError, match="cut short"):
            bwtbio.decompress(partial.read_bytes())
        partial.unlink()
    assert_untouched()


def test_many_processes_on_a_cold_cache_and_an_unwritable_home(tmp_path_factory):
    scratch = tmp_path_factory.mktemp("scratch")
    variables = {
        key: value for key, value in os.environ.items() if key not in ("BWTBIO_CACHE", "XDG_CACHE_HOME")
    }
    variables |= {
        "HOME": os.path.abspath("x.fa"),
        "TMPDIR": str(scratch),
    }  # not even root can write below a file
    command = [*COMMAND, "compress", "-c", "--raw", "--pipeline", "rle", "x.fa"]
    crowd = [
        subprocess.Popen(command, env=variables, stdout=subprocess.PIPE, stderr=subprocess.PIPE)
        for _ in range(4)
    ]
    archives, messages = zip(*(process.communicate() for process in crowd), strict=True)
    assert set(archives) == {bwtbio.compress(TEXT, raw=True, pipeline="rle")}
    assert any(b"compiling" in message for message in messages)
    assert subprocess.run(command, env=variables, capture_output=True).stderr == b""


def test_a_process_substitution_is_told_how_to_name_its_output(cli):
    reading, writing = os.pipe()
    os.close(writing)
    status, _, err = cli("compress", f"/dev/fd/{reading}")
    os.close(reading)
    assert (status, err.count("\n"), "use -o PATH or -c" in err) == (1, 1, True)
    assert_untouched()
