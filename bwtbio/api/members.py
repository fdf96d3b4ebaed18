"""`cat` and `stats`: the content and the figures of chosen members."""

import contextlib
import io
from collections.abc import Generator, Iterable
from typing import IO, Any

from bwtbio.archive.chunks import in_order
from bwtbio.archive.originals import plain
from bwtbio.archive.query.members import member_chunks
from bwtbio.archive.query.portions import Portion, portion_of
from bwtbio.archive.query.stats import Stats, stats_of
from bwtbio.archive.query.windows import Windows
from bwtbio.archive.selection import Selection
from bwtbio.archive.source import Path
from bwtbio.damage.advice import advising
from bwtbio.native import Bytes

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
            chosen = windows.directory.chosen_or_single(selection, archive)
            yield None  # all is open, and the choice is sound
            if interleave or not portion.is_all:
                yield from portion_of(windows, chosen, portion, interleave)
            else:
                windows.expected = sum(stored.size for stored in chosen)
                yield from in_order(
                    plain(chunk for stored in chosen for chunk in member_chunks(windows, stored))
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
        chosen = windows.directory.chosen_or_single(Selection.of(members, exclude), archive)
        return list(stats_of(windows, chosen))
