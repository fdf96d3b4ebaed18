"""What stays on the sequence path, and what is said of the rest."""

import io
import random
import re
import tarfile
from pathlib import Path

import numpy as np
import pytest
import samples
from hypothesis import given
from hypothesis import strategies as st

import bwtbio
from bwtbio.sequences.fastx import fasta, fastq
from bwtbio.sequences.fastx.kinds import Kind, recognise
from bwtbio.sequences.fastx.layout import LINE_START
from bwtbio.sequences.fastx.lines import line_feeds

FASTA, FASTQ = b">a x\nACGT\nAC\n>b\nGG\n", b"@a x\nACGTAC\n+\n#IIII;\n@b\nGG\n+\n;#\n"
TITLES = [
    b"# one\n#two > three\n",
    b"\xef\xbb\xbfSequences of 3 March\r\n\r\n; checked\r\nby us\r\n",
    b"# a long preamble, with many words\n" * 300,
]


def stored(text, **choices):
    archive = bwtbio.compress(text, "fast", **choices)
    assert bwtbio.decompress(archive) == text
    Path("a.bwz").write_bytes(archive)
    return "a.bwz"


@pytest.mark.parametrize("text", [FASTA, FASTQ], ids=["fasta", "fastq"])
@pytest.mark.parametrize("title", TITLES, ids=["comments", "title", "long"])
def test_titles_and_comments_are_no_records(cli, title, text):
    commented = title + re.sub(rb"\n(?=[>@]b)", b"\n# next\n", text) + b"# the end"
    expected = cli("get", stored(text), "a", "b")
    for window in (len(title) // 3, len(title), len(title) + 1, 1 << 20):
        assert cli("get", stored(commented, window=window), "a", "b") == expected
        Path("twice.bwz").write_bytes(Path("a.bwz").read_bytes() * 2)
        assert cli("list", "twice.bwz").out == b"a\t6\nb\t2\n" * 2


def test_more_comment_than_sequence_is_still_fasta(cli):
    text = b"".join(b">r%d\n# %s\nAC\n" % (i, b"note %d " % i * 9) for i in range(400))
    assert cli("list", stored(text)).out.count(b"\t2\n") == 400


def tar_of(text):
    sink, member = io.BytesIO(), tarfile.TarInfo("x.fa")
    member.size = len(text)
    with tarfile.open(fileobj=sink, mode="w") as tar:
        tar.addfile(member, io.BytesIO(text))
    return sink.getvalue()


@pytest.mark.parametrize(
    "text",
    [
        b"Dear all,\n> you wrote\nYes\nand so we did.\n",
        b"# Title\n\n> a quote\n\nSome more words.\n",
        b"#!/bin/sh\n>log\n",
        b"# a script\n@decorated\ndef f():\n    pass\n",
        b"@@ -1 +1 @@\n-old line\n+new line\n",
        tar_of(samples.fasta(samples.assembly(1, 900))),
    ],
    ids=range(6),
)
def test_prose_code_and_tar_files_are_bytes_without_a_warning(cli, text):
    assert recognise(text) == Kind.BYTES
    assert "no header line" in cli("list", stored(text)).err


def test_colour_space_reads_with_and_without_a_primer_quality(cli):
    text = samples.content_of("colour_space.fq") + b"@c\r\nG01\r\n+c\r\n#@\r\n@d\nT22\n+\n!AB\n"
    out = cli("get", stored(text), "b", "c", "d:2-3").out
    assert out == b"@b\nT3.10\n+\n!II!I\n@c\nG01\n+\n!#@\n@d:2-3\n22\n+\nAB\n"


READS = samples.fastq(samples.reads(1, 50))
GENOME = samples.fasta([(b"a", samples.genome(1, 60 * 333))])
SCORES = b"".join(b"%d " % score for score in random.Random(1).choices(range(20), k=9000))


@pytest.mark.parametrize(
    ("text", "said"),
    [
        (samples.content_of("space_in_quality.fq"), "FASTQ at line 8: the qualities hold a space"),
        (samples.content_of("space_in_first_read.fq"), "FASTQ at line 2: the sequence holds a space"),
        (samples.content_of("cut_short.fq"), "FASTQ at line 5: the record is cut short"),
        (
            b"#c\n" + READS * 9 + b"@x\nACGT\n+\nI\xe9II\n" + READS,
            "line 1805: the qualities hold the byte 0xE9",
        ),
        (READS + b"@x\nACGT\n+\nIII \n" + READS, "line 204: the qualities hold a space"),
        (READS + b"@x\nACGT \n+\nII \n" + READS, "line 201: the sequence and the qualities differ"),
        (READS + b"@x\nACGT\n+\nIII\n" + READS, "line 201: the sequence and the qualities differ"),
        (b"A title\n\n" + b"@x\nACGT\n+\nIIIII\n", "line 3: the sequence and the qualities differ"),
        (GENOME + b">scores\n" + SCORES, "FASTA at line 336: the sequence holds a space"),
        (samples.content_of("utf16.fa"), "UTF-16 text from line 1"),
        (FASTA.decode().encode("utf-32"), "UTF-32 text from line 1"),
        (GENOME[3:] + GENOME, "first record is at line 334"),
    ],
    ids=range(12),
)
def test_a_warning_and_a_refusal_give_the_line_and_the_cause(cli, text, said):
    with pytest.warns(bwtbio.InputWarning, match=said) as caught:
        path = stored(text, window=20_000)
    assert len(caught) == 1
    status, _, err = cli("list", path)
    assert (status, said in err) == (1, True), err


def test_a_bad_first_read_does_not_take_the_others_with_it(cli):
    cli("compress", samples.INPUTS / "space_in_first_read.fq", "-o", "a.bwz")
    assert b'"fastq"' in cli("info", "--json", "a.bwz").out


@pytest.mark.parametrize("text", [FASTA, FASTQ])
def test_a_raw_archive_is_not_called_malformed(cli, text):
    for window in (12, 1000):
        assert "stored as raw bytes" in cli("list", stored(text, raw=True, window=window)).err


PIECES = [
    b"\n",
    b"\r\n",
    b"ACGT\n",
    b"AC",
    b" ",
    b">a\n",
    b"#c\n",
    b"@r\nAC\nG\n+\nIII\n",
    b"@c\nT01\n+\nII\n",
]


@given(st.lists(st.sampled_from(PIECES), min_size=1, max_size=20))
def test_the_layout_knows_the_number_of_lines(pieces):
    text = b"".join(pieces)
    parts, _ = fasta.split(np.frombuffer(text, np.uint8), LINE_START)
    assert line_feeds(parts.layout, False, parts.lengths) == text.count(b"\n")
    parts, size, _ = fastq.split(np.frombuffer(text, np.uint8), True)
    assert line_feeds(parts.layout, True, parts.lengths) == text.count(b"\n", 0, size)
