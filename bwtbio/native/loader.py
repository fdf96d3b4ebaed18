"""Turns a kernel into something to call: cached object code where possible, else plain numba."""

import contextlib
import ctypes
import functools
import gc
import itertools
import os
from collections.abc import Callable, Iterator
from typing import Any

import llvmlite.binding as llvm

from bwtbio.host import thread_count
from bwtbio.native import cache, keys, notice, settings, targets
from bwtbio.native.keys import Variant
from bwtbio.native.targets import Target

ENTRY = "bwtbio_entry"
# Takes an address and a length for each array and a value for each integer. None means a fault.
Native = Callable[..., int | None]

_serial = itertools.count()


def _immortal(owner: Any) -> Any:
    """Linked code is never unloaded: a thread may still be inside it when the interpreter exits."""
    ctypes.pythonapi.Py_IncRef(ctypes.py_object(owner))
    return owner


@functools.cache
def _linker() -> Any:
    """JITLink puts a kernel's sections in one mapping, as the small code model needs.

    LLVM's older linker maps each on its own, and aborts the process if they land over 2 GiB apart.
    """
    return _immortal(llvm.create_lljit_compiler(use_jit_link=True))


def _link(code: bytes, kinds: tuple[str, ...]) -> Native:
    builder = llvm.JITLibraryBuilder().add_object_img(code).add_current_process()
    library = _immortal(builder.export_symbol(ENTRY).link(_linker(), f"kernel{next(_serial)}"))
    parameters: list[Any] = [
        ctypes.c_void_p,
        ctypes.c_void_p,
    ]  # numba's places for the result and an exception
    for kind in kinds:
        parameters += [ctypes.c_int64] if kind == "int" else [ctypes.c_void_p, ctypes.c_int64]
    entry = ctypes.CFUNCTYPE(ctypes.c_int32, *parameters)(library[ENTRY])

    def call(*words: int) -> int | None:
        result, exception = ctypes.c_int64(), ctypes.c_void_p()
        status = entry(ctypes.byref(result), ctypes.byref(exception), *words)
        return result.value if status in (0, -2) else None  # -2 is numba's "returned None"

    return call


def _probe(values: Any, index: int) -> int:
    """`values` holds any bytes."""
    return values[index] + index


@functools.cache
def convention_holds() -> bool:
    """Does this numba pass arguments, results and faults the way `_link` expects?"""
    from bwtbio.native import compiler

    values = (ctypes.c_uint8 * 2)(7, 40)
    address, kinds = ctypes.addressof(values), ("B", "int")
    try:
        call = _link(compiler.object_code(Variant(_probe, kinds, True), targets.host(), ENTRY), kinds)
        return call(address, 2, 1) == 41 and call(address, 2, 2) is None
    except Exception:  # whatever changed inside numba, its public path still works
        return False


@contextlib.contextmanager
def _without_collection() -> Iterator[None]:
    """numba makes so many objects that looking for garbage among them takes a fifth of its time."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def _whether_kept() -> str:
    folder, refusals = cache.try_folders()
    causes = "; ".join(refusals)
    if folder is None:
        return f"on every run: {causes}; set BWTBIO_CACHE to a folder of your own"
    return f"into {folder}: {causes}" if refusals else "to keep; 'bwtbio compile' builds all the rest"


def plain_numba_asked() -> bool:
    return bool(os.environ.get("BWTBIO_PLAIN_NUMBA"))


def compile_once(variant: Variant, target: Target) -> bytes:
    """Compile into the cache, unless another process does so first."""
    from bwtbio.native import compiler

    key = keys.key(variant)
    with cache.claimed(key, target):
        if not (code := cache.read_own(key, target)):
            code = compiler.object_code(variant, target, ENTRY)
            cache.write_own(key, target, code)
    return code


def _from_cache(variant: Variant) -> bytes | None:
    key, host = keys.key(variant), targets.host()
    return cache.read_own(key, host) or cache.read(key, targets.runnable(host))


def _from_workers(variant: Variant) -> bytes | None:
    if (threads := thread_count(settings.threads)) == 1:
        return None
    from bwtbio.native.forecast import compile_ahead

    notice.compiling(_whether_kept)
    return compile_ahead(variant, threads)


def load(variant: Variant) -> Native:
    """Call it with `forks.loading` held. That is released while a worker compiles."""
    plain = plain_numba_asked()
    refused = None
    if not plain and (code := _from_cache(variant) or _from_workers(variant)):
        try:
            return _link(code, variant.kinds)
        except RuntimeError:
            refused = code
    with _without_collection():
        from bwtbio.native import compiler

        if plain or not convention_holds():
            cause = "BWTBIO_PLAIN_NUMBA is set" if plain else "code from this numba cannot be cached"
            notice.compiling(lambda: f"on every run: {cause}")
            return compiler.through_numba(variant)
        notice.compiling(_whether_kept)
        if refused:
            code = compiler.object_code(variant, targets.host(), ENTRY)
            cache.write_own(keys.key(variant), targets.host(), code)
        else:
            code = compile_once(variant, targets.host())
    return _link(code, variant.kinds)
