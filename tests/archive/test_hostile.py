"""Forged input, with its checks made valid, gives the right bytes or a BwtbioError, in bounded memory.

For a longer run, set BWTBIO_FUZZ to a number above 1: it multiplies the rounds and changes the seeds.
"""

import bz2
import contextlib
import io
import os
import random
from collections import Counter

import forgery
import numpy as np
import pytest
import samples
from forgery import plain

import bwtbio
from bwtbio.archive.index import ArchiveFile
from bwtbio.archive.query.faidx import answers
from bwtbio.archive.query.records import Records
from bwtbio.archive.read.recovery import Loss, recover
from bwtbio.archive.read.summary import summarise
from bwtbio.bzip2.reader import decompress_bz2
from bwtbio.errors import BwtbioError, InputError
from bwtbio.parallel import Workers
from bwtbio.sequences import fasta, fastq
from bwtbio.sequences.layout import IN_COMMENT
from bwtbio.sequences.regions import parse_region, read_bed, read_region_file
from bwtbio.stages.base import Block, symbol_type
from bwtbio.stages.pipeline import parse_pipeline
from bwtbio.stages.registry import BUILT_IN

pytestmark = [pytest.mark.fuzz, pytest.mark.filterwarnings("ignore::bwtbio.InputWarning")]

SCALE = int(os.environ.get("BWTBIO_FUZZ", 1))
LIMIT = 1 << 28
ASSEMBLY = samples.fasta(samples.assembly(1, 5000))
READS = samples.fastq(samples.reads(2, 80, 60, 400)).replace(b"\n+\n", b"\n+note\n", 9)
ORIGINALS = {
    "assembly": (ASSEMBLY, {}),
    "assembly in windows": (ASSEMBLY.replace(b"\n", b"\r\n"), {"level": "classic", "window": 1900}),
    "protein": (samples.fasta([(b"p", samples.genome(4, 3000, b"ACDEFGHIKLMNPQ"))]), {"level": "fast"}),
    "reads": (READS, {"level": "best"}),
    "reads in windows": (READS, {"level": "fast", "window": 5000}),
    "bytes": (ASSEMBLY, {"raw": True, "pipeline": "repeats+rle4+bwt+huffman2"}),
}


def rounds(count, *seed):
    for number in range(count * SCALE):
        yield random.Random(f"{SCALE} {seed} {number}")


def outcome(function, *arguments, error=BwtbioError):
    """What the function returns, or None if it refuses."""
    with contextlib.suppress(error):
        return function(*arguments)
    return None


def decompressed(archive):
    return bwtbio.decompress(archive, threads=1, max_memory=LIMIT)


def recovered(path):
    with Workers(1) as workers, contextlib.closing(ArchiveFile(path)) as file:
        return [piece.tobytes() for piece in recover(file, workers, LIMIT) if not isinstance(piece, Loss)]


def listed(path):
    with contextlib.closing(Records(path, 1, LIMIT)) as records:
        return b"".join(records.listing())


def fetched(path):
    asked = [b"chr2:9-40", b"chr4", b"p:2000-2050", b"run7.70:5-9", b"run7.2"]
    with contextlib.closing(Records(path, 1, LIMIT)) as records:
        known = set(records.names())
        return b"".join(answers(records, [r for r in asked if r.split(b":")[0] in known], None, False))


def mapped(path):
    with bwtbio.Archive(path, threads=1, max_memory=LIMIT) as archive:
        ends = [archive.record(number) for number in (0, -1)] if archive else []
        return [(end.description, bytes(end.seq), end.letter_annotations) for end in ends]


@pytest.mark.parametrize("name", ORIGINALS)
def test_forged_archives(name, tmp_path):
    (data, choices), path, seen = ORIGINALS[name], tmp_path / "forged.bwz", Counter()
    windows = forgery.take_apart(bwtbio.compress(data, **choices))
    path.write_bytes(forgery.put_together(windows))
    assert decompressed(path.read_bytes()) == data
    texts, truths = recovered(path), {query: outcome(query, path) for query in (listed, fetched, mapped)}
    assert b"".join(texts) == data
    assert choices.get("raw") or all(truths.values())
    for rng in rounds(100, name):
        archive = forgery.forge(rng, windows)
        path.write_bytes(archive)
        outcome(summarise, io.BytesIO(archive))
        text, pieces = outcome(decompressed, archive), outcome(recovered, path)
        assert set(pieces or ()) <= set(texts)
        # A forger may put whole windows in another order.
        assert text is None or (text == b"".join(pieces) and sorted(pieces) == sorted(texts))
        seen.update(refused=text is None, intact=text == data, saved=len(pieces or ()))
        for query, truth in truths.items():
            answer = outcome(query, path)
            # A query sees no hash of the text, so only what decompresses has a right answer.
            assert answer == truth or text != data
    assert seen["refused"] > 50 * SCALE
    assert seen["intact"] > SCALE
    assert seen["saved"] > 50 * SCALE * (len(texts) - 1)  # most forgeries spare all windows but one


def test_groups_with_nothing_between_them_are_one_line(tmp_path):
    [window] = forgery.take_apart(bwtbio.compress(b">chr4\nACGTAC\n"))
    window.streams["layout"] = plain(b"\0\0\1" + b"\1\n\1\2\0\1\n\1")
    (tmp_path / "a.bwz").write_bytes(archive := forgery.put_together([window]))
    assert fetched(tmp_path / "a.bwz") == decompressed(archive) == b">chr4\nACGTAC\n"


def odd_symbols(rng, alphabet):
    """Runs, periods, skewed noise and lines that count."""
    length, symbols = rng.choice([3, 70, 700, 3000, 3000, 70_000 if rng.random() < 0.1 else 900]), []
    while len(symbols) < length:
        letters = [rng.choice([0, alphabet - 1, rng.randrange(alphabet)]) for _ in range(rng.randint(1, 9))]
        first, step = rng.choice([0, 95, 10**12 - 5]), rng.choice([1, 7, -1])
        symbols += rng.choice(
            [
                letters * rng.choice([1, 20, 300]),
                rng.choices(letters, k=200),
                [byte % alphabet for i in range(20) for byte in b"r.%03d x\n" % (first + step * i)],
            ]
        )
    return np.array(symbols[: rng.randint(length // 2, length)], symbol_type(alphabet))


PIPELINES = [*BUILT_IN, "rans:order=0", "mix:effort=2", "quality:effort=2", "bwt:block=50+mtf+rle0+huffman"]


@pytest.mark.parametrize("pipeline", PIPELINES)
def test_forged_blocks(pipeline):
    stages, refused = parse_pipeline(pipeline).stages, 0
    names = [stage.name for stage in stages]
    for rng in rounds(12, pipeline):
        alphabet = min(rng.choice([1, 2, 4, 4, 5, 128, 256, 256, 257, 4096]), stages[0].widest)
        block = original = Block(odd_symbols(rng, alphabet), alphabet)
        fields, length = [], len(block.symbols)
        for stage in stages:  # unlike encode_block, this keeps a block that grows
            block, side = stage.encode(block)
            fields += len(block.symbols), block.alphabet - 1, len(side), side
        stored = forgery.packed(fields) + block.symbols.tobytes()
        assert np.array_equal(forgery.decoded(names, stored, length, alphabet), original.symbols)
        for _ in range(25):
            claim = [length, alphabet - 1]
            claim = forgery.other_fields(rng, claim) if rng.random() < 0.3 else claim
            count, width = claim[0] % 70_000 or 1, claim[1] % 65_536 + 1
            forged = forgery.other_block(rng, stored, len(stages)) if rng.random() < 0.85 else stored
            symbols = forgery.decoded(names, forged, count, width)
            refused += symbols is None
            assert symbols is None or (len(symbols), symbols.dtype) == (count, symbol_type(width))
            assert symbols is None or symbols.max() < width
    assert 0 < refused < 12 * 25 * SCALE


def test_forged_bzip2():
    parts = ASSEMBLY[:900], bytes(range(256)) + bytes(3000)
    first, second = (bz2.compress(part, 1) for part in parts)
    counts = Counter()
    for rng in rounds(600):
        forged, pieces = forgery.other_bytes(rng, first + second), []
        with contextlib.suppress(BwtbioError):
            pieces.extend(map(bytes, decompress_bz2(io.BytesIO(forged), threads=1)))
        assert pieces == list(parts[: len(pieces)])
        assert len(pieces) >= forged.startswith(first) + forged.startswith(first + second)
        counts[len(pieces)] += 1
    assert min(counts[0], counts[1], counts[2]) > 5 * SCALE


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
    with contextlib.closing(Records(path, 1)) as records:
        for rng in rounds(1500):
            text = rng.choice([b"", b"chr1:", b"chr1\t1\t"]) + b"".join(
                rng.choices(REGION_PIECES, k=rng.randrange(7))
            )
            for asked in [text], read_region_file(text), outcome(read_bed, text, error=InputError) or []:
                answered += bool(outcome(list, answers(records, asked, None, False), error=InputError))
    assert answered > 300 * SCALE


@pytest.mark.parametrize("tail", [b"x", b"\n", b"-1x"])
def test_a_long_number_does_not_stall_the_region_parser(tail):
    with pytest.raises(InputError, match="not of the form"):
        parse_region(b"a:" + b"1" * 300_000 + tail, {b"a": 0})


def test_padding_does_not_change_a_position():
    region = parse_region(b"a:%s7-9.%s" % (b"0" * 200, b"0" * 200), {b"a": 0})
    assert (region.start, region.stop) == (6, 9)
