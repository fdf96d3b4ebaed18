"""The BWT of a collection against a naive construction, and the sequences-only mode."""

import io
import itertools

import pytest
import samples
from hypothesis import given
from hypothesis import strategies as st

import bwtbio
from bwtbio.archive.stream import Reader
from bwtbio.archive.summary import summarise

READS = st.lists(st.text("ACG", max_size=6).map(str.encode) | st.binary(max_size=4), max_size=25).map(
    lambda reads: [read.replace(b"$", b"") for read in reads]
)


def naive_rows(reads):
    """Each suffix with the symbol before it, in order. Bytes compare as if they ended in a least marker."""
    rows = sorted((read[at:], number, at) for number, read in enumerate(reads) for at in range(len(read) + 1))
    return [(suffix, reads[number][at - 1 : at] if at else b"$") for suffix, number, at in rows]


def naive_bwt(reads):
    return b"".join(symbol for _, symbol in naive_rows(reads))


def test_a_small_collection():
    assert bwtbio.collection_bwt([b"TA", b"GA", b"TA"]) == b"AAATGT$$$"
    assert bwtbio.collection_bwt([b"TA", b"GA", b"TA"], "sap") == b"AAATTG$$$"
    assert bwtbio.collection_bwt([b"TA", b"GA", b"TA"], "rlo") == b"AAAGTT$$$"


@given(READS)
def test_input_order_and_its_inverse(reads):
    assert bwtbio.collection_bwt(reads) == naive_bwt(reads)
    assert bwtbio.inverse_collection_bwt(naive_bwt(reads)) == reads


@given(READS)
def test_rlo_sorts_the_reads_by_their_reversals(reads):
    assert bwtbio.collection_bwt(reads, "rlo") == naive_bwt(sorted(reads, key=lambda read: read[::-1]))


@given(READS)
def test_sap_groups_equal_symbols_in_each_interval(reads):
    expected = b""
    for _, rows in itertools.groupby(naive_rows(reads), lambda row: row[0]):
        symbols = [symbol for _, symbol in rows]
        expected += b"".join(sorted(symbols, key=symbols.index))
    assert bwtbio.collection_bwt(reads, "sap") == expected
    assert sorted(bwtbio.inverse_collection_bwt(expected)) == sorted(reads)


def test_more_reads_than_one_digit_numbers_and_every_byte():
    reads = [*samples.reads(1, 700, 8, 30), bytes(range(256)).replace(b"$", b"")]
    for some in (reads[:-1], reads):
        assert bwtbio.collection_bwt(some) == naive_bwt(some)
        assert bwtbio.inverse_collection_bwt(naive_bwt(some)) == some


def test_bad_arguments():
    with pytest.raises(ValueError, match="end marker"):
        bwtbio.collection_bwt([b"A$"])
    with pytest.raises(ValueError, match="unknown read order"):
        bwtbio.collection_bwt([b"A"], "random")
    for column in (b"AC", b"$A"):
        with pytest.raises(ValueError, match="not the BWT"):
            bwtbio.inverse_collection_bwt(column)


def test_reads_are_flipped_only_where_it_pays():
    def streams(reads, **choices):
        archive = bwtbio.compress(samples.fastq(reads), **choices)
        assert bwtbio.decompress(archive) == samples.fastq(reads)
        return {row["name"]: row["bytes"] for row in summarise(Reader(io.BytesIO(archive)).skim())["streams"]}

    deep = samples.reads(2, 2000, 100, 20_000)
    oriented, as_read = (
        streams(deep, pipeline="collection+mix"),
        streams(deep, pipeline="collection:orient=0+mix"),
    )
    assert oriented["collection"] + oriented["flips"] < 0.85 * as_read["collection"]
    assert "flips" not in streams(samples.reads(3, 50, 100, 400_000))


@pytest.mark.parametrize("level", samples.LEVELS)
@pytest.mark.parametrize("order", ["input", "sap", "rlo"])
@pytest.mark.parametrize(
    "form", [samples.fastq, lambda reads: samples.fasta(((b"x", read) for read in reads), 30)]
)
def test_sequences_only_keeps_every_read_as_it_was(form, order, level):
    reads = [*samples.reads(4, 600), b"", b"acgtNNNN", b"acgtNNNN", samples.genome(1, 30_000)]
    archive = bwtbio.compress(form(reads), level, sequences_only=True, read_order=order, window=20_000)
    lines = bwtbio.decompress(archive).split(b"\n")
    assert lines[:-1:2] == [b">%d" % (number + 1) for number in range(len(reads))]
    assert lines[1::2] == reads if order == "input" else sorted(lines[1::2]) == sorted(reads)


@pytest.mark.parametrize("data", [b"plain text", b"@a\nACGT\n+\nIIII\n@b\nAC"])
def test_sequences_only_refuses_what_it_cannot_parse(data):
    with pytest.raises(ValueError, match=r"not FASTA or FASTQ|line 5"):
        bwtbio.compress(data, sequences_only=True)


def test_reordering_saves_15_percent_on_real_reads(corpus):
    data = corpus("illumina.fq")
    as_read, sap, rlo = (
        len(bwtbio.compress(data, sequences_only=True, read_order=o)) for o in ("input", "sap", "rlo")
    )
    assert max(sap, rlo) <= 0.85 * as_read
