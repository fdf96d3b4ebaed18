"""The contract of a stage."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from typing import Any, ClassVar, NamedTuple, Self, TypeAlias

import numpy as np

from bwtbio.errors import OptionError
from bwtbio.native import Bytes, Symbols
from bwtbio.sorters.base import Sorter

WIDEST_ALPHABET = 1 << 16
#: Gives a range of a stream's guide; see `GuidedStage`.
Guide: TypeAlias = Callable[[int, int], Bytes]


def symbol_type(alphabet: int) -> type[np.uint8] | type[np.uint16]:
    return np.uint8 if alphabet <= 256 else np.uint16


class Block(NamedTuple):
    """Symbols below `alphabet`: uint8 for an alphabet of up to 256, else uint16. Treat them as read-only."""

    symbols: np.ndarray[Any, np.dtype[Any]]
    alphabet: int = 256


class Parameter(NamedTuple):
    default: int
    least: int
    most: int


class Configurable:
    """Integer settings, written `name:key=value,key=value` in a pipeline."""

    name: ClassVar[str]
    parameters: ClassVar[Mapping[str, Parameter]] = {}
    sorter: Sorter  #: the user's choice, which a pipeline gives to each of its stages

    def __init__(self, **settings: int) -> None:
        for key, value in settings.items():
            if key not in self.parameters:
                known = ", ".join(self.parameters) or "none"
                raise OptionError(f"stage {self.name} has no parameter {key!r} (it has: {known})")
            _, least, most = self.parameters[key]
            if not least <= value <= most:
                raise OptionError(f"{self.name}:{key} must be from {least} to {most}, not {value}")
        self.settings = {key: parameter.default for key, parameter in self.parameters.items()} | settings


class Stage(Configurable, ABC):
    """A reversible step on one block. One instance serves many threads at once.

    An archive records a stage's name but not its settings, so whatever `decode` needs goes into the
    side data or the symbols. Neither method is called for an empty block, and neither may change its input.
    """

    #: A coder's output is bits packed into bytes, which no further stage can use.
    is_coder: ClassVar[bool] = False
    #: The largest alphabet that `encode` takes.
    widest: ClassVar[int] = WIDEST_ALPHABET

    @abstractmethod
    def encode(self, block: Block) -> tuple[Block, bytes]:
        """The transformed block and its side data."""

    @abstractmethod
    def decode(self, coded: Block, side: bytes, length: int, alphabet: int) -> Symbols:
        """Undo `encode` for a block that had this `length` and `alphabet`.

        The arguments may be forged. The caller has checked that the symbols of `coded` are in their
        alphabet and that `alphabet` is at most `widest`, and it checks the result in the same way. For the
        rest, raise DamageError, ValueError or IndexError, and keep time and memory in proportion to the
        lengths.
        """


class GuidedStage(Stage):
    """A stage that predicts its symbols from a *guide*: a text as long as they, which the reader has already.

    The guide of a window's qualities is its letters, with a line feed after each record. Any other stream,
    and any stage but a stream's first, has zeros for a guide.
    """

    _guide: Bytes | None = None

    def guided_by(self, guide: Bytes) -> Self:
        """This stage, for the one block that has this guide."""
        stage = copy.copy(self)
        stage._guide = guide
        return stage

    def guide(self, length: int) -> Bytes:
        return np.zeros(length, np.uint8) if self._guide is None else self._guide
