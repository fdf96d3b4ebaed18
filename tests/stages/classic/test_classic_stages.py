"""The classic stages, held against the reference decoder."""

import contextlib
import tracemalloc

import numpy as np
import pytest
import reference
from hypothesis import given, settings
from hypothesis import strategies as st

from bwtbio.errors import DamageError
from bwtbio.stages.base import Block, symbol_type
from bwtbio.stages.dictionary import Deflate, Lz4, Lzo, Snappy, Zstd
from bwtbio.stages.huffman.stage import Huffman
from bwtbio.stages.huffman.two_trees import Huffman2
from bwtbio.stages.transforms.mtf import Mtf
from bwtbio.stages.transforms.rle import Rle
from bwtbio.stages.transforms.rle0 import Rle0
from bwtbio.stages.transforms.rle4 import Rle4

STAGES = {
    stage.name: stage for stage in (Mtf, Rle0, Rle, Rle4, Huffman, Huffman2, Deflate, Zstd, Lz4, Snappy, Lzo)
}
DICTIONARY_CODERS = ["deflate", "zstd", "lz4", "snappy", "lzo"]
REFUSALS = (DamageError, ValueError, IndexError)


def block_of(values, alphabet=256):
    return Block(np.array(list(values), symbol_type(alphabet)), alphabet)


def encode(name, block, **parameters):
    return STAGES[name](**parameters).encode(block)


def random_block(seed, length, alphabet):
    """Stretches with their own skew and run lengths, over letters of which some may be missing."""
    random = np.random.default_rng(seed)
    letters = random.permutation(alphabet)[: random.integers(1, alphabet + 1)]
    letters[0] *= random.integers(2)
    values = []
    while len(values) < length:
        ranks = random.geometric(random.choice([0.9, 0.3, 0.01]), random.integers(1, 300)) - 1
        runs = random.geometric(random.choice([1, 1, 0.3, 0.005]), len(ranks))
        values.extend(np.repeat(letters[ranks % len(letters)], runs)[:900])
    return block_of(values[:length], alphabet)


def blocks(widest):
    alphabets = [size for size in (1, 2, 4, 5, 8, 9, 40, 255, 256, 257, 1000, widest) if size <= widest]
    lengths = st.integers(1, 120) | st.integers(1, 4000)
    return st.builds(random_block, st.integers(0, 1 << 32), lengths, st.sampled_from(alphabets))


SETTINGS = [
    ("mtf", {}),
    ("rle0", {}),
    ("rle", {}),
    ("rle4", {}),
    ("huffman", {"tables": 1}),
    ("huffman", {"tables": 16}),
    ("huffman2", {}),
    ("huffman2", {"span": 300}),
]


@pytest.mark.parametrize(("name", "parameters"), SETTINGS)
@settings(max_examples=60)
@given(data=st.data())
def test_both_decoders_restore_the_block(name, parameters, data):
    stage = STAGES[name](**parameters)
    block = data.draw(blocks(stage.widest))
    coded, side = stage.encode(block)
    assert coded.symbols.dtype == symbol_type(coded.alphabet)
    assert int(coded.symbols.max()) < coded.alphabet
    plain = reference.undo(name, coded.symbols.tolist(), side, len(block.symbols), block.alphabet)
    assert plain == block.symbols.tolist()
    restored = STAGES[name]().decode(coded, side, len(block.symbols), block.alphabet)
    np.testing.assert_array_equal(restored, block.symbols, strict=True)


def test_run_length_pairs():
    coded, _ = encode("rle", block_of(b"jjkiiiiiikkk"))
    assert coded.symbols.tobytes() == b"\2j\1k\6i\3k"


def test_a_count_is_one_byte():
    assert encode("rle", block_of(b"a" * 600))[0].symbols.tobytes() == b"\xffa\xffa\x5aa"
    assert encode("rle4", block_of(b"bbb" + b"a" * 259))[0].symbols.tobytes() == b"bbbaaaa\xfbaaaa\0"


@pytest.mark.parametrize(("run", "digits"), [(1, [0]), (2, [1]), (5, [0, 1]), (2**17 - 2, [1] * 16)])
def test_zero_runs_are_bijective_numbers(run, digits):
    coded, _ = encode("rle0", block_of([0] * run + [255] + [0] * run))
    assert coded.symbols.tolist() == [*digits, 256, *digits]


def test_mtf_starts_from_the_sorted_letters():
    coded, _ = encode("mtf", block_of(b"ooHCeellll"))
    assert (coded.symbols.tolist(), coded.alphabet) == ([4, 0, 2, 2, 3, 0, 4, 0, 0, 0], 5)
    assert encode("mtf", block_of([7, 1, 3, 2]))[1] == bytes([2, 1, 3, 3, 1])


def test_a_letter_may_first_come_late():
    assert encode("mtf", block_of([0] * 100_000 + [2], 3))[0].symbols[-1] == 1


def test_mtf_is_not_its_own_inverse():
    once, _ = encode("mtf", block_of([2, 2, 1, 0], 3))
    assert once.symbols.tolist() == [2, 0, 2, 2]
    assert encode("mtf", once)[0].symbols.tolist() == [1, 1, 1, 0]


def test_huffman_spends_no_code_on_absent_symbols():
    coded, _ = encode("huffman", block_of(b"ACGT" * 1000), tables=1)
    assert len(coded.symbols) == 1000 + 2


def test_several_tables_follow_a_changing_source():
    random = np.random.default_rng(1)
    block = block_of(random.integers(0, 4, 20_000) + np.arange(20_000) // 1000 % 4 * 4)
    one, several = (len(encode("huffman", block, tables=tables)[0].symbols) for tables in (1, 6))
    assert several < 0.65 * one


def test_one_table_is_kept_where_selectors_would_not_pay():
    block = block_of(np.random.default_rng(1).choice(5, 50_000, p=[0.2, 0.05, 0.25, 0.25, 0.25]), 5)
    assert (
        encode("huffman", block)[0].symbols.tobytes()
        == encode("huffman", block, tables=1)[0].symbols.tobytes()
    )


@pytest.mark.parametrize(
    ("name", "parameters"), [("huffman", {"tables": 1}), ("huffman2", {"span": 1 << 20})]
)
def test_counts_that_call_for_very_long_codes(name, parameters):
    counts = [1, 1]
    while len(counts) < 25:
        counts.append(counts[-2] + counts[-1])
    block = block_of(np.random.default_rng(1).permutation(np.repeat(np.arange(1, 26), counts)))
    restored = STAGES[name]().decode(*encode(name, block, **parameters), len(block.symbols), 256)
    np.testing.assert_array_equal(restored, block.symbols)


@pytest.mark.parametrize("name", DICTIONARY_CODERS)
@settings(max_examples=40)
@given(block=blocks(256), copies=st.sampled_from([1, 2, 30]))
def test_dictionary_coders_restore_the_block(name, block, copies):
    symbols = np.tile(block.symbols, copies)
    restored = STAGES[name]().decode(*encode(name, Block(symbols)), len(symbols), 256)
    np.testing.assert_array_equal(restored, symbols, strict=True)


@pytest.mark.parametrize("name", ["deflate", "zstd", "lz4"])
def test_a_higher_level_is_smaller(name):
    block = block_of(np.random.default_rng(1).choice([b"block ", b"sort ", b"ranks "], 5000).tobytes())
    _, least, most = STAGES[name].parameters["level"]
    low, high = (len(encode(name, block, level=level)[0].symbols) for level in (least, most))
    assert high < low


@pytest.mark.parametrize("name", [*DICTIONARY_CODERS, "rle", "rle4", "rle0"])
def test_a_bomb_is_refused_before_it_grows(name):
    stage = STAGES[name]()
    stage.decode(*stage.encode(block_of(bytes(100))), 100, 256)  # compiling allocates too
    coded, side = stage.encode(Block(np.zeros(8_000_000, np.uint8)))
    tracemalloc.start()
    try:
        with pytest.raises(REFUSALS):
            stage.decode(coded, side, 100, 256)
        assert tracemalloc.get_traced_memory()[1] < 1_000_000
    finally:
        tracemalloc.stop()


@pytest.mark.fuzz
@pytest.mark.parametrize("name", STAGES)
def test_forged_symbols_are_refused_or_stay_within_the_length(name):
    random, stage, accepted = np.random.default_rng(1), STAGES[name](), 0
    for seed in range(150):
        block = random_block(seed, 1500, 256)
        coded, side = stage.encode(block)
        np.testing.assert_array_equal(stage.decode(coded, side, 1500, 256), block.symbols)
        symbols = coded.symbols[: random.choice([len(coded.symbols), random.integers(1, 50)])].copy()
        symbols[random.integers(len(symbols), size=2)] = random.integers(coded.alphabet, size=2)
        with contextlib.suppress(*REFUSALS):
            assert len(stage.decode(Block(symbols, coded.alphabet), side, 1500, 256)) <= 1500
            accepted += 1
    assert accepted


@pytest.mark.parametrize("alphabet", [256, 3000])
@pytest.mark.parametrize("longest", [2, 6, 40, 700])
def test_runs_of_four_come_back_wherever_they_lie_in_a_vector(alphabet, longest):
    random = np.random.default_rng(longest)
    block = block_of(np.repeat(random.integers(0, 4, 3000), random.integers(1, longest, 3000)), alphabet)
    restored = Rle4().decode(*encode("rle4", block), len(block.symbols), alphabet)
    assert np.array_equal(restored, block.symbols)
