"""Forged input, with its checks made valid, gives the right bytes or a BwtbioError, in bounded memory."""

import contextlib
import io
import itertools
from collections import Counter

import annotated
import forgery
import pytest
import samples
from forgery import ASSEMBLY, READS, SCALE, outcome, plain, queried, rounds

import bwtbio
from bwtbio.archive.query.faidx import answers
from bwtbio.archive.source import ByteSource
from bwtbio.archive.stream import Reader
from bwtbio.archive.summary import summarise
from bwtbio.damage.recovery import Loss, recover
from bwtbio.parallel import Workers

pytestmark = [pytest.mark.fuzz, pytest.mark.filterwarnings("ignore::bwtbio.InputWarning")]

LIMIT = 1 << 28
PROTEIN = samples.fasta([(b"p", samples.genome(4, 3000, b"ACDEFGHIKLMNPQ"))])
FLAT_FILES = b"".join(map(annotated.flat_file, annotated.strains(1, 2, 6)))
ORIGINALS = {
    "assembly": (ASSEMBLY, {}),
    "assembly in windows": (ASSEMBLY.replace(b"\n", b"\r\n"), {"level": "classic", "window": 1900}),
    "history": (samples.fasta(samples.relatives(1, 5, 5000)), {"window": 9000, "history": 25_000}),
    "modelled": (ASSEMBLY, {"pipeline": "repeats:stretch=200+experts"}),
    "name filter": (samples.fasta(samples.contigs(1, 600)), {"window": 21_000, "history": "1M"}),
    "protein": (PROTEIN, {"level": "fast"}),
    "reads": (READS, {"level": "best"}),
    "deep reads": (samples.fastq(samples.library(1, 120, 700)), {"window": 25_000, "history": "1M"}),
    "noisy reads": (samples.called(samples.long_reads(1, 6, 700, 1000, 0.05)), {}),
    "reads in windows": (READS, {"level": "fast", "window": 5000}),
    "tracts": (ASSEMBLY, {"raw": True, "pipeline": "tracts+repeats+rans"}),
    "flat files": (FLAT_FILES, {"window": 5000, "history": "1M"}),
    "odd records": (ASSEMBLY + PROTEIN + b">r\nACGUUAGCU\n", {}),
    "stand-ins": (ASSEMBLY + samples.consensus_genomes(1, 3000), {}),
    "stand-ins in tracts": (bytes(9) + samples.consensus_genomes(1, 2000), {"window": 4500, "history": "1M"}),
    "bytes": (ASSEMBLY, {"raw": True, "pipeline": "repeats+rle4+bwt+huffman2"}),
}


def decompressed(archive):
    return bwtbio.decompress(archive, threads=1, max_memory=LIMIT)


def recovered(path):
    with Workers(1) as workers, contextlib.closing(ByteSource(path)) as file:
        items = [None, *recover(file, workers, LIMIT)]
    return [
        piece.tobytes()
        for before, piece in itertools.pairwise(items)
        if not isinstance(piece, Loss) and not getattr(before, "unknown", 0)
    ]


def listed(path):
    with queried(path, 1, LIMIT) as records:
        return b"".join(records.listing())


def fetched(path):
    asked = [
        b"chr2:9-40",
        b"chr4",
        samples.contigs(1, 9)[8][0],
        b"g3_0",
        b"g4_0:9-99",
        b"p:2000-2050",
        b"run7.70:5-9",
        b"run7.2",
        b"r3",
    ]
    with queried(path, 1, LIMIT) as records:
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
    assert data.startswith((b"LOCUS", b"\0")) or choices.get("raw") or all(truths.values())
    for rng in rounds(100, name):
        archive = forgery.forge(rng, windows)
        path.write_bytes(archive)
        outcome(lambda file: summarise(Reader(file).skim()), io.BytesIO(archive))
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


@pytest.mark.parametrize("data", [ASSEMBLY, READS], ids=["FASTA", "FASTQ"])
def test_a_spare_name_is_damage_to_a_full_decode_as_to_a_query(data):
    (window,) = forgery.take_apart(bwtbio.compress(data, "classic"))
    window.streams["names"] = plain(window.streams["names"].decoded + b"spare\n")
    with pytest.raises(bwtbio.DamageError, match="names do not add up"):
        decompressed(forgery.put_together([window]))
