"""Does one job. An archive is replaced only by a verified one, and never lost if its content differs."""

import contextlib
import hashlib
import os
import time
import warnings
from pathlib import Path
from typing import IO, Any, NamedTuple

from bwtbio.archive.chunks import SINGLE
from bwtbio.archive.directory import read_directory
from bwtbio.archive.source import ByteSource
from bwtbio.batch.jobs import SUPERSEDED, Job, Record
from bwtbio.errors import BwtbioError, InputError, InputWarning
from bwtbio.outputs import Output, publish, refuse_overwriting, sync_folder
from bwtbio.write.coding.options import Options
from bwtbio.write.compress import compress_into
from bwtbio.write.inputs.files import Input
from bwtbio.write.inputs.intake import Intake
from bwtbio.write.inputs.mates import in_groups
from bwtbio.write.pack import pack_into
from bwtbio.write.verify import held_files, verify

READ_SIZE = 1 << 20


class _Content(NamedTuple):
    """What an archive holds of one file."""

    member: str  #: empty in an archive that has no members
    size: int
    sha256: str


class _HashedSource(Intake):
    def __init__(self, file: IO[bytes], options: Options, name: str = "") -> None:
        self.sha256 = hashlib.sha256()
        super().__init__(file, options, name)

    def readinto(self, buffer: Any) -> int:
        count = super().readinto(buffer)
        self.sha256.update(memoryview(buffer)[:count])
        return count

    def content(self, member: str, is_whole: bool = False) -> _Content:
        """Read what is left. A file that seems cut or damaged is an error, unless it `is_whole`."""
        while self.read(READ_SIZE):
            pass
        if self.may_lack_bytes and not is_whole:
            raise InputError("; ".join([*self.doubts, "it gets no archive, since bytes may be missing"]))
        return _Content(member, self.size, self.sha256.hexdigest())


def _compress(output: Output, job: Job, threads: int) -> list[_Content]:
    [path] = job.files
    with path.open("rb") as file:
        options = Options(job.level, exact=job.exact, is_only_copy=True)
        source = _HashedSource(file, options, path.name)
        compress_into(output, source, options, threads, path=str(path), verifies=True)
        return [source.content("")]


def _pack(output: Output, job: Job, threads: int) -> list[_Content]:
    inputs = [Input(str(path), name) for path, name in zip(job.files, job.members, strict=True)]
    alone, options = len(inputs) - 2 * job.pairs, Options(job.level, exact=job.exact, has_members=True)
    contents = []
    groups = in_groups(inputs[:alone], False) + in_groups(inputs[alone:], True)
    packed = pack_into(output, groups, options, threads).packed
    verify(output, {item.member: item.path for item in packed}, options, threads)
    for item in packed:
        with open(item.path, "rb") as file, warnings.catch_warnings():
            warnings.simplefilter("ignore", InputWarning)  # the first reading has shown them
            try:
                contents.append(
                    _HashedSource(file, Options()).content(item.member.name, not item.may_lack_bytes)
                )
            except InputError as error:
                raise InputError(f"{item.path}: {error}") from None
    return contents


def _holds(archive: Path, contents: list[_Content], job: Job, threads: int) -> bool:
    """Whether it has these contents and no others, in any order."""
    files = {content.member: str(path) for content, path in zip(contents, job.files, strict=True)}
    # What we cannot read may still be of use to its owner.
    with contextlib.suppress(BwtbioError), contextlib.closing(ByteSource(archive)) as source:
        members = [stored.member for stored in read_directory(source).members] or [SINGLE]
        if sorted(member.name for member in members) == sorted(files):
            paths = {member: files[member.name] for member in members}
            return len(held_files(str(archive), paths, Options(), threads)) == len(paths)
    return False


def _keep_aside(out: Path, job: Job) -> None:
    written = time.strftime("%Y%m%dT%H%M%SZ", time.gmtime((out / job.archive).stat().st_mtime))
    aside = out / SUPERSEDED / f"{job.name}.{written}-{os.urandom(4).hex()}.bwz"
    aside.parent.mkdir(exist_ok=True)
    sync_folder(str(aside.parent))
    publish(str(out / job.archive), str(aside), force=False)
    sync_folder(str(aside))


def archive_job(out: Path, job: Job, threads: int) -> Record:
    """Do as `bwtbio compress` or `bwtbio pack` does, verify, and put the archive in place."""
    archive, start, stamps = out / job.archive, time.perf_counter(), job.stamps()
    subject = job.archive if job.members else job.files[0]
    caught: list[warnings.WarningMessage] = []
    archive.parent.mkdir(exist_ok=True)
    try:
        refuse_overwriting(str(archive), list(map(str, job.files)))
        with warnings.catch_warnings(record=True) as caught, Output(str(archive), force=True) as output:
            warnings.simplefilter("always", InputWarning)
            contents = (_pack if job.members else _compress)(output, job, threads)
            said = [f"{subject}: warning: {warning.message}" for warning in caught]
            # A plain file that was cut looks like one that was changed on purpose.
            is_different = archive.exists() and not _holds(archive, contents, job, threads)
            for path, before, now in zip(job.files, stamps, job.stamps(), strict=True):
                if now != before:
                    raise InputError(f"{path if job.members else 'it'} changed while it was being read")
            if is_different:
                _keep_aside(out, job)
    except InputError as error:
        told = [text for warning in caught if (text := str(warning.message)) not in str(error)]
        raise InputError(f"{subject}: {'; '.join([*told, str(error)])}") from None
    seconds = time.perf_counter() - start
    rows = [
        row
        | {
            "file_bytes": path.stat().st_size,
            "content_bytes": content.size,
            "archive_bytes": output.sink.size,
            "sha256": content.sha256,
            "verified": "yes",
            "seconds": seconds,
        }
        for row, path, content in zip(job.rows(), job.files, contents, strict=True)
    ]
    return Record(job.fingerprint(out, stamps), rows, said)
