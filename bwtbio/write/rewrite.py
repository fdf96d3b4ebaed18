"""The one edit: the packer is fed with members that are read from archives, and with files.

Copies name their sources by place, so a member cannot be cut out. Encoding anew is also what erases it.
"""

import contextlib
import functools
import itertools
import os
import warnings
from collections import defaultdict, deque
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import xxhash

from bwtbio.archive.chunks import SINGLE, Chunk, content_of, member_check
from bwtbio.archive.directory import Stored, read_directory
from bwtbio.archive.originals import restored
from bwtbio.archive.selection import Selection
from bwtbio.archive.source import ByteSource, Path, open_file
from bwtbio.archive.stream import Contents
from bwtbio.errors import ArchiveError, InputError, InputWarning
from bwtbio.format.listing import Member
from bwtbio.format.originals import Form, Original
from bwtbio.outputs import STANDARD, Output
from bwtbio.parallel import Workers
from bwtbio.sequences.wrappers.source import WRAPPERS, without_suffix
from bwtbio.urls import public_name
from bwtbio.write.append import parity_of
from bwtbio.write.coding.options import Options
from bwtbio.write.compress import Compressor
from bwtbio.write.growth import second_attempt
from bwtbio.write.inputs.feed import Feed, FileFeed, Packed, TextFeed, file_feeds
from bwtbio.write.inputs.files import Input
from bwtbio.write.inputs.intake import Corrections
from bwtbio.write.pack import add_members
from bwtbio.write.packing.packer import Packer
from bwtbio.write.verify import verify
from bwtbio.write.writer import Writer

MOST_WAITING = 1 << 24  # bytes of a first mate that may be held while the second is read


#: Is entered with an archive's path around each reading of it, and words its errors.
Guard: TypeAlias = Callable[[str], contextlib.AbstractContextManager[None]]


def _bare_name(original: Original) -> str:
    """What a single stream's file would be called as a member."""
    return without_suffix(original.ending, WRAPPERS if original.form in (Form.CONTENT, Form.EXACT) else ())


class Origin:
    """An archive that members are taken from. That of a single stream has one, named after the file."""

    def __init__(self, path: str, reference: Path | None, guard: Guard) -> None:
        self.path, self.name, self.guard = path, public_name(path), functools.partial(guard, path)
        with self.guard(), contextlib.closing(ByteSource(path)) as source:
            self.directory = directory = read_directory(source)
            if any(volume.header.read_order for volume in directory.volumes):
                raise InputError("it holds sequences only, which a new archive could not say of it")
            members = directory.chosen_or_single(Selection(), path)
            self.status = status = None if source.is_remote else os.stat(path)
            if status and not directory.members:  # such an archive has the mode and time of its file
                member = members[0].member._replace(mode=status.st_mode & 0o777, mtime_ns=status.st_mtime_ns)
                members = [Stored(member, members[0].pieces)]
            forms = {original.form for original in directory.originals.values()}
            if not directory.members and forms & {Form.EXACT, Form.KEPT}:
                if len(directory.volumes) > 1:
                    raise InputError("archives of exact files are joined in it; 'bwtbio decompress' it first")
                name = _bare_name(directory.originals[0]) or members[0].member.name
                members = [Stored(members[0].member._replace(name=name), members[0].pieces)]
            self.members = [Held(self, place, stored) for place, stored in enumerate(members)]
            self.parity, self.level = parity_of(directory), directory.level()
            self.needed = next(filter(None, map(directory.reference, directory.volumes)), None)
        self.reference = reference if self.needed else None

    def chunks(self, threads: int) -> Generator[Chunk, None, None]:
        with (
            self.guard(),
            open_file(self.path) as file,
            contextlib.closing(Contents(file, threads, None, self.reference)) as contents,
        ):
            yield from contents.chunks()


@dataclass(eq=False)
class Held:
    """A member of an archive."""

    origin: Origin
    place: int  #: in the directory's list of members
    stored: Stored

    def __post_init__(self) -> None:
        self.name = self.stored.member.name
        #: The size and checksum of its content. A single stream has no checksum until it has been read.
        self.outline = self.stored.size, self.stored.pieces[-1].piece.check
        directory, self.corrections = self.origin.directory, Corrections()
        is_one_file = directory.members or len(directory.volumes) == 1
        self.original = directory.originals.get(self.place) if is_one_file else None
        self.form = self.original.form if self.original else None


class _Pass:
    """One reading of an archive, whose chunks are dealt to the members that are wanted.

    Those must be read about in the archive's order, since whatever comes before its turn is held.
    """

    def __init__(self, origin: Origin, threads: int) -> None:
        self._origin, self._chunks = origin, origin.chunks(threads)
        self.waiting: dict[int, deque[Chunk]] = {}  #: for each wanted member that has not been read
        self._places = defaultdict[Member, deque[int]](deque)  # joined archives may have equal members
        for held in origin.members:
            self._places[held.stored.member if origin.directory.members else SINGLE].append(held.place)

    def _deal(self) -> None:
        if not (chunk := next(self._chunks, None)) or not (places := self._places[chunk.piece.member]):
            raise ArchiveError(f"{self._origin.name} changed while it was being read")
        if (place := places[0] if chunk.piece.check is None else places.popleft()) in self.waiting:
            self.waiting[place].append(chunk)

    def content(self, held: Held) -> Iterator[memoryview]:
        waiting, has_ended = self.waiting[held.place], False
        digest = None if self._origin.directory.members else xxhash.xxh3_64()
        while not has_ended:
            while not waiting:
                self._deal()
            has_ended = waiting[0].piece.check is not None
            for correction in waiting[0].piece.corrections:
                held.corrections.add(-1 if correction.form else waiting[0].piece.start, correction)
            if digest:
                digest.update(waiting[0].text.data)
                held.outline = held.stored.size, member_check(digest)
            yield from (text.data for text in content_of(waiting.popleft()))
        del self.waiting[held.place]
        if not self.waiting:
            self.close()

    def close(self) -> None:
        self._chunks.close()


def _turn_in_group(held: Held) -> int:
    """Its number as a mate, if it ends only after much of the files before it which could not be paired."""
    before = held.origin.members[held.place - max(held.stored.member.mate - 1, 0) : held.place]
    rest = sum(p.room for one in before for p in one.stored.pieces if not p.listing.is_interleaved)
    return held.stored.member.mate if rest > MOST_WAITING else 0


@contextlib.contextmanager
def contents(wanted: Iterable[Held], threads: int) -> Iterator[dict[Held, Iterator[memoryview]]]:
    """That of each member. An archive is open only while its members are being read."""
    passes: dict[tuple[Origin, int], _Pass] = {}
    texts = {}
    with contextlib.ExitStack() as stack:
        for held in wanted:
            if (key := (held.origin, _turn_in_group(held))) not in passes:
                passes[key] = stack.enter_context(contextlib.closing(_Pass(held.origin, threads)))
            passes[key].waiting[held.place], held.corrections = deque(), Corrections()
            texts[held] = passes[key].content(held)
        yield texts


def digests(wanted: Sequence[Held], threads: int) -> dict[Held, bytes]:
    """Of the content of these members, which must be in their archives' order."""
    found = {}
    with contents(wanted, threads) as texts:
        for held, content in texts.items():
            digest = xxhash.xxh3_128()
            for text in content:
                digest.update(text)
            found[held] = digest.digest()
    return found


class StoredFeed(TextFeed):
    """Gives the packer a member of an archive, with what that records of its file."""

    def __init__(self, held: Held, content: Iterator[memoryview], is_raw: bool) -> None:
        super().__init__(held.stored.member, content, is_raw)
        self._original, self.corrections = held.original, held.corrections
        if (original := held.original) and original.member < 0:  # a single stream's ending is its whole name
            self._original = original._replace(ending=original.ending[len(_bare_name(original)) :])
        self.is_kept = held.form == Form.KEPT

    def original(self) -> Original | None:
        return self._original and self._original._replace(member=self.member.number)

    def _describe(self, number: int, mate: int) -> Member:
        if self._original and self._original.form == Form.EXACT:
            self.corrections.rename(self._original.ending)
        return super()._describe(number, mate)


def in_pairs(members: Sequence[Held]) -> list[list[Held]]:
    """Mates stay together, with their index reads. What has lost a mate becomes a member like any other."""
    groups: list[list[Held]] = []
    for _, run in itertools.groupby(
        members, lambda held: (held.origin, held.place - max(held.stored.member.mate - 1, 0))
    ):
        group = list(run)
        if [held.stored.member.mate for held in group[:2]] == [1, 2]:
            groups.append(group)
            continue
        for held in group:
            if held.stored.member.is_paired:
                warnings.warn(f"{held.name} loses its mate, and is kept unpaired", InputWarning, stacklevel=2)
            groups.append([held])
    return groups


def verify_new(
    output: Output, copied: dict[Member, Held], packed: list[Packed], options: Options, threads: int
) -> None:
    """Decoding holds each member against its checksum, which must be the one that it came with."""
    files = {item.member: item.path for item in packed if item.status and item.path != STANDARD}
    verify(output, files, options, threads, rebuilds_all=bool(copied))
    with contextlib.closing(ByteSource(output.temporary or output.path)) as source:
        written = {stored.member: stored for stored in read_directory(source).members}
    for member, held in copied.items():
        if (
            member not in written
            or (written[member].size, written[member].pieces[-1].piece.check) != held.outline
        ):
            raise InputError(f"the new archive does not hold {held.name} as it was, so it is discarded")


def rewrite(
    output: Output,
    groups: Sequence[Sequence[Held | Input]],
    options: Options,
    threads: int,
    advance: Callable[[int], object] = int,
) -> list[Packed]:
    """Write and verify an archive of these members and files, alone or in pairs. Returns the files."""
    wanted = [item for group in groups for item in group if isinstance(item, Held)]
    files = filter(None, ([item for item in group if isinstance(item, Input)] for group in groups))
    with (
        contents(wanted, threads) as texts,
        Workers(threads) as workers,
        contextlib.closing(file_feeds(files, options, workers)) as file_groups,
    ):
        from_files = itertools.chain.from_iterable(file_groups)

        def feed_for(item: Held | Input) -> Feed:
            if isinstance(item, Input):
                return next(from_files)
            return StoredFeed(item, texts[item], options.raw)

        packer = Packer(Writer(output.sink, options, workers), advance)
        copied, packed = list[Member](), list[Packed]()
        for feed in add_members(packer, (list(map(feed_for, group)) for group in groups)):
            if isinstance(feed, FileFeed):
                packed.append(feed.finish())
            else:
                copied.append(feed.member)
        packer.finish()
    again = second_attempt(output, packer.writer, groups, packed)
    del packer
    if again:
        return rewrite(output, again, options, threads, advance)
    verify_new(output, dict(zip(copied, wanted, strict=True)), packed, options, threads)
    return packed


def rewrite_single(output: Output, held: Held, options: Options, threads: int) -> None:
    """The same for an archive of a single stream, which stays one."""
    with contents([held], threads) as texts, Workers(threads) as workers:
        compressor = Compressor(
            Writer(output.sink, options, workers), held.corrections if held.original else None
        )
        for text in texts[held]:
            compressor.write(text)
        compressor.finish(held.original)
    del compressor
    digest, path = xxhash.xxh3_64(), output.temporary or output.path
    with (
        open(path, "rb") as file,
        contextlib.closing(Contents(file, threads, None, options.reference)) as written,
    ):

        def hashed(chunk: Chunk) -> Chunk:
            digest.update(chunk.text.data)
            return chunk

        deque(restored(map(hashed, written.chunks()), written.workers), 0)
    if member_check(digest) != held.outline[1]:
        raise InputError(f"the new archive does not hold {held.name} as it was, so it is discarded")
