"""The flags of `bwtbio compile`."""

import argparse


def add_compile(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--into-package", action="store_true", help="put them beside the installed code, for every user")
    add(
        "--cpu",
        metavar="LEVEL",
        help="generic, x86-64-v2, x86-64-v3, x86-64-v4 or native, which is this CPU "
        "(default: native; with --into-package x86-64-v3, or generic on other architectures)",
    )
    add("-t", "--threads", type=int, metavar="N", help="default: the CPUs this process may use")
    add("-q", "--quiet", action="store_true", help="show only errors")
