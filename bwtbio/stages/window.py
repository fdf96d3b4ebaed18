"""The contract of a window stage: a step that sees all the residues of a window and writes several streams.

A pipeline may begin with several. Each passes one stream on, its *main* stream, and the last one's goes
through the stages that work on blocks. An archive shows which ran by the streams that it holds.

One may use the history, the nucleotides that outlive a window. Windows take turns at that, in order.
"""

import functools
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, ClassVar, NamedTuple, Protocol, TypeAlias

import numpy as np

from bwtbio.native import I64, Bytes
from bwtbio.parallel import Mapper
from bwtbio.stages.base import Block, Configurable

if TYPE_CHECKING:
    from bwtbio.stages.bases.room import IndexedHistory
    from bwtbio.stages.bases.store import History

#: Takes `parcels` (see `bases.parcels`) and an array, and fills their targets in it from the history as the
#: window left it.
Past: TypeAlias = Callable[[I64, Bytes], None]
#: Takes starts and stops, and gives a whole stream that is valid at least in those ranges.
Covering: TypeAlias = Callable[[I64, I64], Bytes]


class Stream(NamedTuple):
    """What the container must know of a stream."""

    id: int  #: part of the format, and never reused
    kind: str = "tokens"  #: which of a level's recipes codes it; "bits" are stored as they are
    weight: int = 1  #: the bytes that a reader needs for each of its symbols


class Entry(NamedTuple):
    """The bases that a window enters into the history, which may be none."""

    place: int
    length: int
    depends: bool  #: whether the window also reads what another one entered

    @property
    def stop(self) -> int:
        return self.place + self.length


class Context(NamedTuple):
    """What a stage may use beside the symbols that it splits."""

    ends: I64  #: where each record ends
    mapper: Mapper
    history: "IndexedHistory | None" = None  #: for a stage that uses it, during the window's turn
    end_turn: Callable[[], None] = lambda: None  #: lets the next window begin, if the stage is done with it


class Split(NamedTuple):
    main: Block
    ends: I64  #: where each record ends in `main`, if the stage keeps records
    side: dict[str, Block]
    entry: Entry | None = None  #: from a stage that uses the history


class Shape(NamedTuple):
    """What a reader knows of a stream before it has the symbols."""

    length: int
    alphabet: int
    ends: Callable[[], I64] | None = None  #: where each record ends; asking may cost a stream's decoding
    entry: Entry | None = None


class Inverse(ABC):
    """Undoes a stage for one window. The streams may be forged: raise DamageError or KernelFault."""

    main: Shape  #: what the stage passed on
    nbytes = 0  #: the memory that it holds on to for partial reading

    @abstractmethod
    def join(self, main: Bytes) -> Bytes:
        """All the symbols, given the whole main stream, which has the right length."""

    def partial(self, main: Covering, past: Past) -> Covering:
        """Ranges of the symbols, from as little of the main stream as will give them."""
        whole = functools.cache(lambda: self.join(main(np.array([0]), np.array([self.main.length]))))
        return lambda starts, stops: whole()

    # The rest is for a stage that uses the history.

    def prepare(self) -> None:  # noqa: B027
        """Called if and only if `join` will follow. Do before the window's turn whatever needs no history."""

    def replay(self, main: Bytes, history: "History") -> None:
        """Make the window's entry, and keep whatever `join` will need of the history.

        A symbol may depend on one base of the history at most, and by an xor: recovery relies on that.
        """
        raise NotImplementedError

    def reindex(self, history: "IndexedHistory") -> None:
        """After `replay`, let an encoder that goes on from here find the entry."""
        raise NotImplementedError

    def trace(self, parcels: I64, bases: Bytes, main: Covering) -> I64:
        """For `parcels` within the entry, xor `bases` with this window's part. Returns what it copies."""
        raise NotImplementedError


class LoneEntry(Protocol):
    """A window's entry into the history, apart from the rest of that window."""

    nbytes: int

    def trace(self, parcels: I64, bases: Bytes) -> I64:
        """As that of `Inverse`."""


class WindowStage(Configurable, ABC):
    #: Every stream that it writes, by name.
    streams: ClassVar[Mapping[str, Stream]]
    #: The one among them that goes on through the rest of the pipeline.
    main_stream: ClassVar[str]
    widest: ClassVar[int] = 256
    #: Whether it needs to know where records end, and whether its main stream still has them.
    needs_records: ClassVar[bool] = False
    keeps_records: ClassVar[bool] = False
    uses_history: ClassVar[bool] = False
    #: If a few of its streams give its entry into the history by themselves, those. It then has `lone_entry`.
    entry_streams: ClassVar[tuple[str, ...]] = ()
    #: Whether each symbol depends on one symbol of the main stream at most, which recovery can use.
    only_copies: ClassVar[bool] = False
    #: Whether it works out other letters from the bases, which recovery then first marks where they are lost.
    derives_letters: ClassVar[bool] = False
    #: Whether one wrong symbol of the main stream may spoil any number, so that recovery is all or nothing.
    spreads_errors: ClassVar[bool] = False

    @abstractmethod
    def split(self, block: Block, context: Context) -> Split | None:
        """The streams for `block`, which is not empty; None if the step gains nothing."""

    @classmethod
    @abstractmethod
    def inverse(cls, side: Mapping[str, Bytes], shape: Shape, mapper: Mapper) -> Inverse:
        """What restores symbols of this `shape`, given every stream but the main one."""

    @classmethod
    def lone_entry(cls, side: Mapping[str, Bytes], entry: Entry) -> LoneEntry:
        raise NotImplementedError

    @classmethod
    def memory(cls, lengths: Mapping[str, int]) -> int:
        """The bytes that the inverse needs beside its result, given the length of each stream."""
        return sum(stream.weight * lengths.get(name, 0) for name, stream in cls.streams.items())
