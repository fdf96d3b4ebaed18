"""What a user may choose when compressing, checked once and up front."""

from typing import NamedTuple

from bwtbio.archive.frames import LARGEST_WINDOW
from bwtbio.archive.write.levels import LEVELS, Recipe
from bwtbio.choices import check_read_order
from bwtbio.errors import OptionError
from bwtbio.sizes import parse_size
from bwtbio.sorters.base import Sorter
from bwtbio.sorters.registry import find_sorter
from bwtbio.stages.pipeline import Pipeline, parse_pipeline

# Shorter sort blocks are stored together, so that they share one coder's tables and one set of checksums.
SHORTEST_STORED_BLOCK = 256_000


class Plan(NamedTuple):
    """A recipe under the user's choices."""

    pipeline: Pipeline
    block_size: int  #: of a stored block


class Options:
    def __init__(
        self,
        level: str = "default",
        *,
        pipeline: str | None = None,
        block_size: int | str | None = None,
        window: int | str | None = None,
        sorter: str | Sorter = "auto",
        raw: bool = False,
        sequences_only: bool = False,
        read_order: str = "input",
    ) -> None:
        if level not in LEVELS:
            raise OptionError(f"unknown level {level!r}; the levels are {', '.join(LEVELS)}")
        self.level = LEVELS[level]
        self.window = (
            self.level.window if window is None else parse_size(window, "the window", LARGEST_WINDOW)
        )
        self.block_size = (
            None if block_size is None else parse_size(block_size, "the block size", LARGEST_WINDOW)
        )
        self.sorter = find_sorter(sorter) if isinstance(sorter, str) else sorter
        self.pipeline, self.raw = pipeline, raw
        if pipeline is not None:
            parse_pipeline(pipeline)
        #: The order of the reads where only their sequences are kept, else None.
        self.read_order = read_order if sequences_only else None
        if sequences_only:
            check_read_order(read_order)
            if raw:
                raise OptionError("sequences cannot be picked out of raw bytes: choose one of the two")
        elif read_order != "input":
            raise OptionError("reads can only be reordered when just their sequences are kept")

    def plans(self, recipes: tuple[Recipe, ...]) -> list[Plan]:
        """For the residues, or for the bytes of input that is not sequence."""
        if self.pipeline is not None:
            recipes = (Recipe(self.pipeline, recipes[0].block),)
        size = self.block_size or 0
        stored = size and -(-SHORTEST_STORED_BLOCK // size) * size
        return [Plan(parse_pipeline(text, self.sorter, size), stored or block) for text, block in recipes]
