"""What a job of the batch is, and where its files lie in the output folder."""

import json
from pathlib import Path
from typing import NamedTuple

from bwtbio import __version__
from bwtbio.workflow.files import digest, stamp, write_whole
from bwtbio.workflow.tables import Table

ARCHIVES = Path("archives")
SUPERSEDED = Path("superseded")
SUMMARY = Path("summary.tsv")
INCOMPLETE = Path("incomplete.tsv")
# A ticket is a job's name and a random ending. These files are named after it.
ORDER, RECORD, LOG = ".orders/{ticket}.json", "records/{ticket}.json", "logs/compress/{ticket}.log"
ALL_TICKETS = Path(".orders/all")


class Job(NamedTuple):
    """Files that are compressed together, into the archive `name`."""

    name: str
    samples: tuple[str, ...]  #: of each file
    files: tuple[Path, ...]
    level: str
    members: tuple[str, ...] = ()  #: the name of each file, if they are packed
    pairs: int = 0  #: how many the last files make
    exact: bool = False

    @property
    def archive(self) -> Path:
        return ARCHIVES / f"{self.name}.bwz"

    def stamps(self) -> list[list[int]]:
        return [stamp(file) for file in self.files]

    def fingerprint(self, out: Path, stamps: list[list[int]]) -> str:
        """It changes with anything that a verification rests on: the job, its inputs, its archive and us."""
        archive = (out / self.archive).stat()
        return digest([__version__, self, stamps, archive.st_size, archive.st_mtime_ns])

    def rows(self) -> Table:
        """The first columns of its rows in the summary: a row for each file."""
        return [
            {"sample": sample, "file": str(file), "archive": str(self.archive), "level": self.level}
            for sample, file in zip(self.samples, self.files, strict=True)
        ]


class Record(NamedTuple):
    """What a job leaves once its archive is verified and in place."""

    fingerprint: str
    rows: Table
    warnings: list[str]


def write_order(out: Path, ticket: str, job: Job) -> None:
    """An order is all that a job reads of the plan. A ticket's order never changes."""
    path, order = out / ORDER.format(ticket=ticket), json.dumps(job._asdict(), default=str).encode()
    if not path.exists() or path.read_bytes() != order:
        path.parent.mkdir(exist_ok=True)
        path.write_bytes(order)  # a sync for each of thousands would hold up the start


def read_order(out: Path, ticket: str) -> Job:
    order = json.loads((out / ORDER.format(ticket=ticket)).read_bytes())
    job = Job(**order)
    return job._replace(samples=(*job.samples,), files=(*map(Path, job.files),), members=(*job.members,))


def write_record(out: Path, ticket: str, record: Record) -> None:
    write_whole(out / RECORD.format(ticket=ticket), json.dumps(record._asdict()).encode())


def true_record(out: Path, ticket: str, job: Job) -> Record | None:
    """The ticket's record, if it is one of this job and neither the inputs nor the archive have changed."""
    try:
        record = Record(**json.loads((out / RECORD.format(ticket=ticket)).read_bytes()))
        return record if record.fingerprint == job.fingerprint(out, job.stamps()) else None
    except (FileNotFoundError, ValueError):
        return None
