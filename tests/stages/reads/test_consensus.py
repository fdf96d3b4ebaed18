"""Reads on a consensus: every byte and read comes back, and each kind of redundancy is found."""

import io
import random

import numpy as np
import pytest
import reference
import samples
from forgery import queried
from hypothesis import given, settings
from hypothesis import strategies as st
from samples import fasta, fastq, letters, library, pairs

import bwtbio
from bwtbio.archive.query.records import Slice
from bwtbio.archive.stream import Reader
from bwtbio.archive.summary import summarise
from bwtbio.stages.consensus import assembly, contigs, index, reads

EAGER = "consensus:margin=0,block=256"
GENOME = letters(random.Random(1), 20_000)


def sizes(archive):
    """The bytes of each stream that has to do with the bases."""
    found = {}
    for row in summarise(Reader(io.BytesIO(archive)).skim())["streams"]:
        if row["name"] not in ("names", "qualities", "layout", "lengths", "alphabet"):
            found[row["name"]] = found.get(row["name"], 0) + row["bytes"]
    return found


def bits(sequences, **choices):
    """For the bases, after a round trip."""
    data = fastq(sequences)
    archive = bwtbio.compress(data, **choices)
    assert bwtbio.decompress(archive, reference=choices.get("reference")) == data
    return 8 * sum(sizes(archive).values())


@settings(max_examples=15)
@given(
    seed=st.integers(0, 10**6),
    window=st.sampled_from([600, 9000, 40_000, 10**6]),
    history=st.sampled_from([50, 3000, 9000, 10**6]),
    rest=st.sampled_from(["", "+collection+mix", "+repeats+rans"]),
    wrap=st.sampled_from([fastq, lambda sequences: fasta((b"r", read) for read in sequences)]),
    budget=st.sampled_from([0, 1 << 20]),
)
def test_the_whole_and_any_read_come_back(tmp_path_factory, seed, window, history, rest, wrap, budget):
    rng, sequences = random.Random(seed), library(seed, 20 if window < 1000 else 300, 3000)
    data, path = wrap(sequences), tmp_path_factory.mktemp("consensus") / "a.bwz"
    choices = {"pipeline": EAGER + rest, "window": window, "history": history, "threads": 1 + seed % 3}
    path.write_bytes(bwtbio.compress(data, **choices))
    assert bwtbio.decompress(path.read_bytes(), threads=1 + seed % 4) == data
    with pytest.MonkeyPatch.context() as patch, queried(path, 1) as stored:
        patch.setattr("bwtbio.archive.query.past.LEAST_BUDGET", budget)
        for _ in range(5):
            slices = [
                Slice(rng.randrange(len(sequences)), start := rng.randrange(60), start + rng.randrange(150))
                for _ in range(rng.choice([1, 3, 200]))
            ]
            assert stored.letters(slices) == [sequences[number][start:stop] for number, start, stop in slices]


@pytest.mark.parametrize(("rest", "history"), [("", 10**6), ("+collection+rans", 12_000)])
def test_the_format_pages_describe_it(tmp_path, rest, history):
    genome = samples.genome(3, 5000)[:2000]
    (tmp_path / "ref.fa").write_bytes(fasta([(b"ref", genome)]))
    sequences = library(3, 450) + pairs(random.Random(3), genome, 9, 700, 0.01, (800, 1900))
    data = fasta((b"", read) for read in sequences)
    choices = {"window": 35_000, "history": history, "reference": tmp_path / "ref.fa"}
    archive = bwtbio.compress(data, pipeline=EAGER + rest, **choices)
    assert {"copies", "sites", "ranges"} <= set(sizes(archive))
    assert reference.decode(archive, genome) == data


def test_the_bytes_do_not_depend_on_the_threads(monkeypatch):
    monkeypatch.setattr("bwtbio.stages.consensus.mapping.CHUNK", 64)
    data = fastq(library(4, 900))
    archives = {bwtbio.compress(data, pipeline=EAGER, window=90_000, threads=n) for n in (1, 2, 5)}
    assert len(archives) == 1


def test_a_pair_costs_one_position_and_a_distance_wherever_the_pairs_begin():
    sequences = pairs(random.Random(2), GENOME, 3000, errors=0)
    floor = 2 * len(GENOME) + 3000 * np.log2(2 * len(GENOME) * 120)
    assert bits(sequences) < 1.05 * floor
    assert bits(sequences[1:2001] + sequences[2002:]) < 1.07 * floor
    assert bits(sequences[::2] + sequences[1::2]) < 1.05 * (floor + 3000 * np.log2(2 * len(GENOME) / 120))


def test_the_gain_follows_the_depth_of_the_file_and_not_of_a_window():
    sequences = pairs(random.Random(3), GENOME, 3000)
    assert bits(sequences, window=70_000, history="1M") < 1.4 * bits(sequences)  # 1.5-fold in each of 20


def test_reads_map_on_a_reference_from_the_first_window_on(tmp_path):
    (tmp_path / "ref.fa").write_bytes(fasta([(b"ref", GENOME)]))
    assert bits(pairs(random.Random(4), GENOME, 100), reference=tmp_path / "ref.fa") < 0.25 * len(GENOME)


def test_a_variant_is_paid_for_once(tmp_path):
    (tmp_path / "ref.fa").write_bytes(fasta([(b"ref", GENOME[:5000])]))
    strain = samples.mutated(random.Random(5), GENOME[:5000], 0.02, indels=0)
    same, other = (
        bits(pairs(random.Random(5), source, 1000), reference=tmp_path / "ref.fa")
        for source in (GENOME[:5000], strain)
    )
    assert other - same < 75 * 50  # each lies in 40 reads


def test_adapters_neither_enter_the_consensus_nor_cost_two_bits_a_base():
    sequences = pairs(random.Random(6), GENOME[:5000], 1000, errors=0, inserts=(50, 150))
    found = sizes(bwtbio.compress(fastq(sequences)))
    assert found["consensus"] < 1.3 * 5000 / 4
    assert 8 * found["alignments"] < 1000 * 40


def test_amplicons_cost_the_choice_of_one():
    rng = random.Random(7)
    amplicons = [pairs(rng, GENOME, 1, errors=0) for _ in range(16)]
    archive = bwtbio.compress(fastq([read for _ in range(2000) for read in rng.choice(amplicons)]))
    assert 8 * sizes(archive)["alignments"] < 2000 * 5


def test_reads_that_overlap_nothing_are_left_alone():
    rng = random.Random(8)
    data = fastq([letters(rng, 100) for _ in range(500)])
    assert bwtbio.compress(data) == bwtbio.compress(data, history=0)


def test_assembly_gives_up_on_a_window_that_yields_nothing():
    rng = random.Random(9)
    strays = [letters(rng, 40) for _ in range(assembly.TRIAL)]
    deep = pairs(rng, GENOME[:2000], 200)
    assert "consensus" in sizes(bwtbio.compress(fastq(deep + strays)))
    assert "consensus" not in sizes(bwtbio.compress(fastq(strays + deep)))


def test_long_reads_take_the_smallest_stage():
    rng = random.Random(10)
    sequences = [
        samples.mutated(rng, GENOME[rng.randrange(6000) :][:4000], 0.01, indels=0.7) for _ in range(30)
    ]
    rivals = ("collection+mix", "consensus+collection+mix", "repeats+bwt+mix")
    assert bits(sequences) < 1.05 * min(bits(sequences, pipeline=rival) for rival in rivals)
    windows = {"window": 50_000}
    assert bits(sequences, history="1M", **windows) < 0.6 * bits(sequences, **windows)


def test_short_reads_in_fasta_take_the_consensus_too():
    data = fasta((b"r", read) for read in pairs(random.Random(11), GENOME[:3000], 200))
    assert "alignments" in sizes(bwtbio.compress(data))


def test_it_can_go_before_the_bwt_of_reordered_reads():
    sequences = library(11)
    choices = {"pipeline": "consensus+collection+mix", "sequences_only": True, "read_order": "rlo"}
    restored = samples.parse_fasta(bwtbio.decompress(bwtbio.compress(fastq(sequences), **choices)))
    assert sorted(read for _, read in restored) == sorted(sequences)


def test_a_query_for_one_read_decodes_one_block(tmp_path, monkeypatch):
    sequences, decoded, decode = pairs(random.Random(12), GENOME, 1000), [], reads.code_block
    (tmp_path / "a.bwz").write_bytes(bwtbio.compress(fastq(sequences), pipeline=EAGER, window=200_000))
    monkeypatch.setattr(reads, "code_block", lambda *given: decoded.append(len(given[2])) or decode(*given))
    with queried(tmp_path / "a.bwz", 1) as stored:
        assert stored.letters([Slice(1000, 0, 200)]) == [sequences[1000]]
    assert decoded == [256]


def test_reads_in_a_pack_map_on_its_genomes_and_on_the_reads_before_an_append(cli, tmp_path):
    rng = random.Random(13)
    files = {
        "genome.fa": fasta([(b"g", GENOME[:9000])]),
        "deep.fq": fastq(pairs(rng, GENOME[9000:], 700)),
        "later.fq": fastq(pairs(rng, GENOME, 100)),
    }
    for name, data in files.items():
        (tmp_path / name).write_bytes(data)
    assert cli("pack", "-o", "a.bwz", "genome.fa", "deep.fq").status == 0
    before = sum(sizes((tmp_path / "a.bwz").read_bytes()).values())
    assert cli("pack", "--append", "-o", "a.bwz", "later.fq").status == 0
    assert 8 * (sum(sizes((tmp_path / "a.bwz").read_bytes()).values()) - before) < 0.4 * len(GENOME)
    assert cli("unpack", "-o", "out", "a.bwz").status == 0
    assert {name: (tmp_path / "out" / name).read_bytes() for name in files} == files


def test_the_history_and_the_index_stop_growing(monkeypatch):
    monkeypatch.setattr(contigs, "MOST_BASES", 5000)
    data = fastq(pairs(random.Random(14), GENOME, 1500))
    archive = bwtbio.compress(data, window=100_000, history="1M")
    assert bwtbio.decompress(archive) == data
    assert 4000 < summarise(Reader(io.BytesIO(archive)).skim())["history"] <= 5000
    assert index.empty_index(3 << 30, 1 << 40, 1 << 20).table.nbytes == 4 << 20


@given(*[st.lists(st.integers(0, 400), max_size=12)] * 2)
def test_what_is_left_of_ranges(bounds, ends):
    ranges = np.array(sorted(bounds)[: len(bounds) // 2 * 2], np.int64).reshape(-1, 2)
    holes = np.sort(np.array(ends[: len(ends) // 2 * 2], np.int64).reshape(-1, 2))
    expected = []
    for start, stop in ranges.tolist():
        free = "".join(
            " " if any(low <= at < high for low, high in holes) else "x" for at in range(start, stop)
        )
        for run in free.split(" "):
            expected += [[start, start + len(run)]] * (len(run) >= assembly.OVERLAP)
            start += len(run) + 1
    assert contigs.without(ranges, holes).tolist() == expected
