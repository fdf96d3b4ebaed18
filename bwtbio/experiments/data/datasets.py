"""The data sets of the manifest: finding, downloading and verifying them."""

import gzip
import hashlib
import io
import lzma
import tomllib
import zlib
from pathlib import Path, PurePosixPath
from typing import NamedTuple

from bwtbio.errors import InputError
from bwtbio.workflow import bundled

PYDOC = "pydoc_text"
TIMEOUT = 60  # seconds of silence from a server


class Dataset(NamedTuple):
    """An entry of data/manifest.toml."""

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


def locate(dataset: Dataset, folder: Path | None) -> Path | None:
    """The set's file, plain or packed, if it is on this machine."""
    folder = bundled("data") if dataset.bundled else folder
    paths = [folder / f"{dataset.file}{suffix}" for suffix in ("", ".xz", ".gz")] if folder else []
    return next((path for path in paths if path.is_file()), None)


def is_at_hand(dataset: Dataset, folder: Path | None) -> bool:
    return dataset.name == PYDOC or locate(dataset, folder) is not None


def how_to_get(dataset: Dataset, folder: Path | None) -> str:
    place = folder / dataset.file if folder else f"{dataset.file} in a folder given by --data-dir"
    return f"{dataset.name} ({dataset.source}): put it at {place}"


def _unpacked(data: bytes, name: str) -> bytes:
    try:
        if name.endswith(".xz"):
            return lzma.decompress(data)
        return gzip.decompress(data) if name.endswith(".gz") else data
    except (OSError, EOFError, lzma.LZMAError, zlib.error) as error:
        raise InputError(f"{name} cannot be unpacked: {error}") from None


def _download(dataset: Dataset, url: str, folder: Path | None) -> bytes:
    import http.client
    import tarfile
    import urllib.request

    try:
        with urllib.request.urlopen(url, timeout=TIMEOUT) as response:
            data = _unpacked(response.read(), url)
        if not dataset.member:
            return data
        with tarfile.open(fileobj=io.BytesIO(data)) as tar:
            for member in tar:
                if PurePosixPath(member.name).name == dataset.member and (file := tar.extractfile(member)):
                    return file.read()
        raise InputError(f"it holds no {dataset.member}")
    except (OSError, InputError, http.client.HTTPException, tarfile.TarError) as error:
        raise InputError(f"cannot download {url} ({error}); {how_to_get(dataset, folder)}") from None


def load(dataset: Dataset, folder: Path | None) -> bytes:
    """The set's content, from the data folder or else from its URL, held against the manifest."""
    if dataset.name == PYDOC:
        from pydoc_data.topics import topics

        return "\n".join(dict.fromkeys(topics.values())).encode()
    if path := locate(dataset, folder):
        origin, data = str(path), _unpacked(path.read_bytes(), str(path))
    elif dataset.url:
        origin, data = dataset.url, _download(dataset, dataset.url, folder)
    else:
        raise InputError(f"a data set is missing: {how_to_get(dataset, folder)}")
    if len(data) != dataset.bytes:
        raise InputError(f"{origin} is not {dataset.name}: it has {len(data):,} bytes, not {dataset.bytes:,}")
    if dataset.sha256 not in (None, digest := hashlib.sha256(data).hexdigest()):
        raise InputError(f"{origin} is not {dataset.name}: its SHA-256 is {digest}, not {dataset.sha256}")
    return data
