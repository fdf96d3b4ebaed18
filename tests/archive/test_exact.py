"""With --exact a gzip file comes back bit for bit, while everything else sees its content."""

import bz2
import functools
import gzip
import io
import lzma
import random
from pathlib import Path

import forgery
import gzips
import pytest
import reference
import runs
import samples
import zstandard

import bwtbio
from bwtbio.deflate import exact
from bwtbio.format import frames

FILES, PLAIN = runs.run()
OTHERS = {name: data for name, data in FILES.items() if not name.endswith(".gz")}
TEXT = runs.sample(9, 200)["R1"]
GZIP = gzips.by_zlib(TEXT, 9, memory=2)
R1, R2, I1 = (f"a_S1_L001_{role}_001.fastq" for role in ("R1", "R2", "I1"))


@pytest.fixture(autouse=True)
def short_stretches(monkeypatch):
    monkeypatch.setattr(exact, "Recorder", functools.partial(exact.Recorder, stretch=4000))


@pytest.fixture
def packed(cli):
    runs.write("run", FILES)
    assert cli("pack", "--exact", "--rm", "run", "-o", "run.bwz", "--window", "20k") == (0, b"", "")
    assert runs.read("run") == {}
    return Path("run.bwz").read_bytes()


def test_a_run_comes_back(cli, packed):
    assert cli("unpack", "run.bwz", "-o", "back") == (0, b"", "")
    assert cli("unpack", "-", "-o", "piped", stdin=packed) == (0, b"", "")
    assert runs.read("back") == runs.read("piped") == FILES
    assert cli("unpack", "run.bwz", "--plain", "-o", "plain").status == 0
    assert runs.read("plain") == PLAIN | OTHERS
    assert (
        cli("unpack", "run.bwz", "-c").out
        == bwtbio.decompress(packed)
        == reference.decode(packed, exact=True)
    )
    assert cli("cat", "run.bwz").out == reference.decode(packed)
    assert "9 wrapped files come back" in cli("info", "run.bwz").out.decode()


def test_a_member_is_chosen_by_either_name(cli, packed):
    assert (
        cli("unpack", "run.bwz", R2, "-c").out
        == cli("unpack", "run.bwz", f"{R2}.gz", "-c").out
        == FILES[f"{R2}.gz"]
    )
    assert cli("cat", "run.bwz", "--member", f"{I1}.gz").out == bwtbio.cat("run.bwz", I1).read() == PLAIN[I1]
    assert cli("unpack", "run.bwz", "sub/*.gz", "-o", "some").status == 0
    assert runs.read("some") == {name: data for name, data in FILES.items() if name.startswith("sub/")}


def test_either_name_serves_in_a_pipe_in_python_and_in_edits(cli, packed):
    assert cli("unpack", "-", f"{R2}.gz", "-c", stdin=packed) == (0, FILES[f"{R2}.gz"], "")
    assert cli("unpack", "-", "--exclude", "*.gz", "-o", "rest", stdin=packed).status == 0
    assert runs.read("rest") == OTHERS
    with bwtbio.Archive("run.bwz") as archive:
        assert archive.choose(f"{I1}.gz") == archive.member(I1).choose("*.gz") == [I1]
    assert cli("repack", "run.bwz", "--exclude", "*.gz", "-o", "rest.bwz").status == 0
    assert cli("remove", "run.bwz", f"{I1}.gz").status == 0
    assert cli("unpack", "run.bwz", "-o", "left").status == cli("unpack", "rest.bwz", "-o", "few").status == 0
    assert set(FILES) - set(runs.read("left")) == {f"{I1}.gz"}
    assert runs.read("few") == OTHERS


def test_a_glob_does_not_see_a_name_that_is_gone(cli):
    runs.write("run", {"a.fq.gz": GZIP, "b.fq.gz": GZIP, "notes.gz": gzip.compress(b"notes")})
    assert cli("pack", "run", "-o", "run.bwz").status == 0
    assert cli("remove", "run.bwz", "*.gz", "b.fq.gz").status == 0
    assert cli("list", "--members", "run.bwz").out.split()[::2] == [b"a.fq"]


def test_no_two_members_come_back_under_one_name(cli):
    runs.write(".", {"reads/a.fq.gz": GZIP, "other/a.fq.gz": gzip.compress(b"no reads")})
    for name in ("reads", "other"):
        assert cli("pack", "--exact", name, "-o", f"{name}.bwz").status == 0
    for command in (
        "pack --append --rm other -o reads.bwz",
        "pack --append --exact reads -o other.bwz",
        "repack reads.bwz other.bwz -o both.bwz",
    ):
        status, _, error = cli(*command.split())
        assert status == 1
        assert "would both be named a.fq.gz" in error
    assert Path("other/a.fq.gz").exists()
    assert bwtbio.update("reads.bwz", "other").replaced == ["a.fq"]
    assert bwtbio.unpack("reads.bwz", "back") == ["a.fq.gz"]
    assert runs.read("back") == runs.read("other")


def test_the_threads_do_not_change_the_archive(cli):
    runs.write("run", FILES)
    assert len({cli("pack", "--exact", "run", "-c", "--window", "9k", "-t", n).out for n in (1, 3)}) == 1


@pytest.mark.parametrize("flags", [[], ["--exact"]])
def test_checksums_are_recorded(cli, flags):
    runs.write("run", FILES | {"calls.vcf.gz": (vcf := gzip.compress(b"##vcf\n")), "a\\b\n.fq.gz": GZIP})
    assert cli("pack", "run", "-o", "run.bwz", *flags).status == 0
    lines = [f"{runs.md5(data)}  {name}" for name, data in FILES.items() if name.endswith(".gz")]
    lines += [f"{runs.md5(vcf)}  calls.vcf.gz", rf"\{runs.md5(GZIP)}  a\\b\n.fq.gz"]
    assert sorted(cli("list", "--checksums", "run.bwz").out.decode().splitlines()) == sorted(lines)
    assert cli("list", "--checksums", "run.bwz", "--member", R1).out.decode().split()[1:] == [f"{R1}.gz"]
    assert cli("compress", "run/a\\b\n.fq.gz", "-o", "one.bwz", *flags).status == 0
    assert cli("list", "--checksums", "one.bwz").out.decode().splitlines() == lines[-1:]


@pytest.mark.parametrize("flags", [[], ["--window", "20k"]])
def test_a_single_file(cli, flags):
    Path("reads.fq.gz").write_bytes(GZIP)
    assert cli("compress", "--exact", "--rm", "reads.fq.gz", "-o", "kept.bwz", *flags) == (0, b"", "")
    assert cli("cat", "kept.bwz").out == cli("cat", "kept.bwz", "--interleave").out == TEXT
    assert cli("repack", "kept.bwz", "-o", "kept.bwz", "-f", "--window", "7k").status == 0
    assert cli("decompress", "kept.bwz").status == cli("decompress", "--plain", "kept.bwz").status == 0
    assert (Path("reads.fq.gz").read_bytes(), Path("kept").read_bytes()) == (GZIP, TEXT)
    with bwtbio.Archive("kept.bwz") as archive:
        assert len(archive) == 200
    assert "reads.fq.gz will not come back" in cli("decompress", "--plain", "--rm", "-f", "kept.bwz").err


def test_from_python():
    archive, other = bwtbio.compress(GZIP, exact=True), bwtbio.compress(b">a\nAC\n")
    assert len(archive) < len(GZIP)
    assert bwtbio.decompress(archive) == reference.decode(archive, exact=True) == GZIP
    assert bwtbio.open(io.BytesIO(archive)).read() == TEXT
    assert bwtbio.decompress(archive + other + archive) == GZIP + b">a\nAC\n" + GZIP
    assert bwtbio.decompress(bwtbio.compress(TEXT, exact=True)) == TEXT
    with pytest.raises(bwtbio.OptionError):
        bwtbio.compress(GZIP, exact=True, sequences_only=True)


def test_odd_files(cli):
    header = b"\x1f\x8b\x08\x18\1\2\3\4\0\7name\0" + b"c" * 70_000 + b"\0"
    files = {
        "empty.fq.gz": gzips.by_zlib(b""),
        "fields.fq.gz": header + GZIP[10:] + gzips.by_zlib(b"") + bytes(9000),
        "stored.fa": gzips.by_zlib(b"title\n>a\n" + b"ACGT" * 30, 0) + b"tail" * 3000,
    } | {f"{number}.fa.gz": gzips.by_zlib(b">%d\nACGT\n" % number) for number in range(20)}
    runs.write("run", files)
    assert bwtbio.pack("run.bwz", "run", exact=True)[-3:] == ["empty.fq", "fields.fq", "stored.fa"]
    assert (
        cli("unpack", "run.bwz", "-o", "back").status
        == cli("compress", "--exact", "run/empty.fq.gz").status
        == 0
    )
    assert runs.read("back") == files
    assert reference.decode(Path("run.bwz").read_bytes(), exact=True) == b"".join(
        map(files.get, sorted(files))
    )
    assert cli("decompress", "-c", "run/empty.fq.bwz").out == files["empty.fq.gz"]


def test_other_wrappers_are_kept(cli):
    texts = runs.sample(1, indexes=())
    files = runs.write(
        "run", {"s_1.fq.bz2": bz2.compress(texts["R1"]), "s_2.fq.gz": gzips.by_zlib(texts["R2"])}
    )
    status, _, err = cli("pack", "--exact", "--rm", "run", "-o", "run.bwz")
    assert (status, err.count("\n")) == (0, 2)
    assert "run/s_1.fq.bz2 and run/s_2.fq.gz: stored unpaired, since run/s_1.fq.bz2 is kept" in err
    assert "s_1.fq.bz2: only gzip can be rebuilt exactly, not bzip2; the file is kept as it is" in err
    assert (
        cli("unpack", "run.bwz", "-o", "back").status
        == cli("unpack", "--plain", "run.bwz", "-o", "plain").status
        == 0
    )
    assert (runs.read("back"), runs.read("plain")) == (files, {"s_1.fq": texts["R1"], "s_2.fq": texts["R2"]})
    assert cli("cat", "run.bwz").out == texts["R1"] + texts["R2"]
    assert (
        cli("cat", "run.bwz", "--member", "s_1*").out == bwtbio.cat("run.bwz", "s_1*").read() == texts["R1"]
    )


def test_a_kept_index_read_does_not_part_the_mates(cli):
    texts = runs.sample(1, 9)
    files = {f"s_{role}.fq.gz": gzips.by_zlib(texts[role]) for role in ("R1", "R2", "I1")}
    files = runs.write("run", files | {"s_I2.fq.bz2": bz2.compress(texts["I2"])})
    assert " run/s_I2.fq.bz2: stored unpaired" in cli("pack", "--exact", "run", "-o", "run.bwz").err
    assert cli("cat", "--interleave", "run.bwz", "--member", "s_R1.fq").out.count(b"\n") == 2 * 9 * 4
    assert (cli("unpack", "run.bwz", "-o", "back").status, runs.read("back")) == (0, files)


@pytest.mark.parametrize(
    "edit", ["pack --append a.fq", "pack --update a.fq", "pack --update -n a.fq", "repack -f b.bwz a.bwz"]
)
def test_the_plain_name_of_a_kept_member_is_taken(cli, edit):
    runs.write(".", {"a.fq.bz2": bz2.compress(TEXT), "a.fq": TEXT})
    assert cli("pack", "--exact", "a.fq.bz2", "-o", "a.bwz").status == 0
    bwtbio.pack("b.bwz", "a.fq")
    status, _, err = cli(*edit.split(), "-o", "a.bwz")
    assert (status, "would both be named a.fq\n" in err) == (1, True)


def test_a_file_that_would_grow_is_kept(monkeypatch, cli):

    monkeypatch.setattr("bwtbio.deflate.corrections.analyse", lambda _: bytes(9000))
    Path("a.fq.gz").write_bytes(GZIP)
    assert "whose writer is unknown; the file is kept" in cli("compress", "--exact", "a.fq.gz").err
    assert Path("a.fq.bwz").stat().st_size < len(GZIP) + 300
    assert (cli("decompress", "-c", "a.fq.bwz").out, cli("cat", "a.fq.bwz").out) == (GZIP, TEXT)


WRAPPED = {"bz2": bz2.compress, "xz": lzma.compress, "zst": zstandard.compress}
GENOME = samples.fasta(samples.assembly(1, 3_000))
PATTERN = TEXT.split(b"\n")[1][:25].decode()
QUERIES = [
    ["list"],
    ["stats"],
    ["get", TEXT.split()[0][1:].decode()],
    ["search", "-p", PATTERN],
    ["cat", "--head", "3"],
    ["cat", "--shard", "2/3"],
]


def test_queries_see_the_records_of_kept_members(cli):
    texts = {
        "a.fq.bz2": TEXT,
        "b.fq": PLAIN[R1],
        "c.fa.xz": GENOME,
        "d.fq.zst": PLAIN[R2],
        "e.fa": GENOME[:900],
    }
    runs.write("plain", texts)
    runs.write("run", {name: WRAPPED.get(name.split(".")[-1], bytes)(text) for name, text in texts.items()})
    for folder in "plain", "run":
        assert cli("pack", "--exact", folder, "-o", f"{folder}.bwz").status == 0
    for command, *flags in *QUERIES, ["list", "--with-member", "--member", "d*", "--member", "b*"]:
        status, out, _ = cli(command, "run.bwz", *flags)
        assert (status, out) == cli(command, "plain.bwz", *flags)[:2]
        assert out
    assert cli("list", "run.bwz", "--member", "a.fq").out.count(b"\n") == 200
    assert bwtbio.stats("run.bwz") == bwtbio.stats("plain.bwz")
    assert bwtbio.cat("run.bwz", "d*", head=60).read() == PLAIN[R2]
    with bwtbio.Archive("run.bwz") as kept, bwtbio.Archive("plain.bwz") as plain:
        assert list(kept) == list(plain)
        assert kept.member("a.fq.bz2").record(199).format("fastq").encode() in TEXT
        assert list(kept.search(PATTERN)) == list(plain.search(PATTERN)) != []


def test_queries_see_the_records_of_a_kept_file(cli):
    runs.write(".", {"kept/a.bwz": 2 * bwtbio.compress(TEXT), "a.fq.xz": lzma.compress(TEXT)})
    Path("a.bwz").write_bytes(2 * cli("compress", "--exact", "-c", "a.fq.xz", "--window", "2k").out)
    for command, *flags in QUERIES:
        assert cli(command, "a.bwz", *flags)[:2] == (0, cli(command, "kept/a.bwz", *flags).out)
    with bwtbio.Archive("a.bwz") as archive:
        assert archive.record_count == 400


def test_a_kept_member_that_is_cut_short_hides_no_other(cli):
    runs.write("run", {"a.fq.xz": lzma.compress(TEXT)[:-99], "b.fq.bz2": bz2.compress(PLAIN[R1])})
    assert cli("pack", "--exact", "run", "-o", "run.bwz").status == 0
    status, out, err = cli("list", "run.bwz")
    assert (status, out.count(b"\n")) == (0, 60)
    assert "a.fq.xz has no records: its xz data is cut short" in err


@pytest.fixture(scope="module")
def turncoat():
    """It begins as zlib's, and goes on as no writer's."""
    return gzips.by_zlib(b">a\n" + b"A" * 5000) + gzips.erratic(random.Random(1), 9000)


@pytest.mark.parametrize("command", ["compress", "pack", "pack --append", "pack --update"])
def test_a_file_that_grows_later_is_kept(cli, turncoat, command):
    runs.write(".", {"a.fa.gz": b">old\nA\n", "b.fa": b">b\nC\n"})
    if old := {"pack --append": "b.fa", "pack --update": "a.fa.gz"}.get(command):
        assert cli("pack", old, "-o", "a.bwz", "--parity", "0").status == 0
    Path("a.fa.gz").write_bytes(turncoat)
    status, _, err = cli(*command.split(), "--exact", "--rm", "--parity", "0", "a.fa.gz", "-o", "a.bwz")
    assert (status, err.count("whose writer is unknown; the file is kept"), Path("a.fa.gz").exists()) == (
        0,
        1,
        False,
    )
    assert Path("a.bwz").stat().st_size < len(turncoat) + 500
    assert bwtbio.decompress(Path("a.bwz").read_bytes()).endswith(turncoat)
    assert cli("list", "a.bwz").out.endswith(b"a\t%d\n" % (len(gzip.decompress(turncoat)) - 3))


def test_growth_is_undone_in_python_and_told_of_in_a_pipe(cli, turncoat):
    with pytest.warns(bwtbio.InputWarning, match="the file is kept"):
        assert len(bwtbio.compress(turncoat, exact=True)) < len(turncoat) + 300
    for command in "compress", "pack":
        status, out, err = cli(command, "--exact", "-", "-c", stdin=turncoat)
        assert (status, bwtbio.decompress(out)) == (0, turncoat)
        assert len(out) > len(turncoat) + 500
        assert "with no pipe on either side, it would have been kept" in err


def test_update_keeps_a_member_exact(cli, packed):
    runs.write("run", changed := {f"{R2}.gz": gzips.by_zlib(PLAIN[R2].replace(b"FFF\n", b"FF:\n"))})
    assert bwtbio.update("run.bwz", "run").replaced == [R2]
    assert sorted(bwtbio.unpack("run.bwz", "back")) == sorted(FILES)
    assert runs.read("back") == FILES | changed
    runs.write("plain", {R1: PLAIN[R1]})
    assert cli("pack", "--update", "--rm", "plain", "-o", "run.bwz").status == 0
    assert (runs.read("plain"), cli("unpack", "-c", "run.bwz", R1).out) == ({}, FILES[f"{R1}.gz"])
    runs.write("plain", {I1: PLAIN[I1].replace(b"FFF\n", b"FF:\n")})
    assert "will no longer come back" in cli("pack", "--update", "plain", "-o", "run.bwz").err


@pytest.mark.parametrize("is_exact", [False, True])
def test_the_recorded_checksum_follows_the_file(cli, is_exact):
    runs.write("run", {"a.fq.gz": GZIP})
    bwtbio.pack("run.bwz", "run", exact=is_exact)
    runs.write("run", {"a.fq.gz": GZIP})
    assert bwtbio.update("run.bwz", "run").unchanged == ["a.fq"]
    runs.write("run", {"a.fq.gz": (again := GZIP[:4] + b"time" + GZIP[8:])})
    assert bwtbio.update("run.bwz", "run").replaced == ["a.fq"]
    assert cli("test", "run.bwz", "--against", "run").status == 0
    assert cli("unpack", "run.bwz", "-c").out == (again if is_exact else TEXT)


@pytest.mark.parametrize("name", [R1, R2, I1])
def test_a_mate_that_comes_back_is_paired_again(cli, packed, name):
    pairs = cli("cat", "run.bwz", "--interleave", "--member", R1).out
    assert cli("remove", "run.bwz", name, I1.replace("I1", "I2")).status == 0
    runs.write("run", some := {one: data for one, data in FILES.items() if one.startswith((R1, R2, name))})
    assert "1 added" in cli("pack", "--update", "--exact", "run", "-o", "run.bwz").err
    assert cli("cat", "run.bwz", "--interleave", "--member", name) == (0, pairs, "")
    bwtbio.unpack("run.bwz", "back", "a_S1_L001_*", exclude=[] if name == I1 else I1)
    assert runs.read("back") == some


def test_a_mate_comes_back_to_its_index_reads(cli, packed):
    pairs = cli("cat", "run.bwz", "--interleave", "--member", R1).out
    assert cli("remove", "run.bwz", R1).status == 0
    runs.write("run", FILES)
    assert bwtbio.update("run.bwz", "run", exact=True).added == [R1]
    assert cli("cat", "run.bwz", "--interleave", "--member", R1) == (0, pairs, "")


@pytest.mark.parametrize("flags", [[], ["--exact"]])
def test_a_gzip_file_that_was_emptied_is_no_new_file(cli, flags):
    runs.write("run", {"a.fq.gz": GZIP})
    assert cli("pack", *flags, "run", "-o", "run.bwz").status == 0
    runs.write("run", {"a.fq.gz": b""})
    status, _, err = cli("pack", "--update", "run", "-o", "run.bwz")
    assert (status, "may not be whole" in err, cli("cat", "run.bwz").out) == (1, True, TEXT)


def test_of_two_equal_members_the_one_with_its_original_is_kept(cli):
    runs.write(".", {"a.fq.gz": GZIP, "a.fq": TEXT})
    bwtbio.pack("plain.bwz", "a.fq")
    bwtbio.pack("content.bwz", "a.fq.gz")
    bwtbio.pack("exact.bwz", "a.fq.gz", exact=True)
    bwtbio.repack("two.bwz", ["plain.bwz", "content.bwz"])
    assert cli("list", "--checksums", "two.bwz").out == f"{runs.md5(GZIP)}  a.fq.gz\n".encode()
    bwtbio.repack("all.bwz", ["two.bwz", "exact.bwz"])
    assert cli("unpack", "-c", "all.bwz").out == GZIP


@pytest.mark.parametrize("flag", ["--append", "--update"])
def test_a_mate_that_comes_alone_is_told_of(cli, flag):
    runs.write(".", {R1: PLAIN[R1], R2: PLAIN[R2]})
    assert cli("pack", R1, "-o", "run.bwz").status == 0
    assert f"the mate of the member {R1}, but is stored alone" in cli("pack", flag, R2, "-o", "run.bwz").err


def test_unpack_in_python(packed):
    assert bwtbio.unpack("run.bwz", "some", R2) == [f"{R2}.gz"]
    assert bwtbio.unpack(io.BytesIO(packed), "some", R2, plain=True) == [R2]
    assert runs.read("some") == {R2: PLAIN[R2], f"{R2}.gz": FILES[f"{R2}.gz"]}
    with pytest.raises(FileExistsError):
        bwtbio.unpack("run.bwz", "some", plain=True)
    bwtbio.unpack(io.BytesIO(packed), "some", force=True)
    assert runs.read("some").items() >= FILES.items()
    with pytest.raises(bwtbio.InputError, match="no member is named"):
        bwtbio.unpack("run.bwz", "none", "nobody")
    with pytest.raises(bwtbio.InputError, match="no members"):
        bwtbio.unpack(io.BytesIO(bwtbio.compress(TEXT)), "none")
    assert not Path("none").exists()


@pytest.mark.parametrize("name", ["damaged_second_member.fa.gz", "bgzf_zeroed_block.fa.gz", "cut", "flipped"])
def test_damaged_input_is_refused(cli, name):
    files = {
        "damaged_second_member.fa.gz": GZIP + b"\x1f\x8b\x08\xff" + GZIP[4:],
        "bgzf_zeroed_block.fa.gz": gzips.bgzf(TEXT, end=False) + bytes(99) + gzips.bgzf(TEXT),
        "cut": GZIP[:-999],
        "flipped": GZIP[:3000] + bytes([GZIP[3000] ^ 4]) + GZIP[3001:],
    }
    Path("a.fq.gz").write_bytes(files[name])
    status, _, err = cli("compress", "--exact", "--rm", "a.fq.gz")
    assert (status, list(runs.read("."))) == (1, ["a.fq.gz"])
    assert " at byte " in err or "zeros stand where" in err


def test_a_wrong_rebuild_keeps_the_input(monkeypatch, cli):
    monkeypatch.setattr("bwtbio.deflate.corrections.rebuild", lambda *_: GZIP[::-1])
    runs.write(".", {"a.fq.gz": GZIP})
    assert cli("compress", "--exact", "--rm", "a.fq.gz").status == 1
    assert cli("pack", "--exact", "--rm", "a.fq.gz", "-o", "a.bwz").status == 1
    assert runs.read(".") == {"a.fq.gz": GZIP}


def test_edits_carry_the_originals(cli, packed):
    runs.write("run", more := {"new.fq.gz": GZIP})
    runs.write(".", single := {"single.fq.gz": gzips.bgzf(TEXT)})
    assert cli("pack", "--exact", "--append", "run", "-o", "run.bwz").status == 0
    assert cli("remove", "run.bwz", I1, "sub").status == 0
    runs.write("run", more := {"new.fq.gz": gzips.by_zlib(TEXT, 2)})
    assert cli("pack", "--exact", "--update", "run", "-o", "run.bwz").status == 0
    assert cli("compress", "--exact", "single.fq.gz", "-o", "other.bwz").status == 0
    assert cli("repack", "run.bwz", "other.bwz", "-o", "all.bwz", "--window", "6k").status == 0
    assert cli("unpack", "all.bwz", "-o", "back").status == 0
    left = {name: data for name, data in FILES.items() if not name.startswith((I1, "sub"))}
    assert runs.read("back") == left | more | single
    assert cli("test", "all.bwz", "--against", "back").status == 0


def test_an_archive_of_content_does_not_pass_for_an_exact_one(cli):
    runs.write("run", files := {"a.fq.gz": GZIP})
    assert cli("pack", "run", "-o", "run.bwz").status == 0
    assert cli("pack", "--exact", "--rm", "run", "-o", "run.bwz").status == 1
    assert runs.read("run") == files
    assert cli("pack", "--exact", "--update", "--rm", "run", "-o", "run.bwz").status == 0
    assert (runs.read("run"), cli("unpack", "run.bwz", "-c").out) == ({}, GZIP)


def test_damage_to_corrections_is_found_and_repaired(cli, packed):
    at = packed.index(frames.CORRECTIONS_TAG) + 30
    Path("run.bwz").write_bytes(packed[:at] + bytes([packed[at] ^ 1]) + packed[at + 1 :])
    assert cli("test", "run.bwz").status == 1
    assert cli("repair", "run.bwz", "-o", "mended.bwz").status == 0
    assert Path("mended.bwz").read_bytes() == packed
    said = cli("recover", "run.bwz", "-o", "saved").err
    assert "only 'bwtbio repair' saves the original" in said
    assert said.endswith("all the content, but no gzip file\n")
    assert runs.read("saved") == PLAIN | OTHERS


@pytest.mark.fuzz
def test_forged_frames():
    archive = bwtbio.compress(
        small := gzips.by_zlib(text := samples.fasta([(b"a", b"ACGTT" * 40)])), exact=True
    )
    refused = 0
    for rng in forgery.rounds(120):
        at = archive.index(tag := rng.choice([frames.CORRECTIONS_TAG, frames.ORIGINALS_TAG]))
        table = frames.read_frame(io.BytesIO(archive[at:]).read)[1]
        forged = frames.pack_frame(
            tag, forgery.other_bytes(rng, table)[: len(table)].ljust(len(table), b"\0")
        )
        outcome = forgery.outcome(bwtbio.decompress, archive[:at] + forged + archive[at + len(forged) :])
        assert outcome in (None, small, text)
        refused += outcome is None
    assert refused > 30


def test_update_in_python_keeps_originals_too(cli):
    wrapped = {
        name: gzip.compress(b">%s\nACGT\n" % name.encode(), mtime=1) for name in ("a.fa.gz", "b.fa.gz")
    }
    for name, data in wrapped.items():
        Path(name).write_bytes(data)
        bwtbio.update("x.bwz", name, exact=True)
    assert cli("unpack", "-c", "x.bwz").out == b"".join(wrapped.values())
