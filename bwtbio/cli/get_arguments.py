"""The flags that `get` shares with `samtools faidx` and `bedtools getfasta`."""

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


def add_faidx_flags(parser: argparse.ArgumentParser, count: Callable[[str], int]) -> None:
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


def add_getfasta_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("with --bed, as in bedtools getfasta").add_argument
    add("--strand", action="store_true", help="reverse-complement features on the minus strand")
    add("--split", action="store_true", help="join the blocks of BED12, such as exons")
    add("--name", action="store_true", help="put the feature's name in the header")
