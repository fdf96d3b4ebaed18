"""A run of the batch: which jobs are still to do, and what happens before and after them.

Snakemake deletes a job's outputs before it runs, so it is never told of the archives. It is asked for a
record for each ticket. A job keeps its ticket while its record is true, and otherwise gets a new one, whose
record is missing. So what runs depends neither on Snakemake's metadata nor on its rerun triggers.
"""

import os
from collections import defaultdict
from collections.abc import Mapping
from pathlib import Path

from bwtbio.batch.jobs import (
    ALL_TICKETS,
    ARCHIVES,
    INCOMPLETE,
    LOG,
    ORDER,
    RECORD,
    SUMMARY,
    SUPERSEDED,
    Job,
    Record,
    read_order,
    true_record,
    write_order,
)
from bwtbio.errors import InputError
from bwtbio.workflow.files import write_whole
from bwtbio.workflow.tables import Table, format_table


def _tickets_by_name(out: Path, pattern: str) -> Mapping[str, list[str]]:
    """The tickets that have a file of this pattern."""
    tickets = defaultdict(list)
    for path in out.glob(pattern.format(ticket="*")):
        tickets[path.stem.rpartition(".")[0]].append(path.stem)
    return tickets


def _table(jobs: Mapping[str, Job], records: Mapping[str, Record | None]) -> bytes:
    table: Table = []
    for ticket, job in jobs.items():
        record = records.get(ticket)
        table += record.rows if record else [row | {"verified": "no"} for row in job.rows()]
    return format_table(table)


def _share(count: int, total: int, noun: str) -> str:
    return f"{count:,} of " * (count != total) + f"{total:,} {noun}{'s' * (total != 1)}"


class Plan:
    """Making one writes nothing. `start` and `finish` are called while Snakemake holds its lock."""

    def __init__(self, jobs: list[Job], out: Path) -> None:
        self._out = out
        self.jobs: dict[str, Job] = {}  #: by ticket
        self._done: dict[str, Record] = {}
        recorded = _tickets_by_name(out, RECORD)
        for job in jobs:
            for ticket in recorded[job.name]:
                if record := true_record(out, ticket, job):
                    self._done[ticket] = record
                    break
            else:
                # The ending also keeps Snakemake from taking a name that ends in repeats for a cycle.
                ticket = f"{job.name}.{os.urandom(8).hex()}"
            self.jobs[ticket] = job
        self._superseded = set((out / SUPERSEDED).glob("*"))

    def is_summarised(self) -> bool:
        summary = self._out / SUMMARY
        return summary.exists() and summary.read_bytes() == _table(self.jobs, self._done)

    def totals(self) -> str:
        """Of the archives that were verified when this plan was made."""
        tables = [record.rows for record in self._done.values()]
        rows = [row for table in tables for row in table]
        files = sum(len(job.files) for job in self.jobs.values())
        archives = _share(len(tables), len(self.jobs), "archive")
        text = f"{_share(len(rows), files, 'file')} verified, in {archives}"
        if not rows:
            return text
        given, content = (sum(row[column] for row in rows) for column in ("file_bytes", "content_bytes"))
        stored = sum(table[0]["archive_bytes"] for table in tables)
        text += f"; {given:,} -> {stored:,} bytes, ratio {given / stored:.2f}"
        return text if content == given else f"{text}; unwrapped {content:,}, ratio {content / stored:.2f}"

    def start(self) -> None:
        """Withdraw the summary before any archive changes, and write the orders."""
        for table in (SUMMARY, INCOMPLETE):
            (self._out / table).unlink(missing_ok=True)
        for partial in (self._out / ARCHIVES).glob(".*.partial"):  # from jobs that were killed outright
            partial.unlink(missing_ok=True)
        for ticket, job in self.jobs.items():
            write_order(self._out, ticket, job)
        write_whole(self._out / ALL_TICKETS, "\n".join(self.jobs).encode())

    def finish(self) -> list[str]:
        """Clear away what the new records replace, and return what the user must be told."""
        out, notes = self._out, []
        records = {ticket: true_record(out, ticket, job) for ticket, job in self.jobs.items()}
        ordered = _tickets_by_name(out, ORDER)
        for ticket, record in records.items():
            if record and ticket not in self._done:
                notes += record.warnings
                for earlier in set(ordered[self.jobs[ticket].name]) - {ticket}:
                    for pattern in (RECORD, LOG, ORDER):
                        (out / pattern.format(ticket=earlier)).unlink(missing_ok=True)
        for path in sorted(set((out / SUPERSEDED).glob("*")) - self._superseded):
            notes.append(
                f"warning: an earlier archive had other content, and is kept as {path};"
                " check that its input was not cut or damaged"
            )
        if lacking := sum(record is None for record in records.values()):
            write_whole(out / INCOMPLETE, _table(self.jobs, records))
            notes.append(f"{lacking} of {len(records)} archives are not verified; see {out / INCOMPLETE}")
        return notes


def summarise(out: Path) -> None:
    """Write the summary of the run that was started last. Every row of it is true at this moment."""
    jobs = {ticket: read_order(out, ticket) for ticket in (out / ALL_TICKETS).read_text("utf-8").split("\n")}
    records = {ticket: true_record(out, ticket, job) for ticket, job in jobs.items()}
    if changed := next((job for ticket, job in jobs.items() if not records[ticket]), None):
        raise InputError(f"{changed.archive} or its input has changed since it was verified; run again")
    write_whole(out / SUMMARY, _table(jobs, records))
