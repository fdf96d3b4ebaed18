"""`bwtbio pack`."""

from __future__ import annotations

import os
from argparse import Namespace
from collections.abc import Sequence
from typing import TYPE_CHECKING

from bwtbio.cli.common.edits import add_dry_run, editing, report
from bwtbio.cli.common.files import listed_paths, tell_if_wrappers_go
from bwtbio.cli.common.flags import Parser, add_coding, add_exact, coding_choices
from bwtbio.cli.common.messages import describe, reporting, say
from bwtbio.cli.common.progress import bar, is_watched, summary
from bwtbio.errors import ArchiveError, InputError, OptionError
from bwtbio.host import thread_count
from bwtbio.outputs import STANDARD, is_special, refuse_overwriting

if TYPE_CHECKING:
    from bwtbio.write.inputs.feed import Packed
    from bwtbio.write.inputs.files import Input


def add_flags(parser: Parser) -> None:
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
    add(
        "--update",
        action="store_true",
        help="add the new files to the archive, and replace those that have changed",
    )
    add_dry_run(parser)
    add(
        "--paired",
        action="store_true",
        help="take the files two at a time, as R1 and R2; in a folder, mates are found unasked",
    )
    add("-f", "--force", action="store_true", help="overwrite an existing archive")
    add("--rm", action="store_true", help="remove the files once the whole archive is verified")
    add_exact(parser)
    add_coding(parser)


def _paths(arguments: Namespace, archive: str) -> list[str]:
    if not arguments.files and not arguments.files_from:
        raise OptionError("give a file, a folder or --files-from LIST")
    paths, lists = list(arguments.files), arguments.files_from or []
    if [*paths, *lists].count(STANDARD) > 1:
        raise OptionError("standard input can be read only once")
    refuse_overwriting(archive, lists)
    return paths + [path for name in lists for path in listed_paths(name)]


def _total(inputs: list[Input]) -> int | None:
    if any(item.seems_wrapped or not os.path.isfile(item.path) for item in inputs):
        return None
    return sum(os.path.getsize(item.path) for item in inputs)


def _tell_of_inputs(packed: Sequence[Packed], kept: Sequence[tuple[str, str | Exception]]) -> bool:
    """Say why inputs were not removed. Returns whether all went well with the inputs."""
    for path, why in kept:
        say(f"{path}: kept, since {why}" if isinstance(why, str) else describe(why, path))
    return not any(item.has_changed for item in packed) and all(isinstance(why, str) for _, why in kept)


def _update(arguments: Namespace, archive: str, inputs: list[Input]) -> bool:
    with editing(arguments, archive) as editor:
        changes, packed, kept = editor.update(archive, inputs, arguments.paired, arguments.rm)
    fates = {"added": changes.added, "replaced": changes.replaced, "unchanged": changes.unchanged}
    report(arguments, archive, fates, ["added", "replaced"])
    return _tell_of_inputs(packed, kept)


def run(arguments: Namespace) -> bool:
    from bwtbio.damage.advice import advising
    from bwtbio.write.coding.options import Options
    from bwtbio.write.inputs.files import find_inputs
    from bwtbio.write.pack import pack_files

    if arguments.dry_run and not arguments.update:
        raise OptionError("--dry-run needs --update")
    if arguments.update and arguments.append:
        raise OptionError("--update also appends, so leave out --append")
    options = Options(**coding_choices(arguments), has_members=True)
    archive = STANDARD if arguments.stdout else arguments.output
    name = "standard output" if archive == STANDARD else archive
    if arguments.rm and (archive == STANDARD or is_special(archive)):
        raise OptionError("--rm needs its output in a regular file, where it can be checked")
    with reporting(name, arguments.quiet):
        inputs = find_inputs(
            _paths(arguments, archive),
            archive,
            unwrap=not arguments.raw,
            paired=arguments.paired,
            may_be_gone=arguments.rm and os.path.exists(archive),
        )
        if arguments.rm and any(item.path == STANDARD or is_special(item.path) for item in inputs):
            raise OptionError("--rm works only on regular files")
        if arguments.rm:
            tell_if_wrappers_go((item.path for item in inputs if item.seems_wrapped), options)
        if arguments.update:
            return _update(arguments, archive, inputs)
        try:
            with bar(name, lambda: _total(inputs), arguments.quiet) as advance, advising(archive):
                outcome = pack_files(
                    archive,
                    inputs,
                    options,
                    thread_count(arguments.threads),
                    append=arguments.append,
                    force=arguments.force,
                    paired=arguments.paired,
                    remove=arguments.rm,
                    advance=advance,
                )
        except (ArchiveError, InputError) as error:
            raise InputError(describe(error, name)) from error
    if not outcome.packed and not arguments.quiet:
        say(f"{name}: it already holds the {outcome.held:,} files that were left, and stays as it is")
    elif is_watched(arguments.quiet):
        count, sizes = len(outcome.packed), summary(outcome.size, outcome.stored, outcome.letters)
        needs = f"; it cannot be read without {options.reference}" * (options.reference is not None)
        say(f"{name}: {count:,} member{'s' * (count != 1)}{' added' * arguments.append}; {sizes}{needs}")
    return _tell_of_inputs(outcome.packed, outcome.kept)
