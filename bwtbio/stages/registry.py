"""Finds stages by name or by the id that an archive stores."""

from bwtbio.plugins import Registry
from bwtbio.stages.base import Stage
from bwtbio.stages.window import WindowStage

FOREIGN_ID = 0
# name: (id, module, class). Ids are part of the format and are never reused.
BUILT_IN = {
    "bwt": (1, "transforms.bwt", "Bwt"),
    "mtf": (2, "transforms.mtf", "Mtf"),
    "rle0": (3, "transforms.rle0", "Rle0"),
    "huffman": (4, "huffman.stage", "Huffman"),
    "rans": (5, "entropy.rans", "Rans"),
    "range": (6, "entropy.range", "Range"),
    "mix": (7, "models.mix", "Mix"),
    "names": (8, "models.names.stage", "Names"),
    "quality": (9, "models.quality", "Quality"),
    "rle": (10, "transforms.rle", "Rle"),
    "rle4": (11, "transforms.rle4", "Rle4"),
    "huffman2": (12, "huffman.two_trees", "Huffman2"),
    "deflate": (13, "dictionary", "Deflate"),
    "lz4": (14, "dictionary", "Lz4"),
    "snappy": (15, "dictionary", "Snappy"),
    "zstd": (16, "dictionary", "Zstd"),
    "lzo": (17, "dictionary", "Lzo"),
    "lzma": (21, "dictionary", "Lzma"),
    "relatives": (22, "models.relatives.stage", "Relatives"),
    "scores": (18, "models.scores.stage", "Scores"),
    "duplicates": (19, "transforms.duplicates", "Duplicates"),
    "mates": (20, "transforms.mates", "Mates"),
    "range16": (27, "entropy.range16", "Range16"),
    "echoes": (39, "transforms.echoes", "Echoes"),
    "markov": (28, "entropy.markov", "Markov"),
    "annotation": (34, "models.annotation.stage", "Annotation"),
    "guided": (29, "models.guided.stage", "Guided"),
}
STAGES: Registry[Stage] = Registry(
    "stage", Stage, "bwtbio.stages", {name: entry[1:] for name, entry in BUILT_IN.items()}
)
# name: (module, class), in the one order in which they can run. That order is part of the format.
WINDOW_BUILT_IN = {
    "translations": ("translations.stage", "Translations"),
    "tracts": ("tracts.stage", "Tracts"),
    "tags": ("tags.stage", "Tags"),
    "overlaps": ("overlaps.stage", "Overlaps"),
    "history": ("history.stage", "HistoryMatches"),
    "consensus": ("consensus.stage", "ConsensusReads"),
    "repeats": ("repeats.stage", "Repeats"),
    "experts": ("experts.stage", "Experts"),
    "collection": ("collection.stage", "Collection"),
}
WINDOW_STAGES: Registry[WindowStage] = Registry("stage", WindowStage, "bwtbio.stages", WINDOW_BUILT_IN)


def register_stage(stage: type[Stage]) -> type[Stage]:
    """Make a stage known to this process, under its `name`. It also works as a class decorator."""
    return STAGES.register(stage)
