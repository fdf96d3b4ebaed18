"""Parity costs what was asked, and `repair` undoes any flipped bit or lost sector."""

import errno
import io
import json
import os
import random
import re
from pathlib import Path
from types import SimpleNamespace

import forgery
import numpy as np
import pytest
import reference
import samples

import bwtbio
from bwtbio.archive.source import ByteSource
from bwtbio.archive.stream import Reader
from bwtbio.archive.summary import summarise
from bwtbio.damage.mending import find_labels
from bwtbio.damage.repair import RepairedSource, check_stored
from bwtbio.format import frames
from bwtbio.format import parity as group
from bwtbio.format import reed_solomon as code
from bwtbio.format.parity import SECTOR
from bwtbio.write import parity as encoder

TEXT = samples.fasta(samples.relatives(1, 12, 20_000))
DEPENDENT = {"window": 30_000, "history": "1M"}


def noise(size, **choices):
    return bwtbio.compress(random.Random(size).randbytes(size), pipeline="none", **choices)


def in_small_groups(make):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(encoder, "GROUP_SIZE", 6000)
        patch.setattr(encoder, "MOST_HELD", 9000)
        return make()


def late_dependence():
    genome = samples.genome(1, 90_000)
    return bwtbio.compress(samples.fasta([(b"a", genome), (b"b", genome[:9000])]), **DEPENDENT)


MAKERS = {
    "empty": lambda: noise(0, parity=1),
    "collection": lambda: bwtbio.compress(TEXT, **DEPENDENT),
    "many rows": lambda: noise(60_000, parity=30),
    "groups in a window": lambda: in_small_groups(lambda: noise(40_000, parity=1, window=25_000)),
    "held back": lambda: in_small_groups(late_dependence),
    "long index": lambda: noise(4000, parity=1, window=40),
    "joined": lambda: b"".join(noise(size, parity=1) for size in (9001, 0, 77, 5000)),
}


@pytest.fixture(scope="module", params=MAKERS)
def archive(request):
    return MAKERS[request.param]()


@pytest.fixture(scope="module")
def collection():
    return MAKERS["collection"]()


def repaired(damaged):
    file = RepairedSource(io.BytesIO(damaged))
    return file.read(0, file.size)


def overwritten(data, start, filler):
    return (data[:start] + filler + data[start + len(filler) :])[: len(data)]


def flipped(data, at):
    return overwritten(data, at, bytes([data[at] ^ 1 << at % 8]))


def edges(archive):
    """Where frames, labels and archives begin and end."""
    return [match.start() for match in re.finditer(b"BWZ[pqie]|\x89BWZ", archive)]


def parity_bytes(archive):
    return summarise(Reader(io.BytesIO(archive)).skim())["parity_bytes"]


def test_any_lost_rows_come_back():
    rng = random.Random(1)
    for data_rows, parity_rows in (1, 8), (248, 8), (254, 2), (700, 1), (5, 3):
        data = np.frombuffer(rng.randbytes(9 * data_rows), np.uint8).reshape(-1, 9)
        parity = code.parity_of(data, range(parity_rows))
        for count in range(1, min(data_rows, parity_rows) + 1):
            lost, damaged = rng.sample(range(data_rows), count), data.copy()
            damaged[lost] ^= 0x5A
            code.restore(damaged, lost, parity, rng.sample(range(parity_rows), count))
            assert (damaged == data).all()


def test_it_is_what_the_format_page_says(archive):
    assert parity_bytes(archive) > SECTOR
    assert reference.decode(archive) == bwtbio.decompress(archive)


def test_any_sector_is_repaired_wherever_it_begins(archive):
    rng = random.Random(2)
    near = [max(edge - back, 0) for edge in edges(archive) for back in (0, 700, SECTOR - 5)]
    for start in (*range(0, len(archive), SECTOR), *near, *rng.sample(range(len(archive)), 20)):
        filler = rng.choice([bytes(SECTOR), rng.randbytes(SECTOR), archive[-SECTOR - 9 : -9]])
        assert repaired(overwritten(archive, start, filler)) == archive


def test_any_flipped_bit_is_reported_and_repaired(archive):
    places = [*range(12), *(edge + step for edge in edges(archive)[-5:] for step in (-1, 0, 3))]
    for at in (*places, *random.Random(3).sample(range(len(archive)), 15)):
        with pytest.raises(bwtbio.ArchiveError, match="'bwtbio repair' can restore it"):
            bwtbio.decompress(flipped(archive, at), threads=1)
        assert repaired(flipped(archive, at)) == archive


def test_a_lost_end_is_repaired(archive):
    for missing in (1, 9, SECTOR):
        assert repaired(archive[:-missing]) == archive


def test_several_sectors_are_repaired_as_far_as_the_parity_goes():
    archive, rng = noise(2_500_000, parity=1), random.Random(4)
    for _ in range(5):
        first, second = rng.sample(range(len(archive) - 40_000), 2)
        assert repaired(overwritten(flipped(archive, first), second, bytes(SECTOR))) == archive
    assert repaired(overwritten(archive, 99_999, bytes(3 * SECTOR))) == archive


@pytest.mark.parametrize("percent", [0.01, 0.2, 1, 3, 25, 100])
def test_it_costs_the_percentage_or_little_more_than_a_sector(percent):
    for size in (int(1.37**power) for power in range(10, 54)):
        shape, asked = group.shape_for(size, percent), size * percent / 100
        least = SECTOR + 700 + 3 * (group.SHARD_COST * (size + SECTOR)) ** 0.5
        assert 0.93 * asked <= shape.frame_size <= max(least, 1.07 * asked + 200)
        assert shape.parity_rows * shape.width >= SECTOR + shape.shard
        assert code.fits(shape.data_rows, shape.parity_rows)


def test_only_windows_that_depend_on_each_other_have_it_unasked(collection):
    unrelated = samples.fasta([(b"a", samples.letters(random.Random(2), 70_000))])
    assert parity_bytes(collection)
    assert not parity_bytes(bwtbio.compress(TEXT, parity=0, **DEPENDENT))
    assert not parity_bytes(bwtbio.compress(TEXT, window=30_000))
    assert not parity_bytes(in_small_groups(lambda: bwtbio.compress(unrelated, **DEPENDENT)))
    assert summarise(Reader(io.BytesIO(noise(9, parity=1))).skim())["version"] == 2


def test_it_is_written_as_the_input_arrives():
    def sizes():
        sink = io.BytesIO()
        with bwtbio.open(sink, "wb", raw=True, pipeline="none", window=20_000, parity=1, threads=1) as file:
            file.write(random.Random(5).randbytes(400_000))
            early = sink.getvalue().count(frames.PARITY_TAG)
        return early, sink.getvalue().count(frames.PARITY_TAG)

    early, whole = in_small_groups(sizes)
    assert early > 0.8 * whole


def test_the_flag_and_info(cli):
    for flag, share in ("0", 0), ("20%", 0.2), ("50.5", 0.505):
        archive = cli("compress", "--parity", flag, stdin=random.Random(6).randbytes(100_000)).out
        facts = json.loads(cli("info", "--json", stdin=archive).out)
        assert facts["parity_bytes"] == pytest.approx(share * 100_000, rel=0.15)
        assert (b"\nparity " in cli("info", stdin=archive).out) == bool(share)
    for flags in ("-1", "101", "nan", "", "much", "1 --format bz2"):
        assert cli("compress", *f"--parity={flags}".split(), stdin=b"x").status == 2


@pytest.mark.parametrize("command", ["test", "decompress", "cat", "info", "list", "get"])
@pytest.mark.parametrize("at", [0, 30, -5])
def test_every_reader_points_to_repair(cli, collection, command, at):
    Path("x.bwz").write_bytes(flipped(collection, at % len(collection)))
    status, _, err = cli(command, "x.bwz", *["g0_0"] * (command == "get"))
    assert (status, err.count("\n")) == (1, 1)
    assert "'bwtbio repair' can restore it" in err


def test_the_command(cli, collection):
    Path("x.bwz").write_bytes(flipped(collection, 5000))
    assert cli("repair", "x.bwz", "-o", "y.bwz")[::2] == (
        0,
        f"bwtbio: x.bwz: repaired 1 of {len(collection):,} bytes\n",
    )
    assert Path("y.bwz").read_bytes() == collection
    assert cli("repair", "x.bwz", "-o", "y.bwz").status == cli("repair", "-fo", "x.bwz", "x.bwz").status == 1
    status, out, err = cli("repair", "-c", "y.bwz")
    assert (status, out, "intact" in err) == (0, collection, True)


@pytest.mark.parametrize(("parity", "why"), [(0, "no parity was found"), (1, "more than its parity can")])
def test_beyond_repair_nothing_is_written_or_promised(cli, parity, why):
    Path("x.bwz").write_bytes(overwritten(noise(50_000, parity=parity, window=9000), 12_000, bytes(9000)))
    status, _, err = cli("repair", "x.bwz", "-o", "y.bwz")
    assert (status, os.listdir()) == (1, ["x.bwz"])
    assert why in err
    assert "'bwtbio recover'" in err
    assert "repair" not in cli("test", "x.bwz").err


def test_a_sector_that_the_disk_cannot_read(cli, collection, monkeypatch):
    Path("x.bwz").write_bytes(collection)
    pread = os.pread
    for start in range(0, len(collection), SECTOR):

        def failing(descriptor, size, position, start=start):
            if start <= position < start + SECTOR:
                raise OSError(errno.EIO, os.strerror(errno.EIO))
            return pread(descriptor, min(size, start - position) if position < start else size, position)

        monkeypatch.setattr(os, "pread", failing)
        assert cli("repair", "-c", "x.bwz")[:2] == (0, collection)


def test_a_reader_that_meets_such_a_sector_points_to_repair(collection, cli, monkeypatch):
    class Failing(io.BytesIO):
        def read(self, size):
            if self.tell() < 2 * SECTOR and self.tell() + size > SECTOR:
                raise OSError(errno.EIO, os.strerror(errno.EIO))
            return super().read(size)

    with pytest.raises(OSError, match="'bwtbio repair' can"), bwtbio.open(Failing(collection)) as file:
        file.read()
    monkeypatch.setattr("bwtbio.cli.test.opened", lambda _: Failing(collection))
    assert "'bwtbio repair' can" in cli("test", "x.bwz").err


def test_the_parity_of_a_stored_archive_is_not_taken_for_its_own():
    inner = flipped(noise(9000, parity=1), 100)
    for parity in (0, 1):
        outer = bwtbio.compress(inner, pipeline="none", parity=parity)
        assert repaired(outer) == outer
    assert repaired(outer[:-9]) == outer


@pytest.mark.fuzz
def test_forged_labels_give_the_right_content_or_an_error():
    archive, outcomes = noise(20_000, parity=1, window=7000), []
    content, [label] = bwtbio.decompress(archive), find_labels(ByteSource(io.BytesIO(archive)))
    for rng in forgery.rounds(150, "parity"):
        fields = forgery.other_fields(rng, [0, *label.group[:3], *label.group.shape])
        fields = [field % limit for field, limit in zip(fields, [256] + [1 << 32] * 7, strict=True)]
        count = min(4 * fields[5] * (fields[6] + fields[7]), 1 << 16)
        checks = rng.choice([label.checks, forgery.other_bytes(rng, label.checks)])
        forged = frames.sealed(group.LABEL.pack(group.LABEL_TAG, *fields))
        forged += frames.sealed(checks.ljust(count)[:count])
        damaged = overwritten(archive, label.position + frames.FRAME_SIZE, forged)
        damaged = rng.choice([damaged, forgery.other_bytes(rng, damaged)])
        file = RepairedSource(io.BytesIO(damaged))
        outcomes.append(forgery.outcome(lambda file: check_stored(file) or True, file))
        assert file.size < 3 * len(archive)
        assert not outcomes[-1] or bwtbio.decompress(file.read(0, file.size)) == content
    assert set(outcomes) == {True, None}


def test_of_a_pipe_repair_can_only_be_suggested(collection):
    pipe = SimpleNamespace(read=io.BytesIO(flipped(collection, 500)).read)
    with pytest.raises(bwtbio.DamageError, match="if it has parity, try 'bwtbio repair'"):
        bwtbio.open(pipe).read()


@pytest.mark.parametrize(("size", "parity"), [(300, None), (40_000, None), (200_000, 5)])
def test_info_says_how_long_a_run_can_be_repaired(cli, size, parity):
    Path("a").write_bytes(random.Random(size).randbytes(size))
    bwtbio.pack("a.bwz", "a", parity=parity, pipeline="none")
    archive, run = (
        Path("a.bwz").read_bytes(),
        json.loads(cli("info", "--json", "a.bwz").out)["repairable_bytes"],
    )
    assert f"can repair a run of {run:,} lost byte" in cli("info", "a.bwz").out.decode()
    for at in range(0, len(archive) - run, len(archive) // 40):
        assert (
            repaired(overwritten(archive, at, bytes(~byte & 255 for byte in archive[at : at + run])))
            == archive
        )
    bwtbio.pack("b.bwz", "a", parity=0, pipeline="none")
    assert b"no parity" in cli("info", "b.bwz").out
