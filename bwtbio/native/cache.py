"""Compiled kernels on disk: where they live, what names them, and how they are kept whole."""

import contextlib
import functools
import importlib.util
import os
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from types import CodeType, FunctionType
from typing import Any

import xxhash

from bwtbio.native.settings import numba_settings

DIGEST_SIZE = 16
TRIAL_SIZE = 1 << 16  # room for a large kernel, so that a full disk shows
# Every compiled kernel depends on these, whatever it calls.
COMPILER_FILES = ("compiler.py", "lowering.py", "spans.py", "vectors.py")


def always_checked() -> bool:
    """A switch for debugging: abort at an index out of bounds where a kernel asks for no check."""
    return bool(os.environ.get("BWTBIO_CHECK_BOUNDS"))


def _folders() -> Iterator[Path]:
    if chosen := os.environ.get("BWTBIO_CACHE"):
        yield Path(chosen)
        return
    yield Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"), "bwtbio")
    # For a read-only home, as on many compute nodes.
    yield Path(os.environ.get("TMPDIR") or "/tmp", f"bwtbio-kernels-{os.getuid()}")


def _require_private(folder: Path) -> None:
    """The cache holds code that we run, so nobody else may be able to write it."""
    status = folder.stat()
    if status.st_uid != os.getuid():
        raise PermissionError("it belongs to another user")
    if status.st_mode & 0o022:
        raise PermissionError("others may write to it, which 'chmod go-w' ends")


def read(key: str) -> bytes | None:
    for folder in _folders():
        with contextlib.suppress(OSError):
            _require_private(folder)
            stored = (folder / key).read_bytes()
            if xxhash.xxh3_128_digest(stored[DIGEST_SIZE:]) == stored[:DIGEST_SIZE]:
                return stored[DIGEST_SIZE:]
    return None


@contextlib.contextmanager
def _partial_file(folder: Path, content: bytes) -> Iterator[Path]:
    """A hidden file in `folder`, which is removed unless it has been renamed."""
    with contextlib.suppress(FileExistsError):  # a file in its place fails below, with a clearer cause
        folder.mkdir(mode=0o700, parents=True)
    _require_private(folder)
    partial = folder / f".partial-{os.urandom(6).hex()}"
    partial.touch(mode=0o600)
    try:
        partial.write_bytes(content)
        yield partial
    finally:
        partial.unlink(missing_ok=True)


def write(key: str, code: bytes) -> None:
    """Store `code` atomically in the first folder that will take it, if any will."""
    content = xxhash.xxh3_128_digest(code) + code
    for folder in _folders():
        with contextlib.suppress(OSError), _partial_file(folder, content) as partial:
            partial.replace(folder / key)
            return


def try_folders() -> tuple[Path | None, list[str]]:
    """The folder that `write` would use, if any, and why each one before it is refused."""
    refusals: list[str] = []
    for folder in _folders():
        try:
            with _partial_file(folder, bytes(TRIAL_SIZE)):
                return folder, refusals
        except OSError as error:
            refusals.append(f"{folder} cannot be the cache ({error.strerror or error})")
    return None, refusals


def used_globals(function: Callable[..., Any]) -> dict[str, Any]:
    return {
        name: function.__globals__[name]
        for name in function.__code__.co_names
        if name in function.__globals__
    }


def _describe(value: Any, seen: set[CodeType]) -> Iterator[str]:
    """Yield all that the compiler reads of `value`: code, constants, and the same of whatever it calls."""
    function = getattr(value, "function", value)
    if not isinstance(function, FunctionType):
        yield repr(value)
        return
    code = function.__code__
    yield f"{type(value).__name__} {code.co_name}"
    if code not in seen:
        seen.add(code)
        yield repr((code.co_code, code.co_consts, code.co_names, function.__defaults__))
        for used in used_globals(function).values():
            yield from _describe(used, seen)


@functools.cache
def _toolchain() -> bytes:
    """Identify the compiler without importing it, which would cost more than most jobs."""
    files = [Path(__file__).with_name(name) for name in COMPILER_FILES]
    for package in ("numba", "llvmlite"):
        spec = importlib.util.find_spec(package)
        if spec and spec.origin:
            version = Path(spec.origin).with_name("_version.py")
            files.append(version if version.exists() else Path(spec.origin))
    return xxhash.xxh3_128_digest(sys.version.encode() + b"".join(file.read_bytes() for file in files))


def key(function: Callable[..., Any], variant: object) -> str:
    settings = (variant, always_checked(), numba_settings())
    description = "\n".join([repr(settings), *_describe(function, set())])
    return f"{function.__name__}-{xxhash.xxh3_128_hexdigest(_toolchain() + description.encode())}.o"
