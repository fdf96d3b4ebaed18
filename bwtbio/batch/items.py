"""The files of a folder or sample sheet, and the job that compresses and verifies one of them."""

import codecs
import csv
import hashlib
import io
import os
import re
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import bwtbio
from bwtbio.archive.write.levels import LEVELS
from bwtbio.errors import BwtbioError, InputError
from bwtbio.sequences.wrappers import WRAPPERS, Source

FILE_COLUMNS = ("file", "path")
PIECE = 1 << 20
LONGEST_NAME = 150  # bytes


class Item(NamedTuple):
    sample: str
    file: Path
    level: str


def _archive_stem(item: Item) -> str:
    """A name that a shell and Snakemake take literally. One that had to be altered is led by a tag."""
    name, suffix = item.sample, Path(item.sample).suffix
    if any(suffix.lower() in wrapper.suffixes for wrapper in WRAPPERS):
        with item.file.open("rb") as file:  # the archive holds what is inside only if that is sequence
            name = name.removesuffix(suffix) if Source(file).wrapper else name
    safe = re.sub(r"[^\w.-]|^[.-]", "_", name).encode()[-LONGEST_NAME:].decode(errors="ignore")
    tag = hashlib.sha256(name.encode(errors="surrogateescape")).hexdigest()[:8]
    return safe if safe == name else f"{tag}-{safe}"


def _walk(folder: Path, out: Path) -> Iterator[Path]:
    for path in sorted(folder.iterdir()):
        if path.name.startswith(".") or path.suffix == ".bwz" or path.resolve() == out:
            continue
        if not path.is_dir():
            yield path
        elif not path.is_symlink():
            yield from _walk(path, out)


def _text(sheet: Path) -> str:
    data = sheet.read_bytes()
    encoding = "utf-16" if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)) else "utf-8-sig"
    try:
        return data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(f"{sheet}, line {line}: this is not UTF-8 text; save the sheet as UTF-8") from None


def _rows(sheet: Path) -> Iterator[tuple[str, dict[str, str]]]:
    """Where each row is, and its cells by column. The separator is the one that shows a `file` column."""
    text = _text(sheet)
    for separator in "\t,;":
        reader = csv.reader(io.StringIO(text, None), delimiter=separator, skipinitialspace=True)
        header: list[str] = []
        for cells in ([cell.strip() for cell in row] for row in reader):
            place, names = f"{sheet}, line {reader.line_num}", [cell.lower() for cell in cells]
            if not header:
                header = names if set(names) & set(FILE_COLUMNS) else []
            elif any(cells[len(header) :]):
                raise InputError(
                    f"{place}: there are more cells than columns; quote a cell with {separator!r}"
                )
            elif any(cells) and names != header:
                yield place, dict(zip(header, cells, strict=False))
        if header:
            return
    raise InputError(f"{sheet} has no column named 'file'; a sample sheet is TSV or CSV with a header")


def _sheet_items(sheet: Path, default_level: str) -> Iterator[tuple[str, Item]]:
    try:
        for place, row in _rows(sheet):
            if not (file := next((row[column] for column in FILE_COLUMNS if row.get(column)), "")):
                raise InputError(f"{place}: the file is not given")
            if (level := row.get("level", "").lower() or default_level) not in LEVELS:
                raise InputError(f"{place}: unknown level {level!r}; the levels are {', '.join(LEVELS)}")
            yield place, Item(row.get("sample") or Path(file).name, sheet.parent / file, level)
    except csv.Error as error:
        raise InputError(f"{sheet} is not a sample sheet: {error}") from None


def list_items(source: Path, level: str, out: Path) -> dict[str, Item]:
    """The files of a folder or sample sheet, by the names of their archives."""
    if source.is_dir():
        files = _walk(source, out.resolve())
        found = [(str(source), Item(str(path.relative_to(source)), path, level)) for path in files]
    else:
        found = list(_sheet_items(source, level))
    items: dict[str, Item] = {}
    for place, item in found:
        if not os.path.isfile(item.file):
            raise InputError(f"{place}: there is no file {item.file}")
        if items.setdefault(stem := _archive_stem(item), item) is not item:
            raise InputError(f"{place}: the archive name {stem}.bwz is used twice")
    if not items:
        raise InputError(f"{source} has no files to compress")
    return items


def compress_and_verify(path: Path, archive: Path, level: str, threads: int) -> dict[str, Any]:
    """Packed sequences are unpacked first, as by `bwtbio compress`. The archive is read back from disk."""
    start, digest = time.perf_counter(), hashlib.sha256()
    with path.open("rb") as file, bwtbio.open(archive, "wb", level, threads=threads) as sink:
        source = Source(file)
        try:
            while piece := source.read(PIECE):
                digest.update(piece)
                sink.write(piece)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
    if source.may_lack_bytes:
        raise InputError(f"{path}: other bytes follow its packed data, and an archive would lose them")
    with bwtbio.open(archive, threads=threads) as restored:
        if hashlib.file_digest(restored, "sha256").digest() != digest.digest():  # type: ignore[call-overload]
            raise BwtbioError(f"{archive} does not decode to the content of {path}")
    return {
        "file_bytes": path.stat().st_size,
        "content_bytes": source.size,
        "archive_bytes": archive.stat().st_size,
        "sha256": digest.hexdigest(),
        "verified": "yes",
        "seconds": time.perf_counter() - start,
    }
