"""Sizes on the Calgary corpus, against Burrows and Wheeler's report of 1994 and against bzip2."""

import bz2
import io
import statistics

import numpy as np
import pytest

import bwtbio
from bwtbio.bzip2.writer import compress_bz2
from bwtbio.stages.base import Block
from bwtbio.stages.huffman.two_trees import Huffman2
from bwtbio.stages.transforms.bwt import Bwt
from bwtbio.stages.transforms.mtf import Mtf

CALGARY = [
    *("bib", "book1", "book2", "geo", "news", "obj1", "obj2"),
    *("paper1", "paper2", "pic", "progc", "progl", "progp", "trans"),
]
BOOK1_IN_1994 = {1000: 4.34, 4000: 3.86, 16_000: 3.43, 64_000: 3.00, 256_000: 2.68, 750_000: 2.49}


def coded_size(data, stages):
    block, size = Block(np.frombuffer(data, np.uint8)), 0
    for stage in stages:
        block, side = stage.encode(block)
        size += len(side)
    return size + len(block.symbols)


def test_the_classic_pipeline_reaches_the_mean_of_1994(corpus):
    files = [corpus(f"calgary/{name}") for name in CALGARY]
    archives = [bwtbio.compress(data, "classic", raw=True) for data in files]  # with their containers
    bits = [8 * len(archive) / len(data) for archive, data in zip(archives, files, strict=True)]
    assert statistics.mean(bits) <= 2.43


@pytest.mark.parametrize(("block", "published"), BOOK1_IN_1994.items())
def test_two_trees_follow_the_table_of_1994(corpus, block, published):
    data, stages = corpus("calgary/book1"), [Bwt(block=block), Mtf(), Huffman2()]
    stored = -(-256_000 // block) * block
    size = sum(coded_size(data[start : start + stored], stages) for start in range(0, len(data), stored))
    assert 8 * size / len(data) == pytest.approx(published, rel=0.04)


@pytest.mark.parametrize("name", CALGARY)
def test_bz2_files_are_about_as_small_as_bzip2s(corpus, name):
    data, sink = corpus(f"calgary/{name}"), io.BytesIO()
    compress_bz2(io.BytesIO(data), sink, threads=1)
    assert bz2.decompress(sink.getvalue()) == data
    assert sink.tell() <= 1.005 * len(bz2.compress(data, 9))
