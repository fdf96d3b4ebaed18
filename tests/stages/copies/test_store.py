"""The two-bit store, whose copies go a vector at a time, against a base at a time."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from bwtbio.parallel import serial_map
from bwtbio.stages.bases import store
from bwtbio.stages.bases.diagonals import diagonal_of
from bwtbio.stages.history.alignment import next_mismatch


@given(st.integers(700, 1000), st.integers(1, 600), st.integers(32, 700), st.booleans(), st.integers(0, 600))
def test_a_copy_and_its_first_mismatch(start, count, distance, is_reverse, changed):
    bases = np.random.default_rng(start).integers(0, 4, 1700, np.uint8)
    words, source = store.pack(bases), start - distance
    stop, diagonal = (
        start + (min(count, source + 1) if is_reverse else count),
        diagonal_of(start, source, is_reverse),
    )
    store.copy_bases(words, start, stop, words, diagonal)
    for step in range(stop - start):
        bases[start + step] = bases[source - step] ^ 3 if is_reverse else bases[source + step]
    assert store.unpack(words, 0, len(bases)).tolist() == bases.tolist()
    bases[start + changed] ^= 1
    assert next_mismatch(store.pack(bases), diagonal, start, stop) == min(start + changed, stop)


@given(st.integers(0, 200), st.integers(0, 200))
def test_entering_leaves_the_neighbours_alone(place, count):
    old, new = np.random.default_rng(place).integers(0, 4, (2, 400), np.uint8)
    history = store.History()
    history.enter(0, old, serial_map)
    history.enter(place, new[:count], serial_map)
    old[place : place + count] = new[:count]
    assert store.unpack(history.words, 0, 400).tolist() == old.tolist()


def test_a_large_store_grows_in_place(monkeypatch):
    monkeypatch.setattr(store, "memory_limit", lambda _: 1 << 40)
    history = store.History()
    history.extend(store.SMALL_ROOM + 1)
    words = history.words
    history.extend(1 << 31)
    assert history.words is words
