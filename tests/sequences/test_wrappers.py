"""A wrapped input that is cut or damaged never passes for a whole one."""

import bz2
import gzip
import io
import lzma
import struct
import warnings
import zlib
from pathlib import Path

import pytest
import samples
import zstandard

from bwtbio import InputError, InputWarning
from bwtbio.sequences.wrappers.source import Source

TEXTS = {
    "fasta": (b">a\nACGTACGT\n", b">b\nGGCC\n"),
    "other": (b"BAM\1 and so on", b" and so forth"),
}


def gzip_part(data, flags=0, fields=b""):
    header = b"\x1f\x8b\x08" + bytes([flags]) + bytes(5) + b"\xff" + fields
    header += struct.pack("<H", zlib.crc32(header) & 0xFFFF) if flags & 2 else b""
    return header + zlib.compress(data, wbits=-15) + struct.pack("<II", zlib.crc32(data), len(data))


def bgzf_block(data):
    return gzip_part(data, 4, b"\6\0BC\2\0" + struct.pack("<H", len(gzip_part(data)) + 7))


def pzstd_frame(data):
    frame = WRAP["zstd"](data)
    return struct.pack("<III", 0x184D2A50, 4, len(frame)) + frame


WRAP = {
    "gzip": gzip_part,
    "bgzf": bgzf_block,
    "bz2": bz2.compress,
    "xz": lambda data: lzma.compress(data, preset=0),
    "zstd": zstandard.ZstdCompressor(write_checksum=True).compress,
    "pzstd": pzstd_frame,
}


def parts_of(wrapper, texts):
    return [WRAP[wrapper](text) for text in (*texts, *[b""] * (wrapper == "bgzf"))]


def read(data, name=""):
    """The content, or None after an error; whether it may lack bytes; and what the user was told."""
    file = io.BytesIO(data)
    file.name = name
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", InputWarning)
        source = Source(file)
        try:
            content = source.read()
        except InputError as error:
            return None, source.may_lack_bytes, str(error)
    return content, source.may_lack_bytes, " ".join(str(warning.message) for warning in caught)


@pytest.mark.parametrize("kind", TEXTS)
@pytest.mark.parametrize("wrapper", WRAP)
def test_a_cut_at_any_byte_is_noticed(wrapper, kind):
    parts = parts_of(wrapper, TEXTS[kind])
    data, name = b"".join(parts), f"x.{wrapper.removeprefix('p')}"
    assert read(data, name) == (b"".join(TEXTS[kind]) if kind == "fasta" else data, False, "")
    # Only BGZF can show that whole parts are missing.
    for size in set(range(len(data))) - ({len(parts[0])} if wrapper != "bgzf" else set()):
        content, may_lack_bytes, told = read(data[:size], name)
        assert may_lack_bytes, size
        assert told, size
        if kind == "fasta" and size >= 6 and wrapper != "bgzf":
            assert (content, "cut short" in told) == (None, True), size
        if kind == "other":
            assert content in (None, data[:size]), size


@pytest.mark.parametrize("kind", TEXTS)
@pytest.mark.parametrize("wrapper", WRAP)
def test_damage_at_any_byte_is_noticed_or_harmless(wrapper, kind):
    parts = parts_of(wrapper, TEXTS[kind])
    data, name, noticed = b"".join(parts), f"x.{wrapper.removeprefix('p')}", 0
    for at in range(len(data)):
        for byte in {data[at] ^ 1, data[at] ^ 0x80, 0} - {data[at]}:
            damaged = data[:at] + bytes([byte]) + data[at + 1 :]
            content, may_lack_bytes, told = read(damaged, name)
            assert may_lack_bytes == bool(told), (at, byte)
            assert may_lack_bytes or content == (b"".join(TEXTS[kind]) if kind == "fasta" else damaged)
            if kind == "fasta" and at - len(parts[0]) in (1, 2):  # within the second part's magic
                assert (content, "damaged" in told) == (None, True), (at, byte)
            noticed += may_lack_bytes
    assert noticed > len(data)


@pytest.mark.parametrize("wrapper", [*WRAP, "long header"])
def test_parts_may_straddle_reads_anywhere(wrapper, monkeypatch):
    texts = TEXTS["fasta"]
    if wrapper == "long header":
        data = b"".join(gzip_part(text, 30, b"\x08\0AB\4\0wxyza file name\0a comment\0") for text in texts)
    else:
        data = b"".join(parts_of(wrapper, texts))
    for size in range(6, len(data)):
        monkeypatch.setattr("bwtbio.sequences.wrappers.source.READ_SIZE", size)
        assert read(data + bytes(8)) == (b"".join(texts), False, ""), size


@pytest.mark.parametrize("tail", [b"", bytes(64), gzip.compress(b"")])
def test_bgzf_without_its_end_is_stored_and_kept(cli, tail):
    Path("x.fa.gz").write_bytes(bgzf_block(b">a\nACGT\n") + tail)
    status, _, err = cli("compress", "--rm", "x.fa.gz")
    assert (status, "end block is missing" in err, Path("x.fa.gz").exists()) == (0, True, True)
    assert cli("cat", "x.fa.bwz").out == b">a\nACGT\n"


def test_a_wrapper_of_other_bytes_may_have_anything_after_it():
    data = gzip.compress(b"not sequence") + b"a signature" * 20_000
    assert read(data) == (data, False, "")


def test_plain_sequence_may_have_any_name():
    assert read(b">a\nAC\n", "x.fa.gz") == (b">a\nAC\n", False, "")


@pytest.mark.parametrize("wrap", [bytes, gzip.compress])
def test_fastq_that_ends_within_a_record_may_lack_bytes(wrap):
    records = [b"@a\nACGT\n+\n@III\n", b"@b c\nACGT\n+b c\n+III\n", b"@c\nT012\n+\nIII\n"]
    text = b"".join(records)
    ends = {len(b"".join(records[:count])) - less for count in (1, 2, 3) for less in (0, 1)}
    for size in range(2, len(text) + 1):
        assert read(wrap(text[:size]))[:2] == (text[:size], size not in ends), size
    reads = samples.fastq(samples.reads(1, 20)) * 500
    assert [read(wrap(data))[1] for data in (reads, reads[:-9], reads[:-9] + bytes(99))] == [
        False,
        True,
        True,
    ]


@pytest.mark.parametrize("read_size", [7, 1 << 16])
@pytest.mark.parametrize("kind", TEXTS)
@pytest.mark.parametrize("wrapper", ["gzip", "bgzf", "bz2", "zstd"])
def test_a_part_of_zeros_is_no_padding(wrapper, kind, read_size, monkeypatch):
    monkeypatch.setattr("bwtbio.sequences.wrappers.source.READ_SIZE", read_size)
    first, lost, *rest = parts_of(wrapper, TEXTS[kind] * 2)
    content, may_lack_bytes, told = read(first + bytes(len(lost)) + b"".join(rest))
    assert (may_lack_bytes, "zeros" in told) == (True, True)
    assert (content is None) == ((wrapper, kind) == ("bgzf", "fasta"))


def test_xz_may_have_zeros_between_its_streams():
    assert read(bytes(8).join(parts_of("xz", TEXTS["fasta"]))) == (b"".join(TEXTS["fasta"]), False, "")


def test_bgzf_with_a_zeroed_block_is_refused_and_kept(cli):
    first, lost, *rest = parts_of("bgzf", TEXTS["fasta"] * 2)
    Path("x.fa.gz").write_bytes(first + bytes(len(lost)) + b"".join(rest))
    status, _, err = cli("compress", "--rm", "x.fa.gz")
    assert (status, "zeros" in err, [path.name for path in Path().iterdir()]) == (1, True, ["x.fa.gz"])


@pytest.mark.parametrize("wrapper", WRAP)
def test_an_empty_file_of_sequences_is_unwrapped_like_any_other(wrapper):
    data = b"".join(parts_of(wrapper, [b""]))
    assert read(data, "x.fq.gz") == (b"", False, "")
    assert read(data, "notes.txt.gz") == (data, False, "")
