"""The flags that say what a search is for, which `search` and `workflow search` share."""

from argparse import Namespace
from typing import TYPE_CHECKING

from bwtbio.cli.common.files import parsed
from bwtbio.cli.common.flags import Parser, count
from bwtbio.errors import OptionError

if TYPE_CHECKING:
    from bwtbio.search.request import Request


def add_queries(parser: Parser, has_letters: bool = True) -> None:
    """Without `has_letters` there is no -p or -m, so that Snakemake can have its own."""
    pattern, mismatches = (["-p"], ["-m"]) if has_letters else ([], [])
    add = parser.add_argument_group("what to find; each flag may be repeated").add_argument
    add(
        *pattern,
        "--pattern",
        action="append",
        default=[],
        metavar="SEQ",
        help="in IUPAC codes or amino acids",
    )
    add("--patterns", action="append", default=[], metavar="FILE", help="FASTA, or one pattern a line")
    add("--primers", action="append", default=[], nargs=2, metavar=("F", "R"), help="the amplicons of a pair")
    add("--primer-table", action="append", default=[], metavar="FILE", help="columns: name, forward, reverse")
    add("--genes", action="append", default=[], metavar="FASTA", help="genes, by gapped alignment")
    add = parser.add_argument_group("what counts as a hit").add_argument
    add(
        *mismatches,
        "--mismatches",
        type=count,
        metavar="K",
        help="in a pattern, or in each primer (default: 0)",
    )
    add("--type", choices=("nucleotide", "protein"), help="for patterns (default: judged by the letters)")
    add("--max-length", type=count, metavar="N", help="of an amplicon with its primers (default: 4000)")
    add("--min-identity", type=float, metavar="PERCENT", help="of a gene (default: 80)")
    add("--min-coverage", type=float, metavar="PERCENT", help="of a gene (default: 80)")
    add("--best", action="store_true", help="keep only the best gene at each place")


def request_of(arguments: Namespace) -> "Request":
    from bwtbio.search.queries import Query, read_pairs, read_queries
    from bwtbio.search.request import SETTINGS, Request

    patterns = [Query(letters, letters) for letters in arguments.pattern]
    patterns += (query for name in arguments.patterns for query in parsed(name, read_queries))
    primers = [
        *arguments.primers,
        *(pair for name in arguments.primer_table for pair in parsed(name, read_pairs)),
    ]
    genes = [query for name in arguments.genes for query in parsed(name, read_queries)]
    if not (patterns or primers or genes):
        raise OptionError("give --pattern, --patterns, --primers, --primer-table or --genes")
    settings = {name: getattr(arguments, name) for names in SETTINGS.values() for name in names}
    return Request(patterns, primers, genes, settings)
