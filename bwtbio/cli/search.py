"""`bwtbio search`."""

from __future__ import annotations

import functools
import itertools
from argparse import Namespace
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING

from bwtbio import tally
from bwtbio.cli.common.flags import Parser, add_gzip, add_work, count
from bwtbio.cli.common.members import add_selection, selection_of
from bwtbio.cli.common.messages import EXPECTED, describe, reporting
from bwtbio.cli.common.queries import add_queries, request_of
from bwtbio.errors import InputError, OptionError
from bwtbio.outputs import STANDARD, Output, refuse_overwriting
from bwtbio.urls import public_name

if TYPE_CHECKING:
    from bwtbio.search.forms import Form
    from bwtbio.search.sweep import Finder

FORMATS = ("tsv", "bed", "paf", "blast6", "fasta", "reads", "matrix", "counts")
LONGEST_FLANK = 1 << 48  # beyond any record, and within a word


def add_flags(parser: Parser) -> None:
    parser.add_argument("archives", nargs="+", metavar="ARCHIVE")
    add_queries(parser)
    add = parser.add_argument_group("output").add_argument
    add("--format", choices=FORMATS, default="tsv", help="default: tsv")
    add(
        "--flank", type=count, default=0, metavar="N", help="with --format fasta: N more letters on each side"
    )
    add("-o", "--output", metavar="FILE", help="write to FILE, as BGZF if it ends in .gz")
    add("-f", "--force", action="store_true", help="overwrite an existing output")
    add_gzip(parser)
    add_selection(parser)
    add_work(parser)


def _advance(note_read: Callable[[int], object], letters: int) -> None:
    """The bar follows the letters that were searched. Decoding runs far ahead of that."""
    note_read(letters)
    tally.advance(letters)


def _texts(arguments: Namespace, finder: Finder, form: Form) -> Iterator[bytes]:
    """A table that lacks an archive would mislead, so the first that fails ends the search."""
    from bwtbio.cli.common.progress import bar
    from bwtbio.search.archive import open_archive
    from bwtbio.search.forms import Searched
    from bwtbio.search.sweep import sweep

    settings = (
        selection_of(arguments),
        arguments.threads,
        arguments.max_memory,
        arguments.reference,
    )
    for name in arguments.archives:
        try:
            with (
                reporting(name, arguments.quiet),
                open_archive("/dev/stdin" if name == STANDARD else name, *settings) as (archive, workers),
                bar(name, lambda: archive.letters, arguments.quiet) as note_read,
            ):
                archive.warn_of_passed_over()
                advance = functools.partial(_advance, note_read)
                batches = sweep(finder, archive.volumes(workers), workers, arguments.flank, advance)
                yield from form.body(Searched(public_name(name), archive.members, archive.letters), batches)
        except OptionError:
            raise
        except EXPECTED as error:
            raise InputError(describe(error, name)) from error
    finder.finish()
    yield form.foot()


def run(arguments: Namespace) -> bool:
    from bwtbio.cli.common.gzipping import BGZF_SUFFIXES, gzipping
    from bwtbio.search.forms import FORMS

    inputs = [*arguments.archives, *arguments.patterns, *arguments.primer_table, *arguments.genes]
    inputs += arguments.members_from or ()
    if inputs.count(STANDARD) > 1:
        raise OptionError("standard input can be read only once")
    if arguments.flank and arguments.format != "fasta":
        raise OptionError("--flank needs --format fasta")
    arguments.flank = min(arguments.flank, LONGEST_FLANK)
    path = arguments.output or STANDARD
    refuse_overwriting(path, [*inputs, arguments.reference])
    arguments.gzip |= path.lower().endswith(BGZF_SUFFIXES)
    with reporting(arguments.archives[0], arguments.quiet):
        finder = request_of(arguments).finder()
        form = FORMS[arguments.format](finder.names, len(arguments.archives) > 1, arguments.flank)
        with Output(path, arguments.force) as output, gzipping(output, arguments):
            texts = _texts(arguments, finder, form)
            for text in itertools.chain(
                [form.head() + next(texts)], texts
            ):  # no header before an early error
                output.sink.write(text)
    return True
