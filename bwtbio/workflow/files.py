"""The small files of a workflow: what users write, and what a run leaves for its jobs."""

import codecs
import hashlib
import json
from pathlib import Path
from typing import Any

from bwtbio.errors import InputError
from bwtbio.outputs import Output

SETTINGS = ".settings"


def read_text(path: Path) -> str:
    """UTF-8, or UTF-16 with its mark. A legacy code page does not say which it is, so it is refused."""
    data = path.read_bytes()
    encoding = "utf-16" if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)) else "utf-8-sig"
    try:
        return data.decode(encoding)
    except UnicodeDecodeError as error:
        line = error.object.count(b"\n", 0, error.start) + 1
        raise InputError(
            f"{path}, line {line}: this is not UTF-8 text (it may be Windows-1252); save the file as UTF-8"
        ) from None


def write_whole(path: Path, data: bytes) -> None:
    """Whoever reads `path` meanwhile, or after a crash, finds the old content or the new."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with Output(str(path), force=True) as output:
        output.sink.write(data)


def digest(value: Any) -> str:
    return hashlib.sha256(json.dumps(value, default=str).encode()).hexdigest()[:32]


def freeze(out: Path, value: Any) -> Path:
    """Keep `value` as JSON in a file named after its content, which no later command can change."""
    path = out / SETTINGS / f"{digest(value)}.json"
    if not path.exists():
        write_whole(path, json.dumps(value, default=str).encode())
    return path


def stamp(path: Path) -> list[int]:
    """What changes when an input does. The change time shows an edit that restored the modification time."""
    status = path.stat()
    return [status.st_size, status.st_mtime_ns, status.st_ctime_ns]
