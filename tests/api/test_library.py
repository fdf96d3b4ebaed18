"""`bwtbio.open` and its kin behave as those of the bz2 module do."""

import gzip
import io
import subprocess
import sys

import numpy as np
import pytest
import samples
from Bio import SeqIO

import bwtbio

TEXT = samples.fasta(samples.assembly(1, 30_000))


def test_the_library_never_unwraps():
    wrapped = gzip.compress(TEXT)
    assert bwtbio.decompress(bwtbio.compress(wrapped)) == wrapped


def test_any_buffer_is_taken_and_left_unchanged():
    data = bytearray(TEXT)
    assert bwtbio.decompress(memoryview(bwtbio.compress(data))) == TEXT == data
    numbers = np.arange(12, dtype=np.int32)[::2]
    assert bwtbio.decompress(bwtbio.compress(numbers)) == numbers.tobytes()
    with pytest.raises(TypeError):
        bwtbio.compress("text")


def test_binary_modes(tmp_path):
    path = tmp_path / "a.bwz"
    with bwtbio.open(path, "x", window=7000) as file:
        file.writelines(TEXT.splitlines(keepends=True))
        assert file.tell() == len(TEXT)
    with pytest.raises(FileExistsError):
        bwtbio.open(path, "xb")
    with bwtbio.open(str(path), "ab") as file:
        file.write(b">more\nAC\n")
    with bwtbio.open(path) as file:
        assert file.readline() == b">chr1 sample 1\n"
        for place in (20_000, 19_990, 3, 0, 15_000):
            assert file.seek(place) == place
            assert file.read(9000) == TEXT[place : place + 9000]
        assert file.seek(-3, io.SEEK_END) == len(TEXT) + 6
        assert file.read() == b"AC\n"
        file.seek(0)
        assert list(file) == (TEXT + b">more\nAC\n").splitlines(keepends=True)


def test_text_modes_and_file_objects():
    sink = io.BytesIO()
    with bwtbio.open(sink, "wt", encoding="latin-1", newline="\r\n") as file:
        file.write(">é\nAC\n")
    assert bwtbio.decompress(sink.getvalue()) == b">\xe9\r\nAC\r\n"
    sink.seek(0)
    with bwtbio.open(sink, "rt", encoding="latin-1") as file:
        assert file.read() == ">é\nAC\n"
    assert not sink.closed


@pytest.mark.parametrize(
    "choices", [{"mode": "rw"}, {"mode": "wb", "encoding": "ascii"}, {"mode": "w", "level": "no"}]
)
def test_bad_arguments_leave_an_existing_file_alone(tmp_path, choices):
    (tmp_path / "a").write_bytes(b"kept")
    with pytest.raises(ValueError, match=r"mode|level"):
        bwtbio.open(tmp_path / "a", **choices)
    assert (tmp_path / "a").read_bytes() == b"kept"


def test_a_fault_is_never_taken_for_the_end():
    with bwtbio.open(io.BytesIO(bwtbio.compress(TEXT, window=9000)[:-900])) as file:
        assert file.read(100) == TEXT[:100]
        for _ in range(2):
            with pytest.raises(bwtbio.ArchiveError, match="cut short"):
                file.read()


@pytest.mark.parametrize(
    ("form", "text"), [("fasta", TEXT), ("fastq", samples.fastq(samples.reads(1, 200)))], ids=["fa", "fq"]
)
def test_seqio_reads_and_writes_through_handles(tmp_path, form, text):
    with bwtbio.open(tmp_path / "a.bwz", "wt", window=5000) as file:
        SeqIO.write(SeqIO.parse(io.StringIO(text.decode()), form), file, form)
    with bwtbio.open(tmp_path / "a.bwz", "rt") as file:
        assert "".join(record.format(form) for record in SeqIO.parse(file, form)).encode() == text


@pytest.mark.parametrize(("mode", "line"), [("wb", b">a\nACGT\n"), ("wt", ">a\nACGT\n")])
def test_a_handle_left_open_is_closed_at_exit(tmp_path, mode, line):
    script = f"import bwtbio; file = bwtbio.open('a.bwz', {mode!r}, window=999); file.write({line!r} * 300)"
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True)
    assert bwtbio.decompress((tmp_path / "a.bwz").read_bytes()) == b">a\nACGT\n" * 300


def test_heavy_packages_are_imported_only_when_needed(tmp_path):
    (tmp_path / "a.bwz").write_bytes(bwtbio.compress(TEXT))
    script = """if True:
        import sys, bwtbio
        assert "numpy" not in sys.modules
        print(bwtbio.Archive(sys.argv[1]).fetch("chr1", 0, 5), sorted({"Bio", "numba"} & set(sys.modules)))
    """
    for _ in range(2):  # the first run may compile
        result = subprocess.run(
            [sys.executable, "-c", script, tmp_path / "a.bwz"], capture_output=True, check=True
        )
    assert result.stdout.split() == [TEXT.split(b"\n")[1][:5], b"[]"]
