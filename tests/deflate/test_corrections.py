"""Any gzip file comes back bit for bit, and one from a known writer costs next to nothing."""

import gzip
import random
import re
import zlib
from collections import Counter
from pathlib import Path

import forgery
import gzips
import numpy as np
import pytest
import samples
from isal import igzip
from reference import deflate as plain

from bwtbio.deflate import corrections
from bwtbio.deflate.exact import Recorder, Restorer
from bwtbio.deflate.record import Model, Record
from bwtbio.deflate.spans import layouts
from bwtbio.deflate.writers import WRITERS
from bwtbio.errors import DamageError, InputError
from bwtbio.parallel import Workers

pytestmark = pytest.mark.fuzz  # all of it, so that the kernels are compiled once
TEXT = gzips.text()
FILES = Path(__file__).parent / "writers"


@pytest.fixture(scope="module")
def workers():
    with Workers(2) as workers:
        yield workers


def recorded(file, workers, stretch=1 << 18, step=50_000):
    recorder = Recorder(workers, stretch)
    pieces = [file[at : at + step] for at in range(0, len(file), step)] + [b""]
    return [future.result() for piece in pieces for _, future in recorder.feed(piece)]


def restored(records, content, workers):
    restorer, content = Restorer(workers), np.frombuffer(content, np.uint8)
    restorer.records.extend(records)
    futures = [*restorer.feed(content[:999]), *restorer.feed(content[999:]), *restorer.finish()]
    return b"".join(future.result() for future in futures)


def test_the_plain_decoder_has_the_same_writers():
    assert list(WRITERS.values()) == plain.WRITERS


ZLIB = [{"level": level} for level in range(10)] + [
    {"memory": 9},
    {"memory": 2, "level": 1},
    {"window": 11},
    *({"strategy": each} for each in (zlib.Z_FILTERED, zlib.Z_HUFFMAN_ONLY, zlib.Z_RLE, zlib.Z_FIXED)),
    {"every": 9000},
    {"every": 9000, "level": 1},
    {"every": 9000, "flush": zlib.Z_FULL_FLUSH},
    {"every": 9000, "flush": zlib.Z_BLOCK},
    {"every": 9000, "memory": 3},
    {"every": 999, "level": 2},
]


@pytest.mark.parametrize("settings", ZLIB, ids=str)
def test_zlib(settings, workers):
    records = recorded(file := gzips.by_zlib(TEXT, **settings), workers)
    assert restored(records, TEXT, workers) == file
    if not hasattr(zlib, "ZLIBNG_VERSION"):
        assert sum(map(len, records)) < 64


@pytest.mark.parametrize("path", sorted(FILES.iterdir()), ids=lambda path: path.name)
def test_other_programs(path, workers):
    records, content = recorded(file := path.read_bytes(), workers), gzip.decompress(path.read_bytes())
    assert restored(records, content, workers) == file
    assert sum(map(len, records)) < (120 if path.stem == "libdeflate-12" else 74)


@pytest.mark.parametrize(
    "name",
    [
        "pigz-1",
        "libdeflate-9",
        "gzip-6",
        "libdeflate-12",
        "gzip-rsyncable",
        "pigz-rsyncable",
        "pigz-independent",
    ],
)
def test_the_plain_decoder_predicts_alike(name, workers):
    file = (FILES / f"{name}.gz").read_bytes()
    assert plain.original(recorded(file, workers), gzip.decompress(file)) == file


def test_the_plain_decoder_corrects_alike(workers):
    for file in (
        igzip.compress(TEXT[:9000], 1),
        gzips.bgzf(TEXT[:9000], size=2000),
        gzips.by_zlib(TEXT[:9000], 1, every=300),
    ):
        assert plain.original(recorded(file, workers, 3000), TEXT[:9000]) == file


def test_any_tokens_can_be_told_as_a_path(workers, monkeypatch):
    def as_a_path(stretch):
        return corrections._try(Model(len(WRITERS) - 1), stretch, next(layouts(stretch)), corrections.ENDLESS)

    monkeypatch.setattr(corrections, "_best_trial", as_a_path)
    assert restored(recorded(gzips.by_zlib(TEXT), workers, 40_000), TEXT, workers) == gzips.by_zlib(TEXT)
    for number, rng in enumerate(forgery.rounds(20)):
        file, content = gzips.any_gzip(rng.random())
        records = recorded(file, workers, rng.choice([500, 5000]))
        assert restored(records, content, workers) == file
        if number % 10 == 0:
            assert plain.original(records, content) == file


@pytest.mark.parametrize("name", ["gzip-rsyncable", "pigz-rsyncable"])
def test_cuts_hold_across_stretches_and_members(name, workers):
    file = (FILES / f"{name}.gz").read_bytes() + gzips.by_zlib(TEXT[:9000], 0)
    file = gzips.by_zlib(TEXT[:9000]) + 2 * file
    for stretch in 20_000, 1 << 20:
        records = recorded(file, workers, stretch)
        assert restored(records, gzip.decompress(file), workers) == file
    assert any(record.rule for record in map(Record.unpack, records))


def test_a_flush_after_every_few_letters_costs_little(workers):
    content = samples.letters(random.Random(1), 4000, b"ACGT")
    content = b"".join(content[:size] + content[size:][: size % 70][::-1] for size in range(300, 400))
    records = recorded(file := gzips.by_zlib(content, every=60), workers)
    assert restored(records, content, workers) == file
    assert len(records[0]) < 70 or hasattr(zlib, "ZLIBNG_VERSION")


def test_a_member_of_bgzf_costs_less_than_a_byte(workers):
    few, many = (recorded(gzips.bgzf(TEXT[:size], size=4000), workers) for size in (8000, 64_000))
    assert len(many[0]) - len(few[0]) < 14 or hasattr(zlib, "ZLIBNG_VERSION")


def test_a_long_file_is_read_in_stretches(workers):
    content = samples.letters(random.Random(1), 50_000, range(33, 127)) * 14
    counts = {}
    for level in 0, 1, 6:
        records = recorded(file := gzips.by_zlib(content, level), workers, 30_000, 7777)
        assert restored(records, content, workers) == file
        counts[level] = len(records)
        assert max(Record.unpack(record).size for record in records) < 7 * 30_000
    assert 3 < counts[1] < counts[6]


def test_more_blocks_than_a_stretch_may_have(workers):
    for file in gzips.by_zlib(TEXT[:2100], every=1), gzips.by_zlib(b"") * 4100 + gzips.by_zlib(TEXT[:2100]):
        records = recorded(file, workers)
        assert len(records) == 2
        assert restored(records, TEXT[:2100], workers) == file


def test_any_valid_file(workers):
    for number, rng in enumerate(forgery.rounds(40)):
        file, content = gzips.any_gzip(rng.random())
        records = recorded(file, workers, rng.choice([500, 5000, 1 << 18]))
        assert restored(records, content, workers) == file
        if number % 8 == 0:
            assert plain.original(records, content) == file


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda file: file[:700], "cut short at byte 700"),
        (lambda file: file[:-3], "cut short at byte"),
        (lambda file: file[:10] + b"\7" + file[11:], r"damaged at byte 10 \(a block is of no known kind"),
        (lambda file: file[:-8] + bytes(8), "does not match the checksum"),
        (lambda file: file[:3] + b"\x80" + file[4:], r"damaged at byte 0 \(a header has flags"),
    ],
)
def test_damage_is_located(change, message, workers):
    with pytest.raises(InputError, match=message):
        recorded(change(gzips.by_zlib(TEXT[:9000])), workers)


def content_by_zlib(file):
    content = b""
    while file.startswith(gzips.HEADER[:3]):
        member = zlib.decompressobj(31)
        content += member.decompress(file)
        if not member.eof:
            raise zlib.error
        file = member.unused_data.lstrip(b"\0")
    return content


def test_forged_files(workers):
    """What zlib reads comes back. What it refuses is an error that says where, or else comes back too."""
    files, counts = (
        [gzips.by_zlib(TEXT[:900]) * 2, *(gzips.any_gzip(seed)[0] for seed in range(4))],
        Counter(),
    )
    for rng in forgery.rounds(300):
        file = forgery.other_bytes(rng, rng.choice(files))
        content = forgery.outcome(content_by_zlib, file, error=zlib.error)
        try:
            records = recorded(file, workers, 5000)
        except InputError as error:
            counts[bool(re.search(r"at byte \d", str(error))) and not content] += 1
        else:
            counts["read"] += 1
            assert content is None or restored(records, content, workers) == file
    assert counts.keys() == {True, "read"}


def test_forged_records(workers):
    """They give the file or an error."""
    cases = [gzips.any_gzip(seed) for seed in range(4)] + [(gzips.bgzf(TEXT[:3000], 6, 999), TEXT[:3000])]
    files = (
        (FILES / f"{name}.gz").read_bytes() for name in ("libdeflate-12", "gzip-rsyncable", "pigz-rsyncable")
    )
    cases += [(file, gzip.decompress(file)) for file in files]
    cases, counts = [(recorded(file, workers), content, file) for file, content in cases], Counter()
    for rng in forgery.rounds(400):
        (first, *rest), content, file = rng.choice(cases)
        records = [forgery.other_bytes(rng, first), *rest]
        counts[
            {None: "refused", file: "same"}[
                forgery.outcome(restored, records, content, workers, error=DamageError)
            ]
        ] += 1
    assert counts["refused"] > counts["same"] > 0
