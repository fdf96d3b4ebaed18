"""Damage is always seen and located, and `recover` saves what it spared."""

import io
import random
import re
import shutil
from pathlib import Path

import pytest
import samples

import bwtbio
from bwtbio.format import frames

WINDOW = 1000
TEXT = samples.fasta(samples.assembly(1, 4800))


@pytest.fixture(scope="module")
def archive():
    return bwtbio.compress(TEXT, window=WINDOW)


def frame_starts(archive):
    return [match.start() for match in re.finditer(b"BWZ[wi]", archive)]


def flipped(data, bit):
    return data[: bit // 8] + bytes([data[bit // 8] ^ 1 << bit % 8]) + data[bit // 8 + 1 :]


def test_every_flipped_bit_is_an_error_that_says_where():
    archive = bwtbio.compress(TEXT[:700], window=400)
    starts = [0, *frame_starts(archive)]
    for bit in range(8 * len(archive)):
        with pytest.raises(bwtbio.ArchiveError, match=r"byte [\d,]+") as caught:
            bwtbio.decompress(flipped(archive, bit), threads=1)
        if bit // 8 < len(frames.MAGIC):
            assert "not a bwtbio archive" in str(caught.value)
        else:
            assert max(start for start in starts if start <= bit // 8) <= caught.value.position <= bit // 8
            assert f"byte {caught.value.position:,}" in str(caught.value)


def test_every_truncation_is_an_error_after_only_true_bytes(archive):
    for size in range(1, len(archive), 3):
        received = io.BytesIO()
        with (
            bwtbio.open(io.BytesIO(archive[:size])) as file,
            pytest.raises(bwtbio.ArchiveError, match="cut short"),
        ):
            shutil.copyfileobj(file.raw, received)
        assert (
            received.getvalue() == TEXT[: WINDOW * sum(start <= size for start in frame_starts(archive)[1:])]
        )
    for size in (0, *frame_starts(archive), len(archive) - frames.TRAILER.size):
        with pytest.raises(bwtbio.ArchiveError, match="byte"):
            bwtbio.decompress(archive[:size])


def test_queries_never_give_wrong_letters(archive, tmp_path):
    def fetched(data):
        (tmp_path / "a").write_bytes(data)
        with bwtbio.Archive(tmp_path / "a") as opened:
            return {name.encode(): opened.fetch(name).encode() for name in opened}

    expected, rng, failures = dict(samples.parse_fasta(TEXT)), random.Random(1), 0
    assert fetched(archive) == expected
    for bit in rng.sample(range(8 * len(archive)), 200):
        try:
            assert fetched(flipped(archive, bit)) == expected
        except bwtbio.ArchiveError:
            failures += 1
    assert failures > 150


def test_windows_that_are_dropped_or_swapped_and_bytes_that_follow(archive):
    _, second, third, fourth, *_, index = frame_starts(archive)
    last = frame_starts(archive)[-2]
    for damaged in (
        archive[:second] + archive[third:],
        archive[:second] + archive[third:fourth] + archive[second:third] + archive[fourth:],
        archive[:last] + archive[index:],
        archive + b"\0x",
        archive + archive[:5],
    ):
        with pytest.raises(bwtbio.ArchiveError, match="damaged"):
            bwtbio.decompress(damaged)


def test_a_later_version_is_named(archive):
    header = frames.HEADER.pack(frames.MAGIC, 4, 0, 0)
    with pytest.raises(bwtbio.ArchiveError, match="version 4"):
        bwtbio.decompress(header + frames.check_of(header) + archive[frames.HEADER_SIZE :])


def test_a_damaged_archive_leaves_no_output(cli, archive):
    Path("x.bwz").write_bytes(flipped(archive, 8 * frame_starts(archive)[3] - 1))
    status, _, err = cli("decompress", "--rm", "x.bwz")
    assert status == 1
    assert re.fullmatch(
        r"bwtbio: x.bwz: window 3 is damaged \(byte [\d,]+\): .*'bwtbio recover' saves the rest\n", err
    )
    assert [path.name for path in Path().iterdir()] == ["x.bwz"]


def without(*windows):
    return b"".join(
        TEXT[at : at + WINDOW] for at in range(0, len(TEXT), WINDOW) if at // WINDOW not in windows
    )


DAMAGE = {
    "nothing": (lambda a, at: a, without(), []),
    "header": (lambda a, at: bytes(6) + a[6:], without(), []),
    "a block": (lambda a, at: flipped(a, 8 * at[2] - 1), without(1), ["bytes 1,000 to 1,999"]),
    "first frame": (lambda a, at: flipped(a, 8 * at[0] + 40), without(0), ["bytes 0 to 999"]),
    "last frame": (
        lambda a, at: flipped(a, 8 * at[4] + 200),
        without(4),
        [f"bytes 4,000 to {len(TEXT) - 1:,}"],
    ),
    "a hole": (lambda a, at: a[: at[2] - 150] + a[at[2] - 20 :], without(1), ["bytes 1,000 to 1,999"]),
    "zeros": (
        lambda a, at: a[: at[2] - 9] + bytes(99) + a[at[2] + 90 :],
        without(1, 2),
        ["bytes 1,000 to 2,999"],
    ),
    "no index": (lambda a, at: a[: at[-1]], without(), [f"any bytes from {len(TEXT):,} on"]),
    "cut and flipped": (
        lambda a, at: flipped(a, 8 * at[1])[: at[4] - 5],
        without(1, 3, 4),
        ["bytes 1,000 to 1,999", "any bytes from 3,000 on"],
    ),
    "cut, then joined": (
        lambda a, at: a[: at[2] + 200] + a,
        without(2, 3, 4) + TEXT,
        ["any bytes from 2,000 on"],
    ),
}


@pytest.mark.parametrize("kind", DAMAGE)
def test_recover(cli, archive, kind):
    damage, saved, lost = DAMAGE[kind]
    Path("x.fa.bwz").write_bytes(damage(archive, frame_starts(archive)))
    status, _, err = cli("recover", "x.fa.bwz")
    assert Path("x.fa.recovered").read_bytes() == saved
    assert (status, re.findall("lost (.*) of the original", err)) == (int(bool(lost)), lost)


def test_recover_does_not_take_a_stored_archive_for_its_own_windows(cli, archive):
    outer = bwtbio.compress(archive, pipeline="none")
    assert archive in outer
    Path("no index").write_bytes(outer[: outer.rindex(b"BWZi")])
    assert cli("recover", "-c", "no index")[:2] == (1, archive)
    Path("no frame").write_bytes(flipped(outer, 8 * frames.HEADER_SIZE))
    status, out, err = cli("recover", "-c", "no frame")
    assert (status, out) == (1, b"")
    assert re.findall("lost (.*) of the original", err) == [f"bytes 0 to {len(archive) - 1:,}"]


def test_recover_gives_up_on_frames_that_all_claim_the_rest_of_the_file(cli):
    head = frames.FRAME.pack(frames.WINDOW_TAG, 60_000)
    Path("x").write_bytes((head + frames.check_of(head)) * 10_000)
    assert "overlap" in cli("recover", "x").err


@pytest.mark.parametrize("command", ["test x.bwz", "cat x.bwz", "get x.bwz a"])
@pytest.mark.parametrize(("window", "is_offered"), [("1M", False), ("2000", True)])
def test_recover_is_offered_only_where_it_can_save_something(cli, tmp_path, command, window, is_offered):
    archive = bytearray(bwtbio.compress(samples.fasta([(b"a", samples.genome(1, 5000))]), window=window))
    archive[300] ^= 1
    (tmp_path / "x.bwz").write_bytes(archive)
    status, _, err = cli(*command.split())
    assert status == 1
    assert "window 1 is damaged" in err
    assert ("recover" in err) == is_offered
    assert bool(cli("recover", "-c", "x.bwz").out) == is_offered
