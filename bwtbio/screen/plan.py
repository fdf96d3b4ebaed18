"""A run of the screen: its jobs, and the tables that join whatever results they have left."""

import contextlib
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from bwtbio.errors import BwtbioError
from bwtbio.escapes import printable
from bwtbio.outputs import Output
from bwtbio.parallel import Workers
from bwtbio.screen.jobs import HITS, LOG, MATRIX, Order
from bwtbio.urls import absolute, public_name
from bwtbio.workflow.files import freeze, write_whole
from bwtbio.workflow.tables import format_table

ALL_HITS, WHOLE_MATRIX, ARCHIVES = Path("hits.tsv"), Path("matrix.tsv"), Path("archives.tsv")
LOOKED_AT_ONCE = 8
NOT_FINISHED = "its job did not finish"


class Job(NamedTuple):
    name: str  #: of its archive, as it was given
    key: str | None
    fault: str = ""  #: why it has no key


def _lines(path: Path) -> Iterator[bytes]:
    with path.open("rb") as file:
        yield from file


class Plan:
    def __init__(self, archives: list[str], question: object, reference: str | None, out: Path) -> None:
        self._out, self._reference = out, reference and absolute(reference)
        self._question = str(freeze(out, question).relative_to(out))
        with Workers(LOOKED_AT_ONCE) as workers:
            self.jobs = workers.map(self._job, archives)
        self._were_done = {job.key for job in self.jobs if self.is_done(job)}

    def _job(self, archive: str) -> Job:
        order = Order(absolute(archive), self._question, self._reference)
        try:
            key = order.key()
        except (BwtbioError, OSError) as error:
            return Job(public_name(archive), None, getattr(error, "strerror", None) or str(error))
        order.write(self._out, key)
        return Job(public_name(archive), key)

    def config(self) -> dict[str, str]:
        """The keys are in a file of their own, which a cluster's jobs need not read."""
        keys = freeze(self._out, [job.key for job in self.jobs if job.key])
        return {"keys": str(keys.relative_to(self._out))}

    def _path(self, pattern: str, job: Job) -> Path:
        return self._out / pattern.format(key=job.key)

    def is_done(self, job: Job) -> bool:
        return bool(job.key) and all(self._path(pattern, job).exists() for pattern in (HITS, MATRIX))

    def withdraw(self) -> None:
        """So that a run which is stopped leaves no answer to an earlier question, and no earlier error."""
        for table in (ALL_HITS, WHOLE_MATRIX, ARCHIVES):
            (self._out / table).unlink(missing_ok=True)
        for job in self.jobs:
            if job.key not in self._were_done:
                self._path(LOG, job).unlink(missing_ok=True)

    def _messages(self, job: Job) -> list[str]:
        """Its warnings, and last its error if it failed."""
        said = []
        with contextlib.suppress(FileNotFoundError):
            lines = self._path(LOG, job).read_text("utf-8", "replace").splitlines()
            said = [line.removeprefix("bwtbio: ") for line in lines if line.startswith("bwtbio: ")]
        if self.is_done(job) or (said and not said[-1].startswith("warning: ")):
            return said
        return [*said, job.fault or f"{NOT_FINISHED}; see {self._path(LOG, job)}"]

    def _join(self, table: Path, pattern: str, row: bytes) -> None:
        """`row` says where the archive's name goes among the other cells."""
        with Output(str(self._out / table), force=True) as output:
            for number, job in enumerate(filter(self.is_done, self.jobs)):
                lines, name = _lines(self._path(pattern, job)), printable(job.name).encode()
                head = row % {b"cells": next(lines)[:-1], b"archive": b"archive"}
                output.sink.write(head * (number == 0))
                for line in lines:
                    output.sink.write(row % {b"cells": line[:-1], b"archive": name})

    def join(self) -> list[str]:
        """Write the tables, and return what the user must be told."""
        if any(map(self.is_done, self.jobs)):
            self._join(ALL_HITS, HITS, b"%(cells)s\t%(archive)s\n")
            self._join(WHOLE_MATRIX, MATRIX, b"%(archive)s\t%(cells)s\n")
        rows, notes = [], list[str]()
        for job in self.jobs:
            said, is_done = self._messages(job), self.is_done(job)
            rows.append(
                {"archive": job.name, "searched": "yes" if is_done else "no", "message": "; ".join(said)}
            )
            notes += (f"{job.name}: {line}" for line in said if not is_done or job.key not in self._were_done)
        write_whole(self._out / ARCHIVES, format_table(rows))
        if failed := sum(row["searched"] == "no" for row in rows):
            notes.append(
                f"{failed:,} of {len(rows):,} archives were not searched; see {self._out / ARCHIVES}"
            )
        return notes
