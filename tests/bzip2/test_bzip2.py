import bz2
import io
import shutil
import subprocess

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bwtbio.bzip2.reader import LONGEST_CODED_BLOCK, decompress_bz2
from bwtbio.bzip2.writer import compress_bz2
from bwtbio.errors import ArchiveError, DamageError, InputWarning, OptionError, SorterError
from bwtbio.sorters.base import Sorter


def noise(length, alphabet=256):
    return np.random.default_rng(length).integers(0, alphabet, length, np.uint8).tobytes()


def runs(count, longest):
    random = np.random.default_rng(count)
    return np.repeat(random.integers(0, 3, count, np.uint8), random.integers(1, longest, count)).tobytes()


SAMPLES = {
    "empty": b"",
    "one byte": b"x",
    "periodic": b"ab" * 60_000,
    "one letter": bytes(6_000_000),
    "runs of four": b"aaaabbbb" * 30_000,
    "short runs": runs(60_000, 7),
    "long runs": runs(3000, 600),
    "noise": noise(250_000),
    "a full block": bytes(range(250)) * 400,
    **{f"a run {gap} before a cut": (bytes(range(250)) * 400)[gap:] + b"z" * 300 for gap in range(1, 7)},
}


class Pipe(io.BytesIO):
    """Gives fewer bytes than were asked for."""

    def read(self, size):
        return super().read(min(size, 997))


def write(data, source=io.BytesIO, threads=2, **options):
    sink = io.BytesIO()
    compress_bz2(source(data), sink, threads=threads, **options)
    return sink.getvalue()


def read(packed, source=io.BytesIO):
    return b"".join(decompress_bz2(source(packed), threads=2))


def flipped(packed, bit):
    changed = bytearray(packed)
    changed[bit >> 3] ^= 0x80 >> (bit & 7)
    return bytes(changed)


@pytest.mark.parametrize("name", SAMPLES)
def test_both_ways_against_the_bz2_module(name):
    data = SAMPLES[name]
    ours, decoder = write(data, block_size=100_000), bz2.BZ2Decompressor()
    assert decoder.decompress(ours) == data
    assert (decoder.eof, decoder.unused_data) == (True, b"")
    assert read(ours) == data
    assert read(bz2.compress(data, 1)) == data


@given(st.lists(st.tuples(st.binary(max_size=5), st.integers(1, 300)), max_size=8))
def test_short_inputs_both_ways(parts):
    data = b"".join(part * count for part, count in parts)
    assert bz2.decompress(write(data)) == data
    assert read(bz2.compress(data)) == data


@pytest.mark.parametrize("digit", range(1, 10))
def test_every_block_size(digit):
    data = noise(digit * 100_000 + 50, 20)
    ours = write(data, block_size=digit * 100_000)
    assert ours.startswith(b"BZh%d" % digit)
    assert bz2.decompress(ours) == data
    assert [len(block) > 99_000 * digit for block in decompress_bz2(io.BytesIO(ours), threads=1)] == [1, 0]


@pytest.mark.parametrize("size", [0, 50_000, 150_000, 1_000_000])
def test_other_block_sizes_are_refused(size):
    with pytest.raises(OptionError, match="100k"):
        write(b"x", block_size=size)


def test_the_sorter_is_the_one_given():
    class Unwilling(Sorter):
        def suffix_array(self, block, alphabet):
            raise SorterError("not this block")

    with pytest.raises(SorterError, match="not this block"):
        write(b"banana", sorter=Unwilling())


def test_bytes_depend_neither_on_threads_nor_on_reads():
    data = SAMPLES["short runs"] + SAMPLES["long runs"]
    assert write(data, Pipe, 1, block_size=100_000) == write(data, io.BytesIO, 3, block_size=100_000)


def test_a_long_file_is_read_bit_by_bit():
    data = noise(200_001)
    source = Pipe(bz2.compress(data, 1) * 30)
    blocks = decompress_bz2(source, threads=2)
    first = bytes(next(blocks))
    assert source.tell() < 2 * LONGEST_CODED_BLOCK < len(source.getvalue())
    assert first + b"".join(blocks) == data * 30


def test_several_streams_and_empty_ones():
    parts = [b"", b"first", b"", b"", SAMPLES["noise"], b"last", b""]
    packed = b"".join(bz2.compress(part, 1 + i) for i, part in enumerate(parts))
    assert read(packed, Pipe) == b"".join(parts)


@pytest.mark.parametrize("tool", ["lbzip2", "pbzip2"])
def test_files_of_parallel_tools(tool):
    if not shutil.which(tool):
        pytest.skip(f"{tool} is not installed")
    for data in (b"", b"x", SAMPLES["short runs"] + SAMPLES["noise"] + SAMPLES["one letter"]):
        assert read(subprocess.run([tool, "-1c"], input=data, capture_output=True, check=True).stdout) == data


@pytest.mark.parametrize("tail", [b"\0", bytes(512), b"BZ is not enough"])
def test_trailing_bytes_get_a_warning(tail):
    packed = bz2.compress(b"content")
    with pytest.warns(InputWarning, match=f"from byte {len(packed)}"):
        assert read(packed + tail) == b"content"


def test_a_second_stream_with_a_bad_header_is_damage():
    packed = bz2.compress(b"content")
    with pytest.raises(DamageError, match=rf"block 2 is damaged \(byte {len(packed)}\)"):
        read(packed + flipped(packed, 3))


def test_another_kind_of_file():
    with pytest.raises(ArchiveError, match="not a bzip2 file"):
        read(b">chr1\nACGT\n")


def test_randomised_blocks_are_named():
    with pytest.raises(ArchiveError, match=r"block 1 .* randomised"):
        read(flipped(bz2.compress(b"content"), 32 + 48 + 32))


def test_blocks_before_the_damage_come_and_the_damaged_one_does_not():
    first = bz2.compress(b"first")
    blocks = decompress_bz2(io.BytesIO(first + flipped(bz2.compress(b"second"), 32 + 48)), threads=2)
    assert next(blocks) == b"first"
    with pytest.raises(DamageError, match=rf"block 2 is damaged \(byte {len(first) + 4}\): its checksum"):
        next(blocks)


def test_the_checksum_of_the_stream_is_checked():
    packed = bz2.compress(b"content")
    with pytest.raises(DamageError, match=r"after block 1 .* stream's checksum"):
        read(flipped(packed, 8 * len(packed) - 16))


def test_a_block_may_not_exceed_its_streams_size():
    with pytest.raises(DamageError, match="block 1"):
        read(b"BZh1" + bz2.compress(b"ab" * 50_001, 2)[4:])


def test_every_truncation_is_reported():
    stream = bz2.compress(noise(300, 9))
    for end in set(range(2 * len(stream))) - {len(stream)}:
        with pytest.raises(DamageError, match=r"byte \d+\): the file ends too early"):
            read((stream * 2)[:end])


@pytest.mark.fuzz
def test_forged_files_fail_cleanly_or_give_the_content():
    random, refused = np.random.default_rng(1), 0
    for data in (noise(400), runs(200, 300)):
        packed = bz2.compress(data, 1)
        assert read(packed) == data
        for _ in range(500):
            forged = packed
            for bit in random.integers(8 * random.choice([60, len(packed)]), size=random.integers(1, 4)):
                forged = flipped(forged, bit)
            try:
                assert read(forged) == data
            except ArchiveError:
                refused += 1
    assert refused > 900
