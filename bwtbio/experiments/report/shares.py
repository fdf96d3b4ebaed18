"""Where the bytes of our archives go, as a bar for each level."""

from collections import Counter
from typing import NamedTuple

from bwtbio.experiments.report.drawing import COLOURS
from bwtbio.experiments.tables import Table, distinct, where
from bwtbio.format.table import stages_behind

SMALLEST_SHARE = 0.005  # a stream that has less in every bar is among the others
OTHERS, OTHERS_COLOUR = "others", "#cccccc"
MEANINGS = {
    "bytes": "what is not FASTA or FASTQ",
    "names": "the header lines",
    "lengths": "the records' lengths",
    "layout": "line widths and line ends",
    "qualities": "the quality scores",
    "case": "where letters are lower case",
    "rare": "letters such as N",
    "residues": "the bases or amino acids",
    "novel": "bases that are not copied from the history",
    "literals": "bases that are not copied from a repeat",
    "consensus": "the sequence that reads are placed on",
    "alignments": "where reads lie on it, and how they differ",
    "unmapped": "the bases of reads that are not on the consensus",
    "collection": "the BWT of the reads",
    "container": "tables, checksums and the list of files",
}


class Part(NamedTuple):
    stream: str
    size: int
    colour: str


class Shares(NamedTuple):
    bars: dict[str, list[Part]]  #: by level. A stream has one colour and one place in all.
    meanings: dict[str, str]
    longest: int


def _meaning(stream: str) -> str | None:
    stages = (f"part of the stage {stage.name}" for stage in stages_behind([stream]))
    return MEANINGS.get(stream) or next(stages, None)


def shares(rows: Table) -> Shares:
    levels = {
        level: Counter({row["stream"]: row["bytes"] for row in where(rows, tool=level)})
        for level in distinct(rows, "tool")
    }
    most = {
        stream: max(sizes[stream] / sizes.total() for sizes in levels.values())
        for stream in distinct(rows, "stream")
    }
    large = sorted((stream for stream in most if most[stream] >= SMALLEST_SHARE), key=lambda s: -most[s])
    colours = dict(zip(large, COLOURS, strict=False))
    bars = {}
    for level, sizes in levels.items():
        parts = [Part(stream, sizes[stream], colour) for stream, colour in colours.items()]
        parts.append(Part(OTHERS, sizes.total() - sum(part.size for part in parts), OTHERS_COLOUR))
        bars[level] = [part for part in parts if part.size]
    meanings = {stream: meaning for stream in colours if (meaning := _meaning(stream))}
    return Shares(bars, meanings, max((sizes.total() for sizes in levels.values()), default=0))
