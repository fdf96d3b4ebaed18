"""Finding, downloading and verifying data sets."""

import functools
import gzip
import hashlib
import http.server
import lzma
import os
import re
import shutil
import socket
import subprocess
import tarfile
import threading

import pytest

from bwtbio.errors import InputError
from bwtbio.experiments.data import datasets, sources
from bwtbio.experiments.runner.plan import Plan, overridden, supply

DATA = b">x\n" + b"ACGT" * 100
SET = datasets.Dataset(
    "x", "x.fa", "A test", "Package x", "Nobody", len(DATA), hashlib.sha256(DATA).hexdigest()
)


@pytest.fixture
def server(tmp_path, monkeypatch):
    """The URL of `tmp_path`, on loopback."""
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    handler = functools.partial(http.server.SimpleHTTPRequestHandler, directory=tmp_path)
    with http.server.HTTPServer(("127.0.0.1", 0), handler) as running:
        threading.Thread(target=running.serve_forever, args=(0.01,)).start()
        yield f"http://127.0.0.1:{running.server_port}"
        running.shutdown()


@pytest.mark.parametrize(("suffix", "pack"), [("", bytes), (".gz", gzip.compress), (".xz", lzma.compress)])
def test_a_set_is_found_or_downloaded_plain_or_packed(tmp_path, server, suffix, pack):
    (tmp_path / f"x.fa{suffix}").write_bytes(pack(DATA))
    assert datasets.load(SET._replace(url=f"{server}/not-asked-for"), tmp_path) == DATA
    assert datasets.load(SET._replace(url=f"{server}/x.fa{suffix}"), None) == DATA


def test_a_set_is_taken_from_a_tar_archive(tmp_path, server):
    (tmp_path / "x.fa").write_bytes(DATA)
    with tarfile.open(tmp_path / "all.tar.gz", "w:gz") as tar:
        tar.add(tmp_path / "x.fa", "all/x.fa")
    assert datasets.load(SET._replace(url=f"{server}/all.tar.gz", member="x.fa"), None) == DATA
    with pytest.raises(InputError, match=r"holds no y\.fa"):
        datasets.load(SET._replace(url=f"{server}/all.tar.gz", member="y.fa"), None)


@pytest.mark.parametrize(
    ("content", "fault"),
    [
        (gzip.compress(DATA.lower()), "SHA-256"),
        (gzip.compress(DATA[1:]), "402 bytes, not 403"),
        (gzip.compress(DATA)[:-9], "cannot be unpacked"),
    ],
    ids=["changed", "short", "cut"],
)
def test_other_content_is_refused(tmp_path, server, content, fault):
    (tmp_path / "x.fa.gz").write_bytes(content)
    for folder in (tmp_path, None):
        with pytest.raises(InputError, match=fault):
            datasets.load(SET._replace(url=f"{server}/x.fa.gz"), folder)


def test_a_failed_download_says_where_to_put_the_file(tmp_path, server):
    with pytest.raises(InputError, match=f"404.*Package x.*put it at {tmp_path}/x.fa"):
        datasets.load(SET._replace(url=f"{server}/gone"), tmp_path)


def test_the_bundled_samples_match_the_manifest():
    bundled = [entry for entry in datasets.manifest().values() if entry.bundled]
    assert [len(datasets.load(entry, None)) for entry in bundled] == [1_060_702, 330_686]


def test_the_corpus_matches_the_manifest(corpus):
    for entry in datasets.manifest().values():
        if entry.sha256 and not (entry.bundled or entry.ancestor) and entry.bytes < 10e6:
            assert hashlib.sha256(corpus(entry.file)).hexdigest() == entry.sha256


def test_every_set_has_a_way_to_be_had_and_all_but_ebwts_genome_are_pinned():
    for name, entry in datasets.manifest().items():
        if name not in (datasets.PYDOC, "ce6_chrIII"):
            assert entry.sha256
            assert entry.bundled or entry.ancestor or entry.package or re.search("/[0-9a-f]{40}/", entry.url)


def test_the_small_simulated_set_matches_its_digest():
    assert len(datasets.load(datasets.manifest()["simulated_small_16"], None)) == 3_241_139


def test_a_bowtie_index_gives_fasta():
    assert sources.from_bowtie(bytes.fromhex("d6600d"), "chrI", 11, 6) == b">chrI\nGCCTAA\nGCCTA\n"


@pytest.fixture
def apt(tmp_path, monkeypatch):
    """An `apt-get` that has one package, `x`, with DATA in two parts, one packed twice. Gives its log."""
    if not shutil.which("dpkg-deb"):
        pytest.skip("needs dpkg-deb")
    root, script = tmp_path / "root", tmp_path / "bin" / "apt-get"
    for folder in (root / "DEBIAN", root / "doc" / "parts", script.parent):
        folder.mkdir(0o755, parents=True)
    (root / "DEBIAN" / "control").write_text("Package: xx\nVersion: 1\nArchitecture: all\n")
    (root / "doc" / "parts" / "b.fa.xz").write_bytes(lzma.compress(DATA[9:]))
    (root / "doc" / "parts" / "a.fa.gz").write_bytes(gzip.compress(DATA[:9]))
    (root / "doc" / "parts" / "a.fa.xz").write_bytes(lzma.compress(DATA[:9]))
    (root / "doc" / "other.fa").write_bytes(b"other")
    subprocess.run(["dpkg-deb", "--build", root, tmp_path / "x.deb"], check=True, capture_output=True)
    script.write_text(
        f"""#!/bin/sh
echo "$@" >> '{tmp_path}/calls'
[ "$2" = x ] && exec cp '{tmp_path}/x.deb' .
echo "E: Unable to locate package $2" >&2; exit 100
"""
    )
    script.chmod(0o755)
    monkeypatch.setenv("PATH", f"{script.parent}{os.pathsep}{os.environ['PATH']}")
    return tmp_path / "calls"


def test_a_package_is_downloaded_once_and_only_verified_sets_are_kept(tmp_path, apt):
    wanted = [
        SET._replace(package="x", member="parts/*.fa"),
        SET._replace(name="changed", file="changed.fa", package="x", member="other.fa"),
        SET._replace(name="moved", file="moved.fa", package="x", member="ther.fa"),
        SET._replace(name="gone", file="gone.fa", package="y", member="y.fa"),
    ]
    assert datasets.fetch(wanted, tmp_path / "got", print) == {
        "changed": "what came from Debian's package x is not changed: it has 5 bytes, not 403",
        "moved": "the download holds no ther.fa",
        "gone": "'apt-get download y' failed (E: Unable to locate package y)",
    }
    assert {path.name: path.read_bytes() for path in (tmp_path / "got").iterdir()} == {"x.fa": DATA}
    assert apt.read_text() == "download x\ndownload y\n"


def test_a_server_that_does_not_answer_is_asked_once(tmp_path, monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setattr(sources, "TIMEOUT", 0.05)
    said = []
    with socket.create_server(("127.0.0.1", 0)) as silent:
        host = f"127.0.0.1:{silent.getsockname()[1]}"
        wanted = [SET._replace(name=name, url=f"http://{host}/{name}") for name in "ab"]
        reasons = datasets.fetch(wanted, tmp_path, said.append)
    assert reasons == dict.fromkeys("ab", f"cannot reach {host} (timed out)")
    assert len(said) == 1


@pytest.fixture
def offline(tmp_path, server, monkeypatch):
    """No `apt-get`, and every URL leads to a file of `tmp_path`. The set `x` is a genome there."""
    (tmp_path / "x.fa").write_bytes(DATA)
    entries = datasets.manifest() | {"x": SET._replace(url="x", genome=True)}
    moved = {name: e._replace(url=e.url and f"{server}/{e.file}") for name, e in entries.items()}
    monkeypatch.setattr(datasets, "manifest", lambda: moved)
    monkeypatch.setenv("PATH", str(tmp_path))


def test_what_cannot_be_had_is_left_out_and_the_rest_is_downloaded_once(tmp_path, offline):
    config = {"grid": {"text": "book1@1k", "sets": ["x", "ecoli", "simulated_ecoli_32"]}}
    plan = Plan(config | supply(config, tmp_path / "out", print, dry=False))
    assert plan.samples(["book1@1k", *config["grid"]["sets"]]) == ["pydoc_text@1k", "x"]
    assert plan.recipe("x")["folder"] == str(tmp_path / "out" / "downloads")
    text, genomes = plan.notes
    assert re.match(r"Left out book1 \(pydoc_text stands in\): cannot download .*404", text)
    assert genomes.startswith("Left out ecoli, simulated_ecoli_32: Debian's packages need apt-get")
    (tmp_path / "x.fa").unlink()
    assert supply(config, tmp_path / "out", print, dry=False)["unavailable"].keys() == {"book1", "ecoli"}


@pytest.mark.parametrize(
    ("config", "fault"),
    [
        ({"grid": {"text": "book2@1k", "sets": ["x"]}}, "no text: .*404.*put it at calgary/book2"),
        ({"grid": {"text": "book1", "sets": ["ecoli"]}}, "no genome: .*apt-get.*put it at ecoli.fa"),
        ({"peers": {"sets": ["proteins"]}}, "no data: .*apt-get.*put it at proteins.fa"),
        ({"files": {"mine": "gone.fa"}, "peers": {"sets": ["mine", "x"]}}, "mine: no file at"),
    ],
)
def test_a_study_stops_without_a_text_a_genome_or_a_file_of_the_users(tmp_path, offline, config, fault):
    with pytest.raises(InputError, match=fault):
        supply(config, tmp_path / "out", print, dry=False)


def test_an_optional_set_is_never_downloaded_and_a_dry_run_downloads_nothing(tmp_path, offline):
    config = {"optional": {"book1": "pydoc_text", "ce6_chrIII": None}, "data_dir": str(tmp_path / "data")}
    config["published"] = ["book1", "ce6_chrIII", "x"]
    said = []
    plan = Plan(config | supply(config, tmp_path / "out", said.append, dry=True))
    assert said == ["a real run first fetches x"]
    assert not (tmp_path / "out").exists()
    assert "pydoc_text stands in" in plan.notes[0]
    assert f"{tmp_path}/data/ce6_chrIII.fa" in plan.notes[1]


def test_snakemakes_config_flag_decides_what_is_downloaded():
    pytest.importorskip("snakemake")
    config = {"peers": {"sets": ["ecoli"], "threads": 2}}
    words = ["--cores", "1", "--config", "peers={sets: [x]}", "-n"]
    assert overridden(config, words) == {"peers": {"sets": ["x"], "threads": 2}}
    assert config["peers"]["sets"] == ["ecoli"]
