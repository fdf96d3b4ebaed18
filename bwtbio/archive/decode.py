"""From a window's streams back to its residues and its text."""

import contextlib
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING

import numpy as np

from bwtbio.archive.window import LazyStream, StoredWindow
from bwtbio.errors import DamageError
from bwtbio.format.table import stages_behind
from bwtbio.native import I64, Bytes
from bwtbio.parallel import Mapper
from bwtbio.sequences.fastx import fasta
from bwtbio.sequences.fastx.lines import guide_of
from bwtbio.sequences.fastx.parsed import NOTHING, Parsed
from bwtbio.sequences.fastx.residues import RESIDUE_STREAMS, ResidueDecoder
from bwtbio.sequences.fastx.windows import Kind, digest_of
from bwtbio.stages.window import Covering, Inverse, Past, Shape

if TYPE_CHECKING:
    from bwtbio.stages.bases.store import History

NO_WAIT = contextlib.nullcontext()


class Inverses:
    """Undoes the window stages that ran in one window."""

    def __init__(self, window: StoredWindow, only_entry: bool = False) -> None:
        """With `only_entry`, it leaves out the stages that ran before the one that used the history."""
        self._window, self._stages = window, stages_behind(window.table.streams)
        first = next((i for i, stage in enumerate(self._stages) if stage.uses_history), 0)
        self._stages, self._user = (self._stages[first:], 0) if only_entry else (self._stages, first)
        #: Whether each base of the entry depends on one symbol of the main stream at most.
        self.only_copies = all(stage.only_copies for stage in self._stages[self._user :])
        unsplit = "bytes" if window.table.kind == Kind.BYTES else "residues"
        #: The stream that went through the stages that work on blocks, and those that `open` needs.
        self.main_stream = self._stages[-1].main_stream if self._stages else unsplit
        self.side_streams = [
            name for stage in self._stages for name in stage.streams if name != stage.main_stream
        ]
        self._inverses: list[Inverse] = []
        self.nbytes = 0

    def open(self, streams: Mapping[str, Bytes], shape: Shape, mapper: Mapper) -> None:
        """Check the streams against each other, and against the `shape` of the residues."""
        for stage in self._stages:
            if (
                shape.alphabet > stage.widest
                or (stage.needs_records and not shape.ends)
                or (stage.uses_history and not shape.entry)
            ):
                raise DamageError(f"stage {stage.name} cannot have run on it")
            self._inverses.append(stage.inverse(streams, shape, mapper))
            shape = self._inverses[-1].main._replace(entry=None if stage.uses_history else shape.entry)
        main = self._window.table.streams.get(self.main_stream)
        if shape.length != (main.length if main else 0):
            raise DamageError("its residues do not add up")
        self.nbytes = shape.length + sum(inverse.nbytes for inverse in self._inverses)

    def join(
        self,
        symbols: Bytes,
        history: "History | None" = None,
        turn: contextlib.AbstractContextManager[None] = NO_WAIT,
        only_bases: bool = False,
    ) -> Bytes:
        """The residues, given the main stream. Each inverse is let go once it has served.

        With `only_bases` it stops before a first stage that works out other letters from the bases.
        """
        while len(self._inverses) > (only_bases and any(stage.derives_letters for stage in self._stages[:1])):
            inverse = self._inverses.pop()
            if self._stages[len(self._inverses)].uses_history:
                assert history
                inverse.prepare()
                with turn:
                    inverse.replay(symbols, history)
            symbols = inverse.join(symbols)
        return symbols

    def rest(self) -> Callable[[Bytes], Bytes]:
        """What undoes the stage that `only_bases` has left, if any."""
        return self._inverses[0].join if self._inverses else lambda symbols: symbols

    def up_to_history(self, symbols: Bytes) -> tuple[Inverse, Bytes]:
        """Given the main stream, the inverse that makes the window's entry, and what that one replays."""
        for inverse in self._inverses[: self._user : -1]:
            symbols = inverse.join(symbols)
        return self._inverses[self._user], symbols

    def partial(self, past: Past, mapper: Mapper) -> tuple[Covering, Callable[[I64, Bytes], I64]]:
        """What reads ranges of the residues, and what takes parcels of the window's entry a step back."""
        # Before each inverse, what reads the stream that it passed on.
        coverings: list[Covering] = [LazyStream(self._window, self.main_stream, mapper).covering]
        for inverse in reversed(self._inverses):
            coverings.insert(0, inverse.partial(coverings[0], past))
        inverses, user = self._inverses, self._user
        return coverings[0], lambda parcels, bases: inverses[user].trace(parcels, bases, coverings[user + 1])


def open_residues(window: StoredWindow, mapper: Mapper) -> tuple[Inverses, ResidueDecoder]:
    """All that the residues need but the main stream."""
    inverses = Inverses(window)
    streams = window.streams((*RESIDUE_STREAMS, *inverses.side_streams), mapper)
    decoder = ResidueDecoder(streams, window.table.letters)
    shape = _residue_shape(window, decoder, lambda: window.streams(["lengths"], mapper)["lengths"])
    inverses.open(streams, shape, mapper)
    return inverses, decoder


def open_entry(window: StoredWindow, mapper: Mapper) -> Inverses:
    """All that the window's entry into the history needs but the main stream."""
    if window.table.kind != Kind.BYTES or not (entry := window.table.entry):
        return open_residues(window, mapper)[0]
    inverses = Inverses(window, only_entry=True)
    inverses.open(window.streams(inverses.side_streams, mapper), Shape(entry.length, 4, None, entry), mapper)
    return inverses


def replay_window(window: StoredWindow, history: "History", mapper: Mapper) -> Inverse:
    """Make the entry of a window that has one, without decoding its text."""
    with window.located():
        inverses = open_entry(window, mapper)
        main = window.streams([inverses.main_stream], mapper)[inverses.main_stream]
        inverse, symbols = inverses.up_to_history(main)
        inverse.replay(symbols, history)
        return inverse


def _residue_shape(window: StoredWindow, decoder: ResidueDecoder, lengths: Callable[[], Bytes]) -> Shape:
    def ends() -> I64:
        return decoder.residues_before(window.ends(lengths()))

    return Shape(decoder.residue_count, len(decoder.alphabet), ends, window.table.entry)


def _check_filter(streams: Mapping[str, Bytes], ends: I64) -> None:
    """A query relies on it, so it is held against the names."""
    from bwtbio.sequences.fastx.headers import name_filter

    is_open = len(ends) < 2 or ends[-1] == ends[-2]
    if is_open or name_filter(streams["names"], len(ends) - 1).tobytes() != streams["name filter"].tobytes():
        raise DamageError("its name filter does not match its names")


def _join_records(kind: Kind) -> Callable[[Parsed, int], Bytes]:
    if kind == Kind.FASTA:
        return fasta.join
    from bwtbio.sequences.fastx import fastq

    return fastq.join


def rebuild_text(
    window: StoredWindow,
    mapper: Mapper,
    history: "History | None" = None,
    turn: contextlib.AbstractContextManager[None] = NO_WAIT,
) -> tuple[Bytes, Callable[[Bytes], Bytes]]:
    """The window's text but for any letters that its bases give, and what adds those. Nothing is checked.

    A window with an entry uses `history` during its `turn`.
    """
    table, inverses = window.table, Inverses(window)
    with window.located():
        guided = list(filter(window.is_guided, table.streams))
        streams = window.streams((name for name in table.streams if name not in guided), mapper)
        if table.kind == Kind.BYTES:
            inverses.open(streams, Shape(table.size, 256, None, table.entry), mapper)
            text = inverses.join(streams.pop(inverses.main_stream, NOTHING), history, turn, only_bases=True)
        else:
            ends = window.ends(streams["lengths"])
            if "name filter" in streams:
                _check_filter(streams, ends)
            decoder = ResidueDecoder(streams, table.letters)
            inverses.open(streams, _residue_shape(window, decoder, lambda: streams["lengths"]), mapper)
            streams["letters"] = decoder.decode_all(
                inverses.join(streams.pop(inverses.main_stream, NOTHING), history, turn), mapper
            )
            if guided:
                guide = guide_of(ends, lambda start, stop: streams["letters"][start:stop])
                streams.update(window.streams(guided, mapper, guide))
            text = _join_records(table.kind)(Parsed(*(streams[name] for name in Parsed._fields)), table.size)
    return text, inverses.rest()


def _checked(window: StoredWindow, text: Bytes) -> Bytes:
    if digest_of(text) != window.table.digest:
        raise DamageError("its text fails its checksum")
    return text


def decode_window(
    window: StoredWindow,
    mapper: Mapper,
    history: "History | None" = None,
    turn: contextlib.AbstractContextManager[None] = NO_WAIT,
) -> Bytes:
    """As `rebuild_text`, but whole, and checked against the window's digest."""
    text, complete = rebuild_text(window, mapper, history, turn)
    with window.located():
        return _checked(window, complete(text))


def query_text(window: StoredWindow, past: Past, mapper: Mapper) -> Bytes:
    """The checked text of a window of plain bytes, with what it copies from the history read from `past`."""
    table, inverses = window.table, Inverses(window)
    with window.located():
        streams = window.streams(inverses.side_streams, mapper)
        inverses.open(streams, Shape(table.size, 256, None, table.entry), mapper)
        return _checked(window, inverses.partial(past, mapper)[0](np.array([0]), np.array([table.size])))
