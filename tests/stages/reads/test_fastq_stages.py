"""`scores`, `duplicates` and `mates`: round trips, the written format, forged input and sizes."""

import math
import random

import forgery
import numpy as np
import pytest
import reference
import samples
from hypothesis import given
from hypothesis import strategies as st

from bwtbio import varint
from bwtbio.errors import DamageError
from bwtbio.stages.base import Block
from bwtbio.stages.models.quality import Quality
from bwtbio.stages.models.scores.clusters import BIT, WEIGHT_COST, classes_of, coded_cost
from bwtbio.stages.models.scores.stage import Scores
from bwtbio.stages.pipeline import decode_block, encode_block, parse_pipeline
from bwtbio.stages.transforms.duplicates import Duplicates
from bwtbio.stages.transforms.mates import Mates


class FittedScores(Scores):
    shortest_quick = 0


STAGES = {"fitted": FittedScores(), "scores": Scores(), "duplicates": Duplicates(), "mates": Mates()}
every_stage = pytest.mark.parametrize("stage", STAGES.values(), ids=STAGES)
MATES = [b"%b", b"%b/M", b"%b M:N:0:ACGT+TTGA", b"SRR1.%b.M HWI:1:1 length=72"]


def block_of(data):
    return Block(np.frombuffer(data, np.uint8))


def text_of(lines):
    return b"".join(bytes(line) + b"\n" for line in lines)


def drifting(lengths, seed=1):
    rng = random.Random(seed)
    return text_of(samples.drifting_scores(rng, length) for length in lengths)


def names(pattern, mates, count=2000):
    rng = random.Random(2)
    stems = [b"M1:7:1101:%d:%d" % (9000 + 3 * i, rng.random() * 20_000) for i in range(count)]
    return text_of(pattern.replace(b"M", mate) % stem for stem in stems for mate in mates)


def size(stages, data):
    """The coded size of data that comes back exactly."""
    stages = parse_pipeline(stages).stages if isinstance(stages, str) else stages
    coded = encode_block(stages, block_of(data))
    assert decode_block(stages, coded, len(data), 256).tobytes() == data
    return len(coded)


SAMPLES = {
    "one symbol": b"I" * 1001,
    "drifting": drifting([60] * 300 + [0, 0, 700, 5])[7:-2],
    "every byte": bytes(range(256)) * 5,
    "by column": text_of([b"CCCGGGJJ", b"#,:FFFFF"] * 150),
    "repeated lines": drifting([40, 0, 50, 45]) * 3 + drifting([50], 2) * 3 + drifting([40])[:-1],
    "names": b"".join(names(pattern, (b"1", b"2"), 5) + b"single\n" for pattern in MATES)[3:-1],
}
lines = st.sampled_from([b"", b"1", b"2", b"a/1", b"a/2", b"." * 130 + b"1", b"." * 130 + b"2", b"ab" * 20])
blocks = st.lists(lines | st.binary(max_size=20), min_size=2).map(b"\n".join)


def round_trip(stage, data):
    coded, side = stage.encode(block_of(data))
    assert stage.decode(coded, side, len(data), 256).tobytes() == data
    return coded.symbols.tobytes(), side


@every_stage
@given(data=blocks)
def test_any_block_comes_back(stage, data):
    round_trip(stage, data)


@every_stage
@pytest.mark.parametrize("sample", SAMPLES)
def test_the_format_is_as_written(stage, sample):
    data = SAMPLES[sample][: 3000 if stage is STAGES["scores"] else None]
    assert bytes(reference.undo(stage.name, *round_trip(stage, data), len(data), 256)) == data


@every_stage
@pytest.mark.fuzz
def test_forged_input_is_refused_or_gives_the_length_asked_for(stage):
    refused = 0
    for rng in forgery.rounds(12, stage.name):
        data = rng.choice(list(SAMPLES.values()))[:4000]
        coded, side = round_trip(stage, data)
        for _ in range(30):
            parts = [bytearray(coded), bytearray(side or b"\1")]
            part = rng.choice(parts)
            part[rng.randrange(min(len(part), rng.choice([8, 9999])))] = rng.randrange(256)
            stored = varint.pack(len(parts[0]), 255, len(parts[1])) + parts[1] + parts[0]
            length = rng.choice([len(data), rng.randint(1, 5000)])
            symbols = forgery.decoded([stage.name], bytes(stored), length, 256)
            refused += symbols is None
            assert symbols is None or len(symbols) == length
    assert refused


@pytest.mark.parametrize(("histories", "length"), [(2, 100_000), (1, 4092)])
def test_a_model_with_too_many_tables_is_refused(histories, length):
    with pytest.raises(DamageError, match="too many tables"):
        Scores().decode(block_of(bytes(64)), varint.pack(0, 4095, histories - 1, 255), length, 256)


def test_costs_are_those_of_the_entropy():
    rows = np.random.default_rng(1).integers(1, 100_000, (5, 7))
    entropy = -(rows * np.log2(rows / rows.sum(axis=1, keepdims=True))).sum()
    assert (coded_cost(rows) - rows.size * WEIGHT_COST) / BIT == pytest.approx(entropy, rel=1e-4)


def test_rows_from_one_source_share_a_class():
    rng, sources = np.random.default_rng(2), [[0.8, 0.1, 0.1], [0.1, 0.8, 0.1], [0.3, 0.3, 0.4]]
    classes = classes_of(np.array([rng.multinomial(500, sources[i % 3]) for i in range(60)]), 20, 8)
    assert len(set(classes)) == 3
    assert list(classes) == list(classes[:3]) * 20


@pytest.mark.parametrize("skipped", [0, 7, 21])
def test_scores_that_depend_on_cycle_and_mate_near_their_entropy(skipped):
    rng, pairs = np.random.default_rng(3), 20_000
    sources = rng.dirichlet(np.ones(4), 40)
    scores = np.stack([rng.choice(list(b"#,:F"), pairs, p=source) for source in sources], axis=1)
    entropy = -(sources * np.log2(sources)).sum() * pairs / 8
    data = text_of(scores.astype(np.uint8).reshape(-1, 20))[skipped:]
    assert size("scores", data) < 1.005 * entropy


@pytest.mark.parametrize("lengths", [[100] * 3000, range(1, 800), [30_000] * 10])
def test_scores_that_drift_are_no_larger_than_under_the_quick_adaptive_model(lengths):
    data = drifting(lengths)
    assert size("scores", data) < size([Quality()], data)


def test_constant_scores_cost_next_to_nothing():
    assert size("duplicates+scores", text_of([b"F" * 150] * 20_000)) < 150


def test_accurate_long_reads_near_their_entropy():
    odds = [0.96, 0.02, 0.01, 0.01]
    scores = np.random.default_rng(4).choice(list(b"ID<7"), (50, 12_000), p=odds).astype(np.uint8)
    entropy = -sum(p * math.log2(p) for p in odds) * scores.size / 8
    assert size("duplicates+scores", text_of(scores)) < 1.02 * entropy


def test_effort_2_is_never_larger_than_either_model():
    for data in SAMPLES["drifting"], SAMPLES["by column"] * 40:
        assert size("scores:effort=2", data) <= min(
            size([FittedScores()], data), size("quality:effort=2", data) + 1
        )


def test_duplicated_reads_cost_little_more_than_one_copy():
    once = drifting([150] * 600)
    assert size("duplicates+scores", once * 4) < 1.05 * size("scores", once)
    shuffled = once.splitlines() * 4
    random.Random(5).shuffle(shuffled)
    assert size("duplicates+scores", text_of(shuffled)) < 1.4 * size("scores", once)


def test_lines_that_are_equal_by_chance_stay():
    scores = np.random.default_rng(6).choice(list(b"F:"), (5000, 100), p=[0.99, 0.01]).astype(np.uint8)
    data = text_of(scores)
    assert round_trip(Duplicates(), data) == (data, b"")


@pytest.mark.parametrize("pattern", MATES)
@pytest.mark.parametrize("skipped", [0, 5, 50])
def test_the_names_of_mates_are_left_out(pattern, skipped):
    firsts, both = names(pattern, [b"1"]), names(pattern, [b"1", b"2"])[skipped:]
    assert len(round_trip(Mates(), both)[0]) < len(firsts) + 2100
    assert size("mates+names", both) < 1.01 * size("names", firsts) + 50


def test_names_that_count_are_no_mates():
    data = text_of(b"read%d" % number for number in range(5000))
    assert round_trip(Mates(), data) == (data, b"")


def test_real_reads(corpus):
    one, two = (corpus(f"miseq_{mate}.fq").splitlines() for mate in (1, 2))
    for line, pipeline, most in (3, "duplicates+scores", 840_000), (0, "mates+names", 53_281):
        pairs = zip(one[line::4], two[line::4], strict=True)
        assert (
            size(pipeline, text_of(text.removeprefix(b"@" * (not line)) for pair in pairs for text in pair))
            < most
        )
    for name, most in ("illumina.fq", 2_930_000), ("nanopore_cdna.fq", 2_380_000):
        assert size("duplicates+scores", text_of(corpus(name).splitlines()[3::4])) < most
