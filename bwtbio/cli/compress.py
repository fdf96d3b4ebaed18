"""`bwtbio compress`."""

import argparse
import contextlib
import warnings
from typing import Any

from bwtbio.archive.write.options import Options
from bwtbio.archive.write.writer import Writer
from bwtbio.cli.files import Destinations, opened, regular_status, remove_input
from bwtbio.cli.messages import for_each, label, say
from bwtbio.cli.progress import is_watched, progress, summary
from bwtbio.errors import InputError, InputWarning, OptionError
from bwtbio.host import thread_count
from bwtbio.parallel import Workers
from bwtbio.sequences.wrappers import Source


def _options(arguments: argparse.Namespace) -> Options:
    if arguments.sequences_only and arguments.rm:
        raise OptionError("--sequences-only drops data, so it never removes an input; leave out --rm")
    if arguments.read_order and not arguments.sequences_only:
        raise OptionError("--read-order needs --sequences-only")
    options = Options(
        arguments.level or "default",
        pipeline=arguments.pipeline,
        block_size=arguments.block_size,
        window=arguments.window,
        sorter=arguments.sorter,
        raw=arguments.raw,
        sequences_only=arguments.sequences_only,
        read_order=arguments.read_order or "input",
    )
    if arguments.format == "bz2":
        for flag in ("level", "pipeline", "window", "sequences_only"):
            if getattr(arguments, flag):
                raise OptionError(f"--{flag.replace('_', '-')} does not apply to --format bz2")
        if options.block_size:
            from bwtbio.bzip2.writer import check_block_size

            check_block_size(options.block_size)
    return options


def _archive_name(name: str, source: Source, suffix: str) -> str:
    for wrapped in source.wrapper.suffixes if source.wrapper else ():
        if name.lower().endswith(wrapped):
            return f"{name[: -len(wrapped)]}.{suffix}"
    return f"{name}.{suffix}"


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


def _verify(name: str, archive: str, raw: bool, threads: int) -> None:
    """Decode the archive from disk, and hold it against a fresh reading of the input."""
    from bwtbio.archive.read.contents import Contents

    with open(name, "rb") as file, open(archive, "rb") as stored, warnings.catch_warnings():
        warnings.simplefilter("ignore", InputWarning)  # they have been shown once
        with contextlib.closing(Contents(stored, threads)) as contents:
            if not contents.matches(Source(file, unwrap=not raw)):
                raise InputError(
                    "the archive does not decode to the input, so it is discarded and the input kept"
                )


def compress(arguments: argparse.Namespace) -> bool:
    options, destinations = _options(arguments), Destinations(arguments)
    threads = thread_count(arguments.threads)

    def compress_one(name: str, _: list[str]) -> None:
        with opened(name) as file, progress(file, name, arguments.quiet) as counted:
            status, source = regular_status(file), Source(counted, unwrap=not arguments.raw)
            with destinations.output(name, file, _archive_name(name, source, arguments.format)) as output:
                if output.is_terminal():
                    raise InputError("an archive is not written to a terminal; use -o or a pipe")
                letters = _write(source, output.sink, arguments.format, options, threads)
                if arguments.rm and output.temporary:
                    _verify(name, output.temporary, arguments.raw, threads)
        if arguments.rm and source.may_lack_bytes:
            say(f"{name}: kept, since the archive does not hold all of it")
        elif arguments.rm:
            remove_input(name, status)
        if is_watched(arguments.quiet):
            say(f"{label(name)}: {summary(source.size, output.sink.size, letters)}")

    return for_each(destinations.inputs, arguments.quiet, compress_one)
