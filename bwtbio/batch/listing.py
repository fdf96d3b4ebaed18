"""From a folder or a sample sheet to jobs, each with the name of its archive."""

import errno
import hashlib
import os
import re
import warnings
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path

from bwtbio.batch.jobs import Job
from bwtbio.batch.sheet import Entry, read_sheet
from bwtbio.errors import InputError, InputWarning, OptionError
from bwtbio.sequences.wrappers.source import WRAPPERS, Source
from bwtbio.write.inputs.files import Input, check_names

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
    name, suffix = (entry.group, "") if entry.group else (entry.sample, Path(entry.sample).suffix)
    if any(suffix.lower() in wrapper.suffixes for wrapper in WRAPPERS) and _is_unpacked(entry.files[0]):
        name = name.removesuffix(suffix)
    safe = re.sub(r"[^\w.-]|^[.-]", "_", name).encode()[-LONGEST_NAME:].decode(errors="ignore")
    tag = hashlib.sha256(name.encode(errors="surrogateescape")).hexdigest()[:8]
    return safe if safe == name else f"{tag}-{safe}"


def _warn(message: str) -> None:
    warnings.warn(message, InputWarning, stacklevel=3)


def _loops(link: Path) -> bool:
    try:
        link.stat()
    except OSError as error:
        return error.errno == errno.ELOOP
    return False


def files_below(folder: Path, out: Path) -> Iterator[Path]:
    """All but what is hidden, in a linked folder or in `out`.

    They come by name, and without recursion, which deep folders would exhaust.
    """
    own, ahead = os.path.realpath(out), sorted(folder.iterdir(), reverse=True)
    while ahead:
        path = ahead.pop()
        if path.name.startswith("."):
            continue
        if _loops(path):
            _warn(f"{path} is a link that loops, and is left out")
        elif not path.is_dir():
            yield path
        elif not path.is_symlink() and os.path.realpath(path) != own:
            ahead += sorted(path.iterdir(), reverse=True)


def _place_of(file: Path) -> str:
    """The same for every path to one entry of a folder. A link to it under another name is another."""
    return os.path.join(os.path.realpath(file.parent), file.name)


def _without_repeats(entries: list[Entry]) -> list[Entry]:
    """A file that is listed twice for one archive is stored once, and in its pair if it has one."""
    seen: set[tuple[str, str, str]] = set()
    repeats = set()
    for number, entry in sorted(enumerate(entries), key=lambda item: -len(item[1].files)):
        places = {(entry.group or entry.sample, entry.level, _place_of(file)) for file in entry.files}
        if places <= seen:
            _warn(f"{entry.place}: {entry.files[0]} is listed twice, and is stored once")
            repeats.add(number)
        seen |= places
    return [entry for number, entry in enumerate(entries) if number not in repeats]


def _with_samples(entries: list[Entry]) -> list[Entry]:
    """A row with no sample is named after its file: where names collide, by its path below their folder."""
    named = [entry._replace(sample=entry.sample or entry.files[0].name) for entry in entries]
    alike = defaultdict(list)
    for number, entry in enumerate(entries):
        if not entry.sample and not entry.group:
            alike[_archive_name(named[number])].append(number)
    colliding = [number for numbers in alike.values() if numbers[1:] for number in numbers]
    paths = {number: os.path.abspath(entries[number].files[0]) for number in colliding}
    folder = os.path.commonpath([os.path.dirname(path) for path in paths.values()] or [""])
    for number, path in paths.items():
        named[number] = entries[number]._replace(sample=os.path.relpath(path, folder))
    return named


def _member_names(files: tuple[Path, ...]) -> tuple[str, ...]:
    """Base names, as `pack` gives to files. If two are alike, paths below their folder, as for a folder."""
    paths = [os.path.abspath(file) for file in files]
    inputs = [Input(path, os.path.basename(path)) for path in paths]
    if len({item.name_without(WRAPPERS) for item in inputs}) < len(inputs):
        folder = os.path.commonpath([os.path.dirname(path) for path in paths])
        inputs = [Input(path, os.path.relpath(path, folder)) for path in paths]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", InputWarning)
        check_names(inputs, [], unwrap=True)
    return tuple(item.name for item in inputs)


def _job(entries: list[Entry]) -> Job:
    first = entries[0]
    if odd := next((entry for entry in entries if entry.level != first.level), None):
        raise InputError(
            f"{odd.place}: the archive {first.group} can have only one level,"
            f" but {first.files[0]} has {first.level} and {odd.files[0]} has {odd.level}"
        )
    entries = sorted(entries, key=lambda entry: len(entry.files))  # so that reads can map on an assembly
    samples = tuple(entry.sample for entry in entries for _ in entry.files)
    files = tuple(file for entry in entries for file in entry.files)
    pairs = len(files) - len(entries)
    try:
        members = _member_names(files) if first.group or pairs else ()
    except InputError as error:
        raise InputError(f"{first.place}: in its archive, {error}") from None
    return Job(_archive_name(first), samples, files, first.level, members, pairs)


def _entries_of(source: Path, level: str, out: Path, paired: bool, pack_by: str | None) -> list[Entry]:
    if not source.is_dir():
        entries = read_sheet(source, level, paired, pack_by)
    elif paired or pack_by is not None:
        raise OptionError(f"--paired and --pack-by need a sample sheet, and {source} is a folder")
    else:
        paths = (path for path in files_below(source, out) if path.suffix != ".bwz")
        entries = [Entry(str(source), str(path.relative_to(source)), (path,), level) for path in paths]
    if not entries:
        raise InputError(f"{source} has no files to compress")
    return entries


def _joined(listed: dict[Path, list[Entry]]) -> list[Entry]:
    """A folder's file loses its name if another input has that too, and is then named by its path."""
    counts = Counter(name for entries in listed.values() for name in {entry.sample for entry in entries})
    return [
        entry._replace(sample="") if counts[entry.sample] > 1 and source.is_dir() else entry
        for source, entries in listed.items()
        for entry in entries
    ]


def list_jobs(
    sources: Sequence[Path],
    level: str,
    out: Path,
    paired: bool = False,
    pack_by: str | None = None,
    exact: bool = False,
) -> list[Job]:
    listed = {source: _entries_of(source, level, out, paired, pack_by) for source in sources}
    entries = _with_samples(_without_repeats(_joined(listed)))
    groups: defaultdict[str | int, list[Entry]] = defaultdict(list)
    for number, entry in enumerate(entries):
        for file in entry.files:
            if not os.path.isfile(file):
                raise InputError(f"{entry.place}: there is no file {file}")
        groups[entry.group or number].append(entry)
    jobs: dict[str, Job] = {}
    for group in groups.values():
        job = _job(group)._replace(exact=exact)
        if (first := jobs.setdefault(job.name, job)) is not job:
            raise InputError(
                f"{group[0].place}: the archive name {job.archive.name} is used twice,"
                f" by {first.files[0]} and by {job.files[0]}"
            )
    return list(jobs.values())
