"""The forms in which hits are printed. Each turns the batches of one archive after another into bytes."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from typing import ClassVar, NamedTuple

import numpy as np

from bwtbio.errors import InputError
from bwtbio.escapes import printable
from bwtbio.native import I64
from bwtbio.search.hits import Batch, Hit, text_of
from bwtbio.search.windows import Window

#: Karlin and Altschul's constants for the scores of `hits`, as BLAST gives them.
LAMBDA, KAPPA = 0.625, 0.41
ROWS_AT_ONCE = 1 << 15
LETTERS_AT_ONCE = 1 << 24
NO_QUALITY = 255  # of a mapping, in PAF


class Searched(NamedTuple):
    """What a form may need to know of an archive."""

    name: str
    members: Sequence[str]
    letters: int


def _cell(text: str) -> bytes:
    return (text if text.isprintable() else printable(text)).encode()


class Form:
    """A line for each hit, unless a subclass says otherwise."""

    template: ClassVar[bytes]

    def __init__(self, queries: Sequence[str], has_several: bool, flank: int) -> None:
        self._queries, self._has_several, self._flank = list(map(_cell, queries)), has_several, flank

    def head(self) -> bytes:
        return b""

    def foot(self) -> bytes:
        return b""

    def body(self, searched: Searched, batches: Iterable[Batch]) -> Iterator[bytes]:
        self._searched, self._members = searched, list(map(_cell, searched.members))
        for window, rows in batches:
            widest = int((rows.end - rows.start).max()) + 2 * self._flank
            step = min(ROWS_AT_ONCE, LETTERS_AT_ONCE // widest + 1)
            for first in range(0, len(rows.start), step):
                yield self._text(Batch(window, rows.chosen(slice(first, first + step))))

    def _text(self, batch: Batch) -> bytes:
        columns = (
            column.tolist() if isinstance(column, np.ndarray) else column for column in self._columns(batch)
        )
        return b"".join(map(self.template.__mod__, zip(*columns, strict=True)))

    def _columns(self, batch: Batch) -> Iterable[Iterable[object]]:
        raise NotImplementedError

    def _names(self, batch: Batch) -> tuple[Iterable[bytes], Iterable[bytes], Iterable[bytes]]:
        """Of the queries, the members and the records."""
        return (
            map(self._queries.__getitem__, batch.rows.query.tolist()),
            map(self._members.__getitem__, batch.members()),
            batch.records(lambda name: _cell(text_of(name))),
        )


def _strands(batch: Batch) -> I64:
    return np.where(batch.rows.is_reverse, ord("-"), ord("+"))


class Table(Form):
    template = b"%s\t%s\t%s\t%d\t%d\t%c\t%.2f\t%.2f%s\n"

    def head(self) -> bytes:
        return "\t".join([*Hit._fields, *["archive"] * self._has_several]).encode() + b"\n"

    def _columns(self, batch: Batch) -> Iterable[Iterable[object]]:
        (starts, ends), rows = batch.places(), batch.rows
        archives = [(b"\t" + _cell(self._searched.name)) * self._has_several] * len(starts)
        return *self._names(batch), starts + 1, ends, _strands(batch), rows.identity, rows.coverage, archives


class Bed(Form):
    template = b"%s\t%d\t%d\t%s\t%d\t%c\t%s\n"

    def _columns(self, batch: Batch) -> Iterable[Iterable[object]]:
        (queries, members, records), rows = self._names(batch), batch.rows
        return (
            records,
            *batch.places(),
            queries,
            1000 * rows.matches // rows.columns,
            _strands(batch),
            members,
        )


class Paf(Form):
    template = (
        b"%s\t%d\t%d\t%d\t%c\t%s\t%d\t%d\t%d\t%d\t%d\t"
        + b"%d" % NO_QUALITY
        + b"\tAS:i:%d\tNM:i:%d\tmb:Z:%s\n"
    )

    def _columns(self, batch: Batch) -> Iterable[Iterable[object]]:
        (queries, members, records), rows = self._names(batch), batch.rows
        query = queries, rows.query_length, rows.query_start, rows.query_end, _strands(batch)
        target = records, batch.window.record_lengths(rows.entry), *batch.places()
        return *query, *target, rows.matches, rows.columns, rows.score, rows.columns - rows.matches, members


class Blast(Form):
    template = b"%s\t%s\t%.3f\t%d\t%d\t%d\t%d\t%d\t%d\t%d\t%.3g\t%.1f\n"

    def _columns(self, batch: Batch) -> Iterable[Iterable[object]]:
        (queries, _, records), (starts, ends), rows = self._names(batch), batch.places(), batch.rows
        paired = np.where(
            rows.gaps, rows.query_end - rows.query_start + ends - starts - rows.columns, rows.columns
        )
        bits = (LAMBDA * rows.score - math.log(KAPPA)) / math.log(2)
        expected = (
            rows.query_length
            * float(self._searched.letters)
            * np.exp2(-np.clip(bits, -500, 1000))
            * (bits < 1000)
        )
        subject = np.where(rows.is_reverse, [ends, starts + 1], [starts + 1, ends])
        alignment = rows.identity, rows.columns, paired - rows.matches, rows.gaps
        return queries, records, *alignment, rows.query_start + 1, rows.query_end, *subject, expected, bits


def _pieces(window: Window, starts: I64, stops: I64) -> Iterator[bytes]:
    letters, firsts = window.read(starts, stops)
    return (
        letters[at:end].tobytes()
        for at, end in zip(firsts.tolist(), (firsts + stops - starts).tolist(), strict=True)
    )


class Fasta(Form):
    """Each hit reads in the query's direction."""

    template = b">%s:%d-%d(%c) query=%s member=%s identity=%.2f coverage=%.2f\n%s\n"

    def _columns(self, batch: Batch) -> Iterable[Iterable[object]]:
        from bwtbio.sequences.regions.notation import reverse_complement

        (queries, members, records), (window, rows) = self._names(batch), batch
        starts = np.maximum(rows.start - self._flank, window.bounds[rows.entry])
        ends, origins = (
            np.minimum(rows.end + self._flank, window.bounds[rows.entry + 1]),
            window.origins(rows.entry),
        )
        pieces = zip(_pieces(window, starts, ends), rows.is_reverse.tolist(), strict=True)
        letters = [reverse_complement(piece) if is_reverse else piece for piece, is_reverse in pieces]
        place = records, starts - origins + 1, ends - origins, _strands(batch)
        return *place, queries, members, rows.identity, rows.coverage, letters


class Reads(Form):
    """Each read that has a hit, once. Mates are printed together."""

    template = b"@%s\n%s\n+\n%s\n"
    _last: tuple[object, int] = None, 0  # the bounds of a window, and the last entry that was printed from it

    def _columns(self, batch: Batch) -> Iterable[Iterable[object]]:
        window, entries = batch.window, batch.rows.entry
        if not window.qualities:
            member = self._searched.members[batch.members()[0]]
            raise InputError(f"{member} has a hit but is not FASTQ; leave it out, or use --format fasta")
        entries = np.union1d(entries, ((entries[entries <= window.paired] - 1) ^ 1) + 1)
        entries = entries[entries > self._last[1] * (self._last[0] is window.bounds)]
        if len(entries):
            self._last = window.bounds, entries.item(-1)
        letters = _pieces(window, window.bounds[entries], window.bounds[entries + 1])
        return map(window.header, entries.tolist()), letters, window.qualities(entries)


class Matrix(Form):
    """Queries that share a name share a column."""

    def __init__(self, queries: Sequence[str], has_several: bool, flank: int) -> None:
        super().__init__(queries, has_several, flank)
        self._titles = {name: number for number, name in enumerate(dict.fromkeys(self._queries))}
        self._numbers = np.array([self._titles[name] for name in self._queries])

    def head(self) -> bytes:
        return b"\t".join([*[b"archive"] * self._has_several, b"member", *self._titles]) + b"\n"

    def _count(self, searched: Searched, batches: Iterable[Batch]) -> list[Counter[int]]:
        """For each member, its hits by column."""
        members: list[Counter[int]] = [Counter() for _ in searched.members]
        for window, rows in batches:
            cells = window.members[rows.entry] * len(self._titles) + self._numbers[rows.query]
            for cell, count in np.column_stack(np.unique(cells, return_counts=True)).tolist():
                members[cell // len(self._titles)][cell % len(self._titles)] += count
        return members

    def body(self, searched: Searched, batches: Iterable[Batch]) -> Iterator[bytes]:
        for member, counts in zip(searched.members, self._count(searched, batches), strict=True):
            cells = [b"0"] * len(self._titles)
            for column, count in counts.items():
                cells[column] = b"%d" % count
            yield b"\t".join([*[_cell(searched.name)] * self._has_several, _cell(member), *cells]) + b"\n"


class Counts(Matrix):
    def __init__(self, queries: Sequence[str], has_several: bool, flank: int) -> None:
        super().__init__(queries, has_several, flank)
        self._hits: Counter[int] = Counter()
        self._carriers: Counter[int] = Counter()

    def head(self) -> bytes:
        return b"query\thits\tmembers\n"

    def body(self, searched: Searched, batches: Iterable[Batch]) -> Iterator[bytes]:
        for counts in self._count(searched, batches):
            self._hits.update(counts)
            self._carriers.update(counts.keys())
        yield from ()

    def foot(self) -> bytes:
        return b"".join(
            b"%s\t%d\t%d\n" % (name, self._hits[i], self._carriers[i]) for name, i in self._titles.items()
        )


FORMS: dict[str, type[Form]] = {
    "tsv": Table,
    "bed": Bed,
    "paf": Paf,
    "blast6": Blast,
    "fasta": Fasta,
    "reads": Reads,
    "matrix": Matrix,
    "counts": Counts,
}
