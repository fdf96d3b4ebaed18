"""The decoder of `consensus` refuses forged streams or decodes them, and never leaves its arrays."""

import random
from collections import Counter, defaultdict

import numpy as np
import pytest
import samples
from forgery import SCALE, other_bytes, other_number, outcome, rounds

from bwtbio.errors import DamageError
from bwtbio.native import KernelFault
from bwtbio.parallel import serial_map
from bwtbio.stages.base import Block
from bwtbio.stages.bases.parcels import LENGTH, POSITION, add_words, clear, merged_parcels
from bwtbio.stages.bases.room import IndexedHistory
from bwtbio.stages.bases.store import History
from bwtbio.stages.consensus.stage import ConsensusReads
from bwtbio.stages.window import Context, Shape

pytestmark = pytest.mark.fuzz
REFUSALS = (DamageError, KernelFault)


def windows():
    """Two windows, of which the second lengthens the contigs of the first."""
    sequences, history = samples.library(1, 330, 9000), IndexedHistory(1 << 20)
    for some in (sequences[:200], sequences[200:]):
        some = [read.translate(bytes.maketrans(b"ACGT", bytes(range(4))), b"N") for read in some]
        symbols, ends = np.frombuffer(b"".join(some), np.uint8), np.cumsum([len(read) for read in some])
        split = ConsensusReads(block=256).split(Block(symbols, 4), Context(ends, serial_map, history))
        yield symbols, ends, split


def opened(streams, ends, entry):
    return ConsensusReads.inverse(streams, Shape(int(ends[-1]), 4, lambda: ends, entry), serial_map)


def joined(streams, ends, entry, history):
    inverse = opened(streams, ends, entry)
    main = np.resize(streams["unmapped"], inverse.main.length)
    inverse.prepare()
    inverse.replay(main, history)
    return inverse.join(main)


def queried(streams, ends, entry, history):
    def past(parcels, bases):
        if (parcels[:, POSITION] + parcels[:, LENGTH]).max(initial=0) > history.filled:
            raise DamageError("beyond the history")
        clear(parcels.ravel(), bases)
        add_words(parcels.ravel(), history.words, bases)

    inverse, whole = opened(streams, ends, entry), (np.array([0]), ends[-1:])
    main = np.resize(streams["unmapped"], inverse.main.length)
    parcels = merged_parcels(np.array([0]), np.array([entry.length]), entry.place)
    inverse.trace(parcels[: entry.length], np.zeros(entry.length, np.uint8), None)
    return inverse.partial(lambda *_: main, past)(*whole)


def test_forged_streams():
    (_, first_ends, first), (symbols, ends, second) = windows()
    early, true = (
        defaultdict(lambda: np.empty(0, np.uint8), unmapped=split.main.symbols)
        | {name: block.symbols for name, block in split.side.items()}
        for split in (first, second)
    )
    assert all(len(true[name]) for name in ConsensusReads.streams)
    seen = Counter()
    for rng in [None, *rounds(400, "consensus")]:
        streams, entry, history = true.copy(), second.entry, History()
        joined(early, first_ends, first.entry, history)
        if rng and rng.random() < 0.05:
            entry = entry._replace(place=other_number(rng, entry.place) % (1 << 24))
        elif rng:
            name = rng.choice([*ConsensusReads.streams, *["alignments"] * 4][1:])
            forged = other_bytes(rng, true[name].tobytes())
            if rng.random() < 0.5:  # at the right length it gets further
                forged = (forged + random.Random(1).randbytes(len(true[name])))[: len(true[name])]
            streams[name] = np.frombuffer(forged, np.uint8)
        whole = outcome(joined, streams, ends, entry, history, error=REFUSALS)
        parts = outcome(queried, streams, ends, entry, history, error=REFUSALS)
        assert rng or np.array_equal(whole, symbols)
        if whole is not None:
            assert whole.max() < 4
            assert np.array_equal(parts, whole)
        seen[whole is None] += 1
    assert min(seen[True], seen[False]) > 30 * SCALE
