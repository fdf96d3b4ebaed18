"""Reading, hashing and splitting on the workers changes no byte, and lets no fault pass."""

import os
import random
import threading
from pathlib import Path

import numpy as np
import pytest
import samples
from hypothesis import given
from hypothesis import strategies as st

import bwtbio
from bwtbio.archive.chunks import Checker, Chunk
from bwtbio.errors import DamageError
from bwtbio.format.listing import Member, Piece
from bwtbio.sequences.fastx import fasta
from bwtbio.write.inputs.feed import Extent, FileFeed

FAST = "--level", "fast", "--window", "700k"


@pytest.fixture
def genomes(cli, monkeypatch):
    """Each is longer than a head, and lies in several windows."""
    monkeypatch.setattr("bwtbio.sequences.fastx.windows.SHORTEST_PUT_OFF", 1000)
    genome = samples.fasta([(b"contig", samples.letters(random.Random(1), 9000))] * 130)
    texts = {"a.fa": genome, "b.fa": b"; a title\n" + genome[:-1], "c.fa": genome[:500], "d.fa": genome[:-77]}
    for name, text in texts.items():
        Path(name).write_bytes(text)
    return texts


def test_the_workers_read_and_split_what_the_main_thread_would(cli, genomes, monkeypatch):
    readers, read = set(), Extent.read
    monkeypatch.setattr(Extent, "read", lambda *args: readers.add(threading.current_thread()) or read(*args))
    archives = {cli("pack", "-c", "-t", threads, *FAST, *genomes).out for threads in (1, 2, 9)}
    assert readers
    assert threading.main_thread() not in readers
    monkeypatch.setattr(FileFeed, "extent", lambda _: None)
    monkeypatch.setattr("bwtbio.sequences.fastx.windows.SHORTEST_PUT_OFF", 1 << 40)
    assert archives == {cli("pack", "-c", *FAST, *genomes).out}
    assert bwtbio.decompress(archives.pop()) == b"".join(genomes.values())


def test_what_a_worker_cannot_split_is_stored_with_a_warning(cli, genomes):
    text = genomes["a.fa"] + b"a b c\0" * 250_000 + b"\n" + genomes["a.fa"]
    Path("a.fa").write_bytes(text)
    status, archive, err = cli("pack", "-c", *FAST, "a.fa")
    assert (status, "malformed FASTA" in err, bwtbio.decompress(archive)) == (0, True, text)


@pytest.mark.parametrize("size", [100, 2_000_000])
def test_a_file_that_changes_before_a_worker_reads_it_is_kept(cli, genomes, monkeypatch, size):
    read = Extent.read

    def changing(extent, *args):
        if extent.path == "d.fa":
            os.truncate("d.fa", size)
        read(extent, *args)

    monkeypatch.setattr(Extent, "read", changing)
    status, _, err = cli("pack", "--rm", "--level", "fast", "-o", "a.bwz", *genomes)
    assert (status, "d.fa" in err, "changed" in err, Path("d.fa").exists()) == (1, True, True, True)


@given(
    st.lists(st.sampled_from([b">", b";", b"\n", b"\r", b"AC", b" ", b" " * 300, b"G" * 70_000])),
    st.integers(0, 3),
)
def test_the_last_line_gives_the_state_after_a_window(parts, state):
    text = np.frombuffer(bytearray(b"".join(parts)), np.uint8)
    told = fasta.state_after(text, state)
    assert told == fasta.split(text, state)[1] or (told is None and b" " * 300 in parts)


def test_a_member_that_is_checked_ahead_fails_in_its_turn():
    check, chunk = Checker(), Chunk(Piece(Member(0, "a"), 0, 1, check=b"four"), np.zeros(1, np.uint8))
    assert check.ahead([chunk]) == [chunk]
    with pytest.raises(DamageError, match="member a fails"):
        check(chunk)
