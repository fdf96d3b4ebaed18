"""The windows of an archive as queries see them: each part is decoded when it is first needed, and cached."""

import contextlib
import functools
import itertools
from collections import OrderedDict
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from typing import IO, TYPE_CHECKING, Any, TypeVar

import numpy as np

from bwtbio.archive.decode import Inverses, open_entry, open_residues, query_text, replay_window
from bwtbio.archive.directory import Directory, Placed, read_directory
from bwtbio.archive.source import ByteSource, Path
from bwtbio.archive.window import LazyStream, StoredWindow, check_memory
from bwtbio.errors import DamageError
from bwtbio.format.table import stages_behind
from bwtbio.host import memory_limit, thread_count
from bwtbio.native import I64, Bytes
from bwtbio.parallel import Mapper, Workers, serial_map
from bwtbio.sequences.fastx.headers import Headers, may_hold
from bwtbio.sequences.fastx.kinds import Kind
from bwtbio.sequences.fastx.lines import first_lines, guide_of
from bwtbio.sequences.fastx.residues import RESIDUE_STREAMS
from bwtbio.stages.window import LoneEntry, Past, WindowStage

if TYPE_CHECKING:
    from bwtbio.sequences.fastx.excerpts import Excerpts
    from bwtbio.stages.bases.store import History

T = TypeVar("T")
CACHE_SIZE = 1 << 29
NAMES = ("names", "lengths")  # the streams that give records their names
#: From a URL, a chain of copies is fetched so many bytes at a time, and a window so small is fetched whole.
CHAIN, SMALL_WINDOW = 1 << 24, 1 << 21


class Cache:
    """Drops what was used longest ago. Values have `nbytes`, and the latest is kept whatever its size."""

    def __init__(self, budget: int) -> None:
        self._budget = budget
        self._values: OrderedDict[Hashable, Any] = OrderedDict()
        self.nbytes = 0

    def clear(self) -> None:
        self._values, self.nbytes = OrderedDict(), 0

    def find(self, key: Hashable) -> Any:
        """The value, or None if it is not there."""
        if (value := self._values.get(key)) is not None:
            self._values.move_to_end(key)
        return value

    def get(self, key: Hashable, make: Callable[[], T]) -> T:
        if key not in self._values:
            self._values[key] = make()
            self.nbytes += self._values[key].nbytes
        self._values.move_to_end(key)
        while self.nbytes > self._budget and len(self._values) > 1:
            self.nbytes -= self._values.popitem(last=False)[1].nbytes
        return self._values[key]


class Letters:
    """Ranges of one window's letters, from as few of its blocks as will give them."""

    def __init__(self, window: StoredWindow, past: Past, mapper: Mapper) -> None:
        inverses, self._decoder = open_residues(window, mapper)
        #: `trace` takes parcels of the window's entry into the history a step back.
        self._covering, self.trace = inverses.partial(past, mapper)
        self.nbytes = self._decoder.nbytes + inverses.nbytes

    def joined(self, starts: I64, stops: I64) -> Bytes:
        """The letters of these ranges, end to end."""
        residues = self._covering(self._decoder.residues_before(starts), self._decoder.residues_before(stops))
        letters = np.empty(int((stops - starts).sum()), np.uint8)
        self._decoder.decode(residues, starts, stops, letters)
        return letters

    def read(self, starts: I64, stops: I64) -> list[bytes]:
        letters, bounds = self.joined(starts, stops), [0, *np.cumsum(stops - starts).tolist()]
        return [letters[start:stop].tobytes() for start, stop in itertools.pairwise(bounds)]


class TextBases:
    """What a window of plain bytes has entered into the history, for those that copy from it."""

    def __init__(self, window: StoredWindow, past: Past, mapper: Mapper) -> None:
        inverses = open_entry(window, mapper)
        self.trace, self.nbytes = inverses.partial(past, mapper)[1], inverses.nbytes


def _no_past(parcels: I64, bases: Bytes) -> None:
    raise DamageError("it has no history")


def _cached(make: Callable[["Windows", int], T]) -> Callable[["Windows", int], T]:
    """For a method that decodes some part of a window."""

    @functools.wraps(make)
    def cached(windows: "Windows", number: int) -> T:
        if (value := windows.cache.find((make.__name__, number))) is not None:
            return value
        with windows.located(number):
            return windows.cache.get((make.__name__, number), functools.partial(make, windows, number))

    return cached


class Windows:
    """They are numbered through the whole file. Not safe across threads.

    The reference is loaded and checked at once, or if `is_lazy` when letters are first read.
    """

    def __init__(
        self,
        archive: Path | IO[bytes],
        threads: int | None = None,
        max_memory: int | str | None = None,
        cache_size: int = CACHE_SIZE,
        reference: Path | None = None,
        is_lazy: bool = False,
    ) -> None:
        self._reference = reference
        self.threads, limit = thread_count(threads), memory_limit(max_memory)
        #: A caller that will ask for many letters says how many, so that the history is read in bulk.
        self.expected = 0
        self.cache, self._source = Cache(min(cache_size, limit // 2)), ByteSource(archive)
        try:
            self.directory = read_directory(self._source)
            self.stored = self.directory.windows
            for window in self.stored:
                check_memory(window.table, self.threads, limit)
            self._pasts = [] if is_lazy else self._histories(reference)
        except BaseException:
            self._source.close()
            raise

    def close(self) -> None:
        self.directory.close()
        self._source.close()
        self._pasts = []
        self.cache.clear()

    def redirect(self, directory: Directory) -> None:
        """From now on, show the windows and members of this directory."""
        self.directory, self.stored = directory, directory.windows
        self._pasts = self._pasts and self._histories(self._reference)
        self.cache.clear()

    def _histories(self, reference: Path | None) -> list[Past]:
        """For each window, what reads the history as it left it."""
        pasts: list[Past] = []
        for volume, first in self.directory.numbered():
            needed = self.directory.reference(volume)
            tables = [window.table for window in self.stored[first : first + volume.windows]]
            if not needed and not any(table.entry for table in tables):
                pasts += [_no_past] * len(tables)
                continue
            from bwtbio.archive.query.past import PastWindows

            trace, replay = functools.partial(self._trace, first), functools.partial(self._replay, first)
            read = PastWindows(tables, needed, reference, trace, replay, lambda: self.expected).read
            pasts += [functools.partial(read, number) for number in range(len(tables))]
        return pasts

    def prefetch(self, asked: Iterable[tuple[int, Iterable[str]]]) -> None:
        """These streams of these windows will soon be read, in about this order."""
        windows = ((self.stored[at], names) for at, names in asked if self.directory.is_in_source(at))
        self.directory.source.prefetch(
            span for window, names in windows for span in window.ranges(window.blocks_of(names))
        )

    def streams_of(self, number: int, whole: bool, qualities: bool = False) -> list[str]:
        """If not `whole`, only those that a query reads to their end, whichever letters it is after."""
        window = self.stored[number]
        lazy = () if whole else (Inverses(window).main_stream, "qualities")
        return [
            name for name in window.table.streams if name not in lazy and (qualities or name != "qualities")
        ]

    def _entries(self, numbers: range) -> Iterator[tuple[int, list[str]]]:
        """The streams of these windows' entries into the history, as far as one entry leads to the next."""
        room = CHAIN
        for number in numbers:
            if entry := (table := self.stored[number].table).entry:
                if numbers.step > 0 and number != numbers.start and not entry.depends:
                    return
                inverses = Inverses(self.stored[number], only_entry=True)
                needed = {*inverses.side_streams, *RESIDUE_STREAMS, "lengths"}
                if table.kind != Kind.FASTQ and table.stored <= SMALL_WINDOW:
                    needed.add(inverses.main_stream)
                if numbers.step < 0 and (stage := self._lone_stage(number)):
                    needed = set(stage.entry_streams)
                names = [name for name in table.streams if name in needed]
                yield number, names
                room -= sum(table.streams[name].stored for name in names)
                if room <= 0 or (numbers.step < 0 and not entry.depends):
                    return

    def _lone_stage(self, number: int) -> type[WindowStage] | None:
        """The stage that made the window's entry, if that can be read apart from its letters."""
        return next(
            (stage for stage in stages_behind(self.stored[number].table.streams) if stage.entry_streams), None
        )

    @_cached
    def _lone_entry(self, number: int) -> LoneEntry:
        stage, window = self._lone_stage(number), self.stored[number]
        assert stage
        assert window.table.entry
        return stage.lone_entry(window.streams(stage.entry_streams, self.map), window.table.entry)

    def _trace(self, first: int, number: int, parcels: I64, bases: Bytes) -> I64:
        opened: Callable[[int], Any] = (
            self._bases if self.kind(first + number) == Kind.BYTES else self.letters
        )
        if self._lone_stage(first + number):
            opened = self._lone_entry
        if self.cache.find((opened.__name__, first + number)) is None:
            self.prefetch(self._entries(range(first + number, first - 1, -1)))
        with self.located(first + number):
            return opened(first + number).trace(parcels, bases)

    def _replay(self, first: int, number: int, history: "History") -> None:
        self.prefetch(self._entries(range(first + number, len(self.stored))))
        replay_window(self.stored[first + number], history, self.map)

    def map(self, function: Callable[[Any], Any], items: Iterable[Any]) -> list[Any]:
        """No thread outlives a query, so the process may fork between two."""
        items = list(items)
        if len(items) < 2 or self.threads == 1:
            return serial_map(function, items)
        with Workers(self.threads) as workers:
            return workers.map(function, items)

    def located(self, number: int) -> contextlib.AbstractContextManager[None]:
        return self.stored[number].located()

    def kind(self, number: int) -> Kind:
        return self.stored[number].table.kind

    def _stream(self, number: int, name: str) -> Bytes:
        if (offered := self.cache.find(("stream", name, number))) is not None:
            return offered
        return self.stored[number].streams([name], self.map)[name]

    def offer(self, number: int, streams: Mapping[str, Bytes]) -> None:
        """Spare the decoding of streams that the caller has, say from another thread."""
        for name, stream in streams.items():
            self.cache.get(("stream", name, number), stream.view)

    @_cached
    def letters(self, number: int) -> Letters:
        self._pasts = self._pasts or self._histories(self._reference)
        return Letters(self.stored[number], self._pasts[number], self.map)

    @_cached
    def qualities(self, number: int) -> LazyStream:
        def letters(start: int, stop: int) -> Bytes:
            return self.letters(number).joined(np.array([start]), np.array([stop]))

        window = self.stored[number]
        guide = guide_of(self.bounds(number)[1:], letters) if window.is_guided("qualities") else None
        return LazyStream(window, "qualities", self.map, guide)

    @_cached
    def headers(self, number: int) -> Headers:
        return Headers(self._stream(number, "names"), self.stored[number].table.records + 1)

    @_cached
    def bounds(self, number: int) -> I64:
        """Where the letters of each entry begin, and where the last one's end."""
        return np.append(0, self.stored[number].ends(self._stream(number, "lengths")))

    @_cached
    def first_lines(self, number: int) -> I64:
        is_fastq = self.kind(number) == Kind.FASTQ
        return first_lines(self._stream(number, "layout"), is_fastq, np.diff(self.bounds(number)))

    @_cached
    def excerpts(self, number: int) -> "Excerpts":
        from bwtbio.sequences.fastx.excerpts import Excerpts

        names, notes, layout = (self._stream(number, name) for name in ("names", "notes", "layout"))
        lengths, is_fastq = np.diff(self.bounds(number)), self.kind(number) == Kind.FASTQ
        return Excerpts(names, notes, layout, lengths, is_fastq, self.stored[number].table.size)

    @_cached
    def _name_filter(self, number: int) -> Bytes:
        return self._stream(number, "name filter")

    def finding(self, number: int) -> tuple[str, ...]:
        """The streams that a look-up by name reads first."""
        has_filter = "name filter" in self.stored[number].table.streams
        return ("name filter",) if has_filter else NAMES

    def may_hold(self, number: int, wanted: Headers) -> bool:
        has_filter = "name filter" in self.stored[number].table.streams
        return not has_filter or may_hold(self._name_filter(number), wanted)

    @_cached
    def _bases(self, number: int) -> TextBases:
        return TextBases(self.stored[number], self._pasts[number], self.map)

    @_cached
    def _text(self, number: int) -> Bytes:
        return query_text(self.stored[number], self._pasts[number], self.map)

    @_cached
    def _bytes(self, number: int) -> LazyStream:
        return LazyStream(self.stored[number], "bytes", self.map)

    def plain_bytes(self, number: int, start: int, stop: int) -> Bytes:
        """A range of a window that holds neither FASTA nor FASTQ."""
        if stages_behind(self.stored[number].table.streams):
            return self._text(number)[start:stop]
        return self._bytes(number).covering(np.array([start]), np.array([stop]))[start:stop]

    def entries_of(self, placed: Placed) -> range:
        """The entries of its window that a piece takes up. Mates take up all of them together."""
        table = self.stored[placed.window].table
        start, size = placed.extent
        if size == table.size:
            return range(table.records + 1)
        with self.located(placed.window):
            return self.excerpts(placed.window).entries(start, start + size)
