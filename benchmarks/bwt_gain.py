"""`bwt_gain.py LEVEL,... PATH...` prints whether each level sorts a file or folder, and what that gains.

The gain is over the same level with the sort taken out of its recipes for sequences and plain bytes. Since
their coders are made for sorted input, the levels that choose among recipes get others to choose from.
"""

import sys
import tempfile
from pathlib import Path
from unittest import mock

import bwtbio
from bwtbio.archive.stream import Reader
from bwtbio.archive.summary import summarise
from bwtbio.write.coding.levels import LEVELS, MI, Level, Recipe

SORTS = {"bwt", "collection"}
#: The streams in which sequences or plain bytes end up, depending on the stages before.
MAIN_STREAMS = {
    "bytes",
    "residues",
    "novel",
    "unmapped",
    "consensus",
    "literals",
    "coded bases",
    "untagged",
    "template",
    "collection",
}
FOR_BASES = Recipe("repeats:k=18,step=6,depth=3+markov", 4 * MI)


def unsorted(recipe: Recipe) -> Recipe:
    stages = [stage for stage in recipe.pipeline.split("+") if stage.partition(":")[0] not in SORTS]
    return recipe._replace(pipeline="+".join(stages), toll=0)


def without_sort(name: str) -> Level:
    level = LEVELS[name]
    more = (FOR_BASES,) if name in ("default", "best") else ()

    def each(recipes: tuple[Recipe, ...]) -> tuple[Recipe, ...]:
        return tuple(map(unsorted, recipes))

    return level._replace(
        raw=each(level.raw),
        genomes=each(level.genomes) + more,
        short=each(level.short) + more,
        reads=each(level.reads) + more,
        alignments=each(level.alignments),
        letters=each(level.letters),
        consensus=each(level.consensus),
    )


def measure(path: Path, level: str, archive: Path) -> tuple[int, set[str]]:
    """The size of the archive, and the pipelines of its sequences or plain bytes."""
    if path.is_dir():
        bwtbio.pack(archive, path, level, force=True, parity=0)
    else:
        archive.write_bytes(bwtbio.compress(path.read_bytes(), level, parity=0))
    with archive.open("rb") as file:
        streams = summarise(Reader(file).skim())["streams"]
    main = (stream for stream in streams if stream["name"] in MAIN_STREAMS)
    return archive.stat().st_size, {stream["stages"] for stream in main}


def main(levels: str, *paths: str) -> None:
    print("input", "level", "stages", "bytes", "stages without", "bytes without", "saving", sep="\t")
    with tempfile.TemporaryDirectory() as scratch:
        archive = Path(scratch, "a.bwz")
        for path in map(Path, paths):
            for level in levels.split(","):
                size, pipelines = measure(path, level, archive)
                cells = [path.name, level, " ".join(sorted(pipelines)), size]
                if any(SORTS.intersection(pipeline.split("+")) for pipeline in pipelines):
                    with mock.patch.dict(LEVELS, {level: without_sort(level)}):
                        other, pipelines = measure(path, level, archive)
                    cells += [" ".join(sorted(pipelines)), other, f"{1 - size / other:.1%}"]
                print(*cells, sep="\t", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
