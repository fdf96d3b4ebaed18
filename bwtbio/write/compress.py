"""Compresses a single stream, and verifies the archive before it gets its name."""

from collections.abc import Callable, Iterator
from typing import IO, Any, cast

from bwtbio.archive.chunks import SINGLE
from bwtbio.format.originals import Form, Original
from bwtbio.outputs import Output
from bwtbio.parallel import Workers
from bwtbio.sequences.fastx.windows import Cutter, Window
from bwtbio.write.coding.options import Options
from bwtbio.write.growth import grown, warn_of_growth
from bwtbio.write.inputs.intake import Corrections, Intake
from bwtbio.write.verify import verify
from bwtbio.write.writer import READ_SIZE, Writer


class Compressor:
    """Cuts a single stream into windows for a writer. Call `write` or `write_from`, then `finish`."""

    def __init__(self, writer: Writer, corrections: Corrections | None = None) -> None:
        """For a wrapped file, give its `corrections`, even if it has none, and its original to `finish`."""
        self._corrections, self._size = corrections or Corrections(), 0
        if corrections:
            writer.frames.version = 3
        self.writer, options = writer, writer.options
        self._cutter = Cutter(writer.window, options.raw, whole_records=options.read_order is not None)

    def write(self, data: memoryview) -> None:
        self._add(self._cutter.write(data))

    def write_from(self, source: Any) -> None:
        """Take all that `source.readinto` gives."""
        while count := source.readinto(self._cutter.space()[:READ_SIZE]):
            self._cutter.filled(count)
            self._add(self._cutter.cut())

    def finish(self, original: Original | None = None) -> None:
        self._add(self._cutter.cut(is_final=True))
        self.writer.add_corrections(self._corrections.due(None))
        self.writer.originals += [original] if original else []
        self.writer.finish()

    def _add(self, windows: Iterator[Window]) -> None:
        for window in windows:
            self._size += window.size
            self.writer.add_corrections(self._corrections.due(self._size))
            self.writer.add(window, is_last=self._cutter.is_empty)
            del window
            self.writer.make_room()


def write_archive(
    source: Intake,
    sink: Any,
    form: str,
    options: Options,
    threads: int,
    reopen: Callable[[], IO[bytes]] | None = None,
) -> int:
    """Returns the number of letters, where that is known.

    If the sink can be rewound and the source's file read once more, give what will `reopen` that.
    """
    if form == "bz2":
        from bwtbio.bzip2.writer import compress_bz2

        compress_bz2(
            cast(Any, source),
            sink,
            threads=threads,
            block_size=options.block_size or 900_000,
            sorter=options.sorter,
        )
        return 0
    with Workers(threads) as workers:
        source.workers, is_recorded = workers, source.is_wrapped and not options.read_order
        compressor = Compressor(Writer(sink, options, workers), source.corrections if is_recorded else None)
        compressor.write_from(source)
        compressor.finish(source.original(SINGLE.number) if is_recorded else None)
    if grown(compressor.writer, [SINGLE.number]):
        if reopen:
            del compressor
            sink.rewind()
            with reopen() as file:
                kept = Intake(file, options, source.ending, wanted=Form.KEPT)
                return write_archive(kept, sink, form, options, threads)
        warn_of_growth()
    return compressor.writer.frames.letters


def compress_into(
    output: Output,
    source: Intake,
    options: Options,
    threads: int,
    form: str = "bwz",
    path: str | None = None,
    verifies: bool = False,
) -> int:
    """Write the archive of `source`, and return the number of letters where that is known.

    `path` is that of the source, if it is a regular file. If this `verifies` and the archive does not decode
    to it, the error leaves the output's `with` block, which then discards the archive.
    """

    def reopen() -> IO[bytes]:
        return open(cast(str, path), "rb")

    letters = write_archive(
        source, output.sink, form, options, threads, reopen if path and output.temporary else None
    )
    if verifies:
        assert path
        verify(output, {SINGLE: path}, options, threads)
    return letters
