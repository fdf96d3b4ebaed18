"""The `experts` stage, against the plain decoder and against what copies should save."""

import random

import forgery
import numpy as np
import pytest
import reference
import samples
from reference import experts as plain

import bwtbio
from bwtbio.errors import DamageError
from bwtbio.parallel import Workers, serial_map
from bwtbio.stages.base import Block
from bwtbio.stages.experts import layout
from bwtbio.stages.experts.stage import Experts
from bwtbio.stages.window import Context, Shape

CODES = bytes.maketrans(b"ACGT", bytes(range(4)))


def split(text, mapper=serial_map):
    block = Block(np.frombuffer(text.translate(CODES), np.uint8), 4)
    done = Experts().split(block, Context(np.array([len(text)]), mapper))
    return {
        "coded bases": done.main.symbols.tobytes(),
        "code sizes": done.side["code sizes"].symbols.tobytes(),
    }


def join(streams, length, mapper=serial_map, alphabet=4):
    side = {name: np.frombuffer(symbols, np.uint8) for name, symbols in streams.items()}
    return Experts.inverse(side, Shape(length, alphabet), mapper).join(side["coded bases"]).tobytes()


def bits(text, before=b""):
    """For each base of `text`, when it follows `before`."""
    sizes = [len(split(whole)["coded bases"]) if whole else 0 for whole in (before + text, before)]
    return 8 * (sizes[0] - sizes[1]) / len(text)


def family(rng, ancestor, count, rate):
    """Copies on either strand, each mutated on its own."""
    strands = [bytes, samples.reverse_complement]
    return b"".join(rng.choice(strands)(samples.mutated(rng, ancestor, rate)) for _ in range(count))


@pytest.fixture
def short_segments(monkeypatch):
    """Two lanes and many rounds, from a few thousand bases."""
    for module in layout, plain:
        monkeypatch.setattr(module, "SEGMENT", 500)
        monkeypatch.setattr(module, "SHORTEST_SHARED", 1200)


@pytest.mark.usefixtures("short_segments")
@pytest.mark.parametrize("seed", range(3))
def test_the_plain_decoder_agrees(seed):
    rng = random.Random(seed)
    text = samples.genome(seed, 600 + 233 * seed) + family(rng, samples.letters(rng, 90), 7 * seed, 0.1)
    streams = split(text)
    assert plain.undo_experts(streams) == join(streams, len(text)) == text.translate(CODES)


@pytest.mark.usefixtures("short_segments")
@pytest.mark.parametrize("length", [1, 2, 31, 499, 500, 501, 1199, 1200, 1501, 2500])
@pytest.mark.parametrize("unit", [b"A", b"T", b"AT", b"ACGTTGA"])
def test_periodic_text_of_any_length(unit, length):
    text = (unit * length)[:length]
    assert join(split(text), length) == text.translate(CODES)


@pytest.mark.usefixtures("short_segments")
def test_threads_change_nothing():
    text = samples.genome(7, 40_000)
    with Workers(3) as workers:
        assert split(text, workers.map) == split(text)
        assert join(split(text), len(text), workers.map) == text.translate(CODES)


def test_random_bases_hardly_grow():
    assert 1.99 < bits(samples.letters(random.Random(1), 100_000)) < 2.02


@pytest.mark.parametrize("strand", [bytes, samples.reverse_complement])
@pytest.mark.parametrize("distance", [0, 3 * layout.SEGMENT])
def test_a_copy_with_indels_is_followed_near_and_far(strand, distance):
    """The mutations alone hold half a bit a base. Without the copy, or once it is lost, a base takes two."""
    rng = random.Random(2)
    original = samples.letters(rng, 10_000)
    copy = strand(samples.mutated(rng, original, 0.08, indels=0.2))
    assert bits(copy, original + samples.letters(rng, distance)) < 0.9


def test_copies_vote():
    """A tenth of the bases of each copy differ from the ancestor's. One copy alone would cost 1.0 bits."""
    rng = random.Random(3)
    ancestor = samples.letters(rng, 2000)
    copies = [samples.mutated(rng, ancestor, 0.4 / 3, indels=0) for _ in range(30)]
    assert bits(b"".join(copies[20:]), b"".join(copies[:20])) < 0.75


def test_substitutions_at_cpg_cost_less_than_as_many_elsewhere():
    rng = random.Random(4)
    original = samples.letters(rng, 30_000)
    at_cpg = b"".join(piece + rng.choice([b"CG", b"TG"]) for piece in original.split(b"CG"))[:-2]
    anywhere = b"".join(piece + (b"T" if rng.random() < 1 / 8 else b"C") for piece in original.split(b"C"))[
        :-1
    ]
    # They hold 0.06 and 0.14 bits a base.
    assert bits(at_cpg, original) < bits(anywhere, original) - 0.04


@pytest.mark.parametrize("length", [1, 2**21, 2**24, 2**26 + 1, 2**28, 2**30])
def test_memory_is_in_proportion_and_the_index_is_bounded(length):
    assert layout.Layout(length).memory < min(18 * length + (3 << 20), 1.1 * length + (520 << 20))


@pytest.mark.parametrize("pipeline", ["experts", "repeats:stretch=500+experts", "history+repeats+experts"])
def test_archives(pipeline, tmp_path):
    records = [*samples.relatives(1, 3, 800), (b"a", b"A" * 99)]
    archive = bwtbio.compress(data := samples.fasta(records), pipeline=pipeline, window=1500)
    assert bwtbio.decompress(archive) == reference.decode(archive) == data
    (tmp_path / "a.bwz").write_bytes(archive)
    with bwtbio.Archive(tmp_path / "a.bwz") as opened:
        assert [bytes(opened.record(i).seq) for i in range(len(records))] == [bases for _, bases in records]


@pytest.mark.parametrize("pipeline", ["collection+experts", "experts+collection", "experts+repeats"])
def test_nothing_may_hide_it_or_follow_it(pipeline):
    with pytest.raises(bwtbio.OptionError, match="cannot follow"):
        bwtbio.compress(b">a\nACGT\n", pipeline=pipeline)


@pytest.mark.parametrize(("length", "alphabet"), [(0, 4), (99, 4), (100 + layout.SEGMENT, 4), (100, 3)])
def test_streams_of_another_shape_are_refused(length, alphabet):
    with pytest.raises(DamageError):
        join(split(b"ACGT" * 25), length, alphabet=alphabet)


@pytest.mark.fuzz
@pytest.mark.usefixtures("short_segments")
def test_any_code_decodes_to_bases():
    text = samples.genome(5, 4100)
    streams = split(text)
    code = streams["coded bases"]
    for rng in forgery.rounds(150, "experts"):
        forged = rng.choice(
            [forgery.other_bytes(rng, code), rng.randbytes(len(code)), rng.randbytes(1) * len(code)]
        )
        bases = join(streams | {"coded bases": forged}, len(text))
        assert len(bases) == len(text)
        assert max(bases) < 4
