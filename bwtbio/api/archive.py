"""`Archive`: the records of an archive as a mapping of Biopython records."""

import functools
import operator
import os
import threading
import warnings
import weakref
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import IO, TYPE_CHECKING, Any, Self, TypeVar

from bwtbio.archive.query.lookup import Lookup
from bwtbio.archive.query.windows import CACHE_SIZE, Windows
from bwtbio.archive.selection import Selection
from bwtbio.damage.advice import advise, advising
from bwtbio.errors import InputWarning
from bwtbio.sequences.fastx.headers import name_of
from bwtbio.sizes import parse_size
from bwtbio.urls import absolute, public_name
from bwtbio.write.kept import unwrap_kept

if TYPE_CHECKING:
    from Bio.SeqRecord import SeqRecord

    from bwtbio.search.hits import Hit
    from bwtbio.search.index import SearchIndex
    from bwtbio.search.request import Primers, Sequences

T = TypeVar("T")
_open_archives: "weakref.WeakValueDictionary[int, Archive]" = weakref.WeakValueDictionary()


def _after_fork() -> None:
    for archive in _open_archives.values():
        archive._after_fork()


os.register_at_fork(after_in_child=_after_fork)


def _text(data: bytes) -> str:
    return data.decode("utf-8", "surrogateescape")


@functools.cache
def _record_maker() -> Callable[..., "SeqRecord"]:
    """Biopython is slow to import, and even a repeated import statement would show in a loop."""
    from bwtbio.api.biopython import lazy_record

    return lazy_record


class Archive(Mapping[str, "SeqRecord"]):
    """A read-only mapping from name to `SeqRecord`, whose sequence is decoded only where it is sliced.

    `path` may also be a URL, or a binary file that can seek, which is left open.

    A duplicate name maps to its first record. Up to `cache_size` bytes of decoded data are kept, or one
    window's if that is more. It may be shared by threads, inherited through a fork, and pickled. `reference`
    is the file of the genome that the archive was made against, if any.

    An archive from `pack` maps the records of all its members, and `member` gives those of one.
    """

    def __init__(
        self,
        path: str | os.PathLike[str] | IO[bytes],
        *,
        threads: int | None = None,
        max_memory: int | str | None = None,
        cache_size: int | str = CACHE_SIZE,
        reference: str | os.PathLike[str] | None = None,
    ) -> None:
        self._path = absolute(path) if isinstance(path, str | os.PathLike) else path
        self._settings: dict[str, Any] = {
            "threads": threads,
            "max_memory": max_memory,
            "cache_size": cache_size,
            "reference": None if reference is None else absolute(reference),
        }
        with advising(path):
            windows = Windows(path, threads, max_memory, parse_size(cache_size, "the cache size"), reference)
            source = windows.directory.source
            unwrap_kept(windows, Selection())
            self._records = Lookup(windows)
        #: What a search reads. Opening a URL again could find another version there.
        self._file = source.stream if source.is_remote else self._path
        self._lock, self._is_closed = threading.Lock(), False
        self._whole: Archive | None = None  # for a member, the archive whose file and lock it shares
        self._member: str | None = None
        self._index: SearchIndex | None = None
        _open_archives[id(self)] = self

    def _after_fork(self) -> None:
        if self._lock.locked():  # by a thread that the child does not have, in the middle of a query
            self._lock = threading.Lock()
            self._records.windows.cache.clear()

    def __reduce__(self) -> tuple[Any, ...]:
        if self._whole is not None:
            return type(self).member, (self._whole, self._member)
        return functools.partial(type(self), **self._settings), (self._path,)

    def __repr__(self) -> str:
        member = "" if self._whole is None else f".member({self._member!r})"
        name = public_name(self._path) if isinstance(self._path, str) else self._path
        return f"{type(self).__name__}({name!r}){member}"

    # Like files, archives compare by identity. A mapping's way would decode both.
    __eq__, __hash__ = object.__eq__, object.__hash__

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Closing an archive closes its members. Closing a member leaves the archive open."""
        with (self if self._whole is None else self._whole)._lock:
            self._is_closed, self._index = True, None
            if self._whole is None:
                self._records.windows.close()

    @property
    def members(self) -> list[str]:
        """The names of the files that were packed, in order. An archive from `compress` has none."""
        if self._member is not None:
            return [self._member]
        return self._query(
            lambda records: [stored.member.name for stored in records.windows.directory.members]
        )

    def choose(
        self, members: str | Iterable[str] | None = None, exclude: str | Iterable[str] = ()
    ) -> list[str]:
        """The names of the members that these names, folders or globs give, less those of `exclude`.

        Raises:
            InputError: One of them matches nothing.
        """
        names, selection = self.members, Selection.of(members, exclude)
        directory = self._query(lambda records: records.windows.directory)
        aliases = self._query(lambda _: directory.aliases(selection))
        if self._member is not None:
            own = (name for at, name in aliases.items() if directory.members[at].member.name == self._member)
            aliases = dict(enumerate(own))
        return [names[place] for place in selection.places(names, aliases)]

    def member(self, name: str) -> "Archive":
        """The records of one member, as an `Archive` that shares this one's file and cache.

        Raises:
            KeyError: No member has this name.
            InputError: The member is not FASTA or FASTQ.
        """
        view = object.__new__(type(self))
        if self._member not in (None, name) or not self._query(
            lambda records: name in records.windows.directory
        ):
            raise KeyError(name)
        view._records = self._query(Lookup.of_member, name)
        view._path, view._member, view._is_closed = self._path, name, False
        view._whole = self if self._whole is None else self._whole
        return view

    def _query(self, ask: Callable[..., T], *arguments: Any) -> T:
        """Call `ask` with the records and `arguments`, in this thread's turn."""
        whole = self if self._whole is None else self._whole
        with whole._lock:
            if self._is_closed or whole._is_closed:
                raise ValueError("the archive is closed")
            try:
                return ask(self._records, *arguments)
            except BaseException as error:
                advise(error, self._path)
                self._records.windows.cache.clear()  # what was being decoded may be half done
                raise

    def _numbers(self, name: object) -> list[int]:
        try:
            key = name.encode("utf-8", "surrogateescape") if isinstance(name, str) else None
        except UnicodeEncodeError:
            key = None
        return self._query(lambda records: [] if key is None else records.named(key))

    def _number(self, name: str) -> int:
        if not (numbers := self._numbers(name)):
            raise KeyError(name)
        if len(numbers) > 1:
            warnings.warn(
                f"{len(numbers)} records are named {name!r}; taking the first", InputWarning, stacklevel=3
            )
        return numbers[0]

    def __contains__(self, name: object) -> bool:
        return bool(self._numbers(name))

    def __getitem__(self, name: str) -> "SeqRecord":
        return self._record(self._number(name))

    @functools.cached_property
    def _names(self) -> list[bytes]:
        return self._query(lambda records: list(dict.fromkeys(records.names())))

    def __iter__(self) -> Iterator[str]:
        return map(_text, self._names)

    def __len__(self) -> int:
        """The number of different names, which takes reading them all. `record_count` does not."""
        return len(self._names)

    def __bool__(self) -> bool:
        return self.record_count > 0

    @property
    def record_count(self) -> int:
        return len(self._records)

    def record(self, number: int) -> "SeqRecord":
        """The record at this place in the file, from 0. A FASTQ record comes with its `phred_quality`."""
        if not -self.record_count <= operator.index(number) < self.record_count:
            raise IndexError(f"there is no record {number} among {self.record_count}")
        return self._record(self._records.number(int(number) % self.record_count))

    def _record(self, number: int) -> "SeqRecord":
        header, length, qualities = self._query(Lookup.outline, number)
        read = functools.partial(self._query, Lookup.letters_of, number)
        return _record_maker()(_text(name_of(header)), _text(header).rstrip(), length, read, qualities)

    def fetch(self, name: str, start: int | None = None, end: int | None = None) -> str:
        """The letters from `start` up to `end`, counted from 0. An end past the record is clipped."""
        first, stop = operator.index(start or 0), 1 << 62 if end is None else operator.index(end)
        if first < 0 or stop < first:
            raise ValueError(f"the range from {start} to {end} is negative")
        return self._query(Lookup.letters_of, self._number(name), first, stop).decode("latin-1")

    def search(
        self,
        patterns: "Sequences | None" = None,
        *,
        primers: "Primers | None" = None,
        genes: "Sequences | None" = None,
        mismatches: int | None = None,
        type: str | None = None,
        max_length: int | None = None,
        min_identity: float | None = None,
        min_coverage: float | None = None,
        best: bool = False,
        members: str | Iterable[str] | None = None,
        exclude: str | Iterable[str] = (),
    ) -> Iterator["Hit"]:
        """The hits that `bwtbio search` prints, as they are found. Give patterns, primers or genes.

        Args:
            patterns, genes: A sequence, a file's name, a mapping from name to sequence, or any number of
                sequences or Biopython records.
            primers: Two primers, a table's name, a mapping from name to two primers, or any number of pairs.
            mismatches: For each pattern or primer; by default 0.
            type: "nucleotide" or "protein", where patterns and records should not be judged by their letters.
            max_length: Of an amplicon; by default 4,000.
            min_identity, min_coverage: Percentages for genes; by default 80.
            best: Keep only the best gene at each place.
            members, exclude: Names, folders or globs.

        Raises:
            OptionError: A query or a setting makes no sense.
            InputError: A file of queries is malformed, or the archive has no records.
        """
        from bwtbio.search.request import finder_for, hits_in

        thresholds = {"min_identity": min_identity, "min_coverage": min_coverage}
        finder = finder_for(
            patterns,
            primers,
            genes,
            mismatches=mismatches,
            type=type,
            max_length=max_length,
            best=best,
            **thresholds,
        )
        selection = Selection.of(members, exclude)
        whole = self if self._whole is None else self._whole
        index = self._query(lambda _: whole._index)
        if self._member is not None or (index is not None and not selection.is_all and self.members):
            selection = Selection(self.choose(selection.members, selection.exclude))
        return hits_in(whole._file, finder, selection, index, **whole._reading)

    def build_index(self, longest: int = 32, sorter: str = "auto") -> None:
        """Make `search` quick for exact patterns of A, C, G and T that have at most `longest` letters.

        It builds an FM-index of the archive's distinct sequence, which is kept in memory until `close`.
        """
        from bwtbio.search.index import build_index

        whole = self._query(lambda _: self if self._whole is None else self._whole)
        whole._index = build_index(whole._file, longest, sorter, **whole._reading)

    @property
    def _reading(self) -> dict[str, Any]:
        """A search decodes each window once, so it has no use for the cache."""
        return {name: value for name, value in self._settings.items() if name != "cache_size"}
