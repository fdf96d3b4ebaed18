"""From a folder or a sample sheet to jobs, each with the name of its archive."""

import hashlib
import os
import re
import warnings
from collections.abc import Iterator
from pathlib import Path

from bwtbio.batch.jobs import Job
from bwtbio.batch.sheet import Entry, read_sheet
from bwtbio.errors import InputError, InputWarning
from bwtbio.sequences.wrappers import WRAPPERS, Source

LONGEST_NAME = 150  # bytes


def _is_unpacked(path: Path) -> bool:
    """An archive holds what is inside a packed file only if that is sequence."""
    try:
        with path.open("rb") as file, warnings.catch_warnings():
            warnings.simplefilter("ignore", InputWarning)
            return Source(file).wrapper is not None
    except (InputError, OSError):  # its job will report that, and the others must go on
        return True


def _archive_name(entry: Entry) -> str:
    """A name that a shell and Snakemake take literally. One that had to be altered is led by a tag."""
    name, suffix = entry.sample, Path(entry.sample).suffix
    if any(suffix.lower() in wrapper.suffixes for wrapper in WRAPPERS) and _is_unpacked(entry.files[0]):
        name = name.removesuffix(suffix)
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


def list_jobs(source: Path, level: str, out: Path) -> list[Job]:
    if source.is_dir():
        paths = _walk(source, out.resolve())
        entries = [Entry(str(source), str(path.relative_to(source)), (path,), level) for path in paths]
    else:
        entries = list(read_sheet(source, level))
    jobs: dict[str, Job] = {}
    for entry in entries:
        for file in entry.files:
            if not os.path.isfile(file):
                raise InputError(f"{entry.place}: there is no file {file}")
        job = Job(_archive_name(entry), entry.sample, entry.files, entry.level)
        if (first := jobs.setdefault(job.name, job)) is not job:
            raise InputError(
                f"{entry.place}: the archive name {job.archive.name} is used twice,"
                f" by {first.files[0]} and by {job.files[0]}"
            )
    if not jobs:
        raise InputError(f"{source} has no files to compress")
    return list(jobs.values())
