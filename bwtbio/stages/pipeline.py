"""A chain of stages: how it is written, which chains make sense, and a block's way through one."""

import itertools
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from bwtbio import varint
from bwtbio.errors import DamageError, OptionError
from bwtbio.native import Bytes, Symbols
from bwtbio.sorters.base import Sorter
from bwtbio.stages.base import WIDEST_ALPHABET, Block, GuidedStage, Stage, symbol_type
from bwtbio.stages.registry import STAGES, WINDOW_BUILT_IN, WINDOW_STAGES
from bwtbio.stages.window import WindowStage

MOST_STAGES = 8


def longest_output(length: int) -> int:
    """No stage may make more symbols than this of a block, which bounds a reader's memory."""
    return 2 * length + (1 << 16)


class Pipeline(NamedTuple):
    window_stages: tuple[WindowStage, ...]
    stages: tuple[Stage, ...]

    def check(self, alphabet: int) -> None:
        """Raise OptionError unless the first stage takes this alphabet. Later ones depend on the data."""
        for stage in self.window_stages[:1] + self.stages[:1]:
            _check_width(stage, alphabet)


def _check_width(stage: Stage | WindowStage, alphabet: int) -> None:
    if alphabet > stage.widest:
        raise OptionError(f"stage {stage.name} takes up to {stage.widest} different symbols, not {alphabet}")


def _check_packed(stage: Stage, alphabet: int, error: type[Exception]) -> None:
    if stage.is_coder and symbol_type(alphabet) != np.uint8:
        raise error(f"the output of stage {stage.name} is not bytes")


def _parse_stage(text: str, sorter: Sorter | None, sort_block: int) -> Any:
    name, _, listed = text.strip().partition(":")
    kind = WINDOW_STAGES.find(name) if name in WINDOW_BUILT_IN else STAGES.find(name)
    settings = {"block": sort_block} if name == "bwt" else {}
    for setting in listed.split(",") if listed else ():
        key, _, value = setting.partition("=")
        if not (value.isascii() and value.isdigit()):
            raise OptionError(f"write the settings of a stage as {name}:key=number, not {text!r}")
        settings[key] = int(value)
    stage: Any = kind(**settings)
    if sorter:
        stage.sorter = sorter
    return stage


def precedes_history(stage: WindowStage) -> bool:
    """Whether it takes nucleotides, and must do so before a stage that uses the history."""
    order = list(WINDOW_BUILT_IN)
    return stage.widest == 4 and order.index(stage.name) < order.index("history")


def parse_pipeline(text: str, sorter: Sorter | None = None, sort_block: int = 0) -> Pipeline:
    """Read `stage+stage:key=value,key=value+...`, or `none`. The stages get `sorter`."""
    stages = [] if text == "none" else [_parse_stage(part, sorter, sort_block) for part in text.split("+")]
    window_stages = tuple(itertools.takewhile(lambda stage: isinstance(stage, WindowStage), stages))
    stages, order = stages[len(window_stages) :], list(WINDOW_BUILT_IN)
    for stage, after in itertools.pairwise(window_stages):
        loses_records = after.needs_records and not stage.keeps_records
        # A stage that uses the history is taken out of the pipeline, and runs where the format puts it.
        is_early = order.index(after.name) <= order.index(stage.name) and not stage.uses_history
        if stage.uses_history and precedes_history(after):
            loses_records |= stage.needs_records and not after.keeps_records
        if loses_records or after.uses_history or is_early:
            raise OptionError(f"stage {after.name} cannot follow {stage.name}, so it must come first")
    for stage in stages:
        if isinstance(stage, WindowStage):
            raise OptionError(f"stage {stage.name} works on a whole window, so it must come first")
    for stage, after in itertools.pairwise(stages):
        if stage.is_coder:
            raise OptionError(f"stage {stage.name} writes packed bits, so {after.name} cannot follow it")
    if len(stages) > MOST_STAGES:
        raise OptionError(f"a pipeline has at most {MOST_STAGES} stages")
    return Pipeline(window_stages, tuple(stages))


def under_guide(stages: Sequence[Stage], guide: Bytes | None) -> Sequence[Stage]:
    """The stages for one block. If that has a guide, the first of them takes it."""
    if guide is None:
        return stages
    assert isinstance(stages[0], GuidedStage)
    return stages[0].guided_by(guide), *stages[1:]


def encode_block(stages: Sequence[Stage], block: Block) -> bytes | None:
    """What each stage made and its side data, then the last one's symbols. None if that saves nothing."""
    fields, size, limit = [], block.symbols.nbytes, longest_output(len(block.symbols))
    for stage in stages:
        _check_width(stage, block.alphabet)
        block, side = stage.encode(block)
        _check_packed(stage, block.alphabet, OptionError)
        if not 0 < len(block.symbols) <= limit:
            return None
        block = Block(_checked(block.symbols, block.alphabet, stage, OptionError), block.alphabet)
        fields += [varint.pack(len(block.symbols), block.alphabet - 1, len(side)), side]
    coded = b"".join([*fields, block.symbols.data])
    return coded if len(coded) < size else None


def _checked(symbols: Symbols, alphabet: int, stage: Stage | None, error: type[Exception]) -> Symbols:
    """Kernels rely on symbols being in their alphabet, so no stage's word is taken for it."""
    is_full = symbols.dtype == np.uint8 and alphabet == 256
    if not is_full and len(symbols) and symbols.max() >= alphabet:
        raise error(f"{f'stage {stage.name} gave' if stage else 'it has'} a symbol outside its alphabet")
    return np.ascontiguousarray(symbols, symbol_type(alphabet))


def decode_block(stages: Sequence[Stage], data: bytes | memoryview, length: int, alphabet: int) -> Any:
    """Undo `encode_block`. With no stages, `data` is the symbols."""
    fields, shapes, sides = varint.Cursor(data), [(length, alphabet)], []
    for stage in stages:
        if shapes[-1][1] > stage.widest:
            raise DamageError(f"its alphabet is too wide for stage {stage.name}")
        shapes.append((fields.number(longest_output(length)), fields.number(WIDEST_ALPHABET - 1) + 1))
        _check_packed(stage, shapes[-1][1], DamageError)
        sides.append(bytes(fields.take(fields.number())))
    count, width = shapes.pop()
    kind = np.dtype(symbol_type(width))
    symbols = _checked(np.frombuffer(fields.take(count * kind.itemsize), kind), width, None, DamageError)
    fields.finish()
    for stage in reversed(stages):
        if not len(symbols) or not shapes[-1][0]:
            raise DamageError(f"stage {stage.name} has no symbols")
        try:
            symbols = stage.decode(Block(symbols, width), sides.pop(), *shapes[-1])
        except (ValueError, IndexError) as error:
            raise DamageError(f"stage {stage.name} cannot decode it") from error
        count, width = shapes.pop()
        if len(symbols) != count:
            raise DamageError(f"stage {stage.name} gave {len(symbols):,} symbols instead of {count:,}")
        symbols = _checked(symbols, width, stage, DamageError)
    return symbols
