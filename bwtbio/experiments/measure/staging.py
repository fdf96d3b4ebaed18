"""Lays out the files that the tools are to compress, under names that are safe in any command."""

import os
import shutil
from collections.abc import Sequence
from pathlib import Path
from typing import Literal, NamedTuple, TypeAlias

from bwtbio.errors import InputError
from bwtbio.outputs import is_special
from bwtbio.sequences.fastx.windows import HEAD, Kind, recognise
from bwtbio.sequences.wrappers.source import Source

Shape: TypeAlias = Literal["file", "folder", "pair"]
SUFFIXES = {Kind.FASTA: ".fa", Kind.FASTQ: ".fq"}


class Staged(NamedTuple):
    shape: Shape
    path: Path  #: the file, or the folder that holds `files`
    files: list[Path]
    kinds: frozenset[Kind]

    @property
    def size(self) -> int:
        return sum(file.stat().st_size for file in self.files)


def kind_of(path: Path) -> Kind:
    with path.open("rb") as file:
        return recognise(file.read(HEAD))


def _place(path: str, place: Path) -> None:
    """Give `place` the content that bwtbio would read. Only wrapped files and pipes take room."""
    with open(path, "rb") as file:
        try:
            source = Source(file)
            if not source.wrapper and not is_special(path):
                return place.symlink_to(os.path.realpath(path))
            with place.open("wb") as sink:
                shutil.copyfileobj(source, sink)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None


def as_it_is(path: Path) -> Staged:
    return Staged("file", path.absolute(), [path.absolute()], frozenset([kind_of(path)]))


def stage(shape: Shape, paths: Sequence[str], scratch: Path) -> Staged:
    """Number the files in their order, in the empty folder `scratch`."""
    files, kinds = [], set()
    for number, path in enumerate(paths, 1):
        _place(path, place := scratch / f"{number:0{len(str(len(paths)))}}")
        kinds.add(kind := kind_of(place))
        files.append(place.rename(place.with_suffix(SUFFIXES.get(kind, ""))))
    return Staged(shape, files[0] if shape == "file" else scratch, files, frozenset(kinds))
