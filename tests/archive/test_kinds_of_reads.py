"""Each kind of run takes the way that suits it, and can be queried and recovered from there."""

import contextlib
import io
import random
import re

import pytest
import reference
import samples
from samples import called, letters, long_reads, mutated, single_cells

import bwtbio
from bwtbio.archive.directory import read_directory
from bwtbio.archive.source import ByteSource
from bwtbio.archive.summary import summarise


def amplicons(seed, count=1200):
    """They begin at one place, and vary at three, in a few ways each."""
    rng = random.Random(seed)
    parts = [[letters(rng, length) for _ in range(ways)] for length, ways in [(24, 1), (9, 6)] * 3]
    return [b"".join(map(rng.choice, parts)) for _ in range(count)]


def mixture(seed):
    """Accurate long amplicons of related species."""
    rng = random.Random(seed)
    kinds = [mutated(rng, text, 0.08) for text in [letters(rng, 900)] * 8]
    return [mutated(rng, rng.choice(kinds), 0.001) for _ in range(120)]


def genome(seed):
    rng = random.Random(seed)
    return samples.pairs(rng, letters(rng, 4000), 600)


def streams(archive):
    return {
        row["name"]: row["stages"]
        for row in summarise(read_directory(ByteSource(io.BytesIO(archive))))["streams"]
    }


RUNS = {
    "amplicons": (amplicons, "collection", "alignments"),
    "genome": (genome, "alignments", "tags"),
    "single cells": (lambda seed: single_cells(seed, 700), "tags", "edits"),
    "noisy": (lambda seed: long_reads(seed, 40), "edits", "tags"),
    "mixture": (mixture, "qualities", "edits"),
}


@pytest.mark.parametrize("run", RUNS)
def test_the_default_takes_the_smallest_way(run):
    make, taken, avoided = RUNS[run]
    data = called(make(1))
    archive = bwtbio.compress(data)
    assert bwtbio.decompress(archive) == data
    assert taken in streams(archive)
    assert avoided not in streams(archive)
    assert streams(archive)["qualities"] == "guided"
    assert len(archive) <= 1.01 * len(bwtbio.compress(data, history=0))
    assert len(archive) <= len(bwtbio.compress(data, "fast"))


def test_long_reads_that_are_there_again_do_not_pay_for_their_edits_again():
    reads = long_reads(1, 60, 20_000, 3000, 0.03)
    again = reads + [read[30:] for read in reads] + [read[:-20] for read in reads]
    once, thrice = (
        b"".join(b"@\n%s\n+\n%s\n" % (read, b"!" * len(read)) for read in some) for some in (reads, again)
    )
    assert "edits" in streams(bwtbio.compress(once))
    assert len(bwtbio.compress(thrice)) <= len(bwtbio.compress(thrice, "fast"))


def test_a_file_of_every_kind_gives_any_read(tmp_path):
    """Windows that take a consensus back stand between those that use the history."""
    kinds = genome(2)[:600], amplicons(2, 900), genome(2)[600:1200], single_cells(2, 700), long_reads(2, 110)
    sequences = [read for kind in kinds for read in kind]
    data, path = called([*sequences, b"", b"ACNNgt"]), tmp_path / "a.bwz"
    choices = {"window": 70_000, "history": "1M"}
    path.write_bytes(bwtbio.compress(data, threads=3, **choices))
    assert bwtbio.decompress(path.read_bytes()) == data
    assert path.read_bytes() == bwtbio.compress(data, threads=1, **choices)
    assert {"tags", "edits", "alignments"} <= set(streams(path.read_bytes()))
    records = data.splitlines(keepends=True)
    with bwtbio.Archive(path) as archive:
        for number in [*random.Random(1).sample(range(len(sequences)), 12), len(sequences) - 3]:
            assert archive.fetch(f"r{number}") == sequences[number].decode()
            scores = archive[f"r{number}"].letter_annotations["phred_quality"]
            assert bytes(score + 33 for score in scores) == records[4 * number + 3].strip()


def test_a_long_read_takes_one_block_of_edits_and_no_qualities(tmp_path, monkeypatch):
    from bwtbio.stages.models.guided.stage import Guided
    from bwtbio.stages.overlaps import reads

    sequences, path, decoded = long_reads(3, 130), tmp_path / "a.bwz", []
    path.write_bytes(bwtbio.compress(called(sequences), pipeline="overlaps:block=65536+rans"))
    code_block = reads.code_block
    monkeypatch.setattr(reads, "code_block", lambda *given: decoded.append(code_block(*given)))
    monkeypatch.delattr(Guided, "decode")
    with bwtbio.Archive(path) as archive:
        assert archive.fetch("r20") == sequences[20].decode()
    assert len(decoded) == 1


@pytest.mark.parametrize(
    "pipeline", ["consensus+tags+collection+mix", "history+tags+overlaps+rans", "tags+rans"]
)
def test_a_named_stage_runs_before_the_history(pipeline):
    data = samples.fasta((b"r", read) for read in single_cells(4, 260, size=700))
    archive = bwtbio.compress(data, pipeline=pipeline, history="1M")
    assert "tags" in streams(archive)
    assert bwtbio.decompress(archive) == reference.decode(archive) == data


def test_the_consensus_cannot_take_a_template():
    with pytest.raises(bwtbio.OptionError, match="overlaps cannot follow consensus"):
        bwtbio.compress(b"", pipeline="consensus+overlaps+rans")
    data = called(long_reads(1, 60, 700, 350))
    archive = bwtbio.compress(data, pipeline="overlaps+rans", history="1M")
    assert ("edits" in streams(archive), bwtbio.decompress(archive)) == (True, data)


@pytest.mark.parametrize("wrap", [called, lambda reads: samples.fasta((b"r", read) for read in reads)])
def test_recovery_makes_up_no_read_whose_template_was_lost(tmp_path, cli, wrap):
    """The second window copies its template from the first. The third has nothing to do with either."""
    first, other = long_reads(5, 60, errors=0.03), long_reads(6, 30, errors=0.03)
    parts = [wrap(first[:30]), wrap(first[30:]), wrap(other)]
    choices = {"pipeline": "history+overlaps+rans", "window": max(map(len, parts)), "parity": 0}
    archive, path = bytearray(bwtbio.compress(b"".join(parts), **choices)), tmp_path / "a.bwz"
    archive[20:400] = bytes(380)
    path.write_bytes(archive)
    with contextlib.suppress(SystemExit):
        cli("recover", path, "-o", tmp_path / "saved")
    saved = (tmp_path / "saved").read_bytes()
    assert saved
    assert saved[-5000:] == parts[2][-5000:]
    assert set(saved.splitlines()[1:-1]) <= set(b"".join(parts).splitlines())


@pytest.mark.parametrize(("wrap", "stages"), [(called, "guided"), (samples.fastq, "duplicates+scores")])
def test_a_large_window_is_guided_only_where_its_bases_tell_something(monkeypatch, wrap, stages):
    monkeypatch.setattr("bwtbio.write.coding.trials.SHORTEST_GUIDE_TRIAL", 0)
    assert streams(bwtbio.compress(wrap(long_reads(1, 12))))["qualities"] == stages


def deep_windows():
    """Reads of a small genome, whose later windows lie on the contigs of the first."""
    data = called(samples.library(3, 900, 1500))
    return data, bwtbio.compress(data, window=len(data) // 3 + 999, history="1M", parity=0)


def test_redundant_reads_keep_their_guide_in_every_window():
    archive = deep_windows()[1]
    tables = [window.table for window in read_directory(ByteSource(io.BytesIO(archive))).windows]
    assert [table.entry.depends for table in tables] == [False, True, True]
    assert {table.streams["qualities"].stages for table in tables} == {("guided",)}


def test_recovery_saves_the_reads_whose_qualities_needed_a_lost_base(tmp_path, cli):
    data, archive = deep_windows()
    window = read_directory(ByteSource(io.BytesIO(archive))).windows[0]
    start, stop = next(window.ranges([("consensus", 0)]))
    (tmp_path / "a.bwz").write_bytes(archive[:start] + bytes(stop - start) + archive[stop:])
    result = cli("recover", tmp_path / "a.bwz", "-o", tmp_path / "saved")
    saved, lines = (tmp_path / "saved").read_bytes().splitlines(), data[window.table.size :].splitlines()
    assert saved[0::4] == lines[0::4]
    assert all(
        ours in (theirs, ord("N"))
        for ours, theirs in zip(*map(b"".join, (saved[1::4], lines[1::4])), strict=True)
    )
    assert saved[3::4] == [b"!" * len(line) for line in lines[3::4]]
    counts = re.findall(r"the ([\d,]+) qualities that needed them", result.err)
    assert sum(int(count.replace(",", "")) for count in counts) == sum(map(len, lines[3::4]))
