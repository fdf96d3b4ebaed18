"""A seeded genome of any size, with diverged repeats."""

from pathlib import Path

import numpy as np

CHROMOSOME, WIDTH = 35_000_000, 70
FAMILIES, REPEAT_SHARE, MOST_DIVERGENCE = 2000, 0.45, 0.2


def write_genome(path: Path, bases: int, seed: int) -> None:
    """Random sequence in which copies from a library of repeats lie on both strands, with substitutions."""
    rng = np.random.default_rng(seed)
    library = [rng.integers(0, 4, size, np.uint8) for size in rng.integers(200, 6000, FAMILIES)]
    with path.open("wb") as file:
        for number in range(bases // CHROMOSOME):
            codes, at = rng.integers(0, 4, CHROMOSOME, np.uint8), 0
            while at < CHROMOSOME:
                copy = library[rng.integers(FAMILIES)][: CHROMOSOME - at]
                if rng.random() < REPEAT_SHARE:
                    copy = 3 - copy[::-1] if rng.random() < 0.5 else copy
                    kept = rng.random(len(copy)) >= rng.random() * MOST_DIVERGENCE
                    codes[at : at + len(copy)][kept] = copy[kept]
                at += len(copy)
            lines = np.full((CHROMOSOME // WIDTH, WIDTH + 1), ord("\n"), np.uint8)
            lines[:, :WIDTH] = np.frombuffer(b"ACGT", np.uint8)[codes].reshape(-1, WIDTH)
            file.write(b">chr%d\n" % (number + 1) + lines.tobytes())
