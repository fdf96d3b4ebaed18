"""Removes the files that an archive is seen to hold, also those that an interrupted removal has left."""

import contextlib
import errno
import os
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from bwtbio.archive.directory import read_directory
from bwtbio.archive.source import ByteSource
from bwtbio.errors import InputError
from bwtbio.format.frames import MAGIC
from bwtbio.format.listing import Member
from bwtbio.outputs import identity, remove_input
from bwtbio.sequences.wrappers.source import WRAPPERS
from bwtbio.write.claim import Claim
from bwtbio.write.coding.options import Options
from bwtbio.write.inputs.feed import Packed
from bwtbio.write.inputs.files import Input
from bwtbio.write.verify import held_files


def namesakes(inputs: Iterable[Input], members: Iterable[Member]) -> dict[Input, Member]:
    """The member that each file would have become, if any: one whose name is the end of the file's path.

    The file's own name for it is no guide, since that depends on which other files are given. Of several
    such members, one with the file's time comes first, and then the one with the longest name.
    """
    by_name = defaultdict[str, list[Member]](list)
    for member in members:
        by_name[member.name].append(member)
    found = {}
    for item in inputs:
        whole = Input(item.path, os.path.abspath(item.path))
        paths = [path.split("/") for path in dict.fromkeys([whole.name, whole.name_without(WRAPPERS)])]
        ends = ("/".join(parts[at:]) for parts in paths for at in range(1, len(parts)))
        if candidates := [member for end in ends for member in by_name.get(end, ())]:
            time = os.stat(item.path).st_mtime_ns if os.path.exists(item.path) else None
            found[item] = max(candidates, key=lambda member: (member.mtime_ns == time, len(member.name)))
    return found


class Remainder(NamedTuple):
    """What is left of a job that an earlier run may have done in part."""

    held: list[Packed]  #: to be removed
    new: list[Input]  #: to be packed first


def members_of(archive: str) -> list[Member]:
    """It has none if it is no archive. A damaged one is an error: it must not pass for empty."""
    with contextlib.closing(ByteSource(archive)) as file:
        if file.read(0, len(MAGIC)) != MAGIC and not file.ends_in_trailer():
            return []
        return [stored.member for stored in read_directory(file).members]


def remainder(
    archive: str, inputs: Sequence[Input], options: Options, threads: int, append: bool, force: bool
) -> Remainder:
    """For `--rm` with an archive that exists, which may be the only copy of the inputs that are gone."""
    members = members_of(archive)
    named = namesakes(inputs, members)
    present = [item for item in inputs if os.path.exists(item.path)]
    gone = set(inputs).difference(present)
    if lost := next((item for item in inputs if item in gone and item not in named), None):
        raise FileNotFoundError(errno.ENOENT, os.strerror(errno.ENOENT), lost.path)
    if not inputs and not members:
        raise InputError("there are no files to pack")
    paths = {named[item]: item.path for item in present if item in named}
    others = len(members) - len(paths)
    if force and not append and not others:
        return Remainder([], present)
    held = (
        held_files(archive, paths, options, threads, {item.path: item.listed for item in present})
        if paths
        else []
    )
    held_paths = {item.path for item in held}
    new = [item for item in present if item.path not in held_paths]
    if append or not new:
        return Remainder(held, new)
    if others and (held or gone or all(item in named for item in new)):
        raise InputError(
            f"it may be the only copy of {others:,} files that an earlier --rm removed, so it is not"
            f" replaced, but it does not hold {new[0].path} as that is now; --update takes it in"
        )
    return Remainder([], present)


def _links_to_follow(path: str) -> int:
    count = 0
    while os.path.islink(path) and os.path.exists(path):  # which a loop does not
        path, count = os.path.join(os.path.dirname(path), os.readlink(path)), count + 1
    return count


def remove_files(
    claim: Claim, packed: Iterable[Packed], options: Options
) -> Iterator[tuple[str, str | Exception]]:
    """Yields each file that stays, with the reason why it must or the error that kept it."""
    needed = None if options.reference is None else identity(os.fspath(options.reference))
    # A link goes before whatever it leads to or through.
    for item in sorted(packed, key=lambda item: -_links_to_follow(item.path)):
        if item.may_lack_bytes:
            yield item.path, "bytes of it may be missing or were not stored"
        elif needed and identity(item.path) == needed:
            yield item.path, "the archive cannot be read without it"
        else:
            claim.check()
            try:
                remove_input(item.path, item.status)
            except (InputError, OSError) as error:
                yield item.path, error
