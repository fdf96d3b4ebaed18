"""The flags of `get`, most of which it shares with `samtools faidx` and `bedtools getfasta`."""

import argparse
from collections.abc import Callable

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


def _add_faidx_flags(parser: argparse.ArgumentParser, count: Callable[[str], int]) -> None:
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


def _add_getfasta_flags(parser: argparse.ArgumentParser) -> None:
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


def add_get(parser: argparse.ArgumentParser, count: Callable[[str], int]) -> None:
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
    _add_faidx_flags(parser, count)
    _add_getfasta_flags(parser)
    add("--member", action="append", metavar="NAME", help="look only in this member; may be repeated")
    add("-o", "--output", metavar="FILE", help="write to FILE, as BGZF if it ends in .gz")
    add("-f", "--force", action="store_true", help="overwrite an existing output")
