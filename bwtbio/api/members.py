"""`unpack`, `cat` and `stats`: the files, the content and the figures of chosen members."""

import contextlib
import io
import os
from collections.abc import Generator, Iterable
from typing import IO, Any

from bwtbio.archive import originals
from bwtbio.archive.chunks import Chunk, in_order
from bwtbio.archive.folder import Folder
from bwtbio.archive.query.members import member_chunks
from bwtbio.archive.query.portions import Portion, portion_of
from bwtbio.archive.query.stats import Stats, stats_of
from bwtbio.archive.query.windows import Windows
from bwtbio.archive.selection import Selection
from bwtbio.archive.source import Path, can_seek, open_file
from bwtbio.archive.stream import Reader
from bwtbio.damage.advice import advising
from bwtbio.native import Bytes
from bwtbio.outputs import identity
from bwtbio.parallel import Workers
from bwtbio.write.kept import unwrap_kept

BUFFER_SIZE = 1 << 16


class _Texts(io.RawIOBase):
    def __init__(self, texts: Generator[Bytes, None, None]) -> None:
        self._texts, self._rest = texts, memoryview(b"")
        self._failure: BaseException | None = None

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        if self._failure:  # or a second attempt would take the fault for the end
            raise self._failure
        try:
            while not self._rest and (text := next(self._texts, None)) is not None:
                self._rest = text.data
        except BaseException as error:
            self._failure = error
            raise
        count = min(len(buffer), len(self._rest))
        buffer[:count], self._rest = self._rest[:count], self._rest[count:]
        return count

    def close(self) -> None:
        self._texts.close()
        super().close()


def _in_one_pass(
    archive: Path | IO[bytes], workers: Workers, max_memory: int | str | None, reference: Path | None
) -> Generator[Chunk, None, None]:
    with contextlib.ExitStack() as stack:
        file = stack.enter_context(open_file(archive)) if isinstance(archive, str | os.PathLike) else archive
        if can_seek(file):
            file.seek(0)
        stack.enter_context(advising(file, reader := Reader(file)))
        yield from reader.chunks(workers, max_memory, reference)


def _by_queries(
    archive: Path | IO[bytes], selection: Selection, **settings: Any
) -> Generator[Chunk, None, None]:
    with advising(archive), contextlib.closing(Windows(archive, **settings)) as windows:
        chosen = windows.directory.chosen(selection)
        windows.expected = sum(stored.size for stored in chosen) if len(chosen) > 1 else 0
        for stored in sorted(chosen, key=lambda stored: (stored.pieces[0].window, stored.member.number)):
            yield from member_chunks(windows, stored, exact=True)


def unpack(
    archive: Path | IO[bytes],
    folder: Path = os.curdir,
    members: str | Iterable[str] | None = None,
    *,
    exclude: str | Iterable[str] = (),
    plain: bool = False,
    force: bool = False,
    threads: int | None = None,
    max_memory: int | str | None = None,
    reference: Path | None = None,
) -> list[str]:
    """Write members as files, as `bwtbio unpack` does, and return their names below the folder.

    What was stored with `exact` comes back as the original file. After an error, the files that were
    already whole stay, and no other is left.

    Args:
        folder: It is made if need be.
        plain: Write the content of such files instead.
        force: Overwrite existing files.
        archive, members, exclude, threads, max_memory, reference: As in `cat`.

    Raises:
        InputError: A name matches nothing, or the archive has no members.
        FileExistsError: A file exists, and `force` is not given.
    """

    def refuse(error: Exception) -> None:
        raise error

    selection, names = Selection.of(members, exclude), list[str]()
    inputs = (identity(os.fspath(one)) for one in (archive, reference) if isinstance(one, str | os.PathLike))
    with (
        Workers(threads) as workers,
        contextlib.closing(
            _in_one_pass(archive, workers, max_memory, reference)
            if selection.is_all
            else _by_queries(archive, selection, threads=threads, max_memory=max_memory, reference=reference)
        ) as chunks,
        contextlib.closing(Folder(os.fspath(folder), force, filter(None, inputs), refuse)) as files,
    ):
        for chunk in originals.plain(chunks) if plain else originals.restored(chunks, workers):
            files.write(chunk)
            names += [chunk.piece.member.name] * (chunk.piece.check is not None)
            del chunk
    return names


def cat(
    archive: Path | IO[bytes],
    members: str | Iterable[str] | None = None,
    *,
    exclude: str | Iterable[str] = (),
    interleave: bool = False,
    shard: tuple[int, int] | None = None,
    sample: float | None = None,
    seed: int = 0,
    head: int | None = None,
    threads: int | None = None,
    max_memory: int | str | None = None,
    reference: Path | None = None,
) -> IO[bytes]:
    """A binary file that reads some members, or some of their records, as `bwtbio cat` prints them.

    Args:
        archive: Its path or URL, or a binary file that can seek.
        members, exclude: Names, folders or globs of those to read, by default all, and of those to leave out.
        interleave: Give each read of a pair before its mate.
        shard: `(i, n)` gives the ith of n parts, counted from 1. Together they have each record once.
        sample: The chance that each record, or pair, is given. One `seed` always draws the same.
        head: Stop after this many records, or pairs.
        threads, max_memory, reference: As in `decompress`.

    Raises:
        InputError: A name matches nothing.
    """
    selection, portion = Selection.of(members, exclude), Portion(head, sample, seed, shard)
    portion.check()

    def texts() -> Generator[Any, None, None]:
        with (
            advising(archive),
            contextlib.closing(Windows(archive, threads, max_memory, reference=reference)) as windows,
        ):
            if interleave or not portion.is_all:
                unwrap_kept(windows, selection)
            chosen = windows.directory.chosen_or_single(selection, archive)
            yield None  # all is open, and the choice is sound
            if interleave or not portion.is_all:
                yield from portion_of(windows, chosen, portion, interleave)
            else:
                windows.expected = sum(stored.size for stored in chosen)
                yield from in_order(
                    originals.plain(chunk for stored in chosen for chunk in member_chunks(windows, stored))
                )

    next(opened := texts())
    return io.BufferedReader(_Texts(opened), BUFFER_SIZE)


def stats(
    archive: Path | IO[bytes],
    members: str | Iterable[str] | None = None,
    *,
    exclude: str | Iterable[str] = (),
    threads: int | None = None,
    max_memory: int | str | None = None,
    reference: Path | None = None,
) -> list[Stats]:
    """The figures of each member, as `bwtbio stats` prints them. A single file's archive has one row.

    Args:
        archive, members, exclude, threads, max_memory, reference: As in `cat`.
    """
    with (
        advising(archive),
        contextlib.closing(Windows(archive, threads, max_memory, reference=reference)) as windows,
    ):
        unwrap_kept(windows, selection := Selection.of(members, exclude))
        chosen = windows.directory.chosen_or_single(selection, archive)
        return list(stats_of(windows, chosen))
