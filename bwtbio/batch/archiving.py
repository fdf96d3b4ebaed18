"""Does one job. An archive is replaced only by a verified one, and never lost if its content differs."""

import contextlib
import hashlib
import os
import time
import warnings
from pathlib import Path
from typing import IO, Any

from bwtbio.archive.write.options import Options
from bwtbio.batch.jobs import SUPERSEDED, Job, Record
from bwtbio.compression import compress_into, decodes_to
from bwtbio.errors import BwtbioError, InputError, InputWarning
from bwtbio.outputs import Output, publish, refuse_overwriting, sync_folder
from bwtbio.sequences.wrappers import Source


class _HashedSource(Source):
    def __init__(self, file: IO[bytes]) -> None:
        self.sha256 = hashlib.sha256()
        super().__init__(file)

    def readinto(self, buffer: Any) -> int:
        count = super().readinto(buffer)
        self.sha256.update(memoryview(buffer)[:count])
        return count


def _holds(archive: Path, path: Path, threads: int) -> bool:
    with contextlib.suppress(BwtbioError):  # what we cannot read may still be of use to its owner
        return decodes_to(str(archive), str(path), threads)
    return False


def _keep_aside(out: Path, job: Job) -> None:
    written = time.strftime("%Y%m%dT%H%M%SZ", time.gmtime((out / job.archive).stat().st_mtime))
    aside = out / SUPERSEDED / f"{job.name}.{written}-{os.urandom(4).hex()}.bwz"
    aside.parent.mkdir(exist_ok=True)
    sync_folder(str(aside.parent))
    publish(str(out / job.archive), str(aside), force=False)
    sync_folder(str(aside))


def archive_job(out: Path, job: Job, threads: int) -> Record:
    """Compress as `bwtbio compress` does, verify, and put the archive in place."""
    [path], archive = job.files, out / job.archive
    start, stamps = time.perf_counter(), job.stamps()
    archive.parent.mkdir(exist_ok=True)
    try:
        refuse_overwriting(str(archive), [str(path)])
        with (
            warnings.catch_warnings(record=True) as caught,
            path.open("rb") as file,
            Output(str(archive), force=True) as output,
        ):
            warnings.simplefilter("always", InputWarning)
            source = _HashedSource(file)
            compress_into(output, source, Options(job.level), threads, verify_against=str(path))
            said = [str(warning.message) for warning in caught]
            if source.may_lack_bytes:
                raise InputError("; ".join([*said, "it gets no archive, since bytes may be missing"]))
            # A plain file that was cut looks like one that was changed on purpose.
            is_different = archive.exists() and not _holds(archive, path, threads)
            if job.stamps() != stamps:
                raise InputError("it changed while it was being read")
            if is_different:
                _keep_aside(out, job)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    measured = {
        "file_bytes": path.stat().st_size,
        "content_bytes": source.size,
        "archive_bytes": output.sink.size,
        "sha256": source.sha256.hexdigest(),
        "verified": "yes",
        "seconds": time.perf_counter() - start,
    }
    rows = [row | measured for row in job.rows()]
    return Record(job.fingerprint(out, stamps), rows, [f"{path}: warning: {text}" for text in said])
