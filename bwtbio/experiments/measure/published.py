"""Published values, each beside our own for the same file and block size."""

from collections.abc import Mapping
from statistics import mean

from bwtbio.experiments.data.samples import archive_bytes
from bwtbio.experiments.measure.grid import SortOnce, study_bytes
from bwtbio.experiments.tables import Row, Table

EBWT, SRC_124 = "eBWT", "Burrows and Wheeler 1994"
EBWT_BLOCKS = (10_000, 100_000, 1_000_000)
EBWT_BYTES = {
    ("book1", "none"): (438_690, 438_690, 438_690),
    ("book1", "mtf"): (478_727, 477_947, 477_819),
    ("book1", "bwt+mtf"): (348_983, 296_269, 267_308),
    ("ce6_chrIII", "none"): (4_767_686, 4_767_686, 4_767_686),
    ("ce6_chrIII", "mtf"): (4_091_116, 4_090_672, 4_090_626),
    ("ce6_chrIII", "bwt+mtf"): (4_023_022, 4_013_253, 4_003_884),
}
PIPELINE_OF_1994 = "bwt+mtf+huffman2"
CALGARY_BITS = {
    "bib": 2.07, "book1": 2.49, "book2": 2.13, "geo": 4.45, "news": 2.59, "obj1": 3.98, "obj2": 2.64,
    "paper1": 2.55, "paper2": 2.51, "pic": 0.83, "progc": 2.58, "progl": 1.80, "progp": 1.79, "trans": 1.57,
}  # fmt: skip
CALGARY_MEAN = 2.43
BOOK1_BITS = {1000: 4.34, 4000: 3.86, 16_000: 3.43, 64_000: 3.00, 256_000: 2.68, 750_000: 2.49}


def _row(study: str, name: str, pipeline: str, block: int | str, published: float, ours: float) -> Row:
    return {
        "study": study,
        "set": name,
        "pipeline": pipeline,
        "block": block,
        "unit": "bytes" if study == EBWT else "bits a character",
        "published": published,
        "ours": ours,
        "difference_percent": 100 * (ours / published - 1),
    }


def _row_of_1994(name: str, data: bytes, block: int | None, published: float) -> Row:
    size = archive_bytes(data, pipeline=PIPELINE_OF_1994, block_size=block or len(data), raw=True)
    return _row(SRC_124, name, PIPELINE_OF_1994, block or "whole", published, 8 * size / len(data))


def measure(sets: Mapping[str, bytes]) -> Table:
    """Our side of eBWT's table follows its accounting; that of the 1994 tables is whole archives."""
    table = [
        _row(
            EBWT,
            name,
            f"{transform}+huffman".removeprefix("none+"),
            block,
            published,
            study_bytes(sets[name], transform, block, SortOnce()),
        )
        for (name, transform), sizes in EBWT_BYTES.items()
        if name in sets
        for block, published in zip(EBWT_BLOCKS, sizes, strict=True)
    ]
    files = [
        _row_of_1994(name, sets[name], None, bits) for name, bits in CALGARY_BITS.items() if name in sets
    ]
    table += files
    if len(files) == len(CALGARY_BITS):
        ours = mean(row["ours"] for row in files)
        table.append(_row(SRC_124, "mean of the 14", PIPELINE_OF_1994, "whole", CALGARY_MEAN, ours))
    if "book1" in sets:
        table += [_row_of_1994("book1", sets["book1"], block, bits) for block, bits in BOOK1_BITS.items()]
    return table
