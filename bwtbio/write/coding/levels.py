"""Levels as data: the pipeline and block size for each kind of stream. Retuning one changes no format."""

from typing import NamedTuple

MI = 1 << 20
HISTORY = 1 << 32


class Recipe(NamedTuple):
    pipeline: str
    block: int  #: in symbols of the stream
    toll: int = 0  #: the percent by which its size in a trial is raised, as for a slow coder
    #: Quicker stages for what the window stages leave, if that is long and these do not win by their toll.
    shortcut: "Recipe | None" = None


class Level(NamedTuple):
    """Where there are several recipes, the encoder tries each on a sample of the window."""

    window: int
    history: int  #: the bases that `compress` remembers by default; `pack` always remembers some
    collections: str  #: the stage that copies nucleotides in FASTA from the history, before their recipe
    raw: tuple[Recipe, ...]  #: for input that is not sequence
    genomes: tuple[Recipe, ...]  #: nucleotides in long records
    short: tuple[Recipe, ...]  #: nucleotides in many short FASTA records
    reads: tuple[Recipe, ...]  #: nucleotides in FASTQ; where only sequences are kept, the first alone
    alignments: tuple[Recipe, ...]  #: many records that are rich in gaps
    letters: tuple[Recipe, ...]  #: any other alphabet, such as that of proteins
    headers: Recipe  #: FASTA names
    descriptions: Recipe  #: FASTA names that are long, and many megabytes in all; `names` is slow on prose
    read_names: Recipe
    qualities: Recipe
    tokens: Recipe  #: lengths, runs, and what window stages write beside their main stream
    layout: Recipe
    tracts: bool = True  #: whether plain bytes that hold nucleotides give those to the recipes of `genomes`
    annotation: Recipe | None = None  #: one more candidate for FASTA names and for text with many numbers
    short_reads: str = "consensus:tolerance=48"  #: the stage that maps reads on the history, if that wins
    long_reads: str = "history:margin=65536"  #: the same; copies within the window are left to the recipe
    consensus: tuple[Recipe, ...] = (Recipe("rans", 4 * MI),)  #: the bases that short reads assemble into
    tags: str = "none"  #: the stage that short reads go through first
    overlaps: str = "none"  #: and long ones, unless it loses on a sample; the first of `short` follows it
    guided: Recipe | None = None  #: for qualities that may depend on their bases


_CLASSIC = Recipe("bwt+mtf+rle0+huffman", 900_000)
_NAMES = Recipe("names", 4 * MI)
_READ_NAMES = Recipe("mates+names", 4 * MI)
_STATIC = Recipe("rans:order=0", MI)
_FAST_GENOMES = Recipe("repeats:k=24,step=48,indel=2,prune=1+rans:order=0", MI)
_FAST_SHORT = Recipe("repeats:indel=2+rans:order=0", MI)
_SHORT = Recipe("repeats:k=18,step=6,depth=3+bwt+range", 2 * MI)
# Blocks of 4 Mi would save 0.2%, but a region with repeats would fetch most of a remote archive.
_MARKOV = Recipe("markov", 1_400_000)
_GENOMES = Recipe("repeats:step=20,prune=1+bwt+range16", MI, toll=1, shortcut=_MARKOV)
_READS = Recipe("collection+mix", 4 * MI)
_BEST_GENOMES = Recipe("repeats:k=17,step=5,seeds=80,depth=4,indel=12+bwt+mix:effort=2", 8 * MI)
_BEST_SHORT = Recipe("repeats:k=17,step=5,seeds=80,depth=6,indel=12+bwt+mix:effort=2", 8 * MI)
_MODELLED = Recipe("repeats:k=24,step=5,seeds=4,depth=4,indel=12,stretch=2000+experts", 8 * MI)
_BEST_READS = Recipe("collection+mix:effort=2", 16 * MI)
_BEST_SORTED = Recipe("bwt+mix:effort=2", 64 * MI)
_FAST_LETTERS = Recipe("repeats:step=12,indel=0+rans", MI)
_LETTERS = Recipe("repeats:step=3,depth=2+bwt+mix", 2 * MI)
# Only for rows of which a block holds few. A sample flatters it, since `relatives` gains with every row.
_LONG_ROWS = _LETTERS._replace(toll=100)
_BEST_LETTERS = Recipe("repeats:k=6,step=1,seeds=80,depth=16,indel=12+bwt+mix:effort=2", 16 * MI)
_BEST_RELATIVES = Recipe("relatives:effort=2", 16 * MI)
_LONG_REPEATS = "repeats:k=20,step=16"
_ZSTD = Recipe("zstd:level=7", 4 * MI)

LEVELS = {
    "fast": Level(
        window=40 * MI,
        history=0,
        collections="history:step=32,beam=3,patience=24",
        raw=(_CLASSIC, Recipe(f"{_LONG_REPEATS}+{_CLASSIC.pipeline}", _CLASSIC.block), _ZSTD),
        genomes=(_FAST_GENOMES,),
        short=(_FAST_SHORT, _ZSTD),
        reads=(_FAST_SHORT,),
        alignments=(Recipe("repeats:k=64,step=48,indel=0+rans", MI), _FAST_LETTERS, _ZSTD),
        letters=(_FAST_LETTERS, _ZSTD),
        headers=_CLASSIC,
        descriptions=_CLASSIC,
        read_names=_READ_NAMES,
        qualities=Recipe("rans", 2 * MI),
        tokens=_STATIC,
        layout=_CLASSIC,
    ),
    "default": Level(
        window=128 * MI,
        history=HISTORY,
        collections="history",
        raw=(
            Recipe("bwt+mix", 4 * MI),
            Recipe(f"{_LONG_REPEATS}+bwt+mix", 4 * MI),
            Recipe("lzma", 16 * MI, toll=1),
        ),
        genomes=(_GENOMES,),
        short=(_SHORT, _READS),
        reads=(_READS, _SHORT),
        alignments=(Recipe("relatives", 8 * MI), _LONG_ROWS),
        letters=(_LETTERS, Recipe("relatives", 8 * MI, toll=15)),
        headers=_NAMES,
        descriptions=Recipe("bwt+mix", 4 * MI),
        read_names=_READ_NAMES,
        qualities=Recipe("duplicates+scores", 8 * MI),
        tokens=_STATIC,
        layout=Recipe("bwt+mix", 4 * MI),
        consensus=(
            Recipe("rans", 4 * MI),
            Recipe("bwt+range16", 4 * MI, toll=2),
            Recipe("bwt+mix", 4 * MI, toll=10),
        ),
        tags="tags:long=0",  # in a long mate they save a hundredth, and take a fifth longer to decode
        overlaps="overlaps",
        guided=Recipe("guided", 8 * MI),
        annotation=Recipe("annotation", 64 * MI, toll=10),
    ),
    "best": Level(
        window=256 * MI,
        history=HISTORY,
        collections="history:step=8,beam=24,patience=96",
        raw=(
            _BEST_SORTED,
            Recipe(f"{_LONG_REPEATS}+bwt+mix:effort=2", 64 * MI),
            _BEST_RELATIVES,
            Recipe("lzma", 64 * MI),
        ),
        # A sample is too short for `experts` to learn all that it will, so the BWT must win clearly.
        genomes=(_MODELLED, _BEST_GENOMES._replace(toll=1)),
        short=(Recipe("experts", 8 * MI), _BEST_SHORT, _BEST_READS, _BEST_RELATIVES),
        reads=(_BEST_READS, _BEST_SHORT),
        alignments=(_BEST_RELATIVES, _LONG_ROWS),
        letters=(_BEST_LETTERS, _BEST_RELATIVES),
        headers=Recipe("names", 16 * MI),
        descriptions=Recipe("names", 16 * MI),
        read_names=Recipe("mates+names", 16 * MI),
        qualities=Recipe("duplicates+scores:effort=2", 32 * MI),
        tokens=Recipe("mix:effort=2", 4 * MI),
        layout=Recipe("bwt+mix:effort=2", 16 * MI),
        annotation=Recipe("annotation", 64 * MI),
        short_reads="consensus:tolerance=48,tries=512,block=262144",
        consensus=(Recipe("bwt+mix:effort=2", 8 * MI),),
        tags="tags",
        overlaps="overlaps:rounds=3,noise=0,block=16777216",
        guided=Recipe("guided:effort=2", 32 * MI),
    ),
    "classic": Level(
        window=128 * MI,
        history=0,
        collections="history",
        raw=(_CLASSIC,),
        genomes=(_CLASSIC,),
        short=(_CLASSIC,),
        reads=(_CLASSIC,),
        alignments=(_CLASSIC,),
        letters=(_CLASSIC,),
        headers=_NAMES,
        descriptions=_CLASSIC,
        read_names=_NAMES,
        qualities=Recipe("quality", 8 * MI),
        tokens=_CLASSIC,
        layout=_CLASSIC,
        tracts=False,
    ),
}
