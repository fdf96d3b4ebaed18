"""Simulated collections, and bytes a genome as one grows."""

import pytest

import bwtbio
from bwtbio.errors import InputError
from bwtbio.experiments import bundled
from bwtbio.experiments.data import strains
from bwtbio.experiments.measure import growth
from bwtbio.experiments.report import claims
from bwtbio.experiments.tables import distinct, where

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
    table = growth.measure(COLLECTION, [1, 99], "10k", 21_000)
    assert distinct(table, "genomes") == [1, 6]
    first, last = ({row["method"]: row["bytes_a_genome"] for row in where(table, genomes=n)} for n in (1, 6))
    gaining = [method for method in first if last[method] < 0.8 * first[method]]
    assert gaining == [growth.ONE_BWT, growth.WITH_HISTORY]
    assert last[growth.WINDOWS] == len(bwtbio.compress(COLLECTION, window=21_000)) / 6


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
