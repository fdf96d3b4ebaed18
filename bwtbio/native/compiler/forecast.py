"""A first run on several cores: while one kernel compiles, guess the next from the code that asked for it."""

import functools
import inspect
import sys
from collections.abc import Iterator
from types import CodeType, FrameType, FunctionType, ModuleType
from typing import Any

from bwtbio.native.compiler import cache, keys, targets
from bwtbio.native.compiler.keys import Definition, Variant
from bwtbio.native.compiler.workers import Pool, affordable

PACKAGE = __name__.partition(".")[0]
MOST_WORKERS = 4  # a command needs a score of kernels, and each worker first imports numba


def _is_ours(value: Any) -> bool:
    module = value.__name__ if isinstance(value, ModuleType) else getattr(value, "__module__", None)
    return isinstance(module, str) and module.partition(".")[0] == PACKAGE


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)


def _reachable(
    code: CodeType, scope: dict[str, Any], owners: list[Any], seen: set[CodeType]
) -> Iterator[Definition]:
    """The kernels that `code` names, itself or through what it calls, in the order in which they appear.

    A name is looked up in `scope`, and as an attribute of `owners` and of the classes and modules it names.
    """
    if code in seen:
        return
    seen.add(code)
    names = list(_names(code))
    named = [scope.get(name, sys.modules.get(name)) for name in names]
    owners = [*owners, *(each for each in named if isinstance(each, type | ModuleType) and _is_ours(each))]
    for name in names:
        for owner in (None, *owners):
            value = inspect.getattr_static(owner, name, None) if owner else scope.get(name)
            if isinstance(value, type):
                owner, value = value, inspect.getattr_static(value, "__init__")
            if isinstance(value, Definition):
                yield value
            elif isinstance(value, FunctionType) and _is_ours(value):
                yield from _reachable(value.__code__, value.__globals__, [owner] if owner else [], seen)


def _local_classes(frame: FrameType) -> list[type]:
    """Our classes of which the frame's variables hold an instance."""
    variables = frame.f_locals
    classes = list(dict.fromkeys(filter(_is_ours, map(type, variables.values()))))
    # Before Python 3.13, a function's variables come as a copy that stays with the frame. It would keep alive
    # what the function goes on to delete, such as a view that stops a bytearray from being resized.
    if frame.f_code.co_flags & inspect.CO_OPTIMIZED and sys.version_info < (3, 13):
        variables.clear()
    return classes


def likely_kernels(frame: FrameType | None) -> list[Definition]:
    """Those that the functions on a stack may go on to call, the innermost function's first."""
    kernels: list[Definition] = []
    seen: set[CodeType] = set()
    while frame:
        module = str(frame.f_globals.get("__name__"))
        if module.startswith(f"{PACKAGE}.") and not module.startswith(f"{PACKAGE}.cli"):
            kernels += _reachable(frame.f_code, frame.f_globals, _local_classes(frame), seen)
        frame = frame.f_back
    return kernels


@functools.cache
def _pool(threads: int) -> Pool | None:
    size = affordable(min(threads, MOST_WORKERS))
    return Pool(size, targets.host()) if size > 1 else None


@functools.cache
def _missing_variant(kernel: Definition) -> Variant | None:
    variant = Variant(kernel.function, kernel.all_kinds()[0], kernel.checked)
    return None if cache.read(keys.key(variant), targets.runnable(targets.host())) else variant


def compile_ahead(variant: Variant, threads: int) -> bytes | None:
    """The code of `variant` from a worker, if one can give it. The others compile what may come next."""
    if not (pool := _pool(threads)):
        return None
    pool.want([variant])
    pool.guess(filter(None, map(_missing_variant, likely_kernels(sys._getframe(1)))))
    _, result = pool.first_done([variant])
    return result if isinstance(result, bytes) else None
