"""Picks, by what a stream holds, which of a level's recipes it gets."""

import enum

import numpy as np

from bwtbio.format.table import STREAMS
from bwtbio.native import I64, Bytes
from bwtbio.sequences.fastx.layout import LF
from bwtbio.sequences.fastx.residues import AMBIGUOUS, ASIDE, ResidueDecoder
from bwtbio.sequences.fastx.windows import Kind
from bwtbio.stages.base import Block
from bwtbio.stages.registry import WINDOW_BUILT_IN
from bwtbio.stages.transforms.echoes import echoes_start
from bwtbio.write.coding.levels import MI, Level, Recipe

STORED = Recipe("none", 4 * MI)
ADAPTIVE = Recipe("mix", 4 * MI)
IN_CONTEXT = Recipe("rans", MI)  # lengths from 128 on take two bytes, which order 0 would pay a bit for

TINY_STREAM = 64  # symbols; on fewer, a stage would save little more than its own fields
SHORT_STREAM = 1 << 15  # on fewer, a static table would outweigh what it saves
LARGE_WINDOW = 24 * MI  # here a table's few bytes matter less than the time of an adaptive model
MANY_RECORDS, SHORT_RECORD = 64, 5000  # what makes a FASTA window one of many short records
MANY_HEADER_BYTES, LONG_HEADER = 1 << 22, 60  # what makes its names descriptions
DUPLICATE_SHARE = 32  # one part in so many, in lines of qualities that recur, outweighs a guide
SHORT_READ = 400  # bases
PROBES, PROBE, TRACT_SHARE = 1024, 8, 16  # plain bytes hold nucleotides if one probe in so many is all bases
LONG_PROBE, GENOME_SHARE = 256, 256  # and genomes, if one long probe in so many is bases and line numbers
SHORTEST_ANNOTATION, LONGEST_LINE, DIGIT_SHARE = 1 << 14, 1000, 32  # bytes in all, a line and a digit
CONTIG_SHARE = 64  # names that take less than one byte in so many of their window are not those of genes
NAMES_TOLL = 5
MANY_RARE_BYTES, RARE_TOLL = SHORT_STREAM, 5
FEWEST_RARE_RUNS, LETTERS_PER_RARE_RUN = 16, 1 << 16  # where they are fewer, stand-ins are not worth a search
FEWEST_LENGTHS, MOST_LENGTHS = 1 << 10, 1 << 20  # in bytes; more are those of reads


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


def _probes(text: Bytes, length: int) -> list[bytes]:
    return [text[at : at + length].tobytes() for at in range(0, len(text) - length, len(text) // PROBES | 1)]


def _for_annotation(level: Level, text: Bytes) -> tuple[Recipe, ...]:
    """The level's recipe for annotation, if `text` is many lines with numbers in them."""
    if not level.annotation or len(text) < SHORTEST_ANNOTATION:
        return ()
    sample = b"".join(_probes(text, LONG_PROBE))
    digits = len(sample) - len(sample.translate(None, b"0123456789"))
    is_text = LONGEST_LINE * sample.count(b"\n") > len(sample) > LONGEST_LINE * sample.count(b"\0")
    return (level.annotation,) * (is_text and DIGIT_SHARE * digits > len(sample))


def _for_names(level: Level, kind: Kind, size: int, name: str, names: Bytes) -> tuple[Recipe, ...]:
    if kind == Kind.FASTQ or name != "names":
        return (level.read_names if kind == Kind.FASTQ else level.headers,)
    if CONTIG_SHARE * len(names) < size:  # contigs have no relatives by name
        return (level.descriptions if _is_prose(names) else level.headers,)
    if _is_prose(names):
        return level.descriptions, *_for_annotation(level, names)
    # `names` is hardly quicker, and a sample flatters it by holding fewer relatives than the whole.
    rivals = (recipe._replace(toll=0) for recipe in _for_annotation(level, names))
    return level.headers._replace(toll=NAMES_TOLL), *rivals


def _for_blocks(recipes: tuple[Recipe, ...]) -> tuple[Recipe, ...]:
    """Without their window stages, which only a window's main stream can have."""
    stages = (
        [stage for stage in recipe.pipeline.split("+") if not _is_window_stage(stage)] for recipe in recipes
    )
    plain = {"+".join(kept): recipe for kept, recipe in zip(stages, recipes, strict=True)}
    return tuple(recipe._replace(pipeline=pipeline) for pipeline, recipe in plain.items())


def _is_window_stage(stage: str) -> bool:
    return stage.partition(":")[0] in WINDOW_BUILT_IN


def side_recipes(level: Level, kind: Kind, size: int, name: str, symbols: Bytes) -> tuple[Recipe, ...]:
    """The candidates for any stream but the main one, of a window of this `size`."""
    if len(symbols) <= TINY_STREAM:
        return (STORED,)
    match STREAMS[name].kind:
        case "names":
            return _for_names(level, kind, size, name, symbols)
        case "bases":
            is_static = level.consensus[0].pipeline == "rans"
            return (ADAPTIVE,) if is_static and len(symbols) < SHORT_STREAM else level.consensus
        case "bytes":
            return *_for_blocks(level.raw), *_for_annotation(level, symbols)
        case "letters":
            return _for_blocks((level.raw[0], *level.letters[1:]))
    by_kind = {
        "qualities": level.qualities,
        "layout": level.layout,
        "tokens": level.tokens,
        "bits": STORED,
    }
    recipe = by_kind[STREAMS[name].kind]
    if name == "lengths" and recipe.pipeline.startswith("rans"):
        recipe = IN_CONTEXT if len(symbols) > 8 * SHORT_STREAM else ADAPTIVE  # its tables are larger
    short = SHORT_STREAM if size < LARGE_WINDOW else SHORT_STREAM // 16
    recipe = ADAPTIVE if len(symbols) < short and recipe.pipeline.startswith("rans") else recipe
    # Related genomes have the same run of lengths, which only a sort brings together.
    may_recur = (
        name == "lengths"
        and kind == Kind.FASTA
        and max(FEWEST_LENGTHS, size // SHORT_RECORD * 2) < len(symbols) < MOST_LENGTHS
    )
    if name.endswith("rare") and len(symbols) > MANY_RARE_BYTES:
        return IN_CONTEXT, level.layout._replace(toll=RARE_TOLL)  # it is triples, which may recur too
    return (recipe, level.layout) if may_recur else (recipe,)


def with_echoes(recipes: tuple[Recipe, ...], names: Bytes) -> tuple[Recipe, ...]:
    """If the names of reads end with those of index reads, they are one block, whose start those repeat."""
    if len(names) <= TINY_STREAM or not echoes_start(names):
        return recipes
    return tuple(
        recipe._replace(pipeline=f"echoes+{recipe.pipeline}", block=len(names)) for recipe in recipes
    )


def guided_recipe(level: Level, qualities: Bytes) -> Recipe | None:
    """For qualities that may depend on their bases, unless so many lines recur that those should go first."""
    if not level.guided or len(qualities) <= TINY_STREAM:
        return None
    from bwtbio.stages.transforms.duplicates import Duplicates

    first = qualities[: level.qualities.block]
    kept = Duplicates().encode(Block(first))[0].symbols
    return level.guided if len(kept) > len(first) - len(first) // DUPLICATE_SHARE else None


def wants_stand_ins(decoder: ResidueDecoder) -> bool:
    """Are these nucleotides with so many rare letters that those would break their copies?"""
    fewest = max(FEWEST_RARE_RUNS, decoder.letter_count // LETTERS_PER_RARE_RUN)
    is_nucleic = decoder.alphabet.tobytes() in (b"ACGT", b"ACGU") and decoder.residue_count > 0
    return is_nucleic and int(np.count_nonzero(decoder.rare_letters != ASIDE)) >= fewest


def holds_genomes(text: Bytes) -> bool:
    """Do these plain bytes have long sequences in them, as GFF3 and GenBank files do?"""
    probes = _probes(text, LONG_PROBE)
    bases = (probe.translate(None, b"0123456789 \r\n" + AMBIGUOUS + AMBIGUOUS.lower()) for probe in probes)
    count = sum(2 * len(letters) > LONG_PROBE and not letters.strip(b"ACGTacgt") for letters in bases)
    return GENOME_SHARE * count > len(probes)


def byte_recipes(level: Level, text: Bytes) -> tuple[Recipe, ...]:
    """The candidates for input that is not sequence."""
    probes, plain = _probes(text, PROBE), (*level.raw, *_for_annotation(level, text))
    if not level.tracts or TRACT_SHARE * sum(not probe.strip(b"ACGTacgt") for probe in probes) <= len(probes):
        return plain
    return (*plain, *(recipe._replace(pipeline=f"tracts+{recipe.pipeline}") for recipe in level.genomes))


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
        recipes = (
            level.reads
            if reads == Reads.SHORT
            else tuple({r.pipeline: r for r in level.reads + level.short[:1]}.values())
        )
    else:
        recipes = (
            level.short if has_many and len(residues.symbols) <= SHORT_RECORD * len(ends) else level.genomes
        )
    return tuple(_fitted(recipe, residues, alphabet, ends) for recipe in recipes)
