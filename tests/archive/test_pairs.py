"""Paired files are stored as interleaved reads, and come back as they were whatever is wrong with them."""

import gzip
import os
import random
import threading
from pathlib import Path

import pytest
import samples

import bwtbio
from bwtbio.archive.stream import Reader


def records(mate, count=40, end=b"\n", width=999):
    rng, made = random.Random(mate), []
    for number in range(count):
        read = samples.letters(rng, rng.randrange(1, 70 * mate))
        lines = [read[at : at + width] for at in range(0, len(read), width)]
        scores = [samples.letters(rng, len(line), b"@+I") for line in lines]
        made.append(end.join([b"@r%d/%d" % (number, mate), *lines, b"+", *scores, b""]))
    return made


def by_turns(first, second):
    return b"".join(one + other for one, other in zip(first, second, strict=True))


def packed(cli, first, second, *flags):
    """The warnings of packing these two, which must come back in every way."""
    Path("r1.fq.gz").write_bytes(gzip.compress(first) if first.startswith(b"@") else first)
    Path("r2.fq").write_bytes(second)
    status, _, err = cli("pack", "--paired", "--level", "fast", "-o", "a.bwz", "r1.fq.gz", "r2.fq", *flags)
    assert status == 0
    name = "r1.fq" if first.startswith(b"@") else "r1.fq.gz"
    assert cli("unpack", "a.bwz", "-o", "out") == (0, b"", "")
    assert {path.name: path.read_bytes() for path in Path("out").iterdir()} == {name: first, "r2.fq": second}
    assert cli("cat", "a.bwz").out == cli("unpack", "a.bwz", "-c", name, "r2.fq").out == first + second
    return err


@pytest.mark.parametrize(("window", "step"), [(50, 16), (1000, 300), (99_999, 1 << 20)])
@pytest.mark.parametrize("form", [{}, {"end": b"\r\n"}, {"width": 20}])
def test_windows_hold_whole_pairs(window, step, form, cli, monkeypatch):
    monkeypatch.setattr("bwtbio.write.packing.paired.STEP", step)
    first, second = records(1, 16, **form), records(2, 16, **form)
    assert not packed(cli, b"".join(first), b"".join(second), "--window", window)
    assert cli("cat", "--interleave", "a.bwz") == (0, by_turns(first, second), "")
    with open("a.bwz", "rb") as file:
        counts = [window.table.records for window in Reader(file).skim().windows]
    assert (sum(counts), {count % 2 for count in counts}) == (32, {0})
    with bwtbio.Archive("a.bwz") as archive:
        mates = archive.member("r2.fq")
        assert list(mates) == [f"r{number}/2" for number in range(16)]
        assert "r3/1" not in mates
        assert mates.record(7).id == "r7/2"
        assert mates.fetch("r5/2").encode() == b"".join(second[5].split(b"\n+")[0].split()[1:])
    assert cli("list", "a.bwz", "--member", "r1.fq").out.count(b"/1\t") == 16


ONE, TWO = b"".join(records(1)), b"".join(records(2))
FAULTS = {
    "fewer second": (ONE, b"".join(records(2, 31)), "r1.fq.gz has more reads than the 31 of r2.fq"),
    "fewer first": (b"".join(records(1, 39)), TWO, "r2.fq has more reads than the 39 of r1.fq.gz"),
    "empty": (ONE, b"", "r1.fq.gz has more reads than the 0 of r2.fq"),
    "names": (ONE, TWO.replace(b"@r12/", b"@r13/"), "differ at read 13"),
    "newline": (ONE[:-1], TWO, "r1.fq.gz has no newline at its end"),
    "newline and count": (ONE, b"".join(records(2, 9))[:-1], "r1.fq.gz has more reads than the 9 of r2.fq"),
    "cut": (ONE, TWO[: TWO.index(b"@r39/") + 8], "r2.fq is not FASTQ from read 40 on"),
    "lengths": (ONE, TWO.replace(b"@r20/2\n", b"@r20/2\nA"), "r2.fq: malformed FASTQ at read 21"),
    "no reads": (ONE, b"\0\1", "r2.fq is not FASTQ from read 1 on"),
}


@pytest.mark.parametrize("window", [700, 99_999])
@pytest.mark.parametrize("fault", FAULTS)
def test_faults_get_a_warning_and_lose_nothing(fault, window, cli):
    first, second, warning = FAULTS[fault]
    assert warning in packed(cli, first, second, "--window", window)


def test_interleaving_ends_the_last_line_and_warns_of_reads_without_mates(cli):
    packed(cli, ONE[:-1], b"\xef\xbb\xbf" + TWO)
    assert cli("cat", "--interleave", "a.bwz") == (0, by_turns(records(1), records(2)), "")
    Path("short.fq").write_bytes(b"".join(records(1, 39)))
    assert cli("pack", "--paired", "-o", "b.bwz", "short.fq", "r2.fq").status == 0
    assert "not in pairs" in cli("cat", "--interleave", "b.bwz").err
    assert cli("pack", "-o", "c.bwz", "r2.fq").status == 0
    assert "has no mate" in cli("cat", "--interleave", "c.bwz").err
    assert cli("pack", "--paired", "-o", "d.bwz", "r2.fq").status == 2


def test_one_program_may_write_both_pipes(cli):
    first, second = records(1) * 400, records(2) * 400  # more than a pipe or the first look holds

    def write():
        with open("2.fq", "wb") as two, open("1.fq", "wb") as one:
            for read, mate in zip(first, second, strict=True):
                one.write(read)
                two.write(mate)

    os.mkfifo("1.fq")
    os.mkfifo("2.fq")
    threading.Thread(target=write, daemon=True).start()
    assert bwtbio.pack("a.bwz", ["1.fq", "2.fq"], "fast", paired=True) == ["1.fq", "2.fq"]
    assert cli("cat", "--interleave", stdin=Path("a.bwz").read_bytes()).out == by_turns(first, second)


def test_pairs_can_be_appended_and_removed(cli):
    for name, content in {"a1": ONE, "a2": TWO, "b1": b"", "b2": b"", "c1": ONE, "c2": TWO}.items():
        Path(name).write_bytes(content)
    assert cli("pack", "--paired", "--rm", "-o", "a.bwz", "a1", "a2", "b1", "b2") == (0, b"", "")
    assert cli("pack", "--paired", "--rm", "--append", "-o", "a.bwz", "c1", "c2") == (0, b"", "")
    assert os.listdir() == ["a.bwz"]
    assert cli("cat", "a.bwz").out == 2 * (ONE + TWO)
    assert cli("unpack", "-c", "a.bwz", "c2").out == TWO


def test_deep_pairs_cost_what_an_interleaved_file_does(cli):
    """At the default level, where windows of reads copy from the ones before."""
    rng = random.Random(1)
    genome, mates = samples.letters(rng, 3000), ([], [])
    for number in range(500):
        insert = genome[(at := rng.randrange(2700)) : at + 300]
        for made, read in zip(mates, (insert[:100], samples.reverse_complement(insert)[:100]), strict=True):
            made.append(b"@r%d\n%s\n+\n%s\n" % (number, read, b"I" * 100))
    first, second = map(b"".join, mates)
    for name, content in {"a1": first, "a2": second, "b1": first, "b2": second}.items():
        Path(name).write_bytes(content)
    choices = {"window": 80_000, "history": 1 << 20, "parity": 0}
    bwtbio.pack("a.bwz", ["a1", "a2"], paired=True, **choices)
    assert os.path.getsize("a.bwz") < len(bwtbio.compress(by_turns(*mates), **choices)) + 500
    bwtbio.pack("a.bwz", ["b1", "b2"], paired=True, append=True, **choices)
    assert (
        cli("cat", "a.bwz").out
        == cli("unpack", "-c", "a.bwz", "b1", "a2", "a1", "b2").out
        == 2 * (first + second)
    )
    assert cli("get", "a.bwz", "--member", "b2", "r499").out == mates[1][499]


def named(*names):
    return b"".join(b"@%s\nACGT\n+\nFFFF\n" % name.encode() for name in names)


@pytest.mark.parametrize("window", [50, 99_999])
def test_interleaving_names_the_first_read_that_is_out_of_step(cli, window):
    packed(cli, named("S.1", "S.3 x", "S.4"), named("S.1", "S.2", "S.3"), "--window", window)
    status, out, err = cli("cat", "--interleave", "a.bwz")
    assert (status, out) == (0, named("S.1", "S.1", "S.3 x", "S.2", "S.4", "S.3"))
    assert (err.count("out of step"), "first at S.3:" in err) == (1, True)


@pytest.mark.parametrize(
    ("first", "second", "warning"),
    [
        ("r/1", "r/1", "are marked as mate /1"),
        ("r 2:N:0:AC", "r 2:N:0:AC", "are marked as mate /2"),
        ("r/2", "r/1", "the second mate comes first"),
        ("r 2:N:0:AC", "r 1:N:0:AC", "the second mate comes first"),
        ("m:1:7", "m:2:7", "differ at read 1"),
        ("m/1/ccs", "m/2/ccs", "differ at read 1"),
        ("r/1:umi_AAC", "r/2:umi_GGT", "differ at read 1"),
        ("r/1:umi_AAC_GGT", "r/2:umi_AAC_GGT", ""),
        ("r/1_AAC", "r/2_AAC", ""),
        ("S.7.1_AAC", "S.7.2_AAC", ""),
        ("r 1:N:0:AC", "r 3:N:0:AC", ""),
    ],
)
def test_what_the_names_say_of_mates(cli, first, second, warning):
    err = packed(cli, named(first), named(second))
    assert (warning in err, err.count("\n")) == (True, bool(warning))


@pytest.mark.parametrize("name", ["r{}.fq.gz", "r{}"])
def test_a_sample_without_reads_is_an_empty_pair(cli, name):
    for mate in (1, 2):
        Path(name.format(mate)).write_bytes(gzip.compress(b""))
    assert cli("pack", "--paired", "-o", "a.bwz", name.format(1), name.format(2)) == (0, b"", "")
    assert cli("cat", "--interleave", "a.bwz") == (0, b"", "")
