"""`bwtbio compress`."""

import argparse
import os
from typing import Any

from bwtbio.cli.files import Destinations, opened
from bwtbio.cli.gzipping import check_name
from bwtbio.cli.messages import for_each, label, say
from bwtbio.cli.progress import follow_content, is_watched, progress, summary
from bwtbio.errors import InputError, OptionError
from bwtbio.host import thread_count
from bwtbio.outputs import STANDARD, regular_status, remove_input, warn_if_changed
from bwtbio.sequences.wrappers.source import Source
from bwtbio.write.compress import compress_into
from bwtbio.write.options import Options

FOLDER_ADVICE = (
    "it is a folder; 'bwtbio pack FOLDER -o ARCHIVE' makes one archive of it,"
    " and 'bwtbio workflow batch --input FOLDER' one for each file"
)


def coding_options(arguments: argparse.Namespace, **others: Any) -> Options:
    """From the flags that `compress` and `pack` share."""
    return Options(
        arguments.level or "default",
        pipeline=arguments.pipeline,
        block_size=arguments.block_size,
        window=arguments.window,
        sorter=arguments.sorter,
        raw=arguments.raw,
        history=arguments.history,
        reference=arguments.reference,
        parity=arguments.parity,
        **others,
    )


def _options(arguments: argparse.Namespace) -> Options:
    if arguments.sequences_only and arguments.rm:
        raise OptionError("--sequences-only drops data, so it never removes an input; leave out --rm")
    if arguments.read_order and not arguments.sequences_only:
        raise OptionError("--read-order needs --sequences-only")
    options = coding_options(
        arguments,
        sequences_only=arguments.sequences_only,
        read_order=arguments.read_order or "input",
        is_only_copy=arguments.rm,
    )
    if arguments.format == "bz2":
        for flag in ("level", "pipeline", "window", "history", "reference", "parity", "sequences_only"):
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


def compress(arguments: argparse.Namespace) -> bool:
    options, destinations = _options(arguments), Destinations(arguments)
    threads = thread_count(arguments.threads)

    def compress_one(name: str, _: list[str]) -> bool:
        if name != STANDARD and os.path.isdir(name):
            raise InputError(FOLDER_ADVICE)
        with opened(name) as file, progress(file, name, arguments.quiet) as counted:
            status, source = regular_status(file), Source(counted, unwrap=not arguments.raw)
            follow_content(counted, lambda: source.size)
            with destinations.output(name, file, _archive_name(name, source, arguments.format)) as output:
                if output.is_terminal():
                    raise InputError("an archive is not written to a terminal; use -o or a pipe")
                check_name(output.path, "bzip2" if arguments.format == "bz2" else "bwz")
                try:
                    letters = compress_into(
                        output, source, options, threads, arguments.format, name if arguments.rm else None
                    )
                finally:  # a change also explains an error, such as a cut
                    has_changed = warn_if_changed(0 if name == STANDARD else name, status)
        if arguments.rm and source.may_lack_bytes:
            say(f"{name}: kept, since bytes of it may be missing or were not stored")
        elif arguments.rm:
            remove_input(name, status)
        needs = f"; it cannot be read without {options.reference}" * (options.reference is not None)
        if is_watched(arguments.quiet):
            say(f"{label(name)}: {summary(source.size, output.sink.size, letters)}{needs}")
        return not has_changed

    return for_each(destinations.inputs, arguments.quiet, compress_one)
