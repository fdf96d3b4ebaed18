"""Every way to read an archive, from a URL and from a file object."""

import io
import json
import multiprocessing
import pickle
import random
from pathlib import Path

import pytest
import samples

import bwtbio
from bwtbio.archive.directory import read_directory
from bwtbio.archive.source import ByteSource

SIGNED = "?X-Amz-Signature=SECRET"


def genome(seed, size=40_000):
    return bytes(random.Random(seed).choices(b"ACGT", k=size))


def strain(number):
    letters = bytearray(genome(0))
    for at in random.Random(number).sample(range(len(letters)), 200):
        letters[at] = ord("A")
    return b">c%d\n%s\n" % (number, letters)


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    """A single stream, a collection in 24 windows, and three pairs of unrelated reads."""
    folder = tmp_path_factory.mktemp("made")
    files = {f"s{number}.fa": strain(number) for number in range(24)}
    for sample in range(3):
        spiked = [genome(9)[at : at + 50] for at in range(0, 100, 10)]  # as PhiX is in every sample
        reads = samples.fastq(samples.reads(sample, 600) + spiked)
        files |= {f"r{sample}_1.fq": reads, f"r{sample}_2.fq": reads.replace(b"\nA", b"\nC")}
    for name, content in files.items():
        (folder / name).write_bytes(content)
    paths = [folder / name for name in files]
    bwtbio.pack(folder / "set.bwz", paths[:24], window=41_000, history="4Mi")
    bwtbio.pack(folder / "run.bwz", paths[24:], paired=True)
    archives = {name: (folder / name).read_bytes() for name in ("set.bwz", "run.bwz")}
    return files | archives | {"one.fa.bwz": bwtbio.compress(strain(1))}


@pytest.fixture
def url(server, made, cli):
    def url(name):
        Path(name).write_bytes(made[name])
        return server.put(f"bucket/{name}", made[name]) + SIGNED

    return url


@pytest.mark.parametrize(
    "words",
    [
        "decompress -c one.fa.bwz",
        "repair -qc one.fa.bwz",
        "recover -qc one.fa.bwz",
        "stats one.fa.bwz",
        f"search one.fa.bwz --pattern {genome(0)[100:112].decode()} --mismatches 1",
        "cat set.bwz",
        "cat set.bwz --member s2*.fa",
        "cat run.bwz --interleave --head 3",
        "test set.bwz",
        "unpack -c set.bwz s7.fa",
        "list set.bwz",
        "list --members set.bwz",
        "get set.bwz c20:101-200",
    ],
)
def test_a_command_prints_the_same_from_a_url(cli, url, words):
    [name] = [word for word in words.split() if word.endswith(".bwz")]
    remote = [url(word) if word == name else word for word in words.split()]
    status, out, err = cli(*words.split())
    assert (status, bool(out) != words.startswith("test"), err) == (0, True, "")
    assert cli(*remote) == (0, out, "")
    assert cli(*(f"s3://bucket/{name}" if word == name else word for word in words.split())) == (0, out, "")


def test_outputs_are_named_after_the_url(cli, url, made):
    assert cli("decompress", url("one.fa.bwz")).status == cli("unpack", url("set.bwz"), "-o", "d").status == 0
    assert cli("repack", url("set.bwz"), "--member", "s3.fa", "-q", "-o", "new.bwz").status == 0
    assert (Path("one.fa").read_bytes(), Path("d/s3.fa").read_bytes()) == (strain(1), strain(3))
    assert bwtbio.cat("new.bwz").read() == strain(3)
    facts = json.loads(cli("info", "--json", url("set.bwz")).out)
    assert facts == json.loads(cli("info", "--json", "set.bwz").out) | {
        "file": url("set.bwz")[: -len(SIGNED)]
    }


def test_a_reference_from_a_url_leaves_no_secret_in_the_archive(url):
    archive = bwtbio.compress(strain(2), reference=url("one.fa.bwz"))
    assert (b"SECRET" in archive, bwtbio.decompress(archive, reference="one.fa.bwz")) == (False, strain(2))


@pytest.mark.parametrize(
    ("words", "status", "said"),
    [
        ("get URL nowhere", 1, "no record is named"),
        ("cat LOST", 1, "404 Not Found"),
        ("list --members LOST", 1, "404 Not Found"),
        ("search LOST --pattern ACGTACGT", 1, "404 Not Found"),
        ("repack LOST -o x.bwz", 1, "404 Not Found"),
        ("test DAMAGED", 1, "try 'bwtbio repair'"),
        ("remove URL s1.fa", 2, "can only be read"),
        ("pack set.bwz -o URL", 2, "can only be read"),
        ("get set.bwz c1 -o URL", 2, "can only be read"),
        ("decompress --rm URL", 2, "--rm"),
        ("list URL URL", 2, "unrecognized"),
    ],
)
def test_an_error_is_one_line_without_the_secret(cli, server, url, made, words, status, said):
    damaged = server.put("damaged.bwz", made["set.bwz"][:5_000] + b"x" + made["set.bwz"][5_001:])
    urls = {"URL": url("set.bwz"), "LOST": f"{server.url}/lost.bwz{SIGNED}", "DAMAGED": damaged + SIGNED}
    result = cli(*(urls.get(word, word) for word in words.split()))
    assert (result.status, result.err.count("\n"), "SECRET" in result.err) == (status, 1, False)
    assert said in result.err


def test_an_archive_that_is_replaced_gives_no_mixed_answer(server, url, made):
    with bwtbio.Archive(url("run.bwz")) as archive:
        server.put("bucket/run.bwz", made["set.bwz"])
        for ask in (lambda: archive.record(1_500), lambda: list(archive.search("ACGTACGT"))):
            with pytest.raises(bwtbio.ArchiveError, match="replaced"):
                ask()


def test_a_genome_takes_few_requests_however_long_its_chain(cli, server, url):
    assert cli("unpack", "-c", url("set.bwz"), "s23.fa").out == strain(23)
    assert len(server.requests) <= 8


def test_a_sample_takes_little_more_than_its_share(cli, server, url, made):
    assert cli("cat", url("run.bwz"), "--member", "r1_*").out == made["r1_1.fq"] + made["r1_2.fq"]
    assert server.sent <= 1.3 * len(made["run.bwz"]) / 3


def test_related_samples_still_share_their_consensus(tmp_path, made):
    for name in ("a", "b"):
        for mate in "12":
            (tmp_path / f"{name}{mate}").write_bytes(made[f"r0_{mate}.fq"])
    bwtbio.pack(tmp_path / "a.bwz", sorted(tmp_path.iterdir()), paired=True)
    for data, depends in (((tmp_path / "a.bwz").read_bytes(), [False, True]), (made["run.bwz"], [False] * 3)):
        windows = read_directory(ByteSource(io.BytesIO(data))).windows
        assert [window.table.entry.depends for window in windows] == depends


@pytest.mark.parametrize(("genomes", "count"), [("aaa", 1), ("abc", 3), ("aabb", 2)])
def test_small_unpaired_samples_share_a_window_only_if_related(tmp_path, monkeypatch, genomes, count):
    monkeypatch.setattr("bwtbio.write.packing.sketches.SHORTEST", 10_000)
    for number, name in enumerate(genomes):
        source, rng = samples.genome(ord(name), 2000), random.Random(number)
        starts = rng.choices(range(len(source) - 80), k=200)
        (tmp_path / f"s{number}x.fq").write_bytes(samples.fastq([source[at : at + 80] for at in starts]))
    files = sorted(tmp_path.iterdir())
    bwtbio.pack(tmp_path / "a.bwz", files)
    data = (tmp_path / "a.bwz").read_bytes()
    assert len(read_directory(ByteSource(io.BytesIO(data))).windows) == count
    assert bwtbio.decompress(data) == b"".join(file.read_bytes() for file in files)


def test_listing_members_reads_only_the_directory(cli, server, url, made):
    assert cli("list", "--members", url("run.bwz")).out.count(b"\n") == 6
    assert len(server.requests) <= 3
    assert server.sent <= len(made["run.bwz"]) // 20


def test_an_archive_of_an_earlier_release(cli, server):
    golden = sorted((Path(samples.__file__).parent / "golden").glob("default-*.bwz"))
    assert golden
    for path in golden:
        assert cli("list", server.put(path.name, path.read_bytes()))[:2] == cli("list", path)[:2]


class Sparing(io.RawIOBase):
    """A file with no descriptor and no name, which reads little at a time."""

    def __init__(self, data):
        self._file = io.BytesIO(data)
        self.seek, self.tell, self.seekable, self.readable = (
            self._file.seek,
            self._file.tell,
            *[lambda: True] * 2,
        )

    def readinto(self, buffer):
        return self._file.readinto(memoryview(buffer)[:999])


@pytest.mark.parametrize("kind", ["url", "file"])
def test_the_library(url, made, kind):
    def source(name):
        return url(name) if kind == "url" else Sparing(made[name])

    with bwtbio.open(source("one.fa.bwz")) as file:
        assert (file.read(), file.seek(4), file.read(9)) == (strain(1), 4, strain(1)[4:13])
    assert bwtbio.cat(source("set.bwz"), "s9.fa").read() == strain(9)
    assert bwtbio.stats(source("set.bwz")) == bwtbio.stats(url("set.bwz") and "set.bwz")
    with bwtbio.Archive(given := source("set.bwz"), threads=2) as archive:
        letters = strain(9)[104:134].decode()
        assert archive.member("s9.fa").fetch("c9", 100, 130) == letters
        assert ("c9", 101) in [(hit.record, hit.start) for hit in archive.search(letters)]
        assert "SECRET" not in repr(archive)
        if kind == "url":
            assert pickle.loads(pickle.dumps(archive)).fetch("c9", 100, 130) == letters
    assert kind == "url" or not given.closed


def test_what_the_library_refuses(url):
    with pytest.raises(bwtbio.OptionError, match="can only be read"):
        bwtbio.open(url("set.bwz"), "w")
    with pytest.raises(TypeError, match="binary file object that can seek"):
        bwtbio.Archive(io.StringIO())


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_an_archive_is_inherited_through_a_fork(url):
    def check():
        assert archive.fetch("c23") == strain(23)[5:-1].decode()

    with bwtbio.Archive(url("set.bwz")) as archive:
        child = multiprocessing.get_context("fork").Process(target=check, daemon=True)
        child.start()
        child.join(60)
        assert child.exitcode == 0
        check()
