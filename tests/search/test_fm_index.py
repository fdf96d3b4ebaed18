import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

import bwtbio
from bwtbio.api.explain import explain_search

TEXTS = st.sampled_from([b"\0", b"ab", b"ACGT", bytes(range(256))]).flatmap(
    lambda alphabet: st.lists(st.sampled_from(alphabet), max_size=40).map(bytes)
)


def starts(text, pattern):
    return [at for at in range(len(text) + 1) if text.startswith(pattern, at)]


@given(TEXTS, st.integers(1, 40), st.integers(0, 40), st.integers(0, 6), st.binary(max_size=1))
def test_it_finds_what_a_scan_finds(unit, copies, at, length, last):
    text, pattern = unit * copies + last, unit[at : at + length]
    index = bwtbio.FMIndex(text)
    for wanted in pattern, pattern + last, last + pattern:
        assert index.locate(wanted) == starts(text, wanted)
        assert index.count(wanted) == len(starts(text, wanted))


def test_it_takes_any_sorter_and_any_buffer():
    assert bwtbio.FMIndex(bytearray(b"banana"), "naive").locate(memoryview(b"ana")) == [1, 3]
    with pytest.raises(bwtbio.OptionError, match="nosuch"):
        bwtbio.FMIndex(b"banana", "nosuch")
    with pytest.raises(TypeError):
        bwtbio.FMIndex(b"banana").count("ana")


@given(TEXTS, st.integers(0, 40), st.integers(1, 4))
def test_the_explanation_ends_in_the_same_places(text, at, length):
    pattern = text[at : at + length] or b"x"
    count, *places = map(int, re.findall(r"\d+", explain_search(text, pattern, rows=50).splitlines()[-1]))
    assert (count, places) == (len(starts(text, pattern)), starts(text, pattern))
