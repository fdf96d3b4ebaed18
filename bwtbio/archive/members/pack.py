"""Packs files into a safe output, which is verified before any of them is removed."""

import contextlib
import errno
import os
from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING, NamedTuple

from bwtbio.archive.members.feed import Feed, Packed, feeds
from bwtbio.archive.members.inputs import Input, Names, check_names
from bwtbio.archive.members.packer import Packer
from bwtbio.archive.write.claim import Claim
from bwtbio.archive.write.options import Options
from bwtbio.errors import InputError, OptionError
from bwtbio.outputs import STANDARD, Output, is_special, refuse_overwriting
from bwtbio.parallel import Workers

if TYPE_CHECKING:
    from bwtbio.archive.members.append import Earlier

ALREADY_THERE = "already exists; --append adds to it, while -f would discard all that it holds"


class Outcome(NamedTuple):
    packed: list[Packed]
    size: int  #: of the text of all the archive's windows
    letters: int
    stored: int
    held: int = 0  #: inputs to be removed that the archive already had
    kept: Sequence[tuple[str, str | Exception]] = ()  #: those that were not removed, and why


def _add_all(
    packer: Packer, inputs: Sequence[Input], earlier: list[str], unwrap: bool, is_paired: bool, threads: int
) -> list[Packed]:
    names, packed = Names(earlier), list[Packed]()
    if not is_paired:
        with contextlib.closing(feeds(inputs, unwrap, threads)) as all_feeds:
            for number, feed in enumerate(all_feeds, len(earlier)):
                names.take(feed.begin(number).name, feed.input.path)
                packer.add(feed)
                packed.append(feed.finish())
        return packed
    from bwtbio.archive.members.paired import add_pair

    for first in range(0, len(inputs), 2):
        # A thread for each, or one program that writes to both pipes could wait for us while we wait for it.
        mates = [Feed(item, unwrap, is_threaded=True) for item in inputs[first : first + 2]]
        with contextlib.closing(mates[0]), contextlib.closing(mates[1]):
            for mate, feed in enumerate(mates):
                names.take(feed.begin(len(earlier) + first + mate, mate + 1).name, feed.input.path)
            add_pair(packer, *mates)
            packed += [feed.finish() for feed in mates]
    return packed


def _verify(archive: str, packed: Sequence[Packed], options: Options, threads: int) -> None:
    from bwtbio.archive.members.removal import held_files

    paths = {item.member: item.path for item in packed}
    for item in held_files(archive, paths, options, threads):
        del paths[item.member]
    if paths:
        path = next(iter(paths.values()))
        raise InputError(f"it does not decode to {path}, so it is discarded and every input kept")


def pack_verified(
    output: Output, alone: Sequence[Input], mates: Sequence[Input], options: Options, threads: int
) -> list[Packed]:
    """Write a new archive of the files `alone` and then of pairs, and verify it before it gets its name."""
    with Workers(threads) as workers:
        packer = Packer(output.sink, options, workers, int)
        packed = _add_all(packer, alone, [], True, False, threads)
        packed += _add_all(packer, mates, [item.member.name for item in packed], True, True, threads)
        packer.finish()
    del packer
    _verify(output.temporary or output.path, packed, options, threads)
    return packed


def _write(
    output: Output,
    earlier: "Earlier | None",
    inputs: Sequence[Input],
    options: Options,
    threads: int,
    paired: bool,
    advance: Callable[[int], object],
) -> Outcome:
    if paired and len(inputs) % 2:
        raise OptionError(f"pairs need an even number of files, not {len(inputs)}")
    if output.is_terminal():
        raise InputError("an archive is not written to a terminal; use -o or a pipe")
    names = earlier.names if earlier else []
    check_names(inputs, names, not options.raw)
    if earlier and options.parity is None:
        options.parity = earlier.parity()
    with Workers(threads) as workers:
        packer = Packer(output.sink, options, workers, advance)
        if earlier:
            earlier.hand_to(packer, threads)
        packed = _add_all(packer, inputs, names, not options.raw, paired, threads)
        packer.finish()
    return Outcome(packed, packer.size, packer.letters, output.sink.size)


@contextlib.contextmanager
def _earlier(claim: Claim, options: Options, append: bool) -> Iterator["Earlier | None"]:
    if not (append and claim.exists):
        yield None
        return
    from bwtbio.archive.members.append import Earlier
    from bwtbio.archive.read.file import ArchiveFile

    with contextlib.closing(ArchiveFile(claim.path)) as file:
        yield Earlier(file, options.reference)


def pack_files(
    archive: str,
    inputs: Sequence[Input],
    options: Options,
    threads: int,
    *,
    append: bool = False,
    force: bool = False,
    paired: bool = False,
    remove: bool = False,
    advance: Callable[[int], object] = int,
) -> Outcome:
    """`advance` is told of the bytes as they are read. After an error, no file's content is lost.

    To `remove` the inputs, the archive must be a regular file. Those that it already holds are not packed.
    """
    if paired and options.raw:
        raise OptionError("raw bytes have no reads to pair: choose one of the two")
    if options.reference is not None:
        refuse_overwriting(archive, [os.fspath(options.reference)])
    if archive == STANDARD or is_special(archive):
        if append:
            raise OptionError("only an archive in a regular file can be appended to")
        with Output(archive, force) as output:
            return _write(output, None, inputs, options, threads, paired, advance)
    with Claim(archive, edit=append) as claim:
        held, outcome = list[Packed](), Outcome([], 0, 0, 0)
        if remove and claim.exists:
            from bwtbio.archive.members.removal import remainder

            held, inputs = remainder(claim.path, inputs, options, threads, append, force)
        if not inputs:
            claim.sync()
        elif claim.exists and not (append or force):
            raise FileExistsError(errno.EEXIST, ALREADY_THERE, archive)
        else:
            with (
                _earlier(claim, options, append) as earlier,
                claim.replacement(force and not append) as output,
            ):
                outcome = _write(output, earlier, inputs, options, threads, paired, advance)
                if remove:
                    _verify(output.temporary or archive, outcome.packed, options, threads)
        if remove:
            from bwtbio.archive.members.removal import remove_files

            return outcome._replace(
                held=len(held), kept=list(remove_files(claim, held + outcome.packed, options))
            )
    return outcome
