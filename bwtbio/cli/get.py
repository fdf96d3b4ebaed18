"""`bwtbio get`, which shares most of its flags with `samtools faidx` and `bedtools getfasta`."""

from __future__ import annotations

import argparse
import functools
import itertools
import os
from argparse import Namespace
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

from bwtbio.cli.common.files import parsed, windows_of
from bwtbio.cli.common.flags import Parser, add_work, count
from bwtbio.cli.common.members import add_selection, selection_of
from bwtbio.cli.common.messages import for_each
from bwtbio.errors import OptionError
from bwtbio.escapes import printable
from bwtbio.outputs import STANDARD, Output, refuse_overwriting

if TYPE_CHECKING:
    from bwtbio.archive.query.faidx import Item, Style
    from bwtbio.archive.query.records import Records
    from bwtbio.archive.selection import Selection
    from bwtbio.sequences.regions.features import Choice
    from bwtbio.sequences.regions.files import Remark

BUFFER = 1 << 20
STRAND_MARKS = {"rc": ("", "/rc"), "no": ("", ""), "sign": ("(+)", "(-)")}


def _strand_marks(text: str) -> tuple[str, str]:
    if text.startswith("custom,") and text.isprintable():
        plus, _, minus = text.removeprefix("custom,").partition(",")
        return plus, minus
    if text not in STRAND_MARKS:
        raise argparse.ArgumentTypeError(f"{text!r} is not rc, no, sign or custom,PLUS,MINUS")
    return STRAND_MARKS[text]


def _attribute(text: str) -> tuple[str, str]:
    key, equals, value = text.partition("=")
    if not key or not equals:
        raise argparse.ArgumentTypeError(f"{text!r} is not of the form KEY=VALUE, such as gene=gyrA")
    return key, value


def _add_faidx_flags(parser: Parser) -> None:
    add = parser.add_argument
    add(
        "-c", "--continue", dest="goes_on", action="store_true", help="go on after a region that is not found"
    )
    add(
        "--mark-strand",
        type=_strand_marks,
        default="rc",
        metavar="TYPE",
        help="what follows the name: rc (default), no, sign or custom,PLUS,MINUS",
    )
    add("--full-header", action="store_true", help="keep the record's description")
    form = parser.add_mutually_exclusive_group().add_argument
    form("--fastq", action="store_true", help="insist on FASTQ, which is the default for reads")
    form("--fasta", action="store_true", help="print a read without its qualities")
    add(
        "-@",
        dest="threads",
        type=lambda text: count(text) + 1,
        metavar="N",
        help="N threads beside the first",
    )


def _add_getfasta_flags(parser: Parser) -> None:
    add = parser.add_argument_group("with --bed, as in bedtools getfasta").add_argument
    add("--strand", action="store_true", help="reverse-complement features on the minus strand")
    add("--split", action="store_true", help="join the blocks of BED12, such as exons")
    add("--name", action="store_true", help="put the feature's name in the header")
    add = parser.add_argument_group("with --bed, to choose and name features").add_argument
    add("--type", dest="types", action="append", metavar="TYPE", help="only rows of this type, such as CDS")
    add(
        "--attribute",
        dest="attributes",
        action="append",
        type=_attribute,
        metavar="KEY=VALUE",
        help="only rows that have this attribute, such as gene=gyrA",
    )
    add("--name-from", metavar="KEY", help="as --name, with this attribute for the name")


def add_flags(parser: Parser) -> None:
    add = parser.add_argument
    add("archive", metavar="ARCHIVE")
    add("regions", nargs="*", metavar="REGION", help="NAME or NAME:START-END, one-based and inclusive")
    add("-r", "--region-file", action="append", metavar="FILE", help="read regions from FILE, one a line")
    add(
        "--bed",
        action="append",
        metavar="FILE",
        help="read regions from BED, GFF3, GTF or a table with titles",
    )
    add(
        "-n",
        "--length",
        type=count,
        metavar="WIDTH",
        help="letters a line; 0 for one line (default: the record's)",
    )
    add(
        "-i",
        "--reverse-complement",
        action="store_true",
        help="print the other strand, and add /rc to the name",
    )
    _add_faidx_flags(parser)
    _add_getfasta_flags(parser)
    add(
        "--with-member", action="store_true", help="ask every chosen member, and head each answer MEMBER#NAME"
    )
    add_selection(parser)
    add("-o", "--output", metavar="FILE", help="write to FILE, as BGZF if it ends in .gz")
    add("-f", "--force", action="store_true", help="overwrite an existing output")
    add_work(parser)


def _choice(arguments: Namespace) -> Choice:
    from bwtbio.sequences.regions.features import Choice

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
    from bwtbio.sequences.regions.notation import possible_names

    return possible_names(item) if isinstance(item, bytes) else [item.name]


def _held(records: Records, items: Sequence[Item]) -> list[bool]:
    """For each item, whether one of these records has its name."""
    found = records.find({name for item in items for name in _names(item)}) if items else {}
    return [any(name in found for name in _names(item)) for item in items]


def _shares(scopes: Sequence[Records], asked: Sequence[Item | Remark[Item]]) -> list[list[Item]]:
    """What to ask of each scope: whatever it has. The last is also asked what none has, and will say so."""
    from bwtbio.sequences.regions.files import Remark

    items = [each.item if isinstance(each, Remark) else each for each in asked]
    is_remark = [isinstance(each, Remark) for each in asked]
    if len(scopes) == 1 and not any(is_remark):
        return [items]
    held = [_held(records, items) for records in scopes]
    for at, has in enumerate(zip(*held, strict=True)):
        held[-1][at] |= not any(has) and not is_remark[at]
    return [list(itertools.compress(items, has)) for has in held]


def _rounds(
    whole: Records, asked: Sequence[Item | Remark[Item]], selection: Selection, is_each: bool
) -> Iterator[tuple[str, Records, list[Item]]]:
    """A member's name, its records and what to ask of them. A hit of `search` goes to its own member."""
    from bwtbio.sequences.regions.files import Remark

    directory, hits, others = whole.windows.directory, dict[str, list["Item"]](), []
    for item in asked:
        if not isinstance(item, bytes | Remark) and item.member and directory.members:
            hits.setdefault(item.member, []).append(item)
        else:
            others.append(item)
    chosen = {stored.member.name for stored in directory.chosen(selection)} if hits else set()
    for member, items in hits.items():
        if member in chosen or selection.is_all:
            yield member, whole.of_member(member), items
    if others or not hits:
        members, scopes = zip(*whole.scopes(selection, is_each), strict=True)
        yield from zip(members, scopes, _shares(scopes, others), strict=True)


def _style(arguments: Namespace) -> Style:
    from bwtbio.archive.query.faidx import Style

    plus, minus = map(os.fsencode, arguments.mark_strand)
    return Style(
        marks=(plus, minus),
        has_description=arguments.full_header,
        as_fasta=arguments.fasta,
        as_fastq=arguments.fastq,
        goes_on=arguments.goes_on,
    )


def run(arguments: Namespace) -> bool:
    from bwtbio.archive.query.faidx import answers
    from bwtbio.archive.query.records import Records
    from bwtbio.cli.common.gzipping import gzipping
    from bwtbio.sequences.regions.features import read_features
    from bwtbio.sequences.regions.files import read_region_file

    lists, tables = arguments.region_file or [], arguments.bed or []
    if not arguments.regions and not lists and not tables:
        raise OptionError("give a region, -r FILE or --bed FILE")
    if [arguments.archive, *lists, *tables, *(arguments.members_from or ())].count(STANDARD) > 1:
        raise OptionError("standard input can be read only once")
    read_table, style = functools.partial(read_features, choice=_choice(arguments)), _style(arguments)
    selection = selection_of(arguments)
    asked: list[Item | Remark[Item]] = [item for name in lists for item in parsed(name, read_region_file)]
    asked += (item for name in tables for item in parsed(name, read_table))
    asked += map(os.fsencode, arguments.regions)

    def print_answers(*_: object) -> None:
        path, width, reverse = arguments.output or STANDARD, arguments.length, arguments.reverse_complement
        refuse_overwriting(path, [arguments.archive, *lists, *tables, arguments.reference])
        with (
            windows_of(arguments.archive, arguments, selection) as windows,
            Output(path, arguments.force) as output,
            gzipping(output, arguments),
        ):
            held = bytearray()
            try:
                for member, records, items in _rounds(
                    Records(windows), asked, selection, arguments.with_member
                ):
                    # A space would end the name.
                    prefix = f"{printable(member).replace(' ', '_')}#".encode() * arguments.with_member
                    for text in answers(records, items, width, reverse, style._replace(prefix=prefix)):
                        held += text
                        if len(held) >= BUFFER:
                            output.sink.write(bytes(held))
                            held.clear()
            finally:
                output.sink.write(bytes(held))

    return for_each([arguments.archive], arguments.quiet, print_answers)
