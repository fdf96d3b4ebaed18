"""An archive stands in for its files: through flipped bits, kills, other writers and odd file systems."""

import errno
import fcntl
import gzip
import itertools
import json
import os
import random
import subprocess
import sys
import threading
from pathlib import Path

import pytest
import samples

import bwtbio
from bwtbio.sequences.wrappers.source import Source
from bwtbio.write import writer

FILES = {f"s{n}/contigs.fa": samples.fasta([record]) for n, record in enumerate(samples.relatives(3)[:4])}
READS = samples.fastq(samples.reads(2, 30))


def write(files, folder="."):
    for name, content in files.items():
        Path(folder, name).parent.mkdir(parents=True, exist_ok=True)
        Path(folder, name).write_bytes(content)
    return list(files)


def tree(folder="."):
    return {str(p.relative_to(folder)): p.read_bytes() for p in Path(folder).rglob("*") if p.is_file()}


def held(cli, archive="a.bwz"):
    with bwtbio.Archive(archive) as opened:
        return {name: cli("unpack", "-c", archive, name).out for name in opened.members}


def refusing(number):
    def refuse(*_, **__):
        raise OSError(number, os.strerror(number))

    return refuse


def meanwhile(monkeypatch, action):
    """Do this once, when the next archive has been written and does not have its name yet."""
    finish, actions = writer.Writer.finish, [action]
    monkeypatch.setattr(writer.Writer, "finish", lambda self: (finish(self), actions and actions.pop()()))


@pytest.mark.parametrize(
    "command", ["pack s0 s1", "pack --paired r1.fq r2.fq", "compress --rm r1.fq", "pack tiny"]
)
def test_the_only_copy_has_parity_that_does_not_swamp_it(cli, command):
    files = FILES | {"r1.fq": READS, "r2.fq": READS, "tiny": b"x"}
    for name, flags in (("bare.bwz", ["--parity", 0]), ("a.bwz", [])):
        write(files)
        assert cli(*command.split(), "-o", name, *flags).status == 0
    stored, bare = Path("a.bwz").read_bytes(), os.path.getsize("bare.bwz")
    assert json.loads(cli("info", "--json", "bare.bwz").out)["parity_bytes"] == 0
    assert bare < len(stored) < 1.1 * bare + 400
    for at in random.Random(1).sample(range(len(stored)), 25):
        Path("hit.bwz").write_bytes(stored[:at] + bytes([stored[at] ^ 4]) + stored[at + 1 :])
        assert cli("repair", "-c", "hit.bwz").out == stored


@pytest.mark.parametrize(("size", "run"), [(40_000, 1000), (90_000, 4096)])
def test_default_parity_grows_to_a_sector_and_an_append_keeps_it_small(cli, size, run):
    write({"noise": random.Random(1).randbytes(size), "x": b"x"})
    bwtbio.pack("a.bwz", "noise", pipeline="none")
    bwtbio.pack("a.bwz", "x", append=True)
    stored = Path("a.bwz").read_bytes()
    assert len(stored) < 1.08 * size
    for at in range(0, len(stored) - run, 3001):
        Path("hit.bwz").write_bytes(stored[:at] + bytes(run) + stored[at + run :])
        assert cli("repair", "-c", "hit.bwz").out == stored


def killed_after(count, cli, monkeypatch, command):
    unlink, left = os.unlink, iter(range(count))

    def dying(path, **others):
        if "contigs" in path and next(left, None) is None:
            raise KeyboardInterrupt
        unlink(path, **others)

    with monkeypatch.context() as patch:
        patch.setattr(os, "unlink", dying)
        assert cli(*command).status == (130 if count < len(FILES) else 0)


@pytest.mark.parametrize("flag", ["-q", "-f", "--append", "--update"])
@pytest.mark.parametrize("given", ["folder", "names", "glob"])
@pytest.mark.parametrize("count", [0, 1, 3])
def test_the_same_command_finishes_an_interrupted_removal(cli, monkeypatch, flag, given, count):
    write(FILES, "in")

    def command():
        names = {
            "folder": ["in"],
            "names": [f"in/{name}" for name in FILES],
            "glob": sorted(Path().glob("in/*/*")),
        }
        return ["pack", "--rm", flag, "-o", "a.bwz", *names[given]]

    killed_after(count, cli, monkeypatch, command())
    assert cli(*command()).status == 0
    assert (list(tree()), held(cli)) == (["a.bwz"], FILES)


@pytest.mark.parametrize("change", [{"new.fa": b">n\nAC\n"}, {"s3/contigs.fa": b">other\nAC\n"}])
def test_files_that_came_or_changed_since_do_not_cost_the_removed_ones(cli, monkeypatch, change):
    write(FILES, "in")
    command = ["pack", "--rm", "-o", "a.bwz", "in"]
    killed_after(3, cli, monkeypatch, command)
    write(change, "in")
    before = tree()
    for flags in ([], ["-f"]):
        status, _, err = cli(*command, *flags)
        assert (status, "only copy of 3 files" in err, " -f" in err, tree()) == (1, True, False, before)
    assert cli(*command, "--update").status == 0
    assert (tree("in"), held(cli)) == ({}, FILES | change)


@pytest.mark.parametrize("flag", ["-q", "-f", "--append", "--update"])
@pytest.mark.parametrize("at", [0, 1000, -10], ids=["signature", "window", "index"])
def test_damage_since_an_interrupted_removal_does_not_cost_the_removed_files(cli, monkeypatch, flag, at):
    write(FILES, "in")
    command = ["pack", "--rm", "-o", "a.bwz", "in"]
    killed_after(3, cli, monkeypatch, command)
    stored = bytearray(Path("a.bwz").read_bytes())
    stored[at] ^= 1
    Path("a.bwz").write_bytes(stored)
    before = tree()
    status, _, err = cli(*command, flag)
    assert (status, err.startswith("bwtbio: a.bwz: "), "'bwtbio repair'" in err) == (1, True, True)
    assert tree() == before


def test_rm_still_overwrites_an_unrelated_archive_and_misses_no_typo(cli):
    bwtbio.pack("a.bwz", write({"old": b"1"}))
    write(FILES)
    assert "typo: No such file" in cli("pack", "--rm", "-f", "-o", "a.bwz", "typo", *FILES).err
    assert "--append" in cli("pack", "--rm", "-o", "a.bwz", *FILES).err
    for _ in range(2):
        assert cli("pack", "--rm", "-f", "-o", "a.bwz", *FILES).status == 0
        assert held(cli) == FILES


@pytest.mark.parametrize("flock", [lambda *_: None, refusing(errno.ENOSYS), refusing(errno.ENOLCK)])
@pytest.mark.parametrize("earlier", [{}, {"first": b"1"}])
def test_without_a_working_lock_the_slower_append_fails(cli, monkeypatch, flock, earlier):
    if earlier:
        bwtbio.pack("a.bwz", write(earlier))
    write({"ours": b"2", "theirs": b"3"})
    monkeypatch.setattr(fcntl, "flock", flock)
    meanwhile(monkeypatch, lambda: bwtbio.pack("a.bwz", "theirs", append=True))
    command = ["pack", "--append", "--rm", "-o", "a.bwz", "ours"]
    status, _, err = cli(*command)
    assert (status, "run this again" in err, os.path.exists("ours")) == (1, True, True)
    assert cli(*command).status == 0
    assert held(cli) == earlier | {"theirs": b"3", "ours": b"2"}
    assert sorted(os.listdir()) == sorted(["a.bwz", *earlier, "theirs"])


def test_no_input_is_removed_once_the_archive_is_another(cli, monkeypatch):
    bwtbio.pack("b.bwz", write({"theirs": b"3"}))
    monkeypatch.setattr("bwtbio.outputs.sync_folder", lambda _: os.replace("b.bwz", "a.bwz"))
    assert cli("pack", "--rm", "-o", "a.bwz", *write(FILES)).status == 1
    assert all(map(os.path.exists, FILES))


def test_first_appends_at_once_all_arrive(cli):
    files = {f"f{number}": b"%d" % number for number in range(4)}
    threads = [
        threading.Thread(target=bwtbio.pack, args=("a.bwz", name), kwargs={"append": True})
        for name in write(files)
    ]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert held(cli) == files


def test_what_a_killed_writer_left_blocks_nothing_and_is_no_member(cli, monkeypatch):
    write({"x": b"1", ".x.bwz.0a1b2c3d.partial": b"BWZ", "mine.partial": b"2"})
    with monkeypatch.context() as patch:
        for name in ("unlink", "rmdir"):
            patch.setattr(os, name, lambda _: None)
        bwtbio.pack("a.bwz", "x")
    monkeypatch.setattr("bwtbio.write.claim.GATE_SECONDS", 0.05)
    assert bwtbio.pack("a.bwz", ".", force=True) == ["mine.partial", "x"]


def test_the_lock_is_not_on_the_archive_which_smb_would_then_not_read(cli, monkeypatch):
    bwtbio.pack("a.bwz", write({"x": b"1"}))
    flock, is_archive = fcntl.flock, []
    monkeypatch.setattr(
        fcntl,
        "flock",
        lambda file, how: (
            is_archive.append(os.path.samestat(os.stat(file), os.stat("a.bwz"))),
            flock(file, how),
        ),
    )
    bwtbio.pack("a.bwz", write({"y": b"2"}), append=True)
    assert set(is_archive) == {False}


def test_a_forked_child_does_not_keep_the_lock_of_a_killed_parent(cli):
    bwtbio.pack("a.bwz", write({"x": b"1", "y": b"2"})[0])
    code = (
        "import os, bwtbio.write.writer as w\nfrom bwtbio import pack\n"
        "w.Writer.finish = lambda _: (os.fork() or os.read(0, 1), os._exit(0))\n"
        "pack('a.bwz', 'y', append=True)"
    )
    with subprocess.Popen([sys.executable, "-W", "ignore", "-c", code], stdin=subprocess.PIPE) as parent:
        assert parent.wait() == 0
        append = threading.Thread(target=bwtbio.pack, args=("a.bwz", "y"), kwargs={"append": True})
        append.start()
        append.join(30)
        assert not append.is_alive()
    assert list(held(cli)) == ["x", "y"]


@pytest.mark.parametrize(
    "command", ["compress r1.fq", "compress --format bz2 r1.fq", "pack r1.fq", "pack --paired r2.fq r1.fq"]
)
def test_an_input_that_changes_while_it_is_read_fails_the_command(cli, monkeypatch, command):
    write({"r1.fq": READS, "r2.fq": READS})
    readinto, clock = Source.readinto, itertools.count()
    monkeypatch.setattr(
        Source, "readinto", lambda *all_: (os.utime("r1.fq", (1, next(clock))), readinto(*all_))[1]
    )
    status, _, err = cli(*command.split(), "-o", "out")
    assert (status, "r1.fq" in err, "warning: " in err, "changed while" in err) == (1, True, True, True)


def test_the_reference_is_never_removed_or_overwritten(cli):
    genome, other = FILES["s0/contigs.fa"], FILES["s1/contigs.fa"]
    write({"ref.fa": genome, "x.fa": other})
    status, _, err = cli("compress", "--rm", "ref.fa", "x.fa", "--reference", "ref.fa")
    assert (status, "ref.fa: kept" in err, sorted(tree())) == (0, True, ["ref.fa", "ref.fa.bwz", "x.fa.bwz"])
    for command in ("compress x.fa.bwz", "decompress x.fa.bwz", "get x.fa.bwz x"):
        assert "cannot be the output" in cli(*command.split(), "-fo", "ref.fa", "--reference", "ref.fa").err
    assert cli("test", "x.fa.bwz", "-f", "--report", "ref.fa", "--reference", "ref.fa").status == 1
    with pytest.raises(bwtbio.InputError, match="cannot be the output"):
        bwtbio.open("ref.fa", "wb", reference="ref.fa")
    assert cli("cat", "x.fa.bwz", "--reference", "ref.fa").out == other


def test_lists_add_up_and_references_do_not(cli):
    write({"a": b"x\n", "b": b"y\n", "x": b"1", "y": b"2"} | FILES)
    assert cli("pack", "-o", "a.bwz", "--files-from", "a", "--files-from", "b").status == 0
    assert held(cli) == {"x": b"1", "y": b"2"}
    one, other = "s0/contigs.fa", "s1/contigs.fa"
    for command in ("compress -c x", "pack -c x", "cat a.bwz", "test a.bwz", "unpack -c a.bwz", "list a.bwz"):
        status, _, err = cli(*command.split(), "--reference", one, "--reference", other)
        assert (status, f"{one} and {other}" in err) == (2, True)
    assert cli("compress", "-c", "x", "--reference", one, "--reference", f"./{one}").status == 0


@pytest.mark.parametrize(
    ("given", "names"),
    [
        ("p/s1/c.fa p/s2/c.fa ref.fa", "s1/c.fa s2/c.fa ref.fa"),
        ("p/s1 p/s2/", "s1/c.fa s1/log s2/c.fa"),
        ("p/s1/c.fa q/c.fa.gz", "p/s1/c.fa q/c.fa"),
        ("p/s1/log r", "p/s1/log r/log/x"),
        ("p/s1/c.fa p/s2/c.fa t", "p/s1/c.fa p/s2/c.fa t/s1/c.fa"),
        ("p/s1/log q/log.gz", "log log.gz"),
        ("p p/s1/c.fa ./p/s2 alias", "s1/c.fa s1/log s2/c.fa"),
        ("--paired p/s1/c.fa p/s2/c.fa p/s1/c.fa p/s2/c.fa", "s1/c.fa s2/c.fa"),
    ],
)
def test_files_with_one_base_name_are_told_apart_and_none_is_packed_twice(cli, given, names):
    write(dict.fromkeys(["p/s1/c.fa", "p/s2/c.fa", "p/s1/log", "ref.fa", "r/log/x", "t/s1/c.fa"], READS))
    write({"q/c.fa.gz": gzip.compress(READS), "q/log.gz": gzip.compress(b"no sequence")})
    os.symlink("p/s1", "alias")
    assert cli("pack", "--rm", "-o", "a.bwz", *given.split()).status == 0
    assert list(held(cli)) == names.split()


@pytest.mark.parametrize("number", [errno.EPERM, errno.ENOTSUP, errno.ENOSYS])
@pytest.mark.parametrize("call", ["fchmod", "utime", "fsync"])
def test_a_file_system_that_refuses_modes_times_or_syncs_gets_one_warning(cli, monkeypatch, call, number):
    bwtbio.pack("a.bwz", write({"x": b"1", "y": b"2", "z": b"3"})[:2])
    refuse, fsync = refusing(number), os.fsync
    monkeypatch.setattr(
        os, call, refuse if call != "fsync" else lambda f: refuse() if os.path.isdir(f) else fsync(f)
    )
    for command, is_spared in [
        ("compress --rm x y", False),
        ("decompress --rm x.bwz y.bwz", False),
        ("pack --append -o a.bwz z", call == "utime"),
        ("unpack a.bwz -o out", call == "fsync"),
    ]:
        status, _, err = cli(*command.split())
        assert (status, err.count("\n"), "warning" in err) == (0, not is_spared, not is_spared)
    assert sorted(os.listdir()) == ["a.bwz", "out", "x", "y", "z"]
    assert tree("out") == {"x": b"1", "y": b"2", "z": b"3"}


def test_errors_name_the_users_file(cli, monkeypatch):
    write({"x": b"1"})
    assert cli("pack", "-o", "no/a.bwz", "x").err == "bwtbio: no/a.bwz: No such file or directory\n"
    meanwhile(monkeypatch, lambda: next(Path().glob(".*.partial")).unlink())
    assert cli("compress", "--rm", "x").err == "bwtbio: x.bwz: No such file or directory\n"
    meanwhile(monkeypatch, lambda: next(Path().glob(".*.partial")).unlink())
    with pytest.raises(FileNotFoundError, match=r"directory: 'a\.bwz'$"):
        bwtbio.pack("a.bwz", "x")


@pytest.mark.parametrize(
    ("flag", "level"), [("-1", "fast"), ("-6", "default"), ("-9", "best"), ("-c9", "best")]
)
def test_the_digits_of_gzip_choose_a_level(cli, flag, level):
    archive = cli(flag, stdin=READS).out
    assert archive == bwtbio.compress(READS, level)
    assert cli(flag, "-d", stdin=archive) == cli(f"{flag}d", stdin=archive) == (0, READS, "")


def test_folders_nested_deeper_than_python_recurses(cli):
    deep = "d/" * 1100
    subprocess.run(["mkdir", "-p", f"in/{deep}"], check=True)
    try:
        Path(f"in/{deep}x").write_bytes(b"1")
        assert cli("pack", "-o", "a.bwz", "in") == (0, b"", "")
        assert cli("unpack", "a.bwz", "-o", "out") == (0, b"", "")
        assert Path(f"out/{deep}x").read_bytes() == b"1"
        bwtbio.pack("b.bwz", f"in/{deep}x")
        assert cli("unpack", "b.bwz", "-o", f"new/{deep}") == (0, b"", "")
    finally:  # pytest could not
        subprocess.run(["rm", "-rf", "in", "out", "new"], check=True)


def test_rm_removes_a_chain_of_links(cli):
    os.mkdir("links")
    Path("links/a").write_bytes(b"text")
    for target, name in "ab", "bc", "cd":
        os.symlink(target, f"links/{name}")
    assert (cli("pack", "--rm", "links", "-o", "links.bwz").status, os.listdir("links")) == (0, [])


@pytest.mark.parametrize("flags", [(), ("--update",)])
def test_a_mistyped_folder_is_not_taken_for_an_earlier_removal(cli, flags):
    Path("notes").write_bytes(b"text")
    assert cli("pack", "--rm", "notes", "-o", "notes.bwz").status == 0
    status, _, err = cli("pack", "--rm", *flags, "typo/notes", "-o", "notes.bwz")
    assert (status, "typo/notes: No such file" in err) == (1, True)


def test_a_link_that_loops(cli):
    write({"in/x": b"1"})
    os.symlink("loop", "in/loop")
    status, _, err = cli("pack", "-o", "a.bwz", "in")
    assert (status, "in/loop is a link that leads to no file" in err, held(cli)) == (0, True, {"x": b"1"})
    assert cli("pack", "-c", "in/loop") == (1, b"", "bwtbio: in/loop: Too many levels of symbolic links\n")
