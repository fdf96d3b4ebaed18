"""Every member, and every region of one, equals its source."""

import gzip
import io
import json
import os
import pickle
import random
import threading
from pathlib import Path

import pytest
import reference
import samples

import bwtbio
from bwtbio.archive.directory import read_directory
from bwtbio.archive.source import ByteSource

GENOMES = [
    samples.fasta([(b"contig_1 of %d" % n, bases)]) for n, (_, bases) in enumerate(samples.relatives(3))
]
READS = samples.fastq(samples.reads(2, 30))


def write(files, folder="in"):
    for name, content in files.items():
        path = Path(folder, name)
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content)
    return [f"{folder}/{name}" for name in files]


def tree(folder):
    return {str(p.relative_to(folder)): p.read_bytes() for p in Path(folder).rglob("*") if p.is_file()}


def info(cli, archive="a.bwz"):
    return json.loads(cli("info", "--json", archive).out)


def any_file(rng, bases):
    """Its content, and its records if it has any."""
    kind = rng.choice(["fasta"] * 5 + ["fastq", "fastq", "bytes", "empty"])
    if kind in ("bytes", "empty"):
        return b"\0" + rng.randbytes(rng.randrange(900)) if kind == "bytes" else b"", None
    starts = [rng.randrange(len(bases)) for _ in range(rng.randint(1, 4))]
    records = [(b"c%d" % n, bases[at : at + rng.choice([1, 60, 700])]) for n, at in enumerate(starts)]
    end = rng.choice([b"\n", b"\n", b"\r\n"])
    if kind == "fasta":
        text = samples.fasta(records, rng.choice([60, 60, 7]), end)
    else:
        notes = [rng.choice([b"", name, b"note"]) for name, _ in records]
        text = b"".join(
            end.join([b"@" + name, read, b"+" + note, b"I" * len(read), b""])
            for (name, read), note in zip(records, notes, strict=True)
        )
    title = rng.choice([b"", b"", b"", b"\xef\xbb\xbf", b"\n\n", b"Made by a sequencer\n"])
    return title + rng.choice([text, text, text.rstrip(), text + end]), records


@pytest.mark.parametrize("seed", range(8))
def test_every_member_and_region_equals_its_source(seed, cli):
    rng = random.Random(seed)
    bases = samples.genome(seed, 3000)
    made = {f"f{number}": any_file(rng, bases) for number in range(10)}
    files = {name: content for name, (content, _) in made.items()}
    paths, half = write(files), rng.randrange(1, 10)
    flags = ["--window", rng.choice([61, 300, 2000, 99_999]), "--history", rng.choice([0, 1500, 99_999])]
    flags += ["--level", rng.choice(["fast", "default"])]
    assert cli("pack", "-o", "a.bwz", *paths[:half], *flags) == (0, b"", "")
    assert cli("pack", "-o", "a.bwz", "--append", *paths[half:], *flags) == (0, b"", "")
    stored, whole = Path("a.bwz").read_bytes(), b"".join(files.values())
    assert cli("unpack", "-", "-o", "out", stdin=stored) == (0, b"", "")
    assert tree("out") == files
    assert bwtbio.decompress(stored) == whole
    assert (info(cli)["members"], info(cli)["original_bytes"]) == (10, len(whole))
    listed = "".join(f"{name}\t{len(content)}\n" for name, content in files.items())
    assert cli("list", "--members", "a.bwz").out.decode() == listed
    with bwtbio.Archive("a.bwz") as archive:
        assert archive.members == list(files)
        assert archive.record_count == sum(len(records or ()) for _, records in made.values())
        for name, (content, records) in made.items():
            assert cli("unpack", "-c", "a.bwz", name) == (0, content, "")
            if records:
                member, start = archive.member(name), rng.randrange(50)
                assert [(key.encode(), bytes(record.seq)) for key, record in member.items()] == records
                assert member.fetch("c0", start, start + 99).encode() == records[0][1][start : start + 99]
                assert bytes(member.record(-1).seq) == records[-1][1]
                lines = b"".join(b"%s\t%d\n" % (key, len(letters)) for key, letters in records)
                assert cli("list", "a.bwz", "--member", name).out == lines


def test_the_golden_archive_has_its_members(cli):
    """It holds files of every kind, and then an appended pair of unequal counts."""
    golden = Path(__file__).parents[1] / "golden/default-members.bwz"
    _, members = reference.container.read_archive(reference.cursor.Cursor(golden.read_bytes()), b"")
    names = [b"a.fa", b"empty", b"sub/b.fa", b"sub/c.fq", b"text", b"r1.fq", b"r2.fq"]
    assert [member[:3] for member in members] == [(name, 0o640, 10**18 + n) for n, name in enumerate(names)]
    assert cli("unpack", golden, "-o", "out") == (0, b"", "")
    for name, mode, time, content in members:
        status = os.stat(b"out/" + name)
        assert (status.st_mode & 0o777, status.st_mtime_ns) == (mode, time)
        assert tree("out")[name.decode()] == cli("unpack", "-c", golden, name.decode()).out == content


def test_small_members_share_a_window_and_cost_little(cli):
    genome = samples.fasta([(b"virus", samples.genome(1, 300))])
    paths = write({f"v{number:04}.fa": genome[: -(number % 2) or None] for number in range(600)})
    for path in paths:
        os.utime(path, (1e9, 1e9))
    assert cli("pack", "-o", "a.bwz", "in", "--parity", 0).status == 0
    assert info(cli)["windows"] == 1
    assert info(cli)["container_bytes"] < 6 * 600


def test_a_listing_has_a_limit(cli, monkeypatch):
    monkeypatch.setattr("bwtbio.write.packing.packer.MOST_ROWS", 3)
    files = {f"f{number}": b"" if number < 5 else GENOMES[0] for number in range(10)}
    bwtbio.pack("a.bwz", write(files))
    assert info(cli)["windows"] == 2
    assert cli("unpack", "a.bwz", "-o", "out").status == 0
    assert tree("out") == files


def test_names_wrappers_modes_and_times(cli):
    notes = gzip.compress(b"no sequence")
    write({"a.fa.gz": gzip.compress(GENOMES[0]), "sub/deep/b\n.fq": READS, "notes.gz": notes})
    write({"c.fa": GENOMES[1]}, "else")
    times = {"in/a.fa.gz": -1_500_000_001, "in/notes.gz": 5 * 10**18 + 7, "else/c.fa": 0}
    for (path, time), mode in zip(times.items(), (0o640, 0o755, 0o400), strict=True):
        os.utime(path, ns=(time, time))
        os.chmod(path, mode)
    assert cli("pack", "-o", "a.bwz", "in", "--files-from", "-", stdin=b"else/c.fa\r\n\n") == (0, b"", "")
    assert cli("unpack", "a.bwz", "-o", "new/out") == (0, b"", "")
    expected = {"a.fa": GENOMES[0], "sub/deep/b\n.fq": READS, "notes.gz": notes, "c.fa": GENOMES[1]}
    assert tree("new/out") == expected
    for path, name in zip(times, ("a.fa", "notes.gz", "c.fa"), strict=True):
        before, after = os.stat(path), os.stat(f"new/out/{name}")
        assert (before.st_mode, before.st_mtime_ns) == (after.st_mode, after.st_mtime_ns)
    assert b"sub/deep/b\\n.fq\t" in cli("list", "--members", "a.bwz").out


@pytest.mark.parametrize(
    "text",
    [
        b"in/a b\0in/c \0",
        b"\xef\xbb\xbfin/a b\r\n \r\nin/c \r\n",
        '"in/a b" \r\nin/c '.encode("utf-16"),
        gzip.compress(b"in/a b\nin/c \n", mtime=0),
    ],
    ids=["zeros", "bom", "wide and quoted", "wrapped"],
)
def test_a_list_of_files_as_people_save_it(text, cli):
    write({"a b": b"1", "c ": b"22"})
    assert (
        cli("list", "--members", "-", stdin=cli("pack", "-c", "--files-from", "-", stdin=text).out).out
        == b"a b\t1\nc \t2\n"
    )


def test_the_bytes_do_not_depend_on_the_threads(cli):
    write({f"g{number}.fa.gz": gzip.compress(genome) for number, genome in enumerate(GENOMES)})
    one, three = (cli("pack", "-c", "in", "-t", threads, "--window", 9000).out for threads in (1, 3))
    assert one == three
    assert len(bwtbio.decompress(one)) == sum(map(len, GENOMES))


def test_a_clash_that_no_path_resolves_names_both_files(cli):
    write({"x.fa": GENOMES[0], "x.fa.gz": gzip.compress(GENOMES[1])})
    status, _, err = cli("pack", "-o", "a.bwz", "in")
    assert (status, "in/x.fa and in/x.fa.gz" in err, os.listdir()) == (1, True, ["in"])


def test_a_malformed_member_is_named_and_spares_its_neighbours(cli):
    files = {"a.fq": READS, "b.fq": READS[:-9], "c.fq": READS, "d.txt": b"\0\1"}
    status, _, err = cli("pack", "-o", "a.bwz", *write(files))
    assert (status, "in/b.fq: malformed FASTQ at line 117" in err) == (0, True)
    assert cli("cat", "a.bwz").out == b"".join(files.values())
    assert cli("list", "a.bwz", "--member", "c.fq").out.count(b"\n") == 30
    for flags, name in (([], "b.fq"), (["--member", "b.fq"], "b.fq"), (["--member", "d.txt"], "d.txt")):
        assert f"which {name} is not" in cli("list", "a.bwz", *flags).err


def test_one_member_needs_no_unrelated_window(cli):
    files = {"a.bin": random.Random(1).randbytes(3000), "b.fa": GENOMES[0], "c.fa": GENOMES[1]}
    bwtbio.pack("a.bwz", write(files), parity=0)
    stored = bytearray(Path("a.bwz").read_bytes())
    stored[read_directory(ByteSource("a.bwz")).windows[0].position + 800] ^= 1
    Path("a.bwz").write_bytes(stored)
    assert cli("unpack", "a.bwz", "c.fa", "b.fa", "-c") == (0, GENOMES[1] + GENOMES[0], "")
    assert cli("test", "a.bwz").status == 1
    assert cli("pack", "--append", "-o", "a.bwz", *write({"d.fa": GENOMES[2]})).status == 1
    assert Path("a.bwz").read_bytes() == stored


def test_get_and_the_library_tell_members_apart(cli):
    bwtbio.pack("a.bwz", write({"a.fa": GENOMES[0], "b.fa": GENOMES[5]}))
    bases = samples.parse_fasta(GENOMES[5])[0][1]
    assert cli("get", "a.bwz", "--member", "b.fa", "contig_1:3-9") == (
        0,
        b">contig_1:3-9\n%s\n" % bases[2:9],
        "",
    )
    assert "2 records are named" in cli("get", "a.bwz", "contig_1:3-9").err
    assert "did you mean b.fa?" in cli("get", "a.bwz", "--member", "b.fa.gz", "contig_1").err
    for source in ("a.bwz", "-"):
        status, _, err = cli("unpack", source, "zzz", "-o", "out", stdin=Path("a.bwz").read_bytes())
        assert (status, "no member is named zzz" in err, os.path.exists("out")) == (1, True, False)
    with bwtbio.Archive("a.bwz") as archive:
        with archive.member("b.fa") as member, pickle.loads(pickle.dumps(member)) as copy:
            assert copy.fetch("contig_1") == member.fetch("contig_1") == bases.decode()
        other = archive.member("a.fa")
        with pytest.raises(KeyError):
            archive.member("c.fa")
    with pytest.raises(ValueError, match="closed"):
        other.fetch("contig_1")
    with bwtbio.open("a.bwz") as file:
        assert file.read() == GENOMES[0] + GENOMES[5]


def test_each_command_points_to_the_other(cli):
    bwtbio.pack("a.bwz", write({"a.fa": b""}))
    Path("plain.bwz").write_bytes(bwtbio.compress(GENOMES[0]))
    assert "'bwtbio unpack'" in cli("decompress", "a.bwz").err
    assert "'bwtbio decompress'" in cli("unpack", "plain.bwz").err
    assert "no members" in cli("list", "--members", "plain.bwz").err
    assert "no members" in cli("pack", "--append", "-o", "plain.bwz", "in").err
    assert sorted(os.listdir()) == ["a.bwz", "in", "plain.bwz"]
    with bwtbio.Archive("plain.bwz") as archive:
        assert archive.members == []


def test_joined_archives_are_seen_whole_or_refused(cli):
    files = {"a.fa": GENOMES[0], "b.fa": GENOMES[1]}
    first, second = (cli("pack", "-c", path).out for path in write(files))
    Path("both.bwz").write_bytes(first + second)
    assert cli("unpack", "both.bwz", "-o", "out").status == 0
    assert tree("out") == files
    assert cli("unpack", "both.bwz", "b.fa", "-c").out == GENOMES[1]
    assert "joined" in cli("pack", "--append", "-o", "both.bwz", *write({"c": b""})).err
    Path("twice.bwz").write_bytes(first + first)
    assert "earlier output" in cli("unpack", "-f", "twice.bwz", "-o", "out").err
    assert "2 members" in cli("unpack", "twice.bwz", "a.fa", "-c").err
    mixed = first + bwtbio.compress(READS)
    assert cli("cat", stdin=mixed).out == GENOMES[0] + READS
    assert "with and without members" in cli("unpack", "-", "-c", stdin=mixed).err


def test_appended_members_copy_from_the_earlier_ones(cli):
    genome = samples.fasta([(b"g", samples.letters(random.Random(1), 40_000))])
    first, second = write({"a.fa": genome, "b.fa": genome})
    bwtbio.pack("a.bwz", first, parity=0)
    before = os.path.getsize("a.bwz")
    assert bwtbio.pack("a.bwz", second, append=True, parity=0) == ["b.fa"]
    assert os.path.getsize("a.bwz") < 1.1 * before
    assert "the archive's member b.fa and in/b.fa" in cli("pack", "--append", "-o", "a.bwz", second).err
    assert cli("cat", "a.bwz").out == 2 * genome


def test_appends_at_once_both_arrive(cli):
    paths = write({f"g{number}.fa": genome for number, genome in enumerate(GENOMES[:4])})
    bwtbio.pack("a.bwz", paths[0])
    threads = [
        threading.Thread(target=bwtbio.pack, args=("a.bwz", p), kwargs={"append": True}) for p in paths[1:]
    ]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert cli("unpack", "a.bwz", "-o", "out").status == 0
    assert tree("out") == tree("in")


def test_a_full_disk_leaves_the_archive_as_it_was(cli, monkeypatch):
    first, second = write({"a.fa": GENOMES[0], "b.fa": GENOMES[1]})
    bwtbio.pack("a.bwz", first)
    before = tree(".")

    def sync(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("bwtbio.outputs.sync", sync)
    assert "No space" in cli("pack", "--append", "--rm", "-o", "a.bwz", second).err
    assert tree(".") == before


def test_a_reference_is_needed_to_append_and_to_unpack(cli):
    genome, first, second = write({"r.fa": GENOMES[0], "a.fa": GENOMES[1], "b.fa": GENOMES[2]})
    assert "kept" in cli("pack", "--rm", "-o", "a.bwz", genome, first, "--reference", genome).err
    for command in (["pack", "--append", "-o", "a.bwz", second], ["unpack", "a.bwz", "-o", "out"]):
        assert "without the reference r.fa" in cli(*command).err
        assert "needs the reference r.fa" in cli(*command, "--reference", second).err
        assert not os.path.exists("out")
        assert cli(*command, "--reference", genome).status == 0
    assert tree("out") == {"r.fa": GENOMES[0], "a.fa": GENOMES[1], "b.fa": GENOMES[2]}
    assert cli("unpack", "a.bwz", "b.fa", "-c", "--reference", genome).out == GENOMES[2]


def test_rm_removes_files_once_all_is_verified(cli, monkeypatch):
    write({"sub/a.fa": GENOMES[0], "b.fa.gz": gzip.compress(GENOMES[1]), "cut.fq": READS[:-9], "empty": b""})
    before = tree("in")
    with monkeypatch.context() as patch:
        patch.setattr("bwtbio.write.verify.Intake", lambda *_, **__: io.BytesIO(b"other"))
        assert "every input kept" in cli("pack", "--rm", "-o", "in/a.bwz", "in").err
    assert tree("in") == before
    assert cli("pack", "--rm", "-o", "in/a.bwz", "in").status == 0
    assert sorted(os.listdir("in")) == ["a.bwz", "cut.fq", "sub"]
    assert bwtbio.pack("in/a.bwz", "in", force=True, raw=True) == ["cut.fq"]


def test_unpack_overwrites_only_with_force_and_follows_no_link(cli):
    files = {"a.fa": GENOMES[0], "b.fa": GENOMES[1], "sub/c.fa": GENOMES[2], "z.fa": GENOMES[3]}
    write(files)
    bwtbio.pack("a.bwz", "in")
    write({"target": b"mine"}, "outside")
    write({"a.fa": b"old"}, "out")
    os.symlink("../outside/target", "out/b.fa")
    os.symlink("../outside", "out/sub")
    status, _, err = cli("unpack", "a.bwz", "-o", "out")
    assert (status, err.count("already exists"), "out/sub/c.fa: sub is a link" in err) == (1, 2, True)
    assert tree("out") == {"a.fa": b"old", "b.fa": b"mine", "z.fa": GENOMES[3]}
    assert cli("unpack", "-f", "a.bwz", "-o", "out").status == 1
    assert tree("out") == {name: content for name, content in files.items() if "/" not in name}
    assert tree("outside") == {"target": b"mine"}


@pytest.mark.parametrize("zeros", [1, 9, 10_240])
def test_zeros_after_an_archive_are_padding(cli, zeros):
    write({"a.fa": GENOMES[0], "b.fa": GENOMES[1]})
    bwtbio.pack("a.bwz", "in/a.fa")
    archive = Path("a.bwz").read_bytes()
    Path("a.bwz").write_bytes(padded := archive + bytes(zeros))
    assert cli("cat", "a.bwz") == cli("cat", stdin=padded) == (0, GENOMES[0], "")
    assert cli("unpack", "-c", "a.bwz", "a.fa") == (0, GENOMES[0], "")
    assert cli("recover", "-q", "-o", "saved", "a.bwz") == (0, b"", "")
    assert cli("repair", "-q", "-c", "a.bwz") == (0, padded, "")
    assert cli("pack", "--append", "-o", "a.bwz", "in/b.fa").status == 0
    assert cli("cat", "a.bwz").out == GENOMES[0] + GENOMES[1]
    for rest in (b"x", archive):  # the zeros may then be a lost archive
        assert "is no archive" in cli("test", stdin=padded + rest).err


def test_a_reference_that_is_appended_to_still_serves(cli):
    write({"a.fa": GENOMES[0], "b.fa": GENOMES[1], "c.fa": GENOMES[2], "notes": b"no bases here\n" * 9})
    bwtbio.pack("ref.bwz", "in/a.fa")
    bwtbio.pack("x.bwz", "in/b.fa", reference="ref.bwz")
    bwtbio.pack("ref.bwz", ["in/notes", "in/c.fa"], append=True)
    assert cli("cat", "--reference", "ref.bwz", "x.bwz") == (0, GENOMES[1], "")
    bwtbio.pack("x.bwz", "in/c.fa", reference="ref.bwz", append=True)
    assert cli("unpack", "-c", "--reference", "ref.bwz", "x.bwz", "c.fa") == (0, GENOMES[2], "")
    assert cli("cat", "--reference", "in/a.fa", "x.bwz").out == GENOMES[1] + GENOMES[2]
    bwtbio.pack("other.bwz", ["in/c.fa", "in/a.fa"])
    assert "it needs the reference ref.bwz" in cli("cat", "--reference", "other.bwz", "x.bwz").err
