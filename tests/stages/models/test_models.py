"""The adaptive coders: round trips, the written format, forged input and sizes."""

import lzma
import math

import numpy as np
import pytest
import reference
from hypothesis import given
from hypothesis import strategies as st

from bwtbio import varint
from bwtbio.errors import DamageError
from bwtbio.stages.base import Block
from bwtbio.stages.models.mix import Mix
from bwtbio.stages.models.names.stage import Names
from bwtbio.stages.models.quality import Quality
from bwtbio.stages.models.symbol_tree import DEEPEST, describe_tree, read_tree


class QuickMix(Mix):
    shortest_quick = 0


STAGES = {
    "mix1": QuickMix(),
    "mix2": Mix(effort=2),
    "names": Names(),
    "quality1": Quality(),
    "quality2": Quality(effort=2),
}
every_stage = pytest.mark.parametrize("stage", STAGES.values(), ids=STAGES)


def encode(stage, data, alphabet=256):
    coded, side = stage.encode(Block(np.frombuffer(data, np.uint8), alphabet))
    return coded.symbols.tobytes(), side


def decode(stage, coded, side, length, alphabet=256):
    return stage.decode(Block(np.frombuffer(coded, np.uint8)), side, length, alphabet).tobytes()


def size(stage, data, alphabet=256):
    """The coded size of data that comes back exactly."""
    coded, side = encode(stage, data, alphabet)
    assert decode(stage, coded, side, len(data), alphabet) == data
    return len(coded) + len(side)


def last_column(data):
    divsufsort = pytest.importorskip("pydivsufsort").divsufsort
    symbols = np.frombuffer(data, np.uint8).copy()
    return symbols[divsufsort(symbols) - 1].tobytes()


def runs(rng, count, alphabet):
    lengths = rng.geometric(rng.choice([0.9, 0.3, 0.02], count, p=[0.7, 0.25, 0.05]))
    return np.repeat(rng.zipf(1.4, count) % alphabet, lengths).astype(np.uint8).tobytes()


def headers(rng, count):
    words = [
        "kinase",
        "Kinase",
        "putative",
        "OS=Homo",
        "16S",
        "0.50",
        "\xe9\0",
        "",
        "a\tb",
        "-" * 20,
        " " * 18,
    ]
    return "".join(
        f"r{9990 + 3 * i}.{i % 2 + 1}|{120 - i:04}|{10**15 - 9 + i} {' '.join(rng.choice(words, 3))}\n"
        for i in range(count)
    ).encode("latin-1")


def qualities(rng, lengths, scores=40):
    walks = (np.cumsum(rng.integers(-3, 4, length)) % scores + 33 for length in lengths)
    return b"".join(walk.astype(np.uint8).tobytes() + b"\n" for walk in walks)


def samples():
    rng = np.random.default_rng(5)
    return {
        "one symbol": b"\7" * 3000,
        "bases": runs(rng, 900, 4),
        "wide runs": runs(rng, 900, 256),
        "long": b"".join(b"\0" * 3000 + runs(rng, 20, 5) for _ in range(30)),
        "headers": headers(rng, 40)[7:-5],
        "short": b"ab 1\nab 2\nab 3\nab 4\nab 5\nab 6\nab 7\nab 8\nab 9\nab 10\nab 11",
        "qualities": qualities(rng, [30] * 20 + [0, 0, 5, 700, 30], 94),
    }


SAMPLES = samples()
pieces = st.one_of(
    st.binary(max_size=8),
    st.sampled_from([b"\n", b" ", b"\t", b"read", b"007", b"9" * 20, b"\0"]),
    st.integers(0, 1200).map(lambda number: b"%d" % number),
)
blocks = st.lists(st.tuples(pieces, st.integers(1, 40)), max_size=30).map(
    lambda parts: b"".join(piece * times for piece, times in parts)
)


@every_stage
@given(data=blocks.filter(len))
def test_any_block_comes_back_and_never_grows(stage, data):
    assert size(stage, data, max(data) + 1) <= len(data)


@every_stage
@pytest.mark.parametrize("sample", SAMPLES)
def test_the_format_is_as_written(stage, sample):
    data = SAMPLES[sample][: None if stage.name == "mix" else 6000]
    coded, side = encode(stage, data)
    assert decode(stage, coded, side, len(data)) == data
    assert bytes(reference.undo(stage.name, coded, side, len(data), 256)) == data


@every_stage
def test_noise_is_stored(stage):
    noise = np.random.default_rng(1).bytes(20_000)
    assert encode(stage, noise) == (noise, b"")


@every_stage
@pytest.mark.fuzz
def test_forged_input_is_refused_or_gives_the_length_asked_for(stage):
    rng = np.random.default_rng(2)
    refused = 0
    for data in SAMPLES.values():
        coded, side = encode(stage, data[:3000])
        for _ in range(60):
            parts = [bytearray(coded), bytearray(side or b"\1")]
            part = parts[int(rng.random() < 0.25)]
            part[rng.integers(len(part))] = rng.integers(256)
            forged = [bytes(parts[0]), rng.bytes(300), b"", b"\xff" * 50][rng.integers(4)]
            length = int(rng.integers(1, 4000))
            try:
                assert len(decode(stage, forged, bytes(parts[1]), length)) == length
            except (DamageError, ValueError, IndexError):
                refused += 1
    assert 0 < refused < 60 * len(SAMPLES)


@every_stage
@pytest.mark.parametrize(
    ("side", "message"),
    [
        (b"", "wrong length"),
        (b"\0", "no effort 0"),
        (b"\3", "no effort 3"),
        (b"\1\x12", "not whole"),
        (b"\1\x11\x10", "not whole"),
        (b"\1" + b"\x0f" * 16 + b"\x11", "not whole"),
        (b"\1" + bytes(300), "too long"),
    ],
)
def test_bad_side_data_is_named(stage, side, message):
    with pytest.raises(DamageError, match=message):
        decode(stage, b"abc", side, 10)


def test_a_tree_of_very_skewed_counts_keeps_to_its_depth():
    counts = [int(1.7**i) for i in range(24)]
    description = describe_tree(np.repeat(np.arange(24, dtype=np.uint8), counts))
    assert sorted(read_tree(description).leaves) == list(range(24))
    assert max(map(len, reference.models.Decoder(b"", description).paths.values())) <= DEEPEST


@pytest.mark.parametrize(("effort", "slack"), [(1, 1.02), (2, 1.003)])
def test_mix_nears_the_entropy_of_independent_bases(effort, slack):
    probabilities = [0.4, 0.1, 0.1, 0.4]
    bases = np.random.default_rng(3).choice(4, 500_000, p=probabilities).astype(np.uint8).tobytes()
    entropy = -sum(p * math.log2(p) for p in probabilities) * len(bases) / 8
    assert size(Mix(effort=effort), bases, 4) < entropy * slack


@pytest.mark.parametrize("effort", [1, 2])
def test_mix_takes_a_long_run_in_a_few_bytes(effort):
    assert size(Mix(effort=effort), b"\2" * 5_000_000 + b"\1", 4) < 16


def test_mix_beats_xz_on_varints():
    numbers = varint.pack(*np.random.default_rng(4).geometric(0.002, 3000))
    assert size(Mix(), numbers) < len(lzma.compress(numbers))


@pytest.mark.parametrize("pattern", [b"%d\n", b"run-7/%08d length=100\n"])
@pytest.mark.parametrize("numbers", [range(1, 100_000), range(100_000, 0, -1)])
def test_counting_names_cost_almost_nothing(pattern, numbers):
    assert size(Names(), b"".join(pattern % number for number in numbers)) < 200


@pytest.mark.parametrize("effort", [1, 2])
def test_line_ends_are_nearly_free_for_reads_of_one_length(effort):
    assert (
        size(Quality(effort=effort), (b"I" * 1000 + b"\n") * 300)
        < size(Quality(effort=effort), b"I" * 300_000) + 60
    )


def test_mix_on_the_calgary_files(corpus):
    names = "bib book1 book2 geo news obj1 obj2 paper1 paper2 pic progc progl progp trans"
    texts = [corpus(f"calgary/{name}") for name in names.split()]
    assert np.mean([8 * size(Mix(effort=2), last_column(text)) / len(text) for text in texts]) <= 2.20


@pytest.mark.parametrize(
    ("name", "most"), [("proteins.fa", 370_000), ("rrna16s.fa", 105_000), ("mirna_hairpins.fa", 50_000)]
)
def test_names_on_fasta_headers(corpus, name, most):
    lines = corpus(name).splitlines(keepends=True)
    assert size(Names(), b"".join(line[1:] for line in lines if line.startswith(b">"))) <= most


def test_names_and_qualities_on_illumina_reads(corpus):
    lines = corpus("illumina.fq").splitlines(keepends=True)
    assert size(Names(), b"".join(line[1:] for line in lines[::4])) <= 80_000
    assert size(Quality(), b"".join(lines[3::4])) <= 3_050_000
    assert size(Quality(effort=2), b"".join(lines[3::4])) <= 2_900_000
