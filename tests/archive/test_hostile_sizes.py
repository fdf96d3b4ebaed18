"""Whatever sizes a file claims, a reader takes no more memory than it has worked out and been allowed."""

import io
import subprocess
import sys
import tracemalloc

import forgery
import numpy as np
import pytest
from forgery import Stream, Window, plain, queried

import bwtbio
from bwtbio import varint
from bwtbio.archive.stream import Reader
from bwtbio.archive.window import memory_needed
from bwtbio.errors import DamageError
from bwtbio.format import frames
from bwtbio.sequences.fastx.kinds import Kind
from bwtbio.stages.base import Block
from bwtbio.stages.registry import STAGES

N = 1 << 20
FIXED = 1 << 21


def fasta(records=0, letters=N, **streams):
    """A line of one letter, unless `streams` differ. Its hash is wrong, which shows only at the end."""
    usual = {
        "names": b"\n" * (records + 1),
        "lengths": varint.pack(letters) + bytes(records),
        "layout": varint.pack(0, 1, 0, 0, 0, 1, 0, 0, records),
        "alphabet": b"A",
        "residues": bytes(letters),
    }
    streams = {name: plain(symbols) for name, symbols in (usual | streams).items() if symbols}
    return Window(letters + records, Kind.FASTA, records, letters, 0, streams)


def block(*steps):
    """N bytes, from each stage's name, output length (for the last, its output), alphabet and side data."""
    *steps, (name, symbols, alphabet, side) = steps
    steps.append((name, len(symbols), alphabet, side))
    if not STAGES.find(name).is_coder:  # a block must be stored in no more than N bytes
        (symbols, alphabet), side = STAGES.find("huffman")().encode(Block(symbols, alphabet))
        steps.append(("huffman", len(symbols), alphabet, side))
    fields = [
        field for _, length, alphabet, side in steps for field in (length, alphabet - 1, len(side), side)
    ]
    stored, names = forgery.packed(fields) + symbols.tobytes(), tuple(step[0] for step in steps)
    return Window(N, Kind.BYTES, streams={"bytes": Stream(stored, N, 256, names, bytes(N))})


def zeros(count, kind=np.uint8):
    return np.zeros(count, kind)


GREEDY = {
    "lengths": lambda: fasta(N, 1),
    "case": lambda: fasta(0, 40_000, case=bytes(N // 4)),
    "rare": lambda: fasta(rare=b"\0\0N" * N, residues=b""),
    "collection": lambda: fasta(N, 1, collection=b"\1" + bytes(N + 1), residues=b""),
    "matches": lambda: fasta(
        literals=b"\0",
        spacings=b"\1" + bytes(N - 2),
        origins=bytes(N - 1),
        distances=bytes(N - 1),
        runs=b"\3" * (N - 1),
        residues=b"",
    ),
    "many rows": lambda: block(("bwt", zeros(N), 256, b"\2" + bytes(N // 4 * 20 // 8))),
    "tiny sort blocks": lambda: block(("bwt", zeros(N), 256, varint.pack(2 << 5) + bytes(N // 8))),
    "a late bwt": lambda: block(("rle", 2 * N, 256, b""), ("bwt", zeros(2 * N), 256, varint.pack(1 << 5))),
    "a wide bwt": lambda: block(
        ("rle", 2 * N, 300, b""), ("bwt", zeros(2 * N, np.uint16), 300, b"\x1f\0\0\0")
    ),
    "empty runs": lambda: block(("rle", np.tile(np.array([1, 0], np.uint8), N), 256, b"")),
    "a long table": lambda: block(("rans", zeros(18), 256, bytes(N - 99))),
}
# Any other is decoded to its end. One that came to be refused sooner would prove nothing.
CAUSES = {"a late bwt": "do not add up", "a wide bwt": "do not add up", "a long table": "table is too long"}


def peak_of(function, *arguments):
    """The most memory that a refusal takes. The first call may compile."""
    with pytest.raises(DamageError):
        function(*arguments)
    tracemalloc.start()
    try:
        with pytest.raises(DamageError):
            function(*arguments)
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("name", GREEDY)
def test_decoding_stays_within_the_estimate(name):
    archive = forgery.put_together([GREEDY[name]()])
    needed = memory_needed(next(Reader(io.BytesIO(archive)).tables()), 1)
    with pytest.raises(DamageError, match=CAUSES.get(name, "its text fails its checksum")):
        bwtbio.decompress(archive, threads=1)
    assert peak_of(lambda: bwtbio.decompress(archive, threads=1)) <= needed + FIXED


def listed(path):
    with queried(path, 1) as records:
        return list(records.listing())


@pytest.mark.parametrize("records", [1, N - 1])
def test_names_without_records_take_no_memory(records, tmp_path):
    window = fasta(1, names=b"\n" * N)
    window.records = records
    (tmp_path / "a.bwz").write_bytes(forgery.put_together([window]))
    assert peak_of(listed, tmp_path / "a.bwz") <= 3 * N + FIXED


def test_an_index_of_more_windows_than_the_file_holds(tmp_path):
    (tmp_path / "a.bwz").write_bytes(forgery.put_together([], change_index=lambda _: [b"\x7f\0\0" * N]))
    assert peak_of(listed, tmp_path / "a.bwz") <= 6 * N + FIXED


def claiming(size):
    """A few bytes that stand for a FASTA window of this size: one letter, repeated."""
    window = fasta(0, 1, rare=varint.pack(0, size - 1, ord("N")), lengths=varint.pack(size), residues=b"")
    window.size = window.letters = size
    return forgery.put_together([window])


CAPPED = """
import resource, sys
resource.setrlimit(resource.RLIMIT_AS, (1 << 31, 1 << 31))
from bwtbio.cli import run
run()
"""


@pytest.mark.parametrize("command", ["decompress -c", "list", "recover -o out"])
def test_a_huge_window_is_refused_under_a_memory_limit(cli, command, tmp_path):
    (tmp_path / "a.bwz").write_bytes(claiming(frames.LARGEST_WINDOW))
    status, out, err = cli(*command.split(), "a.bwz", "--max-memory", "2G")
    assert (status, out) == (1, b"")
    assert "needs 3,073 MiB of memory and the limit is 2,000,000,000 bytes" in err


@pytest.mark.skipif(sys.platform != "linux", reason="needs a limit on the address space")
@pytest.mark.parametrize("size", [frames.LARGEST_WINDOW, (1 << 31) // 3 - N])
def test_a_huge_window_is_refused_in_a_small_address_space(size):
    command = [sys.executable, "-c", CAPPED, "decompress", "-t", "1", "-"]
    done = subprocess.run(command, input=claiming(size), capture_output=True, check=False)
    assert (done.returncode, done.stdout) == (1, b"")
    assert b"MiB of memory and the limit is" in done.stderr


def test_memory_that_runs_out_is_an_archive_error(monkeypatch):
    archive = bwtbio.compress(b"some text")
    monkeypatch.setattr("bwtbio.archive.window.decode_block", lambda *_: np.empty(1 << 62, np.uint8))
    with pytest.raises(bwtbio.ArchiveError, match="window 1 needs more memory"):
        bwtbio.decompress(archive)
