import random

import numpy as np
import pytest
import samples
from hypothesis import given, settings
from hypothesis import strategies as st

from bwtbio.parallel import serial_map
from bwtbio.stages.base import Block
from bwtbio.stages.bases.buckets import from_buckets, to_buckets
from bwtbio.stages.repeats.stage import Repeats
from bwtbio.stages.window import Context, Shape


def block_of(text, alphabet=b"ACGT"):
    return Block(
        np.frombuffer(text.translate(bytes.maketrans(alphabet, bytes(range(len(alphabet))))), np.uint8),
        len(alphabet),
    )


def split(block, **settings):
    main, _, side, _ = Repeats(**settings).split(block, Context(None, serial_map))
    streams = {name: part.symbols for name, part in (side | {"literals": main}).items()}
    return streams, Repeats.inverse(streams, Shape(len(block.symbols), block.alphabet), serial_map)


@settings(max_examples=60)
@given(
    seed=st.integers(0, 10**6),
    alphabet=st.sampled_from([b"ACGT", b"AC", b"ACDEFGHIKLMNPQRSTVWY"]),
    choices=st.fixed_dictionaries(
        {
            "k": st.integers(4, 40),
            "step": st.integers(1, 6),
            "depth": st.integers(1, 9),
            "prune": st.integers(0, 1),
            "indel": st.integers(0, 20),
        }
    ),
    segment=st.sampled_from([700, 1 << 20]),
)
def test_the_whole_and_any_part_come_back(seed, alphabet, choices, segment):
    rng, text = random.Random(seed), samples.genome(seed, 5000, alphabet)
    block = block_of(text + text[:900], alphabet)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("bwtbio.stages.repeats.search.SEGMENT", segment)
        patch.setattr("bwtbio.stages.repeats.partial.TRACE_COST", 1 + seed % 3 * 8)
        streams, matches = split(block, **choices)
        assert matches.join(streams["literals"]).tobytes() == block.symbols.tobytes()
        decoded = np.zeros_like(streams["literals"])

        def literals(starts, stops):
            for start, stop in zip(starts, stops, strict=True):
                decoded[start:stop] = streams["literals"][start:stop]
            return decoded

        patch.setattr("bwtbio.stages.repeats.partial.GRAIN", 64)
        covering = matches.partial(literals, None)
        for _ in range(10):
            start = rng.randrange(len(block.symbols) - 100)
            stop = start + rng.randrange(100)
            part = covering(np.array([start]), np.array([stop]))[start:stop]
            assert part.tobytes() == block.symbols[start:stop].tobytes()


@pytest.mark.parametrize("strand", [bytes, samples.reverse_complement])
def test_a_diverged_copy_on_either_strand_leaves_few_literals(strand):
    rng = random.Random(1)
    original = samples.letters(rng, 20_000)
    streams, _ = split(block_of(original + strand(samples.mutated(rng, original, 0.05))))
    assert len(streams["literals"]) < 20_800
    assert len(streams["distances"]) < 8  # indels are shifts, not new matches from afar


def test_the_closest_of_several_copies_is_chosen():
    rng = random.Random(2)
    first = samples.letters(rng, 20_000)
    second = samples.mutated(rng, first, 0.03, indels=0)
    streams, _ = split(block_of(first + second + first + samples.letters(rng, 100)), depth=2)
    assert len(streams["substitutes"]) < 1.1 * sum(a != b for a, b in zip(first, second, strict=True))


def test_many_close_relatives_do_not_exhaust_the_search():
    rng, alphabet = random.Random(3), b"ACDEFGHIKLMNPQRSTVWY"
    ancestor = samples.letters(rng, 300, alphabet)
    family = b"".join(samples.mutated(rng, ancestor, 0.15, alphabet) for _ in range(200))
    streams, _ = split(block_of(family, alphabet), k=5, step=1, depth=16)
    assert len(streams["literals"]) < len(family) // 10


def test_nothing_is_written_where_nothing_repeats():
    for size in (1, 30, 5000):
        assert (
            Repeats().split(block_of(samples.letters(random.Random(4), size)), Context(None, serial_map))
            is None
        )


@given(st.lists(st.integers(0, 40) | st.integers(0, (1 << 32) - 1)))
def test_buckets(numbers):
    assert from_buckets(*to_buckets(np.array(numbers, np.int64))).tolist() == numbers
