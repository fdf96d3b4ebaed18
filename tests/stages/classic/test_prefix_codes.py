import heapq
import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bwtbio.stages.huffman.prefix_codes import canonical_codes, code_lengths

COUNTS = st.integers(1, 5) | st.integers(1, 100_000)


def huffman_cost(counts):
    heap, cost = sorted(counts), 0
    while len(heap) > 1:
        merged = heapq.heappop(heap) + heapq.heappop(heap)
        heapq.heappush(heap, merged)
        cost += merged
    return cost


@given(st.lists(COUNTS, min_size=2, max_size=60))
def test_with_room_the_code_is_as_cheap_as_huffmans(counts):
    assert np.dot(code_lengths(counts, 60), counts) == huffman_cost(counts)


@given(st.lists(COUNTS, min_size=2, max_size=8), st.integers(3, 5))
def test_no_code_within_the_limit_is_cheaper(counts, limit):
    counts.sort(reverse=True)
    candidates = itertools.combinations_with_replacement(range(1, limit + 1), len(counts))
    codes = [lengths for lengths in candidates if sum(2.0**-length for length in lengths) <= 1]
    found = code_lengths(counts, limit)
    assert tuple(sorted(found)) in codes
    assert np.dot(found, counts) == min(np.dot(codes, counts))


@given(st.lists(st.just(0) | COUNTS, max_size=60))
def test_no_code_starts_another(counts):
    lengths = code_lengths(counts, 9)
    assert (lengths > 0).tolist() == [count > 0 for count in counts]
    words = [f"{code:0{n}b}" for code, n in zip(canonical_codes(lengths), lengths, strict=True) if n]
    assert not any(a.startswith(b) for a, b in itertools.permutations(words, 2))


def test_codes_go_by_length_and_then_by_symbol():
    assert canonical_codes([3, 1, 0, 3, 2]).tolist() == [0b110, 0b0, 0, 0b111, 0b10]


def test_a_lone_symbol_gets_one_bit():
    assert code_lengths([0, 7, 0], 9).tolist() == [0, 1, 0]


def test_too_many_symbols_for_the_limit():
    with pytest.raises(ValueError, match="5 symbols do not fit"):
        code_lengths([1] * 5, 2)
