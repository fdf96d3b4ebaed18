"""The bar follows the coding. Each input here is read whole before any of it is coded."""

import gzip
import os
import random
from pathlib import Path

import pytest
import samples
import tqdm

from bwtbio.write.coding.options import SHORTEST_STORED_BLOCK

TEXT = samples.fasta([(b"a", bytes(random.Random(3).choices(b"ACGT", k=250_000)))])


@pytest.fixture
def shares(monkeypatch):
    """Each share of its total that a bar has shown."""
    shown = []

    class Bar(tqdm.tqdm):
        monitor_interval = 0

        def update(self, count):
            super().update(count)
            shown.append(self.n / self.total)

    monkeypatch.setattr("tqdm.tqdm", Bar)
    monkeypatch.setattr("bwtbio.cli.common.progress.is_watched", lambda quiet: not quiet)
    monkeypatch.setattr("os.get_terminal_size", lambda _: os.terminal_size((80, 24)))
    return shown


def assert_gradual(shares, least_end=0.9):
    assert shares == sorted(shares)
    assert any(0.2 < share < 0.5 for share in shares)
    assert any(0.5 < share < 0.85 for share in shares)
    assert least_end < shares[-1] <= 1
    shares.clear()


@pytest.mark.parametrize("wrap", [bytes, lambda text: gzip.compress(text, 1)])
def test_within_one_window(cli, shares, wrap):
    Path("x").write_bytes(wrap(TEXT * (7 * SHORTEST_STORED_BLOCK // len(TEXT))))
    assert cli("compress", "x", "--pipeline", "rans", "--block-size", "20k").status == 0
    assert_gradual(shares)
    assert cli("test", "x.bwz").status == 0
    assert_gradual(shares)


def test_bzip2(cli, shares):
    Path("x").write_bytes(TEXT * 2)
    assert cli("compress", "x", "--format", "bz2", "--block-size", "100k", "-t1").status == 0
    assert_gradual(shares)
    assert cli("test", "x.bz2", "-t1").status == 0
    assert_gradual(shares, 0.75)


def test_a_bar_does_not_hide_the_name_of_the_file(cli, shares):
    Path("x.gz").write_bytes(b"no gzip")
    assert "named like gzip" in cli("compress", "x.gz").err


def test_a_search_follows_its_letters(cli, shares, monkeypatch):
    Path("x").write_bytes(TEXT)
    assert cli("compress", "-q", "x", "--level", "fast").status == 0
    monkeypatch.setattr("bwtbio.search.sweep.SPAN", 20_000)
    assert cli("search", "x.bwz", "--pattern", "GATTACA").status == 0
    assert_gradual(shares)
