"""Finding, downloading and verifying data sets."""

import functools
import gzip
import hashlib
import http.server
import lzma
import tarfile
import threading

import pytest

from bwtbio.errors import InputError
from bwtbio.experiments.data import datasets
from bwtbio.experiments.runner.plan import Plan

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
        if entry.sha256 and not entry.bundled and entry.bytes < 10e6:
            assert hashlib.sha256(corpus(entry.file)).hexdigest() == entry.sha256


def test_a_plan_notes_each_stand_in_and_names_every_missing_set(tmp_path):
    plan = Plan({"data_dir": str(tmp_path), "optional": {"book1": "pydoc_text", "ce6_chrIII": None}})
    assert plan.samples(["book1@1k", "ce6_chrIII", "ecoli", "proteins"]) == [
        "pydoc_text@1k",
        "ecoli",
        "proteins",
    ]
    assert "pydoc_text stands in" in plan.notes[0]
    assert f"{tmp_path}/ce6_chrIII.fa" in plan.notes[1]
    with pytest.raises(InputError, match=f"ragout-examples.*{tmp_path}/ecoli.fa.*{tmp_path}/proteins.fa"):
        plan.check()
