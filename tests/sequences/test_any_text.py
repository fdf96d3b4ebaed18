"""The parsers of FASTA, FASTQ and regions, on text that is mangled at random."""

from collections import Counter

import forgery
import numpy as np
import pytest
import samples
from forgery import ASSEMBLY, READS, SCALE, outcome, queried, rounds

import bwtbio
from bwtbio.archive.query.faidx import answers
from bwtbio.errors import InputError
from bwtbio.sequences.fastx import fasta, fastq
from bwtbio.sequences.fastx.layout import IN_COMMENT
from bwtbio.sequences.regions.features import Choice, read_features
from bwtbio.sequences.regions.files import Remark, read_region_file
from bwtbio.sequences.regions.notation import parse_region

pytestmark = [pytest.mark.fuzz, pytest.mark.filterwarnings("ignore::bwtbio.InputWarning")]


def test_the_splits_are_exact_for_any_bytes():
    texts = [samples.content_of(path.name) for path in sorted(samples.INPUTS.iterdir())]
    split = Counter()
    for rng in rounds(3000):
        text = forgery.other_bytes(rng, rng.choice([*texts, ASSEMBLY[:700], READS[:700]])) or b">"
        symbols = np.frombuffer(text, np.uint8)
        parts, _ = fasta.split(symbols, rng.randint(0, IN_COMMENT))
        assert parts is None or fasta.join(parts, len(text)).tobytes() == text
        split["fasta"] += parts is not None
        parts, size, _ = fastq.split(symbols, rng.random() < 0.5)
        assert fastq.join(parts, size).tobytes() == text[:size]
        split["fastq"] += size > 0
    assert min(split["fasta"], split["fastq"]) > 300 * SCALE


REGION_PIECES = [b"chr1", b"chr1:", b"{chr1}", b"1e999", b"9" * 5000, b"\xff\xfe", b"\xef\xbb\xbf", b"10"]
REGION_PIECES += [bytes([byte]) for byte in b"0179::--,,.+ekM{} \t\t\t\n\r\0#\xff"]


def test_any_text_as_regions(tmp_path):
    path, answered = tmp_path / "a.bwz", 0
    path.write_bytes(bwtbio.compress(ASSEMBLY))
    with queried(path, 1) as records:
        for rng in rounds(1500):
            text = rng.choice([b"", b"chr1:", b"chr1\t1\t"]) + b"".join(
                rng.choices(REGION_PIECES, k=rng.randrange(7))
            )
            rows = outcome(read_features, text, Choice(), error=InputError) or []
            for items in [text], read_region_file(text), rows:
                asked = [item.item if isinstance(item, Remark) else item for item in items]
                answered += bool(outcome(list, answers(records, asked, None, False), error=InputError))
    assert answered > 300 * SCALE


@pytest.mark.parametrize("tail", [b"x", b"\n", b"-1x"])
def test_a_long_number_does_not_stall_the_region_parser(tail):
    with pytest.raises(InputError, match="not of the form"):
        parse_region(b"a:" + b"1" * 300_000 + tail, {b"a": 0})


def test_padding_does_not_change_a_position():
    region = parse_region(b"a:%s7-9.%s" % (b"0" * 200, b"0" * 200), {b"a": 0})
    assert (region.start, region.stop) == (6, 9)
