"""From what a user asks, on the command line or in Python, to what finds it and to its hits."""

import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any, NamedTuple, TypeAlias

from bwtbio.archive.selection import Selection
from bwtbio.errors import OptionError
from bwtbio.search.archive import open_archive
from bwtbio.search.hits import Hit
from bwtbio.search.patterns import Amplicons, Patterns
from bwtbio.search.queries import Pair, Query, read_pairs, read_queries
from bwtbio.search.sweep import Finder, sweep

if TYPE_CHECKING:
    from bwtbio.search.index import SearchIndex

#: A sequence, a file, a mapping from name to sequence, or any number of sequences or Biopython records.
Sequences: TypeAlias = str | os.PathLike[str] | Mapping[str, Any] | Iterable[Any]
#: Two primers, a file, a mapping from name to two primers, or any number of pairs.
Primers: TypeAlias = str | os.PathLike[str] | Mapping[str, Any] | Iterable[Any]
KINDS = ("nucleotide", "protein")
#: The settings that each kind of query takes.
SETTINGS = {
    "patterns": ("mismatches", "type"),
    "primers": ("mismatches", "max_length"),
    "genes": ("min_identity", "min_coverage", "best"),
}


def _letters(sequence: Any) -> str:
    sequence = getattr(sequence, "seq", sequence)
    return sequence.decode("latin-1") if isinstance(sequence, bytes | bytearray) else str(sequence)


def _is_sequence(given: Any) -> bool:
    return isinstance(given, str | bytes | bytearray) or hasattr(given, "reverse_complement")


def _query(given: Any) -> Query:
    if isinstance(given, Query):
        return given
    return Query(getattr(given, "id", None) or _letters(given), _letters(given))


def _queries(given: Sequences) -> list[Query]:
    if isinstance(given, os.PathLike) or (isinstance(given, str) and ("." in given or "/" in given)):
        return read_queries(Path(given).read_bytes())
    if isinstance(given, Mapping):
        return [Query(str(name), _letters(sequence)) for name, sequence in given.items()]
    return list(map(_query, [given] if _is_sequence(given) else given))


def _pair(primers: Any, name: str | None = None) -> Pair:
    if isinstance(primers, Pair):
        return primers
    if _is_sequence(primers) or len(primers) != 2:
        raise OptionError("primers come in pairs: a forward and a reverse one")
    forward, reverse = map(_letters, primers)
    return Pair(f"{forward}/{reverse}" if name is None else name, forward, reverse)


def _pairs(given: Primers) -> list[Pair]:
    if isinstance(given, str | os.PathLike):
        return read_pairs(Path(given).read_bytes())
    if isinstance(given, Mapping):
        return [_pair(primers, str(name)) for name, primers in given.items()]
    pairs = list(given)
    return list(map(_pair, [pairs] if pairs and _is_sequence(pairs[0]) else pairs))


def finder_for(
    patterns: Sequences | None, primers: Primers | None, genes: Sequences | None, **settings: Any
) -> Finder:
    """A setting that is None or False was not given."""
    asked = [
        kind for kind, given in zip(SETTINGS, (patterns, primers, genes), strict=True) if given is not None
    ]
    if len(asked) != 1:
        raise OptionError("search for patterns, for primers or for genes: one of the three")
    settings = {name: value for name, value in settings.items() if value is not None and value is not False}
    for name in settings:
        if name not in SETTINGS[asked[0]]:
            users = " and ".join(kind for kind, names in SETTINGS.items() if name in names)
            raise OptionError(
                f"the setting {name.replace('_', '-')!r} is for {users}, and not for {asked[0]}"
            )
    if patterns is not None:
        if (kind := settings.pop("type", None)) not in (None, *KINDS):
            raise OptionError(f"the type must be {' or '.join(KINDS)}, not {kind!r}")
        return Patterns(_queries(patterns), kind=kind, **settings)
    if primers is not None:
        return Amplicons(_pairs(primers), **settings)
    from bwtbio.search.genes import Genes

    assert genes is not None
    return Genes(_queries(genes), **settings)


class Request(NamedTuple):
    """What a command line asks for. It holds the queries themselves, and survives being kept as JSON."""

    patterns: Sequence[Sequence[str]]  #: each a name and letters
    primers: Sequence[Sequence[str]]  #: each a forward and a reverse one, perhaps after a name
    genes: Sequence[Sequence[str]]
    settings: dict[str, Any]

    def finder(self) -> Finder:
        patterns, genes = ([Query(*query) for query in kind] for kind in (self.patterns, self.genes))
        primers = [Pair(*pair) if len(pair) == len(Pair._fields) else pair for pair in self.primers]
        return finder_for(patterns or None, primers or None, genes or None, **self.settings)


def hits_in(
    path: str | IO[bytes], finder: Finder, selection: Selection, index: "SearchIndex | None", **reading: Any
) -> Iterator[Hit]:
    """From the `index` of the archive if there is one and it can tell, else from a sweep."""
    if index and isinstance(finder, Patterns) and (hits := index.search(finder, selection)) is not None:
        yield from hits
        return
    with open_archive(path, selection, **reading) as (archive, workers):
        archive.warn_of_passed_over()
        for batch in sweep(finder, archive.volumes(workers), workers):
            yield from batch.hits(finder.names, archive.members)
    finder.finish()
