"""What comes of holding archived files against a folder, or against lists of checksums."""

import enum
import os
import warnings
from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from typing import IO, NamedTuple

from bwtbio.audit.holdings import Digest, Hasher, Held
from bwtbio.errors import InputError, InputWarning
from bwtbio.outputs import identity
from bwtbio.parallel import Workers
from bwtbio.sequences.checksums import Checksum, Matcher, read_checksums, seems_a_list
from bwtbio.sequences.wrappers.source import WRAPPERS, Source, without_suffix
from bwtbio.write.inputs.files import files_below

STEP = 1 << 20


class Status(enum.StrEnum):
    SAME = "same"
    SAME_CONTENT = "same content"
    UNLISTED = "not in the list"
    CHANGED = "changed"
    MISSING = "missing"
    NOT_ARCHIVED = "not archived"
    UNCHECKED = "cannot be checked"


class Finding(NamedTuple):
    name: str
    held: Held | None
    status: Status
    detail: str = ""

    @property
    def is_same(self) -> bool:
        return self.status in (Status.SAME, Status.SAME_CONTENT)

    @property
    def is_difference(self) -> bool:
        return not self.is_same and self.status != Status.UNLISTED

    def __str__(self) -> str:
        return f"{self.status} ({self.detail})" if self.detail else str(self.status)


def _digest(file: IO[bytes] | Source) -> Digest:
    hasher = Hasher()
    while data := file.read(STEP):
        hasher.add(data)
    return hasher.digest()


def _has_content(path: str, content: Digest) -> bool:
    with open(path, "rb") as file:
        try:
            source = Source(file)
            return bool(source.wrapper) and _digest(source) == content
        except InputError:
            return False


def _against_file(held: Held, name: str, path: str) -> Finding:
    try:
        with open(path, "rb") as file:
            digest = _digest(file)
        if digest == held.digest:
            return Finding(name, held, Status.SAME)
        if name != held.name and digest == held.content:
            return Finding(name, held, Status.SAME_CONTENT, f"unwrapped, as {name}")
        if not _has_content(path, held.content):
            return Finding(name, held, Status.CHANGED, f"its MD5 on disk is {digest.md5}")
    except OSError as error:
        return Finding(name, held, Status.UNCHECKED, error.strerror or str(error))
    if held.original or name == held.name:
        return Finding(name, held, Status.CHANGED, f"the same content, but its MD5 on disk is {digest.md5}")
    return Finding(name, held, Status.SAME_CONTENT, f"wrapped, as {name}")


def against_folder(
    held: Sequence[Held], folder: str, ours: Collection[str], threads: int | None
) -> list[Finding]:
    """The files in `ours`, such as the archives themselves, need not be archived."""
    exempt = set(filter(None, map(identity, ours)))
    paths = {item.name: item.path for item in files_below(folder)}
    wrapped = {without_suffix(name, WRAPPERS): name for name in paths}
    taken, found, missing = {one.name for one in held}, list[tuple[Held, str, str]](), list[Finding]()
    for one in held:
        others = [one.member] if one.original else [wrapped.get(one.member, "")]
        names = [name for name in (one.name, *(set(others) - taken)) if name in paths]
        found += [(one, name, paths[name]) for name in names]
        missing += [Finding(one.name, one, Status.MISSING)] * (not names)
    with Workers(threads) as workers, warnings.catch_warnings():
        warnings.simplefilter("ignore", InputWarning)
        compared = workers.map(lambda task: _against_file(*task), found)
    seen = {name for _, name, _ in found}
    extra = [name for name, path in paths.items() if name not in seen and identity(path) not in exempt]
    return [*compared, *missing, *(Finding(name, None, Status.NOT_ARCHIVED) for name in extra)]


def read_lists(paths: Iterable[str]) -> list[tuple[str, list[Checksum]]]:
    """A folder stands for all the lists below it, each of which is given with its own folder there."""
    lists = []
    for path in paths:
        if os.path.isdir(path):
            items = [item for item in files_below(path) if seems_a_list(item.path)]
            found = [(os.path.dirname(item.name), read_checksums(item.path)) for item in items]
        else:
            found = [("", read_checksums(path))]
        if not any(checksums for _, checksums in found):
            raise InputError(f"{path} holds no MD5 checksums, as 'md5sum FILE...' writes them")
        lists += found
    return lists


def _against_checksum(checksum: Checksum, candidates: list[tuple[str, Held]]) -> Finding:
    """Where the list does not say which of several namesakes it means, the checksum does."""
    for name, held in candidates:
        if checksum.md5 == held.digest.md5:
            return Finding(name, held, Status.SAME)
        if name != held.name and checksum.md5 == held.content.md5:
            return Finding(name, held, Status.SAME_CONTENT, f"unwrapped, as {name}")
    return Finding(*candidates[0], Status.CHANGED, f"the list has {checksum.md5}")


def against_lists(held: Sequence[Held], lists: Iterable[tuple[str, list[Checksum]]]) -> list[Finding]:
    by_name = defaultdict[str, list[Held]](list)
    for one in held:
        for name in {one.name, one.member}:
            by_name[name].append(one)
    matcher, findings = Matcher(by_name), []
    for folder, checksums in lists:
        for checksum in checksums:
            names = matcher.find(checksum.name, folder)
            bare = matcher.find(without_suffix(checksum.name, WRAPPERS), folder)
            if candidates := [(name, one) for name in names for one in by_name[name]]:
                findings.append(_against_checksum(checksum, candidates))
            elif bare and not by_name[bare[0]][0].original:
                why = f"the archive has {bare[0]}, but no checksum of a wrapped file"
                findings.append(Finding(checksum.name, by_name[bare[0]][0], Status.UNCHECKED, why))
            else:
                findings.append(Finding(checksum.name, None, Status.NOT_ARCHIVED))
    listed = {finding.held for finding in findings}
    return [
        *dict.fromkeys(findings),
        *(Finding(one.name, one, Status.UNLISTED) for one in held if one not in listed),
    ]
