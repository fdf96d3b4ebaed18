"""The data sets of the manifest: finding, downloading and verifying them."""

import hashlib
import tomllib
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import urlsplit

from bwtbio.errors import InputError
from bwtbio.experiments.data import sources
from bwtbio.workflow import bundled
from bwtbio.workflow.files import write_whole

PYDOC = "pydoc_text"


class Dataset(NamedTuple):
    """An entry of data/manifest.toml, which explains the fields."""

    name: str
    file: str
    what: str
    source: str
    credit: str
    bytes: int | None = None
    sha256: str | None = None
    url: str | None = None
    member: str | None = None
    group: str | None = None
    bundled: bool = False
    package: str | None = None
    bowtie: dict[str, Any] | None = None
    ancestor: str | None = None
    strains: dict[str, int] | None = None
    genome: bool = False
    stand_in: str | None = None

    @property
    def download(self) -> str:
        """What is downloaded to have the set, if anything."""
        return f"Debian's package {self.package}" if self.package else self.url or ""


def manifest() -> dict[str, Dataset]:
    entries = tomllib.loads((bundled("data") / "manifest.toml").read_text("utf-8"))
    pydoc = Dataset(
        PYDOC,
        "",
        "English text from Python's own pydoc_data; it differs between versions of Python",
        "The standard library's pydoc_data.topics",
        "The Python Software Foundation",
    )
    return {name: Dataset(name, **entry) for name, entry in entries.items()} | {PYDOC: pydoc}


def origin_of(dataset: Dataset) -> Dataset:
    """The set whose file is needed: for a simulated set its ancestor, and else itself."""
    return manifest()[dataset.ancestor] if dataset.ancestor else dataset


def locate(dataset: Dataset, folder: Path | None) -> Path | None:
    """The set's file, plain or packed, if it is on this machine."""
    folder = bundled("data") if dataset.bundled else folder
    paths = [folder / f"{dataset.file}{suffix}" for suffix in sources.SUFFIXES] if folder else []
    return next((path for path in paths if path.is_file()), None)


def is_at_hand(dataset: Dataset, folder: Path | None) -> bool:
    return dataset.name == PYDOC or locate(origin_of(dataset), folder) is not None


def how_to_get(dataset: Dataset, folder: Path | None) -> str:
    dataset = origin_of(dataset)
    place = folder / dataset.file if folder else f"{dataset.file} in a folder given by --data-dir"
    return f"{dataset.name} ({dataset.source}): put it at {place}"


def _verified(dataset: Dataset, data: bytes, origin: str) -> bytes:
    if len(data) != dataset.bytes:
        raise InputError(f"{origin} is not {dataset.name}: it has {len(data):,} bytes, not {dataset.bytes:,}")
    if dataset.sha256 not in (None, digest := hashlib.sha256(data).hexdigest()):
        raise InputError(f"{origin} is not {dataset.name}: its SHA-256 is {digest}, not {dataset.sha256}")
    return data


def _download(dataset: Dataset) -> bytes:
    return sources.from_debian(dataset.package) if dataset.package else sources.from_url(dataset.url or "")


def _extract(dataset: Dataset, download: bytes) -> bytes:
    data = sources.from_tar(download, dataset.member) if dataset.member else download
    if dataset.bowtie:
        data = sources.from_bowtie(data, **dataset.bowtie)
    return _verified(dataset, data, f"what came from {dataset.download}")


def fetch(wanted: Iterable[Dataset], folder: Path, tell: Callable[[str], None]) -> dict[str, str]:
    """Download sets into `folder`, each package once, and return the reason for each that cannot be had."""
    by_download: dict[str, list[Dataset]] = {}
    for dataset in wanted:
        by_download.setdefault(dataset.download, []).append(dataset)
    reasons: dict[str, str] = {}
    unreachable: dict[str, str] = {}
    for origin, sets in by_download.items():
        names, host = [dataset.name for dataset in sets], urlsplit(sets[0].url or "").netloc
        if host in unreachable:
            reasons |= dict.fromkeys(names, unreachable[host])
            continue
        tell(f"fetching {', '.join(names)} from {origin}")
        try:
            download = _download(sets[0])
        except InputError as error:
            reasons |= dict.fromkeys(names, str(error))
            if isinstance(error, sources.UnreachableError):
                unreachable[host] = str(error)
            continue
        for dataset in sets:
            try:
                write_whole(folder / dataset.file, _extract(dataset, download))
            except InputError as error:
                reasons[dataset.name] = str(error)
    return reasons


def load(dataset: Dataset, folder: Path | None) -> bytes:
    """The set's content, from the data folder, a simulation or a download, held against the manifest."""
    if dataset.name == PYDOC:
        from pydoc_data.topics import topics

        return "\n".join(dict.fromkeys(topics.values())).encode()
    if dataset.strains:
        from bwtbio.experiments.data.strains import simulate

        return _verified(
            dataset, simulate(load(origin_of(dataset), folder), **dataset.strains), "the simulation"
        )
    if path := locate(dataset, folder):
        return _verified(dataset, sources.unpacked(path.read_bytes(), str(path)), str(path))
    if not dataset.download:
        raise InputError(f"a data set is missing: {how_to_get(dataset, folder)}")
    try:
        return _extract(dataset, _download(dataset))
    except InputError as error:
        raise InputError(f"{error}; {how_to_get(dataset, folder)}") from None
