"""`overlaps` and `tags`: each finds what it is for and nothing else, and gives any range back."""

import random
from collections import Counter, defaultdict

import numpy as np
import pytest
import samples
from forgery import SCALE, other_bytes, outcome, rounds
from reference.reads import undo_overlaps, undo_tags
from samples import letters, long_reads, residues, single_cells

from bwtbio.errors import DamageError
from bwtbio.native import KernelFault
from bwtbio.parallel import serial_map
from bwtbio.stages.base import Block
from bwtbio.stages.overlaps import alignment, encoder
from bwtbio.stages.overlaps.segments import DELETION, INSERTION, MATCH
from bwtbio.stages.overlaps.stage import Overlaps
from bwtbio.stages.tags.stage import Tags
from bwtbio.stages.window import Context, Shape


def split(stage, sequences):
    symbols, ends = residues(sequences)
    return stage.split(Block(symbols, 4), Context(ends, serial_map))


def streams_of(made):
    return defaultdict(lambda: np.empty(0, np.uint8), {name: b.symbols for name, b in made.side.items()})


def opened(stage, streams, ends):
    return stage.inverse(streams, Shape(int(ends[-1]), 4, lambda: ends), serial_map)


def check_ranges(stage, sequences, seed):
    """The main stream is noise wherever it was not asked for."""
    (symbols, ends), made, rng = residues(sequences), split(stage, sequences), random.Random(seed)
    inverse, main = opened(stage, streams_of(made), ends), made.main.symbols
    assert np.array_equal(inverse.join(main), symbols)

    def asked(starts, stops):
        given = 3 - main
        for start, stop in zip(starts, stops, strict=True):
            given[start:stop] = main[start:stop]
        return given

    covering = inverse.partial(asked, None)
    for _ in range(12):
        starts = np.array([rng.randrange(len(symbols)) for _ in range(2)])
        stops = np.minimum(starts + [rng.choice([0, 1, 40, 3000]) for _ in starts], len(symbols))
        found = covering(starts, stops)
        assert all(np.array_equal(found[a:b], symbols[a:b]) for a, b in zip(starts, stops, strict=True))
    return made


def edit_distance(one, other):
    row = np.arange(len(other) + 1)
    for i, letter in enumerate(one, 1):
        row = np.append(i, np.minimum(row[1:] + 1, row[:-1] + (other != letter)))
        row = np.minimum.accumulate(row - np.arange(len(row))) + np.arange(len(row))
    return row[-1]


@pytest.mark.parametrize("errors", [0, 0.02, 0.2])
def test_an_alignment_in_the_band_has_the_least_edits(errors):
    rng = random.Random(1)
    text = letters(rng, 2400)
    left, right = (samples.mutated(rng, part, errors, indels=0.8) for part in (text[300:900], text[920:2000]))
    template, read = residues([text])[0], residues([left + text[900:920] + right])[0]
    columns, script = np.empty(3 * len(read), np.int64), np.empty(2 * len(read), np.uint8)
    found = np.zeros(alignment.ALIGNMENT, np.int64)
    alignment.align(read, len(left) + 10, template, 910, columns, script, found)
    first, last, start, first_step, last_step, _ = found
    kinds, bases = np.divmod(script[first_step:last_step], 4)
    source = template[start:][: np.count_nonzero(kinds != INSERTION)]
    assert last - first > len(read) - 30
    assert np.array_equal(bases[kinds != DELETION], read[first:last])
    assert np.array_equal(bases[kinds == MATCH], source[kinds[kinds != INSERTION] == MATCH])
    assert np.count_nonzero(kinds) == edit_distance(read[first:last], source)


@pytest.mark.parametrize("seed", range(4))
def test_long_reads_come_back(seed, monkeypatch):
    rng, sequences = random.Random(seed), long_reads(seed, 130, errors=[0.02, 0.1, 0.15, 0.05][seed])
    sequences[5:5] = [b"", b"A", b"A" * 900, letters(rng, 700), sequences[0] + sequences[1], b"AC" * 500]
    monkeypatch.setattr(encoder, "LONGEST", [1 << 15, 700][seed % 2])
    made = check_ranges(Overlaps(block=1 << 16, rounds=1 + seed // 2), sequences, seed)
    assert len(made.side["edit blocks"].symbols) > 6


def test_a_read_that_is_longer_than_an_alignment_comes_back():
    check_ranges(Overlaps(), long_reads(1, 5, 41_000, 80_000), 1)


def test_a_read_pays_for_its_own_errors_alone():
    """At one error in ten bases, these cost 0.7 bits a base, and those of two reads about 1.2."""
    sequences = long_reads(1, 100)
    made, total = split(Overlaps(), sequences), sum(map(len, sequences))
    assert 8 * len(made.side["edits"].symbols) < 0.8 * total
    assert len(made.main.symbols) < total // 10


def test_reads_that_do_not_overlap_or_are_accurate_are_left():
    rng = random.Random(1)
    assert split(Overlaps(), [letters(rng, 1000) for _ in range(30)]) is None
    accurate = long_reads(1, 25, errors=0.002) * 12
    assert split(Overlaps(), accurate) is None
    assert split(Overlaps(noise=0), accurate)


@pytest.mark.parametrize(("tail", "order", "widths"), [(0, 1, [28, 0]), (0, -1, [0, 28]), (50, 1, [32, 0])])
def test_tags_are_found_in_either_mate(tail, order, widths):
    sequences = [
        read[:78] if tail else read[:28] if len(read) < 40 else read
        for read in single_cells(1, 2200, tail=tail)
    ]
    sequences = sequences[::order]
    sequences[8:12] = b"", b"ACG", b"T", b""
    made = check_ranges(Tags(block=4096), sequences, 1)
    assert made.side["tag blocks"].symbols[:2].tolist() == widths
    # 5 bits for the cell, 24 for the UMI, and a little for errors and learning.
    assert 8 * len(made.side["tags"].symbols) < 35 * 2200


def test_a_file_of_tags_alone_has_them_in_every_read():
    made = check_ranges(Tags(), single_cells(2, 600)[::2], 2)
    assert made.side["tag blocks"].symbols[:2].all()


def test_genomes_and_amplicons_have_no_tags():
    rng = random.Random(1)
    amplicons = [letters(rng, 100) for _ in range(9)]
    assert split(Tags(), [samples.mutated(rng, amplicons[i % 9], 0.02) for i in range(900)]) is None
    assert split(Tags(), samples.reads(1, 900)) is None


def test_the_format_pages_are_enough_to_decode():
    def plain(made):
        return {name: block.symbols.tobytes() for name, block in made.side.items()}

    sequences = long_reads(3, 14, 1500)
    made = split(Overlaps(), sequences)
    assert undo_overlaps(plain(made), made.main.symbols.tobytes()) == residues(sequences)[0].tobytes()
    sequences = single_cells(3, 300)
    made, lengths = split(Tags(), sequences), list(map(len, sequences))
    assert (
        undo_tags(plain(made), lengths, lambda _: made.main.symbols.tobytes())
        == residues(sequences)[0].tobytes()
    )


@pytest.mark.fuzz
@pytest.mark.parametrize("stage", [Overlaps(), Tags()], ids=lambda stage: stage.name)
def test_forged_streams(stage):
    sequences = long_reads(4, 14, 1500) if stage.name == "overlaps" else single_cells(4, 300)
    (_, ends), made, seen = residues(sequences), split(stage, sequences), Counter()

    def decoded(streams, is_query):
        inverse = opened(stage, streams, ends)
        main = np.resize(made.main.symbols, inverse.main.length)
        return (
            inverse.partial(lambda *_: main, None)(np.array([0]), ends[-1:])
            if is_query
            else inverse.join(main)
        )

    for rng in rounds(120, stage.name):
        streams, name = streams_of(made), rng.choice(list(made.side))
        forged = other_bytes(rng, streams[name].tobytes())
        if rng.random() < 0.5:  # at the right length it gets further
            forged = (forged + rng.randbytes(len(streams[name])))[: len(streams[name])]
        streams[name] = np.frombuffer(forged, np.uint8)
        whole, parts = (outcome(decoded, streams, how, error=(DamageError, KernelFault)) for how in (0, 1))
        assert whole is None or (len(whole) == ends[-1] and whole.max() < 4 and np.array_equal(whole, parts))
        seen[whole is None] += 1
    assert min(seen[True], seen[False]) > 5 * SCALE
