import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bwtbio.errors import OptionError, SorterError
from bwtbio.sorters import sais
from bwtbio.sorters.radix import Radix
from bwtbio.sorters.registry import BUILT_IN, find_sorter
from bwtbio.sorters.rotations import last_column
from bwtbio.sorters.sais import distinct_substrings


@pytest.fixture(scope="module", params=BUILT_IN)
def sorter(request):
    if request.param == "divsufsort":
        pytest.importorskip("pydivsufsort")
    return find_sorter(request.param)


def fibonacci(length):
    older, word = [0], [0, 1]
    while len(word) < length:
        older, word = word, word + older
    return word[:length]


def words(letters):
    letter = st.integers(0, letters - 1)
    short = st.lists(letter, min_size=1, max_size=12)
    return st.one_of(
        st.lists(letter, min_size=1, max_size=200),
        st.builds(lambda root, k, tail: root * k + tail, short, st.integers(1, 30), st.just([]) | short),
        st.integers(1, 300).map(fibonacci),
        st.lists(st.tuples(letter, st.integers(1, 70)), min_size=1, max_size=6).map(
            lambda runs: [symbol for symbol, count in runs for _ in range(count)]
        ),
    )


def assert_sorts(sorter, symbols, alphabet, stride):
    block, n = np.array(symbols, np.uint8 if alphabet <= 256 else np.uint16), len(symbols)
    block.flags.writeable = False
    assert sorter.suffix_array(block, alphabet).tolist() == sorted(range(n), key=lambda i: symbols[i:])
    rotations = [symbols[i:] + symbols[:i] for i in range(n)]
    matrix = sorted(rotations)
    last, rows = last_column(block, alphabet, sorter, stride)
    assert last.dtype == block.dtype
    assert last.tolist() == [row[-1] for row in matrix]
    assert rows.tolist() == [matrix.index(rotation) for rotation in rotations[::stride]]


def assert_is_suffix_array(text, suffixes):
    """Neighbours are in order by their first symbol, then by the rank of what follows it."""
    assert np.array_equal(np.sort(suffixes), np.arange(len(text)))
    rank = np.zeros(len(text) + 1, np.int64)
    rank[suffixes] = np.arange(1, len(text) + 1)
    assert (np.diff(text[suffixes].astype(np.int64) << 32 | rank[suffixes + 1]) > 0).all()


def genome(length, seed):
    """Random bases with duplications, diverged copies and tandem repeats; it ends in a run of letter 0."""
    random = np.random.default_rng(seed)
    bases = random.integers(0, 4, length, np.uint8)
    for _ in range(length // 3000):
        size = random.integers(20, 900)
        source, target = random.integers(0, length - size, 2)
        bases[target : target + size] = np.resize(
            bases[source : source + random.choice([1, 2, 7, size])], size
        )
        bases[target + random.integers(0, size, 2)] = 1
    bases[-40:] = 0
    return bases


@settings(max_examples=60)
@given(symbols=words(4), stride=st.sampled_from([1, 4, 64, 1000]))
def test_four_letters(sorter, symbols, stride):
    assert_sorts(sorter, symbols, 4, stride)


@settings(max_examples=25)
@pytest.mark.parametrize("letters", [[0, 65, 200, 255], [0, 255, 256, 65535]])
@given(codes=words(4))
def test_four_letters_of_a_wide_alphabet(sorter, letters, codes):
    assert_sorts(sorter, [letters[code] for code in codes], letters[-1] + 1, 8)


@settings(max_examples=30)
@pytest.mark.parametrize("alphabet", [7, 256, 65536])
@given(data=st.data())
def test_many_letters(sorter, alphabet, data):
    symbols = data.draw(words(alphabet))
    if sorter.name == "radix" and len(set(symbols)) > 4:
        with pytest.raises(SorterError, match=r"at most 4 distinct letters; sais"):
            assert_sorts(sorter, symbols, alphabet, 8)
    else:
        assert_sorts(sorter, symbols, alphabet, 8)


@pytest.mark.parametrize("length", [3001, 150_003])
def test_repetitive_dna(sorter, length):
    bases = genome(length, seed=length)
    assert_is_suffix_array(bases, sorter.suffix_array(bases, 4))
    for ours, theirs in zip(*(last_column(bases, 4, s, 4096) for s in (sorter, sais.Sais())), strict=True):
        assert np.array_equal(ours, theirs)


@pytest.mark.parametrize("name", ["auto", "sais"])
@pytest.mark.parametrize("dtype", [np.uint8, np.uint16])
@pytest.mark.parametrize(
    "pattern", [[0], [1, 0], [0, 1, 2, 3, 1], [0] * 50 + [3], [*range(200), 7], fibonacci(300_001)], ids=len
)
def test_linear_sorters_take_any_repeat(name, dtype, pattern):
    block = np.resize(np.array(pattern, dtype), 300_001)
    assert_is_suffix_array(block, find_sorter(name).suffix_array(block, 256 if dtype == np.uint8 else 300))


@pytest.mark.parametrize(("alphabet", "dtype"), [(200, np.uint8), (5, np.int32), (1 << 20, np.int32)])
def test_sais_on_long_random_text(alphabet, dtype):
    text = np.tile(np.random.default_rng(1).integers(0, alphabet, 50_000, dtype), 2)
    assert_is_suffix_array(text, sais.suffix_array(text, alphabet))


@pytest.mark.parametrize("symbol", [-1, 5])
def test_sais_refuses_symbols_outside_the_alphabet(symbol):
    with pytest.raises(ValueError, match="outside its alphabet"):
        sais.suffix_array(np.array([1, symbol], np.int32), 5)


def test_the_listing_holds_every_lms_substring():
    bases = genome(200_000, seed=2)
    _, lms = sais._bounds_and_lms(bases, 4)
    listing, places = distinct_substrings(bases, lms)
    text, short = bases.tobytes(), listing.tobytes()
    for start, end, place in zip(lms, lms[1:], places, strict=False):
        assert short[place : place + end + 1 - start] == text[start : end + 1]
    assert short[places[-1] :] == text[lms[-1] :]


def test_radix_sorts_ordinary_repeats_within_the_budget_of_auto():
    bases = genome(900_000, seed=3)
    bases[500_000:510_000] = bases[100_000:110_000]
    assert_is_suffix_array(bases, Radix(spare_work=0).suffix_array(bases, 4))


@pytest.mark.parametrize("name", ["naive", "heapsort", "multikey", "bw94", "radix"])
def test_a_sorter_past_its_budget_names_one_that_copes(name, monkeypatch):
    monkeypatch.setattr(f"bwtbio.sorters.{name}.BUDGET", 1 << 22)
    sorter = Radix(spare_work=1 << 22) if name == "radix" else find_sorter(name)
    with pytest.raises(SorterError, match=f"sorter {name} gave up .* sais and auto"):
        sorter.suffix_array(np.resize(np.array([0, 1, 2], np.uint8), 1_000_000), 4)


def test_radix_refuses_a_huge_bucket_whatever_its_budget():
    with pytest.raises(SorterError, match="too repetitive"):
        Radix(spare_work=1 << 60).suffix_array(np.zeros(3_000_000, np.uint8), 4)


@pytest.mark.parametrize("name", ["naive", "heapsort", "multikey", "bw94"])
def test_a_slow_sorter_refuses_a_huge_block(name):
    with pytest.raises(SorterError, match=r"takes blocks of up to .* sais and auto"):
        find_sorter(name).suffix_array(np.zeros(20_000_000, np.uint8), 4)


@pytest.mark.parametrize("name", ["calgary/book1", "calgary/geo", "calgary/pic"])
def test_sais_on_real_files(corpus, name):
    text = np.frombuffer(corpus(name), np.uint8)
    assert_is_suffix_array(text, sais.suffix_array(text, 256))


def test_a_stride_must_be_a_power_of_two():
    with pytest.raises(ValueError, match="power of two"):
        last_column(np.arange(10, dtype=np.uint8), 256, find_sorter("auto"), 3)


def test_unknown_sorter():
    with pytest.raises(OptionError, match="unknown sorter 'bogo'"):
        find_sorter("bogo")


def test_missing_divsufsort(monkeypatch):
    monkeypatch.setitem(sys.modules, "pydivsufsort", None)
    with pytest.raises(OptionError, match="pip install pydivsufsort"):
        find_sorter("divsufsort")


@pytest.mark.parametrize("seed", range(4))
def test_radix_keeps_apart_the_ties_of_neighbouring_homopolymers(seed):
    """Settling a tie gives its entries new keys, which may equal the old keys of the tie that follows."""
    rng = np.random.default_rng(seed)
    for _ in range(60):
        letters = rng.choice(4, 400, p=[0.4, 0.1, 0.1, 0.4]).astype(np.uint8)
        block = np.repeat(letters, np.where(letters % 3, 1, rng.choice([1, 1, 2, 45], 400)))
        text = block.tobytes()
        assert find_sorter("radix").suffix_array(block, 4).tolist() == sorted(
            range(len(text)), key=lambda i: text[i:]
        )
