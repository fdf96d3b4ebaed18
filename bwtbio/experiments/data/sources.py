"""Where published files come from: a URL or a Debian package, and the forms in which they lie there."""

import fnmatch
import gzip
import lzma
import shutil
import subprocess
import tempfile
import zlib
from pathlib import Path
from typing import IO

import numpy as np

from bwtbio.errors import InputError

TIMEOUT = 60  # seconds of silence from a server
SUFFIXES = ("", ".xz", ".gz")


class UnreachableError(InputError):
    """The server gave no answer at all, so its other files need not be asked for."""


def unpacked(data: bytes, name: str) -> bytes:
    try:
        if name.endswith(".xz"):
            return lzma.decompress(data)
        return gzip.decompress(data) if name.endswith(".gz") else data
    except (OSError, EOFError, lzma.LZMAError, zlib.error) as error:
        raise InputError(f"{name} cannot be unpacked: {error}") from None


def from_url(url: str) -> bytes:
    import http.client
    import urllib.error
    import urllib.parse
    import urllib.request

    try:
        with urllib.request.urlopen(url, timeout=TIMEOUT) as response:
            return unpacked(response.read(), url)
    except urllib.error.HTTPError as error:
        error.close()
        raise InputError(f"cannot download {url} ({error})") from None
    except (urllib.error.URLError, TimeoutError) as error:
        host = urllib.parse.urlsplit(url).netloc
        raise UnreachableError(f"cannot reach {host} ({getattr(error, 'reason', error)})") from None
    except (OSError, http.client.HTTPException) as error:
        raise InputError(f"cannot download {url} ({error})") from None


def _run(command: list[str], folder: str, output: IO[bytes] | int) -> None:
    done = subprocess.run(
        command, cwd=folder, stdin=subprocess.DEVNULL, stdout=output, stderr=subprocess.PIPE
    )
    if done.returncode:
        said = done.stderr.decode(errors="replace").strip().splitlines() or [f"status {done.returncode}"]
        raise InputError(f"'{' '.join(command[:3])}' failed ({said[-1]})")


def from_debian(package: str) -> bytes:
    """The package's files as a tar archive. Nothing is installed, and no privilege is needed."""
    if absent := [tool for tool in ("apt-get", "dpkg-deb") if not shutil.which(tool)]:
        raise InputError(f"Debian's packages need {absent[0]}, which is not on this machine")
    with tempfile.TemporaryDirectory(prefix="bwtbio-") as folder, tempfile.TemporaryFile() as tar:
        _run(["apt-get", "download", package], folder, subprocess.DEVNULL)
        if not (deb := next(Path(folder).glob("*.deb"), None)):
            raise InputError(f"'apt-get download {package}' left no package")
        _run(["dpkg-deb", "--fsys-tarfile", deb.name], folder, tar)
        tar.seek(0)
        return tar.read()


def from_tar(archive: bytes, pattern: str) -> bytes:
    """The files whose paths end in `pattern`, plain or packed, unpacked and joined in name order."""
    import io
    import tarfile

    found = {}
    try:
        with tarfile.open(fileobj=io.BytesIO(archive)) as tar:
            for member in tar:
                name = member.name.removesuffix(".gz").removesuffix(
                    ".xz"
                )  # a file may be there in both forms
                is_wanted = member.isfile() and fnmatch.fnmatchcase(f"/{name}", f"*/{pattern}")
                if is_wanted and (file := tar.extractfile(member)):
                    found[name] = unpacked(file.read(), member.name)
    except tarfile.TarError:
        raise InputError(f"what should hold {pattern} is not a whole tar archive") from None
    if not found:
        raise InputError(f"the download holds no {pattern}")
    return b"".join(found[name] for name in sorted(found))


def from_bowtie(packed: bytes, name: str, bases: int, width: int) -> bytes:
    """FASTA from the `.4.ebwt` file of one sequence's Bowtie index: four bases a byte, the first lowest."""
    codes = (np.frombuffer(packed, np.uint8)[:, None] >> np.arange(0, 8, 2, dtype=np.uint8)) & 3
    letters = np.frombuffer(b"ACGT", np.uint8)[codes.ravel()[:bases]].tobytes()
    lines = [letters[start : start + width] for start in range(0, len(letters), width)]
    return b"\n".join([f">{name}".encode(), *lines, b""])
