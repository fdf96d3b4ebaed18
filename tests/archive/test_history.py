"""Windows that copy from the history: every byte and region comes back, however small both are."""

import gzip
import io
import itertools
import random

import pytest
import reference
import samples
from forgery import queried
from hypothesis import given, settings
from hypothesis import strategies as st
from samples import relatives

import bwtbio
from bwtbio.archive.query.records import Slice
from bwtbio.archive.stream import Reader
from bwtbio.archive.summary import summarise
from bwtbio.archive.window import StoredWindow


def facts(archive):
    return summarise(Reader(io.BytesIO(archive)).skim())


@settings(max_examples=40)
@given(
    seed=st.integers(0, 10**6),
    window=st.integers(3000, 40_000),
    history=st.sampled_from([5000, 20_000, 45_000, 10**6]),
    level=st.sampled_from(samples.LEVELS),
    budget=st.sampled_from([0, 3000, 1 << 20]),
)
def test_the_whole_and_any_region_come_back(tmp_path_factory, seed, window, history, level, budget):
    rng, records = random.Random(seed), relatives(seed)
    data, path = samples.fasta(records, 70), tmp_path_factory.mktemp("history") / "a.bwz"
    path.write_bytes(bwtbio.compress(data, level, window=window, history=history, threads=1 + seed % 3))
    assert bwtbio.decompress(path.read_bytes(), threads=1 + seed % 4) == data
    with pytest.MonkeyPatch.context() as patch, queried(path, 1) as stored:
        patch.setattr("bwtbio.archive.query.past.LEAST_BUDGET", budget)
        for _ in range(6):
            slices = [
                Slice(rng.randrange(len(records)), start := rng.randrange(3000), start + rng.randrange(4000))
                for _ in range(rng.randrange(1, 5))
            ]
            assert stored.letters(slices) == [
                records[number][1][start:stop] for number, start, stop in slices
            ]


@pytest.mark.parametrize("pipeline", ["history", "history+repeats+rans", "history+collection+rans"])
def test_the_format_pages_describe_it(tmp_path, pipeline):
    (_, genome), *records = relatives(10, 8)
    (tmp_path / "ref.fa").write_bytes(samples.fasta([(b"ref", genome)]))
    data = samples.fasta(records)
    archive = bwtbio.compress(
        data, pipeline=pipeline, window=7000, history=30_000, reference=tmp_path / "ref.fa"
    )
    assert (
        reference.decode(archive, genome) == bwtbio.decompress(archive, reference=tmp_path / "ref.fa") == data
    )


def test_the_bytes_do_not_depend_on_the_threads():
    data = samples.fasta(relatives(1, 30))
    assert len({bwtbio.compress(data, window=9000, history="60k", threads=n) for n in (1, 2, 5)}) == 1


def test_a_relative_in_an_earlier_window_is_found_on_either_strand_and_past_indels():
    rng = random.Random(2)
    genome = samples.letters(rng, 50_000)
    copies = [
        samples.reverse_complement(samples.mutated(rng, genome, 0.005)),
        samples.mutated(rng, genome, 0.005),
    ]
    data = samples.fasta((b"g", sequence) for sequence in [genome, *copies])
    assert len(bwtbio.compress(data, window=50_000, history="1M", parity=0)) < 1.25 * len(genome) / 4
    for independent in ({}, {"history": 0}):
        archive = bwtbio.compress(data, window=50_000, **independent)
        assert len(archive) > 2.9 * len(genome) / 4
        assert facts(archive)["version"] == 1


def test_the_closest_relative_is_chosen():
    rng = random.Random(3)
    line = [samples.letters(rng, 40_000)]
    for _ in range(12):
        line.append(samples.mutated(rng, line[-1], 0.002, indels=0))
    data = samples.fasta((b"g", sequence) for sequence in [*line, line[6]])
    streams = {
        row["name"]: row["symbols"] for row in facts(bwtbio.compress(data, pipeline="history"))["streams"]
    }
    variants = sum(a != b for old, new in itertools.pairwise(line) for a, b in zip(old, new, strict=True))
    assert streams["changes"] < 1.05 * variants


def test_a_full_history_keeps_what_was_new():
    rng = random.Random(4)
    first, second = (samples.letters(rng, 20_000) for _ in range(2))
    data = samples.fasta([(b"g", sequence) for sequence in [first, *[second] * 10, first]], 1000)
    archive = bwtbio.compress(data, window=10_000, history=70_000)
    assert facts(archive)["history"] <= 70_000
    assert sum(row["symbols"] for row in facts(archive)["streams"] if row["name"] == "novel") < 41_000
    assert bwtbio.decompress(archive) == data


def test_a_long_input_uses_the_history_unasked_and_a_short_one_stays_in_version_1(monkeypatch):
    from bwtbio.write.coding.levels import LEVELS

    data = samples.fasta(relatives(5))
    assert facts(bwtbio.compress(data))["version"] == 1
    for level, version in {"fast": 1, "default": 3, "best": 3, "classic": 1}.items():
        monkeypatch.setitem(LEVELS, level, LEVELS[level]._replace(window=20_000))
        assert facts(bwtbio.compress(data, level))["version"] == version
        assert facts(bwtbio.compress(data, level, pipeline="repeats+bwt+range"))["version"] == 1


def test_joined_archives_each_have_their_own_history(tmp_path):
    both = [relatives(6), [(b"other" + name, letters) for name, letters in relatives(7)]]
    joined = b"".join(bwtbio.compress(samples.fasta(each), window=9000, history="1M") for each in both)
    assert bwtbio.decompress(joined) == samples.fasta(both[0] + both[1])
    (tmp_path / "a.bwz").write_bytes(joined)
    with bwtbio.Archive(tmp_path / "a.bwz") as archive:
        assert all(archive.fetch(name.decode()) == letters.decode() for name, letters in both[0] + both[1])


def test_the_memory_limit_counts_the_history():
    archive = bwtbio.compress(
        samples.fasta([(b"a", samples.genome(8, 8000) * 1000)]), window="100k", history="1G"
    )
    assert bwtbio.decompress(archive, max_memory="4M", threads=1)
    with pytest.raises(bwtbio.ArchiveError, match=r"window \d\d needs 2 MiB of memory"):
        bwtbio.decompress(archive, max_memory="1.5M", threads=1)


class TestReference:
    genome = samples.letters(random.Random(9), 30_000)
    data = samples.fasta([(b"strain", samples.mutated(random.Random(9), genome, 0.002))])

    @pytest.fixture
    def archive(self, cli, tmp_path):
        (tmp_path / "ref.fa").write_bytes(samples.fasta([(b"ref", self.genome)]))
        (tmp_path / "x.fa").write_bytes(self.data)
        assert cli("compress", "--rm", "--parity", 0, "--reference", "ref.fa", "x.fa").status == 0
        assert (tmp_path / "x.fa.bwz").stat().st_size < 900

    def test_wrapping_case_and_names_do_not_matter(self, cli, archive, tmp_path):
        other = samples.fasta(
            [(b"one", self.genome[:99].lower() + b"NN"), (b"two", self.genome[99:])], 31, b"\r\n"
        )
        for name, content in {"o.fa.gz": gzip.compress(other), "o.bwz": bwtbio.compress(other)}.items():
            (tmp_path / name).write_bytes(content)
            assert cli("cat", "--reference", name, "x.fa.bwz").out == self.data
        assert cli("recover", "-c", "--reference", "o.bwz", "x.fa.bwz").out == self.data
        with bwtbio.Archive("x.fa.bwz", reference="o.bwz") as records:
            assert records.fetch("strain", 5, 20_000).encode() == self.data[8:].replace(b"\n", b"")[5:20_000]
        with bwtbio.open("x.fa.bwz", reference="ref.fa") as file:
            assert file.read() == self.data

    @pytest.mark.parametrize(
        "command", ["decompress", "cat", "test", "recover", "list", "get x.fa.bwz strain"]
    )
    @pytest.mark.parametrize("given", [[], ["--reference", "wrong.fa"]])
    def test_a_reader_names_what_it_needs_and_writes_nothing(self, cli, archive, tmp_path, command, given):
        (tmp_path / "wrong.fa").write_bytes(samples.fasta([(b"ref", self.genome[::-1])]))
        status, out, err = cli(*command.split(), *["x.fa.bwz"] * (" " not in command), *given)
        assert (status, out) == (1, b"")
        assert "the reference ref.fa (30,000 bases, digest " in err
        assert sorted(path.name for path in tmp_path.iterdir()) == ["ref.fa", "wrong.fa", "x.fa.bwz"]

    def test_info_says_that_it_is_needed(self, cli, archive):
        assert b"cannot be read without the reference ref.fa" in cli("info", "x.fa.bwz").out

    @pytest.mark.parametrize(("window", "needed"), [("9k", 39_000), (700, 34_096)])
    def test_one_that_is_too_large_gives_the_size_needed(self, cli, archive, window, needed):
        status, _, err = cli(
            "compress", "--reference", "ref.fa", "--history", "20k", "--window", window, stdin=self.data
        )
        assert status == 1
        assert f"--history {needed}" in err

    @pytest.mark.parametrize("content", [b"", b"plain text\n", b">a\nNNNN\n"])
    def test_one_without_bases_is_refused(self, tmp_path, content):
        (tmp_path / "ref").write_bytes(content)
        with pytest.raises(bwtbio.InputError, match="ref cannot be used"):
            bwtbio.compress(self.data, reference=tmp_path / "ref")


def test_a_distant_relative_is_found_after_a_long_new_genome():
    rng = random.Random(12)
    genome = samples.letters(rng, 400_000)
    data = samples.fasta([(b"a", genome), (b"b", samples.mutated(rng, genome, 0.06))])
    rows = facts(bwtbio.compress(data, pipeline="history"))["streams"]
    assert sum(row["symbols"] for row in rows if row["name"] == "novel") < 1.3 * len(genome)


def test_a_query_decodes_the_names_of_few_windows(tmp_path, monkeypatch):
    records = samples.contigs(11, 6000, 410)
    (tmp_path / "a.bwz").write_bytes(bwtbio.compress(samples.fasta(records), window=130_000, history="9M"))
    decoded, block = [], StoredWindow.block
    monkeypatch.setattr(StoredWindow, "block", lambda *call: decoded.append(call[1]) or block(*call))
    with queried(tmp_path / "a.bwz", 1) as stored:
        assert stored.find({records[5000][0], b"absent"}) == {records[5000][0]: [5000]}
        assert len(stored.windows.stored) > 2 * decoded.count("names") > 0
        for number, (name, _) in enumerate(records[::37]):
            assert stored.find({name}) == {name: [37 * number]}


@pytest.fixture
def short_segments(monkeypatch):
    for name, value in {"SMALL": 0, "SEGMENT": 2048, "TOLERATED": 8}.items():
        monkeypatch.setattr(f"bwtbio.stages.history.waves.{name}", value)
    monkeypatch.setattr("bwtbio.stages.bases.store.SHARE", 1024)


@pytest.mark.usefixtures("short_segments")
@pytest.mark.parametrize(("seed", "history"), [(1, "1M"), (2, 45_000), (3, 70_001)])
def test_waves_and_shares_give_the_same_bytes_on_any_threads(seed, history):
    data = samples.fasta(relatives(seed, 25))
    (archive,) = {
        bwtbio.compress(data, pipeline="history", window=30_011, history=history, threads=n)
        for n in (1, 2, 5)
    }
    assert bwtbio.decompress(archive, threads=3) == reference.decode(archive) == data


@pytest.mark.parametrize("length", [5000, 60_000])
def test_in_waves_a_genome_finds_the_relative_just_before_it(length, request, monkeypatch):
    """A new species comes when the waves have grown wide, and each genome descends from the last."""
    from bwtbio.stages.history import waves

    rng, widths, one_wave = random.Random(5), [], waves._Window.wave
    line = [samples.letters(rng, 30_000)] * 60 + [samples.letters(rng, length)]
    for _ in range(600_000 // length):
        line.append(samples.mutated(rng, line[-1], 0.004, indels=0))
    data = samples.fasta((b"g", genome) for genome in line)

    def symbols():
        archive = bwtbio.compress(data, pipeline="history")
        return {row["name"]: row["symbols"] for row in facts(archive)["streams"]}

    def noting(window, segments, mapper):
        widths.append(len(segments))
        return one_wave(window, segments, mapper)

    in_order = symbols()
    request.getfixturevalue("short_segments")
    monkeypatch.setattr(waves, "SEGMENT", 1 << 14)
    monkeypatch.setattr(waves, "TOLERATED", 32)
    monkeypatch.setattr(waves._Window, "wave", noting)
    in_waves = symbols()
    assert max(widths) > 20
    if length < waves.SEGMENT:  # the segment in which it begins is left to `repeats`
        assert in_waves["novel"] < in_order["novel"] + 2 * waves.SEGMENT
        assert widths[-8:].count(1) > 5
    else:
        assert in_waves["novel"] < in_order["novel"] + 1000
        assert in_waves["changes"] < 1.5 * in_order["changes"]
