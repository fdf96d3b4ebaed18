"""Answers a batch of regions as `samtools faidx` does, and of features as `bedtools getfasta` does."""

import itertools
import warnings
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple, TypeAlias

from bwtbio.archive.query.records import Records, Slice
from bwtbio.errors import InputError, InputWarning
from bwtbio.sequences.fastx.headers import name_of
from bwtbio.sequences.regions.features import Blocks, Feature
from bwtbio.sequences.regions.notation import (
    Region,
    parse_region,
    possible_names,
    reverse_complement,
    shown,
    wrapped,
)

BATCH = 1 << 28  # letters that are held at once; a larger request is answered in several rounds
MOST_SUGGESTED = 20_000  # names that are compared for a near miss
NO_QUALITIES = "it holds FASTA, which has no qualities; leave out --fastq"
#: A region as it was typed, one from a row of BED, or a feature.
Item: TypeAlias = bytes | Region | Feature


class Style(NamedTuple):
    """How the answers are headed, and which are given."""

    marks: tuple[bytes, bytes] = (b"", b"/rc")  #: what follows a label as it is, and if reversed
    prefix: bytes = b""  #: what stands before a label
    has_description: bool = False
    as_fasta: bool = False
    as_fastq: bool = False
    goes_on: bool = False  #: after a bad region


PLAIN = Style()


class _Record(NamedTuple):
    number: int
    length: int
    width: int
    is_fastq: bool
    description: bytes  #: with the white space before it


class _Passage(NamedTuple):
    """A part of an answer: text, then letters or qualities that make whole lines or a part of one."""

    text: bytes
    slices: list[Slice]
    width: int = 0
    ends_line: bool = False
    is_qualities: bool = False
    is_reversed: bool = False


def _cuts(total: int, width: int) -> Iterator[tuple[int, int, bool]]:
    """Ranges of an answer's letters that are small enough for a batch, and whether each ends a line."""
    most, line = BATCH // 4, width or total or 1
    lines = max(most // line, 1) * line
    for first in range(0, total or 1, lines):
        last = min(first + lines, total)
        yield from ((at, min(at + most, last), at + most >= last) for at in range(first, last or 1, most))


def _warn(message: str) -> None:
    warnings.warn(message, InputWarning, stacklevel=2)


def _suggestion(records: Records, name: bytes) -> str:
    import difflib

    bare = name.lower().removeprefix(b"chr")
    same = {bare, *((b"m", b"mt") if bare in (b"m", b"mt") else ())}
    guesses = {
        prefix + spelt
        for short in same
        for spelt in (short, short.upper())
        for prefix in (b"", b"chr", b"Chr")
    }
    if not (near := list(records.find(guesses))):
        names = {known.lower(): known for known in itertools.islice(records.names(), MOST_SUGGESTED)}
        near = [names[close] for close in difflib.get_close_matches(name.lower(), names, 1)]
    return f"did you mean {shown(near[0])}?" if near else "'bwtbio list' shows the names"


def _slices(record: int, blocks: Blocks, first: int, last: int) -> list[Slice]:
    """Where the letters from `first` up to `last` of the joined `blocks` lie."""
    slices = []
    for start, stop in blocks:
        if max(first, 0) < min(last, stop - start):
            slices.append(Slice(record, start + max(first, 0), min(start + last, stop)))
        first, last = first - (stop - start), last - (stop - start)
    return slices


def _passages(
    feature: Feature, found: _Record, header: bytes, width: int, reverse: bool
) -> Iterator[_Passage]:
    total, reverse = sum(stop - start for start, stop in feature.blocks), reverse != feature.is_minus
    for text, is_qualities in ((header, False), (b"+\n", True))[: 1 + found.is_fastq]:
        for first, last, ends_line in _cuts(total, width):
            span = (total - last, total - first) if reverse else (first, last)
            slices = _slices(found.number, feature.blocks, *span)
            yield _Passage(b"" if first else text, slices, width, ends_line, is_qualities, reverse)


def _answer(records: Records, passages: list[_Passage]) -> Iterator[bytes]:
    def slices(are_qualities: bool) -> list[Slice]:
        return [
            part for passage in passages if passage.is_qualities == are_qualities for part in passage.slices
        ]

    letters, qualities = iter(records.letters(slices(False))), iter(records.qualities(slices(True)))
    for passage in passages:
        body = b"".join(itertools.islice(qualities if passage.is_qualities else letters, len(passage.slices)))
        if passage.is_reversed:
            body = body[::-1] if passage.is_qualities else reverse_complement(body)
        yield passage.text + (wrapped(body, passage.width) if passage.ends_line else body)


def _batches(passages: Iterable[_Passage]) -> Iterator[list[_Passage]]:
    batch, size = [], 0
    for passage in passages:
        batch.append(passage)
        size += sum(stop - start for _, start, stop in passage.slices)
        if size >= BATCH:
            yield batch
            batch, size = [], 0
    yield batch


class _Planner:
    """Finds the records that a batch asks for, and turns each of its items into passages."""

    def __init__(
        self, records: Records, asked: Sequence[Item], width: int | None, reverse: bool, style: Style
    ) -> None:
        self._records, self._width, self._reverse, self._style = records, width, reverse, style
        self._found = records.find(
            {n for item in asked for n in (possible_names(item) if isinstance(item, bytes) else [item.name])}
        )
        # In the order of the file, so that each window's lengths and layout are decoded once.
        self._details = {n: self._detail(n) for n in sorted(numbers[0] for numbers in self._found.values())}
        self._warned: set[bytes] = set()
        self._has_suggested = False
        #: The form of the answer to a region that has no record.
        self.is_fastq = not style.as_fasta and len(records) > 0 and records.is_fastq(records.number(0))
        if style.as_fastq and len(records) > 0 and not self.is_fastq:
            raise InputError(NO_QUALITIES)

    def _detail(self, number: int) -> _Record:
        records, style, description = self._records, self._style, b""
        if style.has_description:
            header = records.header(number).strip()
            description = header[len(name_of(header)) :]
        if style.as_fastq and not records.is_fastq(number):
            raise InputError(NO_QUALITIES)
        width = records.width(number) if self._width is None else self._width
        is_fastq = records.is_fastq(number) and not style.as_fasta
        return _Record(number, records.length(number), width, is_fastq, description)

    def _unknown(self, name: bytes) -> str:
        """Only the first gets a suggestion, which may take a comparison with every name."""
        suggestion = "" if self._has_suggested else f"; {_suggestion(self._records, name)}"
        self._has_suggested = True
        return f"no record is named {shown(name)}{suggestion}"

    def _record(self, name: bytes) -> _Record:
        if name not in self._found:
            raise InputError(self._unknown(name))
        number, *others = self._found[name]
        if others and name not in self._warned:
            self._warned.add(name)
            _warn(f"{len(others) + 1} records are named {shown(name)}; taking the first")
        return self._details[number]

    def header(self, label: bytes, found: _Record | None = None) -> bytes:
        is_fastq, description = (found.is_fastq, found.description) if found else (self.is_fastq, b"")
        return b"%s%s%s%s%s\n" % (
            b"@" if is_fastq else b">",
            self._style.prefix,
            label,
            self._style.marks[self._reverse],
            description,
        )

    def _of_region(self, region: Region) -> Iterable[_Passage]:
        """As in samtools, a region is clipped to its record."""
        found = self._record(region.name)
        length = found.length
        start, stop = min(region.start, length), length if region.stop is None else min(region.stop, length)
        if start >= stop:
            _warn(f"region {shown(region.label)} is empty; positions in that record run from 1 to {length:,}")
        elif region.stop is not None and region.stop > length:
            _warn(f"region {shown(region.label)} is cut at the end of its record, {length:,}")
        feature = Feature(region.label, region.name, ((start, stop),), False)
        return _passages(feature, found, self.header(region.label, found), found.width, self._reverse)

    def _of_feature(self, feature: Feature) -> Iterable[_Passage]:
        """As in bedtools, a feature takes one line, and is skipped unless its record has all of it."""
        if feature.name not in self._found:
            if feature.name not in self._warned:
                self._warned.add(feature.name)
                _warn(f"features are skipped, as {self._unknown(feature.name)}")
            return ()
        found = self._record(feature.name)
        if any(stop > found.length for _, stop in feature.blocks):
            _warn(f"feature {shown(feature.label)} is skipped, as its record ends at {found.length:,}")
        elif all(start == stop for start, stop in feature.blocks):
            _warn(f"feature {shown(feature.label)} is skipped, as it is empty")
        else:
            return _passages(
                feature, found, self.header(feature.label, found), self._width or 0, self._reverse
            )
        return ()

    def passages(self, item: Item) -> Iterable[_Passage]:
        if isinstance(item, Feature):
            return self._of_feature(item)
        return self._of_region(parse_region(item, self._found) if isinstance(item, bytes) else item)


def answers(
    records: Records, asked: Sequence[Item], width: int | None, reverse: bool, style: Style = PLAIN
) -> Iterator[bytes]:
    """The output for each item in turn. A bad region gets its header, as in samtools, and then an error.

    `width` is the letters a line: 0 for one line, None for the default.
    """
    planner, passages, failure = _Planner(records, asked, width, reverse, style), list[_Passage](), None
    for item in asked:
        try:
            passages += planner.passages(item)
        except InputError as error:
            text = planner.header(item if isinstance(item, bytes) else item.label)
            passages.append(_Passage(text + b"+\n" * (planner.is_fastq and style.goes_on), []))
            if not style.goes_on:
                failure = error
                break
            _warn(str(error))
    for batch in _batches(passages):
        yield from _answer(records, batch)
    if failure:
        raise failure
