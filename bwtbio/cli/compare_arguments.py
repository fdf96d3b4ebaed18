"""The flags of `bwtbio compare`."""

import argparse


def add_compare(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("files", nargs="+", metavar="PATH", help="a file, or a folder to compress as one collection")
    add("--paired", action="store_true", help="take the files two at a time, as pairs of reads")
    add("-o", "--output", default="report.html", metavar="PATH", help="the report (default: report.html)")
    add("--tsv", metavar="PATH", help="also write the numbers as a table; - is standard output")
    add("-f", "--force", action="store_true", help="overwrite an existing report or table")
    add("--tools", metavar="NAMES", help="such as bwtbio-default,xz-9,naf-1 (default: all)")
    add("-t", "--threads", type=int, metavar="N", help="default: the CPUs this process may use")
    add("-q", "--quiet", action="store_true", help="show only errors")
