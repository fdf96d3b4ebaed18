"""Picks, by what a stream holds, which of a level's recipes it gets."""

import enum

import numpy as np

from bwtbio.format.table import STREAMS
from bwtbio.native import I64, Bytes
from bwtbio.sequences.fastx.layout import LF
from bwtbio.sequences.fastx.windows import Kind
from bwtbio.stages.base import Block
from bwtbio.write.levels import MI, Level, Recipe

STORED = Recipe("none", 4 * MI)
ADAPTIVE = Recipe("mix", 4 * MI)
IN_CONTEXT = Recipe("rans", MI)  # lengths from 128 on take two bytes, which order 0 would pay a bit for

TINY_STREAM = 64  # symbols; on fewer, a stage would save little more than its own fields
SHORT_STREAM = 1 << 15  # on fewer, a static table would outweigh what it saves
LARGE_WINDOW = 24 * MI  # here a table's few bytes matter less than the time of an adaptive model
MANY_RECORDS, SHORT_RECORD = 64, 5000  # what makes a FASTA window one of many short records
MANY_HEADER_BYTES, LONG_HEADER = 1 << 22, 60  # what makes its names descriptions
SHORT_READ = 400  # bases
PROBES, PROBE, TRACT_SHARE = 1024, 8, 16  # plain bytes hold nucleotides if one probe in so many is all bases


class Reads(enum.Enum):
    """Whether the records of a window are reads."""

    NONE, SHORT, LONG = range(3)


def reads_in(kind: Kind, ends: I64) -> Reads:
    """For records that end at `ends`. In FASTA, only many that are all short are taken for reads."""
    if kind == Kind.FASTQ:
        return Reads.SHORT if ends[-1] <= SHORT_READ * len(ends) else Reads.LONG
    is_short = len(ends) >= MANY_RECORDS and np.diff(ends, prepend=0).max() <= SHORT_READ
    return Reads.SHORT if is_short else Reads.NONE


def _is_prose(names: Bytes) -> bool:
    return len(names) > max(MANY_HEADER_BYTES, LONG_HEADER * int(np.count_nonzero(names == LF)))


def side_recipe(level: Level, kind: Kind, size: int, name: str, symbols: Bytes) -> Recipe:
    """For any stream but the residues, of a window of this `size`."""
    if len(symbols) <= TINY_STREAM:
        return STORED
    names = level.read_names if kind == Kind.FASTQ else level.headers
    if name == "names" and kind == Kind.FASTA and _is_prose(symbols):
        names = level.descriptions
    by_kind = {
        "names": names,
        "qualities": level.qualities,
        "layout": level.layout,
        "tokens": level.tokens,
        "bases": level.consensus,
        "bytes": level.raw[0],
        "bits": STORED,
    }
    recipe = by_kind[STREAMS[name].kind]
    if name == "lengths" and recipe.pipeline.startswith("rans"):
        recipe = IN_CONTEXT if len(symbols) > 8 * SHORT_STREAM else ADAPTIVE  # its tables are larger
    short = SHORT_STREAM if size < LARGE_WINDOW else SHORT_STREAM // 16
    return ADAPTIVE if len(symbols) < short and recipe.pipeline.startswith("rans") else recipe


def byte_recipes(level: Level, text: Bytes) -> tuple[Recipe, ...]:
    """The candidates for input that is not sequence."""
    probes = [text[at : at + PROBE].tobytes() for at in range(0, len(text) - PROBE, len(text) // PROBES | 1)]
    if not level.tracts or TRACT_SHARE * sum(not probe.strip(b"ACGTacgt") for probe in probes) <= len(probes):
        return level.raw
    return (*level.raw, *(recipe._replace(pipeline=f"tracts+{recipe.pipeline}") for recipe in level.genomes))


def _has_gaps(residues: Block, alphabet: bytes) -> bool:
    """Is a tenth of it gaps?"""
    sample = residues.symbols[:: len(residues.symbols) // 10_000 + 1].tobytes().translate(alphabet.ljust(256))
    return 10 * (sample.count(b"-") + sample.count(b".")) > len(sample)


def _columns(residues: Block, alphabet: bytes, ends: I64) -> str:
    """The settings that tell `relatives` of an alignment's columns. In A3M, the lower case takes none.

    The first and the last record may be cut by the window's edges.
    """
    bounds, first_lower = np.unique(ends), sum(letter < ord("a") for letter in alphabet)
    widths, insertions = np.diff(bounds)[:-1], ""
    if len(widths) and np.ptp(widths) and alphabet[first_lower:].islower() and first_lower:
        widths = np.add.reduceat(residues.symbols < first_lower, bounds[:-1], dtype=np.int32)[:-1]
        insertions = f"insertions={first_lower},"
    return f"{insertions}width={widths[0] if len(widths) and not np.ptp(widths) else 0}"


def _fitted(recipe: Recipe, residues: Block, alphabet: bytes, ends: I64) -> Recipe:
    before, plus, coder = recipe.pipeline.rpartition("+")
    if coder.startswith("rans") and len(residues.symbols) < SHORT_STREAM:
        coder = ADAPTIVE.pipeline
    elif coder.startswith("relatives") and residues.alphabet != 4:
        coder += ("," if ":" in coder else ":") + _columns(residues, alphabet, ends)
    return recipe._replace(pipeline=before + plus + coder)


def residue_recipes(
    level: Level, kind: Kind, residues: Block, alphabet: bytes, ends: I64, reads: Reads
) -> tuple[Recipe, ...]:
    """The candidates for the residues, whose symbols stand for the letters of `alphabet`."""
    has_many = len(ends) >= MANY_RECORDS
    if residues.alphabet != 4:
        recipes = level.alignments if has_many and _has_gaps(residues, alphabet) else level.letters
    elif kind == Kind.FASTQ:
        recipes = level.reads if reads == Reads.SHORT else tuple(dict.fromkeys(level.reads + level.short[:1]))
    else:
        recipes = (
            level.short if has_many and len(residues.symbols) <= SHORT_RECORD * len(ends) else level.genomes
        )
    return tuple(_fitted(recipe, residues, alphabet, ends) for recipe in recipes)
