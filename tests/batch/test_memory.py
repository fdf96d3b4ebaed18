"""What the declared memory follows. The peaks that it must cover are measured, not tested."""

import bz2
import gzip
import lzma
import os
import random

import pytest
import samples
import zstandard

import bwtbio
from bwtbio.batch.jobs import Job
from bwtbio.batch.memory import job_memory
from bwtbio.batch.sizing import SAMPLE, Content, sizing

GENOME = samples.fasta([(b"x", samples.letters(random.Random(1), SAMPLE + 50_000))])
READS = samples.fastq(samples.reads(1, 4000))
PROTEINS = b">p\nMKVLEEDFWYH\n" * 20_000
GB = 10**9
WRAP = {
    "gzip": lambda data: gzip.compress(data, 1),
    "bzip2": lambda data: bz2.compress(data, 1),
    "xz": lambda data: lzma.compress(data, preset=1),
    "zstd": zstandard.compress,
}


def written(path, data):
    path.write_bytes(data)
    return path


@pytest.mark.parametrize("wrap", [bytes, *WRAP.values()], ids=["plain", *WRAP])
def test_the_content_and_its_size_are_seen_through_any_wrapper(tmp_path, wrap):
    for data, content in [(GENOME, Content.GENOMES), (READS, Content.READS), (PROTEINS, Content.OTHER)]:
        for part in (data, data[:5000]):
            found = sizing(written(tmp_path / "x", wrap(part)))
            assert (found.content, len(part) <= found.size <= 2 * len(part)) == (content, True)


@pytest.mark.parametrize("name", WRAP)
def test_a_wrapper_of_many_members_counts_them_all(tmp_path, name):
    assert 1 <= sizing(written(tmp_path / "x", WRAP[name](GENOME) * 9)).size / (9 * len(GENOME)) <= 2


@pytest.mark.parametrize("name", ["gzip", "xz", "zstd"])
def test_content_that_shrinks_more_than_its_start_is_not_underrated(tmp_path, name):
    data = GENOME + b"N" * 5_000_000
    assert sizing(written(tmp_path / "x", WRAP[name](data))).size == len(data)


@pytest.mark.parametrize("name", WRAP)
def test_a_faulty_file_is_left_for_its_job_to_report(tmp_path, name):
    data = WRAP[name](GENOME)
    assert sizing(written(tmp_path / "x", data[:999])).size == 999
    for bad in (data[:-5], data + b"\xff" * 10 + b"YZ"):
        assert sizing(written(tmp_path / "x", bad)).size >= len(bad)
    assert sizing(tmp_path / "gone").size == 0


def test_other_bytes_count_as_they_are_stored(tmp_path):
    path = written(tmp_path / "x", gzip.compress(bytes(1_000_000)))
    assert sizing(path)[:2] == (Content.OTHER, path.stat().st_size)


@pytest.fixture
def declared(tmp_path):
    def declared(size, head=GENOME, level="default", threads=2, members=()):
        os.truncate(path := written(tmp_path / "x", head), size)  # a hole
        count = max(len(members), 1)
        return job_memory(tmp_path, Job("x", ("x",) * count, (path,) * count, level, members), threads)

    return declared


def test_memory_grows_with_the_input_until_the_history_is_full(declared):
    sizes = [declared(size) for size in (SAMPLE, GB // 20, GB // 2, 2 * GB, 19 * GB)]
    assert sizes == sorted(set(sizes))
    assert declared(190 * GB) == sizes[-1]


def test_memory_follows_the_level_the_threads_and_the_kind(declared):
    assert declared(GB, level="fast") < declared(GB) < declared(GB, level="best")
    assert declared(GB, threads=1) < declared(GB) < declared(GB, threads=8)
    by_kind = [declared(GB, head, "classic") for head in (GENOME, READS, PROTEINS)]
    assert by_kind == sorted(set(by_kind))
    assert declared(SAMPLE, level="best", threads=64) == declared(SAMPLE, level="fast", threads=1)


def test_a_pack_has_a_history_at_every_level_and_counts_all_its_files(declared):
    alone = declared(GB, level="fast")
    assert declared(9 * GB, level="fast") == alone
    assert alone < declared(GB, level="fast", members=("a",)) < declared(GB, level="fast", members=("a", "b"))


def test_an_earlier_archive_must_fit_when_its_input_was_cut(declared, tmp_path):
    before = declared(SAMPLE)
    (tmp_path / "archives").mkdir()
    written(tmp_path / "archives/x.bwz", b"no archive")
    assert declared(SAMPLE) == before
    written(tmp_path / "archives/x.bwz", bwtbio.compress(b">x\n" + b"N" * 20_000_000, "fast"))
    assert declared(SAMPLE) > before
