"""Any bytes come back exactly, at every level and wherever a window ends."""

import io
import random
import warnings

import pytest
import samples
from hypothesis import given, settings
from hypothesis import strategies as st

import bwtbio
from bwtbio.archive.stream import Reader
from bwtbio.archive.summary import summarise

AWKWARD = sorted(path.name for path in samples.INPUTS.iterdir())
AMINO_ACIDS = b"ACDEFGHIKLMNPQRSTVWY"


def facts(archive):
    return summarise(Reader(io.BytesIO(archive)).skim())


def stages_of(archive):
    return {row["name"]: row["stages"] for row in facts(archive)["streams"]}


def round_trip(data, *level, **choices):
    archive = bwtbio.compress(data, *level, **choices)
    assert bwtbio.decompress(archive) == data
    return archive


@pytest.mark.filterwarnings("ignore:malformed FASTQ", "ignore:.*UTF-16")
@pytest.mark.parametrize("name", AWKWARD)
def test_awkward_files(name):
    data = samples.content_of(name)
    for level in samples.LEVELS:
        round_trip(data, level)
    for window in range(1, len(data) + 1):
        round_trip(data, window=window, threads=1 + window % 2)


PIECES = [
    b">",
    b"@",
    b"+",
    b";",
    b"#",
    b"\n",
    b"\n",
    b"\r\n",
    b"\r",
    b" ",
    b"ACGT",
    b"acgtn",
    b"N" * 40,
    b"\0",
    b"\xff",
]
PIECES += [b"GATTACA" * 9 + b"\n", b"@r\nAC\n+\nII\n", b">x y\n", b"-.*", b"U", b"@c\nT01.\n+\n", b"III"]


@settings(max_examples=300)
@given(
    st.sampled_from([b">", b"@r\nA\n+\n", b"", b"A title\n>a\nAC\n", b"#c\n@r\nT0\n+\n"]),
    st.lists(st.sampled_from(PIECES), max_size=30),
    st.integers(1, 200),
)
def test_any_text_in_any_window(start, pieces, window):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", bwtbio.InputWarning)
        round_trip(start + b"".join(pieces), window=window)


def alignment():
    rng = random.Random(5)
    row = samples.letters(rng, 600, b"ACGT------")
    return samples.fasta((b"s%d" % i, samples.mutated(rng, row, 0.03, b"acgt-.", 0)) for i in range(80))


KINDS = {
    "empty": lambda: b"",
    "random": lambda: random.Random(1).randbytes(70_000),
    "text": lambda: b"the quick brown fox jumps over the lazy dog %d\n" * 2000 % tuple(range(2000)),
    "genome": lambda: samples.fasta(samples.assembly(2, 150_000)),
    "rna": lambda: samples.fasta([(b"r", samples.genome(3, 9000).replace(b"T", b"U"))]),
    "protein": lambda: samples.fasta([(b"p", samples.genome(4, 40_000, AMINO_ACIDS))]),
    "alignment": alignment,
    "short records": lambda: samples.fasta((b"%d" % i, read) for i, read in enumerate(samples.reads(6, 900))),
    "reads": lambda: samples.fastq(samples.reads(7, 900)),
    "long reads": lambda: samples.fastq([b"", samples.genome(8, 120_000), b"A", samples.genome(9, 3000)]),
    "peptide reads": lambda: samples.fastq([samples.genome(i, 80, AMINO_ACIDS) for i in range(50)]),
    "one letter": lambda: b">a\n" + b"A" * 3_000_000,
    "one rare letter": lambda: samples.fasta([(b"gap", b"N" * 500_000)]),
    "short period": lambda: samples.fasta([(b"p", b"ACGGT" * 600_000)]),
    "zeros": lambda: bytes(2_000_000),
}


@pytest.mark.parametrize("level", samples.LEVELS)
@pytest.mark.parametrize("kind", KINDS)
def test_kinds_of_data_give_one_archive_on_any_thread_count(kind, level):
    data = KINDS[kind]()
    window = len(data) // 3 + 1
    assert round_trip(data, level, window=window, threads=3) == bwtbio.compress(
        data, level, window=window, threads=1
    )


@pytest.mark.parametrize(
    ("word", "choices", "stages"),
    [
        (1, {}, "markov"),
        (1, {"sorter": "radix"}, "bwt+range16"),
        (1, {"block_size": "1M"}, "bwt+range16"),
        (1, {"pipeline": "bwt+range16"}, "bwt+range16"),
        (12, {}, "bwt+range16"),
    ],
)
def test_a_long_genome_skips_the_bwt_unless_that_pays_or_is_asked_for(
    word, choices, stages, monkeypatch, tmp_path
):
    """Words of 12 bases are too short for `repeats`, and too long for `markov`."""
    monkeypatch.setattr("bwtbio.write.coding.trials.SHORTEST_SHORTCUT", 1 << 19)
    rng = random.Random(word)
    words = [samples.letters(rng, word) for _ in range(20_000)]
    bases = b"".join(rng.choices(words, k=1_200_000 // word))
    archive = round_trip(samples.fasta([(b"g", bases)]), "default", **choices)
    used = stages_of(archive)
    assert used.get("literals", used.get("residues")).removeprefix("repeats+") == stages
    (tmp_path / "g.bwz").write_bytes(archive)
    with bwtbio.Archive(tmp_path / "g.bwz") as opened:
        assert opened.fetch("g", 777_000, 778_000).encode() == bases[777_000:778_000]


def test_levels_use_the_stages_they_name():
    genome, reads = KINDS["genome"](), KINDS["reads"]()
    assert stages_of(bwtbio.compress(genome))["literals"] == "repeats+bwt+range16"
    assert stages_of(bwtbio.compress(genome, "classic"))["residues"] == "bwt+mtf+rle0+huffman"
    assert stages_of(bwtbio.compress(reads[:16_000], raw=True)) == {"bytes": "bwt+mix"}
    assert stages_of(bwtbio.compress(alignment()))["residues"] == "relatives"
    unique = samples.fasta([(b"u", samples.letters(random.Random(1), 20_000))])
    assert stages_of(bwtbio.compress(unique))["residues"] == "bwt+range16"
    by_stream = stages_of(bwtbio.compress(reads))
    assert [by_stream[name] for name in ("names", "collection", "qualities")] == [
        "mates+names",
        "collection+mix",
        "guided",
    ]


def test_short_records_take_whichever_path_is_smaller():
    rng = random.Random(3)
    tags = [samples.letters(rng, 14) for _ in range(20)]  # too short for `repeats` to find alone
    for data in (KINDS["short records"](), samples.fasta((b"t", rng.choice(tags)) for _ in range(3000))):
        sizes = [len(bwtbio.compress(data, pipeline=p)) for p in ("collection+mix", "repeats+bwt+range")]
        assert len(bwtbio.compress(data)) <= min(sizes)
    assert "collection" in stages_of(bwtbio.compress(data))


ODDITIES = {
    "crlf": lambda text: text.replace(b"\n", b"\r\n"),
    "blank lines": lambda text: b"\n" + text.replace(b"\n>", b"\n\n\n>"),
    "trailing spaces": lambda text: text.replace(b"\n", b" \n"),
    "comments": lambda text: b";by hand\n" + text.replace(b"\n>", b"\n;next\n>"),
    "hash lines": lambda text: b"#v1\n" + text.replace(b"\n>", b"\n# next one\n>"),
    "title": lambda text: b"Exported on 3 March\n\n" + text,
    "bom and no final newline": lambda text: b"\xef\xbb\xbf" + text[:-1],
}


@pytest.mark.parametrize("oddity", ODDITIES)
def test_an_oddity_throughout_costs_under_one_percent(oddity):
    plain = KINDS["genome"]()
    archive = round_trip(ODDITIES[oddity](plain))
    assert facts(archive)["content"] == ["fasta"]
    assert len(archive) < 1.01 * len(bwtbio.compress(plain))


def test_ragged_lines_stay_fasta():
    rng = random.Random(2)
    text = b">a\n" + b"\n".join(samples.letters(rng, rng.randrange(1, 25)) for _ in range(5000))
    assert facts(round_trip(text))["content"] == ["fasta"]


@pytest.mark.parametrize(
    "text", [b";;; a Lisp file\n(car x)\n", b"@HD\tVN:1.6\n@SQ\tSN:a\tLN:9\n", b"ACGT\n"]
)
def test_other_formats_are_bytes_without_a_warning(text):
    assert facts(round_trip(text))["content"] == ["bytes"]


def test_binary_data_after_a_header_goes_through_as_bytes():
    data = b">not really\n" + KINDS["random"]()
    with pytest.warns(bwtbio.InputWarning, match="malformed FASTA at line 2: the sequence holds the byte 0x"):
        assert len(round_trip(data)) < len(data) + 200


@pytest.mark.parametrize(
    ("bad", "cause"),
    [
        (b"@x\nACGT\n+\nIIIII\n", "differ in length"),
        (b"@x\nACGT\n+\nII\n", "differ in length"),
        (b"@x\nACGT\n", r"no \+ line"),
        (b"x\nACGT\n+\nIIII\n", "must begin with @"),
    ],
)
def test_malformed_fastq_is_kept_with_a_warning_and_the_split_resumes(bad, cause, monkeypatch):
    monkeypatch.setattr("bwtbio.sequences.fastx.windows.SHORTEST_GAP", 500)
    good = samples.fastq(samples.reads(1, 100))
    for window in (1000, 1 << 20):
        with pytest.warns(bwtbio.InputWarning, match=f"line 401: .*{cause}") as caught:
            archive = round_trip(good + bad + good + bad + good, window=window)
        assert len(caught) == 1
        assert facts(archive)["records"] > 280


def test_the_pieces_in_which_input_arrives_do_not_matter():
    data, sink, rng = KINDS["reads"]() * 12, io.BytesIO(), random.Random(0)
    with bwtbio.open(sink, "wb", "fast", window=300_000) as file:
        at = 0
        while at < len(data):
            at += file.write(data[at : at + rng.randrange(1, 200_000)])
    assert sink.getvalue() == bwtbio.compress(data, "fast", window=300_000)


@pytest.mark.parametrize(
    ("choices", "message"),
    [
        ({"level": "9"}, "unknown level"),
        ({"pipeline": "bwt+nope"}, "unknown stage 'nope'"),
        ({"pipeline": "huffman+mtf"}, "mtf cannot follow"),
        ({"pipeline": "bwt+repeats"}, "must come first"),
        ({"pipeline": "huffman:trees=2"}, "no parameter 'trees'"),
        ({"pipeline": "huffman:tables=0"}, "must be from 1"),
        ({"pipeline": "huffman:tables"}, "key=number"),
        ({"pipeline": "range"}, "up to 4 different symbols, not 256"),
        ({"pipeline": "collection"}, "up to 255"),
        ({"window": "2Gi"}, "the window must be"),
        ({"block_size": "big"}, "written like"),
        ({"sorter": "bubble"}, "unknown sorter"),
        ({"threads": 0}, "at least 1"),
        ({"read_order": "rlo"}, "only be reordered"),
    ],
)
def test_senseless_choices_are_explained(choices, message):
    with pytest.raises(ValueError, match=message):
        bwtbio.compress(b"some text", **choices)


@pytest.mark.parametrize(
    ("name", "size"), [("ecoli.fa", 1_100_145), ("sarscov2_418.fa", 20_370), ("illumina.fq", 3_232_958)]
)
def test_default_sizes_on_the_corpus(corpus, name, size):
    """A gain fails too, so that the bound is brought down with it."""
    assert len(round_trip(corpus(name))) == pytest.approx(size, rel=0.01)


@pytest.mark.parametrize(("level", "most"), [("classic", 2.43), ("best", 2.22)])
def test_calgary_means(corpus, level, most):
    names = "bib book1 book2 geo news obj1 obj2 paper1 paper2 pic progc progl progp trans"
    texts = [corpus(f"calgary/{name}") for name in names.split()]
    assert sum(8 * len(round_trip(text, level)) / len(text) for text in texts) / len(texts) <= most
