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
# Every compiled kernel depends on these, whatever it calls.
COMPILER_FILES = ("compiler.py", "lowering.py", "spans.py", "vectors.py")


def always_checked() -> bool:
    """A switch for debugging: check bounds even where a kernel asks not to."""
    return bool(os.environ.get("BWTBIO_CHECK_BOUNDS"))


def _folders() -> Iterator[Path]:
    if chosen := os.environ.get("BWTBIO_CACHE"):
        yield Path(chosen)
        return
    yield Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"), "bwtbio")
    if hasattr(os, "getuid"):  # for a read-only home, as on many compute nodes
        yield Path(os.environ.get("TMPDIR") or "/tmp", f"bwtbio-kernels-{os.getuid()}")


def _private(folder: Path) -> bool:
    """The cache holds code that we run, so nobody else may be able to write it."""
    status = folder.stat()
    return not hasattr(os, "getuid") or (status.st_uid == os.getuid() and not status.st_mode & 0o022)


def read(key: str) -> bytes | None:
    for folder in _folders():
        with contextlib.suppress(OSError):
            if _private(folder):
                stored = (folder / key).read_bytes()
                if xxhash.xxh3_128_digest(stored[DIGEST_SIZE:]) == stored[:DIGEST_SIZE]:
                    return stored[DIGEST_SIZE:]
    return None


def write(key: str, code: bytes) -> None:
    """Store `code` atomically in the first folder that will take it, if any will."""
    for folder in _folders():
        partial = folder / f".{key}.{os.urandom(6).hex()}"
        try:
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            if _private(folder):
                partial.touch(mode=0o600)
                partial.write_bytes(xxhash.xxh3_128_digest(code) + code)
                partial.replace(folder / key)
                return
        except OSError:
            with contextlib.suppress(OSError):
                partial.unlink()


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
