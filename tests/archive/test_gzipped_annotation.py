"""Under --exact, gzipped annotation costs little more than plain, and every command still finds its file."""

import gzip
import os
from pathlib import Path

import annotated
import pytest
import runs

from bwtbio.write.packing import gzipped_annotation

STRAINS = annotated.strains(1, 3, 60)
FORMS = {
    "fna": annotated.genome_fasta,
    "gbff": annotated.flat_file,
    "gff": lambda strain: annotated.gff(strain, with_bases=False),
}
PLAIN = {f"s{n}/a.{form}": make(strain) for n, strain in enumerate(STRAINS) for form, make in FORMS.items()}
FILES = {f"{name}.gz": gzip.compress(content, mtime=0) for name, content in PLAIN.items()}


@pytest.fixture
def packed(cli):
    runs.write("in", FILES)
    assert cli("pack", "--exact", "--parity", 0, "in", "-o", "a.bwz") == (0, b"", "")


def unpacked(cli, *flags):
    folder = f"back{len(os.listdir())}"
    assert cli("unpack", "a.bwz", "-o", folder, *flags).status == 0
    return runs.read(folder)


def test_it_costs_little_more_than_plain_files(cli, packed):
    runs.write("plain", PLAIN)
    plain, wrapped = (len(cli("pack", "--parity", 0, "-c", folder).out) for folder in ("plain", "in"))
    assert os.path.getsize("a.bwz") < plain + 100 * len(FILES) < wrapped / 4
    assert (unpacked(cli), unpacked(cli, "--plain")) == (FILES, PLAIN)
    assert cli("test", "a.bwz", "--against", "in").status == 0


@pytest.mark.parametrize("flags", [(), ("--exact",)])
def test_an_update_finds_the_member(cli, packed, flags):
    before = Path("a.bwz").read_bytes()
    os.utime("in/s0/a.gff.gz", (1, 1))
    assert cli("pack", "--update", *flags, "in", "-o", "a.bwz").status == 0
    assert Path("a.bwz").read_bytes() == before
    changed = {"s1/a.gbff.gz": FILES["s2/a.gbff.gz"], "s3/a.gff.gz": FILES["s0/a.gff.gz"]}
    runs.write("in", changed)
    assert cli("pack", "--update", "--rm", *flags, "in", "-o", "a.bwz").status == 0
    assert (unpacked(cli), runs.read("in")) == (FILES | changed, {})
    assert ("s3/a.gff" in unpacked(cli, "--plain")) == bool(flags)


def test_an_interrupted_removal_is_finished(cli, packed):
    os.remove("in/s0/a.gbff.gz")
    assert cli("pack", "--exact", "--rm", "in", "-o", "a.bwz").status == 0
    assert (unpacked(cli), runs.read("in")) == (FILES, {})


@pytest.mark.parametrize("other", ["a.gff", "a.gff/notes", "a.gff.bgz"])
def test_a_file_stays_wrapped_if_the_plain_name_is_taken(cli, other):
    files = dict.fromkeys(["a.gff.gz", other], FILES["s0/a.gff.gz"])
    runs.write("in", files)
    assert cli("pack", "--exact", "--rm", "in", "-o", "a.bwz").status == 0
    assert unpacked(cli) == unpacked(cli, "--plain") == files


def test_without_the_flag_it_is_stored_as_it_is_with_a_note(cli, monkeypatch):
    monkeypatch.setattr(gzipped_annotation, "WORTH_A_NOTE", 1000)
    runs.write("in", FILES)
    assert cli("pack", "in", "-o", "a.bwz").err.count("--exact makes it much smaller") == 1
    assert cli("cat", "a.bwz", "--member", "s0/a.gff.gz").out == FILES["s0/a.gff.gz"]
