"""Runs one job of the screen for a Snakemake rule, in the output folder."""

import argparse
import json
import sys
import warnings
from collections.abc import Iterator
from pathlib import Path

from bwtbio.archive.selection import Selection
from bwtbio.errors import InputError, InputWarning
from bwtbio.escapes import printable
from bwtbio.outputs import Output
from bwtbio.screen.jobs import HITS, MATRIX, read_order
from bwtbio.search.archive import open_archive
from bwtbio.search.forms import Matrix, Searched, Table
from bwtbio.search.hits import Batch
from bwtbio.search.request import Request
from bwtbio.search.sweep import sweep
from bwtbio.workflow.files import write_whole
from bwtbio.workflow.jobs import job_process


def search_job(out: Path, key: str, threads: int) -> None:
    """One sweep gives both the hits and the matrix."""
    order = read_order(out, key)
    request, choice = json.loads((out / order.question).read_bytes())
    finder = Request(*request).finder()
    table, matrix = (form(finder.names, False, 0) for form in (Table, Matrix))
    selection, path = Selection(*choice), out / HITS.format(key=key)
    path.parent.mkdir(exist_ok=True)
    with (
        open_archive(order.archive, selection, threads, None, order.reference) as (
            archive,
            workers,
        ),
        Output(str(path), force=True) as hits,
    ):
        archive.warn_of_passed_over()
        searched = Searched("", archive.members, archive.letters)

        def written() -> Iterator[Batch]:
            hits.sink.write(table.head())
            for batch in sweep(finder, archive.volumes(workers), workers):
                for text in table.body(searched, [batch]):
                    hits.sink.write(text)
                yield batch

        counts = b"".join([matrix.head(), *matrix.body(searched, written())])
        finder.finish()
        if order.key() != key:
            raise InputError("it has changed since the run began; run the command again")
    write_whole(out / MATRIX.format(key=key), counts)


def _show(message: Warning | str, *_: object, **__: object) -> None:
    print(f"bwtbio: warning: {printable(str(message))}", file=sys.stderr)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("key")
    parser.add_argument("threads", type=int)
    arguments = parser.parse_args()
    warnings.simplefilter("always", InputWarning)
    warnings.showwarning = _show
    search_job(Path(), arguments.key, arguments.threads)


if __name__ == "__main__":
    with job_process():
        main()
