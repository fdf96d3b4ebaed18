"""The commands as people use them."""

import bz2
import gzip
import json
import lzma
import os
import pty
import subprocess
import sys
from pathlib import Path

import pytest
import samples
import zstandard

import bwtbio
from bwtbio.write.coding.levels import LEVELS

TEXT = samples.fasta(samples.assembly(1, 20_000))
COMMAND = [sys.executable, "-m", "bwtbio"]


@pytest.fixture
def genome(cli):
    Path("x.fa").write_bytes(TEXT)
    return Path("x.fa")


def test_files_keep_their_mode_and_time_and_are_not_overwritten(cli, genome):
    genome.chmod(0o640)
    os.utime(genome, ns=(1, 1_234_567_890_123_456_789))
    assert cli("compress", genome) == (0, b"", "")
    assert cli("test", "x.fa.bwz") == (0, b"", "")
    for command, name, output in (("compress", "x.fa", "x.fa.bwz"), ("decompress", "x.fa.bwz", "x.fa")):
        assert cli(command, name) == (1, b"", f"bwtbio: {output}: already exists; -f overwrites it\n")
        assert cli(command, "-f", name).status == 0
        status = Path(output).stat()
        assert (status.st_mode & 0o777, status.st_mtime_ns) == (0o640, 1_234_567_890_123_456_789)
    assert genome.read_bytes() == TEXT
    assert sorted(os.listdir()) == ["x.fa", "x.fa.bwz"]


def test_pipes_and_flags_between_files(cli, genome):
    archive = cli("compress", stdin=TEXT).out
    assert archive == bwtbio.compress(TEXT) == cli("compress", "-c", genome).out
    both = cli("compress", "-", "-t", 1, genome, "-c", stdin=b"first\n").out
    for command in (["cat"], ["decompress"], ["decompress", "-c", "-"]):
        assert cli(*command, stdin=both) == (0, b"first\n" + TEXT, "")


def test_choices_reach_the_archive(cli, genome):
    flags = ["--level", "fast", "--pipeline", "bwt+mtf+huffman", "--block-size", "1k", "--window", "8Ki"]
    expected = bwtbio.compress(TEXT, "fast", pipeline="bwt+mtf+huffman", block_size=1000, window=8192)
    assert cli("compress", "-c", genome, *flags, "--sorter", "heapsort").out == expected


def test_outputs_go_to_a_named_file_or_folder(cli, genome):
    Path("out").mkdir()
    Path("y").write_bytes(b"y")
    assert cli("compress", genome, "y", "-o", "out").status == 0
    assert cli("decompress", "out/y.bwz", "-o", "z").status == 0
    assert (sorted(os.listdir("out")), Path("z").read_bytes()) == (["x.fa.bwz", "y.bwz"], b"y")
    assert cli("compress", genome, "-o", os.devnull).status == 0
    assert "name the output with -o" in cli("decompress", "y").err


WRAPPERS = {".gz": gzip.compress, ".bz2": bz2.compress, ".xz": lzma.compress, ".zst": zstandard.compress}


@pytest.mark.parametrize("suffix", WRAPPERS)
def test_wrapped_sequence_is_unwrapped_and_anything_else_is_not(cli, suffix):
    wrap, reads = WRAPPERS[suffix], samples.fastq(samples.reads(1, 3000))
    members = wrap(reads[:5]) + wrap(b"") + wrap(reads[5:]) + bytes(4)
    Path(f"r.fq{suffix}").write_bytes(members)
    other = wrap(b"BAM\1" + TEXT)
    Path(f"r.bam{suffix}").write_bytes(other)
    assert cli("compress", "--rm", f"r.fq{suffix}", f"r.bam{suffix}") == (0, b"", "")
    assert cli("cat", "r.fq.bwz").out == reads
    assert cli("cat", f"r.bam{suffix}.bwz").out == other
    assert bwtbio.decompress(cli("compress", "--raw", stdin=members).out) == members


@pytest.mark.parametrize("name", samples.WRAPPED)
def test_awkward_wrapped_files_on_a_pipe(cli, name):
    status, archive, err = cli("compress", stdin=(samples.INPUTS / name).read_bytes())
    assert (status, bwtbio.decompress(archive)) == (0, samples.content_of(name))
    assert ("not stored" in err) == ("trailing" in name)


def test_standard_bzip2_files(cli, genome):
    assert cli("compress", "--format", "bz2", "--block-size", "100k", "--rm", genome).status == 0
    assert bz2.decompress(Path("x.fa.bz2").read_bytes()) == TEXT
    assert cli("test", "x.fa.bz2").status == 0
    assert cli("decompress", "x.fa.bz2").status == 0
    assert genome.read_bytes() == TEXT
    assert cli("cat", samples.INPUTS / "streams.fa.bz2").out == samples.content_of("streams.fa.bz2")


def test_info_accounts_for_every_byte(cli, genome):
    cli("compress", genome)
    facts = json.loads(cli("info", "--json", "x.fa.bwz").out)
    assert (facts["records"], facts["letters"], facts["original_bytes"]) == (4, 20_000, len(TEXT))
    assert (
        facts["container_bytes"] + sum(row["bytes"] for row in facts["streams"])
        == Path("x.fa.bwz").stat().st_size
    )
    table = cli("info", "x.fa.bwz").out.decode()
    assert "bits a base" in table
    assert "repeats+bwt+range" in table


def test_sequences_only_says_what_was_dropped(cli):
    archive = cli(
        "compress", "--sequences-only", "--read-order", "rlo", stdin=b"@a\nAC\n+\nII\n@b\nCA\n+\nII\n"
    ).out
    status, out, err = cli("decompress", stdin=archive)
    assert (status, out) == (0, b">1\nCA\n>2\nAC\n")
    for said in (err, cli("info", stdin=archive).out.decode()):
        assert "names, qualities and line layout were dropped" in said
        assert "order of the reads (rlo)" in said


def test_malformed_fastq_gets_a_warning_with_its_line(cli):
    status, _, err = cli("compress", "-c", samples.INPUTS / "cut_short.fq")
    assert status == 0
    assert "cut_short.fq: warning: malformed FASTQ at line 5" in err


@pytest.mark.parametrize(
    "arguments",
    [
        "",
        "compress x.fa --level 9",
        "compress x.fa --lev fast",
        "compress x.fa --window 0",
        "compress x.fa -t 0",
        "compress x.fa --pipeline huffman+bwt",
        "compress x.fa -c --rm",
        "compress x.fa x.fa -o out",
        "compress --rm",
        "compress x.fa --sequences-only --rm",
        "compress x.fa --read-order rlo",
        "compress x.fa --format bz2 --level best",
        "compress x.fa --format bz2 --block-size 150k",
        "decompress x.fa --max-memory lots",
        "get x.fa",
        "explain",
    ],
)
def test_bad_usage_is_one_line_and_status_2(cli, genome, arguments):
    status, out, err = cli(*arguments.split())
    assert (status, out, err.count("\n"), os.listdir()) == (2, b"", 1, ["x.fa"])


def test_errors_name_the_file_on_one_line(cli, genome):
    assert cli("compress", "no\nsuch\x1b").err == "bwtbio: no\\nsuch\\x1b: No such file or directory\n"
    assert cli("compress", genome, "-o", "no/x").err == "bwtbio: no/x: No such file or directory\n"
    for command in ("test", "info", "list", "cat"):
        assert cli(command, genome).err.startswith("bwtbio: x.fa: not a bwtbio archive")
    assert "sais and auto" in cli("compress", "--raw", "--sorter", "radix", genome).err
    assert os.listdir() == ["x.fa"]


@pytest.mark.parametrize(
    ("arguments", "status", "kind"),
    [
        ("test x.fa --debug", 1, "ArchiveError"),
        ("--debug test no\x1bsuch -q x.fa", 1, "FileNotFoundError"),
        ("list --debug x.fa", 1, "ArchiveError"),
        ("--debug compress x.fa --window 0", 2, "OptionError"),
    ],
)
def test_debug_adds_a_traceback_and_changes_nothing_else(cli, genome, arguments, status, kind):
    traced, plain = cli(*arguments.split()), cli(*arguments.replace("--debug", "").split())
    assert traced.status == plain.status == status
    assert traced.err.startswith("Traceback (most recent call last):\n")
    assert f"{kind}: " in traced.err
    assert "\x1b" not in traced.err
    assert [line for line in traced.err.splitlines() if line.startswith("bwtbio: ")] == plain.err.splitlines()


def test_help_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "bwtbio", "compress", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert f"--level {{{','.join(LEVELS)}}}" in done.stdout
    assert "bwtbio.choices" in done.stderr
    assert "numpy" not in done.stderr
    code = "import sys, bwtbio.cli.arguments as it; it.build_parser(); sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_explain_and_plugins(cli):
    Path("text").write_bytes(b"HelloCello")
    assert b"ooHCeellll" in cli("explain", "HelloCello").out
    assert cli("explain", "--file", "text") == cli("explain", "HelloCello")
    assert {b"sais", b"repeats", b"huffman2", b"lzo"} <= set(cli("plugins").out.split())


def on_terminal(*arguments):
    master, terminal = pty.openpty()
    process = subprocess.Popen([*COMMAND, *arguments], stdin=terminal, stdout=terminal, stderr=terminal)
    os.close(terminal)
    shown = b""
    with open(master, "rb", buffering=0) as screen:
        try:
            while piece := screen.read(4096):
                shown += piece
        except OSError:  # how Linux reports the end
            pass
    return process.wait(), shown


def test_a_terminal_gets_progress_and_never_binary(genome):
    status, shown = on_terminal("compress", "x.fa")
    assert status == 0
    assert b"%|" in shown
    assert b"bits a base" in shown
    assert on_terminal("compress", "-qf", "x.fa") == (0, b"")
    Path("binary.bwz").write_bytes(bwtbio.compress(b"\0\1\2"))
    for arguments in (["compress", "-c", "x.fa"], ["cat", "binary.bwz"], ["compress"]):
        status, shown = on_terminal(*arguments)
        assert (status, b"terminal" in shown, b"\0" in shown) == (1, True, False)
    assert on_terminal("cat", "x.fa.bwz")[1].replace(b"\r", b"").endswith(TEXT)


def test_head_ends_quietly(cli):
    Path("a.bwz").write_bytes(bwtbio.compress(b">a\nAC\n" * 200_000))
    for command in ("cat", "list"):
        with subprocess.Popen(
            [*COMMAND, command, "-q", "a.bwz"], stdout=subprocess.PIPE, stderr=subprocess.PIPE
        ) as process:
            process.stdout.readline()
            process.stdout.close()
            assert (process.stderr.read(), process.wait()) == (b"", 141)
