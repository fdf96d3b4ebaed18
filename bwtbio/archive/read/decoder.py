"""From a window's streams back to its residues and its text."""

from collections.abc import Callable, Mapping

from bwtbio.archive.read.window import LazyStream, StoredWindow
from bwtbio.archive.streams import stages_behind
from bwtbio.errors import DamageError
from bwtbio.native import Bytes
from bwtbio.parallel import Mapper
from bwtbio.sequences import fasta
from bwtbio.sequences.parts import NOTHING, Parts
from bwtbio.sequences.residues import ResidueDecoder
from bwtbio.sequences.windows import Kind, digest_of
from bwtbio.stages.window import Covering, Inverse, Shape


class Inverses:
    """Undoes the window stages that ran in one window."""

    def __init__(self, window: StoredWindow) -> None:
        self._window, self._stages = window, stages_behind(window.table.streams)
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
            if shape.alphabet > stage.widest or (stage.needs_records and not shape.ends):
                raise DamageError(f"stage {stage.name} cannot have run on it")
            self._inverses.append(stage.inverse(streams, shape, mapper))
            shape = self._inverses[-1].main
        main = self._window.table.streams.get(self.main_stream)
        if shape.length != (main.length if main else 0):
            raise DamageError("its residues do not add up")
        self.nbytes = shape.length + sum(inverse.nbytes for inverse in self._inverses)

    def join(self, symbols: Bytes) -> Bytes:
        while self._inverses:
            symbols = self._inverses.pop().join(symbols)
        return symbols

    def partial(self, mapper: Mapper) -> Covering:
        covering: Covering = LazyStream(self._window, self.main_stream, mapper).covering
        for inverse in reversed(self._inverses):
            covering = inverse.partial(covering)
        return covering


def residue_shape(window: StoredWindow, decoder: ResidueDecoder, lengths: Callable[[], Bytes]) -> Shape:
    return Shape(
        decoder.residue_count, len(decoder.alphabet), lambda: decoder.residues_before(window.ends(lengths()))
    )


def _join_records(kind: Kind) -> Callable[[Parts, int], Bytes]:
    if kind == Kind.FASTA:
        return fasta.join
    from bwtbio.sequences import fastq

    return fastq.join


def decode_window(window: StoredWindow, mapper: Mapper) -> Bytes:
    """The window's text, checked against its digest."""
    table, inverses = window.table, Inverses(window)
    with window.located():
        streams = window.streams(table.streams, mapper)
        if table.kind == Kind.BYTES:
            inverses.open(streams, Shape(table.size, 256), mapper)
            text = inverses.join(streams.pop(inverses.main_stream, NOTHING))
        else:
            window.ends(streams["lengths"])
            decoder = ResidueDecoder(streams, table.letters)
            inverses.open(streams, residue_shape(window, decoder, lambda: streams["lengths"]), mapper)
            streams["letters"] = decoder.decode_all(
                inverses.join(streams.pop(inverses.main_stream, NOTHING)), mapper
            )
            text = _join_records(table.kind)(Parts(*(streams[name] for name in Parts._fields)), table.size)
        if digest_of(text) != table.digest:
            raise DamageError("its text fails its checksum")
    return text
