"""Answers a batch of regions as `samtools faidx` does."""

import itertools
import warnings
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from bwtbio.archive.query.records import Records, Slice
from bwtbio.errors import InputError, InputWarning
from bwtbio.sequences.regions import Region, parse_region, possible_names, reverse_complement, shown, wrapped

BATCH = 1 << 28  # letters that are held at once; a larger request is answered in several rounds
MOST_SUGGESTED = 20_000  # names that are compared for a near miss


class _Record(NamedTuple):
    number: int
    length: int
    width: int
    is_fastq: bool


class _Piece(NamedTuple):
    """A part of an answer: text, then letters or qualities that make whole lines or a part of one."""

    text: bytes
    letters: Slice
    width: int
    ends_line: bool
    is_qualities: bool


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


def _pieces(region: Region, found: _Record, reverse: bool) -> Iterator[_Piece]:
    record, length, width, is_fastq = found
    start, stop = min(region.start, length), length if region.stop is None else min(region.stop, length)
    if start >= stop:
        _warn(f"region {shown(region.label)} is empty; positions in that record run from 1 to {length:,}")
    elif region.stop is not None and region.stop > length:
        _warn(f"region {shown(region.label)} is cut at the end of its record, {length:,}")
    header = _header(region.label, is_fastq, reverse)
    for text, is_qualities in ((header, False), (b"+\n", True))[: 1 + is_fastq]:
        for first, last, ends_line in _cuts(stop - start, width):
            span = (stop - last, stop - first) if reverse else (start + first, start + last)
            yield _Piece(b"" if first else text, Slice(record, *span), width, ends_line, is_qualities)


def _header(label: bytes, is_fastq: bool, reverse: bool) -> bytes:
    return (b"@" if is_fastq else b">") + label + (b"/rc\n" if reverse else b"\n")


def _answer(records: Records, pieces: list[_Piece], reverse: bool) -> Iterator[bytes]:
    letters = iter(records.letters([piece.letters for piece in pieces if not piece.is_qualities]))
    qualities = iter(records.qualities([piece.letters for piece in pieces if piece.is_qualities]))
    for piece in pieces:
        body = next(qualities if piece.is_qualities else letters)
        if reverse:
            body = body[::-1] if piece.is_qualities else reverse_complement(body)
        yield piece.text + (wrapped(body, piece.width) if piece.ends_line else body)


def _batches(pieces: Iterable[_Piece]) -> Iterator[list[_Piece]]:
    batch, size = [], 0
    for piece in pieces:
        batch.append(piece)
        size += piece.letters.stop - piece.letters.start
        if size >= BATCH:
            yield batch
            batch, size = [], 0
    yield batch


def answers(
    records: Records, asked: Sequence[bytes | Region], width: int | None, reverse: bool
) -> Iterator[bytes]:
    """The output for each region in turn. At a bad one it yields the header, as samtools does, and raises."""
    names = {
        name for item in asked for name in (possible_names(item) if isinstance(item, bytes) else [item.name])
    }
    found, warned, pieces = records.find(names), set(), list[_Piece]()
    # In the order of the file, so that each window's lengths and layout are decoded once.
    details = {
        n: _Record(n, records.length(n), records.width(n) if width is None else width, records.is_fastq(n))
        for n in sorted(numbers[0] for numbers in found.values())
    }
    failure = None
    for item in asked:
        try:
            region = parse_region(item, found) if isinstance(item, bytes) else item
            if region.name not in found:
                raise InputError(
                    f"no record is named {shown(region.name)}; {_suggestion(records, region.name)}"
                )
        except InputError as error:
            failure = error, item if isinstance(item, bytes) else item.label
            break
        record, *others = found[region.name]
        if others and record not in warned:
            warned.add(record)
            _warn(f"{len(others) + 1} records are named {shown(region.name)}; taking the first")
        pieces += _pieces(region, details[record], reverse)
    for batch in _batches(pieces):
        yield from _answer(records, batch, reverse)
    if failure:
        yield _header(failure[1], len(records) > 0 and records.is_fastq(records.number(0)), reverse)
        raise failure[0]
