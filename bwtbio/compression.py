"""Compresses a file into a safe output, and verifies the archive before it gets its name."""

import contextlib
import warnings
from typing import Any

from bwtbio.archive.reference import Path
from bwtbio.archive.write.options import Options
from bwtbio.archive.write.writer import Writer
from bwtbio.errors import InputError, InputWarning
from bwtbio.outputs import Output
from bwtbio.parallel import Workers
from bwtbio.sequences.wrappers.source import Source


def _write(source: Any, sink: Any, form: str, options: Options, threads: int) -> int:
    """Returns the number of letters, where that is known."""
    if form == "bz2":
        from bwtbio.bzip2.writer import compress_bz2

        compress_bz2(
            source, sink, threads=threads, block_size=options.block_size or 900_000, sorter=options.sorter
        )
        return 0
    with Workers(threads) as workers:
        writer = Writer(sink, options, workers)
        writer.write_from(source)
        writer.finish()
    return writer.letters


def decodes_to(
    archive: str, original: str, threads: int, unwrap: bool = True, reference: Path | None = None
) -> bool:
    """Decode an archive from disk, and hold it against a fresh reading of the file `original`."""
    from bwtbio.archive.read.contents import Contents

    with open(original, "rb") as file, open(archive, "rb") as stored, warnings.catch_warnings():
        warnings.simplefilter("ignore", InputWarning)  # the first reading has shown them
        with contextlib.closing(Contents(stored, threads, reference=reference)) as contents:
            return contents.matches(Source(file, unwrap=unwrap))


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
        archive = output.temporary or output.path
        if not decodes_to(archive, verify_against, threads, source.wrapper is not None, options.reference):
            raise InputError(
                "the archive does not decode to the input, so it is discarded and the input kept"
            )
    return letters
