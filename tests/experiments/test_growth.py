"""Simulated collections and folders, and size and search time as a collection grows."""

import gzip
import itertools
import os
from pathlib import Path

import pytest

import bwtbio
from bwtbio.errors import InputError
from bwtbio.experiments import bundled
from bwtbio.experiments.data import folders, strains
from bwtbio.experiments.measure import growth
from bwtbio.experiments.report import claims
from bwtbio.experiments.runner import tasks
from bwtbio.experiments.runner.plan import Plan, with_genomes
from bwtbio.experiments.tables import distinct, read_table, where

ANCESTOR = (bundled("data") / "celegans_1M.fa").read_bytes()[100_000:].partition(b"\n")[2]
COLLECTION = strains.simulate(b">worm\n" + ANCESTOR, 6, 1, bases=20_000)


def test_strains_are_seeded_and_all_differ():
    assert strains.simulate(b">worm\n" + ANCESTOR, 6, 1, bases=20_000) == COLLECTION
    assert strains.simulate(b">worm\n" + ANCESTOR, 6, 2, bases=20_000) != COLLECTION
    assert len({record.partition(b"\n")[2] for record in COLLECTION.split(b">")[1:]}) == 6


def test_a_genome_is_a_record_or_the_records_of_one_pansn_haplotype():
    genomes = [b"\xef\xbb\xbf>a#1#x\nAC\n>a#1#y A>C\nG\n", b">a#2#x\r\nT\r\n", b">b #1#\nA\n\n", b">b #1#\nC"]
    assert strains.genome_ends(b"".join(genomes)) == [len(b"".join(genomes[:n])) for n in (1, 2, 3, 4)]
    for other in (b"ACGT\n", b"@read\nAC\n+\n>I\n"):
        with pytest.raises(InputError, match="must be FASTA"):
            strains.genome_ends(other)


def test_only_a_method_that_sees_other_genomes_gains_from_them():
    table = growth.measure(growth.InOneFile(COLLECTION), [1, 99], "10k", 21_000)
    assert distinct(table, "genomes") == [1, 6]
    first, last = ({row["method"]: row["bytes_a_genome"] for row in where(table, genomes=n)} for n in (1, 6))
    gaining = [method for method in first if last[method] < 0.8 * first[method]]
    assert gaining == [growth.ONE_BWT, growth.WITH_HISTORY]
    assert last[growth.WINDOWS] == len(bwtbio.compress(COLLECTION, window=21_000)) / 6


@pytest.fixture
def folder(tmp_path):
    """Three genomes, among what else lies in such a folder."""
    ends = strains.genome_ends(COLLECTION)
    a, b, c = (COLLECTION[start:end] for start, end in itertools.pairwise([0, *ends[:3]]))
    files = {"a.fa": a, "b/x.fna.gz": gzip.compress(b), "c": c, "c.faa": b">p\nMKVLEEFIPQ\n", "empty.fa": b""}
    files |= {"c.ffn.gz": gzip.compress(c), "c.gff": b"##gff-version 3\n", "r.fq": b"@r\nACGT\n+\nIIII\n"}
    (tmp_path / "in" / "b").mkdir(parents=True)
    for name, content in files.items():
        (tmp_path / "in" / name).write_bytes(content)
    return tmp_path / "in"


def plan_of(folder):
    return Plan(with_genomes({"collections": {}}, folder))


def test_a_folder_is_measured_as_pack_stores_it_and_every_method_finds_the_same_hits(folder, tmp_path):
    plan, sample, part = plan_of(folder), tmp_path / "sample", tmp_path / "part.tsv"
    assert plan.notes == ["Left out the files in in that are not FASTA genomes: c.faa and 4 more."]
    tasks.prepare([], [sample, part], **plan.recipe("in"))
    text = COLLECTION[: strains.genome_ends(COLLECTION)[2]]
    assert read_table(part)[0]["bytes"] == len(text)
    tasks.collections(
        [sample], [part], True, counts=[1], block_size="10k", window=21_000, largest_block="30k"
    )
    table = read_table(part)
    assert distinct(where(table, method=growth.ONE_BWT), "genomes") == [1]
    bwtbio.pack(tmp_path / "x.bwz", folders.survey(folder).genomes, window=21_000, parity=0)
    assert (table[-1]["input_bytes"], table[-1]["archive_bytes"]) == (
        len(text),
        (tmp_path / "x.bwz").stat().st_size,
    )

    records = [record.partition(b"\n")[2].replace(b"\n", b"").decode() for record in text.split(b">")[1:]]
    strands = records + [record[::-1].translate(str.maketrans("ACGT", "TGCA")) for record in records]
    starts = [len(records[0]) * at // 20 for at in range(1, 20, 2)]
    words = {records[0][at : at + 31] for at in starts}
    hits = sum(one[at : at + 31] in words for one in strands for at in range(len(one)))
    assert distinct(where(table, genomes=3), "search_hits") == [hits]
    assert all(row["search_cpu_seconds"] > 0 for row in table)


def test_a_collection_of_proteins_is_not_searched():
    table = growth.measure(growth.InOneFile(b">p\nMKVLEEFIPQ\n" * 2), [], "1k", "1k")
    assert distinct(table, "search_cpu_seconds") == [None]


def test_only_a_change_to_the_genomes_of_a_folder_changes_its_sample(folder):
    before = plan_of(folder).recipe("in")
    (folder / "notes.txt").write_text("new")
    assert plan_of(folder).recipe("in") == before
    (folder / "d.fa").write_text(">d\nACGT\n")
    assert plan_of(folder).recipe("in") != before


@pytest.mark.parametrize(
    ("given", "name"), [("my strains {1}", "my_strains_1"), ("ecoli", "my_ecoli"), ("株", "genomes")]
)
def test_a_folder_of_any_name_becomes_a_set(folder, given, name):
    assert plan_of(folder.rename(folder.with_name(given))).is_folder(name)


@pytest.mark.parametrize(
    ("arguments", "status", "fault"),
    [
        (["--genomes", "missing"], 1, "missing: No such file"),
        (["--genomes", "in/a.fa"], 1, "a.fa: Not a directory"),
        (["--genomes", "none"], 1, "none holds no genome"),
        (["--genomes", "."], 2, "give an --out outside it"),
        (["--configfile", "c.yaml"], 1, "x under 'ablation': a folder can only be used whole"),
    ],
)
def test_a_folder_that_cannot_be_used_gets_one_line(cli, folder, arguments, status, fault):
    pytest.importorskip("snakemake")
    Path("none").mkdir()
    Path("c.yaml").write_text("{title: t, files: {x: in}, ablation: {sets: [x], block_size: 1k}}")
    outcome = cli("workflow", "run", *arguments)
    assert (outcome.status, outcome.err.count("\n"), os.path.exists("results")) == (status, 1, False)
    assert fault in outcome.err


@pytest.mark.parametrize(
    ("genomes", "reaches", "sizes", "verdict"),
    [
        (9, (1, 9, 3, 9), (100, 30, 50, 20), "holds"),
        (9, (1, 9, 3, 9), (100, 60, 50, 20), "holds in part"),
        (9, (1, 9, 9, 9), (100, 60, 20, 20), "holds"),
        (9, (1, 9, 3, 9), (100, 95, 96, 94), "does not hold"),
        (9, (9, 9, 9, 9), (100, 30, 50, 20), "not tested"),
        (1, (1, 9, 3, 9), (100, 30, 50, 20), "not tested"),
    ],
)
def test_the_verdict_compares_only_methods_that_differ_in_reach(genomes, reaches, sizes, verdict):
    methods = (growth.BLOCKS, growth.ONE_BWT, growth.WINDOWS, growth.WITH_HISTORY)
    table = [
        {"set": "s", "genomes": genomes, "method": method, "reach": reach, "archive_bytes": size}
        for method, reach, size in zip(methods, reaches, sizes, strict=True)
    ]
    assert claims.reach_claim(table).verdict == verdict
