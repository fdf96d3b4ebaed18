"""What a user may choose when compressing, checked once and up front."""

import itertools
from collections.abc import Mapping
from typing import Any, NamedTuple, Self

from bwtbio.archive.source import Path
from bwtbio.choices import check_read_order
from bwtbio.errors import OptionError
from bwtbio.format.frames import LARGEST_HISTORY, LARGEST_WINDOW
from bwtbio.sequences.fastx.kinds import Kind
from bwtbio.sizes import parse_percent, parse_size
from bwtbio.sorters.base import Sorter
from bwtbio.sorters.registry import find_sorter
from bwtbio.stages.pipeline import Pipeline, parse_pipeline, precedes_history
from bwtbio.stages.window import WindowStage
from bwtbio.write.coding.levels import HISTORY, LEVELS, Recipe
from bwtbio.write.coding.recipes import Reads

# Shorter sort blocks are stored together, so that they share one coder's tables and one set of checksums.
SHORTEST_STORED_BLOCK = 256_000
SHORTEST_WINDOW = 1 << 12  # unless the user asks for it


class Plan(NamedTuple):
    """A recipe under the user's choices."""

    pipeline: Pipeline
    block_size: int  #: of a stored block
    toll: int = 0
    shortcut: "Plan | None" = None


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
        history: int | str | None = None,
        reference: Path | None = None,
        parity: float | str | None = None,
        exact: bool = False,
        has_members: bool = False,
        is_only_copy: bool = False,
    ) -> None:
        if level not in LEVELS:
            raise OptionError(f"unknown level {level!r}; the levels are {', '.join(LEVELS)}")
        self.level, self.level_name = LEVELS[level], level
        first = parse_pipeline(pipeline).window_stages if pipeline is not None else ()
        #: The stage that uses the history, where the user's pipeline begins with one.
        self._own_stage = first[0] if first and first[0].uses_history else None
        #: Those after it that take nucleotides and run before any such stage, the level's too.
        self._own_early_stages = tuple(itertools.takewhile(precedes_history, first[bool(self._own_stage) :]))
        self.reference, self.has_members = reference, has_members
        #: Whether even a single window goes through the history.
        self.needs_history = bool(self._own_stage or reference is not None or has_members)
        if history is not None:
            self.history = parse_size(history, "the history", LARGEST_HISTORY, least=0)
        elif self.needs_history:
            self.history = HISTORY
        else:
            is_independent = window is not None or pipeline is not None or sequences_only or raw
            self.history = 0 if is_independent else self.level.history
        if not self.history and (self._own_stage or reference is not None):
            raise OptionError("a reference, and a stage that copies from the history, need a history above 0")
        if reference is not None and raw:
            raise OptionError("raw bytes cannot be copied from a reference: choose one of the two")
        #: In percent, or None for the default.
        self.parity = None if parity is None else parse_percent(parity, "the parity")
        #: Whether there is parity even if no window depends on another.
        self.needs_parity = bool(self.parity) or (self.parity is None and (has_members or is_only_copy))
        self._is_window_chosen = window is not None
        self.window = (
            self.level.window if window is None else parse_size(window, "the window", LARGEST_WINDOW)
        )
        self.block_size = (
            None if block_size is None else parse_size(block_size, "the block size", LARGEST_WINDOW)
        )
        self.sorter = find_sorter(sorter) if isinstance(sorter, str) else sorter
        self._wants_bwt = block_size is not None or sorter != "auto"
        self.pipeline, self.raw, self.exact = pipeline, raw, exact
        #: The order of the reads where only their sequences are kept, else None.
        self.read_order = read_order if sequences_only else None
        if sequences_only:
            check_read_order(read_order)
            if exact:
                raise OptionError("a file cannot come back exactly from its sequences: choose one of the two")
            if raw:
                raise OptionError("sequences cannot be picked out of raw bytes: choose one of the two")
        elif read_order != "input":
            raise OptionError("reads can only be reordered when just their sequences are kept")

    @classmethod
    def among(cls, arguments: Mapping[str, Any]) -> Self:
        """From those of a public function's arguments that have the names of ours."""
        choices = cls.__init__.__kwdefaults__ or {}
        return cls(arguments["level"], **{name: arguments[name] for name in choices if name in arguments})

    def window_beside(self, reserved: int) -> int:
        """The window, beside a reference of `reserved` bases. One that does not fit enters nothing."""
        if self._is_window_chosen or not self.history:
            return self.window
        return min(self.window, max((self.history - reserved) // 2, SHORTEST_WINDOW))

    def history_stage(
        self, kind: Kind, is_only_window: bool, reads: Reads = Reads.NONE
    ) -> WindowStage | None:
        """The stage that nucleotides go through before their plan, if any."""
        if self._own_stage or not self.history:
            return None if kind == Kind.BYTES else self._own_stage
        is_alone = is_only_window and not self.needs_history
        is_unsplit = kind == Kind.BYTES and (self.raw or self.pipeline is not None or not self.level.tracts)
        if is_unsplit or self.read_order or (is_alone and reads != Reads.SHORT):
            return None
        by_reads = {Reads.SHORT: self.level.short_reads, Reads.LONG: self.level.long_reads}
        return parse_pipeline(by_reads.get(reads, self.level.collections)).window_stages[0]

    def early_stages(self, reads: Reads) -> tuple[WindowStage, ...]:
        """Those that nucleotides go through before the history."""
        if self.pipeline is not None:
            return self._own_early_stages
        if self.read_order or reads == Reads.NONE:
            return ()
        return parse_pipeline(self.level.tags if reads == Reads.SHORT else self.level.overlaps).window_stages

    def plans(self, recipes: tuple[Recipe, ...]) -> list[Plan]:
        """For the residues, or for the bytes of input that is not sequence."""
        if self.pipeline is not None:
            taken = bool(self._own_stage) + len(self._own_early_stages)
            rest = "+".join(self.pipeline.split("+")[taken:]) or "none"
            recipes = (Recipe(rest, recipes[0].block),)
        return list(map(self._plan, recipes))

    def _plan(self, recipe: Recipe) -> Plan:
        size = self.block_size or 0
        stored = size and -(-SHORTEST_STORED_BLOCK // size) * size
        shortcut = self._plan(recipe.shortcut) if recipe.shortcut and not self._wants_bwt else None
        pipeline = parse_pipeline(recipe.pipeline, self.sorter, size)
        return Plan(pipeline, stored or recipe.block, recipe.toll, shortcut)
