"""From folders, lists, paths and URLs to the archives that are to be searched."""

import os
from collections.abc import Iterable, Iterator
from pathlib import Path

from bwtbio.batch.listing import files_below
from bwtbio.errors import InputError
from bwtbio.format.frames import MAGIC
from bwtbio.sequences.tables import plain_text
from bwtbio.urls import is_url

SUFFIX = ".bwz"


def _is_list(path: str) -> bool:
    if is_url(path) or path.endswith(SUFFIX) or os.path.isdir(path):
        return False
    if not os.path.isfile(path):  # a pipe can be read only once
        return True
    with open(path, "rb") as file:
        return file.read(len(MAGIC)) != MAGIC


def _listed(path: str) -> Iterator[str]:
    """A path starts from the list's folder or, if there is no such file, from the current one."""
    for line in map(os.fsdecode, plain_text(Path(path).read_bytes()).splitlines()):
        names = [line, line.strip().strip('"')]
        places = [*(os.path.join(os.path.dirname(path), name) for name in names), *names]
        if "\0" in line:
            raise InputError(f"{path} is neither an archive nor a list of archives")
        if is_url(names[1]):
            yield names[1]
        elif names[1] and (found := next(filter(os.path.lexists, places), None)):
            yield found
        elif names[1] and not names[1].startswith(("#", "```")):
            yield places[1]


def list_archives(inputs: Iterable[str], out: Path) -> list[str]:
    """In the order given, and each once. One that is missing is listed too, to fail like a damaged one."""
    archives: dict[str, str] = {}
    for given in inputs:
        found: list[str] = []
        for name in _listed(given) if _is_list(given) else [given]:
            if os.path.isdir(name):
                found += (str(path) for path in files_below(Path(name), out) if path.suffix == SUFFIX)
            else:
                found.append(name)
        if not found:
            raise InputError(f"{given} has no archives to search")
        for name in found:
            archives.setdefault(name if is_url(name) else os.path.realpath(name), name)
    return list(archives.values())
