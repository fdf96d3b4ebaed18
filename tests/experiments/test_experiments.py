"""The measurements, verdicts and tables behind the report."""

import heapq
import random
import re
from collections import Counter

import pytest

import bwtbio
from bwtbio.errors import BwtbioError
from bwtbio.experiments import bundled
from bwtbio.experiments.data import samples
from bwtbio.experiments.measure import grid, published, reads, sorting
from bwtbio.experiments.report import claims, page
from bwtbio.experiments.tables import read_table, where, write_table
from bwtbio.sorters.auto import Auto

GENOME = (bundled("data") / "celegans_1M.fa").read_bytes()[:20_000]
TRANSFORMS = ["none", "rle", "mtf", "bwt", "bwt+rle", "bwt+mtf"]


def naive_study_bytes(data, size):
    counts = Counter()
    for block in (data[start : start + size] for start in range(0, len(data), size)):
        recent = sorted(set(block))
        for rotation in sorted(block[i:] + block[:i] for i in range(len(block))):
            counts[rank := recent.index(rotation[-1])] += 1
            recent.insert(0, recent.pop(rank))
    weights, bits = sorted(counts.values()), 0
    while len(weights) > 1:
        bits += (merged := heapq.heappop(weights) + heapq.heappop(weights))
        heapq.heappush(weights, merged)
    return -(-bits // 8)


@pytest.mark.parametrize("size", [7, 300, 3000])
def test_the_studys_accounting_matches_a_naive_one(size):
    data = bytes(random.Random(size).choices(b"etaoin shrdlu", range(13, 0, -1), k=3000))
    assert grid.study_bytes(data, "bwt+mtf", size, grid.SortOnce()) == naive_study_bytes(data, size)


def test_the_grid_sorts_each_block_once_and_gives_true_archives(monkeypatch):
    sorted_symbols, sort = [], Auto.last_column

    def counting(self, word, *rest):
        sorted_symbols.append(len(word))
        return sort(self, word, *rest)

    genome = reads.simulate(GENOME, 1, 0.1, 15_000, seed=1)[0]  # no two blocks alike, and none periodic
    data = b">one\n" + genome.lower() + b"NN\n"
    monkeypatch.setattr(Auto, "last_column", counting)
    table = grid.measure(data, "4k", TRANSFORMS, ["huffman", "lz4"])
    assert sum(sorted_symbols) == len(data) + len(genome)
    (row,) = where(table, form="bases", transform="bwt+mtf", coder="huffman")
    archive = bwtbio.compress(genome, pipeline="bwt+mtf+huffman", block_size="4k", raw=True)
    assert row["archive_bytes"] == len(archive)


def test_an_archive_that_decodes_wrongly_stops_the_grid(monkeypatch):
    monkeypatch.setattr(bwtbio, "decompress", lambda archive, threads: b"something else")
    with pytest.raises(BwtbioError, match="did not decode"):
        grid.measure(GENOME, "whole", ["bwt"], ["huffman"])


def test_book1_is_within_a_fifth_of_a_percent_of_ebwt(corpus):
    rows = where(published.measure({"book1": corpus("calgary/book1")}), study=published.EBWT)
    assert len(rows) == 9
    assert all(row["ours"] == pytest.approx(row["published"], rel=0.002) for row in rows)


def test_ebwts_own_table_bears_out_its_claims_except_the_fourth():
    table = [
        {"set": name, "form": form, "transform": transform, "coder": "huffman"}
        | {"block": block, "block_symbols": block, "study_bytes": size}
        for (name, transform), sizes in published.EBWT_BYTES.items()
        for block, size in zip(published.EBWT_BLOCKS, sizes, strict=True)
        for form in (["raw"] if name == "book1" else ["raw", "bases"])
    ]
    table += [row | {"transform": "bwt"} for row in where(table, transform="none")]
    verdicts = [claim.verdict for claim in claims.ebwt_claims(table, "book1")]
    assert verdicts == ["not tested", "holds", "holds", "holds in part", "holds"]
    for row in where(table, set="ce6_chrIII", transform="mtf"):
        row["study_bytes"] = 4_767_686
    assert claims.ebwt_claims(table, "book1")[2].verdict == "does not hold"


@pytest.mark.parametrize(
    ("seconds", "verdict"), [(400, "holds"), (150, "does not hold"), (None, "not tested")]
)
def test_the_verdict_on_heapsort_allows_for_n_log_n(seconds, verdict):
    table = [
        {"set": "dna", "sorter": sorter, "block_symbols": block, "seconds": time}
        for sorter, large in (("heapsort", seconds), ("naive", 160))
        for block, time in ((10_000, 1), (1_000_000, large))
    ]
    assert claims.cache_claim(table).verdict == verdict


def test_a_sorter_that_refuses_gets_a_note_and_no_time():
    radix, heapsort = sorting.measure(bytes(range(256)) * 20, 1000, ["radix", "heapsort"])
    assert radix["seconds"] is None
    assert "radix" in radix["note"]
    assert 4 * 1000 <= heapsort["peak_bytes"] < 20 * 1000


def test_simulated_reads_are_seeded_and_come_from_both_strands():
    bases = samples.bare_bases(b">x\n" + bytes(random.Random(1).choices(b"ACGT", k=2000)))
    genome, other_strand = b">x\n" + bases, bases[::-1].translate(bytes.maketrans(b"ACGT", b"TGCA"))
    exact, faulty = (reads.simulate(genome, 10, rate, 50, seed=3) for rate in (0, 0.05))
    assert len(exact) == 400
    assert faulty == reads.simulate(genome, 10, 0.05, 50, seed=3)
    assert (
        150 < sum(read in bases for read in exact) == 400 - sum(read in other_strand for read in exact) < 250
    )
    errors = sum(a != b for a, b in zip(b"".join(exact), b"".join(faulty), strict=True))
    assert errors == pytest.approx(0.05 * 400 * 50, rel=0.1)


def test_a_prefix_of_fastq_holds_whole_records():
    data = (bundled("data") / "human_reads.fq").read_bytes()
    for size in range(5000, 5100, 9):
        head = samples.prefix(data, size)
        assert data.startswith(head)
        assert size - 250 < len(head) <= size
        assert head.count(b"\n") % 4 == 0


def test_text_in_a_table_is_never_a_formula_and_reads_back(tmp_path):
    names = ["=1+1", "+x", "-x", "@SUM(A1)", " =x", "'quoted", '"', "007"]
    write_table(tmp_path / "t.tsv", table := [{"set": name, "gain": -1.5} for name in names])
    assert read_table(tmp_path / "t.tsv") == table
    assert not re.search(r"^\s*[=+\-@]", (tmp_path / "t.tsv").read_text(), re.MULTILINE)


def test_the_studys_page_opens_with_what_was_run_and_its_captions_say_what_they_show():
    table = [{"set": "worm", **row} for row in grid.measure(GENOME, "4k", TRANSFORMS, ["huffman", "lz4"])]
    made = page.build("A study", {"data": [{"set": "worm", "bytes": len(GENOME)}], "grid": table}, "worm")
    opening = made.page.partition("</h1>")[2].partition("<h2")[0]
    assert "seminar study" in opening
    assert re.findall('href="#(.*?)"', opening) == ["grid", "data"]
    captions = set(re.findall("<figcaption>(.*?)</figcaption>", made.page))
    assert len(captions) == len(made.figures) == made.page.count("<source") == 5
    assert not any("claim" in caption for caption in captions)
