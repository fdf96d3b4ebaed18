"""A kernel, its variants, and the key that names each: all that its code depends on, but for the CPU."""

import functools
import importlib.util
import itertools
import os
import sys
from collections.abc import Callable
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any, NamedTuple, get_args, get_type_hints

import numpy as np
import xxhash

from bwtbio.native.compiler.settings import numba_settings

# Every compiled kernel depends on these, whatever it calls.
COMPILER_FILES = ("codegen.py", "lowering.py", "pipeline.py", "spans.py", "vectors.py")


class Variant(NamedTuple):
    """A kernel for one choice of element types. A kind is "int" or the character of a dtype."""

    function: Callable[..., Any]
    kinds: tuple[str, ...]
    checked: bool


@functools.cache
def _element_types(annotation: Any) -> dict[np.dtype[Any], str]:
    """Each with its kind. One type may have two characters, as int64 has, so an array's own will not do."""
    if isinstance(annotation, type) and issubclass(annotation, np.integer):
        return {np.dtype(annotation): np.dtype(annotation).char}
    return {dtype: kind for part in get_args(annotation) for dtype, kind in _element_types(part).items()}


class Definition:
    """What the compiler knows of a kernel: its function, and the types that this takes."""

    def __init__(self, function: Callable[..., Any], checked: bool) -> None:
        self.function, self.checked = function, checked

    @functools.cached_property
    def _parameters(self) -> dict[str, dict[np.dtype[Any], str]]:
        """The element types that each parameter takes: none, for an integer."""
        hints = self.function.__annotations__
        if any(isinstance(hint, str) for hint in hints.values()):
            hints = get_type_hints(self.function)
        code = self.function.__code__
        return {name: _element_types(hints[name]) for name in code.co_varnames[: code.co_argcount]}

    def all_kinds(self) -> list[tuple[str, ...]]:
        """Each choice of element types that a call may bring, the narrowest first."""
        choices = [
            sorted(allowed.values(), key=lambda kind: np.dtype(kind).itemsize) or ["int"]
            for allowed in self._parameters.values()
        ]
        return list(itertools.product(*choices))


def defined_in(module: ModuleType) -> list[Definition]:
    kernels = [value for value in vars(module).values() if isinstance(value, Definition)]
    return [each for each in kernels if each.function.__module__ == module.__name__]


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
