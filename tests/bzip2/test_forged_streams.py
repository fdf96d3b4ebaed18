"""A forged bzip2 file gives the streams before the fault, and nothing else."""

import bz2
import contextlib
import io
from collections import Counter

import forgery
import pytest
from forgery import ASSEMBLY, SCALE, rounds

from bwtbio.bzip2.reader import decompress_bz2
from bwtbio.errors import BwtbioError

pytestmark = [pytest.mark.fuzz, pytest.mark.filterwarnings("ignore::bwtbio.InputWarning")]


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
