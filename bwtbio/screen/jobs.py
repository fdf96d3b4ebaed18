"""What a job of the screen is, and where its files lie in the output folder.

A job's files are named by a key that changes with the archive, the question and our version. So a result that
exists is up to date, whatever Snakemake remembers.
"""

import json
import os
from pathlib import Path
from typing import NamedTuple

from bwtbio import __version__
from bwtbio.urls import is_url, public_name
from bwtbio.workflow.files import digest, stamp

ORDER, LOG = ".orders/{key}.json", "logs/search/{key}.log"
HITS, MATRIX = "parts/{key}.hits.tsv", "parts/{key}.matrix.tsv"


class Order(NamedTuple):
    archive: str  #: an absolute path, or a URL
    question: str  #: the file with the request and the choice of members, from the output folder
    reference: str | None

    def key(self) -> str:
        """A URL that is signed anew keeps its key, if the server gives an ETag to know the object by."""
        if not is_url(self.archive):
            return digest([__version__, self.question, self.archive, stamp(Path(self.archive))])
        from bwtbio.remote.file import RemoteFile

        with RemoteFile(self.archive) as file:
            name = public_name(self.archive) if file.version.tag else self.archive
            return digest([__version__, self.question, name, file.version])

    def write(self, out: Path, key: str) -> None:
        """For its owner's eyes, since a URL may hold a secret."""
        path, order = out / ORDER.format(key=key), json.dumps(self).encode()
        if not path.exists() or path.read_bytes() != order:
            path.parent.mkdir(parents=True, exist_ok=True)
            with open(path, "wb", opener=lambda name, flags: os.open(name, flags, 0o600)) as file:
                file.write(order)


def read_order(out: Path, key: str) -> Order:
    return Order(*json.loads((out / ORDER.format(key=key)).read_bytes()))
