"""Compresses a single stream, and verifies the archive before it gets its name."""

from collections.abc import Iterator
from typing import Any

from bwtbio.archive.chunks import SINGLE
from bwtbio.outputs import Output
from bwtbio.parallel import Workers
from bwtbio.sequences.fastx.windows import Cutter, Window
from bwtbio.sequences.wrappers.source import Source
from bwtbio.write.options import Options
from bwtbio.write.verify import verify
from bwtbio.write.writer import READ_SIZE, Writer


class Compressor:
    """Cuts a single stream into windows for a writer. Call `write` or `write_from`, then `finish`."""

    def __init__(self, writer: Writer) -> None:
        self.writer, options = writer, writer.options
        self._cutter = Cutter(writer.window, options.raw, whole_records=options.read_order is not None)

    def write(self, data: memoryview) -> None:
        self._add(self._cutter.write(data))

    def write_from(self, source: Any) -> None:
        """Take all that `source.readinto` gives."""
        while count := source.readinto(self._cutter.space()[:READ_SIZE]):
            self._cutter.filled(count)
            self._add(self._cutter.cut())

    def finish(self) -> None:
        self._add(self._cutter.cut(is_final=True))
        self.writer.finish()

    def _add(self, windows: Iterator[Window]) -> None:
        for window in windows:
            self.writer.add(window, is_last=self._cutter.is_empty)
            del window
            self.writer.make_room()


def _write(source: Any, sink: Any, form: str, options: Options, threads: int) -> int:
    """Returns the number of letters, where that is known."""
    if form == "bz2":
        from bwtbio.bzip2.writer import compress_bz2

        compress_bz2(
            source, sink, threads=threads, block_size=options.block_size or 900_000, sorter=options.sorter
        )
        return 0
    with Workers(threads) as workers:
        compressor = Compressor(Writer(sink, options, workers))
        compressor.write_from(source)
        compressor.finish()
    return compressor.writer.frames.letters


def compress_into(
    output: Output,
    source: Source,
    options: Options,
    threads: int,
    form: str = "bwz",
    verify_against: str | None = None,
) -> int:
    """Write the archive of `source`, and return the number of letters where that is known.

    `verify_against` is the path of the source's file. If the archive does not decode to it, the error
    leaves the output's `with` block, which then discards the archive.
    """
    letters = _write(source, output.sink, form, options, threads)
    if verify_against is not None:
        verify(output, {SINGLE: verify_against}, options, threads)
    return letters
