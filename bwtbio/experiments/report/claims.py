"""The claims of the eBWT study, each with a verdict that is computed from the tables."""

import math
from collections.abc import Callable, Mapping
from typing import NamedTuple, TypeAlias

from bwtbio.experiments.measure.growth import BLOCKS, ONE_BWT, WINDOWS, WITH_HISTORY
from bwtbio.experiments.tables import Table, distinct, where

DICTIONARY_CODERS = ("deflate", "lz4", "snappy", "lzo", "zstd")
FORMS = {"raw": "genomes as raw files", "bases": "genomes as bare bases"}
# What the claims' words are taken to mean.
MUCH_BETTER = 5  # percentage points
VERY_LITTLE = 2  # percent
FAR_SMALLER = 10  # percent; more than a change of coder gives on one genome
LARGE_BLOCK = 100_000
CACHED_BLOCK, UNCACHED_BLOCK, CACHE_PENALTY = 10_000, 500_000, 1.5

#: From the grid's rows for one set in one form to a percentage, or None where rows are lacking.
Measure: TypeAlias = Callable[[Table], float | None]


class Check(NamedTuple):
    test: str
    values: Mapping[str, float]
    passed: int


class Claim(NamedTuple):
    statement: str
    measure: str
    figure: str
    checks: list[Check]
    unit: str = "%"

    @property
    def verdict(self) -> str:
        passed, total = sum(c.passed for c in self.checks), sum(len(c.values) for c in self.checks)
        if not total:
            return "not tested"
        return "holds" if passed == total else "holds in part" if passed else "does not hold"


def study_sizes(rows: Table, transform: str) -> dict[int, int]:
    """Bytes by block size, in the study's accounting."""
    rows = where(rows, transform=transform, coder="huffman")
    return dict(sorted((row["block_symbols"], row["study_bytes"]) for row in rows))


def bwt_penalties(rows: Table, coder: str) -> dict[int, float]:
    """By block size, the percentage by which the BWT enlarges a coder's archive."""
    return {
        row["block_symbols"]: 100 * (row["archive_bytes"] / alone["archive_bytes"] - 1)
        for alone in where(rows, transform="none", coder=coder, block="whole")
        for row in where(rows, transform="bwt", coder=coder)
    }


def _share(outcomes: list[bool]) -> float | None:
    return 100 * sum(outcomes) / len(outcomes) if outcomes else None


def _worse_after_bwt(rows: Table) -> float | None:
    return _share([more > 0 for coder in DICTIONARY_CODERS for more in bwt_penalties(rows, coder).values()])


def _all_three_smallest(rows: Table) -> float | None:
    all_three, *rivals = (study_sizes(rows, transform) for transform in ("bwt+mtf", "none", "mtf", "bwt"))
    blocks = [block for block in all_three if all(block in rival for rival in rivals)]
    return _share([all_three[block] < min(rival[block] for rival in rivals) for block in blocks])


def mtf_gain(rows: Table) -> float | None:
    plain, ranked = study_sizes(rows, "none"), study_sizes(rows, "mtf")
    return 100 * (1 - ranked[max(ranked)] / plain[max(plain)]) if plain and ranked else None


def gain_of_large_blocks(rows: Table) -> float | None:
    sizes = study_sizes(rows, "bwt+mtf")
    if LARGE_BLOCK not in sizes or max(sizes) == LARGE_BLOCK:
        return None
    return 100 * (1 - sizes[max(sizes)] / sizes[LARGE_BLOCK])


def _spread(rows: Table) -> float | None:
    sizes = study_sizes(rows, "bwt+mtf").values()
    return 100 * (1 - min(sizes) / max(sizes)) if len(sizes) > 1 else None


def genomes_of(grid: Table) -> list[str]:
    return distinct(where(grid, form="bases"), "set")


def _check(test: str, values: Mapping[str, float | None], passes: Callable[[float], bool]) -> list[Check]:
    known = {name: value for name, value in values.items() if value is not None}
    return [Check(test, known, sum(map(passes, known.values())))] if known else []


def ebwt_claims(grid: Table, text: str) -> list[Claim]:
    """`text` names the English text that every genome of the grid is held against."""
    english = where(grid, set=text, form="raw")

    def on_text(measure: Measure, test: str, passes: Callable[[float], bool]) -> list[Check]:
        return _check(f"English text: {test}", {text: measure(english)}, passes)

    def on_genomes(measure: Measure, test: str, passes: Callable[[float], bool]) -> list[Check]:
        checks = []
        for form, title in FORMS.items():
            values = {name: measure(where(grid, set=name, form=form)) for name in genomes_of(grid)}
            checks += _check(f"{title.capitalize()}: {test}", values, passes)
        return checks

    def on_all(measure: Measure, test: str, passes: Callable[[float], bool]) -> list[Check]:
        return on_text(measure, test, passes) + on_genomes(measure, test, passes)

    def against_text(measure: Measure, test: str, passes: Callable[[float, float], bool]) -> list[Check]:
        if (base := measure(english)) is None:
            return []
        return on_genomes(measure, f"{test} the {base:.1f}% of {text}", lambda value: passes(value, base))

    return [
        Claim(
            "Dictionary coders such as Deflate mostly do worse after the BWT than without it.",
            "the share of coders and block sizes at which the BWT makes the archive larger",
            "dictionary-coders",
            on_all(_worse_after_bwt, "above 50%", lambda share: share > 50),
        ),
        Claim(
            "Of all combinations of BWT, MTF and Huffman, the three in that order are smallest, "
            "at every block size.",
            "the share of block sizes at which they are strictly smallest, in the study's accounting",
            "combinations",
            on_all(_all_three_smallest, "100%", lambda share: share == 100),
        ),
        Claim(
            "MTF and Huffman, with no BWT, do much better on the genome than on English.",
            "what MTF saves before Huffman, on the whole file",
            "mtf-gain",
            against_text(
                mtf_gain,
                f"{MUCH_BETTER} points above both zero and",
                lambda gain, base: gain > max(base, 0) + MUCH_BETTER,
            ),
        ),
        Claim(
            "Blocks beyond about 100,000 gain very little, though more on the genome than on English.",
            "what one block for the whole file saves over blocks of 100,000, for BWT, MTF and Huffman",
            "large-blocks",
            on_all(gain_of_large_blocks, f"below {VERY_LITTLE}%", lambda gain: gain < VERY_LITTLE)
            + against_text(gain_of_large_blocks, "above", lambda gain, base: gain > base),
        ),
        Claim(
            "Block size matters much less on the genome than on English.",
            "what the best block size saves over the worst, for BWT, MTF and Huffman",
            "block-sizes",
            against_text(_spread, "below half of", lambda spread, base: spread < base / 2),
        ),
    ]


def _slowdown(rows: Table) -> float | None:
    """How much dearer one of a sorter's n log n steps is in its largest block than in one that is cached."""
    step = {
        (n := row["block_symbols"]): row["seconds"] / (n * math.log2(n)) for row in rows if row["seconds"]
    }
    if CACHED_BLOCK not in step or max(step) < UNCACHED_BLOCK:
        return None
    return step[max(step)] / step[CACHED_BLOCK]


def cache_claim(sorters: Table) -> Claim:
    """Merge sort is the control: it compares as many rotations, but walks its pointers in order."""
    heap, merge = (
        {name: _slowdown(where(sorters, set=name, sorter=sorter)) for name in distinct(sorters, "set")}
        for sorter in ("heapsort", "naive")
    )
    excess = {name: ours / its for name, ours in heap.items() if ours and (its := merge[name])}
    return Claim(
        "Heapsort loses to cache misses as blocks grow.",
        f"a slowdown: the time for each n log n in the largest block, of at least {UNCACHED_BLOCK:,} "
        f"symbols, over that in blocks of {CACHED_BLOCK:,}. Misses are inferred from times, not counted",
        "sorter-time",
        _check(f"Heapsort's slowdown: above {CACHE_PENALTY}", heap, lambda ratio: ratio > CACHE_PENALTY)
        + _check("Heapsort's slowdown over merge sort's (naive): above 1", excess, lambda ratio: ratio > 1),
        " times",
    )


def _saving_of_reach(rows: Table, further: str, nearer: str) -> float | None:
    """On the whole collection. None unless the one method does look further there than the other."""
    whole = {row["method"]: row for row in where(rows, genomes=max(distinct(rows, "genomes")))}
    if not {further, nearer} <= whole.keys() or whole[further]["reach"] <= whole[nearer]["reach"]:
        return None
    return 100 * (1 - whole[further]["archive_bytes"] / whole[nearer]["archive_bytes"])


def reach_claim(collections: Table) -> Claim:
    """eBWT's question of block size, asked of many genomes. A set of one genome cannot answer it."""
    names = distinct((row for row in collections if row["genomes"] > 1), "set")
    checks = []
    for further, nearer in (ONE_BWT, BLOCKS), (WINDOWS, BLOCKS), (ONE_BWT, WINDOWS), (WITH_HISTORY, WINDOWS):
        savings = {name: _saving_of_reach(where(collections, set=name), further, nearer) for name in names}
        test = f"{further[0].upper()}{further[1:]} over {nearer}: above {FAR_SMALLER}%"
        checks += _check(test, savings, lambda saving: saving > FAR_SMALLER)
    return Claim(
        "In a collection, a compressor that looks further stores a genome in far fewer bytes.",
        "what the method that looks further saves over the other, on the whole collection",
        "collections",
        checks,
    )
