"""`bwtbio compress`."""

from __future__ import annotations

import os
from argparse import Namespace
from typing import TYPE_CHECKING

from bwtbio.choices import READ_ORDERS
from bwtbio.cli.common.files import Destinations, opened, tell_if_wrappers_go
from bwtbio.cli.common.flags import Parser, add_coding, add_exact, add_files, add_output, coding_choices
from bwtbio.cli.common.messages import for_each, label, say
from bwtbio.cli.common.progress import follow_content, is_watched, progress, summary
from bwtbio.errors import InputError, OptionError
from bwtbio.host import thread_count
from bwtbio.outputs import STANDARD, regular_status, warn_if_changed
from bwtbio.urls import local_name

if TYPE_CHECKING:
    from bwtbio.sequences.wrappers.source import Source
    from bwtbio.write.coding.options import Options

FOLDER_ADVICE = (
    "it is a folder; 'bwtbio pack FOLDER -o ARCHIVE' makes one archive of it,"
    " and 'bwtbio workflow batch --input FOLDER' one for each file"
)


def add_forms(parser: Parser) -> None:
    add = parser.add_argument
    add("--format", choices=("bwz", "bz2"), default="bwz", help="bz2 writes a standard bzip2 file")
    add(
        "--sequences-only",
        action="store_true",
        help="LOSSY: keep just the sequences, as numbered FASTA records",
    )
    add("--read-order", choices=READ_ORDERS, help="with --sequences-only: sap and rlo are smaller")


def add_flags(parser: Parser) -> None:
    add_files(parser)
    add_output(parser)
    add_coding(parser)
    add_exact(parser)
    add_forms(parser)


def _options(arguments: Namespace) -> Options:
    from bwtbio.write.coding.options import Options

    if arguments.sequences_only and arguments.rm:
        raise OptionError("--sequences-only drops data, so it never removes an input; leave out --rm")
    if arguments.read_order and not arguments.sequences_only:
        raise OptionError("--read-order needs --sequences-only")
    options = Options(
        **coding_choices(arguments),
        sequences_only=arguments.sequences_only,
        read_order=arguments.read_order or "input",
        is_only_copy=arguments.rm,
    )
    if arguments.format == "bz2":
        for flag in (
            "level",
            "pipeline",
            "window",
            "history",
            "reference",
            "parity",
            "sequences_only",
            "exact",
        ):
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


def run(arguments: Namespace) -> bool:
    from bwtbio.cli.common.gzipping import check_name
    from bwtbio.write.compress import compress_into
    from bwtbio.write.inputs.intake import Intake

    options, destinations = _options(arguments), Destinations(arguments)
    threads = thread_count(arguments.threads)
    if arguments.rm and is_watched(arguments.quiet):
        tell_if_wrappers_go(destinations.inputs, options)

    def compress_one(name: str, _: list[str]) -> bool:
        if name != STANDARD and os.path.isdir(name):
            raise InputError(FOLDER_ADVICE)
        with opened(name) as file, progress(file, name, arguments.quiet) as counted:
            status = regular_status(file)
            path = name if status and name != STANDARD else None
            source = Intake(counted, options, os.path.basename(path or ""))
            follow_content(counted, lambda: source.size)
            with destinations.output(
                name, file, _archive_name(local_name(name), source, arguments.format)
            ) as output:
                if output.is_terminal():
                    raise InputError("an archive is not written to a terminal; use -o or a pipe")
                check_name(output.path, "bzip2" if arguments.format == "bz2" else "bwz")
                try:
                    letters = compress_into(
                        output, source, options, threads, arguments.format, path, arguments.rm
                    )
                finally:  # a change also explains an error, such as a cut
                    has_changed = warn_if_changed(0 if name == STANDARD else name, status)
        if arguments.rm and source.may_lack_bytes:
            say(f"{name}: kept, since bytes of it may be missing or were not stored")
        elif arguments.rm:
            destinations.remove(name, status)
        needs = f"; it cannot be read without {options.reference}" * (options.reference is not None)
        if is_watched(arguments.quiet):
            say(f"{label(name)}: {summary(source.size, output.sink.size, letters)}{needs}")
        return not has_changed

    return for_each(destinations.inputs, arguments.quiet, compress_one)
