"""`bwtbio list` and `get`."""

import argparse
import contextlib
import functools
import os
from collections.abc import Callable, Sequence

from bwtbio.archive.query.faidx import Item, Style, answers
from bwtbio.archive.query.members import MemberRecords
from bwtbio.archive.query.records import Records
from bwtbio.cli.files import opened
from bwtbio.cli.gzipping import gzipping
from bwtbio.cli.messages import describe, for_each, reporting
from bwtbio.errors import InputError, OptionError
from bwtbio.escapes import printable
from bwtbio.outputs import STANDARD, Output, refuse_overwriting
from bwtbio.sequences.features import read_features
from bwtbio.sequences.region_files import read_bed, read_region_file

BUFFER = 1 << 20


def _query(arguments: argparse.Namespace, ask: Callable[[Records], None]) -> bool:
    def handle(name: str, _: list[str]) -> None:
        path = "/dev/stdin" if name == STANDARD else name
        with contextlib.closing(
            MemberRecords(path, arguments.threads, arguments.max_memory, reference=arguments.reference)
        ) as records:
            ask(records if arguments.member is None else records.of_member(arguments.member))

    return for_each([arguments.archive], arguments.quiet, handle)


def _list_members(name: str, _: list[str]) -> None:
    """One pass over the frames will do, so this works from a pipe and without a reference."""
    from bwtbio.archive.read.summary import member_sizes

    with opened(name) as file, Output(STANDARD, force=False) as output:
        for members in member_sizes(file):
            output.sink.write("".join(f"{printable(name)}\t{size}\n" for name, size in members).encode())


def list_records(arguments: argparse.Namespace) -> bool:
    if arguments.members:
        return for_each([arguments.archive], arguments.quiet, _list_members)

    def ask(records: Records) -> None:
        with Output(STANDARD, force=False) as output:
            for lines in records.listing():
                output.sink.write(lines)

    return _query(arguments, ask)


def _from_file(name: str | None, read: Callable[[bytes], Sequence[Item]]) -> Sequence[Item]:
    if not name:
        return []
    try:
        with reporting(name, quiet=True), opened(name) as file:
            return read(file.read())
    except InputError as error:
        raise InputError(describe(error, name)) from None


def _bed_reader(arguments: argparse.Namespace) -> Callable[[bytes], Sequence[Item]]:
    switches = {"by_strand": arguments.strand, "by_blocks": arguments.split, "by_name": arguments.name}
    if not any(switches.values()):
        return read_bed
    if not arguments.bed:
        raise OptionError("--strand, --split and --name need --bed FILE")
    return functools.partial(read_features, **switches)


def _style(arguments: argparse.Namespace) -> Style:
    plus, minus = map(os.fsencode, arguments.mark_strand)
    return Style(
        marks=(plus, minus),
        has_description=arguments.full_header,
        as_fasta=arguments.fasta,
        as_fastq=arguments.fastq,
        goes_on=arguments.goes_on,
    )


def get(arguments: argparse.Namespace) -> bool:
    lists = [name for name in (arguments.region_file, arguments.bed) if name]
    if not arguments.regions and not lists:
        raise OptionError("give a region, -r FILE or --bed FILE")
    read_rows, style = _bed_reader(arguments), _style(arguments)
    asked = [*_from_file(arguments.region_file, read_region_file), *_from_file(arguments.bed, read_rows)]
    asked += map(os.fsencode, arguments.regions)

    def ask(records: Records) -> None:
        path = arguments.output or STANDARD
        refuse_overwriting(path, [arguments.archive, *lists])
        with Output(path, arguments.force) as output, gzipping(output, arguments):
            held = bytearray()
            try:
                for text in answers(records, asked, arguments.length, arguments.reverse_complement, style):
                    held += text
                    if len(held) >= BUFFER:
                        output.sink.write(bytes(held))
                        held.clear()
            finally:
                output.sink.write(bytes(held))

    return _query(arguments, ask)
