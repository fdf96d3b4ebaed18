"""Packs files into a safe output, which is verified before any of them is removed."""

import contextlib
import io
import os
import warnings
from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING, NamedTuple

from bwtbio.archive.members.feed import Feed, Packed, feeds
from bwtbio.archive.members.inputs import Input, Names, check_names
from bwtbio.archive.members.packer import Packer
from bwtbio.archive.write.options import Options
from bwtbio.errors import InputError, InputWarning, OptionError
from bwtbio.outputs import STANDARD, Output, is_special, refuse_overwriting
from bwtbio.parallel import Workers
from bwtbio.sequences.wrappers.source import Source

if TYPE_CHECKING:
    from bwtbio.archive.members.append import Earlier

COMPARED = 1 << 22


class Outcome(NamedTuple):
    packed: list[Packed]
    size: int  #: of the text of all the archive's windows
    letters: int
    stored: int


def _add_all(
    packer: Packer, inputs: Sequence[Input], earlier: list[str], unwrap: bool, is_paired: bool, threads: int
) -> list[Packed]:
    names, packed = Names(earlier), list[Packed]()
    if not is_paired:
        with contextlib.closing(feeds(inputs, unwrap, threads)) as all_feeds:
            for number, feed in enumerate(all_feeds, len(earlier)):
                names.take(feed.begin(number).name, feed.input.path)
                packer.add(feed)
                packed.append(feed.packed)
        return packed
    from bwtbio.archive.members.paired import add_pair

    for first in range(0, len(inputs), 2):
        # A thread for each, or one program that writes to both pipes could wait for us while we wait for it.
        mates = [Feed(item, unwrap, is_threaded=True) for item in inputs[first : first + 2]]
        with contextlib.closing(mates[0]), contextlib.closing(mates[1]):
            for mate, feed in enumerate(mates):
                names.take(feed.begin(len(earlier) + first + mate, mate + 1).name, feed.input.path)
            add_pair(packer, *mates)
            packed += [feed.packed for feed in mates]
    return packed


def _verify(archive: str, packed: Sequence[Packed], options: Options, threads: int) -> None:
    """Decode all of an archive from disk, and hold its new members against a fresh reading of their files."""
    from bwtbio.archive.members.chunks import content_of
    from bwtbio.archive.read.reader import Reader

    left = {item.member.number: item for item in packed}
    originals: dict[int, io.BufferedReader] = {}
    files: dict[int, contextlib.ExitStack] = {}
    with open(archive, "rb") as stored, Workers(threads) as workers, warnings.catch_warnings():
        warnings.simplefilter("ignore", InputWarning)  # the first reading has shown them
        try:
            for chunk in Reader(stored).chunks(workers, None, options.reference):
                if not (item := left.get(number := chunk.piece.member.number)):
                    continue
                if number not in files:
                    files[number] = contextlib.ExitStack()
                    file = files[number].enter_context(open(item.path, "rb"))  # noqa: SIM115
                    originals[number] = io.BufferedReader(Source(file, item.is_unwrapped))
                is_same = all(
                    originals[number].read(len(piece)) == piece.tobytes()
                    for text in content_of(chunk)
                    for piece in (text[at : at + COMPARED] for at in range(0, len(text), COMPARED))
                )
                if not is_same or (chunk.piece.check is not None and originals.pop(number).read(1)):
                    left = {number: item}
                    break
                if chunk.piece.check is not None:
                    files.pop(number).close()
                    del left[number]
        finally:
            for stack in files.values():
                stack.close()
    if left:
        path = next(iter(left.values())).path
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


@contextlib.contextmanager
def _destination(
    archive: str, options: Options, append: bool, force: bool
) -> Iterator[tuple[Output, "Earlier | None"]]:
    if append and (archive == STANDARD or is_special(archive)):
        raise OptionError("only an archive in a regular file can be appended to")
    if not (append and os.path.exists(archive)):
        with Output(archive, force and not append) as output:
            yield output, None
        return
    from bwtbio.archive.members.append import Earlier, locked
    from bwtbio.archive.read.file import ArchiveFile

    archive = os.path.realpath(archive) if os.path.islink(archive) else archive
    with locked(archive) as status, contextlib.closing(ArchiveFile(archive)) as file:
        earlier = Earlier(file, options.reference)
        with Output(archive, force=True, like=status) as output:
            yield output, earlier
        os.utime(archive)


def pack_files(
    archive: str,
    inputs: Sequence[Input],
    options: Options,
    threads: int,
    *,
    append: bool = False,
    force: bool = False,
    paired: bool = False,
    verify: bool = False,
    advance: Callable[[int], object] = int,
) -> Outcome:
    """`advance` is told of the bytes as they are read. After an error, the file `archive` is as it was."""
    if paired and len(inputs) % 2:
        raise OptionError(f"pairs need an even number of files, not {len(inputs)}")
    if paired and options.raw:
        raise OptionError("raw bytes have no reads to pair: choose one of the two")
    if options.reference is not None:
        refuse_overwriting(archive, [os.fspath(options.reference)])
    with _destination(archive, options, append, force) as (output, earlier):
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
        outcome = Outcome(packed, packer.size, packer.letters, output.sink.size)
        del packer
        if verify:
            _verify(output.temporary or archive, packed, options, threads)
    return outcome
