import contextlib

import numpy as np
import pytest
import reference
from hypothesis import given
from hypothesis import strategies as st

from bwtbio import varint
from bwtbio.errors import DamageError, SorterError
from bwtbio.sorters.registry import find_sorter
from bwtbio.sorters.rotations import last_column
from bwtbio.stages.base import Block, symbol_type
from bwtbio.stages.transforms.bwt import Bwt
from bwtbio.stages.transforms.inverse_bwt import invert_blocks


def random_block(length, alphabet):
    return Block(np.random.default_rng(length).integers(0, alphabet, length, symbol_type(alphabet)), alphabet)


def assert_round_trip(block, size=0):
    coded, side = Bwt(block=size).encode(block)
    assert np.array_equal(Bwt().decode(coded, side, len(block.symbols), block.alphabet), block.symbols)
    plain = reference.undo("bwt", coded.symbols.tolist(), side, len(block.symbols), block.alphabet)
    assert plain == block.symbols.tolist()


@given(st.binary(min_size=1, max_size=60), st.integers(1, 5), st.integers(0, 40))
def test_short_blocks(data, copies, size):
    assert_round_trip(Block(np.frombuffer(data * copies, np.uint8)), size)


@pytest.mark.parametrize("alphabet", [1, 3, 4, 5, 256, 65536])
@pytest.mark.parametrize(("length", "size"), [(65536, 0), (140_001, 0), (140_001, 70_000), (20_500, 100)])
def test_long_blocks(alphabet, length, size):
    assert_round_trip(random_block(length, alphabet), size)


@pytest.mark.parametrize("alphabet", [4, 256])
def test_periodic_blocks(alphabet):
    assert_round_trip(Block(np.tile(random_block(7001, alphabet).symbols, 30), alphabet))


@pytest.mark.parametrize("alphabet", [4, 256])
@pytest.mark.parametrize("stride", [1, 16, 1024, 70_001])
def test_inverse_with_any_number_of_walks(alphabet, stride):
    symbols = random_block(70_001, alphabet).symbols
    last, rows = last_column(symbols, alphabet, find_sorter("auto"), stride)
    assert np.array_equal(invert_blocks(last, alphabet, rows, stride, len(last)), symbols)


def test_rows_are_packed_tightly():
    assert len(Bwt().encode(random_block(60_000, 256))[1]) == 1 + 2
    assert len(Bwt(block=1000).encode(random_block(40_000, 256))[1]) == 3 + 40 * 10 // 8


def test_the_stage_uses_its_sorter():
    stage = Bwt()
    stage.sorter = find_sorter("radix")
    with pytest.raises(SorterError):
        stage.encode(random_block(100, 256))


@pytest.mark.parametrize(
    ("side", "message"),
    [
        (b"", "past the end"),
        (b"\x10", "do not fit"),
        (b"\x10\x01\x00", "do not fit"),
        (b"\x10\x0a", "outside its block"),
        (b"\x10\x11", "padding"),
        (varint.pack(10 << 5 | 16) + b"\x00", "sort blocks of 10"),
        (varint.pack(8 << 5 | 16) + bytes([2 << 3]), "outside its block"),
    ],
)
def test_forged_side_data_is_named(side, message):
    with pytest.raises(DamageError, match=message):
        Bwt().decode(random_block(10, 4), side, 10, 4)


def test_a_column_of_the_wrong_length_or_alphabet():
    for length, alphabet in (11, 4), (10, 300):
        with pytest.raises(DamageError, match="does not match"):
            Bwt().decode(random_block(10, 4), b"\x10\x00", length, alphabet)


@pytest.mark.parametrize("alphabet", [3, 4, 256])
@pytest.mark.fuzz
def test_a_forged_column_gives_a_block_or_an_error(alphabet):
    block, random, decoded = random_block(140_001, alphabet), np.random.default_rng(0), 0
    side = Bwt().encode(block)[1]
    for _ in range(60):
        forged = bytearray(side)
        forged[random.integers(len(side))] ^= 1 << int(random.integers(8))
        with contextlib.suppress(DamageError):
            symbols = Bwt().decode(block, bytes(forged), 140_001, alphabet)
            assert len(symbols) == 140_001
            assert symbols.max() < alphabet
            decoded += 1
    assert decoded
