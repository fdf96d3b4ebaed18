"""Object code that stands without numba: compiles it once, and links it into this process."""

import ctypes
import functools
import itertools
from collections.abc import Callable
from typing import Any

import llvmlite.binding as llvm

from bwtbio.native.compiler import cache, keys, targets
from bwtbio.native.compiler.keys import Variant
from bwtbio.native.compiler.targets import Target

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


def link(code: bytes, kinds: tuple[str, ...]) -> Native:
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
    """Does this numba pass arguments, results and faults the way `link` expects?"""
    from bwtbio.native.compiler import codegen

    values = (ctypes.c_uint8 * 2)(7, 40)
    address, kinds = ctypes.addressof(values), ("B", "int")
    try:
        call = link(codegen.object_code(Variant(_probe, kinds, True), targets.host(), ENTRY), kinds)
        return call(address, 2, 1) == 41 and call(address, 2, 2) is None
    except Exception:  # whatever changed inside numba, its public path still works
        return False


def compile_once(variant: Variant, target: Target) -> bytes:
    """Compile into the cache, unless another process does so first."""
    from bwtbio.native.compiler import codegen

    key = keys.key(variant)
    with cache.claimed(key, target):
        if not (code := cache.read_own(key, target)):
            code = codegen.object_code(variant, target, ENTRY)
            cache.write_own(key, target, code)
    return code
