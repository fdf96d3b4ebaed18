"""The flags of `bwtbio compare`."""

import argparse


def add_compare(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("files", nargs="+", metavar="FILE")
    add("-o", "--output", default="report.html", metavar="PATH", help="the report (default: report.html)")
    add("-f", "--force", action="store_true", help="overwrite an existing report")
    add("--tools", metavar="NAMES", help="such as bwtbio-default,xz-9,naf-1 (default: all)")
    add("-t", "--threads", type=int, metavar="N", help="default: the CPUs this process may use")
    add("-q", "--quiet", action="store_true", help="show only errors")
