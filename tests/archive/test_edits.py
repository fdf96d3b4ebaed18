"""Remove, update and repack, held against a plain dict of files."""

import errno
import gzip
import io
import os
import random
from pathlib import Path

import pytest
import samples

import bwtbio
from bwtbio.archive.directory import read_directory
from bwtbio.archive.source import ByteSource
from bwtbio.archive.stream import Reader
from bwtbio.write import rewrite, writer

GENOMES = [samples.fasta([(b"contig_1", bases.upper())]) for _, bases in samples.relatives(3)]
PAIR = {
    f"r{mate}.fq": samples.fastq(samples.reads(2, 30)).replace(b"A", b"CG"[mate - 1 : mate])
    for mate in (1, 2)
}


def write(files, folder=""):
    for name, content in files.items():
        Path(folder, name).parent.mkdir(parents=True, exist_ok=True)
        Path(folder, name).write_bytes(content)
    return [os.path.join(folder, name) for name in files]


def members(archive="a.bwz"):
    return [stored.member for stored in read_directory(ByteSource(archive)).members]


def held(archive="a.bwz", **choices):
    """Each member's content, in order, from one pass over the archive."""
    whole = io.BytesIO(bwtbio.decompress(Path(archive).read_bytes(), **choices))
    return {
        stored.member.name: whole.read(stored.size) for stored in read_directory(ByteSource(archive)).members
    }


def any_content(rng, bases):
    start = rng.randrange(len(bases))
    records = [
        (b"c%d" % n, samples.mutated(rng, bases[start:][:900], 0.01)) for n in range(rng.randint(1, 3))
    ]
    reads = samples.fastq(samples.reads(rng.randrange(3), rng.randint(1, 6)))
    return rng.choice(
        [samples.fasta(records)] * 4 + [samples.fasta(records)[:-1], reads, b"", b"\0" + rng.randbytes(300)]
    )


class Kill(BaseException):
    """Like `kill -9`, it lets nothing be cleaned up."""


def killed(monkeypatch, rng, step):
    """Run `step`, but stop it at one of its writes, syncs or renames, and leave its files lying."""
    left = iter(range(rng.randrange(8)))

    def mortal(function):
        def call(*arguments, **keywords):
            if next(left, None) is None:
                for name in ("unlink", "rmdir"):
                    patch.setattr(os, name, lambda *_, **__: None)
                raise Kill
            return function(*arguments, **keywords)

        return call

    with monkeypatch.context() as patch:
        for owner, name in ((os, "fsync"), (os, "replace"), (writer.FrameWriter, "put_window")):
            patch.setattr(owner, name, mortal(getattr(owner, name)))
        try:
            step()
        except Kill:
            return True
    return False


@pytest.mark.filterwarnings("ignore::bwtbio.InputWarning")
@pytest.mark.parametrize("seed", range(5))
def test_any_sequence_of_edits_and_kills(seed, cli, monkeypatch):
    monkeypatch.setattr("bwtbio.write.claim.GATE_SECONDS", 0)
    rng, bases, numbers = random.Random(seed), samples.genome(seed, 2500), iter(range(999))

    def new_files(count):
        return {f"f{next(numbers)}": any_content(rng, bases) for _ in range(count)}

    def plan(files):
        """An edit, and the files that the archive then has."""
        choices = {"window": rng.choice([200, 1500, 99_999]), "history": rng.choice([0, 2000, 99_999])}
        choices |= {"level": rng.choice(["fast", "default"]), "threads": rng.choice([1, 3])}
        some, new = rng.sample(list(files), rng.randrange(len(files))), new_files(rng.randint(1, 3))
        rest = {name: content for name, content in files.items() if name not in some}
        match rng.choice(["append", "pair", "update", "update", "merge", "remove" if some else "append"]):
            case "append":
                return lambda: bwtbio.pack("a.bwz", write(new), append=True, **choices), files | new
            case "pair":
                pair = {f"f{next(numbers)}": samples.fastq(samples.reads(1, rng.randint(3, 5))) for _ in "12"}
                return lambda: bwtbio.update("a.bwz", write(pair), paired=True, **choices), files | pair
            case "update":
                given = {name: rng.choice([files[name], any_content(rng, bases)]) for name in some} | new
                return lambda: bwtbio.update("a.bwz", write(given), **choices), files | given
            case "remove":
                return lambda: bwtbio.remove("a.bwz", some, **choices), rest
        bwtbio.pack("b.bwz", write(new | dict(list(rest.items())[:1])), force=True, **choices)
        return lambda: bwtbio.repack(
            "a.bwz", ["a.bwz", "b.bwz"], exclude=some, force=True, **choices
        ), rest | new

    files = new_files(4)
    bwtbio.pack("a.bwz", write(files))
    for _ in range(8):
        step, after = plan(files)
        before = Path("a.bwz").read_bytes()
        if rng.random() < 0.5 or (killed(monkeypatch, rng, step) and Path("a.bwz").read_bytes() == before):
            step()
        files = after
        assert list(held().items()) == list(files.items())


def test_what_is_removed_is_erased_and_the_rest_is_as_if_packed_afresh(cli):
    secret = samples.letters(random.Random(9), 5000)
    files = {
        "a.fa": GENOMES[0],
        "withdrawn.fa": samples.fasta([(b"patient", secret)]),
        "sub/b.fa": GENOMES[1],
    }
    for number, path in enumerate(write(files | PAIR, "in")):
        os.chmod(path, 0o640 + number)
    for name, given in (
        ("a.bwz", ["in/a.fa", "in/withdrawn.fa", "in/sub"]),
        ("fresh.bwz", ["in/a.fa", "in/sub"]),
    ):
        bwtbio.pack(name, given, parity=0)
    before = Path("a.bwz").read_bytes()
    assert cli("remove", "a.bwz", "with*", "--dry-run")[:2] == (0, b"removed\twithdrawn.fa\n")
    assert Path("a.bwz").read_bytes() == before
    assert cli("remove", "a.bwz", "with*") == (0, b"", "bwtbio: a.bwz: 1 removed, 2 kept\n")
    assert Path("a.bwz").read_bytes() == Path("fresh.bwz").read_bytes()


def test_remove_says_what_it_cannot_do(cli):
    bwtbio.pack("a.bwz", write(PAIR), paired=True)
    assert "did you mean r1.fq" in cli("remove", "a.bwz", "r1.fastq").err
    assert "delete the archive" in cli("remove", "a.bwz", "*").err
    assert cli("remove", "a.bwz", "--exclude", "r1.fq").status == 2
    os.link("a.bwz", "other name")
    write({".a.bwz.0123abcd.partial": b""})
    status, _, err = cli("remove", "a.bwz", "r1.fq")
    assert (status, "loses its mate" in err, "hard links" in err, "0123abcd.partial" in err) == (
        0,
        True,
        True,
        True,
    )
    assert (held(), members()[0].mate) == ({"r2.fq": PAIR["r2.fq"]}, 0)


def test_a_member_may_be_given_as_a_path(cli):
    bwtbio.pack("a.bwz", write({"a.fa": b"1", "b.fa": b"2", "c.fa": b"3"}))
    assert bwtbio.remove("a.bwz", Path("a.fa")).removed == ["a.fa"]
    assert bwtbio.remove("a.bwz", [Path("b.fa")]).removed == ["b.fa"]


def test_removing_a_name_with_brackets_twice_takes_no_other_member(cli):
    bwtbio.pack("a.bwz", write({"s[1].fa": b"1", "s1.fa": b"2", "t.fa": b"3"}))
    assert [cli("remove", "a.bwz", "s[1].fa").status for _ in range(2)] == [0, 1]
    assert list(held()) == ["s1.fa", "t.fa"]


def test_the_level_the_parity_and_the_reference_carry_over(cli):
    noise = random.Random(1).randbytes(60_000)
    reference, *paths = write({"r.fa": GENOMES[0], "a.fa": GENOMES[1], "b.fa": GENOMES[2], "noise": noise})
    for name, given in (("a.bwz", paths), ("fresh.bwz", paths[1:])):
        bwtbio.pack(name, given, "fast", reference=reference, parity=20)
    assert "without the reference r.fa" in cli("remove", "a.bwz", "a.fa", "-n").err
    bwtbio.remove("a.bwz", "a.fa", reference=reference)
    assert Path("a.bwz").read_bytes() == Path("fresh.bwz").read_bytes()
    assert cli("repack", "a.bwz", "-o", "alone.bwz", "--reference", reference).status == 0
    assert held("alone.bwz") == {"b.fa": GENOMES[2], "noise": noise}
    assert cli("repack", "alone.bwz", "-o", "again.bwz", "--new-reference", reference).status == 0
    assert Path("again.bwz").read_bytes() == Path("fresh.bwz").read_bytes()


def test_update_adds_replaces_and_otherwise_touches_nothing(cli):
    write({"a.fa": GENOMES[0], "b.fa.gz": gzip.compress(GENOMES[1]), "gone.fa": GENOMES[2]}, "in")
    command = ["pack", "--update", "-o", "a.bwz", "in"]
    assert cli(*command) == (0, b"", "bwtbio: a.bwz: 3 added, 0 replaced, 0 unchanged\n")
    os.unlink("in/gone.fa")
    os.utime("in/b.fa.gz")
    before, time = os.stat("a.bwz"), os.stat("in/a.fa").st_mtime_ns
    assert cli(*command).err == "bwtbio: a.bwz: 0 added, 0 replaced, 2 unchanged\n"
    write({"a.fa": GENOMES[0].replace(b"AC", b"CA"), "new.fa": GENOMES[3]}, "in")
    os.utime("in/a.fa", ns=(time, time))  # neither size nor time gives it away
    assert cli(*command, "--dry-run").out == b"added\tnew.fa\nreplaced\ta.fa\n"
    assert (os.stat("a.bwz").st_ino, os.stat("a.bwz").st_mtime_ns) == (before.st_ino, before.st_mtime_ns)
    assert cli(*command).err == "bwtbio: a.bwz: 1 added, 1 replaced, 1 unchanged\n"
    assert list(held().values()) == [GENOMES[0].replace(b"AC", b"CA"), *GENOMES[1:4]]


def test_update_finishes_a_removal_that_was_killed_between_mates(cli):
    first, *left = write(PAIR | {f"other_{name}": reads for name, reads in PAIR.items()})
    bwtbio.pack("a.bwz", [first, *left], paired=True)
    os.unlink(first)
    assert cli("pack", "--update", "--rm", "--paired", "-o", "a.bwz", *left).status == 0
    assert (os.listdir(), [member.mate for member in members()]) == (["a.bwz"], [1, 2, 1, 2])


@pytest.mark.parametrize(
    ("command", "status", "words"),
    [
        ("pack --update -o a.bwz a.fa -9", 0, "its level stays"),
        ("pack --update -o a.bwz a.fa --parity 0", 0, "its parity stays"),
        ("pack --update -o a.bwz a.fa --parity 1 -6 -q", 0, ""),
        ("pack --update -o b.bwz a.fa b.fa --paired --raw", 2, "no reads to pair"),
        ("repack a.bwz -o b.bwz --reference b.fa", 0, "no archive needs b.fa"),
        ("repack a.bwz -o a.bwz", 1, "discards any member that is not chosen"),
        ("repack a.bwz -o b.fa", 1, "-f would discard it"),
        ("repack - -o b.bwz", 2, "not in a pipe"),
        ("repack a.bwz --members-from b.fa -o b.fa -f", 1, "cannot be the output"),
        ("get a.bwz a --members-from b.fa -o b.fa -f", 1, "cannot be the output"),
        ("test a.bwz --against=", 2, "not empty"),
        ("test a.bwz --report=", 2, "not empty"),
    ],
)
def test_no_flag_is_dropped_and_no_loss_is_advised_in_silence(cli, command, status, words):
    bwtbio.pack("a.bwz", write({"a.fa": b">a\nACGT\n", "b.fa": b">b\nTTGA\n"})[0])
    outcome = cli(*command.split())
    assert (outcome.status, words in outcome.err, bool(outcome.err)) == (status, True, bool(words))


def test_update_with_nothing_to_do_opens_no_file(cli, monkeypatch):
    paths = write({"a.fa": GENOMES[0], "b.fa.gz": gzip.compress(GENOMES[1])})
    bwtbio.pack("a.bwz", paths)
    os.utime("a.bwz", (2**32, 2**32))
    monkeypatch.setattr("bwtbio.write.edit.Source", None)
    assert bwtbio.update("a.bwz", paths) == ([], [], [], ["a.fa", "b.fa"])


def test_update_finds_the_member_of_a_file_that_is_given_alone(cli):
    files = {f"s{number}/contigs.fa": GENOMES[number] for number in range(4)}
    paths = write(files, "work")
    bwtbio.pack("a.bwz", paths[:2])
    for path in paths[2:]:
        assert bwtbio.update("a.bwz", path).added == [path.removeprefix("work/")]
    assert bwtbio.update("a.bwz", write({"s1/contigs.fa": b">x\n"}, "work")).replaced == ["s1/contigs.fa"]
    assert held() == files | {"s1/contigs.fa": b">x\n"}


@pytest.mark.parametrize("sample", ["s1", "s3"])
def test_a_new_file_in_a_sample_folder_replaces_no_namesake_above_it(cli, sample):
    files = {"notes": b"all", "s1/contigs.fa": GENOMES[0], "s2/contigs.fa": GENOMES[1]}
    write(files, "work")
    bwtbio.pack("a.bwz", "work")
    new = {f"{sample}/contigs.fa": GENOMES[2], f"{sample}/notes": b"one", f"{sample}/log": b""}
    write(new, "work")
    bwtbio.update("a.bwz", f"work/{sample}")
    assert held() == files | new
    assert bwtbio.update("a.bwz", "work").unchanged == sorted(files | new)


def test_a_gzipped_copy_with_the_same_time_is_a_file_of_its_own(cli):
    files = {"notes": b"text", "notes.gz": gzip.compress(b"text")}
    for path in write(files):
        os.utime(path, (5, 5))
    bwtbio.pack("a.bwz", "notes")
    assert (bwtbio.update("a.bwz", files).added, held()) == (["notes.gz"], files)
    assert bwtbio.update("a.bwz", files).unchanged == list(files)


def test_a_file_that_seems_cut_replaces_nothing(cli):
    bwtbio.pack("a.bwz", write(PAIR), paired=True)
    status, _, err = cli("pack", "--update", "-o", "a.bwz", *write({"r2.fq": PAIR["r2.fq"][:-9]}))
    assert (status, "may not be whole" in err, held()) == (1, True, PAIR)
    new = {"r2.fq": PAIR["r1.fq"]}
    assert bwtbio.update("a.bwz", write(new)).replaced == ["r2.fq"]
    assert (held(), [member.mate for member in members()]) == (PAIR | new, [1, 2])


def test_merging_keeps_modes_times_and_pairs_and_each_content_once(cli):
    bwtbio.pack("a.bwz", write({"a.fa": GENOMES[0], "b.fa": GENOMES[1]}))
    bwtbio.pack("pair.bwz", write(PAIR), paired=True)
    bwtbio.pack("same.bwz", "a.fa")
    bwtbio.pack("other.bwz", write({"a.fa": GENOMES[0].replace(b"AC", b"CA")}))
    assert cli("compress", *write({"single.fa": GENOMES[2]})).status == 0
    sources = ["a.bwz", "pair.bwz", "same.bwz", "single.fa.bwz"]
    status, out, _ = cli("repack", *sources, "-o", "new.bwz", "--exclude", "b*", "-n")
    assert (
        status,
        out.endswith(b"single.fa\nleft out\tb.fa\nduplicate\ta.fa\n"),
        os.path.exists("new.bwz"),
    ) == (0, True, False)
    assert cli("repack", *sources, "-o", "new.bwz", "--exclude", "b*").status == 0
    assert held("new.bwz") == {"a.fa": GENOMES[0]} | PAIR | {"single.fa": GENOMES[2]}
    assert [member[1:] for member in members("new.bwz")[:3]] == [
        m[1:] for m in members()[:1] + members("pair.bwz")
    ]
    assert members("new.bwz")[3].mtime_ns == os.stat("single.fa").st_mtime_ns
    assert "already exists" in cli("repack", "a.bwz", "-o", "new.bwz").err
    assert (
        "a.bwz and other.bwz have different members named a.fa"
        in cli("repack", "a.bwz", "other.bwz", "-o", "x").err
    )
    Path("joined.bwz").write_bytes(2 * Path("a.bwz").read_bytes())
    assert bwtbio.repack("x", "joined.bwz") == (["a.fa", "b.fa"], [], [], ["a.fa", "b.fa"])


@pytest.mark.filterwarnings("ignore::bwtbio.InputWarning")
@pytest.mark.parametrize("name", ["default-members", "classic-genome", "empty"])
def test_an_archive_of_an_older_format_is_lifted(cli, name):
    golden = Path(__file__).parents[1] / f"golden/{name}.bwz"
    bwtbio.repack("a.bwz", golden, "fast")
    assert cli("cat", "a.bwz") == cli("cat", golden)
    assert [member[:5] for member in members()] == [member[:5] for member in members(golden)]
    assert "sequences only" in cli("repack", golden.with_name("sequences-rlo.bwz"), "-o", "b.bwz").err


@pytest.mark.filterwarnings("ignore::bwtbio.InputWarning")
def test_a_short_second_mate_does_not_make_the_first_wait_in_memory(cli, monkeypatch):
    files = {"r1.fq": 40 * PAIR["r1.fq"], "r2.fq": PAIR["r2.fq"]}
    bwtbio.pack("a.bwz", write(files), "fast", paired=True, window=20_000)
    deal, most = rewrite._Pass._deal, []
    monkeypatch.setattr(rewrite, "MOST_WAITING", 30_000)
    monkeypatch.setattr("bwtbio.write.inputs.feed.HEAD", 1000)
    monkeypatch.setattr(
        rewrite._Pass, "_deal", lambda self: (deal(self), most.append(sum(map(len, self.waiting.values()))))
    )
    bwtbio.repack("b.bwz", "a.bwz")
    assert (held("b.bwz"), max(most)) == (files, 1)


EDITS = [
    "remove a.bwz a.fa",
    "pack --update -o a.bwz b.fa",
    "pack --update -o a.bwz c.fa",
    "repack a.bwz -fo a.bwz",
]


@pytest.fixture
def edited(cli):
    bwtbio.pack("a.bwz", write({"a.fa": GENOMES[0], "b.fa": GENOMES[1], "z.fa": GENOMES[2]}))
    write({"b.fa": GENOMES[3], "c.fa": GENOMES[4]})
    before, names = Path("a.bwz").read_bytes(), sorted(os.listdir())

    def fails(edit, message):
        status, _, err = cli(*edit.split())
        assert (status, message in err, sorted(os.listdir())) == (1, True, names)
        return Path("a.bwz").read_bytes() == before

    return fails


@pytest.mark.parametrize("edit", EDITS)
def test_a_full_disk_changes_nothing(edited, monkeypatch, edit):
    def sync(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr("bwtbio.outputs.sync", sync)
    assert edited(edit, "a.bwz: No space")


@pytest.mark.parametrize("edit", EDITS)
def test_a_sound_archive_of_the_wrong_bytes_replaces_nothing(edited, monkeypatch, edit):
    begin = rewrite.Feed.begin

    def faulty(feed, *arguments):
        member = begin(feed, *arguments)
        feed._text = memoryview(bytes(feed._text).replace(b"AC", b"CA"))
        return member

    monkeypatch.setattr(rewrite.Feed, "begin", faulty)
    assert edited(edit, "discarded")


@pytest.mark.parametrize("edit", EDITS)
def test_another_writer_is_not_overwritten(edited, monkeypatch, edit):
    theirs, finish = bwtbio.compress(b"theirs"), writer.Writer.finish

    def racing(self):
        finish(self)
        Path("new").write_bytes(theirs)
        os.replace("new", "a.bwz")

    monkeypatch.setattr(writer.Writer, "finish", racing)
    edited(edit, "another program changed the archive")
    assert Path("a.bwz").read_bytes() == theirs


def test_damage_is_laid_to_its_archive(cli):
    for name in "ab":
        bwtbio.pack(f"{name}.bwz", write({f"{name}.fa": GENOMES[0]}))
    stored = bytearray(Path("b.bwz").read_bytes())
    stored[Reader(io.BytesIO(stored)).skim().windows[0].stop - 1] ^= 1
    Path("b.bwz").write_bytes(stored)
    err = cli("repack", "a.bwz", "b.bwz", "-o", "new.bwz").err
    assert (err.startswith("bwtbio: b.bwz: window 1 is damaged"), "'bwtbio repair'" in err) == (True, True)
