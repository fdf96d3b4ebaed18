"""Forged listings give the right bytes or a BwtbioError, and forged names lead nowhere."""

import io
import os
from collections import Counter
from pathlib import Path

import forgery
import pytest
import reference
import samples
from forgery import ASSEMBLY, READS, SCALE, outcome, queried, rounds

import bwtbio
from bwtbio import varint
from bwtbio.archive.chunks import in_order
from bwtbio.archive.query.members import member_chunks
from bwtbio.archive.stream import Reader
from bwtbio.archive.summary import summarise
from bwtbio.format import frames, listing
from bwtbio.format.table import parse_table

FILES = {
    "a.fa": b"\n" + ASSEMBLY[:900],
    "empty": b"",
    "b.fa": ASSEMBLY[:2500],
    "c.fq": READS[: READS.index(b"@run7.12 ")],
    "d.fq": samples.fastq(samples.reads(1, 3)),
    "e.bin": bytes(range(256)),
}
MATES = {"r1.fq": samples.fastq(samples.reads(1, 20)), "r2.fq": samples.fastq(samples.reads(2, 22))}


def packed(folder, files, **choices):
    for name, content in files.items():
        (folder / name).write_bytes(content)
        os.utime(folder / name, (1e9, 1e9))
    paths = [folder / name for name in files]
    bwtbio.pack(folder / "a.bwz", paths, "fast", window=2000, parity=0, **choices)
    return (folder / "a.bwz").read_bytes()


def take_apart(archive):
    """Each frame's tag, table and blocks, and its size and records in the index."""
    file, found = io.BytesIO(archive[frames.HEADER_SIZE :]), []
    while (frame := frames.read_frame(file.read))[0] != frames.INDEX_TAG:
        table = parse_table(frame[1]) if frame[0] == frames.WINDOW_TAG else None
        found.append(
            [*frame, file.read(table.stored), table.size, table.records]
            if table
            else [*frame, b"", 0, 0, frame[0]]
        )
    return found


def put_together(found):
    stored = [frames.pack_frame(tag, table) + blocks for tag, table, blocks, *_ in found]
    index = [frames.IndexEntry(len(data), *frame[3:]) for data, frame in zip(stored, found, strict=True)]
    return b"".join([frames.pack_header(frames.Header(3, None, "fast")), *stored, frames.pack_index(index)])


def with_other_body(rng, table, is_listing):
    """The table with its body decoded, changed and stored as it is."""
    fields = varint.Cursor(table)
    *head, split, length = (fields.number() for _ in range(3 + is_listing))
    stored = bytes(fields.take(fields.number()))
    body = stored if len(stored) == length else forgery.decoded(["bwt", "mix"], stored, length, 256).tobytes()
    steps, rest = list(reference.cursor.Cursor(body[:split]).numbers()), body[split:]
    if rng.random() < 0.8:
        steps = forgery.other_fields(rng, steps)
    else:
        rest = forgery.other_bytes(rng, rest)
    size = len(steps := varint.pack(*steps)) + len(rest)
    return varint.pack(*head, len(steps), size, size) + steps + rest + fields.rest()


def forge(rng, found):
    found, change = [list(frame) for frame in found], rng.random()
    frame = rng.choice([frame for frame in found if frame[0] != frames.WINDOW_TAG])
    if change < 0.15:
        found.insert(rng.randrange(len(found)), found.pop(rng.randrange(len(found))))
    elif change < 0.25:
        found.remove(frame)
    elif change < 0.45 or frame[0] == frames.DIRECTORY_TAG:
        frame[1] = forgery.other_bytes(rng, frame[1])
    else:
        frame[1] = with_other_body(rng, frame[1], frame[0] == frames.LISTING_TAG)
    return put_together(found)


def one_by_one(path):
    with queried(path, 1) as records:
        members = records.windows.directory.members
        for stored in members:
            outcome(lambda name: list(records.of_member(name).listing()), stored.member.name)
        return [b"".join(in_order(member_chunks(records.windows, stored))) for stored in members]


@pytest.mark.fuzz
@pytest.mark.filterwarnings("ignore::bwtbio.InputWarning")
@pytest.mark.parametrize("files", [FILES, MATES], ids=["files", "pairs"])
@pytest.mark.parametrize("share", [0, 1000], ids=["directory", "names"])
def test_forged_listings(files, share, tmp_path, monkeypatch):
    monkeypatch.setattr("bwtbio.write.framing.DIRECTORY_SHARE", share)
    found, seen = take_apart(packed(tmp_path, files, paired=files is MATES)), Counter()
    path, contents = tmp_path / "a.bwz", list(files.values())
    assert put_together(found) == path.read_bytes()
    assert one_by_one(path) == contents
    for rng in rounds(100, len(files)):
        path.write_bytes(archive := forge(rng, found))
        outcome(lambda file: summarise(Reader(file).skim()), io.BytesIO(archive))
        text, members = (
            outcome(lambda data: bwtbio.decompress(data, threads=1), archive),
            outcome(one_by_one, path),
        )
        assert text in (None, b"".join(contents))
        assert members in (None, contents)
        seen.update(refused=text is None, intact=text is not None)
    assert seen["refused"] > 50 * SCALE
    assert seen["intact"] > 3 * SCALE


@pytest.mark.parametrize(
    "name", ["../x", "{}/x", "a/../../x", "", ".", "a/", "a//x", "x\0", "n" * 300, "\x1b[2J/.."]
)
def test_a_hostile_name_is_refused_and_the_rest_unpacked(name, cli, tmp_path):
    found = take_apart(packed(tmp_path, {"a.fa": b">a\nAC\n", "b.fa": b">b\nGT\n"}))
    first, second = listing.parse_listing(found[0][1]).pieces
    first = first._replace(member=first.member._replace(name=name.format(tmp_path)))
    found[0][1] = listing.pack_listing(0, listing.pack_pieces([first, second]))
    before = set(os.listdir())
    status, _, err = cli("unpack", "-f", "-", "-o", "out", stdin=put_together(found))
    assert (status, err.count("\n"), "\x1b" in err) == (1, 1, False)
    assert (set(os.listdir()) - before, os.listdir("out")) == ({"out"}, ["b.fa"])


def test_a_member_that_fails_its_checksum_leaves_no_file(cli, tmp_path):
    found = take_apart(packed(tmp_path, {"a.fa": ASSEMBLY}))
    found[-3][1] = found[-3][1][:-4] + bytes(4)
    Path("a.bwz").write_bytes(put_together(found))
    for names in ([], ["a.fa"]):
        assert "member a.fa fails its checksum" in cli("unpack", "a.bwz", *names, "-o", "out").err
        assert not os.listdir("out")


def test_a_member_cannot_replace_the_archive(cli):
    Path("in").mkdir()
    Path("in/a.bwz").write_bytes(b"inner")
    bwtbio.pack("a.bwz", "in")
    assert "is an input" in cli("unpack", "-f", "a.bwz").err
    assert cli("cat", "a.bwz").out == b"inner"


def test_offsets_and_times_beyond_32_bits():
    member = listing.Member(70_000, "a/\udcff", 0o777, -(10**20) - 1)
    pieces = [listing.Piece(member, 5 << 32 | 7, 9, b"t", b"1234", True), listing.Piece(member, 2**32 - 1, 0)]
    assert listing.parse_listing(listing.pack_listing(3, listing.pack_pieces(pieces))) == (3, pieces)
