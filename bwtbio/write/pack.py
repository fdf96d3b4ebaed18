"""Packs files into a safe output, which is verified before any of them is removed."""

import contextlib
import errno
import itertools
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple, TypeVar

from bwtbio.archive.source import ByteSource
from bwtbio.errors import InputError, InputWarning, OptionError
from bwtbio.format.originals import Form
from bwtbio.outputs import STANDARD, Output, is_special, refuse_overwriting
from bwtbio.parallel import Workers
from bwtbio.sequences.wrappers.source import WRAPPERS, without_suffix
from bwtbio.write.append import Earlier
from bwtbio.write.claim import Claim
from bwtbio.write.coding.options import Options
from bwtbio.write.growth import second_attempt
from bwtbio.write.input_removal import members_of, remainder, remove_files
from bwtbio.write.inputs.feed import Feed, Packed, file_feeds
from bwtbio.write.inputs.files import Input, Names, check_names
from bwtbio.write.inputs.mates import in_groups, warn_of_parted_mates
from bwtbio.write.inputs.transfer import Transfer
from bwtbio.write.packing import gzipped_annotation
from bwtbio.write.packing.packer import Packer
from bwtbio.write.verify import verify
from bwtbio.write.writer import Writer

ALREADY_THERE = "already exists; --append adds to it, while -f would discard all that it holds"


class Outcome(NamedTuple):
    packed: list[Packed]
    size: int  #: of the text of all the archive's windows
    letters: int
    stored: int
    held: int = 0  #: inputs to be removed that the archive already had
    kept: Sequence[tuple[str, str | Exception]] = ()  #: those that were not removed, and why


F = TypeVar("F", bound=Feed)


def _pairable(group: Sequence[F]) -> Sequence[F]:
    """A pair and its index reads, up to the first file that had to stay in its wrapper."""
    count = next((at for at, feed in enumerate(group) if feed.is_kept), len(group))
    paired = group[:count] if count > 1 else ()
    if len(group) > max(count, 1):
        alone = " and ".join(feed.label for feed in group[len(paired) :])
        message = f"{alone}: stored unpaired, since {group[count].label} is kept as it is"
        warnings.warn(message, InputWarning, stacklevel=2)
    return paired


def add_members(packer: Packer, groups: Iterable[Sequence[F]], earlier: Earlier | None = None) -> Iterator[F]:
    """Pack each feed, or pair of them, after the members of `earlier`. Yields each once it is read."""
    names = Names(earlier.names if earlier else ())
    numbers = itertools.count(len(earlier.members) if earlier else 0)
    unread: list[F] = []
    for group in groups:
        for mate, feed in enumerate(group, len(group) > 1):
            names.take(name := feed.begin(next(numbers), mate).name, feed.label)
            if feed.is_kept and (plain := without_suffix(name, WRAPPERS)) != name:
                names.take(plain, feed.label)
        if paired := _pairable(group):
            from bwtbio.write.packing.paired import add_pair

            add_pair(packer, *paired)
        for feed in group[len(paired) :]:
            feed.member = feed.member._replace(mate=0)
            packer.add(feed)
        for feed in group:
            if original := feed.original():
                packer.writer.originals.append(original)
                if original.form == Form.EXACT and original.ending:  # it comes back under that name
                    names.take(feed.member.name + original.ending, feed.label)
        unread += group
        if packer.is_settled:
            yield from unread
            unread.clear()
    packer.settle()
    yield from unread


def pack_into(
    output: Output,
    groups: Sequence[Sequence[Input]],
    options: Options,
    threads: int,
    earlier: Earlier | None = None,
    advance: Callable[[int], object] = int,
) -> Outcome:
    """Write an archive of these files and pairs of files, after the members of an `earlier` one."""
    if output.is_terminal():
        raise InputError("an archive is not written to a terminal; use -o or a pipe")
    names = earlier.names if earlier else []
    check_names([item for group in groups for item in group], names, not options.raw)
    if earlier and options.parity is None:
        options.parity = earlier.parity()
    with (
        Workers(threads) as workers,
        contextlib.closing(file_feeds(groups, options, workers)) as feeds,
    ):
        writer = Writer(output.sink, options, workers, earlier.needed if earlier else None)
        if earlier:
            earlier.hand_to(writer, threads)
        packer = Packer(writer, advance)
        packed = [feed.finish() for feed in add_members(packer, feeds, earlier)]
        packer.finish()
    if again := second_attempt(output, writer, groups, packed):
        del packer, writer
        return pack_into(output, again, options, threads, earlier, advance)
    return Outcome(packed, writer.frames.size, writer.frames.letters, output.sink.size)


@contextlib.contextmanager
def _earlier(claim: Claim, options: Options, append: bool) -> Iterator[Earlier | None]:
    if not (append and claim.exists):
        yield None
        return
    with contextlib.closing(ByteSource(claim.path)) as file:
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
    refuse_overwriting(archive, [options.reference])
    if archive == STANDARD or is_special(archive):
        if append:
            raise OptionError("only an archive in a regular file can be appended to")
        with Output(archive, force) as output:
            transfer = Transfer(inputs, is_binding=False)
            groups = in_groups(transfer.marked(inputs), paired, options.raw)
            groups = gzipped_annotation.marked(groups, (), options)
            transfer.check((outcome := pack_into(output, groups, options, threads, None, advance)).packed)
            return outcome
    with Claim(archive, edit=append) as claim:
        held, outcome = list[Packed](), Outcome([], 0, 0, 0)
        keeps_members = claim.exists and (remove or append)
        transfer = Transfer(
            inputs, remove, (member.name for member in members_of(claim.path)) if keeps_members else ()
        )
        inputs = transfer.marked(inputs)
        if remove and claim.exists:
            held, inputs = remainder(claim.path, inputs, options, threads, append, force)
        if not inputs:
            transfer.check(held)
            claim.sync()
        elif claim.exists and not (append or force):
            raise FileExistsError(errno.EEXIST, ALREADY_THERE, archive)
        else:
            with (
                _earlier(claim, options, append) as earlier,
                claim.replacement(force and not append) as output,
            ):
                groups = in_groups(inputs, paired, options.raw)
                warn_of_parted_mates(groups, earlier.members if earlier else ())
                groups = gzipped_annotation.marked(groups, earlier.names if earlier else (), options)
                outcome = pack_into(output, groups, options, threads, earlier, advance)
                transfer.check(held + outcome.packed)
                if remove:
                    verify(output, {item.member: item.path for item in outcome.packed}, options, threads)
        if remove:
            return outcome._replace(
                held=len(held), kept=list(remove_files(claim, held + outcome.packed, options))
            )
    return outcome
