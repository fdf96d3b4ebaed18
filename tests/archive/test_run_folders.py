"""A run folder needs no flags: mates and index reads are found, and lists of checksums are checked."""

import gzip
import json
import os
from pathlib import Path

import pytest
import reference
import runs

import bwtbio
from bwtbio.write.inputs.files import find_inputs
from bwtbio.write.inputs.mates import in_groups

A, B = runs.sample(1), runs.sample(2)
FILES, PLAIN = runs.run()
LONG_INDEX = A["I1"].replace(b" 1:N", b" 2:N")


def groups(folder, files, paired=False):
    runs.write(folder, files)
    found = in_groups(find_inputs([folder], "none.bwz", paired=paired), paired)
    return [[item.name for item in group] for group in found]


def reads(text):
    lines = text.splitlines(keepends=True)
    return [b"".join(lines[at : at + 4]) for at in range(0, len(lines), 4)]


def interleaved(first, second):
    return b"".join(one + other for one, other in zip(reads(first), reads(second), strict=True))


@pytest.mark.parametrize(
    "pattern",
    [
        "s_S1_L001_R#_001.fastq",
        "s_#.fq",
        "s.R#.fq",
        "s.#.fastq",
        "sR#.fq",
        "s-r#.fq",
        "R1_x_R#.fq",
        "s_1_#.fq",
        "s_#_1.fq",
        "s_#P.fq",
        "s_#_val_#.fq",
        "reads#.fq",
        "s_7_#_sequence.txt",
        "R#.fastq",
    ],
)
def test_mates_are_found_by_name(tmp_path, pattern):
    first, second = pattern.replace("#", "1"), pattern.replace("#", "2")
    assert groups(tmp_path, {first: A["R1"], f"{second}.gz": gzip.compress(A["R2"])}) == [
        [first, f"{second}.gz"]
    ]


def test_names_are_checked_by_the_reads(tmp_path):
    files = {"rep_1.fq": A["R1"], "rep_2.fq": B["R1"], "same_1.fq": A["R1"], "same_2.fq": A["R1"]}
    files |= {"x_1.fa": b">a\nAC\n", "x_2.fa": b">a\nAC\n", "y/z_R1.fq": A["R1"], "z_R2.fq": A["R2"]}
    assert groups(tmp_path / "quiet", files) == [[name] for name in files]
    with pytest.warns(bwtbio.InputWarning, match="named as mates, but are none"):
        assert groups(tmp_path / "loud", {"R1.fq": A["R1"], "R2.fq": B["R2"]}) == [["R1.fq"], ["R2.fq"]]


def test_index_reads_go_with_their_pair(tmp_path):
    files = {f"a_{role}.fq": text for role, text in A.items()} | {"b_I1.fq": A["I1"]}
    files |= {"b_R1.fq": B["R1"], "b_R2.fq": B["R2"], "e_R1.fq": b"", "e_R2.fq": b""}
    files |= {"c_R1.fq": A["R1"], "c_R2.fq": LONG_INDEX, "c_R3.fq": A["R2"].replace(b" 2:N", b" 3:N")}
    assert groups(tmp_path, files) == [
        ["a_R1.fq", "a_R2.fq", "a_I1.fq", "a_I2.fq"],
        ["b_I1.fq"],
        ["b_R1.fq", "b_R2.fq"],
        ["c_R1.fq", "c_R3.fq", "c_R2.fq"],
        ["e_R1.fq", "e_R2.fq"],
    ]


def test_paired_also_takes_neighbours(tmp_path):
    files = {"a.txt": b"note", "alone.fq": B["R1"], "fwd.fq": A["R1"], "rev.fq": A["R2"]}
    with pytest.warns(bwtbio.InputWarning, match="alone.fq has no mate"):
        assert groups(tmp_path, files, True) == [["a.txt"], ["alone.fq"], ["fwd.fq", "rev.fq"]]


def test_the_names_of_index_reads_cost_nothing(cli):
    sample, sizes = runs.sample(3, 1500), []
    for roles in ["R1", "R2"], ["I1", "I2"]:
        runs.write("run", {f"s_{role}.fq": sample[role] for role in roles})
        assert cli("pack", "run", "-fo", "run.bwz").status == 0
        streams = json.loads(cli("info", "--json", "run.bwz").out)["streams"]
        sizes += [stream["bytes"] for stream in streams if stream["name"] == "names"]
    assert sizes[1] < 1.05 * sizes[0]


def test_every_reader_knows_index_reads(cli):
    runs.write(
        "run", {f"s_{role}.fq": text for role, text in A.items()} | {"t_1.fq": B["R1"], "t_2.fq": B["R2"]}
    )
    runs.write("run", {"sheet.csv": b"sample\ns\n"})
    assert cli("pack", "run", "-o", "run.bwz", "--window", "9k") == (0, b"", "")
    whole = b"".join(A.values()) + b"sample\ns\n" + B["R1"] + B["R2"]
    assert cli("cat", "run.bwz").out == reference.decode(Path("run.bwz").read_bytes()) == whole
    first, second = interleaved(A["R1"], A["R2"]), interleaved(B["R1"], B["R2"])
    assert cli("cat", "--interleave", "run.bwz").out == first + second
    for member, text in ("s_R2.fq", first), ("s_*", first), ("t_1.fq", second):
        assert cli("cat", "--interleave", "run.bwz", "--member", member) == (0, text, "")
    drawn = [
        cli("cat", "run.bwz", "--member", f"s_{role}.fq", "--sample", "0.3").out for role in ("R1", "I2")
    ]
    assert (
        [read.split()[0] for read in reads(drawn[0])] == [read.split()[0] for read in reads(drawn[1])] != []
    )
    name = reads(A["I2"])[40].split()[0][1:].decode()
    assert cli("get", "run.bwz", "--member", "s_I2.fq", name).out == reads(A["I2"])[40].replace(
        b" 2:N:0:ACGTTGCA", b""
    )
    assert [(row.records, row.letters) for row in bwtbio.stats("run.bwz", "s_[RI]1.fq")] == [
        (60, sum(map(len, A["R1"].split(b"\n")[1::4]))),
        (60, 480),
    ]
    assert cli("recover", "run.bwz", "-o", "saved").status == 0
    assert runs.read("saved") == runs.read("run")


@pytest.mark.parametrize(
    ("role", "text"),
    [
        ("I1", b"".join(reads(A["I1"])[:25])),
        ("I2", A["I2"] * 2),
        ("I1", A["I1"][:3000] + A["I1"][3000:].replace(b"FFFFFFFF", b"FFF", 1)),
        ("R2", A["R2"][:5000] + A["R2"][5000:].replace(b"FFFFFFFF", b"FFF", 1)),
        ("R1", b"".join(reads(A["R1"])[:25])),
    ],
    ids=["fewer", "more", "malformed", "malformed mate", "short mate"],
)
def test_files_out_of_step_lose_nothing(cli, role, text):
    files = runs.write("run", {f"s_{role}.fq": text for role, text in (A | {role: text}).items()})
    status, _, err = cli("pack", "run", "-o", "run.bwz", "--window", "9k")
    assert (status, f"s_{role}.fq" in err) == (0, True)
    assert cli("unpack", "run.bwz", "-o", "back").status == 0
    assert runs.read("back") == files
    assert cli("cat", "run.bwz").out == b"".join(files.values())


@pytest.mark.parametrize("flags", [[], ["--exact"], ["--update"]])
@pytest.mark.parametrize("name", ["SampleSheet.csv", "sub/b_S2_L001_R2_001.fastq.gz"])
def test_a_bad_transfer_removes_nothing(cli, flags, name):
    files = runs.write("run", FILES | {name: FILES[name][:4] + b"x" + FILES[name][5:]})
    status, _, err = cli("pack", "--rm", "run", "-o", "run.bwz", *flags)
    assert (status, runs.read(".")) == (1, {f"run/{name}": data for name, data in files.items()})
    assert f"run/{name} has the MD5 {runs.md5(files[name])}, but run/md5sum.txt gives" in err


def test_an_earlier_archive_does_not_excuse_a_bad_transfer(cli):
    files = runs.write("run", {"a.fq": A["R1"], "a.fq.md5": b"0" * 32})
    status, _, err = cli("pack", "run", "-o", "run.bwz")
    assert (status, "warning: run/a.fq has the MD5" in err) == (0, True)
    assert (cli("pack", "--rm", "run", "-o", "run.bwz").status, runs.read("run")) == (1, files)


def test_a_missing_file_is_a_bad_transfer_unless_it_is_archived(cli):
    runs.write("run", FILES)
    assert cli("pack", "--exact", "run", "-o", "run.bwz").status == 0
    os.remove("run/a_S1_L002_R1_001.fastq.gz")
    status, _, err = cli("pack", "--exact", "--rm", "run", "-o", "other.bwz")
    assert (status, "a_S1_L002_R1_001.fastq.gz is listed in run/md5sum.txt, but is missing" in err) == (
        1,
        True,
    )
    assert (cli("pack", "--exact", "--rm", "run", "-o", "run.bwz").status, runs.read("run")) == (0, {})


@pytest.mark.parametrize(("listed", "present"), [("a.fq", "a.fq.gz"), ("a.fq.gz", "a.fq")])
def test_a_file_that_is_listed_in_another_wrapping_is_not_missing(cli, listed, present):
    files = {"a.fq": A["R1"], "a.fq.gz": gzip.compress(A["R1"])}
    runs.write("run", {present: files[present], "md5": f"{runs.md5(files[listed])}  {listed}\n".encode()})
    status, _, err = cli("pack", "--exact", "--rm", "run", "-o", "run.bwz")
    assert (status, f"warning: run/md5 lists {listed}, but only" in err, runs.read("run")) == (0, True, {})


def test_rm_says_once_that_the_wrappers_go(cli):
    runs.write("run", FILES)
    status, _, err = cli("pack", "--rm", "run", "-o", "run.bwz")
    assert (status, err.count("will not come back"), "end block" in err) == (0, 1, False)
    assert set(runs.read("run")) == {
        name for name in FILES if "L002" in name
    }  # whose trailing bytes would be lost


@pytest.mark.parametrize("names", [("cells_1.fq", "cells_2.fq", "notes.txt"), ("forward.fq", "reverse.fq")])
def test_paired_takes_mates_whose_reads_were_renamed(cli, names):
    """Tools for single cells write the barcode into the second mate's names."""
    Path("run").mkdir()
    for name, text in zip(names, [b"@a\nAC\n+\nII\n", b"@GGA_1\nTT\n+\nII\n", b"notes\n"], strict=False):
        Path("run", name).write_bytes(text)
    assert "differ at read 1" in cli("pack", "--paired", "run", "-o", "a.bwz").err
    assert (
        cli("cat", "--interleave", "a.bwz", "--member", names[0]).out == b"@a\nAC\n+\nII\n@GGA_1\nTT\n+\nII\n"
    )
