"""`bwtbio list` and `get`."""

import argparse
import contextlib
import functools
import itertools
import os
from collections.abc import Callable, Sequence
from typing import TypeAlias

from bwtbio.archive.query.faidx import Item, Style, answers
from bwtbio.archive.query.records import Records
from bwtbio.archive.query.windows import Windows
from bwtbio.cli.files import directory_of, opened
from bwtbio.cli.gzipping import gzipping
from bwtbio.cli.messages import describe, for_each, reporting
from bwtbio.damage.advice import advising
from bwtbio.errors import InputError, OptionError
from bwtbio.escapes import printable
from bwtbio.outputs import STANDARD, Output, refuse_overwriting
from bwtbio.sequences.regions.features import Choice, read_features
from bwtbio.sequences.regions.files import Remark, read_region_file
from bwtbio.sequences.regions.notation import possible_names

BUFFER = 1 << 20
Asked: TypeAlias = Item | Remark[Item]


def _query(arguments: argparse.Namespace, ask: Callable[[Sequence[Records]], None]) -> bool:
    """Call `ask` with the records of each member that was named, or with those of the whole archive."""

    def handle(name: str, _: list[str]) -> None:
        path = "/dev/stdin" if name == STANDARD else name
        settings = path, arguments.threads, arguments.max_memory
        with advising(path), contextlib.closing(Windows(*settings, reference=arguments.reference)) as windows:
            records = Records(windows)
            ask([records.of_member(member) for member in dict.fromkeys(arguments.member or ())] or [records])

    return for_each([arguments.archive], arguments.quiet, handle)


def _list_members(name: str, _: list[str]) -> None:
    with opened(name) as file, Output(STANDARD, force=False) as output:
        directory = directory_of(file)
        directory.require_members()
        lines = (f"{printable(stored.member.name)}\t{stored.size}\n" for stored in directory.members)
        output.sink.write("".join(lines).encode())


def list_records(arguments: argparse.Namespace) -> bool:
    if arguments.members:
        return for_each([arguments.archive], arguments.quiet, _list_members)

    def ask(scopes: Sequence[Records]) -> None:
        with Output(STANDARD, force=False) as output:
            for records in scopes:
                for lines in records.listing():
                    output.sink.write(lines)

    return _query(arguments, ask)


def _from_file(name: str, read: Callable[[bytes], Sequence[Asked]]) -> Sequence[Asked]:
    try:
        with reporting(name, quiet=True), opened(name) as file:
            return read(file.read())
    except InputError as error:
        raise InputError(describe(error, name)) from None


def _choice(arguments: argparse.Namespace) -> Choice:
    attributes: dict[str, list[str]] = {}
    for key, value in arguments.attributes or ():
        attributes.setdefault(key, []).append(value)
    choice = Choice(
        by_strand=arguments.strand,
        by_blocks=arguments.split,
        by_name=arguments.name or bool(arguments.name_from),
        name_key=arguments.name_from,
        types=[kind for kinds in arguments.types or () for kind in kinds.split(",")],
        attributes=attributes,
    )
    if any(choice) and not arguments.bed:
        raise OptionError("--strand, --split, --name, --name-from, --type and --attribute need --bed FILE")
    return choice


def _names(item: Item) -> list[bytes]:
    return possible_names(item) if isinstance(item, bytes) else [item.name]


def _held(records: Records, items: Sequence[Item]) -> list[bool]:
    """For each item, whether one of these records has its name."""
    found = records.find({name for item in items for name in _names(item)}) if items else {}
    return [any(name in found for name in _names(item)) for item in items]


def _shares(scopes: Sequence[Records], asked: Sequence[Asked]) -> list[list[Item]]:
    """What to ask of each scope: whatever it has. The last is also asked what none has, and will say so."""
    items = [each.item if isinstance(each, Remark) else each for each in asked]
    is_remark = [isinstance(each, Remark) for each in asked]
    if len(scopes) == 1 and not any(is_remark):
        return [items]
    held = [_held(records, items) for records in scopes]
    for at, has in enumerate(zip(*held, strict=True)):
        held[-1][at] |= not any(has) and not is_remark[at]
    return [list(itertools.compress(items, has)) for has in held]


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
    lists, tables = arguments.region_file or [], arguments.bed or []
    if not arguments.regions and not lists and not tables:
        raise OptionError("give a region, -r FILE or --bed FILE")
    if [arguments.archive, *lists, *tables].count(STANDARD) > 1:
        raise OptionError("standard input can be read only once")
    read_table, style = functools.partial(read_features, choice=_choice(arguments)), _style(arguments)
    asked = [item for name in lists for item in _from_file(name, read_region_file)]
    asked += (item for name in tables for item in _from_file(name, read_table))
    asked += map(os.fsencode, arguments.regions)

    def ask(scopes: Sequence[Records]) -> None:
        path, width, reverse = arguments.output or STANDARD, arguments.length, arguments.reverse_complement
        refuse_overwriting(path, [arguments.archive, *lists, *tables])
        with Output(path, arguments.force) as output, gzipping(output, arguments):
            held = bytearray()
            try:
                for records, items in zip(scopes, _shares(scopes, asked), strict=True):
                    for text in answers(records, items, width, reverse, style):
                        held += text
                        if len(held) >= BUFFER:
                            output.sink.write(bytes(held))
                            held.clear()
            finally:
                output.sink.write(bytes(held))

    return _query(arguments, ask)
