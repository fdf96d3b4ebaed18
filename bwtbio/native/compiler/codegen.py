"""Compiles kernels with numba. It is imported only when the cache cannot serve."""

import contextlib
import functools
from collections.abc import Callable, Iterator
from types import FunctionType
from typing import Any

import llvmlite.binding as llvm
import numba
import numpy as np
from numba.core import config
from numba.core.compiler import Compiler

from bwtbio.native import intrinsics
from bwtbio.native.compiler import keys, lowering, spans, vectors
from bwtbio.native.compiler.keys import Variant
from bwtbio.native.compiler.targets import Target

OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": False}

lowering.register()
vectors.register()


def _with_compiled_callees(function: Callable[..., Any], pipeline: Any) -> FunctionType:
    """Copy `function`, so that the names of the functions it calls refer to their compiled forms."""
    scope = dict(function.__globals__)
    for name, value in keys.used_globals(function).items():
        callee = getattr(value, "function", value)
        if isinstance(callee, FunctionType) and callee.__module__ != intrinsics.__name__:
            scope[name] = _callee(callee, callee is value, pipeline)
    return FunctionType(
        function.__code__, scope, function.__name__, function.__defaults__, function.__closure__
    )


@functools.cache
def _callee(function: FunctionType, inline: bool, pipeline: Any) -> Any:
    compile_ = numba.njit(forceinline=inline, no_cpython_wrapper=True, pipeline_class=pipeline, **OPTIONS)
    dispatcher = compile_(_with_compiled_callees(function, pipeline))
    # numba would compile it again for each constant argument; LLVM folds those anyway.
    template = dispatcher.get_call_template
    dispatcher.get_call_template = lambda args, kwargs: template(
        tuple(map(numba.types.unliteral, args)), kwargs
    )
    return dispatcher


def _signature(kinds: tuple[str, ...], checked: bool) -> tuple[Any, ...]:
    return tuple(
        numba.int64 if kind == "int" else spans.Span(numba.from_dtype(np.dtype(kind)), checked)
        for kind in kinds
    )


@contextlib.contextmanager
def _jit_enabled() -> Iterator[None]:
    """Set NUMBA_DISABLE_JIT aside. It is meant for the user's code: a kernel cannot run as Python."""
    config.reload_config()  # or numba would, half way through, if the environment has changed
    was_disabled = vars(config)["DISABLE_JIT"]
    vars(config)["DISABLE_JIT"] = 0
    try:
        yield
    finally:
        vars(config)["DISABLE_JIT"] = was_disabled


def _compile(variant: Variant, pipeline: Any, **options: bool) -> Any:
    result = numba.none if variant.function.__annotations__["return"] is None else numba.int64
    signature = result(*_signature(variant.kinds, variant.checked))
    with _jit_enabled():
        compile_ = numba.njit(signature, pipeline_class=pipeline, **OPTIONS, **options)
        dispatcher = compile_(_with_compiled_callees(variant.function, pipeline))
    return dispatcher.overloads[signature.args]


def object_code(variant: Variant, target: Target, entry: str) -> bytes:
    """An object file that exports the kernel as `entry` and needs nothing of the interpreter."""
    from bwtbio.native.compiler.pipeline import (
        pipeline_for,  # may fail on a later numba, unlike `through_numba`
    )

    compiled = _compile(variant, pipeline_for(target), no_cpython_wrapper=True)
    module = llvm.parse_assembly(compiled.library.optimised_code())
    module.get_function(compiled.fndesc.mangled_name).name = entry
    for symbol in (*module.functions, *module.global_variables):
        if not symbol.is_declaration and symbol.name != entry:
            symbol.linkage = "internal"
    machine = llvm.Target.from_default_triple().create_target_machine(
        cpu=target.cpu, features=target.features, opt=3, reloc="pic", codemodel="small"
    )
    # numba has optimised the module; what is left to do is to drop the copies of inlined functions.
    passes = llvm.create_new_module_pass_manager()
    passes.add_global_dead_code_eliminate_pass()
    passes.run(module, llvm.create_pass_builder(machine, llvm.create_pipeline_tuning_options()))
    return machine.emit_object(module)


def through_numba(variant: Variant) -> Callable[..., int | None]:
    """The kernel behind numba's own Python wrapper. Every process compiles it anew."""
    compiled, kinds = _compile(variant, Compiler, nogil=True), variant.kinds

    def call(*words: int) -> int | None:
        supply = iter(words)
        arguments = [next(supply) if kind == "int" else (next(supply), next(supply)) for kind in kinds]
        try:
            return compiled.entry_point(*arguments) or 0
        except (IndexError, ValueError):
            return None

    return call
