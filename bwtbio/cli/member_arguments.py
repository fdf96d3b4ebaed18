"""The flags that concern members."""

import argparse


def add_pack(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("files", nargs="*", metavar="FILE", help="a file, or a folder with all that is below it")
    where = parser.add_mutually_exclusive_group(required=True)
    where.add_argument("-o", "--output", metavar="ARCHIVE", help="the archive to write")
    where.add_argument("-c", "--stdout", action="store_true", help="write to standard output")
    add(
        "--files-from",
        action="append",
        metavar="LIST",
        help="also pack the paths in LIST, one a line; - is standard input",
    )
    add("--append", action="store_true", help="add to the archive; the new members copy from the old")
    add("--paired", action="store_true", help="take the files two at a time, as R1 and R2 of paired reads")
    add("-f", "--force", action="store_true", help="overwrite an existing archive")
    add("--rm", action="store_true", help="remove the files once the whole archive is verified")


def add_unpack(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("archive", metavar="ARCHIVE", help="- means standard input")
    add("members", nargs="*", metavar="MEMBER", help="default: all of them")
    where = parser.add_mutually_exclusive_group()
    where.add_argument("-o", "--output", metavar="FOLDER", help="made if need be (default: the current one)")
    where.add_argument("-c", "--stdout", action="store_true", help="write to standard output")
    add("-f", "--force", action="store_true", help="overwrite existing files")


def add_list(parser: argparse.ArgumentParser) -> None:
    add = parser.add_mutually_exclusive_group().add_argument
    add("--members", action="store_true", help="print the name and size of each member instead")
    add("--member", action="append", metavar="NAME", help="only the records of this member; may be repeated")
