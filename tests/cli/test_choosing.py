"""Every command chooses members alike; `cat` also chooses records, and `stats` counts them."""

import contextlib
import itertools
import json
import random
from pathlib import Path
from unittest.mock import ANY

import numpy as np
import pytest
import reference
import samples

import bwtbio
from bwtbio.archive.window import StoredWindow
from bwtbio.native import KernelFault
from bwtbio.sequences.fastx.census import read_census

FILES = {
    "ST131_a.fa": b">contig_1\nACGT\n>contig_2\nGG\n",
    "ST131_b.fa": b">contig_1\nTTTT",
    "sub/x [1].fa": b">contig_1\nCC\n",
    "notes.txt": b"\0notes",
}


def write(files):
    for name, content in files.items():
        Path("in", name).parent.mkdir(parents=True, exist_ok=True)
        Path("in", name).write_bytes(content)
    return [f"in/{name}" for name in files]


@pytest.fixture
def archive(cli):
    write(FILES)
    bwtbio.pack("a.bwz", "in")
    return Path("a.bwz").read_bytes()


@pytest.mark.parametrize(
    ("flags", "names"),
    [
        (["--member", "ST131_*"], ["ST131_a.fa", "ST131_b.fa"]),
        (["--member", "sub/"], ["sub/x [1].fa"]),
        (["--members-from", "list", "--member", "ST131_a.fa"], ["ST131_a.fa", "sub/x [1].fa"]),
        (["--exclude", "*_a.fa", "--exclude", "notes.txt"], ["ST131_b.fa", "sub/x [1].fa"]),
    ],
)
def test_every_command_chooses_alike(cli, archive, monkeypatch, flags, names):
    Path("list").write_bytes('"sub/x [1].fa"\r\n\r\n'.encode("utf-16"))
    content = b"".join(FILES[name] for name in names)
    for least in (1 << 26, 0):  # by queries, and in one pass
        monkeypatch.setattr("bwtbio.cli.common.members.LEAST_FOR_PASS", least)
        for source in ("a.bwz", "-"):
            assert cli("cat", source, *flags, stdin=archive) == (0, content, "")
            assert cli("unpack", "-c", source, *flags, stdin=archive) == (0, content, "")
            assert cli("test", source, *flags, stdin=archive) == (0, b"", "")
    assert cli("unpack", "a.bwz", "-o", "out", *flags).status == 0
    assert sorted(str(path.relative_to("out")) for path in Path("out").rglob("*.*")) == names
    for command, skipped in ((["list", "--members"], 0), (["list", "--with-member"], 0), (["stats"], 1)):
        lines = cli(*command, "a.bwz", *flags).out.decode().splitlines()[skipped:]
        assert list(dict.fromkeys(line.split("\t")[0] for line in lines)) == names
    assert cli("get", "a.bwz", "contig_1", *flags).out.count(b">") == len(names)


@pytest.mark.parametrize(
    "command", ["cat", "unpack", "test", "list", "list --members", "stats", "remove", "get"]
)
def test_a_choice_of_nothing_shows_the_nearest_names(cli, archive, command):
    status, out, err = cli(*command.split(), "a.bwz", *["x"] * (command == "get"), "--member", "ST113_*")
    assert (status, out, "did you mean ST131_" in err) == (1, b"", True)


def test_an_empty_list_does_not_choose_everything(cli, archive):
    assert cli("cat", "a.bwz", "--members-from", "-") == (1, b"", "bwtbio: -: it names no member\n")
    assert cli("cat", "--members-from", "-").status == 2


def test_list_and_get_name_the_member(cli, archive):
    status, out, err = cli("list", "a.bwz", "--with-member")
    assert (status, out.splitlines()[1:3]) == (0, [b"ST131_a.fa\tcontig_2\t2", b"ST131_b.fa\tcontig_1\t4"])
    assert "no records come from notes.txt" in err
    assert cli("get", "a.bwz", "--with-member", "contig_1:1-2").out == (
        b">ST131_a.fa#contig_1:1-2\nAC\n>ST131_b.fa#contig_1:1-2\nTT\n>sub/x_[1].fa#contig_1:1-2\nCC\n"
    )


def test_the_library_chooses_too(archive):
    with bwtbio.Archive("a.bwz") as opened:
        assert opened.choose("*.fa", exclude="sub") == ["ST131_a.fa", "ST131_b.fa"]
    with bwtbio.cat("a.bwz", ["notes.txt", "*b.fa"]) as file:
        assert file.read() == FILES["notes.txt"] + FILES["ST131_b.fa"]
    with pytest.raises(bwtbio.InputError, match="no member"):
        bwtbio.cat("a.bwz", "nothing")


def any_records(rng, is_fastq, count, mark=b""):
    """The text of each, and its letters and qualities."""
    records = []
    for number in range(count):
        size = rng.choice([1, 40, 90] if is_fastq else [0, 5, 70, 900])
        letters, scores = bytes(rng.choices(b"ACGTACGTacgNS", k=size)), bytes(rng.choices(b"#45>?I", k=size))
        name = b"r%d%s" % (number, mark)
        text = b"@%s\n%s\n+\n%s\n" % (name, letters, scores) if is_fastq else samples.fasta([(name, letters)])
        records.append((text, letters, scores))
    return records


def naive_stats(name, is_fastq, records):
    lengths = sorted((len(letters) for _, letters, _ in records), reverse=True)
    total = sum(lengths)
    n50 = next(
        length
        for length, held in zip(lengths, itertools.accumulate(lengths), strict=True)
        if held >= total / 2
    )
    letters, scores = (b"".join(record[part] for record in records) for part in (1, 2))
    counts = [sum(map(letters.count, b"GCgc"))] + [sum(q - 33 >= least for q in scores) for least in (20, 30)]
    gc, *shares = (pytest.approx(100 * count / (total or 1), abs=0.00501) for count in counts)
    kind, sizes = "fastq" if is_fastq else "fasta", (len(lengths), total, lengths[-1], lengths[0], n50)
    return (name, ANY, kind, *sizes, gc, *(shares if is_fastq else (None, None)))


@pytest.fixture(params=["single", "members", "pairs"])
def made(request, cli):
    """The records of each file in a.bwz, whose windows cut through members and records."""
    rng, shape = random.Random(request.param), request.param
    if shape == "pairs":
        files = {f"{s}{mate}.fq": any_records(rng, True, 40, b"/%d" % mate) for s in "ab" for mate in (1, 2)}
    else:
        names = ["a"] if shape == "single" else ["a.fa", "b.fa", "c.fq", "d.fa", "e.fa"]
        files = {
            name: any_records(rng, name.endswith("q"), rng.choice([1, 9, 30]) + 20 * (name == "a"))
            for name in names
        }
    paths = write({name: b"".join(text for text, *_ in records) for name, records in files.items()})
    command = {"single": ["compress"], "members": ["pack"], "pairs": ["pack", "--paired"]}[shape]
    assert (
        cli(
            *command, "-o", "a.bwz", "--window", 700 + 2000 * (shape == "pairs"), "--level", "fast", *paths
        ).status
        == 0
    )
    return files


def test_stats_are_those_of_the_files(cli, made):
    expected = [naive_stats(name, name.endswith("q"), records) for name, records in made.items()]
    assert [tuple(row) for row in bwtbio.stats("a.bwz")] == expected
    assert [
        tuple(json.loads(line).values()) for line in cli("stats", "a.bwz", "--json").out.splitlines()
    ] == expected


def test_genomes_have_their_stats_from_the_census(cli, monkeypatch):
    """The golden archive is of these files, in windows of 9,000 bytes that have one whatever their size."""
    genomes = [
        samples.fasta([(b"a", bases[:700] + b"NNn"), (b"b", bases[700:])])
        for _, bases in samples.relatives(3)[:5]
    ]
    paths = write({f"{number}.fa": genome[: -number or None] for number, genome in enumerate(genomes)})
    bwtbio.pack("plain.bwz", paths, window=9000)
    monkeypatch.setattr("bwtbio.write.coding.encoder.CENSUS_FROM", 0)
    bwtbio.pack("a.bwz", paths, window=9000)
    expected = bwtbio.stats("plain.bwz")
    assert reference.decode(Path("a.bwz").read_bytes()) == b"".join(Path(path).read_bytes() for path in paths)
    block, decoded = StoredWindow.block, set()
    monkeypatch.setattr(StoredWindow, "block", lambda *which: (decoded.add(which[1]), block(*which))[1])
    for archive in ("a.bwz", Path(__file__).parents[1] / "golden/default-census.bwz"):
        assert (bwtbio.stats(archive), bwtbio.stats(archive, "3.fa")) == (expected, expected[3:4])
    assert decoded == {"census", "lengths"}


@pytest.mark.fuzz
def test_a_forged_census_gives_an_error_or_figures_that_are_possible():
    rng, bounds, sound = random.Random(1), np.array([0, 0, 5, 9, 300]), 0
    for _ in range(3000):
        forged = np.array(rng.choices([0, 1, 2, 3, 6, 200, 255], k=rng.choice([3, 4, 4, 5, 12])), np.uint8)
        with contextlib.suppress(bwtbio.DamageError, KernelFault):
            counts = read_census(forged, [20, 310], bounds)
            assert [entry for entries, _ in counts.values() for entry in entries] == [0, 1, 2, 3]
            assert all(0 <= gc <= bounds[some.stop] - bounds[some.start] for some, gc in counts.values())
            sound += 1
    assert sound


def test_the_table_of_stats(cli):
    bwtbio.pack("a.bwz", write({"=a.fa": b">a\nACG\n>b\nT", "r.fq": b"@r\nGC\n+\n5?\n", "x": b"\0"}))
    assert cli("stats", "a.bwz").out.decode().splitlines() == [
        "member\tkind\tformat\trecords\tletters\tshortest\tlongest\tn50\tgc\tq20\tq30",
        "'=a.fa\tgenomes\tfasta\t2\t4\t1\t3\t3\t50.00\t\t",
        "r.fq\treads\tfastq\t1\t2\t2\t2\t2\t100.00\t100.00\t50.00",
        "x\tbinary\tbytes" + 8 * "\t",
    ]


def in_units(made, interleave):
    """The text of each record, or pair, that `cat` gives."""
    texts = [[text for text, *_ in records] for records in made.values()]
    if not interleave:
        return [text for member in texts for text in member]
    return [
        a + b
        for first, second in zip(texts[::2], texts[1::2], strict=True)
        for a, b in zip(first, second, strict=True)
    ]


def read(**choices):
    with bwtbio.cat("a.bwz", **choices) as file:
        return file.read()


@pytest.mark.parametrize("count", [1, 3, 11])
def test_shards_give_every_record_once_and_whole(cli, made, count):
    interleave = "a1.fq" in made
    units = in_units(made, interleave)
    shards = [read(shard=(at + 1, count), interleave=interleave) for at in range(count)]
    assert b"".join(shards) == b"".join(units)
    assert set(itertools.accumulate(map(len, shards))) <= {0, *itertools.accumulate(map(len, units))}
    assert max(map(len, shards)) <= sum(map(len, units)) / count + max(map(len, units)) + 1
    drawn = [read(shard=(at + 1, count), interleave=interleave, sample=0.4) for at in range(count)]
    assert b"".join(drawn) == read(sample=0.4, interleave=interleave)
    if interleave:
        lines = [sorted(read(shard=(at + 1, count)).splitlines()) for at in range(count)]
        assert lines == [sorted(shard.splitlines()) for shard in shards]


def test_head_and_sample(cli, made):
    interleave = "a1.fq" in made
    units, flags = in_units(made, interleave), ["a.bwz", *["--interleave"] * interleave]
    for count in (0, 1, 12, len(units) - 1, 999):
        assert cli("cat", *flags, "--head", count) == (0, b"".join(units[:count]), "")
    assert [cli("cat", *flags, "--sample", share).out for share in (0, 1)] == [b"", b"".join(units)]
    drawn, other = (cli("cat", *flags, "--sample", 0.5, "--seed", seed).out for seed in (1, 2))
    assert (
        other
        != drawn
        == cli("cat", "-", *flags[1:], "--sample", 0.5, "--seed", 1, stdin=Path("a.bwz").read_bytes()).out
    )
    taken = []
    for unit in units:
        if drawn.startswith(unit):
            taken, drawn = [*taken, unit], drawn[len(unit) :]
    assert (drawn, 0.25 < len(taken) / len(units) < 0.75) == (b"", True)
    assert cli("cat", *flags, "--sample", 0.5, "--seed", 1, "--head", 5).out == b"".join(taken[:5])
    if interleave:
        first, second = (read(members=f"a{mate}.fq", sample=0.5, head=7) for mate in (1, 2))
        assert [name[:-1] for name in first.split()[::4]] == [name[:-1] for name in second.split()[::4]]
        assert read(members="a*", sample=0.5, head=7) == first + second


def test_the_unpaired_rest_of_a_pair_is_in_one_shard(cli):
    reads = [text for text, *_ in any_records(random.Random(1), True, 9)]
    paths = write({"r1.fq": b"".join(reads), "r2.fq": b"".join(reads[:6])})
    cli("pack", "--paired", "-o", "a.bwz", *paths)
    shards = [cli("cat", "a.bwz", "--interleave", "--shard", f"{at}/3") for at in (1, 2, 3)]
    assert b"".join(shard.out for shard in shards) == cli("cat", "a.bwz", "--interleave").out
    assert ["not in pairs" in shard.err for shard in shards] == [False, False, True]
    assert cli("cat", "a.bwz", "--interleave", "--member", "r1.fq").out == b"".join(one.out for one in shards)


def test_a_shard_decodes_little_more_than_its_share(cli, monkeypatch):
    rng = random.Random(1)
    bwtbio.pack(
        "a.bwz",
        write({f"{n:02}.fa": samples.fasta([(b"c", samples.letters(rng, 1000))]) for n in range(24)}),
        "fast",
        window=2100,
    )
    block, decoded = StoredWindow.block, set()
    monkeypatch.setattr(
        StoredWindow, "block", lambda self, *which: (decoded.add(self.position), block(self, *which))[1]
    )
    assert (read(shard=(3, 4)).count(b">"), len(decoded) <= 5) == (6, True)


@pytest.mark.parametrize(
    "flags",
    ["--shard 0/2", "--shard 3/2", "--shard 2", "--sample 10", "--sample nan", "--seed 1", "--head -1"],
)
def test_nonsense_is_bad_usage(cli, flags):
    assert cli("cat", "a.bwz", *flags.split()).status == 2
