"""What names a compiled kernel: all that its code depends on, but for the CPU."""

import functools
import importlib.util
import os
import sys
from collections.abc import Callable
from pathlib import Path
from types import CodeType, FunctionType
from typing import Any, NamedTuple

import xxhash

from bwtbio.native.settings import numba_settings

# Every compiled kernel depends on these, whatever it calls.
COMPILER_FILES = ("compiler.py", "lowering.py", "pipeline.py", "spans.py", "vectors.py")


class Variant(NamedTuple):
    """A kernel for one choice of element types. A kind is "int" or the character of a dtype."""

    function: Callable[..., Any]
    kinds: tuple[str, ...]
    checked: bool


def always_checked() -> bool:
    """A switch for debugging: abort at an index out of bounds where a kernel asks for no check."""
    return bool(os.environ.get("BWTBIO_CHECK_BOUNDS"))


def used_globals(function: Callable[..., Any]) -> dict[str, Any]:
    scope = function.__globals__
    return {name: scope[name] for name in function.__code__.co_names if name in scope}


def _describe(value: Any, parts: list[object], seen: set[CodeType]) -> None:
    """List all that the compiler reads of `value`: code, constants, and the same of whatever it calls."""
    function = getattr(value, "function", value)
    if not isinstance(function, FunctionType):
        parts.append(value)
        return
    code = function.__code__
    parts += (type(value).__name__, code.co_name)
    if code not in seen:
        seen.add(code)
        parts += (
            xxhash.xxh3_128_intdigest(code.co_code),
            code.co_consts,
            code.co_names,
            function.__defaults__,
        )
        for used in used_globals(function).values():
            _describe(used, parts, seen)


@functools.cache
def _toolchain() -> bytes:
    """Identify the compiler without importing it, which would cost more than most jobs."""
    files = [Path(__file__).with_name(name) for name in COMPILER_FILES]
    for package in ("numba", "llvmlite"):
        spec = importlib.util.find_spec(package)
        if spec and spec.origin:
            version = Path(spec.origin).with_name("_version.py")
            files.append(version if version.exists() else Path(spec.origin))
    interpreter = f"{sys.version} {os.uname().machine}".encode()
    return xxhash.xxh3_128_digest(interpreter + b"".join(file.read_bytes() for file in files))


def key(variant: Variant) -> str:
    parts: list[object] = [_toolchain(), variant.kinds, variant.checked, always_checked(), numba_settings()]
    _describe(variant.function, parts, set())
    return f"{variant.function.__name__}-{xxhash.xxh3_128_hexdigest(repr(parts).encode())}"
